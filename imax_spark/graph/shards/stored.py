"""A graph's shards in one direction, and the way to run tasks on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from imax_spark.cluster.progress import described
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.tasks.cache import CachedArrays
from imax_spark.cluster.tasks.cells import CELL_BYTES, CELLS, ArrayCache, keep_cells
from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.cluster.tasks.runner import Task, run_tasks
from imax_spark.cluster.tasks.workers import Workers
from imax_spark.errors import InputError
from imax_spark.graph.graph import Graph
from imax_spark.graph.kept import KeptWithGraph
from imax_spark.graph.shards.arrays import PACKED, Shard, assemble
from imax_spark.graph.shards.builder import build_measured_arrays, choose_boundaries
from imax_spark.log import log

NO_SHARDS = "Shards need Arrow, which fails on Spark 3.5 under Java 21. Use Java 17."
ROWS_PER_SHARD = 4_000_000  # of pairs and vertices; assembling one takes up to about 500 MB


class Size(NamedTuple):
    vertices: int
    pairs: int
    rows: int
    bytes: int


@dataclass
class Shards:
    scratch: Scratch
    cached: ArrayCache
    boundaries: list[int]  # the first key of each shard after the first
    sizes: list[Size]

    def __len__(self) -> int:
        return len(self.boundaries) + 1

    def route(self, keys: np.ndarray) -> dict[int, np.ndarray]:
        """Return for each shard that has any of `keys` their places, in order."""
        return places_by_shard(np.searchsorted(self.boundaries, keys, side="right"))

    def map(
        self,
        function: Callable[[Shard, Any], Any],
        requests: Mapping[int, Any],
        small: bool = False,
    ) -> dict[int, Any]:
        """Return `function(shard, request)` for each shard that has a request: one Spark job."""
        tasks = [
            Task(partial(_call, function, self.cached[shard], request), (self.cached[shard],))
            for shard, request in requests.items()
        ]
        return dict(zip(requests, self.run(tasks, small), strict=True))

    def run(self, tasks: Sequence[Task], small: bool) -> list[Any]:
        """A `small` piece of work takes less time than a job: the driver does it, if it can."""
        if small and self.scratch.cluster.on_one_machine and not any(map(Task.missing, tasks)):
            return [task.call() for task in tasks]
        return run_tasks(self.scratch, tasks)

    def on_driver(self) -> Iterator[Shard]:
        """Return each shard in turn, mapped from the driver's disk."""
        copies = list(map(self.cached.on_driver, range(len(self))))
        missing = {copy.number: copy for copy in copies if not copy.is_here()}
        if self.scratch.cluster.on_one_machine:  # then the executors can fetch them side by side
            self.map(lambda *_: None, dict.fromkeys(missing))
        elif missing:
            cells = ((missing[n], at, cell) for n, at, cell in self._cells() if n in missing)
            keep_cells(cells, missing.values())
        return (Shard(copy.open()) for copy in copies)

    def _cells(self) -> Iterator[Row]:
        """Collect all cells, in as few slices as the limit on a job's result allows."""
        table, step = self.cached.table, Workers(self.scratch).result_budget
        assert table is not None
        starts = np.cumsum([0, *(size.bytes + CELL_BYTES for size in self.sizes)])  # with a header
        place = F.expr(f"array({', '.join(f'{at}L' for at in starts)})[parcel] + start")
        for at in range(0, starts[-1], step):
            first, last = (np.searchsorted(starts, [at, at + step - 1], side="right") - 1).tolist()
            near = table.where(F.col("parcel").between(first, last))  # spares other row groups
            yield from near.where(place.between(at, at + step - 1)).collect()


def shards_of(graph: Graph, backward: bool) -> Shards:
    """Return the graph's shards, which are built once."""
    return (_backward_shards if backward and not is_symmetric(graph) else _forward_shards)(graph)


def is_symmetric(graph: Graph) -> bool:
    """Whether the pairs look the same turned round."""
    return not graph.report.directed and graph.shape.mass is None


