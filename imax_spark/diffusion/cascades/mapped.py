"""Monte Carlo cascades on the executors, each run whole by a task that maps the graph."""

from __future__ import annotations

import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from imax_spark.cluster.tasks.workers import Shared, WholeArrays, Workers, split
from imax_spark.diffusion.cascades.sharded import is_certain
from imax_spark.diffusion.edge_samplers import (
    TICKS,
    edge_sampler,
    forward_edges,
    search_until,
    step_limit,
)
from imax_spark.diffusion.estimate import Cascades, Experiment
from imax_spark.diffusion.goal import Counting
from imax_spark.diffusion.joined_shards import JoinedShards
from imax_spark.diffusion.kernels.cascade import (
    BINS_IN_A_DOUBLING,
    Details,
    Invited,
    new_state,
    run_cascades,
    sum_by_step,
    sum_by_time,
)
from imax_spark.diffusion.kernels.live import ONE_P
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.shard_views import ShardViews
from imax_spark.diffusion.tally import Tally
from imax_spark.graph.compact import compact_copy
from imax_spark.graph.search_kernels import shorten_distances

_NOT_WORTH_A_JOB = 50_000_000  # tries, were every edge to get one: sooner done than a task starts
_HIT_BYTES = 24
_BLOCKS = 256  # a round is cut by its size alone, so that sums do not depend on the cores
_BLOCK_CELLS = 1 << 15  # few enough to stay in the cache
_ALL = np.zeros(0)  # in place of the chances to accept


@dataclass(frozen=True)
class Trials:
    """All that a task needs to run blocks of trials."""

    edges: WholeArrays  # with the vertices' `keys`
    columns: WholeArrays  # reached, values, groups, and `accept` if seeds may decline
    lists: list[list[int]]  # of keys
    counting: Counting
    stream: np.uint64
    steps: int
    count_hits: bool
    model: Model

    def __call__(self, job: tuple[Sequence[range], float]) -> tuple[list[Tally], pa.Table]:
        blocks, deadline = job
        edges, columns = edge_sampler(self.edges.arrays), self.columns.arrays
        state, no_hits = new_state(edges), np.zeros((2, 0), np.int32)
        hits = np.zeros((2, len(edges.offsets) - 1), np.int32) if self.count_hits else no_hits
        lists, tallies = self.indices(), list[Tally]()
        search = search_until(edges, self.model.delays, self.model.deadline)
        steps, chances = search.ticks if search else self.steps, columns.get("accept")
        ranks = np.zeros(0 if chances is None else len(chances), np.int32)
        for block in blocks:
            if tallies and time.time() > deadline:
                break
            gains = self.counting.blank(len(block))
            counted_from = None if chances is None else np.full(gains.curves.shape, -1, np.int32)
            for row, seeds in enumerate(lists):
                curves = np.zeros((len(block), len(seeds)))
                details = Details(
                    no_hits if row else hits,
                    np.zeros(curves.shape, bool),
                    columns["groups"][: 0 if row else None],
                    gains.in_groups,
                    gains.added_in_groups,
                    np.zeros(len(block)) if row else gains.people,
                )
                invited = None
                if chances is not None and counted_from is not None:
                    ranks[lists[row - 1]], ranks[seeds] = 0, 1 + np.arange(len(seeds))
                    invited = Invited(chances, ranks, counted_from[:, row])
                run_cascades(
                    edges, state, self.stream, block.start, steps, columns["reached"], seeds,
                    columns["values"], details, curves, search, invited,
                )  # fmt: skip
                gains.curves[:, row, : len(seeds)] = curves
                gains.curves[:, row, len(seeds) :] = curves[:, -1:]
                gains.already[:, row, : len(seeds)] = details.already
            if counted_from is not None:
                gains = gains._replace(already=counted_from < 0, counted_from=counted_from)
            tallies.append(self.counting.tally(gains))
        met = np.flatnonzero(hits.any(axis=0))
        already, added = hits[:, met].astype(np.int64)
        keys = self.edges.arrays["keys"][met]
        return tallies, pa.table({"id": keys, "already": already, "added": added})

    def indices(self) -> list[np.ndarray]:
        keys = self.edges.arrays["keys"]
        return [
            np.searchsorted(keys, np.array(each, np.int64)).astype(np.uint32) for each in self.lists
        ]

    def by_step(self, trials: range) -> np.ndarray:
        edges, columns = edge_sampler(self.edges.arrays), self.columns.arrays
        return sum_by_step(
            edges, new_state(edges), self.stream, trials.start, len(trials), self.steps,
            columns["reached"], self.indices()[0], columns["values"], columns.get("accept", _ALL),
        )  # fmt: skip

    def by_time(self, seconds: float, trials: range) -> np.ndarray:
        edges, columns = edge_sampler(self.edges.arrays), self.columns.arrays
        return sum_by_time(
            edges, new_state(edges), self.stream, trials.start, len(trials),
            search_until(edges, self.model.delays, seconds),
            columns["reached"], self.indices()[0], columns["values"], columns.get("accept", _ALL),
        )  # fmt: skip


