"""Mending what greedy got wrong: an early seed that later ones made redundant, or too dear."""

from __future__ import annotations

import math
from dataclasses import replace
from decimal import Decimal

import numpy as np

from imax_spark.campaign.money import EXACT
from imax_spark.selection.picks import Picks, leader
from imax_spark.selection.sampling.greedy import Reversible, Rules, best_greedy_run, greedy
from imax_spark.selection.tuning import Tuning

_REAL_GAIN = 1 + 1e-9  # more than an error of rounding
_LEAST_MONEY = Decimal("1e-18")


def polish(rules: Rules, coverage: Reversible, picks: Picks, tuning: Tuning) -> Picks:
    """Return seeds that reach more, or that meet the target for less. The coverage gets them."""
    is_met = rules.is_met(coverage.move_to(picks.vertices))
    seeds = (_cheapen if is_met else _swap)(rules, coverage, picks, tuning).vertices
    # Rank the seeds as greedy would, so that the first few are a good set too.
    chosen = np.isin(np.arange(len(rules.keys)), seeds)
    among_them = replace(rules, allowed=chosen, fewest=len(seeds), target=math.inf)
    return greedy(among_them, coverage, rules.start(coverage.reset()), blend=1)


def drop_needless(rules: Rules, coverage: Reversible, picks: Picks) -> Picks:
    """Drop, dearest first, each seed without which the target is still met or as much reached."""
    coverage.move_to(picks.vertices)
    seeds = picks.vertices[len(rules.fixed) :][::-1]
    for seed in sorted(seeds, key=lambda seed: -rules.cost([seed])):
        spread, enough = coverage.spread, len(picks.vertices) > rules.fewest
        coverage.remove(seed)
        if enough and (rules.is_met(coverage) or coverage.spread >= spread):
            picks = _without(rules, picks, seed)
        else:
            coverage.add(seed)
    return picks


def _cheapen(rules: Rules, coverage: Reversible, picks: Picks, tuning: Tuning) -> Picks:
    """Look for seeds that meet the target for less, as the best that a little less can buy."""
    for _ in range(tuning.tightenings if len(picks.vertices) <= tuning.most_swaps else 1):
        cost = rules.cost(picks.vertices)
        if cost == rules.cost(rules.fixed) or (rules.costs is None and cost == 1):
            break
        if rules.costs is None:
            tighter = replace(rules, target=math.inf, k=len(picks.vertices) - 1)
        else:
            tighter = replace(rules, target=math.inf, budget=EXACT.subtract(cost, _LEAST_MONEY))
        trial = polish(tighter, coverage, best_greedy_run(tighter, coverage.reset)[0], tuning)
        if not rules.is_met(coverage) or not trial.vertices:
            break
        picks = drop_needless(rules, coverage, trial)
    return picks


def _swap(rules: Rules, coverage: Reversible, picks: Picks, tuning: Tuning) -> Picks:
    """Replace each seed that is not fixed by greedy's choice without it, while that helps."""
    rules = replace(rules, target=math.inf)
    for _ in range(tuning.sweeps):
        before = picks
        for seed in weakest(rules, coverage, picks.vertices[len(rules.fixed) :], tuning.most_swaps):
            picks = _try_without(rules, coverage, picks, seed)
        if picks is before:
            break
    return picks


def weakest(rules: Rules, coverage: Reversible, seeds: list[int], count: int) -> list[int]:
    """Return, in their order, the seeds that add least to the others for their price."""
    if len(seeds) <= count:
        return seeds
    losses, prices = np.zeros(len(seeds)), rules.prices(0.5 if rules.has_both_limits else 0)
    for place, seed in enumerate(seeds):
        coverage.remove(seed)
        losses[place] = coverage.marginal_gain(seed) / (1 if prices is None else prices[seed])
        coverage.add(seed)
    return [seeds[place] for place in np.sort(np.argsort(losses, kind="stable")[:count])]


def _try_without(rules: Rules, coverage: Reversible, picks: Picks, seed: int) -> Picks:
    spread, rest = coverage.spread, _without(rules, picks, seed)
    coverage.remove(seed)
    hopeless = rules.costs is None and seed == leader(
        np.where(rules.allowed, coverage.marginal_gains(), 0), relative=True
    )
    for blend in () if hopeless else rules.blends:
        trial = greedy(rules, coverage, rest.copy(), blend, without=seed)
        if coverage.spread > spread * _REAL_GAIN:
            return trial
        for vertex in trial.vertices[len(rest.vertices) :]:
            coverage.remove(vertex)
    coverage.add(seed)
    return picks


def _without(rules: Rules, picks: Picks, seed: int) -> Picks:
    rest, place = picks.copy(), picks.vertices.index(seed)
    del rest.vertices[place], rest.times[place]
    if rest.money is not None:
        rest.money = EXACT.add(rest.money, rules.cost([seed]))
    return rest
