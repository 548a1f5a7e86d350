"""All shards of one direction, laid end to end on an executor's own disk.

A task maps them, and runs whole cascades or RR sets with the kernels of the compact graph. The
driver builds and holds none of it. As in the compact graph, a vertex is its index in key order.
"""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import zip_longest
from typing import IO

import numpy as np

from imax_spark.cluster.memory import executor_budget, format_bytes
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.tasks.cache import CachedArrays, Need, capacity
from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.diffusion.edge_arrays import of_one_p
from imax_spark.diffusion.kernels.live import ONE_P, VERTEX_P
from imax_spark.diffusion.shard_views import ShardView, ShardViews
from imax_spark.graph.compact import MOST_VERTICES, index_lookup
from imax_spark.graph.shards.arrays import Shard
from imax_spark.log import warn

_BY_ROWS = (ONE_P, VERTEX_P)  # these have a head for each row, and no other figure for it
_VERTEX_BYTES = 64


@dataclass(frozen=True, eq=False)
class JoinedShards:
    """`arrays` has `keys`, those of the edge sampler, `reached`, `values`, `groups` and any
    `accept`. Backward it also has those of `Roots`, and what `JoinedView` needs.

    An executor removes each shard as it joins it, so its disk holds the graph once.
    """

    first: ShardView  # the others differ only in their number
    count: int
    backward: bool
    has_values: bool
    lacks_in_degrees: bool
    cached: CachedArrays
    p: float | None = None  # for cascades, in place of the one p that the file was joined with

    @property
    def arrays(self) -> Arrays:
        arrays = self.cached.open_or_join(self._parts())
        return arrays if self.p is None else {**arrays, **of_one_p(self.p)}

    def shipped(self, scratch: Scratch) -> tuple[Need, ...]:
        return (self,)

    @property
    def sources(self) -> tuple[CachedArrays, ...]:
        return (*self._each(self.first.shard), *self._each(self.first.columns))

    def missing(self) -> list[CachedArrays]:
        if self.cached.is_here():
            return [each for each in self._each(self.first.columns) if not each.is_here()]
        with self.cached.lock():  # another worker may be joining them
            if not self.cached.is_here():
                return [each for each in self.sources if not each.is_here()]
        return self.missing()

    def views_of_parts(self, views: list[ShardView]) -> list[ShardView]:
        return [JoinedView(**vars(view), joined=self) for view in views]

    def _each(self, first: CachedArrays | None) -> list[CachedArrays]:
        return [replace(first, number=number) for number in range(self.count)] if first else []

    def _parts(self) -> Iterator[Arrays]:
        shards, columns = self._each(self.first.shard), self._each(self.first.columns)
        keys = np.concatenate([shard.open()["keys"].copy() for shard in shards])  # few stay open
        index_of, vertices, edges, weight = index_lookup(keys), 0, 0, 0.0
        yield {"keys": keys, "offsets": np.zeros(1, np.int64), "starts": np.zeros(1, np.int64)}
        in_degrees = np.zeros(len(keys) * self.lacks_in_degrees, np.int64)
        for shard in shards * self.lacks_in_degrees:
            stored = Shard(shard.open())
            np.add.at(in_degrees, index_of(stored.heads), stored.counts)
        with tempfile.TemporaryFile(dir=self.cached.path.parent) as weights:
            for shard, of_goal in zip_longest(shards, columns):
                view, stored = (
                    replace(self.first, shard=shard, columns=of_goal),
                    Shard(shard.open()),
                )
                more = {}
                if self.lacks_in_degrees:
                    more["heads_in_degrees"] = in_degrees[index_of(stored.heads)]
                arrays, goal = view.edge_arrays(**more), view.goal_columns()
                names = {"scales", "lows", "highs"} & arrays.keys()
                for_all = {"kind", "scales", "gaps"} if view.kind == ONE_P else {"kind"}
                yield {n: arrays[n] for n in (names - for_all if vertices else names | for_all)}
                reached = vertices + np.flatnonzero(goal.get("reached", []))
                yield {
                    "offsets": edges + arrays["offsets"][1:].astype(np.int64),
                    "heads": index_of(arrays["heads"]).astype(np.int32, copy=False),
                    "reached": reached.astype(np.uint32),
                    "starts": np.array([vertices + len(arrays["keys"])]),  # of the shards
                    **({"accept": goal["accept"]} if "accept" in goal else {}),
                }
                vertices, edges = vertices + len(arrays["keys"]), edges + len(arrays["heads"])
                if self.backward:
                    own = view.root_weights(stored, view.directed, goal, arrays["any_live"])
                    np.save(weights, weight + own["cumulative"])
                    weight += own["cumulative"][-1]
                    yield {name: own[name] for name in ("any_live", "connections")}
                    yield {} if view.kind in _BY_ROWS else {"rows_in": own["rows_in"]}
                values = goal["value"] if self.has_values else np.zeros(0)
                yield {"values": values, "groups": goal.get("group", np.zeros(0, np.int32))}
                shard.release()
            if self.backward:
                yield from self._roots(weights, weight, len(keys))

    def _roots(self, weights: IO[bytes], total: float, size: int) -> Iterator[Arrays]:
        weights.seek(0)
        vertices = guided = 0
        for _ in range(self.count):
            cumulative = np.load(weights) / (total or 1)
            points = np.arange(guided, math.ceil(cumulative[-1] * size)) / size
            guide = (vertices + np.searchsorted(cumulative, points, side="right")).astype(np.uint32)
            yield {"cumulative": cumulative, "guide": guide}
            vertices, guided = vertices + len(cumulative), guided + len(guide)


