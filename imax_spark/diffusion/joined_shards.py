"""All shards of one direction, laid end to end on an executor's own disk.

A task maps them, and runs whole cascades or RR sets with the kernels of the compact graph. The
driver builds and holds none of it. As in the compact graph, a vertex is its index in key order.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from imax_spark.cluster.memory import executor_budget, format_bytes
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.tasks.cache import CachedArrays, capacity
from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.diffusion.kernels.live import ONE_P, VERTEX_P
from imax_spark.diffusion.shard_views import ShardView, ShardViews
from imax_spark.graph.compact import MOST_VERTICES, index_lookup
from imax_spark.log import warn

_VERTEX_BYTES = 45


@dataclass(frozen=True)
class JoinedShards:
    """`arrays` has `keys`, those of the edge sampler, and `reached`. Backward it also has those of
    `Roots`, and forward the goal's `values` and `groups`."""

    views: list[ShardView]
    backward: bool
    has_values: bool
    cached: CachedArrays

    @property
    def arrays(self) -> Arrays:
        return self.cached.open_or_join(self._parts())

    def shipped(self, scratch: Scratch) -> tuple[CachedArrays, ...]:
        return tuple(need for view in self.views for need in view.needs)

    def _parts(self) -> Iterator[Arrays]:
        keys = np.concatenate([view.shard.open()["keys"] for view in self.views])
        index_of, vertices, edges = index_lookup(keys), 0, 0
        yield {"keys": keys, "offsets": np.zeros(1, np.int64)}
        for view in self.views:
            arrays, columns = view.edge_arrays(), view.goal_columns()
            names = {"scales", "lows", "highs"} & arrays.keys()
            for_all = {"kind", "scales", "gaps"} if view.kind == ONE_P else {"kind"}
            yield {
                name: arrays[name] for name in (names - for_all if vertices else names | for_all)
            }
            yield {
                "offsets": edges + arrays["offsets"][1:].astype(np.int64),
                "heads": index_of(arrays["heads"]).astype(np.int32, copy=False),
                "reached": (vertices + np.flatnonzero(columns.get("reached", []))).astype(
                    np.uint32
                ),
            }
            if not self.backward:
                values = columns["value"] if self.has_values else np.zeros(0)
                yield {"values": values, "groups": columns.get("group", np.zeros(0, np.int32))}
            vertices, edges = vertices + len(arrays["keys"]), edges + len(arrays["heads"])
        if self.backward:
            yield from self._roots(len(keys))

    def _roots(self, size: int) -> Iterator[Arrays]:
        ends = np.cumsum([0, *(view.vertex_arrays()["cumulative"][-1] for view in self.views)])
        vertices = guided = 0
        for view, before in zip(self.views, ends, strict=False):
            arrays = view.vertex_arrays()
            cumulative = (before + arrays["cumulative"]) / ends[-1]
            points = np.arange(guided, math.ceil(cumulative[-1] * size)) / size
            guide = (vertices + np.searchsorted(cumulative, points, side="right")).astype(np.uint32)
            yield {"any_live": arrays["any_live"], "cumulative": cumulative, "guide": guide}
            vertices, guided = vertices + len(cumulative), guided + len(guide)


def joined_shards(views: ShardViews) -> JoinedShards | None:
    """Return None, and say so, if an executor cannot hold them."""
    scratch, sizes = views.shards.scratch, views.shards.sizes
    vertices, pairs, rows, shard_bytes = map(sum, zip(*sizes, strict=True))
    of_edges = 4 * rows if views.views[0].kind in (ONE_P, VERTEX_P) else 20 * pairs
    mapped = of_edges + _VERTEX_BYTES * vertices
    on_disk = shard_bytes + 2 * mapped + _VERTEX_BYTES * vertices  # twice, while it is written
    cached = views.joined[0]
    if vertices > MOST_VERTICES:
        lack = f"A task can number at most {MOST_VERTICES:,} vertices"
    elif mapped > executor_budget(scratch.spark, droppable=True):
        lack = (
            f"An executor may not map {format_bytes(mapped)} (see spark.executor.pyspark.memory, "
            "and on YARN spark.executor.memoryOverhead)"
        )
    elif on_disk > (
        capacity(cached.home) if cached.home else scratch.cluster.map(capacity, [None])[0]
    ):
        lack = f"An executor lacks {format_bytes(2 * on_disk)} of free disk in spark.local.dir"
    else:
        return JoinedShards(views.views, views.backward, views.has_values, cached)
    warn("slow_sampling", f"{lack}, so samples advance one level for each job, which is slow.")
    return None