def figures_of(graph: Graph) -> list[str]:
    """Return the columns of the pairs that say something."""
    chances = ["mass", "hazard"] if graph.shape.mass is not None else []
    return ["count", *chances] if graph.shape.has_parallel_edges else chances


def build_shards(graph: Graph, edges: DataFrame, backward: bool, figures: list[str]) -> Shards:
    """Return shards of `edges`, which has a row for each of the graph's pairs."""
    scratch = graph.scratch
    if not scratch.cluster.has_arrow:
        raise InputError(NO_SHARDS)
    tail, head = ("dst", "src") if backward else ("src", "dst")
    pairs = edges.select(F.col(tail).alias("tail"), F.col(head).alias("head"), *figures)
    vertices = graph.frame.vertices.select(F.col("id").alias("tail"), "degree")
    rows = graph.shape.pairs + graph.report.vertices
    count, way = math.ceil(rows / ROWS_PER_SHARD), "backward" if backward else "forward"
    log.info("  building %s %s shards", f"{count:,}", way)
    with described(scratch.spark, f"build the {way} shards"):
        boundaries = choose_boundaries(
            pairs.select("tail").union(vertices.select("tail")), rows, count
        )
        frames = [vertices, pairs]
        if set(figures) <= {"count"}:  # Spark hands Python one column twice as fast as three
            is_plain = F.expr("shiftright(tail | head, 32) = 0" + " AND count = 1" * len(figures))
            words = pairs.where(is_plain).select(F.expr(f"shiftleft(tail, 32) | head AS {PACKED}"))
            frames = [vertices, pairs.where(~is_plain), words]
        cached, sizes = build_measured_arrays(scratch, frames, boundaries, assemble, _size)
    return Shards(scratch, cached, boundaries, [Size(*size) for size in sizes])


def places_by_shard(shards: np.ndarray) -> dict[int, np.ndarray]:
    """Return for each number in `shards` the places where it stands."""
    sizes = np.bincount(shards)
    order = np.argsort(shards.astype(np.min_scalar_type(len(sizes))), kind="stable")
    ends = np.cumsum(sizes)
    return {int(n): order[ends[n] - sizes[n] : ends[n]] for n in np.flatnonzero(sizes)}


def store_shards(graph: Graph, home: Scratch) -> dict[str, Any]:
    """Write the shards of both directions to `home`; return what `Graph.shards` must then hold."""
    described_shards = {}
    for way in ["forward"] if is_symmetric(graph) else ["forward", "backward"]:
        if home.cluster.has_arrow:
            shards = shards_of(graph, way == "backward")
            assert shards.cached.table is not None
            home.store(shards.cached.table, f"{way}-shards")
            described_shards[way] = {"boundaries": shards.boundaries, "sizes": shards.sizes}
    return described_shards


def _open_or_build(graph: Graph, way: str) -> Shards:
    if way not in graph.shards:
        return build_shards(graph, graph.frame.edges, way == "backward", figures_of(graph))
    table = graph.home.tables.read([graph.home.path(f"{way}-shards")], CELLS)
    boundaries, sizes = graph.shards[way]["boundaries"], graph.shards[way]["sizes"]
    cached = ArrayCache(graph.scratch.cluster, table)
    return Shards(graph.scratch, cached, boundaries, [Size(*size) for size in sizes])


@KeptWithGraph
def _forward_shards(graph: Graph) -> Shards:
    return _open_or_build(graph, "forward")


@KeptWithGraph
def _backward_shards(graph: Graph) -> Shards:
    return _open_or_build(graph, "backward")


def _call(function: Callable[[Shard, Any], Any], entry: CachedArrays, request: Any) -> Any:
    return function(Shard(entry.open()), request)


def _size(arrays: Arrays) -> Size:
    pairs = len(arrays["heads"])
    rows = int(arrays["count"].sum(dtype=np.int64)) if "count" in arrays else pairs
    return Size(len(arrays["keys"]), pairs, rows, sum(each.nbytes for each in arrays.values()))
