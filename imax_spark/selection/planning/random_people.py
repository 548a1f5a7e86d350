"""How many people, drawn at random from those who could be seeds, reach as many as a list.

No list need be drawn: the chance that m of n people cover a set depends only on how many of the
n it holds.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import partial

import numpy as np

from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.selection.planning.lot import Lot

_ROUNDING = 1 - 1e-9


@dataclass(frozen=True)
class RandomPeople:
    count: int | None  # None if no number of them would
    among: int
    cost: float | None  # on average


def random_people(lot: Lot) -> RandomPeople:
    problem, (sets, weights) = lot.problem, lot.weighted_sets
    sampler, goal, budget = problem.sampler, problem.goal, problem.limits.budget
    anyone_may = budget is None and problem.limits.candidate_count == sampler.vertex_count
    members = sampler.count_members(sets.members[: 0 if anyone_may else None])[0]
    money = math.inf if budget is None else float(budget)
    marks, totals = zip(*sampler.map_parts(partial(_eligible, money), members), strict=True)
    among, unsampled, cost = np.sum(totals, axis=0).tolist()
    held, rooted = sets.sizes, goal.deductions(weights)
    if not anyone_may:
        eligible = members[np.concatenate(marks)]
        held = np.diff(sets.restricted_to(eligible)[1])
        rooted = rooted[np.isin(goal.deductions(sets.roots), eligible)]
    by_size, exact = np.bincount(held, weights)[1:], goal.exact_term(unsampled, rooted.sum())
    left = among - np.arange(len(by_size))

    def reach(count: int) -> float:
        missed = np.cumprod(np.maximum(1 - count / left, 0))
        return float(by_size @ (1 - missed)) + exact * count / among

    def is_enough(count: int) -> bool:
        return reach(count) >= _ROUNDING * lot.spread

    # Where seeds do not count, the reach rises and then falls.
    counts = range(int(among))
    count = bisect_left(counts, True, key=lambda m: is_enough(m) or reach(m + 1) < reach(m))
    if not is_enough(count):
        return RandomPeople(None, len(counts), None)
    return RandomPeople(
        count, len(counts), cost * count / among if goal.campaign.has_costs else None
    )


def _eligible(money: float, vertices: Arrays, places: np.ndarray) -> tuple[np.ndarray, list[float]]:
    """Mark those of `places` who could be seeds. Count all who could, and sum their figures."""
    costs = vertices.get("cost", np.zeros(len(vertices["keys"])))
    eligible = vertices["allowed"] & (costs <= money)
    totals = [eligible.sum(), vertices["exact"][eligible].sum(), costs[eligible].sum()]
    return eligible[places], totals