class WholeCascades(Cascades):
    def __init__(self, experiment: Experiment, edges: WholeArrays, columns: WholeArrays) -> None:
        super().__init__(experiment)
        self._workers = Workers(experiment.graph.scratch)
        self.trials = Trials(
            edges, columns, experiment.lists, self.counting, experiment.stream,
            step_limit(experiment.graph, experiment.model), experiment.count_reach,
            experiment.model,
        )  # fmt: skip

    def run(self, first: int, count: int, deadline: float) -> Tally:
        lists, budget, cells = self.trials.lists, self._workers.result_budget, self.counting.cells
        of_groups = self.counting.groups.size  # figures in each block's tally, whatever its trials
        size = max(1, min(count // _BLOCKS, _BLOCK_CELLS // cells), of_groups // cells)
        end = first + count
        blocks = [range(start, min(start + size, end)) for start in range(first, end, size)]
        of_hits = _HIT_BYTES * self.experiment.graph.report.vertices * self.trials.count_hits
        tasks = min(self._workers.tasks, budget // max(of_hits, 1))
        tallies: list[Tally] = []
        returned = 8 * (len(blocks) * (cells * (len(lists) + 1) + of_groups) + count)
        for batch in split(blocks, 1 + returned // budget):
            jobs = [(part, deadline) for part in split(batch, tasks)]
            found, hits = zip(*self._map(self.trials, jobs, count * len(lists)), strict=True)
            tallies = [Tally.total([*tallies, *chain(*found)])]
            if self.trials.count_hits:
                self._add_counts(pa.concat_tables(hits))
            if time.time() > deadline:
                break
        return tallies[0]

    def sums_by_step(self, trials: int) -> np.ndarray:
        jobs = split(range(trials), self._workers.tasks)
        parts = self._map(self.trials.by_step, jobs, trials)
        return reduce(np.polynomial.polynomial.polyadd, parts)  # they differ in length

    def sums_by_time(self, trials: int, seconds: float) -> tuple[np.ndarray, np.ndarray]:
        jobs = split(range(trials), self._workers.tasks)
        sums = np.sum(self._map(partial(self.trials.by_time, seconds), jobs, trials), axis=0)
        ends = 2 ** (np.arange(len(sums)) / BINS_IN_A_DOUBLING) / TICKS * seconds
        return np.append(0, ends[1:]), sums

    @property
    def is_certain(self) -> bool:
        is_plain = self.trials.model.deadline is None and not self.experiment.goal.has_acceptance
        return is_plain and self._has_no_chance_edges

    @property
    @abstractmethod
    def _has_no_chance_edges(self) -> bool: ...

    def _map(self, task: Callable[[Any], Any], jobs: Sequence[Any], cascades: int) -> list[Any]:
        return self._workers.map(task, jobs, self.trials.edges, self.trials.columns)


class JoinedCascades(WholeCascades):
    """Over the shards that each executor holds."""

    def __init__(self, experiment: Experiment, views: ShardViews, joined: JoinedShards) -> None:
        self.views = views.within(joined)  # the executors keep the files for as long as this lasts
        if joined.first.kind == ONE_P:
            joined = replace(joined, p=experiment.model.scaled_p)
        super().__init__(experiment, joined, joined)
        self._joined = joined

    @cached_property
    def _has_no_chance_edges(self) -> bool:
        if self._joined.p is not None:
            return self._joined.p in (0, 1)
        return all(self.views.map_all(is_certain))

    def _reachable(self, row: int) -> float:
        return self._map(partial(_value_downstream, self.trials), [row], 1)[0]


def _value_downstream(trials: Trials, row: int) -> float:
    arrays = trials.edges.arrays
    size, values = len(arrays["keys"]), arrays["values"]
    steps, distances = size if trials.steps < 0 else trials.steps, np.full(size, size + 1, np.int32)
    found = shorten_distances(
        arrays["offsets"], arrays["heads"], trials.indices()[row], steps, distances
    )
    found = np.setdiff1d(found, arrays["reached"])
    return float(values[found].sum() if len(values) else len(found))


class MappedCascades(WholeCascades):
    """Over the compact graph, which the driver builds."""

    def __init__(self, experiment: Experiment) -> None:
        graph, goal, columns = experiment.graph, experiment.goal, experiment.goal.columns()
        self._compact, self._model = compact_copy(graph), experiment.model
        self._reached = np.flatnonzero(columns.get("reached", [])).astype(np.uint32)
        self._values = columns.get("value", np.ones(len(self._compact.keys)))
        values = self._values if goal.has_values else np.zeros(0)
        groups = columns.get("group", np.zeros(0)).astype(np.int32)
        chances = {"accept": columns["accept"]} if "accept" in columns else {}
        shared = Shared({"reached": self._reached, "values": values, "groups": groups, **chances})
        super().__init__(experiment, forward_edges(graph, self._model), shared)

    def _map(self, task: Callable[[Any], Any], jobs: Sequence[Any], cascades: int) -> list[Any]:
        graph = self.experiment.graph
        most_work = cascades * (graph.shape.rows + graph.report.vertices)
        if most_work <= _NOT_WORTH_A_JOB and graph.scratch.cluster.on_one_machine:
            return list(map(task, jobs))
        return super()._map(task, jobs, cascades)

    @cached_property
    def _has_no_chance_edges(self) -> bool:
        chances = self._model.chances(self._compact)
        return not ((chances > 0) & (chances < 1)).any()

    def _reachable(self, row: int) -> float:
        chances = self._model.chances(self._compact)
        possible = self._closure(self.trials.indices()[row], chances > 0)
        certain = self._closure(self._reached, (chances >= 1) & (self._model.deadline is None))
        return float(self._values[np.setdiff1d(possible, certain)].sum())

    def _closure(self, sources: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """Return the vertices that `sources` reach along the usable pairs."""
        forward, size = self._compact.forward, len(self._compact.keys)
        offsets = np.concatenate([[0], np.cumsum(usable)])[forward.offsets]
        distances = np.full(size, size + 1, np.int32)
        steps = self._model.depth(size)
        return shorten_distances(offsets, forward.heads[usable], sources, steps, distances)
