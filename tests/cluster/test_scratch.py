from types import SimpleNamespace

import pandas as pd
import pytest

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.memory import as_bytes
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.tables.parquet import release_parts
from imax_spark.cluster.transfer import download
from imax_spark.errors import StorageFault


@pytest.fixture
def scratch(spark, tmp_path):
    return Scratch(spark, cluster_of(spark).files, f"file:{tmp_path}")


@pytest.mark.parametrize(("rows", "is_large"), [(1_000_000, False), (10_000_000, True)])
def test_more_cores_change_the_partitions_but_not_the_method(scratch, rows, is_large):
    partitions = set()
    for cores in (1, 2, 8, 64, 1000):
        scratch.cluster = SimpleNamespace(cores=cores)
        scratch.size_for(rows)
        partitions.add(scratch.partitions)
        assert scratch.is_large == is_large
    assert len(partitions) > 1


@pytest.mark.compat
def test_a_download_of_too_few_or_too_many_rows_fails(spark, scratch):
    scratch.store(spark.range(0, 10, 1, 2), "ten")
    assert sum(map(len, download(scratch, "ten", ["id"], rows=10))) == 10
    for expected in (7, 11):
        given = []
        with pytest.raises(StorageFault, match=f"no longer has its {expected} rows"):
            given.extend(map(len, download(scratch, "ten", ["id"], rows=expected)))
        assert sum(given) <= expected


def test_databricks_parts_lose_their_transaction_and_a_failed_tasks_part_goes(
    spark, scratch, tmp_path, monkeypatch
):
    names = [f"part-0000{task}-tid-77-ab-{n}-1-c000.snappy.parquet" for n, task in enumerate("011")]
    for number, name in enumerate(names):
        pd.DataFrame({"id": [number]}).to_parquet(tmp_path / name)
    for marker in ("_started_77", "_committed_77"):
        (tmp_path / marker).touch()
    committed = [(tmp_path / name).as_uri() for name in (names[0], names[2])]
    frame_class = type(spark.range(0))
    monkeypatch.setattr(frame_class, "inputFiles", lambda _: committed)  # as Databricks answers
    parts = release_parts(spark, scratch.files, scratch.folder)
    assert [part.name for part in parts] == sorted(path.name for path in tmp_path.iterdir())
    assert not any("-tid-" in part.name for part in parts)
    assert pd.read_parquet(tmp_path)["id"].tolist() == [0, 2]


def test_sizes_are_read_as_spark_reads_them(spark):
    utils = spark._jvm.org.apache.spark.network.util.JavaUtils
    for size in ("0", "4194304", "4194304b", "512m", "2G", "3kb", " 1TB "):
        assert as_bytes(size) == utils.byteStringAsBytes(size)
    assert as_bytes("384", "m") == utils.byteStringAsMb("384") << 20


@pytest.mark.compat
@pytest.mark.parametrize("has_buckets", [True, False])
def test_a_copy_of_a_bucketed_table_joins_with_no_row_lost(spark, scratch, has_buckets):
    scratch.partitions = 3
    with scratch.settings():
        first = scratch.store(scratch.by_key(spark.range(60), "id"), "first", "id")
        scratch.cluster.has_buckets = has_buckets
        joined = scratch.store(scratch.by_key(first, "id"), "copy", "id").join(first, "id")
        assert joined.count() == 60
        assert ("Exchange" in joined._jdf.queryExecution().executedPlan().toString()) != has_buckets
