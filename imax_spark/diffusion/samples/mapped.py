"""Reverse reachable sets from the compact graph, which every executor maps whole."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.cluster.tasks.workers import Shared, WholeArrays, Workers, split
from imax_spark.diffusion.edge_samplers import (
    backward_edges,
    edge_sampler,
    search_until,
    step_limit,
)
from imax_spark.diffusion.goal import Goal, RootWeights, balancing_scales
from imax_spark.diffusion.kernels.cascade import UNLIMITED, new_state
from imax_spark.diffusion.kernels.live import new_buffer
from imax_spark.diffusion.kernels.reverse import REACHED, SENTINEL, Roots, sample_sets, search_sets
from imax_spark.diffusion.kernels.timed import new_search
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.samples import sampler
from imax_spark.diffusion.samples.reachability import Reachability
from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.diffusion.samples.sampler import Sampler, SetRequest, Trace, candidates_among
from imax_spark.graph.compact import backward_copy
from imax_spark.graph.graph import Graph

NO_LIMIT = 2**62
_MOST_SETS_AT_ONCE = 1 << 26
_VISITS_AT_ONCE = 20_000_000  # of one task, which holds them all until it has narrowed the sets
_TRACE_BYTES = 16  # for each set, should the seeds cover them all


@dataclass(frozen=True)
class SetDrawer:
    """All that a task needs to draw a range of sets. Vertices are indices here."""

    edges: WholeArrays
    roots: WholeArrays  # the arrays of Roots, `reached`, and `accept` if seeds may decline
    steps: int
    model: Model
    root_may_decline: bool  # see `Goal`
    request: SetRequest

    def __call__(self, numbers: range, work_limit: int = NO_LIMIT) -> RRSets:
        if (only := self.request.only) is None:
            return self._whole(numbers, work_limit)
        parts = []
        while numbers and work_limit > 0:  # a few whole sets at a time
            parts.append(self._whole(numbers, min(work_limit, _VISITS_AT_ONCE)).narrowed_to(only))
            numbers, work_limit = numbers[parts[-1].drawn :], work_limit - parts[-1].visits
        return RRSets.join(parts)

    def _whole(
        self, numbers: range, work_limit: int, met_by_set: np.ndarray | None = None
    ) -> RRSets:
        edges, arrays = edge_sampler(self.edges.arrays), self.roots.arrays
        marks = np.zeros(len(edges.offsets) - 1, np.int32)
        marks[self.request.sentinels], marks[arrays["reached"]] = SENTINEL, REACHED
        roots, chances = Roots(*(arrays[name] for name in Roots._fields)), arrays.get("accept")
        which = self.request.stream, numbers.start, min(len(numbers), work_limit)
        wanted = self.request.keep, work_limit, marks[:0] if met_by_set is None else met_by_set
        search = search_until(edges, self.model.delays, self.model.deadline)
        if search is None and chances is None:
            buffer = new_buffer(edges)
            return RRSets(*sample_sets(edges, roots, marks, buffer, *which, self.steps, *wanted))
        if search is None:  # each pair takes a step, or no time at all
            delays = np.full(1, self.steps != UNLIMITED, np.int32)
            search = new_search(edges, max(self.steps, 0), delays)
        *drawn, kept_roots = search_sets(
            edges, roots, marks, new_state(edges), *which, search, *wanted,
            np.zeros(0) if chances is None else chances, self.root_may_decline,
        )  # fmt: skip
        return replace(RRSets(*drawn), listed_roots=None if chances is None else kept_roots)

    def trace(self, lists: list[np.ndarray], work_limit: int, numbers: range) -> list[Trace]:
        """The first seed of each list must be the request's sentinel."""
        met, traces = np.zeros(len(numbers), np.int32), []
        sets = replace(self, root_may_decline=True)._whole(numbers, work_limit, met)
        whole, stopped = (np.flatnonzero(met[: sets.drawn] == mark) for mark in (0, SENTINEL))
        for places, offsets in map(sets.restricted_to, lists):
            covered = np.flatnonzero(np.diff(offsets))
            ranks = np.minimum.reduceat(places, offsets[covered]) if len(places) else places
            figures = (
                numbers.start + np.append(stopped, whole[covered]),
                np.append(np.zeros(len(stopped), ranks.dtype), ranks),
                np.append(sets.stopped_roots, sets.roots[covered]),
            )
            traces.append(Trace(sets.drawn, sets.visits, *figures))
        return traces


def trace_in_tasks(
    workers: Workers,
    trace: Callable[[int, range], list[Trace]],
    numbers: range,
    most_visits: int | None,
    *needed: WholeArrays,
) -> list[Trace]:
    jobs = [numbers] if most_visits else split(numbers, workers.tasks)
    found = workers.map(partial(trace, most_visits or NO_LIMIT), jobs, *needed)
    return [_end_to_end(parts) for parts in zip(*found, strict=True)]


def _end_to_end(traces: Sequence[Trace]) -> Trace:
    drawn, visits, *figures = zip(*traces, strict=True)
    return Trace(sum(drawn), sum(visits), *map(np.concatenate, figures))


def traceable_at_once(workers: Workers, like: RRSets) -> int:
    affordable = like.count_in_visits(_VISITS_AT_ONCE * workers.tasks)
    return max(1, int(min(affordable, workers.result_budget / _TRACE_BYTES)))


