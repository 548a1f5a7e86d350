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
from imax_spark.selection.planning.scenarios import blend
from imax_spark.selection.problem import Problem
from imax_spark.selection.sampling.coverage import Coverage
from imax_spark.selection.sampling.greedy import Rules, best_greedy_run, greedy
from imax_spark.selection.sampling.max_cover import Cover, max_cover
from imax_spark.selection.sampling.swaps import drop_needless, polish

_PURPOSE = "budgets"
_STEPS = 10
_NEARLY_SPENT = Decimal("0.9")  # of the budget; with less, the steps go up to the list's cost
_OWN_SETS = 1 << 20
# Swaps take longer than greedy, and gain well under 1% but for the weakest seeds of a short list.
_SWAPS, _SHORT_LIST = 10, 40


@dataclass(frozen=True)
class BudgetPlan:
    budget: Decimal
    cost: Decimal
    seeds: list[int]
    reach: float  # on the sets that it was made on, which flatter it


def smaller_plans(problems: list[Problem], covers: list[Cover], cost: Decimal) -> list[BudgetPlan]:
    """Plan for budgets below that of a list which costs `cost`.

    There is a problem for each setting of the chances, and a cover too unless none was kept.
    """
    covers = list(map(_freed, problems, covers or map(_own_cover, problems)))
    problem, rules = problems[0], covers[0].rules
    problem = replace(problem, tuning=replace(problem.tuning, sweeps=1, most_swaps=_SWAPS))
    assert rules.budget is not None
    least = rules.cost(rules.fixed)
    most = cost if least < cost < _NEARLY_SPENT * rules.budget else rules.budget
    step = EXACT.divide(EXACT.subtract(most, least), _STEPS)
    budgets = {tidy(EXACT.fma(step, count, least)) for count in range(1, _STEPS + 1)}
    if problem.goal.has_values:
        enough = _most_profitable(problem, rules, covers[0].coverage)
        if least < enough < most - step / 2:  # any nearer, and it is the list itself
            budgets.add(enough)
    return [_plan(problem, covers, budget) for budget in sorted(budgets) if budget < rules.budget]


def lot_for(
    problem: Problem, seeds: list[int], spread: float, plans: list[BudgetPlan], visits: int
) -> Lot:
    """Draw a lot that can measure these plans too. `visits` are those of the selection."""
    planned = list({key for plan in plans for key in plan.seeds})
    smallest = min((plan.reach for plan in plans if plan.reach > 0), default=math.inf)
    return Lot.draw(problem, seeds, spread, visits, planned, smallest)


def spreads_of(lot: Lot, plans: list[BudgetPlan], is_certain: bool) -> list[float]:
    """Measure each plan as a share of the lot's own list, whose spread is known better.

    Cascades serve where sets are giant, and where chance has no part, since they are then exact.
    """
    every_list = [lot.seeds, *(plan.seeds for plan in plans)]
    lists = list(dict.fromkeys(tuple(seeds) for seeds in every_list if seeds))
    if lot.in_giants or is_certain:
        reaches = lot.by_cascades(list(map(list, lists)))[:, -1].tolist()
    else:
        places, coverage = lot.cover.rules.places, lot.cover.coverage
        reaches = [coverage.move_to(places(seeds)).reach for seeds in lists]
    found = dict(zip(lists, reaches, strict=True))
    scale = lot.spread / reaches[0] if reaches[0] > 0 else 1
    return [scale * found.get(tuple(plan.seeds), 0) for plan in plans]


def _plan(problem: Problem, covers: list[Cover], budget: Decimal) -> BudgetPlan:
    for cover in covers:
        rules, coverage = replace(cover.rules, budget=budget), cover.coverage
        picks = best_greedy_run(rules, coverage.reset)[0]
        if not problem.goal.is_monotone:
            picks = drop_needless(rules, coverage, picks)
        if len(picks.vertices) <= _SHORT_LIST:
            picks = polish(rules, coverage, picks, problem.tuning)
        coverage.move_to(picks.vertices)
        picks = rules.by_key(picks)
    if covers[1:]:
        problem = replace(problem, limits=replace(problem.limits, budget=budget))
        bests = [cover.coverage.reach for cover in covers]
        is_long = len(picks.vertices) > _SHORT_LIST
        picks = blend(problem, covers, bests, problem.limits.included, is_quick=is_long)[0]
    cost = rules.cost(rules.places(picks.vertices))
    return BudgetPlan(budget, cost, picks.vertices, covers[0].coverage.reach)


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


def _own_cover(problem: Problem) -> Cover:
    """For seeds that were picked on cascades, or recalled from an earlier try."""
    visits = SHARE_OF_WORK * problem.sampler.work_allowed
    sets = problem.sampler.probe(_PURPOSE, _OWN_SETS, problem.limits.included)
    return max_cover(problem, affordable_sets(problem, _PURPOSE, sets, _OWN_SETS, visits))


def _freed(problem: Problem, cover: Cover) -> Cover:
    """Return the cover for reaching most on a budget, with no seed fixed but the included."""
    pool, limits = cover.coverage.pool, problem.limits
    fixed = cover.rules.places(limits.included)
    rules = replace(cover.rules, budget=limits.budget, fixed=fixed, target=math.inf)
    if not (sentinels := [key for key in pool.sets.sentinels if key not in limits.included]):
        return replace(cover, rules=rules)
    sampler, visits = problem.sampler, problem.tuning.pilot_visits
    whole = sampler.probe(_PURPOSE, pool.sets.drawn, limits.included)
    whole = affordable_sets(problem, _PURPOSE, whole, pool.sets.drawn, visits)
    sets = sets_holding(whole, sampler.numbers_of(sentinels))
    members, offsets = sets.restricted_to(sampler.numbers_of(pool.keys))
    stopped = replace(pool, sets=sets, weight=sampler.weight(sets), members=members)
    stopped = replace(stopped, offsets=offsets, exact=np.zeros(len(pool.keys)))
    return Cover(rules, _TwoCoverages(pool, stopped), cover.picks)


class _TwoCoverages(Coverage):
    """The sets that no sentinel stopped, and a few whole ones that stand for all the others."""

    def __init__(self, pool: CandidatePool, stopped: CandidatePool) -> None:
        self._stopped = Coverage(stopped)
        super().__init__(pool)

    def reset(self) -> Coverage:
        super().reset()
        self.reach = self._stopped.reset().reach
        return self

    def reach_gains(self, vertices: np.ndarray | slice | int = slice(None)) -> np.ndarray:
        return super().reach_gains(vertices) + self._stopped.reach_gains(vertices)

    def _change(self, vertex: int, step: int) -> None:
        self._stopped._change(vertex, step)
        super()._change(vertex, step)
