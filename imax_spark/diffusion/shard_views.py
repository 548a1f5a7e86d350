"""A graph's shards under one model and goal, as places where tasks work."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from imax_spark.cluster.tasks.cache import CachedArrays, Need
from imax_spark.cluster.tasks.cells import ArrayCache
from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.cluster.tasks.runner import Task
from imax_spark.cluster.tasks.workers import Workers, split
from imax_spark.diffusion.edge_samplers import sampler_arrays, step_limit
from imax_spark.diffusion.goal import Goal, RootWeights
from imax_spark.diffusion.kernels.live import (
    EDGE_P,
    ONE_P,
    THRESHOLD_FORWARD,
    THRESHOLD_REVERSE,
    VERTEX_P,
)
from imax_spark.diffusion.models.base import Model
from imax_spark.graph.graph import Graph
from imax_spark.graph.kept import KeptWithGraph
from imax_spark.graph.shards.arrays import Shard
from imax_spark.graph.shards.builder import build_arrays
from imax_spark.graph.shards.stored import Shards, Size, build_shards, is_symmetric, shards_of

if TYPE_CHECKING:
    from imax_spark.diffusion.joined_shards import JoinedShards

SMALL_WORK = 150_000  # visits that take less time than starting a Spark job


@dataclass(frozen=True)
class ShardView:
    """All that a task needs to use one shard. It works out the cached arrays for itself."""

    shard: CachedArrays
    columns: CachedArrays | None
    cached_edges: CachedArrays
    cached_vertices: CachedArrays
    kind: int
    model: Model
    earlier_draws: int  # see `levels.expand`
    root_weights: RootWeights
    directed: bool

    def edge_arrays(self, **more: np.ndarray) -> Arrays:
        """Return the arrays for `edge_samplers.edge_sampler`, with the vertices' `keys`."""
        shard = Shard({**self.shard.open(), **more})
        return {**shard.arrays, **sampler_arrays(shard, self.model, self.kind)}

    def cached_edge_arrays(self) -> Arrays:
        shard = Shard(self.shard.open())
        own = self.cached_edges.open_or_make(lambda: sampler_arrays(shard, self.model, self.kind))
        return {**shard.arrays, **own}

    @property
    def needs(self) -> tuple[Need, ...]:
        return (self.shard,) if self.columns is None else (self.shard, self.columns)

    @property
    def keys(self) -> np.ndarray:
        return self.shard.open()["keys"]

    def goal_columns(self) -> Arrays:
        return self.columns.open() if self.columns else {}

    def vertex_arrays(self) -> Arrays:
        return self.cached_vertices.open_or_make(
            lambda: self.root_weights(
                Shard(self.shard.open()),
                self.directed,
                self.goal_columns(),
                self.edge_arrays()["any_live"],
            )
        )


