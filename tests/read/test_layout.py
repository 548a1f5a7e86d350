"""Sniffing, which needs no Spark."""

import pytest

from imax_spark.cli.arguments import parse_options
from imax_spark.errors import InputError
from imax_spark.options import Options, convert_options
from imax_spark.read.formats.detect import format_of
from imax_spark.read.formats.text.dialect import Dialect
from imax_spark.read.formats.text.encoding import decode_text
from imax_spark.read.formats.text.layout import sniff_layout
from imax_spark.read.tabular.column_names import find_column, find_ends
from imax_spark.read.tabular.numerals import decimal_marks


@pytest.mark.parametrize(
    ("text", "delimiter", "first_row"),
    [
        ("1 2\n2 3\n", " ", ["1", "2"]),
        ("1\t2\n2 3\n3  4\n", " ", ["1", "2"]),
        ("1\t\t2\n2\t\t3\n", " ", ["1", "2"]),
        ("1 2\t0.5\n2 3\t1\n", " ", ["1", "2", "0.5"]),
        ("1 2 0,5\n2 3 0,25\n", " ", ["1", "2", "0,5"]),
        ("1 2 # friends\n2 3\n", " ", ["1", "2"]),
        ("a b {'w': 1, 'x': 2}\nb c {'w': 3, 'x': 4}\n", " ", ["a", "b", "1", "2"]),
        ("Ann Lee\tBob Ray\nBob Ray\tCy\n", "\t", ["Ann Lee", "Bob Ray"]),
        ("Ann Marie Lee,Bob\nBob,Cy Young\n", ",", ["Ann Marie Lee", "Bob"]),
        ("Lee, Ann;Ray, Bob\nRay, Bob;Wu, Cy\n", ";", ["Lee, Ann", "Ray, Bob"]),
        ("a;b;0,5\nb;c;0,1\n", ";", ["a", "b", "0,5"]),
        ("a,b,x;y\nb,c,y;z\n", ",", ["a", "b", "x;y"]),
        ("a|b\nb|c\n", "|", ["a", "b"]),
        ("1, 2\n2, 3\n", ",", ["1", "2"]),
        ('"a,1" "b,2"\n"b,2" "c,3"\n', " ", ["a,1", "b,2"]),
        ("sep=;\na,1;b\nb;c\n", ";", ["a,1", "b"]),
        ("from,to\n1 2\n2 3\n", " ", ["1", "2"]),
        ("My network\n\nSource,Target\na,b\n", ",", ["a", "b"]),
        ("Exported:,today\nSource,Target\na,b\n", ",", ["a", "b"]),
        ("Links of May\n\n1 2\n2 3\n", " ", ["1", "2"]),
        ("user,friend\nann,bob\nbob,cy\n", ",", ["ann", "bob"]),
        ("user1,user2\nann,bob\nbob,cy\n", ",", ["ann", "bob"]),
        ("user1,user2\nuser3,user4\n", ",", ["user1", "user2"]),
        ("p q\n1 2\n2 3\n", " ", ["1", "2"]),
        ("ann 1\nbob 2\n1 2\n2 3\n3 4\n", " ", ["ann", "1"]),
        ("hub 1\n2 3\n", " ", ["hub", "1"]),
        ("ann bob\nann 1\nbob 2\n", " ", ["ann", "bob"]),
        ("#tag,ann\nann,bob\n", ",", ["#tag", "ann"]),
        ("#1,2\n2,3\n3,4\n", ",", ["2", "3"]),
        ("#source,target\na,b\nb,c\n", ",", ["a", "b"]),
        ('"V1" "V2"\n"4" 10 11\n"2" 10 12\n', " ", ["4", "10", "11"]),
        (",0,1\n3,10,11\n8,10,12\n", ",", ["3", "10", "11"]),
        (",5,1\n2,5,1\n4,3,1\n", ",", ["", "5", "1"]),
        (",,Looks\nVertex 1,Vertex 2,Color\nann,bob,red\n", ",", ["ann", "bob", "red"]),
        ("#ann bob {}\nbob cy {}\n", " ", ["#ann", "bob"]),
        ("#ann bob\n#ann cy\nbob cy\n", " ", ["#ann", "bob"]),
        ("#ann x\n#ann y\nbob cy\n", " ", ["#ann", "x"]),
        ("retweeter,author\nann,bob\nbob,cy\n", ",", ["ann", "bob"]),
        ("#ann bob\nbob cy\n", " ", ["bob", "cy"]),
        ("#bob cy\n#cy bob\nbob cy\n", " ", ["bob", "cy"]),
        ("%%MatrixMarket real general\n% 1999 1 2\n3 3 1\n1 2 7\n", " ", ["1", "2", "7"]),
        ("%%MatrixMarket real general\n% 3 3 2\n3 3 7\n1 2 7\n", " ", ["3", "3", "7"]),
        ("NA,null\nnull,007\n", ",", ["NA", "null"]),
    ],
)
def test_finds_the_first_row(text, delimiter, first_row):
    layout = sniff_layout(text, "f")
    assert (layout.delimiter, layout.sample[0]) == (delimiter, first_row)


