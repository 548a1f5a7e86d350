"""Edges with one sensible reading are read so, and those with several stop the run."""

import io
import json
import stat

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from imax_spark.errors import InputError
from imax_spark.log import allowing
from imax_spark.read.tabular.column_names import GIVES, RECEIVES, influence_of

HALF_A_FILE = "300 900\n" + "".join(f"{n % 300} {n // 2}\n" for n in range(450))


def rows(edges):
    return sorted(map(tuple, edges.rows.collect()))


def workbook(*sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for table in sheets:
        sheet = book.create_sheet()
        for row in table:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("content", "code", "cause"),
    [
        ("src,dst\n1.23457E+18,a\n", "rounded", r"1\.23457E\+18"),
        ("1234567890123450000 1234567890123460000\n", "rounded", "spreadsheet"),
        ("src,dst,weight,sign\na,b,1,1\nb,c,2,-1\n", "negative", "--where 'sign > 0'"),
        ("# Nodes: 9 Edges: 7\n1 2\n1 3\n", "partial", "7 edges but has 2"),
        (HALF_A_FILE, "partial", "900 edges but has 450"),
        (workbook([("src", "dst"), ("a", "b")], [("Src", "Dst"), ("c", "d")]), "partial", "header"),
        ("#ann bob\nbob cy\n", "comments", "'#ann'"),
        ("src,dst\na,b\nc,a;b\n", "joined_ids", "'a;b'"),
    ],
    ids=["exponent", "zeros", "sign", "snap", "size line", "sheets", "tag", "joined"],
)
def test_several_readings_stop_the_run(read, content, code, cause):
    with pytest.raises(InputError, match=f"{cause}.*--allow {code}"):
        read(content)


def test_a_stop_that_is_allowed_or_settled(read, warned):
    text = "src,dst,rating\na,b,-1\nb,c,2\nc,d,-0\n"
    assert len(rows(read(text, where="Rating <> 2"))) == 2
    assert warned == []
    with allowing(["negative"]):
        assert len(rows(read(text))) == 3
    assert [(caveat.code, caveat[:8]) for caveat in warned] == [("negative", "1 row(s)")]


@pytest.mark.parametrize(
    ("text", "options", "edge"),
    [
        ("follower,followee\nfan1,star\n", {}, ("star", "fan1")),
        ("follower,followee\nfan1,star\n", {"reverse": True}, ("star", "fan1")),
        ("user_id,follower_id\nstar,fan1\n", {}, ("star", "fan1")),
        ("follower,followee\nfan1,star\n", {"src": 1, "dst": 2}, ("fan1", "star")),
    ],
)
def test_a_header_may_say_who_influences_whom(read, text, options, edge):
    edges = read(text, **options)
    assert (rows(edges), edges.directed) == ([edge], True)


def test_reverse_may_not_contradict_the_header(read):
    with pytest.raises(InputError, match="--reverse says the opposite"):
        read("influencer,influenced\nstar,fan1\n", reverse=True)


def test_names_that_say_which_way_influence_flows():
    assert {influence_of(name) for name in ("Followed ID", "follows", "cited_paper")} == {GIVES}
    assert {influence_of(name) for name in ("follower_user_id", "Recipients")} == {RECEIVES}
    assert {influence_of(name) for name in ("from", "target", "follower_count", "")} == {0}


@pytest.mark.compat
def test_a_placeholder_is_nobody_but_the_other_end_stays(read, warned):
    edges = read("src,dst,prob\n[deleted],a,1\nb,(Not Set),1\nN/A,\\N,1\nNA,c,1\n")
    assert (rows(edges), edges.dropped) == ([("NA", "c")], {"placeholder id": 3})
    assert sorted(row.id for row in edges.listed_vertices.collect()) == ["a", "b"]
    assert [caveat.code for caveat in warned] == ["placeholder"]
    assert edges.unused_chances == "prob"


@pytest.mark.compat
def test_a_nested_field_is_named_with_a_dot(read, tmp_path):
    record = {"by": {"id": 2**62 + 1}, "on": {"post": {"author": 7}, "p": 0.5}}
    names = {"src": "on.post.author", "dst": "by.id", "probability": "on.p"}
    assert rows(read(json.dumps(record) + "\n" + json.dumps(record), **names))[0] == (
        "7", str(2**62 + 1), 0.5,
    )  # fmt: skip
    pq.write_table(pa.Table.from_pylist([record]), tmp_path / "a.parquet")
    assert rows(read(tmp_path / "a.parquet", **names)) == [(7, 2**62 + 1, 0.5)]
    with pytest.raises(InputError, match=r"no column 'by\.name'"):
        read(tmp_path / "a.parquet", src="by.name", dst="by.id")


@pytest.mark.compat
def test_fixed_width_ids_lose_their_padding(spark, read):
    spark.sql("CREATE TABLE padded (src CHAR(8), dst STRING) USING parquet")
    try:
        spark.sql("INSERT INTO padded VALUES ('hub', 'ann ')")
        assert rows(read(None, table="padded", directed=True)) == [("hub", "ann ")]
    finally:
        spark.sql("DROP TABLE padded")


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="this pyarrow writes no UUIDs")
def test_a_column_of_uuids_is_named(read, tmp_path):
    ids = pa.array([bytes(16)], pa.uuid())
    pq.write_table(pa.table({"src": ids, "dst": ids}), tmp_path / "a.parquet")
    with pytest.raises(InputError, match="'src' is of type UUID"):
        read(tmp_path / "a.parquet")


def test_scratch_copies_are_private(read, tmp_path):
    read("a,b\n".encode("utf-16"))
    modes = {stat.S_IMODE(copy.stat().st_mode) for copy in (tmp_path / "staging").iterdir()}
    assert modes == {0o700}
