"""The one lot of fresh RR sets on which a finished list is appraised."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.selection.problem import Problem
from imax_spark.selection.sampling.max_cover import Cover, empty_cover, largest_pool

PURPOSE = "dropouts"
SHARE_OF_WORK = 0.2  # of what the selection took, or of what one of its steps may take
_SETS_TO_COVER = 50_000  # so that each of 50 losses is known within a few percent
_FOR_THE_SMALLEST = 10_000  # to cover, so that it is known within about 1%
_MOST_SETS = 1 << 22
_LEAST_SHARE = 0.1  # of the sets wanted: with fewer, cascades measure better
_FEWEST_TRIALS, _MOST_TRIALS = 10, 5_000


@dataclass(frozen=True)
class Lot:
    """Giant sets are dear. So only the first sets are whole, and the others stop at `in_giants`."""

    problem: Problem
    seeds: list[int]
    spread: float  # about what they reach
    cover: Cover  # of all the sets
    whole: Cover  # of the first sets; without giants, of all
    in_giants: list[int]  # for each giant that the seeds reach, the seed that covers most of it

    @classmethod
    def draw(
        cls,
        problem: Problem,
        seeds: list[int],
        spread: float,
        selection_visits: int = 0,
        others: Sequence[int] = (),
        smallest: float = math.inf,
    ) -> Lot:
        """The lot also serves lists of the keys `others`, which reach at least `smallest`."""
        sampler, known = problem.sampler, [*seeds, *others]
        wanted = _sets_wanted(sampler.sampled, spread)
        wanted = min(max(wanted, _FOR_THE_SMALLEST * sampler.sampled / smallest), _MOST_SETS)
        sets = sampler.probe(PURPOSE, int(wanted))
        sets = affordable_sets(problem, PURPOSE, sets, wanted, problem.tuning.pilot_visits)
        whole, in_giants = None, []
        if sets.drawn < int(wanted) and _has_a_seed_in_a_giant(problem, sets, seeds):
            # The largest giants alone would fill the usual pool.
            whole = empty_cover(problem, sets, known, min(sets.member_count, largest_pool(problem)))
            in_giants = _seeds_in_giants(whole, seeds, problem.tuning.giant_size)
            sets = whole.sets_stopped_at(in_giants)
        visits = SHARE_OF_WORK * max(sampler.work_allowed, selection_visits)
        cover = empty_cover(problem, affordable_sets(problem, PURPOSE, sets, wanted, visits), known)
        return cls(problem, seeds, spread, cover, whole or cover, in_giants)

    @cached_property
    def weighted_sets(self) -> tuple[RRSets, np.ndarray]:
        """Whole sets, and the spread that each stands for. A few giants stand for all stopped."""
        sets, weight = self.cover.sets, self.cover.coverage.weight
        weights = np.full(len(sets.sizes), weight)
        if not self.in_giants:
            return sets, weights
        giants = sets_holding(self.whole.sets, self.problem.sampler.numbers_of(self.in_giants))
        of_giants = np.full(len(giants.sizes), weight * sets.stopped / len(giants.sizes))
        return RRSets.join([sets, giants]), np.concatenate([weights, of_giants])

    @property
    def is_telling(self) -> bool:
        """Whether the sets can say whom the seeds reach. Among many giants they are too few."""
        sets = self.cover.sets
        return sets.drawn >= self.problem.tuning.too_few or not self.problem.sampler.sampled

    def beside(self, seeds: list[int]) -> Cover | None:
        """Return sets that stop at these seeds, or None if giants remain that make them dear."""
        problem, sampler = self.problem, self.problem.sampler
        wanted, purpose = _sets_wanted(sampler.sampled, self.spread), f"{PURPOSE} in giants"
        sets = sampler.probe(purpose, int(wanted), seeds)
        visits = SHARE_OF_WORK * sampler.work_allowed
        if sets.count_in_visits(visits) < _LEAST_SHARE * wanted:
            return None
        sets = affordable_sets(problem, purpose, sets, wanted, visits)
        # Of several giants, the largest alone would fill the usual pool.
        size = min(sets.member_count, largest_pool(problem)) if self.in_giants[1:] else 0
        return empty_cover(problem, sets, self.seeds, size)

    def by_cascades(self, lists: list[list[int]]) -> np.ndarray:
        """Return [list, rank] of mean spreads. Too few giant sets can be afforded to measure by."""
        affordable = self.problem.sampler.cascades_affordable(self.spread)
        trials = np.clip(SHARE_OF_WORK * affordable / len(lists), _FEWEST_TRIALS, _MOST_TRIALS)
        cascades = self.problem.samples.cascades(lists, PURPOSE)
        return cascades.run(0, int(trials), math.inf).moments.means


def _sets_wanted(sampled: float, spread: float) -> float:
    return min(_SETS_TO_COVER * max(sampled / spread, 1), _MOST_SETS) if spread > 0 else 1


def affordable_sets(
    problem: Problem, purpose: str, sets: RRSets, wanted: float, visits: float
) -> RRSets:
    """Grow the sets to as many as are wanted, or as so many visits and the memory allow."""
    sampler = problem.sampler
    memory = min(sampler.memory_budget / 4, sampler.memory_worth_using)
    while True:
        most = min(sets.count_in_visits(visits), sets.count_in_bytes(memory), 16 * sets.drawn)
        count = int(min(wanted, most))
        if count < min(int(wanted), 1.5 * sets.drawn) or count <= sets.drawn:
            return sets
        sets = sampler.extend(sets, count, purpose)


def sets_holding(sets: RRSets, numbers: np.ndarray) -> RRSets:
    """Return the whole sets that hold any of these vertices."""
    others = np.diff(sets.restricted_to(numbers)[1]) == 0
    return replace(sets.stopping(others, sets.sentinels), stopped_roots=sets.stopped_roots)


def _has_a_seed_in_a_giant(problem: Problem, sets: RRSets, seeds: list[int]) -> bool:
    """Whether half of some seed's sets are giant. This needs no pool, and so no Spark job."""
    places, offsets = sets.restricted_to(problem.sampler.numbers_of(seeds))
    is_giant = np.repeat(sets.sizes >= problem.tuning.giant_size, np.diff(offsets))
    giant, every = np.bincount(places, is_giant), np.bincount(places)
    return bool(((giant > 0) & (2 * giant >= every)).any())


def _seeds_in_giants(whole: Cover, seeds: list[int], giant_size: int) -> list[int]:
    coverage, places, found = whole.coverage, np.array(whole.rules.places(seeds)), []
    for place in places[np.argsort(-coverage.uncovered[places], kind="stable")]:
        sizes = coverage.sizes_first_covered_by(place)
        if len(sizes) and np.median(sizes) >= giant_size:
            coverage.add(place)
            found.append(int(whole.rules.keys[place]))
    return found
