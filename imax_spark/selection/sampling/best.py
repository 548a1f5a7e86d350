"""best: greedy on reverse reachable sets, with as many sets as still make a difference.

Each round draws more sets and picks anew. The last round's seeds never saw most of them, so once
the new seeds cannot beat the old by more than a little, even on sets that favour the new, it stops.
If memory runs out first, a last round keeps only what the sets say about the finalists.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from imax_spark.diffusion.samples.rr_sets import RRSets, TooManySamples
from imax_spark.log import log, warn
from imax_spark.selection.problem import Certificate, Problem, Selection
from imax_spark.selection.proof import bounds
from imax_spark.selection.sampling import giants
from imax_spark.selection.sampling.max_cover import Cover, max_cover
from imax_spark.selection.sampling.swaps import cheapen, improve_by_swaps

_PURPOSE = "best"
_TOLERANCE = 0.006
_CHEAP_VISITS = 1_500_000  # after so few, another round takes a moment, so the tolerance is lower
_FEWEST_MET = 20_000  # sets that the seeds must meet before a small improvement is believed
_TOO_FEW = 500  # sets met by seeds that owe much to luck
_SIZES = 40  # sample sizes are powers of two: a certificate must hold whichever we stop at
_FIRST_SETS = 1 << 16
_ALWAYS_WORTH_DRAWING = 1 << 19  # sets, however large: fewer rank even clear leaders badly
_MET_FOR_CERTIFICATE, _MET_IF_THOROUGH = 50_000, 250_000
_MOST_FOR_CERTAINTY = 1 << 26  # sets to draw, however rarely the seeds meet one


@dataclass(frozen=True)
class _Outcome:
    cover: Cover
    stopping: list[int]  # the sentinels of the cover's sets, with which its picks begin
    out_of_memory: bool


def select(problem: Problem) -> Selection:
    outcome = _search(problem)
    # A certificate is about the most that some limits allow, and a target sets none.
    upper = _upper_bound(problem, outcome) if problem.targets is None else None
    found, stopping, out_of_memory = outcome.cover, outcome.stopping, outcome.out_of_memory
    if out_of_memory:
        finalists = problem.sampler.numbers_of(found.coverage.pool.keys)
        sets, earlier = found.coverage.pool.sets.narrowed_to(finalists), found.seeds
        if sets.bytes_for(2 * sets.drawn) <= problem.sampler.memory_budget:
            del outcome, found  # the whole sets make way for more narrow ones
            with suppress(TooManySamples):
                sets = _extend(problem, sets, giants.GROWTH * sets.drawn, stopping, finalists)
            found = _polish(max_cover(problem, sets, stopping, earlier), len(stopping))
            out_of_memory = _improvement(found, earlier) > _TOLERANCE
    if out_of_memory:
        warn(
            "few_samples", "More samples might improve the seeds, but there is no memory for them."
        )
    reach = found.coverage.move_to(found.picks.vertices).reach  # the upper bound has moved it
    return found.selection(None if upper is None else _certify(problem, found.seeds, reach, upper))


def certify(problem: Problem, keys: list[int]) -> Certificate:
    """Certify anyone's seeds against the best possible for `problem`."""
    outcome = _search(problem)
    return _certify(problem, keys, outcome.cover.coverage.reach, _upper_bound(problem, outcome))


def certify_against(problem: Problem, keys: list[int], other: Certificate) -> Certificate:
    """Certify more seeds for the same problem, by the upper bound of an earlier certificate."""
    return _certify(problem, keys, other.lower_bound, other.upper_bound)


def _search(problem: Problem) -> _Outcome:
    sampler, stopping = problem.sampler, list(problem.campaign.included)
    sets = sampler.probe(_PURPOSE, _FIRST_SETS, stopping)
    sets = sampler.extend(sets, 1 << (sets.drawn - 1).bit_length(), _PURPOSE, stopping)
    found, fixed, out_of_memory = max_cover(problem, sets), stopping, False
    while True:
        earlier, believable = (
            found.seeds,
            _sets_to_cover(problem, found.coverage.reach, _FEWEST_MET),
        )
        among_giants = giants.has_giants(found, believable)
        if more := giants.more_sentinels(problem, found, fixed, among_giants):
            if more.sets is None:
                found, fixed = max_cover(problem, sets, more.keys), more.keys
                break
            earlier = list(dict.fromkeys(more.keys + earlier[len(fixed) :]))
            sets, fixed, among_giants = more.sets, more.keys, False
        count = giants.next_size(sets) if among_giants else _next_size(sets, believable)
        while count > _ALWAYS_WORTH_DRAWING and sets.bytes_for(count) > sampler.memory_worth_using:
            count //= 2
        if count <= sets.drawn:
            found, stopping = max_cover(problem, sets, fixed), fixed
            _warn_if_few_are_met(found)
            break
        try:
            grown = _extend(problem, sets, count, fixed)
        except TooManySamples:
            found, stopping, out_of_memory = max_cover(problem, sets, fixed), fixed, True
            break
        del found  # before its successor takes as much memory again
        new_sets = RRSets(grown.drawn - sets.drawn, grown.visits - sets.visits)
        sets, stopping, found = grown, fixed, max_cover(problem, grown, fixed, earlier)
        is_enough = sets.drawn >= min(believable, sampler.affordable(new_sets))
        tolerance = _TOLERANCE if sets.visits > _CHEAP_VISITS else _TOLERANCE / 3
        if _improvement(found, earlier) <= tolerance and is_enough:
            break
    return _Outcome(_polish(found, len(fixed)), stopping, out_of_memory)


