"""Reverse reachable sets from shards. The driver holds the sets, and nothing for each vertex."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.kernels.levels import MET_SENTINEL, OPEN, by_traversal
from imax_spark.diffusion.samples import sampler
from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.diffusion.samples.sampler import Sampler, SetRequest, Trace
from imax_spark.diffusion.shard_views import ShardView, ShardViews
from imax_spark.diffusion.traversals import Batch, most_visits
from imax_spark.graph.graph import Graph
from imax_spark.graph.shards.arrays import narrowed

_FIRST_BATCH = 1 << 10
_FILL = 0.9  # of a batch's visits, that its sets are expected to take


class ShardedSampler(Sampler):
    """Draws a level at a time. The sets are those of `MappedSampler`, and a number is a key."""

    def __init__(
        self, views: ShardViews, graph: Graph, goal: Goal, random_seed: int, memory_budget: int
    ) -> None:
        super().__init__(graph, goal, random_seed, memory_budget)
        self.views = views
        self._sampled_by_view, totals = np.array(self.views.map_all(_sums)).T
        self.sampled, self.total = float(self._sampled_by_view.sum()), float(totals.sum())

    def numbers_of(self, keys: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.array(keys, np.int64)

    def look_up(self, numbers: np.ndarray, column: str) -> np.ndarray:
        return self.views.look_up(numbers, partial(_column, column))

    def map_parts(
        self, function: Callable[..., Any], numbers: np.ndarray, *figures: np.ndarray
    ) -> list[Any]:
        places, nowhere = self.views.shards.route(numbers), np.zeros(0, int)
        requests = {
            view: [column[places.get(view, nowhere)] for column in (numbers, *figures)]
            for view in range(len(self.views))
        }
        return list(self.views.map(partial(_map_part, function), requests).values())

    def count_members(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(numbers, return_counts=True)

    def trace(
        self, stream: np.uint64, lists: list[np.ndarray], numbers: range, most_visits: int | None
    ) -> list[Trace]:
        batch = self._batch(SetRequest(stream, lists[0][:1], False), numbers, most_visits)
        return [_trace_of(batch, numbers.start, seeds) for seeds in lists]

    def _batch(self, request: SetRequest, numbers: range, most: int | None = None) -> Batch:
        batch = Batch(self.views, request.stream, numbers, self.memory_budget, most)
        return batch.trace_back(self._sampled_by_view, request.sentinels)

    def batch_size(self, like: RRSets) -> int:
        return max(1, int(like.count_in_visits(_FILL * most_visits(self.memory_budget))))

    def _first_sets(self, request: SetRequest, numbers: range) -> RRSets:
        sets, size = RRSets(0), _FIRST_BATCH
        while sets.drawn < len(numbers) and (work := sampler.PROBE_WORK - sets.visits) > 0:
            batch = self._batch(request, numbers[sets.drawn :][:size], 2 * sampler.PROBE_WORK)
            work_before = np.append(0, np.cumsum(batch.work[: batch.count - 1]))
            new = _sets_of(batch, int((work_before < work).sum()), request)
            sets = RRSets.join([sets, new])
            size = 1 + int(1.2 * (sampler.PROBE_WORK / sets.visits - 1) * sets.drawn)
        return sets

    def _next_sets(self, request: SetRequest, numbers: range, like: RRSets) -> list[RRSets]:
        batch = self._batch(request, numbers[: self.batch_size(like)])
        return [_sets_of(batch, batch.count, request)]


def _sets_of(batch: Batch, count: int, request: SetRequest) -> RRSets:
    """Return the batch's first `count` traversals."""
    wanted = np.arange(len(batch.statuses)) < count
    kept = wanted & (batch.statuses == OPEN) & request.keep
    sizes = batch.lengths[kept]
    starts = np.full(len(kept), -1)
    starts[kept] = np.cumsum(sizes) - sizes
    members = by_traversal(batch.visits.traversals, batch.visits.vertices, starts, sizes.sum())
    stopped = batch.roots[wanted & (batch.statuses == MET_SENTINEL)]
    visits = int(batch.work[:count].sum())
    sets = RRSets(count, visits, narrowed(members), sizes.astype(np.int32), narrowed(stopped))
    return sets if request.only is None else sets.narrowed_to(request.only)


def _trace_of(batch: Batch, first: int, seeds: np.ndarray) -> Trace:
    count, visits = batch.count, batch.visits
    hits = visits.at(np.isin(visits.vertices, seeds) & (visits.traversals < count))
    order, ranks = np.argsort(seeds), np.full(count, len(seeds))
    np.minimum.at(ranks, hits.traversals, order[np.searchsorted(seeds[order], hits.vertices)])
    ranks[batch.statuses[:count] == MET_SENTINEL] = 0
    covered = np.flatnonzero((ranks < len(seeds)) & (batch.statuses[:count] <= MET_SENTINEL))
    figures = first + covered, ranks[covered], batch.roots[covered]
    return Trace(count, int(batch.work[:count].sum()), *figures)


def _sums(view: ShardView, _: None) -> tuple[float, float]:
    vertices = view.vertex_arrays()
    return vertices["cumulative"][-1], vertices["value"].sum()


def _column(name: str, view: ShardView) -> np.ndarray:
    return view.vertex_arrays()[name]


def _map_part(function: Callable[..., Any], view: ShardView, columns: list[np.ndarray]) -> Any:
    vertices, (keys, *figures) = view.vertex_arrays(), columns
    return function(vertices, np.searchsorted(vertices["keys"], keys), *figures)
