"""best: greedy on reverse reachable sets, with as many sets as still make a difference.

Each round draws more sets and picks anew. The last round's seeds never saw most of them, so once
the new seeds cannot beat the old by more than a little, even on sets that favour the new, it stops.

Where cascades are giant, so are the sets that meet the giant, and they all hold the first seeds.
Those seeds become sentinels, at which a set is counted and dropped. What remains is small.
"""

from __future__ import annotations

from dataclasses import dataclass

from imax_spark.diffusion.reverse_sets import Sets, TooManySamples
from imax_spark.runtime.progress import log
from imax_spark.selection import bounds
from imax_spark.selection.coverage import Coverage, cover
from imax_spark.selection.picks import Picks
from imax_spark.selection.problem import Certificate, Problem, Selection
from imax_spark.selection.swaps import improve_by_swaps

_PURPOSE = "best"
_TOLERANCE = 0.006
_FEWEST_MET = 20_000  # sets that the seeds must meet before a small improvement is believed
_SIZES = 40  # sample sizes are powers of two: a certificate must hold whichever we stop at
_CHEAP_MEMBERS = 2_000_000
_SENTINEL_EVIDENCE = 1_000  # sets that a seed must be the first to meet before it is fixed
_SENTINEL_SAVING = 0.25
_MET_FOR_CERTIFICATE = 50_000
_MOST_FOR_CERTIFICATE = 1 << 26


@dataclass(frozen=True)
class _Outcome:
    picks: Picks
    spread: float
    upper_bound: float


def select(problem: Problem) -> Selection:
    outcome = _search(problem)
    return problem.by_key(outcome.picks, _certify(problem, outcome, outcome.picks.vertices))


def certify(problem: Problem, keys: list[int]) -> Certificate:
    """Certify anyone's seeds against the best possible for `problem`."""
    return _certify(problem, _search(problem), problem.compact.indices(keys).tolist())


def _certify(problem: Problem, outcome: _Outcome, seeds: list[int]) -> Certificate:
    sampler = problem.sampler
    count = _MET_FOR_CERTIFICATE * sampler.mass / outcome.spread if outcome.spread else 0
    count = min(max(int(count), _MET_FOR_CERTIFICATE), _MOST_FOR_CERTIFICATE)
    met = sampler.extend(None, count, "certificate", seeds, keep=False)
    lower = bounds.lower_bound(sampler, seeds, met, bounds.allowed_failure(problem) / 2)
    return bounds.certificate(problem, lower, outcome.upper_bound)


def _search(problem: Problem) -> _Outcome:
    sampler, sentinels = problem.sampler, []
    sets = sampler.probe(_PURPOSE, 1 << 16)
    sets = sampler.extend(sets, 1 << (sets.drawn - 1).bit_length(), _PURPOSE)
    picks, coverage = cover(problem, sets)
    growth = 4
    while True:
        earlier = picks.vertices
        if fixed := _more_sentinels(problem, coverage, earlier, len(sentinels), growth):
            sentinels += fixed
            coverage.spread_of(sentinels)
            sets = coverage.unmet_sets()
            picks, coverage = cover(problem, sets, sentinels)
        count = sets.drawn * growth
        while 0 < len(
            sets.members
        ) * 2 * count <= _CHEAP_MEMBERS * sets.drawn and count < _first_goal(
            coverage, sampler.mass
        ):
            count *= 2
        try:
            sets = _extend(problem, sets, count, sentinels)
        except TooManySamples:
            log.warning("More samples might improve the seeds, but there is no memory for them.")
            break
        picks, coverage = cover(problem, sets, sentinels)
        spread = coverage.spread
        improvement = 1 - coverage.spread_of(earlier) / spread if spread else 0
        log.info(
            "  %s sets: %.2f%% better than the last seeds", f"{sets.drawn:,}", 100 * improvement
        )
        coverage.spread_of(picks.vertices)
        believable = spread >= _FEWEST_MET * coverage.weight or sets.drawn >= _MOST_FOR_CERTIFICATE
        if believable and improvement <= _TOLERANCE:
            break
        growth = 4 if improvement < 8 * _TOLERANCE else 8

    picks = improve_by_swaps(problem, coverage, picks, len(sentinels))
    spread, failure = coverage.spread_of(picks.vertices), bounds.allowed_failure(problem) / 2
    upper = bounds.upper_bound(problem, coverage, picks.vertices, len(sentinels), failure / _SIZES)
    return _Outcome(picks, spread, upper)


def _first_goal(coverage: Coverage, mass: float) -> float:
    return _FEWEST_MET * mass / coverage.spread if coverage.spread else 0


def _extend(problem: Problem, sets: Sets, count: int, sentinels: list[int]) -> Sets:
    """Grow to `count` sets, or to the largest power of two that fits."""
    try:
        return problem.sampler.extend(sets, count, _PURPOSE, sentinels)
    except TooManySamples:
        if count <= 2 * sets.drawn:
            raise
        return _extend(problem, sets, count // 2, sentinels)


def _more_sentinels(
    problem: Problem, coverage: Coverage, seeds: list[int], fixed: int, growth: int
) -> list[int]:
    """Return the next seeds that are both certain enough and worth fixing."""
    sets = coverage.sets
    members, chosen = len(sets.members), []
    short_of_room = sets.bytes_for(sets.drawn * growth) > problem.sampler.room
    coverage.spread_of(seeds[:fixed])
    for seed in seeds[fixed:]:
        saving = coverage.members_freed_by(seed)
        certain = short_of_room or coverage.unmet[seed] >= _SENTINEL_EVIDENCE
        if members * growth <= _CHEAP_MEMBERS or saving < _SENTINEL_SAVING * members or not certain:
            break
        coverage.add(seed)
        chosen.append(seed)
        members -= saving
    coverage.spread_of(seeds)
    return chosen
