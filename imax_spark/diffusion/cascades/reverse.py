"""The spread as estimated from fresh reverse reachable sets.

A set is one trial. Its cost does not grow with the cascades, but it shows no cascade's size.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from imax_spark.cluster.tasks.workers import split
from imax_spark.diffusion.estimate import PRECISION, Cascades, Experiment
from imax_spark.diffusion.interval import Z95
from imax_spark.diffusion.moments import Moments
from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.diffusion.samples.sampler import PROBE_WORK, Sampler, Trace
from imax_spark.diffusion.tally import Tally

_PILOT_SETS = 1 << 13
_MOST_CELLS = 2_000_000


class ReverseEstimate(Cascades):
    method = "reverse sets"
    fewest, most = 20_000, 1 << 27

    def __init__(self, experiment: Experiment, sampler: Sampler) -> None:
        assert not sampler.goal.balances_groups
        super().__init__(experiment)
        self._sampler, self._width = sampler, self.counting.values.shape[1]
        self._own = np.zeros_like(self.counting.values)  # see `RootWeights`
        for row, keys in enumerate(experiment.lists):
            self._own[row, : len(keys)] = sampler.look_up(sampler.numbers_of(keys), "exact")
        self._like: RRSets | None = None  # what the last sets cost

    def forecast(self) -> tuple[float, float]:
        """Return the first list's rough spread, and the visits that a close estimate would take."""
        pilot = self._tally(range(self.most, self.most + _PILOT_SETS), 4 * PROBE_WORK)
        mean, error = pilot.moments.means[0, -1], pilot.moments.stderrs(0)[-1]
        spread = self.counting.with_seeds(pilot, 0)
        if not error > 0 or mean <= 0:  # too few sets were met to tell
            return spread, math.inf
        sets = pilot.trials * (Z95 * error / PRECISION / mean) ** 2
        assert self._like is not None
        return spread, sets * self._like.visits / self._like.drawn

    def run(self, first: int, count: int, deadline: float) -> Tally:
        tallies: list[Tally] = []
        numbers = range(first, first + count)
        while numbers and not (tallies and time.time() > deadline):
            if self._like is None:  # the sets may be giant
                tallies.append(self._tally(numbers[:_PILOT_SETS], 4 * PROBE_WORK))
            else:
                size = self._sampler.batch_size(self._like) / len(self.experiment.lists)
                tallies.append(self._tally(numbers[: math.ceil(size)]))
            numbers = numbers[tallies[-1].trials :]
        return Tally.total(tallies)

    def _tally(self, numbers: range, most_visits: int | None = None) -> Tally:
        lists = list(map(self._sampler.numbers_of, self.experiment.lists))
        traces = self._traces(lists, numbers, most_visits)
        numbers = numbers[: min(trace.drawn for trace in traces)]
        dearest = max(traces, key=lambda trace: trace.visits / trace.drawn)
        self._like, count = RRSets(dearest.drawn, dearest.visits), len(numbers)
        met = np.unique(np.concatenate([trace.numbers for trace in traces]))
        met = met[met < numbers.stop]
        ranks, roots = np.full((len(met), 2 * len(lists)), self._width), np.zeros(len(met), int)
        for row, (seeds, trace) in enumerate(zip(lists, traces, strict=True)):
            kept = trace.numbers < numbers.stop
            places, first = np.searchsorted(met, trace.numbers[kept]), trace.ranks[kept]
            roots[places], ranks[places, 2 * row] = trace.roots[kept], first
            # A root who declines is counted only from the seed that reaches it.
            ranks[places, 2 * row + 1] = np.maximum(self._ranks_of(roots[places], seeds), first)
        has_groups = self.experiment.goal.group_count
        groups = self._sampler.look_up(roots, "group") if has_groups else 0 * met

        # Sets that the same ranks meet are the same trial, so each kind is worked out once.
        kinds = np.column_stack([ranks, groups])
        kinds = np.vstack([kinds, [self._width] * 2 * len(lists) + [0]])
        kinds, places = np.unique(kinds, axis=0, return_inverse=True)
        repeats = np.bincount(places.ravel(), np.append(np.ones(len(met)), count - len(met)))
        kinds, repeats = kinds[repeats > 0], repeats[repeats > 0]
        parts = split(range(len(kinds)), 1 + kinds.size * self._width // _MOST_CELLS)
        tallies = [self._tally_kinds(kinds[part], repeats[part]) for part in parts]
        tally = Tally.total(tallies)
        return replace(tally, people=tally.moments.sums[0, -1])  # if there are no values

    def _traces(
        self, lists: list[np.ndarray], numbers: range, most_visits: int | None
    ) -> list[Trace]:
        """Lists that start with the same seed share one draw of the sets."""
        traces: dict[int, Trace] = {}
        for first in dict.fromkeys(seeds[0] for seeds in lists):
            rows = [row for row, seeds in enumerate(lists) if seeds[0] == first]
            alike = [lists[row] for row in rows]
            found = self._sampler.trace(self.experiment.stream, alike, numbers, most_visits)
            traces.update(zip(rows, found, strict=True))
            numbers = numbers[: found[0].drawn]
        return [traces[row] for row in range(len(lists))]

    def _tally_kinds(self, kinds: np.ndarray, repeats: np.ndarray) -> Tally:
        """A kind is the first rank and the root's rank for each list, and then the group."""
        goal, count = self.experiment.goal, repeats.sum()
        so_far = self._sampler.sampled * (kinds[:, :-1, None] <= np.arange(self._width))
        reached, rooted = so_far[:, 0::2], so_far[:, 1::2]  # [kind, list, rank]
        # The exact term has a part that is the same in each trial, and one for the trial's root.
        lone, counted = (
            goal.exact_term(self._own, 0 * self._own),
            reached + goal.exact_term(0, rooted),
        )
        in_group = kinds[:, -1, None] == np.arange(goal.group_count)
        lone_by_group = (lone[0, :, None] * self.counting.groups).cumsum(axis=0)
        own = count * self.counting.values.sum(axis=1)
        if not goal.seeds_surely_add_themselves:
            own = count * self._own.sum(axis=1) + repeats @ rooted[:, :, -1]
        return Tally(
            Moments.of(counted + lone.cumsum(axis=1), repeats),
            np.zeros(0),
            own,
            0.0,
            Moments.of((counted[:, 0, -1, None] * in_group + lone_by_group[-1])[:, None], repeats),
            (repeats[:, None] * counted[:, 0]).T @ in_group + count * lone_by_group,
        )

    def _ranks_of(self, vertices: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """A rank past all lists stands for none."""
        order = np.argsort(seeds)
        ranks = order[np.minimum(np.searchsorted(seeds[order], vertices), len(seeds) - 1)]
        return np.where(seeds[ranks] == vertices, ranks, self._width)

    def _reachable(self, row: int) -> float:
        return self._sampler.sampled + self._own[row].sum()

    def bounds_on_a_miss(self, row: int, most: float, with_seeds: float) -> Iterator[float]:
        yield self._sampler.sampled  # a set counts for the same however large the cascade behind it
