"""The budget curve: a plan made anew for each of some smaller budgets.

The first seeds of a list are no such plan, since a dear seed may lead it that a smaller budget
would never buy. Plans are made on the selection's own sets, and measured on the fresh lot.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from imax_spark.campaign.money import EXACT, tidy
from imax_spark.diffusion.samples.pool import CandidatePool
from imax_spark.selection.planning.lot import SHARE_OF_WORK, Lot, affordable_sets, sets_holding
from imax_spark.selection.problem import Problem
from imax_spark.selection.sampling.coverage import Coverage
from imax_spark.selection.sampling.greedy import Rules, best_greedy_run, greedy
from imax_spark.selection.sampling.max_cover import Cover, max_cover
from imax_spark.selection.sampling.swaps import drop_needless, polish

_PURPOSE = "budgets"
_STEPS = 10
_NEARLY_SPENT = Decimal("0.9")  # of the budget; with less, the steps go up to the list's cost
_SETS_WITHOUT_A_SELECTION = 1 << 20
_SWAPS = 10  # of a plan's weakest seeds; in a long list the others gain well under 1%


@dataclass(frozen=True)
class BudgetPlan:
    budget: Decimal
    cost: Decimal
    seeds: list[int]


def smaller_plans(problem: Problem, cover: Cover | None, cost: Decimal) -> list[BudgetPlan]:
    """Plan for budgets below the problem's, whose own list costs `cost` and came from `cover`."""
    if cover is None:  # it was picked on cascades, or recalled from an earlier try
        visits = SHARE_OF_WORK * problem.sampler.work_allowed
        sets = problem.sampler.probe(_PURPOSE, _SETS_WITHOUT_A_SELECTION, problem.limits.included)
        sets = affordable_sets(problem, _PURPOSE, sets, _SETS_WITHOUT_A_SELECTION, visits)
        cover = max_cover(problem, sets)
    limits, coverage = problem.limits, _without_sentinels(problem, cover)
    assert limits.budget is not None
    fixed = cover.rules.places(limits.included)
    rules = replace(cover.rules, budget=limits.budget, fixed=fixed, target=math.inf)
    least = rules.cost(fixed)
    most = cost if least < cost < _NEARLY_SPENT * limits.budget else limits.budget
    step = EXACT.divide(EXACT.subtract(most, least), _STEPS)
    budgets = {tidy(EXACT.fma(step, count, least)) for count in range(1, _STEPS + 1)}
    if problem.goal.has_values:
        budgets.add(_most_profitable(problem, rules, coverage))
    return [
        _plan(problem, replace(rules, budget=budget), coverage)
        for budget in sorted(budgets)
        if budget < limits.budget
    ]


def spreads_of(lot: Lot, plans: list[BudgetPlan], is_certain: bool) -> list[float]:
    """Measure each plan as a share of the lot's own list, whose spread is known better.

    Cascades serve where sets are giant, and where chance has no part, since they are then exact.
    """
    lists = list(dict.fromkeys(tuple(each.seeds) for each in [lot, *plans] if each.seeds))
    if lot.in_giants or is_certain:
        reaches = lot.by_cascades(list(map(list, lists)))[:, -1].tolist()
    else:
        places, coverage = lot.cover.rules.places, lot.cover.coverage
        reaches = [coverage.move_to(places(seeds)).reach for seeds in lists]
    found = dict(zip(lists, reaches, strict=True))
    scale = lot.spread / reaches[0] if reaches[0] > 0 else 1
    return [scale * found.get(tuple(plan.seeds), 0) for plan in plans]


def _plan(problem: Problem, rules: Rules, coverage: Coverage) -> BudgetPlan:
    assert rules.budget is not None
    picks = best_greedy_run(rules, coverage.reset)[0]
    if not problem.goal.is_monotone:
        picks = drop_needless(rules, coverage, picks)
    picks = polish(rules, coverage, picks, replace(problem.tuning, sweeps=1, most_swaps=_SWAPS))
    return BudgetPlan(rules.budget, rules.cost(picks.vertices), rules.by_key(picks).vertices)


def _most_profitable(problem: Problem, rules: Rules, coverage: Coverage) -> Decimal:
    """Return what the seeds cost who each add more value than they are expected to be paid."""
    seeds = greedy(rules, coverage, rules.start(coverage.reset()), blend=0).vertices
    paying = rules.start(coverage.reset()).vertices
    seeds, chances = seeds[len(paying) :], np.ones(len(seeds) - len(paying))
    if problem.goal.has_acceptance and seeds:
        chances = problem.sampler.look_up(problem.sampler.numbers_of(rules.keys[seeds]), "accept")
    for seed, chance in zip(seeds, chances, strict=True):
        if coverage.marginal_gain(seed) > chance * float(rules.cost([seed])):
            coverage.add(seed)
            paying.append(seed)
    return rules.cost(paying)


def _without_sentinels(problem: Problem, cover: Cover) -> Coverage:
    """Return a coverage in which only the included seeds are certain."""
    pool, included = cover.coverage.pool, problem.limits.included
    if not (sentinels := [key for key in pool.sets.sentinels if key not in included]):
        return cover.coverage
    sampler, tuning = problem.sampler, problem.tuning
    whole = sampler.probe(_PURPOSE, pool.sets.drawn, included)
    whole = affordable_sets(problem, _PURPOSE, whole, pool.sets.drawn, tuning.pilot_visits)
    sets = sets_holding(whole, sampler.numbers_of(sentinels))
    members, offsets = sets.restricted_to(sampler.numbers_of(pool.keys))
    changes = {"members": members, "offsets": offsets, "exact": np.zeros(len(pool.keys))}
    return _TwoCoverages(pool, replace(pool, sets=sets, weight=sampler.weight(sets), **changes))


class _TwoCoverages(Coverage):
    """The sets that no sentinel stopped, and a few whole ones that stand for all the others."""

    def __init__(self, pool: CandidatePool, stopped: CandidatePool) -> None:
        self._stopped = Coverage(stopped)
        super().__init__(pool)

    def reset(self) -> Coverage:
        self._stopped.reset()
        return super().reset()

    def reach_gains(self, vertices: np.ndarray | slice | int = slice(None)) -> np.ndarray:
        return super().reach_gains(vertices) + self._stopped.reach_gains(vertices)

    def _change(self, vertex: int, step: int) -> None:
        self._stopped._change(vertex, step)
        super()._change(vertex, step)
