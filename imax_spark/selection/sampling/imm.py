"""imm (Tang, Shi and Xiao 2015), with fresh samples for the last phase as Chen (2018) requires."""

from __future__ import annotations

import math

from imax_spark.selection.problem import Problem, Selection
from imax_spark.selection.sampling.max_cover import max_cover
from imax_spark.selection.sampling.sample_sizes import EPSILON, SampleSizes, sets_for_greedy


def select(problem: Problem, epsilon: float = EPSILON) -> Selection:
    sizes = SampleSizes(problem, epsilon)

    def planned(epsilon: float, optimum: float) -> float:
        final = _final_sets(sizes, epsilon, optimum / (1 + math.sqrt(2) * epsilon))
        return max(final, _testing_sets(sizes, epsilon, optimum / 2 / (1 + math.sqrt(2) * epsilon)))

    with sizes.within_memory(planned):
        count = _final_sets(sizes, sizes.epsilon, _bound_optimum(problem, sizes))
        return max_cover(problem, sizes.extend(None, count, "imm")).selection()


def _bound_optimum(problem: Problem, sizes: SampleSizes) -> float:
    """Halve a guess at the optimum until greedy's seeds are seen to exceed it."""
    slack = 1 + math.sqrt(2) * sizes.epsilon
    guess, sets, spread = sizes.total / 2, None, 0.0
    while guess > sizes.least_optimum:
        count = _testing_sets(sizes, sizes.epsilon, guess)
        if sets is None or sizes.drawn(count) > sets.drawn:
            sets = sizes.extend(sets, count, "imm bound")
            spread = max_cover(problem, sets).coverage.reach
        if spread >= slack * guess:
            return spread / slack
        guess /= 2
    return sizes.least_optimum


def _testing_sets(sizes: SampleSizes, epsilon: float, guess: float) -> float:
    """The paper's λ' / x. Each of the two phases may fail with half of the allowed chance."""
    loose = math.sqrt(2) * epsilon
    guesses = max(math.log2(max(sizes.total / sizes.least_optimum, 1)), 1)
    logs = sizes.log_choices + sizes.log_failure + math.log(2 * guesses)
    return (2 + 2 * loose / 3) * logs * sizes.total / loose**2 / guess


def _final_sets(sizes: SampleSizes, epsilon: float, optimum: float) -> float:
    """The paper's λ* / LB."""
    per_share = sets_for_greedy(sizes.log_choices, sizes.log_failure + math.log(4))
    return per_share * sizes.total / epsilon**2 / optimum
