from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

from imax_spark.errors import InputError
from imax_spark.read.people.id_lists import read_ids
from imax_spark.read.people.id_text import id_columns, parse_list
from imax_spark.read.staging import Staging
from imax_spark.safe_csv import SEEDS_HEADER, csv_bytes

AWKWARD = [
    "=1+1",
    "+x",
    "-x",
    "@x",
    "-7",
    "'a",
    "'=b",
    " c ",
    'd"e',
    "f\ng",
    "h\r\n\ni",
    "é,",
    "#t",
]
AWKWARD += ["NA", "007", "id", "# x", 'j\\"', "\t", "k;=1", "-1.5"]


@pytest.fixture
def read(spark, tmp_path):
    def read(source, **options):
        listed = read_ids(Staging(spark, str(tmp_path / "staging")), source, "--exclude", **options)
        rows = sorted(listed.rows.collect(), key=lambda row: row.position)
        assert listed.size == len(rows)
        return [row.text for row in rows]

    return read


def parse_ids(text, name, id_name="id"):
    table = parse_list(text, name, id_name)
    return table.iloc[:, id_columns(list(table.columns), id_name)[0]].tolist()


def seeds(ids):
    return pd.DataFrame({"rank": range(1, len(ids) + 1), "id": ids}).reindex(columns=SEEDS_HEADER)


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("", []),
        ("\r\n \n", []),
        ("id\n", []),
        ("id,name\n", []),
        (
            "NA\r\nnull\rn/a\n\n 007 \n#tag\n# a remark\nNA",
            ["NA", "null", "n/a", "007", "#tag", "NA"],
        ),
        ('Smith, John\n"Doe, Jane"\n', ["Smith, John", "Doe, Jane"]),
        ("Smith, John\n", ["Smith, John"]),
        ("Reno, NV\nBoise, ID\nAustin, TX\n", ["Reno, NV", "Boise, ID", "Austin, TX"]),
        ("de\nid\nfr\n", ["de", "id", "fr"]),
        ("de\n\nid\nfr\n", ["de", "id", "fr"]),
        ("Opt-outs in May\n\nid\nann\n", ["ann"]),
        ("ID;\na;\n;\nb;\n", ["a", "b"]),
        ("Opt-outs\n\nname;Id\nAnn;#1\nBob;'=2\n", ["#1", "'=2"]),
        ("id score\na 1\n", ["a"]),
    ],
)
def test_text(text, ids):
    assert parse_ids(text, "f") == ids


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("user,why\nann,asked\n", "none is called id"),
        ("id,why\n,asked\n", "Line 2 .* no id"),
        ("id,why\nSmith, John,asked\n", "more fields"),
        ('id,why\nann,"asked\nbob,asked\n', "unclosed quote"),
    ],
)
def test_no_id_is_lost_in_silence(text, message):
    with pytest.raises(InputError, match=message):
        parse_ids(text, "f")


def test_seeds_csv_runs_nothing_and_reads_back(read, tmp_path):
    (tmp_path / "seeds.csv").write_bytes(csv_bytes(seeds(AWKWARD)))
    assert read(tmp_path / "seeds.csv") == AWKWARD
    written = pd.read_csv(tmp_path / "seeds.csv", keep_default_na=False)["id"]
    assert [id_ for id_ in written if id_[0] in "=+-@\t"] == ["-7", "-1.5"]


def test_csv_figures():
    frame = pd.DataFrame({"n": [2**60 + 1], "x": [-0.5], "gap": [None], "c": [Decimal("1.20E+3")]})
    assert csv_bytes(frame) == b"n,x,gap,c\n1152921504606846977,-0.5,,1200\n"


