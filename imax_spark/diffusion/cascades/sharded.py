"""Monte Carlo cascades over forward shards, in batches of many trials (see `traversals`).

A visit's rank is that of the first seed to reach the vertex, from 1; rank 0 is for --reached.
"""

from __future__ import annotations

import time
from functools import cached_property

import numpy as np
import pyarrow as pa

from imax_spark.diffusion.estimate import Cascades, Experiment
from imax_spark.diffusion.kernels.levels import Visits
from imax_spark.diffusion.kernels.live import ONE_P
from imax_spark.diffusion.samples.rr_sets import TooManySamples
from imax_spark.diffusion.shard_views import ShardView, forward_views
from imax_spark.diffusion.tally import Gains, Tally
from imax_spark.diffusion.traversals import VISIT_BYTES, Batch, most_visits
from imax_spark.log import log

_FIRST_BATCH = 1 << 10
_MOST_CELLS = 2_000_000
_FILL = 0.8  # of a batch's visits, that its cascades are expected to take
_QUIET_SECONDS = 15


class ShardedCascades(Cascades):
    """Raises TooManySamples if one cascade outgrows the driver's `memory_budget`."""

    def __init__(self, experiment: Experiment, memory_budget: int) -> None:
        super().__init__(experiment)
        goal, self._memory_budget = experiment.goal, memory_budget
        if (needed := goal.reached_count * VISIT_BYTES) > memory_budget:
            raise TooManySamples(needed)
        reached = [] if (frame := goal.reached()) is None else frame.collect()
        self._reached = np.array([row[0] for row in reached], np.int64)
        self._views = forward_views(experiment.graph, experiment.model, goal)
        self._batch_size, self._logged = _FIRST_BATCH, time.time()
        self._by_step: np.ndarray = np.zeros(1)
        self._by_step_trials = 0

    def run(self, first: int, count: int, deadline: float) -> Tally:
        tallies: list[Tally] = []
        trials = range(first, first + count)
        while trials and not (tallies and time.time() > deadline):
            size = max(1, min(self._batch_size, _MOST_CELLS // self.counting.cells))
            tallies.append(self.counting.tally(self._gains(trials[:size])))
            trials = trials[tallies[-1].trials :]
            if trials and time.time() > self._logged + _QUIET_SECONDS:
                log.info("  %s trials left in this round", f"{len(trials):,}")
                self._logged = time.time()
        return Tally.total(tallies)

    def sums_by_step(self, trials: int) -> np.ndarray:
        return self._by_step * trials / self._by_step_trials  # every trial so far is in it

    def _gains(self, trials: range) -> Gains:
        """Run as many of the trials as the batches of all lists can hold."""
        gains, largest = self.counting.blank(len(trials)), 1.0
        for row in reversed(range(len(self.experiment.lists))):  # the first list knows its count
            batch = self._batch(row, trials)
            trials = trials[: batch.count]
            largest = max(largest, batch.lengths[: batch.count].mean())
            self._add(gains, row, batch)
        self._batch_size = int(_FILL * most_visits(self._memory_budget) / largest)
        return gains.of_trials(slice(len(trials)))

    def _batch(self, row: int, trials: range, every_edge: bool = False) -> Batch:
        seeds = np.array(self.experiment.lists[row], np.int64)
        ranks = np.append(np.zeros(len(self._reached)), 1 + np.arange(len(seeds))).astype(np.int32)
        batch = Batch(self._views, self.experiment.stream, trials, self._memory_budget)
        return batch.spread(np.append(self._reached, seeds), ranks, every_edge)

    def _add(self, gains: Gains, row: int, batch: Batch) -> None:
        visits, seeds = batch.visits, np.array(self.experiment.lists[row], np.int64)
        whole = visits.traversals < batch.count
        values = self._values(visits) * (whole & (visits.ranks > 0))
        ranks = np.maximum(visits.ranks - 1, 0)
        cells = visits.traversals * np.int64(gains.curves.shape[2]) + ranks
        gains.curves[:, row] = _sums(cells, values, gains.curves[:, row].shape).cumsum(axis=1)
        if len(self._reached):
            order = np.argsort(seeds)
            early = visits.at(whole & (visits.ranks == 0) & np.isin(visits.vertices, seeds))
            places = order[np.searchsorted(seeds[order], early.vertices)]
            gains.already[early.traversals, row, places] = True
        if row > 0:
            return
        if groups := self.experiment.goal.group_count:
            group = self._views.column_of(visits.vertices, "group").astype(np.int64)
            for sums, rows in (
                (gains.in_groups, visits.traversals),
                (gains.added_in_groups, ranks),
            ):
                sums[:] = _sums(rows.astype(np.int64) * groups + group, values, sums.shape)
        gains.people[:] = _sums(visits.traversals, visits.ranks > 0, gains.people.shape)
        so_far = np.append(0, np.cumsum(values))[[0, *batch.level_ends]]
        self._by_step = np.polynomial.polynomial.polyadd(self._by_step, np.diff(so_far))
        self._by_step_trials += batch.count
        if self.experiment.count_reach:
            self._add_counts(_counts_of(visits.at(whole)))

    def _values(self, visits: Visits) -> np.ndarray:
        if self.experiment.goal.has_values:
            return self._views.column_of(visits.vertices, "value")
        return np.ones(len(visits.vertices))

    def _reachable(self, row: int) -> float:
        try:
            visits = self._batch(row, range(1), every_edge=True).visits
        except TooManySamples:
            return self.experiment.goal.total_value
        return float(self._values(visits.at(~np.isin(visits.vertices, self._reached))).sum())

    @cached_property
    def is_certain(self) -> bool:
        return all(self._views.map_all(is_certain))


def _counts_of(visits: Visits) -> pa.Table:
    keys, places = np.unique(visits.vertices, return_inverse=True)
    added = np.bincount(places[visits.ranks > 0], minlength=len(keys))
    return pa.table({"id": keys, "already": np.bincount(places) - added, "added": added})


def _sums(cells: np.ndarray, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.bincount(cells, values, int(np.prod(shape))).reshape(shape)


def is_certain(view: ShardView, _: None) -> bool:
    if view.kind == ONE_P:
        return view.model.scaled_p in (0, 1)
    tries = view.edge_arrays()
    chances = tries["highs"] - tries.get("lows", 0)
    return not ((chances > 0) & (chances < 1)).any()
