from datetime import datetime, timezone

import pandas as pd
import pytest
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from imax_spark import InputError
from imax_spark.cluster.sql_settings import session_settings
from imax_spark.log import keeping_warnings
from imax_spark.read.actions import LogOptions, check_actions, read_actions
from imax_spark.read.staging import Staging
from imax_spark.read.tabular import times


def utc(*parts):
    return round(datetime(*parts, tzinfo=timezone.utc).timestamp() * 1e6)


NOON, MIDNIGHT = utc(2024, 3, 4, 12, 30), utc(2024, 3, 4)
SPELLINGS = {
    "2024-03-04T12:30:00Z": NOON,
    "2024-03-04 12:30:00": NOON,
    "2024-03-04T14:30:00+02:00": NOON,
    "2024-03-04 07:30:00 -0500": NOON,
    "2024-03-04 13:30:00+01": NOON,
    "2024-03-04 13:30 UTC+1": NOON,
    "2024-03-04 12:30:00.25 UTC": NOON + 250_000,
    "2024-03-04 13:30:00 CET": NOON,
    "Mar 4, 2024 4:30 AM PST": NOON,
    "2024-03-04 12:30:00,25": NOON + 250_000,
    "2024-03-04T12:30:00.123456789Z": NOON + 123_456,
    "2024/3/4 12:30": NOON,
    " 2024-03-04 ": MIDNIGHT,
    "4 March 2024": MIDNIGHT,
    "04-Mar-24": MIDNIGHT,
    "March 4th, 2024 at 12:30\u202fPM": NOON,
    "Mar 4, 2024 12:30 a.m.": MIDNIGHT + 1_800_000_000,
    "Mon, 04 Mar 2024 12:30:00 GMT": NOON,
    "Mon Mar 04 13:30:00 +0100 2024": NOON,
    "04/Mar/2024:12:30:00 +0000": NOON,
    "04.03.2024 12:30": (NOON, utc(2024, 4, 3, 12, 30)),
    "3/4/24 1:30 PM": (utc(2024, 4, 3, 13, 30), utc(2024, 3, 4, 13, 30)),
    "13/04/2024": (utc(2024, 4, 13), None),
    "04/13/2024": (None, utc(2024, 4, 13)),
    **dict.fromkeys(["2024-02-30", "2024-03-04 25:00:00", "2024-03-04 13:00 PM", "12:30", "now"]),
    **dict.fromkeys(["", "NaN", "March 2024", "4 Marz 2024", "2024-03-04 12:30 CST", "1,5"]),
}


@pytest.mark.compat
def test_each_spelling_gives_its_moment_in_any_session_zone(spark, table):
    cells = table([(text,) for text in SPELLINGS], "time_cell").repartition(1)
    with session_settings(spark, {"spark.sql.session.timeZone": "America/New_York"}):
        rows = times.with_readings(cells, StringType()).collect()
    assert {row.time_cell: (row.day_first, row.month_first) for row in rows} == {
        text: both if isinstance(both, tuple) else (both, both) for text, both in SPELLINGS.items()
    }
    assert {row.number for row in rows} == {None}


@pytest.fixture
def reading(spark, table):
    def read(cells, date_order=None, window=False):
        rows = table(list(enumerate(cells)), "n", "time_cell")
        rows = times.with_readings(rows, StringType()).withColumn("written", F.col("time_cell"))
        micros = times.choose_reading(rows, "log.csv", date_order, window).micros
        return [row[0] for row in rows.select(micros).collect()]

    return read


