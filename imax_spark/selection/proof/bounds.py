"""Bounds that hold with high probability: under a spread, and over the best possible.

The allowance for sampling is that of OPIM (Tang, Tang, Xiao and Yuan 2018), or Hoeffding's, which
is smaller where the seeds cover over a quarter of the sets. Each fails only if the same count
passes a threshold, so one failure implies the other, and taking the smaller is as safe.
"""

from __future__ import annotations

import math

import numpy as np

from imax_spark.diffusion.samples.sampler import Sampler
from imax_spark.selection.problem import Certificate, Problem
from imax_spark.selection.proof.dual import dual_bound
from imax_spark.selection.proof.knapsack import Knapsack
from imax_spark.selection.sampling.max_cover import Cover

_PREFIXES = 25  # to try: neighbouring ones give nearly the same bound


def allowed_failure(problem: Problem) -> float:
    """The chance that a guarantee or a certificate may be wrong."""
    return min(1 / problem.sampler.vertex_count, 0.01)


def lower_bound(
    problem: Problem, seeds: list[int], purpose: str, count: int, failure: float
) -> float:
    """Bound the spread of `seeds` by `count` fresh sets."""
    sampler, a = problem.sampler, -math.log(failure)
    sets = sampler.extend(None, count, purpose, seeds, keep=False)
    covered, exact = sampler.covered_and_exact(seeds, sets)
    at_least = (math.sqrt(covered + 2 * a / 9) - math.sqrt(a / 2)) ** 2 - a / 18
    return max(at_least, covered - math.sqrt(a * count / 2), 0) * sampler.weight(sets) + exact


def most_by_prefixes(problem: Problem, found: Cover) -> float:
    """Bound the best spread on the cover's sets, as OPIM does.

    Whatever the best seeds are, they add no more to any prefix of the picks than their gains do.
    """
    seeds, sentinels = found.picks.vertices, len(found.sets.sentinels)
    knapsack, open_to = limits_left(problem, found)
    most, stride = math.inf, math.ceil(len(seeds) / _PREFIXES) or 1
    coverage = found.coverage.reset()  # it ends with the picks again
    for size in range(len(seeds) + 1):
        if size >= sentinels and (size == len(seeds) or (size - sentinels) % stride == 0):
            gains = np.where(open_to, coverage.reach_gains(), 0)
            # An exact part below 0 is lost to this prefix, but the best seeds may count it.
            lost = np.minimum(coverage.pool.exact[seeds[:size]], 0).sum()
            most = min(most, coverage.reach - float(lost) + knapsack.fill(gains)[0])
        if size < len(seeds):
            coverage.add(seeds[size])
            open_to[seeds[size]] = False
    return most


def most_by_dual(problem: Problem, found: Cover) -> float:
    """As `most_by_prefixes`, far tighter and somewhat slower."""
    included, tuning = problem.limits.included, problem.tuning
    work = tuning.thorough_work if problem.thorough else tuning.quick_work
    with found.trying(included) as coverage:
        start, later = coverage.reach, found.picks.vertices[len(included) :]
        return start + dual_bound(coverage, *limits_left(problem, found), later, work)


def allow_for_sampling(sampler: Sampler, on_samples: float, weight: float, failure: float) -> float:
    """Return a bound on the best spread, from one on the best spread on sets of this weight."""
    if weight == 0:
        return on_samples
    a = -math.log(failure)
    count = (math.sqrt(max(on_samples, 0) / weight + a / 2) + math.sqrt(a / 2)) ** 2
    by_hoeffding = max(on_samples, 0) + math.sqrt(a * weight * sampler.sampled / 2)
    return min(count * weight, by_hoeffding, sampler.total)


def certificate(problem: Problem, lower: float, upper: float) -> Certificate:
    ratio = min(lower / upper, 1.0) if upper > 0 else 1.0
    return Certificate(float(ratio), 1 - allowed_failure(problem), float(lower), float(upper))


def limits_left(problem: Problem, found: Cover) -> tuple[Knapsack, np.ndarray]:
    """Return what the included seeds leave of the limits, and who can be picked with that."""
    rules, pool = found.rules, found.coverage.pool
    included, open_to = rules.places(problem.limits.included), rules.allowed.copy()
    knapsack = Knapsack(rules.k - len(included), pool.ceiling)
    open_to[included] = False
    if rules.costs is not None and rules.budget is not None:
        left = rules.budget - rules.cost(included)
        open_to &= rules.costs.within(left)
        knapsack.budget, knapsack.costs = float(left), np.where(open_to, rules.costs.rounded, 0)
        knapsack.ceiling_for_cost = pool.ceiling_for_cost
    return knapsack, open_to
