"""opim: OPIM-C (Tang, Tang, Xiao and Yuan 2018). It doubles its samples until it can certify."""

from __future__ import annotations

import math

from imax_spark.selection.problem import Problem, Selection
from imax_spark.selection.proof import bounds
from imax_spark.selection.sampling.greedy import GREEDY_RATIO, promised_share
from imax_spark.selection.sampling.max_cover import max_cover
from imax_spark.selection.sampling.sample_sizes import EPSILON, SampleSizes, sets_for_greedy


def select(problem: Problem, epsilon: float = EPSILON) -> Selection:
    sizes, sampler, limits = SampleSizes(problem, epsilon), problem.sampler, problem.limits
    first = sets_for_greedy(sizes.log_choices, sizes.log_failure + math.log(6))
    enough = sizes.drawn(first * sizes.total / epsilon**2 / sizes.least_optimum)
    # With a target there is no optimum to certify against, but the spread is known.
    count = enough if limits.targets else min(sizes.drawn(first), enough)
    rounds = math.ceil(math.log2(enough / count)) + 1
    failure = bounds.allowed_failure(problem) / (3 * rounds)

    def planned(_: float, optimum: float) -> float:  # on fewer sets no bound says anything
        return 4 * sizes.log_failure * sizes.total / optimum

    sets = None
    with sizes.within_memory(planned):
        while True:
            sets = sampler.extend(sets, count, "opim", limits.included)
            found = max_cover(problem, sets)
            if limits.targets:
                return found.selection()
            share, weight = promised_share(found.rules), found.coverage.weight
            most = bounds.most_by_prefixes(problem, found)
            if problem.goal.is_monotone:  # else greedy promises nothing
                most = min(most, found.coverage.reach / share)
            lower = bounds.lower_bound(problem, found.seeds, "opim check", count, failure)
            upper = bounds.allow_for_sampling(sampler, most, weight, failure)
            if lower >= share * (1 - epsilon / GREEDY_RATIO) * upper or count >= enough:
                break
            count *= 2

    if problem.thorough:  # which takes more samples than these
        return found.selection()
    # Stopping on this tighter bound would come sooner, and so with worse seeds than the paper's.
    most = min(most, bounds.most_by_dual(problem, found))
    upper = bounds.allow_for_sampling(sampler, most, weight, failure)
    return found.selection(bounds.certificate(problem, lower, upper))