@pytest.mark.parametrize(
    ("comment", "directed"),
    [
        ("# Directed graph: x.txt", True),
        ("# Undirected graph (each unordered pair is saved once)", False),
        ("# directed: false", False),
        ("% asym posweighted", True),
        ("% sym unweighted", False),
        ("# Directed by Ann Lee", None),
        ("# not a directed graph", None),
        ("# Directed graph\n# Undirected graph", None),
    ],
)
def test_direction_in_comments(comment, directed):
    assert sniff_layout(f"{comment}\n1 2\n", "f").declared.directed is directed


def test_an_unknown_first_row_gets_a_warning():
    assert "--header yes" in sniff_layout("Chef,Koch\nann,bob\nbob,ann\n", "f").doubts[0]


def test_rows_above_a_header_are_not_dropped_in_silence():
    with pytest.raises(InputError, match="rows stand above it"):
        sniff_layout("the cat\ncat sat\nfrom to\nsat the\n", "f")


@pytest.mark.parametrize(
    ("names", "ends"),
    [
        (["Weight", "TARGET", "Source"], (2, 1)),
        (["from", "to", "source", "target"], (2, 3)),
        (["source_name", "source", "target_name", "target"], (1, 3)),
        (["FromNodeId", "ToNodeId"], (0, 1)),
        (["followee_id", "follower_id"], (1, 0)),
        (["", "who", "whom"], (1, 2)),
        (["id", "who", "whom"], None),
        (["target", "weight"], None),
        (["source_id", "source_name", "target_id", "target_name"], None),
    ],
)
def test_ends_by_name(names, ends):
    if ends:
        assert find_ends(names, None, None, "f")[:2] == ends
    else:
        with pytest.raises(InputError, match="--src and --dst"):
            find_ends(names, None, None, "f")


def test_columns_by_name_or_position():
    names = ["a.b", "Weight", "2024"]
    assert [find_column(names, c, "--count", "f") for c in ("a.b", "weight", 1, "2", "2024")] == [
        0, 1, 0, 1, 2,
    ]  # fmt: skip
    with pytest.raises(InputError, match=r"no column 'w' for --count.*'Weight'"):
        find_column(names, "w", "--count", "f")


def test_a_stray_quote_joins_no_lines():
    lines = ['a,"b\n', "c,d\n", 'e,"f g"\n', 'h,"i\n', 'j"\n']
    joined = list(Dialect(",").join_quoted_lines(lines))
    assert [Dialect(",").cells(line)[-1] for line in joined] == ['"b', "d", "f g", "i\nj", ""]


def test_only_unambiguous_numbers_prove_a_decimal_mark():
    assert decimal_marks(["1,234", "1.234", "12"]) == set()
    assert decimal_marks(["0,125", "1.234,5"]) == {","}
    assert decimal_marks(["1,234,567"]) == {"."}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_decode_text(encoding):
    assert decode_text("k = 'é€'\r\nb\rc".encode(encoding), "f") == "k = 'é€'\nb\nc"


@pytest.mark.parametrize(
    ("head", "fix"),
    [(b"\xd0\xcf\x11\xe0", "xlsx"), (b"PK\x03\x04a.csv", "Unpack"), (b"<!DOCTYPE html>", "raw")],
)
def test_foreign_files_are_named(head, fix):
    with pytest.raises(InputError, match=fix):
        format_of(head, "edges.csv")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"format": "avro"}, "--format"),
        ({"format": "delta"}, "--table"),
        ({"delimiter": "ab"}, "--delimiter"),
        ({"format": "ndjson"}, "Choose from.*jsonl"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"bad_rows": "ignore"}, "--bad-rows"),
        ({"max_bad_share": 0.1}, "--bad-rows skip"),
        ({"bad_rows": "skip", "max_bad_share": float("nan")}, "--max-bad-share"),
        ({"reverse": True, "directed": False}, "--undirected"),
        ({"src": 0}, "--src"),
        ({"src": "a", "dst": "a"}, "same column"),
        ({"header": "perhaps"}, "--header"),
        ({"table": "t"}, "--directed"),
        ({"table": "t", "directed": True, "header": True}, "--header does not apply"),
        ({"format": "parquet", "delimiter": ","}, "--delimiter does not apply"),
        ({"format": "gml", "src": "a"}, "--src does not apply"),
    ],
)
def test_faulty_options(options, named):
    with pytest.raises(InputError, match=named):
        Options(**convert_options(options, "select")).for_reading().check()


def test_a_stored_config_may_spell_its_format_the_old_way(tmp_path):
    (tmp_path / "job.toml").write_text('edges = "a.mtx"\nformat = "Matrix Market"\n')
    assert parse_options("select", "", ["--config", str(tmp_path / "job.toml")]).format == "mtx"