@dataclass(frozen=True)
class JoinedView(ShardView):
    """One shard's part of the joined file."""

    joined: JoinedShards

    @property
    def needs(self) -> tuple[Need, ...]:
        return (self.joined,)

    @property
    def keys(self) -> np.ndarray:
        return self._part()["keys"]

    def edge_arrays(self, **more: np.ndarray) -> Arrays:
        """Heads are indices here."""
        return self._part()

    def vertex_arrays(self) -> Arrays:
        part = self._part()
        rows = np.append(0, np.cumsum(part["rows_in"])) if "rows_in" in part else part["offsets"]
        shard = Shard({"keys": part["keys"], "degrees": part["connections"], "offsets": rows})
        return self.root_weights(shard, True, self.goal_columns(), part["any_live"])

    def _part(self) -> Arrays:
        arrays = self.joined.arrays
        start, end = arrays["starts"][self.shard.number :][:2]
        offsets = arrays["offsets"][start : end + 1]
        spans = dict.fromkeys(("keys", "any_live", "connections", "rows_in"), slice(start, end))
        spans |= dict.fromkeys(("heads", "lows", "highs"), slice(offsets[0], offsets[-1]))
        part = {name: arrays[name][span] for name, span in spans.items() if name in arrays}
        return {**part, "offsets": offsets - offsets[0]}


def joined_shards(views: ShardViews) -> JoinedShards | None:
    """Return None, and say so, if an executor cannot hold them."""
    scratch, first, cached = views.shards.scratch, views.views[0], views.joined[0]
    vertices, pairs, rows, shard_bytes = map(sum, zip(*views.shards.sizes, strict=True))
    size = joined_bytes(first.kind, vertices, pairs, rows)
    if cached.home:  # where the shards stay too
        disk = capacity(cached.home) - shard_bytes
    else:  # where they stay until they are joined
        disk = _disk_of_an_executor(scratch) - max(shard_bytes - size, 0)
    if lack := what_executors_lack(size, vertices, executor_budget(scratch.spark, True), disk):
        warn("slow_sampling", f"Samples advance one level for each job, which is slow: {lack}.")
        return None
    return JoinedShards(
        first, len(views), views.backward, views.has_values, views.lacks_in_degrees, cached
    )


def joined_bytes(kind: int, vertices: int, pairs: int, rows: int) -> int:
    return (4 * rows if kind in _BY_ROWS else 20 * pairs) + _VERTEX_BYTES * vertices


def what_executors_lack(size: int, vertices: int, mappable: float, disk: float) -> str | None:
    """Return what to give each executor, if it cannot hold a joined file of this size."""
    if vertices > MOST_VERTICES:
        return f"a task can number at most {MOST_VERTICES:,} vertices"
    if size > mappable:
        return (
            f"each core of an executor needs room to map {format_bytes(size)}. Raise or drop "
            "spark.executor.pyspark.memory, and on YARN raise spark.executor.memoryOverhead"
        )
    if size > disk:
        return (
            f"each executor needs {format_bytes(size - disk)} more free disk in spark.local.dir, "
            f"to hold {format_bytes(size)} and leave a tenth of the disk free"
        )
    return None


@lru_cache(maxsize=1)
def _disk_of_an_executor(scratch: Scratch) -> float:
    return scratch.cluster.map(capacity, [None])[0]