def _warn_if_few_are_met(found: Cover) -> None:
    if (met := len(found.coverage.sizes_covered()) + found.coverage.pool.sets.stopped) < _TOO_FEW:
        warn(
            "few_samples",
            f"Only {met} of {found.coverage.pool.sets.drawn:,} samples hold a seed, so other "
            "seeds may be better. The seeds can reach very little of what is counted.",
        )


def _improvement(found: Cover, earlier: list[int]) -> float:
    lead, drawn = found.lead_over(earlier), found.coverage.pool.sets.drawn
    log.info("  %s sets: the seeds gain %.2f%%", f"{drawn:,}", 100 * lead)
    return lead


def _polish(found: Cover, fixed: int) -> Cover:
    rules, coverage = found.rules, found.coverage
    if found.target < math.inf:
        picks = cheapen(rules, coverage, found.picks, fixed, found.target)
    else:
        picks = improve_by_swaps(rules, coverage, found.picks, fixed)
    return replace(found, picks=picks)


def _upper_bound(problem: Problem, outcome: _Outcome) -> float:
    """Bound the best possible spread. That takes whole sets, since anyone might be a seed."""
    sampler, found, stopping = problem.sampler, outcome.cover, outcome.stopping
    if problem.thorough:
        sets, count = (
            found.coverage.pool.sets,
            _sets_to_cover(problem, found.coverage.reach, _MET_IF_THOROUGH),
        )
        memory = min(sampler.memory_budget / 2, sampler.memory_worth_using)
        most = min(count, sampler.affordable(sets), memory / max(sets.bytes_for(1), 1e-9))
        with suppress(TooManySamples):
            if most > sets.drawn:
                sets = _extend(problem, sets, 1 << int(most - 1).bit_length(), stopping)
                found = max_cover(problem, sets, stopping)

    failure = bounds.allowed_failure(problem) / 2
    on_samples = min(
        bounds.most_by_prefixes(problem, found, len(stopping)), bounds.most_by_dual(problem, found)
    )
    return bounds.allow_for_sampling(sampler, on_samples, found.coverage.weight, failure / _SIZES)


def _certify(problem: Problem, seeds: list[int], reach: float, upper: float) -> Certificate:
    """`reach` is about what the seeds reach, and decides only how many sets are drawn."""
    sampler, failure = problem.sampler, bounds.allowed_failure(problem) / 2
    to_meet = _MET_IF_THOROUGH if problem.thorough else _MET_FOR_CERTIFICATE
    count = max(int(_sets_to_cover(problem, reach, to_meet)), _MET_FOR_CERTIFICATE)
    met = sampler.extend(None, count, "certificate", seeds, keep=False, within_reason=True)
    return bounds.certificate(problem, bounds.lower_bound(sampler, seeds, met, failure), upper)


def _sets_to_cover(problem: Problem, reach: float, met: int) -> float:
    """Return how many sets to draw, for seeds of this reach to meet about so many."""
    return min(met * problem.sampler.sampled / reach, _MOST_FOR_CERTAINTY) if reach > 0 else 0


def _next_size(sets: RRSets, believable: float) -> int:
    """Grow fourfold; further while that is cheap and the sets are too few to believe anyway."""
    count = giants.GROWTH * sets.drawn
    while count < believable and 2 * count * sets.member_count <= giants.CHEAP_MEMBERS * sets.drawn:
        count *= 2
    return count


def _extend(
    problem: Problem, sets: RRSets, count: int, sentinels: list[int], only: np.ndarray | None = None
) -> RRSets:
    """Grow to `count` sets, or to the largest power of two that fits."""
    try:
        return problem.sampler.extend(sets, count, _PURPOSE, sentinels, only=only)
    except TooManySamples:
        if count <= 2 * sets.drawn:
            raise
        return _extend(problem, sets, count // 2, sentinels, only)
