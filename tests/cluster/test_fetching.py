"""Getting arrays to executors that share no disk with the driver."""

import os
import sys
from functools import partial

import numpy as np
import pyarrow.parquet as pq
import pytest

from imax_spark import read_graph, select_seeds
from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.sessions.classic import ClassicCluster
from imax_spark.cluster.tables import parquet
from imax_spark.cluster.tasks import cache, cells
from imax_spark.cluster.tasks.rows import Task, rows_of_tasks
from imax_spark.cluster.tasks.workers import Shared, Workers
from imax_spark.graph.generator import power_law_edges
from imax_spark.graph.shards import stored
from scripts.benchmarks.many_shards import counts_on


@pytest.fixture
def scratch(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(ClassicCluster, "on_one_machine", False)
    return Scratch(spark, cluster_of(spark).files, f"file:{tmp_path}")


def total(*shared_and_job):
    return [int(each.arrays["numbers"].sum()) for each in shared_and_job[:-1]]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="inotify counts the files")
def test_fetches_and_files_opened_grow_in_step_with_the_shards(spark, tmp_path):
    few, many = (counts_on(spark, 1_000, shards, str(tmp_path)) for shards in (3, 18))
    assert many.seeds == few.seeds
    assert many.files >= 3 * few.files
    for counts in (few, many):
        assert counts.fetches == counts.shards  # for two cores of one machine
        assert counts.files <= counts.opens <= 8 * counts.files


@pytest.mark.compat
def test_an_executor_ends_up_with_the_joined_file_alone(spark, scratch, tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "ROWS_PER_SHARD", 20_000)
    edges = power_law_edges(spark, 1_000, 100_000, 0)
    graph = read_graph(spark, edges, directed=True, duplicates="merge", work_dir=tmp_path)
    asked = {"k": 3, "algorithm": "best", "p": 0.005, "trials": 0}
    seeds = select_seeds(graph, cascades="shards", **asked).seeds
    [folder] = scratch.cluster.map(lambda _: cache._executors_folder(), [None])
    ours = stored.shards_of(graph, backward=True).cached.batch
    assert list(folder.glob(f"*/{ours}/[0-9]*")) == []
    largest = max(map(os.path.getsize, folder.glob("*/*/[0-9]*")))
    assert 4 * graph.shape.pairs < largest < 5 * graph.shape.pairs
    assert seeds == select_seeds(graph, cascades="broadcast", **asked).seeds
    graph.close()


@pytest.mark.compat
def test_a_fetch_reads_only_the_table_that_is_missing(scratch):
    workers, (old, new) = Workers(scratch), (Shared({"numbers": np.arange(n)}) for n in (4, 5))
    assert workers.map(partial(total, old), [0, 1], old) == [[6], [6]]
    scratch.files.delete(scratch.folder)
    assert workers.map(partial(total, old, new), [0, 1, 2], old, new) == [[6, 10]] * 3


def test_the_plan_of_a_fetch_does_not_grow_with_its_tasks(scratch):
    shared = Shared({"numbers": np.arange(4)})
    task = Task(list, shared.shipped(scratch))
    plans = [rows_of_tasks(scratch, [task] * count, "id long") for count in (2, 600)]
    few, many = (plan._jdf.queryExecution().executedPlan() for plan in plans)
    assert few.toString().count("\n") == many.toString().count("\n")
    assert many.execute().getNumPartitions() == 600


def test_uploaded_arrays_lie_in_small_row_groups(scratch, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_ROW_GROUP_BYTES", 100_000)
    Shared({"numbers": np.arange(100_000)}).shipped(scratch)
    facts = pq.read_metadata(next(tmp_path.rglob("*.parquet")))
    assert max(facts.row_group(n).total_byte_size for n in range(facts.num_row_groups)) < 120_000


def test_a_large_shard_leaves_its_task_in_batches(monkeypatch):
    monkeypatch.setattr(cells, "_CELLS_AT_ONCE", 3)
    table = cells.cells_of(0, {"numbers": np.zeros(7 * cells.CELL_BYTES, np.uint8)})
    assert [len(batch) for batch in table.to_batches()] == [3, 3, 2]
    assert table["start"].to_pylist() == [n * cells.CELL_BYTES for n in range(8)]
