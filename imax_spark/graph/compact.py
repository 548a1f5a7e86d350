"""The compact graph: all shards of one direction laid end to end, where the driver has room.

Here a vertex is its index in key order, so the smallest index still wins a tie.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.cluster.transfer import download
from imax_spark.graph.graph import Graph
from imax_spark.graph.kept import KeptWithGraph
from imax_spark.graph.shards.arrays import Adjacency, Shard, assemble
from imax_spark.graph.shards.builder import columns_of, no_rows
from imax_spark.graph.shards.stored import figures_of, is_symmetric, shards_of

MOST_VERTICES = 2**31 - 3  # an index has 32 bits, and the kernels keep the last ones as marks
_OF_VERTICES = ("keys", "degrees")


class CompactGraph(Shard):
    """The forward pairs of the whole graph."""

    @property
    def forward(self) -> Adjacency:
        return self.pairs

    @cached_property
    def backward(self) -> tuple[Adjacency, np.ndarray]:
        """The pairs turned round, and for each its place in `forward`."""
        return self.pairs.reversed()

    @cached_property
    def in_degrees(self) -> np.ndarray:
        return np.bincount(self.heads, self.arrays.get("count"), len(self.keys))

    def indices(self, keys: list[int]) -> np.ndarray:
        return np.searchsorted(self.keys, np.array(keys, np.int64)).astype(np.uint32)


@KeptWithGraph
def compact_copy(graph: Graph) -> CompactGraph:
    """Return the forward pairs, made once. Callers check first that they fit."""
    return CompactGraph(_joined(graph, backward=False))


@KeptWithGraph
def backward_copy(graph: Graph) -> Shard:
    """As `compact_copy`, turned round."""
    return compact_copy(graph) if is_symmetric(graph) else Shard(_joined(graph, backward=True))


def read_columns(scratch: Scratch, table: str, columns: list[str]) -> list[np.ndarray]:
    """Return columns of a stored table of vertices, in the order of the first."""
    batches = list(download(scratch, table, columns))
    arrays = [
        np.concatenate([batch[name].to_numpy(zero_copy_only=False) for batch in batches])
        for name in columns
    ]
    order = np.argsort(arrays[0])
    return [array[order] for array in arrays]


def _joined(graph: Graph, backward: bool) -> Arrays:
    scratch = graph.scratch
    if scratch.is_large and scratch.cluster.has_arrow:
        shards = list(shards_of(graph, backward).on_driver())
    else:  # one shard, which the driver assembles sooner than Spark starts the jobs
        shards = [_as_one_shard(graph, backward)]
    whole = {
        name: np.concatenate([shard.arrays[name] for shard in shards])
        for name in (*_OF_VERTICES, *figures_of(graph))
    }
    sizes = np.concatenate([[0], *(np.diff(shard.offsets) for shard in shards)])
    whole["offsets"], whole["heads"] = np.cumsum(sizes), np.empty(sizes.sum(), np.int32)
    index_of, start = index_lookup(whole["keys"]), 0
    while shards:
        heads = shards.pop(0).heads
        whole["heads"][start : start + len(heads)] = index_of(heads)
        start += len(heads)
    return whole


def _as_one_shard(graph: Graph, backward: bool) -> Shard:
    names = [*(("dst", "src") if backward else ("src", "dst")), *figures_of(graph)]
    vertices = columns_of(download(graph.home, "vertices", ["id", "degree"], graph.report.vertices))
    pairs = no_rows(graph.frame.edges.select(*names))
    with graph.scratch.scope() as temporary:
        scratch = graph.home
        if figures_of(graph) and not graph.report.directed:  # the stored ones are not yet settled
            scratch = temporary
            scratch.store(graph.frame.edges, "pairs")
        if graph.shape.pairs:
            pairs = columns_of(download(scratch, "pairs", names, graph.shape.pairs))
    ends = {"tail": pairs.pop(names[0]), "head": pairs.pop(names[1])}
    return Shard(assemble({"tail": vertices["id"], **vertices}, {**ends, **pairs}))


def index_lookup(keys: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return the function from some of these sorted keys to their places."""
    width = int(keys[-1]) - int(keys[0]) + 1
    if width > 4 * len(keys):
        return lambda wanted: np.searchsorted(keys, wanted)
    table = np.empty(width, np.int32)
    table[keys - keys[0]] = np.arange(len(keys))
    return lambda wanted: table[wanted - keys[0]]
