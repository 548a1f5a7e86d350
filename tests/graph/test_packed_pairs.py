from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from pyspark.sql import functions as F

from imax_spark import read_graph
from imax_spark.cluster import scratch
from imax_spark.cluster.sessions.classic import ClassicCluster
from imax_spark.graph import build, packed_pairs

LARGEST = packed_pairs.KEY_LIMIT - 1


@pytest.mark.compat
def test_keys_go_to_the_partitions_that_spark_gives_them(table):
    keys = [0, 1, 42, 65_536, LARGEST, *np.random.default_rng(0).integers(0, LARGEST, 50).tolist()]
    frame = table([(key,) for key in keys], "key").select(F.col("key").cast("long"))
    hashes = [row[0] for row in frame.select(F.hash("key")).collect()]
    for count in (1, 7, 5_000):
        found = packed_pairs.partitions_of(np.array(keys), count)
        assert found.tolist() == [each % count for each in hashes]


@pytest.mark.parametrize("merge", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_cells_merge_into_the_counted_pairs_a_few_at_a_time(monkeypatch, directed, merge):
    monkeypatch.setattr(packed_pairs, "_ROWS_AT_ONCE", 40)
    monkeypatch.setattr(packed_pairs, "ROWS_PER_CELL", 5)
    ends = np.array([0, 1, 2, 3, 9, LARGEST - 1, LARGEST])
    rows = ends[(np.random.default_rng(1).random((2_000, 2)) ** 3 * len(ends)).astype(int)]
    rows = rows[rows[:, 0] != rows[:, 1]]
    packed = pa.table({"row": rows[:, 0] << 32 | rows[:, 1] << 1}).to_batches(7)
    cells = packed_pairs._cut_into_cells(directed, packed_pairs._key_in_each(3), iter(packed))
    cells = pa.Table.from_batches(cells).sort_by([("src", "ascending"), ("first", "ascending")])
    names = ["src", "dst", "count", "mirror_count"][: 3 if directed else 4]
    merged = list(packed_pairs._merge_cells(names, merge, iter(cells.to_batches(4))))

    own = Counter(set(map(tuple, rows.tolist())) if merge else map(tuple, rows.tolist()))
    wanted = {*own, *((dst, src) for src, dst in own if not directed)}
    found = [tuple(row.values()) for batch in merged for row in batch.to_pylist()]
    assert sorted(found) == sorted((*at, own[at], own[at[::-1]])[: len(names)] for at in wanted)
    assert len(merged) > 3  # so a partition came in several parts


@pytest.mark.parametrize(
    ("last_id", "options", "is_packed"),
    [
        pytest.param(LARGEST, {"directed": True}, True, marks=pytest.mark.compat),
        ("ann", {"directed": False, "mirrored": "no"}, True),
        (LARGEST + 1, {"directed": True}, False),
        pytest.param(-1, {"directed": True}, False, marks=pytest.mark.slow),
        pytest.param(9, {"directed": True, "duplicates": "merge"}, True, marks=pytest.mark.slow),
    ],
)
def test_a_large_graph_loads_as_a_small_one(spark, table, monkeypatch, last_id, options, is_packed):
    rows = [*np.random.default_rng(2).integers(0, 8, (60, 2)).tolist(), (3, last_id)]
    rows = table([tuple(map(type(last_id), row)) for row in rows], "src", "dst")
    small, calls = read_graph(spark, rows, **options), []
    monkeypatch.setattr(scratch.Scratch, "is_large", True)
    monkeypatch.setattr(scratch, "_ROWS_WORTH_A_CORE", 1)
    group = build.group_packed_rows
    monkeypatch.setattr(build, "group_packed_rows", lambda *all: calls.append(1) or group(*all))
    large = read_graph(spark, rows, **options)
    assert bool(calls) == is_packed and large.scratch.partitions == 2
    assert sorted(large.edges.collect()) == sorted(small.edges.collect())
    with large.scratch.settings():  # a pair in the wrong bucket would find no vertex
        joined = large.frame.edges.join(large.frame.vertices, F.col("src") == F.col("id"))
        assert joined.count() == small.shape.pairs


def test_workers_without_the_package_or_the_memory_leave_the_rows_to_spark(graph_of, monkeypatch):
    space = graph_of("a>b").scratch
    assert packed_pairs.workers_can_pack(space)
    with monkeypatch.context() as patch:
        patch.setitem(vars(packed_pairs), "__name__", "imax_spark.absent")
        assert not packed_pairs.workers_can_pack(space)

    settings = {"spark.master": "k8s://server", "spark.executor.memoryOverhead": "2g"}
    monkeypatch.setattr(ClassicCluster, "on_one_machine", False)
    monkeypatch.setattr(ClassicCluster, "setting", lambda _, key: settings.get(key))
    assert packed_pairs.workers_can_pack(space)
    settings["spark.executor.cores"] = "4"
    assert not packed_pairs.workers_can_pack(space)
