"""best: greedy on RR sets, with as many sets as still make a difference.

Each round draws more sets and picks anew. The last round's seeds never saw most of them, so once
the new seeds cannot beat the old by more than a little, even on sets that favour the new, it stops.
If memory runs out first, a last round keeps only what the sets say about the candidate pool.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from imax_spark.diffusion.samples.rr_sets import RRSets, TooManySamples
from imax_spark.log import log, warn
from imax_spark.selection.problem import Certificate, Problem, Selection
from imax_spark.selection.proof import bounds, packing
from imax_spark.selection.sampling import giants
from imax_spark.selection.sampling.greedy import best_greedy_run
from imax_spark.selection.sampling.max_cover import Cover, max_cover
from imax_spark.selection.sampling.swaps import polish

_PURPOSE = "best"
# Sample sizes are powers of two below 2^31, and a certificate must hold whichever we stop at. The
# bound by packing takes one more share of the chance to fail.
_SIZES = 40


def select(problem: Problem) -> Selection:
    found, certificate = solve(problem)
    return found.selection(certificate)


def solve(problem: Problem) -> tuple[Cover, Certificate | None]:
    found, out_of_memory = _search(problem)
    # A certificate is about the most that some limits allow, and a target sets none.
    upper = _upper_bound(problem, found) if problem.limits.targets is None else None
    if out_of_memory:
        pool, earlier = problem.sampler.numbers_of(found.rules.keys), found.seeds
        sets = found.sets.narrowed_to(pool)
        del found  # the whole sets make way for more narrow ones
        found = _round_in_the_pool(problem, sets, pool, earlier)
    found = replace(found, picks=polish(found.rules, found.coverage, found.picks, problem.tuning))
    if upper is None or not problem.is_final:
        return found, None if upper is None else bounds.certificate(problem, 0, upper)
    return found, _certify(problem, found.seeds, found.coverage.reach, upper)


def certify(problem: Problem, keys: list[int], known: Certificate | None = None) -> Certificate:
    """Certify anyone's seeds. A `known` certificate for the same problem spares the search."""
    if known:
        return _certify(problem, keys, known.lower_bound or known.upper_bound, known.upper_bound)
    found = _search(problem)[0]
    return _certify(problem, keys, found.coverage.reach, _upper_bound(problem, found))


def _search(problem: Problem) -> tuple[Cover, bool]:
    """Return the last round's cover, and whether memory ran out before it could be believed."""
    sampler, tuning = problem.sampler, problem.tuning
    sets = sampler.probe(_PURPOSE, tuning.first_sets, problem.limits.included)
    sets = sampler.extend(sets, 1 << (sets.drawn - 1).bit_length(), _PURPOSE)
    found = max_cover(problem, sets)
    while True:
        earlier = found.seeds
        believable = _sets_to_cover(problem, found.coverage.reach, tuning.believable)
        among_giants = giants.has_giants(found, believable, tuning)
        if more := giants.more_sentinels(problem, found, among_giants):
            if more.sets is None:
                return max_cover(problem, sets, more.keys), False
            earlier = list(dict.fromkeys(more.keys + earlier[len(sets.sentinels) :]))
            sets, among_giants = more.sets, False
        count = _next_size(problem, sets, believable, among_giants)
        if count <= sets.drawn:
            return _settle_for(problem, sets), False
        try:
            grown = _extend(problem, sets, count)
        except TooManySamples:
            return max_cover(problem, sets), True
        del found  # before its successor takes as much memory again
        new_sets = RRSets(grown.drawn - sets.drawn, grown.visits - sets.visits)
        sets, found = grown, max_cover(problem, grown, also=earlier)
        is_enough = sets.drawn >= min(believable, new_sets.count_in_visits(sampler.work_allowed))
        is_cheap = sets.visits <= tuning.cheap_visits
        tolerance = tuning.cheap_tolerance if is_cheap else tuning.tolerance
        if _improvement(found, earlier) <= tolerance and is_enough:
            return found, False


def _next_size(problem: Problem, sets: RRSets, believable: float, among_giants: bool) -> int:
    tuning, mean_size = problem.tuning, sets.member_count / sets.drawn
    if among_giants:  # only as many as it takes to fix sentinels by
        count, most = 2 * sets.drawn, 8 * sets.drawn
        while count < most and tuning.growth * count * mean_size < tuning.dear_among_giants:
            count *= 2
    else:  # skip the rounds that are cheap, and too small to believe anyway
        count = tuning.growth * sets.drawn
        while count < believable and 2 * count * mean_size <= tuning.cheap_members:
            count *= 2
    worthwhile = sets.count_in_bytes(problem.sampler.memory_worth_using)
    while count > max(worthwhile, tuning.always_worth_drawing):
        count //= 2
    return count