def test_a_rank_sets_the_order_and_an_empty_plan_adds_nobody(read, tmp_path):
    (tmp_path / "a.csv").write_text("id,Rank\nc,\nb,10\na,2\n")
    assert read(tmp_path / "a.csv") == ["a", "b", "c"]
    runs = seeds(["ann", None]).assign(created_at=pd.Timestamp("2024-05-01").as_unit("ns"))
    runs.to_parquet(tmp_path / "runs.parquet")
    assert read(runs) == read(tmp_path / "runs.parquet") == ["ann"]


def test_json_as_an_array_or_as_lines(read, tmp_path):
    for text in (
        '[\n"ann",\n7\n]',
        '[{"id": "ann"}, {"id": 7}]',
        '// May\n{"id": "ann"},\n{"id": 7}',
    ):
        (tmp_path / "a.json").write_text(text)
        assert read(tmp_path / "a.json") == ["ann", "7"]
    (tmp_path / "a.json").write_text('{"id": "ann"}\n{"name": "bob"}\n')
    with pytest.raises(InputError, match="row with no id"):
        read(tmp_path / "a.json")


def test_a_nested_field_may_hold_the_ids(spark, read, tmp_path):
    (tmp_path / "a.jsonl").write_text('{"id": 1, "user": {"handle": "ann"}}\n')
    frame = spark.sql("SELECT 1 AS id, named_struct('handle', 'ann') AS user")
    for source in (tmp_path / "a.jsonl", frame):
        assert read(source, id_name="user.handle") == ["ann"]


def test_python_values(read):
    assert read([2**53 + 1, np.int64(3), 4.0, "n/a"]) == ["9007199254740993", "3", "4", "n/a"]
    assert read([]) == []
    for bad in (None, float("nan"), 2.0**53):
        with pytest.raises(InputError, match="--exclude"):
            read([bad])


@pytest.mark.compat
def test_result_folder_in_rank_order(read, tmp_path):
    folder = tmp_path / "out"
    folder.mkdir()
    seeds([2**53 + 1, 2**53])[::-1].to_parquet(folder / "seeds.parquet", index=False)
    (folder / "run.json").write_text("{}")
    with pytest.raises(InputError, match="_SUCCESS"):
        read(folder)
    (folder / "_SUCCESS").touch()
    assert read(folder) == ["9007199254740993", "9007199254740992"]


def test_data_frames(spark, read):
    assert read(spark.range(9, 0, -3, 3).toDF("ID")) == ["9", "6", "3"]
    with pytest.raises(InputError, match="empty id"):
        read(spark.sql("VALUES ('a'), (NULL) AS t(id)"))


def test_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [("Name", "ID"), ("Ann", 12.0), ("Bob", "Smith, John"), ("Cy", 7)]:
        book.active.append(row)
    book.active["B4"].number_format = "000"
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx") == ["12", "Smith, John", "007"]
    book.create_sheet("More").append(["Dee"])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="several sheets"):
        read(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    "text",
    [
        "Handle\nann\n",
        "id,handle\n17,ann\n",
        "name;id\nAnn;ann\n",
        "rank,id,degree,gain,spread,stderr,handle\n1,ann,1,1,1,0,@ann\n",
    ],
)
def test_the_id_column_may_be_the_one_that_id_names(text):
    assert parse_ids(text, "f", "handle") == ["ann"]


def test_a_catalog_table(spark, read):
    spark.sql("VALUES ('b', 2), ('a', 1) AS t(handle, rank)").createOrReplaceTempView("opted_out")
    assert read("table:opted_out", id_name="handle") == ["a", "b"]
    with pytest.raises(InputError, match=r"--exclude.*no_such_list"):
        read("table:no_such_list")


@pytest.mark.parametrize(
    ("saved_as", "stated"), [("cp1251", "cp1251"), ("utf-8-sig", "cp1251"), ("utf-16", None)]
)
def test_a_list_has_its_own_encoding(read, tmp_path, saved_as, stated):
    (tmp_path / "list.txt").write_text("Иван\nПётр", encoding=saved_as)
    assert read(tmp_path / "list.txt", encoding=stated) == ["Иван", "Пётр"]