@pytest.mark.parametrize(
    ("cells", "order", "expected"),
    [
        (["1709555400", "1709555400000", "2024-03-04 12:30"], None, [NOON] * 3),
        (["03/04/2024", "03/14/2024"], None, [MIDNIGHT, utc(2024, 3, 14)]),
        (["04/03/2024"], "day-first", [MIDNIGHT]),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                (["0", "2.5", "-1"], None, [0, 2_500_000, -1_000_000]),
                (["48000000000", "300000000000"], None, [48 * 10**12, 300 * 10**12]),
                (["20240304", "20240304123000"], None, [MIDNIGHT, NOON]),
                (["2024030400", "2024030423"], None, [MIDNIGHT, utc(2024, 3, 4, 23)]),
                (["1.7095554E9", "1709555400"], None, [NOON, NOON]),
                (["1955-01-01", "1970-01-01"], None, [utc(1955, 1, 1), 0]),
                (["04/03/2024", "14/03/2024"], None, [MIDNIGHT, utc(2024, 3, 14)]),
                (["03/04/2024"], "month-first", [MIDNIGHT]),
            ]
        ),
    ],
)
def test_a_column_is_read_one_way(reading, cells, order, expected):
    assert reading(cells, order) == expected


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["03/04/2024", "05/05/2024"], {}, "ambiguous.*'03/04/2024'.*--date-order day-first"),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                (["24/03/05"], {}, "ambiguous"),
                (["13/04/2024", "04/13/2024"], {}, "day first .*13/04.*month first .*04/13"),
                (["13/04/2024"], {"date_order": "month-first"}, "month-first, but .*13/04/2024"),
                (["45355", "2024-03-04"], {}, "dates, and also numbers"),
                (["45355.5"], {"window": True}, "spreadsheet"),
                (["1.71042E+12", "1.71043E+12"], {}, "1.71042E.12.*--allow rounded"),
                (["0", "1709555400"], {}, "missing.*--allow rounded"),
                (["0001-01-01 00:00:00", "2024-03-04"], {}, "missing.*--allow rounded"),
                (["2024-03-04 12:30+01:00", "2024-03-04 12:30"], {}, "--allow time_zones"),
                (["1e30"], {}, "too large"),
            ]
        ),
    ],
)
def test_a_column_that_could_be_misread_is_refused(reading, cells, options, message):
    with pytest.raises(InputError, match=message):
        reading(cells, **options)


@pytest.fixture
def read_log(spark, tmp_path):
    def read(source, **options):
        if isinstance(source, bytes):
            (tmp_path / "log.csv").write_bytes(source)
            source = str(tmp_path / "log.csv")
        log = read_actions(Staging(spark, f"file:{tmp_path}/work"), LogOptions(source, **options))
        return sorted(map(tuple, log.rows.collect()))

    return read


@pytest.mark.slow
def test_typed_times_and_ids_are_read_as_they_are(spark, read_log, tmp_path):
    for moment, expected in {
        "TIMESTAMP '2024-03-04 12:30:00Z'": NOON,
        "TIMESTAMP_NTZ '2024-03-04 12:30:00'": NOON,
        "DATE '2024-03-04'": MIDNIGHT,
        "1709555400000": NOON,
    }.items():
        rows = spark.sql(f"SELECT 7.0D AS user, 1 AS item, {moment} AS time")
        assert read_log(rows) == [("7", "1", expected)]
    frame = pd.DataFrame({"user": [7], "item": ["x"], "time": pd.to_datetime(["2024-03-04 12:30"])})
    frame.to_excel(tmp_path / "log.xlsx", index=False)
    frame.to_parquet(tmp_path / "log.parquet")
    for source in (frame, str(tmp_path / "log.xlsx"), str(tmp_path / "log.parquet")):
        assert read_log(source) == [("7", "x", NOON)]


@pytest.mark.slow
def test_a_log_as_a_spreadsheet_saves_it(read_log):
    text = "Export\r\n\r\nWann;Wer;Was\r\n14.03.2024 12:30;Иван;007\r\n\r\n".encode("cp1251")
    rows = read_log(text, user="wer", item="Was", time="Wann", encoding={"actions": "cp1251"})
    assert rows == [("Иван", "007", utc(2024, 3, 14, 12, 30))]
    with keeping_warnings() as warnings:
        assert read_log(b"1 2 3\n") == [("1", "2", 3_000_000)]
        read_log(b"user,item,time\na,x,2024-03-04T12:30:00Z\nb,x,2024-03-04\n")
    assert "no header" in warnings[0]
    assert "read as UTC" in warnings[1]


