"""Keeping as much of an earlier list as still comes within a margin of a fresh one.

The earlier seeds are held, and greedy fills the places that are left. One by one, the seeds that
are best replaced are let go, until the list is good enough. Greedy flatters itself on its own RR
sets, so the lists are judged on others, which the fresh list never saw either.
"""

from __future__ import annotations

import math
from dataclasses import replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from imax_spark.selection.picks import tie_floor
from imax_spark.selection.planning.confirmation import meets_targets
from imax_spark.selection.planning.lot import affordable_sets
from imax_spark.selection.problem import Problem
from imax_spark.selection.sampling.greedy import Rules, best_greedy_run
from imax_spark.selection.sampling.max_cover import RESERVE, Cover, empty_cover
from imax_spark.selection.sampling.swaps import weakest

_SETS_TO_COVER = 100_000  # two lists that share most seeds then differ by about 0.1% of noise
_MOST_SETS = 1 << 22
_SHARE_OF_WORK = 0.1  # of what a step of the selection may take, for each of the two collections
_TRIED = 16  # of the weakest seeds, for each that is let go


def steady_list(
    problem: Problem, earlier: list[int], fresh: list[int], min_gain: float
) -> tuple[list[int], set[int]]:
    """Return the seeds, and those of `earlier` for whom k or the budget left no room.

    All are keys, and everyone in `earlier` may still be a seed.
    """
    if not fresh or set(earlier) == set(fresh):
        return _ranked(fresh, earlier, fresh, problem.limits.included), set()
    search = _Search(problem, earlier, fresh, min_gain)
    others = [key for key in earlier if key not in search.common]
    if search.serves_as_it_is(others):
        return _ranked(search.common + others, earlier, fresh, problem.limits.included), set()
    affordable = search.fit(search.cover.rules, others)
    seeds = search.let_go(search.fit(search.rules, affordable)) or fresh
    over_limit = set(earlier) - {*search.common, *affordable}
    return _ranked(seeds, earlier, fresh, problem.limits.included), over_limit