def ranges_for_tasks(workers: Workers, numbers: range, like: RRSets) -> list[range]:
    """Share out as many of the first of these sets as one job can return."""
    # A set travels in under a third of the bytes that it takes on the driver.
    at_once = like.count_in_bytes(3 * workers.result_budget)
    return split(numbers[: math.ceil(min(at_once, _MOST_SETS_AT_ONCE))], workers.tasks)


class MappedSampler(Sampler):
    """A vertex's number is its index in the compact graph."""

    def __init__(
        self, graph: Graph, model: Model, goal: Goal, random_seed: int, memory_budget: int
    ) -> None:
        super().__init__(graph, goal, random_seed, memory_budget)
        self._workers, self._steps = Workers(graph.scratch), step_limit(graph, model)
        self._edges = backward_edges(graph, model)
        self._graph, self._model = graph, model
        self._weigh_roots(goal.columns(), self._edges.arrays["any_live"])

    def _weigh_roots(self, columns: Arrays, any_live: np.ndarray) -> None:
        graph, weights = self._graph, RootWeights(self._steps != 0, self.root_scales)
        vertices = weights(backward_copy(graph), graph.report.directed, columns, any_live)
        self._vertices = vertices
        cumulative, size = vertices.pop("cumulative"), graph.report.vertices
        self.sampled, self.total = float(cumulative[-1]), float(vertices["value"].sum())
        cumulative /= self.sampled or 1
        guide = np.searchsorted(cumulative, np.arange(size) / size, side="right").astype(np.uint32)
        roots = Roots(vertices["any_live"], cumulative, guide)._asdict()
        reached = np.flatnonzero(columns.get("reached", [])).astype(np.uint32)
        chances = {"accept": columns["accept"]} if "accept" in columns else {}
        self._roots = Shared({**roots, "reached": reached, **chances})

    def _drawer(self, request: SetRequest) -> SetDrawer:
        rules = self._steps, self._model, self.goal.counts_seeds
        return SetDrawer(self._edges, self._roots, *rules, request)

    def for_candidates(self) -> Sampler:
        """Draw no roots that no candidate can reach, if most sets would be wasted on those."""
        candidates = candidates_among(self._vertices, self.goal.campaign.budget)
        if candidates.all() or not self._wastes_sets(0.5):
            return self
        reachability = Reachability(self._graph, self._model, self.goal)
        sampled = reachability.downstream_of(candidates)
        if self.goal.reached_count:
            sampled |= candidates  # only sets tell how often they are reached anyway
        columns = self.goal.columns()
        columns["value"] = columns["value"] * (sampled | candidates) * ~reachability.surely_reached
        narrower = copy(self)
        if self.root_scales is not None:
            narrower.root_scales = balancing_scales(np.bincount(columns["group"], columns["value"]))
        narrower._weigh_roots(columns, self._vertices["any_live"] * sampled)
        return narrower

    def whole_sets(self, request: SetRequest) -> tuple[SetDrawer, WholeArrays]:
        return self._drawer(request), Shared({"keys": self._vertices["keys"]})

    def gain_ranges(self, seeds: Sequence[int], stand_ins: Sequence[int]) -> np.ndarray | None:
        if 4 * self._graph.shape.pairs > self.work_allowed or self.goal.has_acceptance:
            return None
        reachability = Reachability(self._graph, self._model, self.goal)
        numbers = self.numbers_of(seeds), self.numbers_of(stand_ins)
        return reachability.gain_ranges(*numbers, self.work_allowed)

    def numbers_of(self, keys: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.searchsorted(self._vertices["keys"], np.array(keys, np.int64)).astype(np.uint32)

    def look_up(self, numbers: np.ndarray, column: str) -> np.ndarray:
        return self._vertices[column][numbers]

    def map_parts(
        self, function: Callable[..., Any], numbers: np.ndarray, *figures: np.ndarray
    ) -> list[Any]:
        return [function(self._vertices, numbers, *figures)]

    def count_members(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        counts = np.zeros(len(self._vertices["keys"]), np.int64)
        for part in split(numbers, 1 + len(numbers) // 2**24):  # bincount widens what it is given
            counts += np.bincount(part, minlength=len(counts))
        distinct = np.flatnonzero(counts)
        return distinct, counts[distinct]

    def trace(
        self, stream: np.uint64, lists: list[np.ndarray], numbers: range, most_visits: int | None
    ) -> list[Trace]:
        trace = partial(self._drawer(SetRequest(stream, lists[0][:1], True)).trace, lists)
        return trace_in_tasks(self._workers, trace, numbers, most_visits, self._edges, self._roots)

    def batch_size(self, like: RRSets) -> int:
        return traceable_at_once(self._workers, like)

    def _first_sets(self, request: SetRequest, numbers: range) -> RRSets:
        return self._drawer(request)(numbers, sampler.PROBE_WORK)

    def _next_sets(self, request: SetRequest, numbers: range, like: RRSets) -> list[RRSets]:
        jobs = ranges_for_tasks(self._workers, numbers, like)
        return self._workers.map(self._drawer(request), jobs, self._edges, self._roots)
