"""RR sets that each task draws whole, from the shards that its executor holds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from imax_spark.cluster.tasks.workers import Workers
from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.joined_shards import JoinedShards, joined_shards
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.samples import sampler
from imax_spark.diffusion.samples.downstream import downstream_views
from imax_spark.diffusion.samples.mapped import (
    NO_LIMIT,
    SetDrawer,
    ranges_for_tasks,
    trace_in_tasks,
    traceable_at_once,
)
from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.diffusion.samples.sampler import Sampler, SetRequest, Trace
from imax_spark.diffusion.samples.sharded import ShardedSampler
from imax_spark.diffusion.shard_views import ShardViews
from imax_spark.graph.graph import Graph
from imax_spark.graph.shards.arrays import narrowed

_USEFUL_ENOUGH = 0.01  # of the sets. With more, narrowing the roots is not worth joining again.


@dataclass(frozen=True)
class KeyedDrawer:
    """As `SetDrawer`, for vertices that come and go as keys."""

    by_key: SetDrawer  # whose request names vertices by key

    def sets(self, numbers: range, work_limit: int = NO_LIMIT) -> RRSets:
        keys, sets = self._keys, self._drawer()(numbers, work_limit)
        members, roots = narrowed(keys[sets.members]), narrowed(keys[sets.stopped_roots])
        listed = None if sets.listed_roots is None else narrowed(keys[sets.listed_roots])
        return replace(sets, members=members, stopped_roots=roots, listed_roots=listed)

    def trace(self, lists: list[np.ndarray], work_limit: int, numbers: range) -> list[Trace]:
        keys = self._keys
        traces = self._drawer().trace(list(map(keys.searchsorted, lists)), work_limit, numbers)
        return [trace._replace(roots=narrowed(keys[trace.roots])) for trace in traces]

    @property
    def _keys(self) -> np.ndarray:
        return self.by_key.edges.arrays["keys"]

    def _drawer(self) -> SetDrawer:
        request = self.by_key.request
        sentinels = np.searchsorted(self._keys, request.sentinels)
        only = None if request.only is None else np.searchsorted(self._keys, request.only)
        return replace(self.by_key, request=request._replace(sentinels=sentinels, only=only))


class JoinedSampler(ShardedSampler):
    """The same sets as a level at a time, in one Spark job for each round."""

    def __init__(
        self,
        views: ShardViews,
        joined: JoinedShards,
        graph: Graph,
        model: Model,
        goal: Goal,
        random_seed: int,
        memory_budget: int,
    ) -> None:
        self._joined, self._workers = joined, Workers(graph.scratch)
        self._graph, self._model = graph, model
        super().__init__(views.within(joined), graph, goal, random_seed, memory_budget)
        self._drawer = partial(
            SetDrawer, joined, joined, self.views.steps, model, goal.counts_seeds
        )

    def for_candidates(self) -> Sampler:
        graph, model = self._graph, self._model
        if self._wastes_sets(_USEFUL_ENOUGH) and (
            found := downstream_views(graph, model, self.goal)
        ):
            goal, views = found
            if joined := joined_shards(views):
                details = goal, self._random_seed, self.memory_budget
                return JoinedSampler(views, joined, graph, model, *details)
        return self

    def trace(
        self, stream: np.uint64, lists: list[np.ndarray], numbers: range, most_visits: int | None
    ) -> list[Trace]:
        drawer = KeyedDrawer(self._drawer(SetRequest(stream, lists[0][:1], True)))
        trace = partial(drawer.trace, lists)
        return trace_in_tasks(self._workers, trace, numbers, most_visits, self._joined)

    def whole_sets(self, request: SetRequest) -> tuple[SetDrawer, JoinedShards]:
        return self._drawer(request), self._joined

    def batch_size(self, like: RRSets) -> int:
        return traceable_at_once(self._workers, like)

    def _first_sets(self, request: SetRequest, numbers: range) -> RRSets:
        drawer = KeyedDrawer(self._drawer(request))
        draw = partial(drawer.sets, work_limit=sampler.PROBE_WORK)
        cached = self._joined.cached
        if cached.home and cached.is_here():  # on this machine, and sooner done than a task starts
            return draw(numbers)
        return self._workers.map(draw, [numbers], self._joined)[0]

    def _next_sets(self, request: SetRequest, numbers: range, like: RRSets) -> list[RRSets]:
        drawer = KeyedDrawer(self._drawer(request))
        jobs = ranges_for_tasks(self._workers, numbers, like)
        return self._workers.map(drawer.sets, jobs, self._joined)
