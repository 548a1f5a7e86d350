"""Text that a plain decoder or CSV reader gets wrong."""

import csv
import io
import random

import pytest

from imax_spark.errors import InputError
from imax_spark.log import allowing
from imax_spark.read.actions import LogOptions, check_actions
from imax_spark.read.formats.detect import format_of
from imax_spark.read.formats.text.dialect import Dialect
from imax_spark.read.formats.text.encoding import Decoder, decode_text
from imax_spark.read.formats.text.layout import sniff_layout
from imax_spark.read.limits import MIB
from imax_spark.read.people.id_lists import read_ids
from imax_spark.read.staging import Staging

PANDAS_DICTIONARIES = "source,target,data\na,b,{'n': 2}\nb,c,\"{'n': 3, 'x': 4}\"\n"
# The second cell of a line, as it is spelled and as it reads.
CELLS = {
    '"a\tb"': "a\tb",
    '"a ""\t"" \t b"': 'a "\t" \t b',
    '"C:\\"': "C:\\",
    '"""a"""': '"a"',
    'a\\"b': 'a\\"b',
    'a""b': 'a""b',
}
FIRST_CELLS = {"x": "x", "\\\\host": "\\\\host", '7"': '7"', 'c""d ': 'c""d'}


def spelled_rows(delimiter):
    return {
        f"{first}{delimiter}{second}": (source, target)
        for first, source in FIRST_CELLS.items()
        for second, target in CELLS.items()
    }


def edges_of(source):
    return sorted(map(tuple, source.rows.collect()))


@pytest.mark.parametrize(
    ("codec", "stated"),
    [
        ("cp1250", "cp1250"),
        ("cp852", "cp852"),
        ("utf-16-le", "utf-16"),
        ("utf-16-be", "utf-16-be"),
        ("utf-16", "cp1250"),
        ("utf-8-sig", "cp1250"),
    ],
)
def test_a_byte_order_mark_decides_and_then_the_option(codec, stated):
    assert decode_text("Michał,ann\n".encode(codec), "f", stated) == "Michał,ann\n"


@pytest.mark.parametrize("codec", ["cp1250", "utf-16-le", "utf-16-be", "utf-32-le"])
@pytest.mark.parametrize(
    ("option", "fix"),
    [
        ("--edges", "--encoding NAME"),
        ("--exclude", "--encoding exclude=NAME"),
        ("--config", r"Save it as UTF-8\.$"),
    ],
)
def test_no_encoding_is_guessed(codec, option, fix):
    with pytest.raises(InputError, match=fix):
        decode_text("ann\nMichał\n".encode(codec), "f", None, option)


