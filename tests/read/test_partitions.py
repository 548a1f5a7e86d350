import pandas as pd
import pytest

from imax_spark import InputError
from imax_spark.read.edges.preview import preview_edges
from imax_spark.read.edges.reader import input_fingerprint, read_edges
from imax_spark.read.partitions import conjuncts, paths_meeting
from imax_spark.read.read_options import ReadOptions


@pytest.mark.parametrize(
    "parts",
    [
        ["ds = 'a and b'", "(x or y)", "`and` > 1"],
        ["ds between 1 and 2", "case when a and b then c else d end"],
        ["a AND b or c AND d"],
    ],
)
def test_a_condition_is_split_at_its_outermost_ands(parts):
    assert list(conjuncts(" AND ".join(parts))) == parts


@pytest.mark.slow
@pytest.mark.compat
def test_only_conditions_on_partition_columns_rule_a_folder_out(spark):
    paths = ["/w=1/t/ds=2026-12-01/h=03/a", "/w=1/t/ds=2026-12-02/h=10/a", "/w=1/t/ds=2026-12-03"]
    for where, kept in [
        ("ds >= '2026-12-02' AND w > 5", [1, 2]),
        ("h = '3'", [0, 2]),
        ("ds = '2026-12-01' OR w IS NULL", [0, 1, 2]),
    ]:
        assert paths_meeting(spark, where, paths, "/w=1/t") == {paths[n] for n in kept}


@pytest.mark.slow
@pytest.mark.compat
@pytest.mark.parametrize("through", ["edges", "table"])
def test_another_days_partition_has_no_say(spark, tmp_path, request, through):
    root = tmp_path / "follows"

    def land(day):
        (root / f"ds={day}").mkdir(parents=True)
        pd.DataFrame({"src": ["a"], "dst": [day]}).to_parquet(root / f"ds={day}/part-0.parquet")
        if spark.catalog.tableExists("days"):
            spark.sql(f"ALTER TABLE days ADD PARTITION (ds = '{day}')")

    def reading(day):
        where = f"ds = '{day}' AND src != 'z'"
        options = ReadOptions(where=where, directed=True, src="src", dst="dst")
        if through == "edges":
            return spark, str(root), options
        return spark, None, ReadOptions(**{**vars(options), "table": "days"})

    columns = "src string, dst string, ds string"
    spark.sql(f"CREATE TABLE days ({columns}) USING parquet PARTITIONED BY (ds) LOCATION '{root}'")
    request.addfinalizer(lambda: spark.sql("DROP TABLE days"))
    land("2026-12-02")
    before = input_fingerprint(*reading("2026-12-02"))
    for day in ("2026-12-01", "2026-12-03", "2026-12-04"):
        land(day)
    (root / "ds=2026-12-01/part-0.parquet").write_bytes(b"damaged" * 999)
    (root / "ds=2026-12-03/_temporary").mkdir()
    (root / "_temporary/0/_temporary/attempt_1/ds=2026-12-04").mkdir(parents=True)

    assert input_fingerprint(*reading("2026-12-02")) == before is not None
    assert preview_edges(*reading("2026-12-02")).rough_rows == 1
    rows = read_edges(*reading("2026-12-02"), str(tmp_path / "staging")).rows.collect()
    assert list(map(tuple, rows)) == [("a", "2026-12-02")]
    for day, message in [("03", "not finished"), ("04", "not finished"), ("09", "has no edges")]:
        with pytest.raises(InputError, match=message):
            preview_edges(*reading(f"2026-12-{day}"))