class ShardViews:
    """A view of each shard of one direction."""

    def __init__(
        self, graph: Graph, model: Model, goal: Goal, backward: bool, to_join: bool = False
    ) -> None:
        """An executor that is `to_join` them sees all pairs, and so can count in-degrees itself."""
        needs_intervals = model.needs_intervals(graph.shape, backward)
        self.lacks_in_degrees = needs_intervals and to_join and model.by_in_degree
        if needs_intervals and not self.lacks_in_degrees:
            self.shards = _interval_shards(graph, model.without_limits(), backward)
        else:
            self.shards = shards_of(graph, backward)
        self.steps, self.any_reached = step_limit(graph, model), goal.reached_count > 0
        self.result_budget = Workers(graph.scratch).result_budget
        cluster, kind = graph.scratch.cluster, model.sampler_kind(graph.shape, backward)
        self._columns = _column_shards(goal, self.shards)
        self._edges, self._vertices = ArrayCache(cluster), ArrayCache(cluster)
        self.joined = ArrayCache(cluster)  # see `joined_shards`
        self.backward, self.has_values = backward, goal.has_values
        weights, directed = goal.root_weights(self.steps != 0), graph.report.directed
        draws = np.cumsum([0, *(_draws(size, kind) for size in self.shards.sizes)]).tolist()
        self.views = [
            ShardView(
                self.shards.cached[number], self._columns[number] if self._columns else None,
                self._edges[number], self._vertices[number], kind, model, draws[number], weights,
                directed,
            )
            for number in range(len(self.shards))
        ]  # fmt: skip

    def __len__(self) -> int:
        return len(self.views)

    def within(self, joined: JoinedShards) -> ShardViews:
        """Return views that read the joined file, for which an executor needs no shard."""
        within = copy(self)
        within.views = joined.views_of_parts(self.views)
        return within

    def map(
        self,
        function: Callable[[ShardView, Any], Any],
        requests: Mapping[int, Any],
        work: int | None = None,
    ) -> dict[int, Any]:
        """Return `function(view, request)` for each request. `work` counts their visits."""
        calls = [partial(function, self.views[number], it) for number, it in requests.items()]
        needs = [self.views[number].needs for number in requests]
        is_shared = len(set(needs)) == 1  # then a task for each core is enough
        jobs = split(calls, self.shards.scratch.cluster.cores if is_shared else len(calls))
        tasks = [Task(partial(_call_all, job), it) for job, it in zip(jobs, needs, strict=False)]
        if work is None:
            work = sum(size.pairs + size.vertices for size in self.shards.sizes)
        return dict(zip(requests, chain(*self.shards.run(tasks, work <= SMALL_WORK)), strict=True))

    def map_all(self, function: Callable[[ShardView, Any], Any], request: Any = None) -> list[Any]:
        return list(self.map(function, dict.fromkeys(range(len(self)), request)).values())

    def look_up(self, keys: np.ndarray, column: Callable[[ShardView], np.ndarray]) -> np.ndarray:
        """Return the figures of these vertices in `column` of their view."""
        figures: list[np.ndarray] = []
        order, step = [], self.result_budget // 8
        for start in range(0, len(keys), step):
            places = self.shards.route(some := keys[start : start + step])
            requests = {number: (column, some[mine]) for number, mine in places.items()}
            figures += self.map(_look_up, requests, len(some)).values()
            order += [start + mine for mine in places.values()]
        found = np.empty(len(keys), figures[0].dtype if figures else np.int32)
        for mine, part in zip(order, figures, strict=True):
            found[mine] = part
        return found

    def column_of(self, keys: np.ndarray, name: str) -> np.ndarray:
        """Return one column of the goal's table for these vertices."""
        return self.look_up(keys, partial(_goal_column, name))


@KeptWithGraph
def backward_views(graph: Graph, model: Model, goal: Goal) -> ShardViews:
    return ShardViews(graph, model, goal, backward=True)


@KeptWithGraph
def forward_views(graph: Graph, model: Model, goal: Goal, to_join: bool = False) -> ShardViews:
    return ShardViews(graph, model, goal, False, to_join)


def views_for_cascades(graph: Graph, model: Model, goal: Goal) -> ShardViews:
    """Return those to join. Under one p the pairs bear no chances, so one file serves every scale,
    and on an undirected graph the RR sets too."""
    model = model.untimed()
    if model.sampler_kind(graph.shape, False) != ONE_P:
        return forward_views(graph, model, goal, True)
    views, to_join = (backward_views, ()) if is_symmetric(graph) else (forward_views, (True,))
    if views.is_ready(graph, unscaled := replace(model, scale=1.0), goal, *to_join):
        model = unscaled
    return views(graph, model, goal, *to_join)


@KeptWithGraph
def _interval_shards(graph: Graph, model: Model, backward: bool) -> Shards:
    figures = ["low", "high"] if model.draws_by_target else ["high"]
    return build_shards(graph, model.with_intervals(graph), backward, figures)


def _column_shards(goal: Goal, shards: Shards) -> ArrayCache | None:
    if (table := goal.table()) is None:
        return None
    table = table.withColumnRenamed("id", "tail")
    return build_arrays(goal.campaign.scratch, [table], shards.boundaries, _in_key_order)


def _in_key_order(columns: Arrays) -> Arrays:
    order = np.argsort(columns.pop("tail"))
    if "exact_cost" in columns:
        columns["cost"] = columns["exact_cost"].astype(float)
    return {name: column[order] for name, column in columns.items()}


def _draws(size: Size, kind: int) -> int:
    """How many places in a trial's stream a shard of this size uses (see `kernels.live`)."""
    by_kind = {
        ONE_P: size.rows,
        VERTEX_P: size.rows,
        EDGE_P: 2 * size.pairs,
        THRESHOLD_REVERSE: size.vertices,
    }
    return 0 if kind == THRESHOLD_FORWARD else by_kind[kind]


def _call_all(calls: list[Callable[[], Any]]) -> list[Any]:
    return [call() for call in calls]


def _look_up(
    view: ShardView, request: tuple[Callable[[ShardView], np.ndarray], np.ndarray]
) -> np.ndarray:
    column, keys = request
    return column(view)[np.searchsorted(view.keys, keys)]


def _goal_column(name: str, view: ShardView) -> np.ndarray:
    return view.goal_columns()[name]