def _settle_for(problem: Problem, sets: RRSets) -> Cover:
    found = max_cover(problem, sets)
    if (covered := len(found.coverage.sizes_covered()) + sets.stopped) < problem.tuning.too_few:
        warn(
            "few_samples",
            f"Only {covered} of {sets.drawn:,} samples hold a seed, so other seeds may be better. "
            "The seeds can reach very little of what is counted.",
        )
    return found


def _round_in_the_pool(problem: Problem, sets: RRSets, pool: np.ndarray, seeds: list[int]) -> Cover:
    """Improve on `seeds` with more sets, of which only the members in the pool are kept."""
    drawn = sets.drawn
    with suppress(TooManySamples):
        sets = _extend(problem, sets, problem.tuning.growth * drawn, pool)
    found = max_cover(problem, sets, also=seeds)
    if sets.drawn == drawn or _improvement(found, seeds) > problem.tuning.tolerance:
        warn(
            "few_samples", "More samples might improve the seeds, but there is no memory for them."
        )
    return found


def _extend(problem: Problem, sets: RRSets, count: int, only: np.ndarray | None = None) -> RRSets:
    """Grow to `count` sets, or to the largest power of two that fits."""
    try:
        return problem.sampler.extend(sets, count, _PURPOSE, only=only)
    except TooManySamples:
        if count <= 2 * sets.drawn:
            raise
        return _extend(problem, sets, count // 2, only)


def _improvement(found: Cover, earlier: list[int]) -> float:
    lead = found.lead_over(earlier)
    log.info("  %s sets: the seeds gain %.2f%%", f"{found.sets.drawn:,}", 100 * lead)
    return lead


def _upper_bound(problem: Problem, found: Cover) -> float:
    """Bound the best possible spread. That takes whole sets, since anyone might be a seed."""
    sampler, sets, tuning = problem.sampler, found.sets, problem.tuning
    failure, upper = bounds.allowed_failure(problem) / 2 / _SIZES, sampler.total
    if problem.thorough:
        wanted = _sets_to_cover(problem, found.coverage.reach, tuning.thorough_evidence)
        if giants.outnumber_the_seeds(found, wanted, tuning):
            with suppress(TooManySamples):
                upper = packing.upper_bound(problem, int(wanted), failure)
            if upper <= tuning.near_enough * found.coverage.reach:
                return upper
        most = min(
            wanted,
            sets.count_in_visits(sampler.work_allowed),
            sets.count_in_bytes(min(sampler.memory_budget / 2, sampler.memory_worth_using)),
        )
        if most > sets.drawn:
            with suppress(TooManySamples):
                found = max_cover(problem, _extend(problem, sets, 1 << int(most - 1).bit_length()))
    with _as_greedy_picks(found) as own:
        on_sets = min(bounds.most_by_prefixes(problem, own), bounds.most_by_dual(problem, own))
    return min(upper, bounds.allow_for_sampling(sampler, on_sets, found.coverage.weight, failure))


@contextmanager
def _as_greedy_picks(found: Cover) -> Iterator[Cover]:
    """Bounds are tight only from picks that suit the sets, and cascades may have chosen others."""
    sentinels = list(found.sets.sentinels)
    if len(found.rules.fixed) == len(sentinels):
        yield found
        return
    rules = replace(found.rules, fixed=found.rules.places(sentinels))
    with found.trying(sentinels) as coverage:
        picks = best_greedy_run(rules, coverage.reset)[0]
        yield Cover(rules, coverage.move_to(picks.vertices), picks)


def _certify(problem: Problem, seeds: list[int], reach: float, upper: float) -> Certificate:
    """`reach` is about what the seeds reach, and decides only how many sets are drawn."""
    sampler, tuning = problem.sampler, problem.tuning
    evidence = tuning.thorough_evidence if problem.thorough else tuning.quick_evidence
    count = max(int(_sets_to_cover(problem, reach, evidence)), tuning.quick_evidence)
    count = sampler.affordable("certificate", count, seeds)
    lower = bounds.lower_bound(
        problem, seeds, "certificate", count, bounds.allowed_failure(problem) / 2
    )
    return bounds.certificate(problem, lower, upper)


def _sets_to_cover(problem: Problem, reach: float, covered: int) -> float:
    """Return how many sets to draw, for seeds of this reach to cover about so many."""
    most = problem.tuning.most_for_certainty
    return min(covered * problem.sampler.sampled / reach, most) if reach > 0 else 0
