from decimal import Decimal

import pandas as pd
import pytest

from imax_spark.errors import InputError
from imax_spark.log import keeping_warnings
from imax_spark.read.people.vertex_tables import read_vertex_table
from imax_spark.read.read_options import ReadOptions
from imax_spark.read.staging import Staging

MESSY = """id;fee;worth
ann;-1;2
bob;NaN;lots
cy;1,234;
dee;1;3
dee;2;3
;4;4
eve;5;NA
eve;five;1
"""


@pytest.fixture
def table_of(spark, tmp_path):
    def table_of(source, saved_as="utf-16", options=None, **columns):
        if isinstance(source, str) and "\n" in source:
            (tmp_path / "v.csv").write_text(source, encoding=saved_as)
            source = tmp_path / "v.csv"
        staging = Staging(spark, str(tmp_path / "staging"))
        return read_vertex_table(staging, source, {"id": "id", **columns}, options or ReadOptions())

    return table_of


@pytest.fixture
def read(table_of):
    def read(*arguments, **keywords):
        table = table_of(*arguments, **keywords)
        assert not table.problems
        rows = table.rows.where("is_read").drop("is_read").collect()
        cells = {id_: [row[n] for n in table.extra_names] for id_, row in table.extras.collect()}
        return sorted((*row, *cells[row.id]) for row in rows), list(table.extra_names.values())

    return read


@pytest.mark.compat
def test_spreadsheet_export(read):
    text = 'Fees\n\nID;Full.Name;Value;Fee\n007;"A\nB";1.234,5;0,1\n#7;;;1,234\n#7;;;1,2340\n'
    assert read(text, value="value", cost="fee") == (
        [("#7", None, Decimal("1.234"), None), ("007", 1234.5, Decimal("0.1"), "A\nB")],
        ["Full.Name"],
    )


def test_typed_figures(spark, read):
    frame = spark.sql("VALUES (9007199254740993, 0.1D, 0.1F, 5) AS t(who, fee, worth, age)")
    frame.createOrReplaceTempView("crm")
    assert read("table:crm", id=1, value="worth", cost="fee") == (
        [("9007199254740993", 0.1, Decimal("0.1"), 5)],
        ["age"],
    )


def test_a_pandas_frame(read):
    frame = pd.DataFrame({"id": ["a", "b"], "fee": ["$41.00", None], "worth": [None, 0.5]})
    assert read(frame.set_index("id"), value="worth", cost="fee") == (
        [("a", None, 41), ("b", 0.5, None)],
        [],
    )


def test_all_problems_come_at_once(table_of):
    problems = table_of(MESSY, value="worth", cost="fee").problems
    assert len(problems) == 5
    for problem, parts in zip(
        problems,
        [
            ["1 bad row (empty id)"],
            ["1 bad row (value", "vertex bob, value 'lots'"],
            ["1 bad row (ambiguous", "vertex cy, cost '1,234'"],
            ["3 bad rows (cost", "vertex ann, cost '-1'"],
            [
                "2 bad rows (same id",
                "dee",
                "7 bad rows of 8 with --bad-rows skip --max-bad-share 0.88",
            ],
        ],
        strict=True,
    ):
        assert all(part in problem for part in parts), problem


@pytest.mark.slow
def test_bad_rows_may_be_skipped_but_not_mixed_currencies(read, table_of):
    options = ReadOptions(bad_rows="skip", max_bad_share=0.88)
    with keeping_warnings() as warnings:
        assert read(MESSY, options=options, value="worth", cost="fee")[0] == [("eve", None, 5)]
    assert "skipped 7 bad rows of 8" in warnings[0]
    (problem,) = table_of("id,fee\na,$4\nb,$5\nc,6 €\n", options=options, cost="fee").problems
    assert "2 rows in USD, such as '$4'; 1 row in EUR, such as '6 €'" in problem


@pytest.mark.slow
def test_evidence_past_the_sample_settles_a_mark(read):
    rows = "".join(f"{n},1.200\n" for n in range(3000))
    found, _ = read(f'id,fee\n{rows}last,"2.400,5"\n', "utf-8", cost="fee")
    assert {fee for _, fee in found} == {1200, Decimal("2400.5")}


def test_a_table_has_its_own_encoding(read):
    text, options = "id,город\nИван, Москва\n", ReadOptions(encoding="cp1251")
    assert read(text, "cp1251", options, group="город")[0] == [("Иван", "Москва", "Москва")]


@pytest.mark.slow
def test_figures_with_several_readings_stop_the_run(read):
    for text, code in [
        ("id,fee,Currency\na,9000,JPY\nb,90,GBP\n", "currencies"),
        ("id,fee\na,1.200\nb,950\n", "thousands"),
    ]:
        with pytest.raises(InputError, match=f"--allow {code}"):
            read(text, cost="fee")
    assert read("id,fee,currency\na,9,€\nb,8,eur\nc,,GBP\n", cost="fee")[0][0] == ("a", 9, "€")
    assert read("id,fee_usd,currency\na,9,JPY\nb,8,GBP\n", cost="fee_usd")[0][1] == ("b", 8, "GBP")


def test_missing_columns_list_those_found(read):
    with pytest.raises(InputError, match=r"(?s)'worth' for --value.*'fee' for --cost.*'price'"):
        read("id,price\na,1\n", value="worth", cost="fee")