class _Search:
    def __init__(
        self, problem: Problem, earlier: list[int], fresh: list[int], min_gain: float
    ) -> None:
        # These stay in any case, so sets may stop at them. That keeps giant cascades cheap.
        staying = {*earlier, *problem.limits.included}
        self.common = [key for key in fresh if key in staying]
        self._problem, self._verdicts = problem, dict[frozenset[int], bool]()
        self._earlier, self._fresh, self._min_gain = earlier, fresh, min_gain
        self._judge = _cover(problem, "steady check", self.common, fresh, earlier)
        self._enough = tie_floor((1 - min_gain) * _spread(self._judge, fresh), relative=True)

    @cached_property
    def cover(self) -> Cover:
        """The sets on which swaps are chosen. Most nights need none."""
        cover = _cover(self._problem, "steady", self.common, self._fresh, self._earlier)
        return replace(cover, rules=replace(cover.rules, target=math.inf))

    @cached_property
    def rules(self) -> Rules:
        return self._no_dearer(self.cover.rules)

    def serves_as_it_is(self, held: list[int]) -> bool:
        rules, seeds = self._no_dearer(self._judge.rules), self.common + held
        return len(seeds) >= rules.fewest and self._fits(rules, held) and self._is_enough(seeds)

    def _no_dearer(self, rules: Rules) -> Rules:
        """A target asks for few seeds, or cheap ones, so the fresh list sets the limit."""
        if self._problem.limits.targets is None:
            return rules
        most = rules.cost(rules.places(self._fresh)) * (1 + Decimal(str(self._min_gain)))
        if rules.costs is None:
            return replace(rules, k=min(int(most), rules.k))
        return replace(rules, budget=most if rules.budget is None else min(most, rules.budget))

    def fit(self, rules: Rules, held: list[int]) -> list[int]:
        """Return `held`, or the best of them that the rules allow."""
        if self._fits(rules, held):
            return held
        among = np.isin(rules.keys, held)
        only_held = replace(rules, allowed=among, fewest=len(self.common) + len(held))
        picks = best_greedy_run(only_held, self.cover.coverage.reset)[0]
        return rules.by_key(picks).vertices[len(self.common) :]

    def let_go(self, held: list[int]) -> list[int] | None:
        """Return the list that keeps most of `held`, or None if only the fresh one will do."""
        unchanged, released = self.common + held, list[int]()
        if len(unchanged) >= self.rules.fewest and self._is_enough(unchanged):
            return unchanged
        while not self._is_enough(seeds := self._filled(held)):
            if not held:
                return None
            count = 1 + len(released) // _TRIED  # a long list goes in ever larger steps
            released += self._best_replaced(held, seeds, count)
            held = [key for key in held if key not in released]
        for key in released[-2::-1][:_TRIED]:  # a later swap may have made an earlier one needless
            if key not in seeds and self._is_enough(more := self._filled([*held, key])):
                held, seeds = [*held, key], more
        return seeds

    def _best_replaced(self, held: list[int], seeds: list[int], count: int) -> list[int]:
        rules, coverage = self.rules, self.cover.coverage
        coverage.move_to(rules.places(seeds))
        tried = rules.keys[weakest(rules, coverage, rules.places(held), count + _TRIED)].tolist()
        lists = {key: self._filled([other for other in held if other != key]) for key in tried}
        return sorted(tried, key=lambda key: -_spread(self.cover, lists[key]))[:count]

    def _filled(self, held: list[int]) -> list[int]:
        rules = replace(self.rules, fixed=self.rules.places(self.common + held))
        return rules.by_key(best_greedy_run(rules, self.cover.coverage.reset)[0]).vertices

    def _fits(self, rules: Rules, held: list[int]) -> bool:
        places = rules.places(self.common + held)
        is_affordable = rules.budget is None or rules.cost(places) <= rules.budget
        return len(places) <= rules.k and is_affordable

    def _is_enough(self, seeds: list[int]) -> bool:
        if (verdict := self._verdicts.get(frozenset(seeds))) is None:
            if not np.isin(seeds, self._judge.rules.keys).all():
                self._judge = empty_cover(_aiming_higher(self._problem), self._judge.sets, seeds)
            verdict = _spread(self._judge, seeds) >= self._enough
            verdict = verdict and meets_targets(self._problem, seeds)
            self._verdicts[frozenset(seeds)] = verdict
        return verdict


def _cover(
    problem: Problem, purpose: str, common: list[int], fresh: list[int], earlier: list[int]
) -> Cover:
    sampler = problem.sampler
    pilot = sampler.probe(purpose, problem.tuning.first_sets, common)
    covered = pilot.stopped + np.isin(pilot.members, sampler.numbers_of(fresh)).sum()
    wanted = min(_SETS_TO_COVER * pilot.drawn / max(covered, 1), _MOST_SETS)
    sets = affordable_sets(problem, purpose, pilot, wanted, _SHARE_OF_WORK * sampler.work_allowed)
    return empty_cover(_aiming_higher(problem), sets, fresh + earlier)


def _aiming_higher(problem: Problem) -> Problem:
    """Greedy stops where the sets say that each group has enough, which cascades may deny."""
    targets = problem.limits.targets and problem.limits.targets.scaled(RESERVE, RESERVE)
    return replace(problem, limits=replace(problem.limits, targets=targets))


def _spread(cover: Cover, keys: list[int]) -> float:
    return cover.coverage.move_to(cover.rules.places(keys)).spread


def _ranked(
    seeds: list[int], earlier: list[int], fresh: list[int], included: list[int]
) -> list[int]:
    """Those who stay keep their order. A newcomer takes the rank that the fresh list gives it."""
    chosen, fresh_ranks = set(seeds), {key: rank for rank, key in enumerate(fresh)}
    ranked = [key for key in dict.fromkeys(included + earlier) if key in chosen]
    new = chosen.difference(ranked)
    for key in sorted(new, key=lambda key: (fresh_ranks.get(key, len(seeds)), seeds.index(key))):
        ranked.insert(fresh_ranks.get(key, len(seeds)), key)
    return ranked