def test_lines_come_whole_across_blocks():
    lines = ["x" * (MIB - 1) + "\r\n", "é" * (MIB // 2) + "\r", "a\x1cb\n", "end"]
    stream = io.BytesIO("".join(lines).encode())
    assert list(Decoder(stream, "f", None, "--edges").lines()) == lines


def test_an_id_may_start_like_an_arrow_file():
    assert format_of(b"FEA1,FEA2\n", "a.csv") == "csv"
    with pytest.raises(InputError, match="Arrow"):
        format_of(b"ARROW1\x00\x00\xff", "a.csv")


@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
def test_quotes_and_backslashes_inside_cells(delimiter):
    for line, cells in spelled_rows(delimiter).items():
        assert tuple(Dialect(delimiter).cells(line)) == cells


@pytest.mark.compat
@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
def test_whatever_a_csv_writer_quotes_comes_back(read, delimiter):
    draw = random.Random(1)
    rows = [
        ["x" + "".join(draw.choices('a ,\t"\\#', k=draw.randint(1, 5))) for _ in range(2)]
        for _ in range(500)
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_ALL).writerows(rows)
    assert [Dialect(delimiter).cells(line) for line in text.getvalue().splitlines()] == rows
    with allowing(["joined_ids"]):
        edges = read(text.getvalue(), delimiter=delimiter, header=False, src=1, dst=2)
    assert edges_of(edges) == sorted(map(tuple, rows))


@pytest.mark.compat
def test_what_spark_writes_comes_back(spark, read, tmp_path):
    rows = [("a", '27", black'), ('5"', 'say "hi", C:\\'), ("Lee, Ann", "C:\\x")]
    spark.createDataFrame(rows, "src string, dst string").write.csv(
        str(tmp_path / "t"), header=True
    )
    assert edges_of(read(tmp_path / "t")) == sorted(rows)


def test_an_open_quote_is_found_after_many_cells():
    for delimiter in ", \t":
        assert Dialect(delimiter).leaves_quote_open(
            f' "a" {delimiter}"b"c{delimiter}' * 200 + '"\\'
        )


@pytest.mark.parametrize(
    ("text", "options", "names", "first_row"),
    [
        ('"a\tb"\tc\nc  "a\tb"\nc d\n', {}, ["", ""], ["a\tb", "c"]),
        ('"a\\"b","c"\n"d\\"e","c"\n', {}, ["", ""], ['a"b', "c"]),
        ('a b {"w": 1}\nb c {"w": 1, "x": 2}\n', {}, ["", ""], ["a", "b"]),
        ("a b {'w': 1} # old\nb c {'w': 2} # new\n", {}, ["", "", "w"], ["a", "b", "1"]),
        (PANDAS_DICTIONARIES, {}, ["source", "target", "data"], ["a", "b", "{'n': 2}"]),
        ("src,dst,note\na,b,{}\nb,c,{}\nc,d,hi\n", {}, ["src", "dst", "note"], ["a", "b", "{}"]),
        ('a,"27\\", black"\nb,a\n', {}, ["", ""], ["a", '27", black']),
        ('"C:\\","5"\nb,a\n', {}, ["", ""], ["C:\\", "5"]),
        ("My network\n1 2 5\n2 3 5\n3 1 2\n", {}, [""] * 3, ["1", "2", "5"]),
        ("3 3\n1 2 5\n2 3 5\n3 1 2\n", {"header": True}, [""] * 3, ["1", "2", "5"]),
        ('"src" "dst"\n"5" "7" 2\n"7" "9" 3\n', {}, ["src", "dst", ""], ["5", "7", "2"]),
        ("V1 V2\n1 10 11\n2 10 12\n", {}, ["", "V1", "V2"], ["1", "10", "11"]),
    ],
)
def test_columns_and_first_row(text, options, names, first_row):
    layout = sniff_layout(text, "f", **options)
    assert (layout.names, layout.sample[0]) == (names, first_row)


@pytest.mark.compat
@pytest.mark.parametrize("delimiter", [",", " "])
def test_spark_reads_rare_cells(read, delimiter):
    rows = spelled_rows(delimiter)
    rows['"x"\t' + delimiter + '"empty cells"' + delimiter * 50] = ("x", "empty cells")
    rows["x" + delimiter + '"' + 'a""' * 5000 + '"'] = ("x", 'a"' * 5000)
    edges = read("\n".join(rows), delimiter=delimiter, header=False, src=1, dst=2)
    assert edges_of(edges) == sorted(rows.values())


def test_spark_reads_joined_utf16_files_with_dictionaries(read):
    text = PANDAS_DICTIONARIES.replace("a,b,", "Ю,b,") + "\ufeff# part, two\nc,d,{'n': 1}\n"
    edges = read(text.encode("utf-16"), count="data.n")
    assert edges_of(edges) == [("b", "c", 3), ("c", "d", 1), ("Ю", "b", 2)]


def test_only_edges_are_advised_of_their_own_options(spark, read, tmp_path):
    with pytest.raises(InputError, match="--header no"):
        read("the cat\ncat sat\nfrom to\nsat the\n")
    log = tmp_path / "log.csv"
    log.write_text("ann,song,1\nuser,item,time\nbob,song,2\n")
    with pytest.raises(InputError, match=r"rows stand above it\. Move it to the top\.$"):
        check_actions(spark, LogOptions(str(log)))
    (tmp_path / "t" / "_delta_log").mkdir(parents=True)
    with pytest.raises(InputError, match="with --actions 'table:delta"):
        check_actions(spark, LogOptions(str(tmp_path / "t")))
    with pytest.raises(InputError, match="with --exclude 'table:delta"):
        read_ids(Staging(spark, None), tmp_path / "t", "--exclude")
