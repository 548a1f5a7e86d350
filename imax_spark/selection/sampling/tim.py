"""tim: TIM+ (Tang, Xiao and Shi 2014). Each phase gets a third of the chance to fail."""

from __future__ import annotations

import math

from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.selection.problem import Problem, Selection
from imax_spark.selection.sampling.max_cover import max_cover
from imax_spark.selection.sampling.sample_sizes import EPSILON, SampleSizes


def select(problem: Problem, epsilon: float = EPSILON) -> Selection:
    sizes = SampleSizes(problem, epsilon)

    def planned(epsilon: float, optimum: float) -> float:
        return _final_sets(sizes, epsilon, optimum / (1 + _loose(sizes, epsilon)))

    with sizes.within_memory(planned):
        optimum = _refine(problem, sizes, *_estimate_kpt(problem, sizes))
        sets = sizes.extend(None, _final_sets(sizes, sizes.epsilon, optimum), "tim")
        return max_cover(problem, sets).selection()


def _estimate_kpt(problem: Problem, sizes: SampleSizes) -> tuple[float, RRSets]:
    """Bound the optimum by the spread of k seeds drawn by in-degree, from the widths of sets."""
    sampler, limits, sets = problem.sampler, problem.limits, sizes.extend(None, 0, "tim kpt")
    is_open = limits.candidate_count == sampler.vertex_count and limits.budget is None
    is_plain = problem.goal.is_monotone and not (limits.included or limits.targets)
    if not (is_open and is_plain and sampler.sampled):
        return sizes.least_optimum, sets  # such seeds may not be allowed, or not be the point

    guesses = max(math.log2(max(sizes.total / sizes.least_optimum, 1)), 1)
    guess = sizes.total / 2
    while guess > sizes.least_optimum:
        count = 6 * (sizes.log_failure + math.log(3 * guesses)) * sizes.total / guess
        if sizes.drawn(count) > sets.drawn:
            sets = sizes.extend(sets, count, "tim kpt")
        kpt = sampler.spread_by_in_degree(sets, limits.k)
        if kpt > guess:
            return max(kpt / 2, sizes.least_optimum), sets
        guess /= 2
    return sizes.least_optimum, sets


def _refine(problem: Problem, sizes: SampleSizes, kpt: float, sets: RRSets) -> float:
    """Raise the bound to the spread of greedy's seeds, measured on fresh sets."""
    sampler, loose = problem.sampler, _loose(sizes, sizes.epsilon)
    seeds = max_cover(problem, sets).seeds
    count = (2 + loose) * (sizes.log_failure + math.log(3)) * sizes.total / loose**2 / kpt
    fresh = sampler.extend(None, sizes.drawn(count), "tim refine", seeds, keep=False)
    covered, exact = sampler.covered_and_exact(seeds, fresh)
    return max(kpt, (covered * sampler.weight(fresh) + exact) / (1 + loose))


def _loose(sizes: SampleSizes, epsilon: float) -> float:
    """The paper's ε'."""
    return 5 * (epsilon**2 / (sizes.k + 1)) ** (1 / 3)


def _final_sets(sizes: SampleSizes, epsilon: float, optimum: float) -> float:
    logs = sizes.log_failure + math.log(6) + sizes.log_choices
    return (8 + 2 * epsilon) * sizes.total * logs / epsilon**2 / optimum
