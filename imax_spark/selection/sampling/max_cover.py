"""Greedy maximum coverage of RR sets, in a candidate pool that is known to be large enough."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from imax_spark.diffusion.samples.pool import candidate_pool
from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.selection.picks import Picks
from imax_spark.selection.planning.group_coverage import GroupCoverage
from imax_spark.selection.problem import Certificate, Problem, Selection
from imax_spark.selection.sampling.coverage import Coverage
from imax_spark.selection.sampling.greedy import Rules, best_greedy_run, greedy
from imax_spark.selection.sampling.swaps import drop_needless

RESERVE = 1.04  # of a target, that its seeds and their reserves reach: more than sets err by
_VERTEX_BYTES = 200  # in the pool, with its cost as a Decimal


@dataclass
class Cover:
    """The coverage has the picks added."""

    rules: Rules
    coverage: Coverage
    picks: Picks

    @property
    def sets(self) -> RRSets:
        return self.coverage.pool.sets

    @property
    def seeds(self) -> list[int]:
        return self.rules.by_key(self.picks).vertices

    @contextmanager
    def trying(self, keys: Sequence[int]) -> Iterator[Coverage]:
        """Yield the coverage with other seeds, and put the picks back afterwards."""
        yield self.coverage.move_to(self.rules.places(keys))
        self.coverage.move_to(self.picks.vertices)

    def sets_stopped_at(self, sentinels: list[int]) -> RRSets:
        """Return the sets as they would have been drawn with these sentinels."""
        with self.trying(sentinels) as coverage:
            return self.sets.stopping(coverage.seeds_in > 0, sentinels)

    def lead_over(self, keys: Sequence[int]) -> float:
        """Return the share by which other seeds fall short of the picks, or 0.

        Lists that aim at a target differ in length, so they are compared at the same cost.
        """
        spread = self.coverage.spread
        if self.rules.target < math.inf:
            costs, spreads = [0.0], [self.coverage.reset().spread]
            for vertex in self.picks.vertices:
                self.coverage.add(vertex)
                costs.append(costs[-1] + float(self.rules.cost([vertex])))
                spreads.append(self.coverage.spread)
            theirs = float(self.rules.cost(self.rules.places(keys)))
            spread = float(np.interp(theirs, costs, spreads))
        with self.trying(keys) as other:
            return max(1 - other.spread / spread, 0) if spread > 0 else 0

    def selection(self, certificate: Certificate | None = None) -> Selection:
        picks = self.rules.by_key(self.picks)
        cover = None if self.rules.costs is None else self
        found = Selection(picks, certificate, visits=self.sets.visits, cover=cover)
        if self.rules.target == math.inf:
            return found
        if isinstance(self.coverage, GroupCoverage):
            self.coverage.targets = self.coverage.targets.scaled(RESERVE, RESERVE)
        higher = replace(self.rules, target=RESERVE * self.rules.target)
        longer = higher.by_key(greedy(higher, self.coverage, self.picks.copy(), 0))
        reserves = longer.vertices[len(picks.vertices) :]
        return replace(found, reserves=reserves, is_the_most=not higher.is_met(self.coverage))


def max_cover(
    problem: Problem,
    sets: RRSets,
    fixed: Sequence[int] = (),
    also: Sequence[int] = (),
    everyone: bool = False,
) -> Cover:
    """Run greedy from the `fixed` keys, which by default are the sentinels of the sets.

    The pool takes in the keys `also`; with `everyone`, all in the sets, if memory allows.
    """
    limits, tuning = problem.limits, problem.tuning
    size = tuning.first_pool + (4 * limits.k if limits.budget is None else 0)
    # A few giant sets would fill a small pool.
    if everyone or sets.member_count > tuning.first_pool // tuning.pool_growth * len(sets.sizes):
        size = max(size, min(sets.member_count, largest_pool(problem)))
    while True:
        found = empty_cover(problem, sets, also, size, fixed)
        rules, coverage = found.rules, found.coverage
        found.picks = best_greedy_run(rules, coverage.reset)[0]
        if rules.target < math.inf or not problem.goal.is_monotone:
            found.picks = drop_needless(rules, coverage, found.picks)
        is_settled = _outsiders_could_add(found) <= tuning.pool_tolerance * coverage.reach
        if len(found.picks.vertices) < rules.fewest and size < problem.sampler.vertex_count:
            size *= tuning.pool_growth  # those who may be seeds crowd into a few shards
        elif is_settled or size >= largest_pool(problem):
            return found
        else:
            size = min(tuning.pool_growth * size, largest_pool(problem))


def largest_pool(problem: Problem) -> int:
    return min(problem.sampler.vertex_count, problem.sampler.memory_budget // _VERTEX_BYTES)


def empty_cover(
    problem: Problem, sets: RRSets, also: Sequence[int], size: int = 0, fixed: Sequence[int] = ()
) -> Cover:
    """Return a cover with no picks yet, in a pool of about `size`. See `max_cover`."""
    sampler, limits, fixed = problem.sampler, problem.limits, fixed or sets.sentinels
    size = size or problem.tuning.first_pool
    pool = candidate_pool(sampler, sets, size, [*fixed, *also], limits.budget)
    targets, coverage = limits.targets, None
    if targets is not None and len(targets.each):
        coverage = GroupCoverage(pool, sampler, targets)
        targets = coverage.targets
    elif targets is not None:
        targets = targets.eased(np.array([pool.weight]))
    target = math.inf if targets is None else targets.combined
    rules = Rules.of(problem, pool.keys, pool.allowed, pool.costs, fixed, target)
    return Cover(rules, coverage or Coverage(pool), Picks(limits.k, limits.budget))


def _outsiders_could_add(found: Cover) -> float:
    """Return how much better vertices outside the pool might do in place of the later picks."""
    rules, coverage, picks = found.rules, found.coverage.reset(), found.picks
    pool, shortfall = coverage.pool, 0.0

    def most_for(places: int, money: float | None) -> float:
        if money is None or pool.ceiling_for_cost == math.inf:
            return places * pool.ceiling
        return min(places * pool.ceiling, money * pool.ceiling_for_cost)

    for rank, vertex in enumerate(picks.vertices):
        if rank >= len(rules.fixed):
            cost = None if rules.costs is None else rules.costs.rounded[vertex]
            shortfall += max(most_for(1, cost) - float(coverage.reach_gains(vertex)), 0)
        coverage.add(vertex)
    if rules.is_met(coverage):
        return shortfall
    money = None if picks.money is None else float(picks.money)
    return shortfall + most_for(picks.limit - len(picks.vertices), money)
