"""Mending what greedy got wrong: an early seed that later ones made redundant, or too dear."""

from __future__ import annotations

import math
from dataclasses import replace
from decimal import Decimal

import numpy as np

from imax_spark.campaign.money import EXACT
from imax_spark.selection.picks import Picks, leader
from imax_spark.selection.sampling.coverage import Coverage
from imax_spark.selection.sampling.greedy import Rules, best_greedy_run, greedy, meets_target

_SWEEPS = 3
_MOST_SWAPS = 200  # tried in a sweep: each scores everyone, and gains little in a long list
_REAL_GAIN = 1 + 1e-9
_TIGHTENINGS = 4
_LEAST_MONEY = Decimal("1e-18")


def improve_by_swaps(rules: Rules, coverage: Coverage, picks: Picks, fixed: int) -> Picks:
    """Replace each seed but the first `fixed` by greedy's choice without it, while that helps."""
    coverage.move_to(picks.vertices)
    for _ in range(_SWEEPS):
        before = picks
        for seed in _weakest(rules, coverage, before.vertices[fixed:]):
            picks = _try_without(rules, coverage, picks, seed)
        if picks is before:
            break
    return _by_falling_gain(rules, coverage.reset(), picks.vertices, fixed)


def drop_needless(
    rules: Rules, coverage: Coverage, picks: Picks, fixed: int, target: float
) -> Picks:
    """Drop, dearest first, each seed without which the target is still met or as much reached."""
    coverage.move_to(picks.vertices)
    seeds = picks.vertices[fixed:][::-1]
    for seed in sorted(seeds, key=lambda seed: -rules.cost([seed])):
        spread, enough = coverage.spread, len(picks.vertices) > rules.fewest
        coverage.remove(seed)
        if enough and (meets_target(coverage, target) or coverage.spread >= spread):
            picks = _without(rules, picks, seed)
        else:
            coverage.add(seed)
    return picks


def cheapen(rules: Rules, coverage: Coverage, picks: Picks, fixed: int, target: float) -> Picks:
    """Look for seeds that meet the target for less, as the best that a little less can buy."""
    if not meets_target(coverage.move_to(picks.vertices), target):
        return improve_by_swaps(rules, coverage, picks, fixed)
    kept = picks.vertices[:fixed]
    for _ in range(_TIGHTENINGS if len(picks.vertices) <= _MOST_SWAPS else 1):
        cost = rules.cost(picks.vertices)
        if cost == rules.cost(kept) or (rules.costs is None and cost == 1):
            break
        if rules.costs is None:
            tighter = replace(rules, k=len(picks.vertices) - 1)
        else:
            tighter = replace(rules, budget=EXACT.subtract(cost, _LEAST_MONEY))
        trial = best_greedy_run(tighter, coverage.reset, kept)
        trial = improve_by_swaps(tighter, coverage, trial, fixed)
        if not meets_target(coverage, target) or not trial.vertices:
            break
        picks = drop_needless(rules, coverage, trial, fixed, target)
    return _by_falling_gain(rules, coverage.reset(), picks.vertices, fixed)


def _weakest(rules: Rules, coverage: Coverage, seeds: list[int]) -> list[int]:
    """Return, in their order, the seeds that add least to the others for their price."""
    if len(seeds) <= _MOST_SWAPS:
        return seeds
    losses, prices = np.zeros(len(seeds)), rules.prices(0.5 if rules.has_both_limits else 0)
    for place, seed in enumerate(seeds):
        coverage.remove(seed)
        losses[place] = coverage.marginal_gain(seed) / (1 if prices is None else prices[seed])
        coverage.add(seed)
    return [seeds[place] for place in np.sort(np.argsort(losses, kind="stable")[:_MOST_SWAPS])]


def _try_without(rules: Rules, coverage: Coverage, picks: Picks, seed: int) -> Picks:
    spread, rest = coverage.spread, _without(rules, picks, seed)
    coverage.remove(seed)
    hopeless = rules.costs is None and seed == leader(
        np.where(rules.allowed, coverage.marginal_gains(), 0), relative=True
    )
    for blend in () if hopeless else rules.blends:
        trial = greedy(rules, coverage, rest.copy(), blend, math.inf, without=seed)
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


def _by_falling_gain(rules: Rules, coverage: Coverage, seeds: list[int], fixed: int) -> Picks:
    """Rank the seeds as greedy would, so that the first few are a good set too."""
    chosen = np.zeros_like(rules.allowed)
    chosen[seeds] = True
    among_them = replace(rules, allowed=chosen, fewest=len(seeds))
    return greedy(among_them, coverage, rules.start(coverage, seeds[:fixed]), blend=1)