@pytest.mark.slow
def test_bad_rows_are_named_or_skipped(read_log):
    text = b"user,item,time\na,x,1\nb,x,soon\n,x,3\n"
    with pytest.raises(InputError, match=r"(?s)empty id.*'soon' for the user 'b'.*--bad-rows skip"):
        read_log(text)
    assert read_log(text, bad_rows="skip", max_bad_share=0.7) == [("a", "x", 1_000_000)]
    for empty in (b"user,item,time\n", b""):
        with pytest.raises(InputError, match=r"empty|no rows"):
            read_log(empty)


@pytest.mark.slow
def test_items_that_may_have_merged_stop_the_run(read_log):
    for item, code in [("1.76812E+18", "rounded"), ("null", "placeholder"), ("-1", "placeholder")]:
        with pytest.raises(InputError, match=f"--allow {code}"):
            read_log(f"user,item,time\na,{item},1\nb,7,2\n".encode())
    rows = read_log(b"user,item,time\na,-1,1\nb,-2.0,2\nc,(not set),3\n[deleted],7,4\n")
    assert rows == [("a", "-1", 1_000_000), ("b", "-2", 2_000_000)]


def test_a_wrong_column_shows_before_the_load(spark, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("user,item,when\n" + "a,x,1\n" * 100)
    with pytest.raises(InputError, match=r"no column 'time' for --time.*'when'"):
        check_actions(spark, LogOptions(str(path)))
    with pytest.raises(InputError, match=r"time that cannot be read, such as 'x'"):
        check_actions(spark, LogOptions(str(path), item="when", time="item"))


@pytest.mark.slow
def test_a_condition_on_a_typed_log_picks_its_rows_or_is_named(spark, tmp_path):
    log = pd.DataFrame({"user": "a", "item": [1, 2, 3], "time": 5, "stars": [1.5, 4.5, None]})

    def read(where):
        return read_actions(Staging(spark, f"file:{tmp_path}/{len(where)}"), LogOptions(log, where))

    kept = read("stars > 1.5")
    assert ([row.item for row in kept.rows.collect()], kept.filtered_rows) == (["2"], 2)
    for where, message in [("stars > 9", "No action in"), ("score", "--actions-where 'score'")]:
        with pytest.raises(InputError, match=message):
            read(where)


@pytest.mark.slow
@pytest.mark.compat
def test_a_partition_that_the_condition_rules_out_is_not_read(spark, read_log, tmp_path, request):
    root = tmp_path / "log"
    for topic in ("ants", "cats", "dogs"):
        (root / f"topic={topic}").mkdir(parents=True)
        rows = pd.DataFrame({"user": topic, "item": "x", "time": [1, 2]})
        rows.to_parquet(root / f"topic={topic}/part-0.parquet")
    spark.sql(f"CREATE TABLE topics USING parquet LOCATION '{root}'")
    request.addfinalizer(lambda: spark.sql("DROP TABLE topics"))
    spark.catalog.recoverPartitions("topics")
    (root / "topic=ants/part-0.parquet").write_bytes(b"damaged" * 999)
    (root / "topic=dogs/_temporary").mkdir()
    for source in (str(root), "table:topics"):
        assert read_log(source, actions_where="time > 1 AND topic = 'cats'") == [
            ("cats", "x", 2_000_000)
        ]
        for where, message in [
            ("topic = 'owls'", "No action in"),
            ("topic = 'cats' AND age", "--actions-where"),
        ]:
            with pytest.raises(InputError, match=message):
                read_log(source, actions_where=where)
