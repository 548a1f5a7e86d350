"""Greedy's seeds for a collection of sets, among finalists that are known to be enough."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from imax_spark.diffusion.samples.pool import candidate_pool
from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.selection.picks import Picks
from imax_spark.selection.planning.group_coverage import GroupCoverage
from imax_spark.selection.problem import Certificate, Problem, Selection
from imax_spark.selection.sampling.coverage import Coverage
from imax_spark.selection.sampling.greedy import Rules, best_greedy_run, greedy, meets_target
from imax_spark.selection.sampling.swaps import drop_needless

RESERVE = 1.04  # of a target, that its seeds and their reserves reach together
_FIRST_LENGTH, _GROWTH = 1 << 14, 16
_VERTEX_BYTES = 200
_TOLERANCE = 0.001  # of the spread, that vertices outside the finalists might add


@dataclass
class Cover:
    """The coverage has the picks added."""

    rules: Rules
    coverage: Coverage
    picks: Picks
    target: float  # of the coverage's spread; infinite without a target

    @property
    def seeds(self) -> list[int]:
        return self.rules.by_key(self.picks).vertices

    def spread_of(self, keys: Sequence[int]) -> float:
        """Return the spread of other seeds on the same sets."""
        spread = self.coverage.move_to(self.rules.places(keys)).spread
        self.coverage.move_to(self.picks.vertices)
        return spread

    def lead_over(self, keys: Sequence[int]) -> float:
        """Return the share by which other seeds fall short of the picks, or 0.

        Lists that aim at a target differ in length, so they are compared at the same cost.
        """
        spread = self.coverage.spread
        if self.target < math.inf:
            costs, spreads = [0.0], [self.coverage.reset().spread]
            for vertex in self.picks.vertices:
                self.coverage.add(vertex)
                costs.append(costs[-1] + float(self.rules.cost([vertex])))
                spreads.append(self.coverage.spread)
            theirs = float(self.rules.cost(self.rules.places(keys)))
            spread = float(np.interp(theirs, costs, spreads))
        return max(1 - self.spread_of(keys) / spread, 0) if spread > 0 else 0

    def selection(self, certificate: Certificate | None = None) -> Selection:
        reserves, is_the_most = self.picks.copy(), False
        if self.target < math.inf:
            if isinstance(self.coverage, GroupCoverage):
                self.coverage.targets = self.coverage.targets.scaled(RESERVE, RESERVE)
            greedy(self.rules, self.coverage, reserves, 0, RESERVE * self.target)
            is_the_most = not meets_target(self.coverage, RESERVE * self.target)
        later = self.rules.by_key(reserves).vertices[len(self.picks.vertices) :]
        return Selection(self.rules.by_key(self.picks), certificate, later, is_the_most)


def max_cover(
    problem: Problem,
    sets: RRSets,
    sentinels: Sequence[int] | None = None,
    also: Sequence[int] = (),
    everyone: bool = False,
) -> Cover:
    """Climb from the sentinels of the sets: the included seeds, unless others are given.

    The keys `also` are finalists too; with `everyone`, all in the sets, if there is room.
    """
    sentinels = problem.campaign.included if sentinels is None else sentinels
    length = _FIRST_LENGTH + (4 * problem.k if problem.campaign.budget is None else 0)
    most = min(problem.graph.report.vertices, problem.sampler.memory_budget // _VERTEX_BYTES)
    # A few giant sets would fill a short list.
    if everyone or sets.member_count > _FIRST_LENGTH // _GROWTH * len(sets.sizes):
        length = max(length, largest_pool(problem, sets))
    while True:
        found = empty_cover(problem, sets, [*sentinels, *also], length)
        rules, coverage, fixed = found.rules, found.coverage, found.rules.places(sentinels)
        picks = best_greedy_run(rules, coverage.reset, fixed, found.target)
        if found.target < math.inf or problem.campaign.beyond_seeds:
            picks = drop_needless(rules, coverage, picks, len(fixed), found.target)
        found = replace(found, picks=picks)
        settled = _outsiders_could_add(found, len(fixed)) <= _TOLERANCE * coverage.reach
        if len(picks.vertices) < rules.fewest and length < problem.graph.report.vertices:
            length *= _GROWTH  # those who may be seeds crowd into a few shards
        elif settled or length >= most:
            return found
        else:
            length = min(_GROWTH * length, most)


def largest_pool(problem: Problem, sets: RRSets) -> int:
    """Return how many finalists take in every member of the sets, or else fill the room."""
    return min(
        sets.member_count,
        problem.graph.report.vertices,
        problem.sampler.memory_budget // _VERTEX_BYTES,
    )


def empty_cover(
    problem: Problem, sets: RRSets, wanted: list[int], length: int = _FIRST_LENGTH
) -> Cover:
    """Return a cover with no picks yet."""
    sampler, targets = problem.sampler, problem.targets
    pool = candidate_pool(sampler, sets, length, wanted, problem.campaign.budget)
    rules = Rules.of(problem, pool.keys, pool.allowed, pool.costs)
    if targets is not None and len(targets.each):
        by_group = GroupCoverage(pool, sampler, targets)
        return Cover(rules, by_group, problem.no_picks(), by_group.targets.target)
    target = math.inf if targets is None else targets.eased(np.array([pool.weight])).target
    return Cover(rules, Coverage(pool), problem.no_picks(), target)


def _outsiders_could_add(found: Cover, fixed: int) -> float:
    """Return how much better vertices out of the finalists might do in place of the later picks."""
    rules, coverage, picks = found.rules, found.coverage.reset(), found.picks
    pool, shortfall = coverage.pool, 0.0

    def most_for(places: int, money: float | None) -> float:
        if money is None or pool.ceiling_for_cost == math.inf:
            return places * pool.ceiling
        return min(places * pool.ceiling, money * pool.ceiling_for_cost)

    for rank, vertex in enumerate(picks.vertices):
        if rank >= fixed:
            cost = None if rules.costs is None else rules.costs.rounded[vertex]
            shortfall += max(most_for(1, cost) - float(coverage.reach_gains(vertex)), 0)
        coverage.add(vertex)
    if meets_target(coverage, found.target):
        return shortfall
    money = None if picks.money is None else float(picks.money)
    return shortfall + most_for(picks.limit - len(picks.vertices), money)
