"""Keeping sets small where cascades are giant, by fixing a seed in each giant as a sentinel.

The sets that meet a giant are giant too, and all hold its best seed. Once that seed is fixed, such
a set is counted and dropped as soon as it meets the seed. What remains is small.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.log import log
from imax_spark.selection.picks import leader
from imax_spark.selection.problem import Problem
from imax_spark.selection.sampling.greedy import best_greedy_run
from imax_spark.selection.sampling.max_cover import Cover, max_cover

GROWTH = 4  # of the number of sets, from one round to the next
CHEAP_MEMBERS = 2_000_000
GIANT_SIZE = 1_000
_LARGE_MEAN_SIZE = 200  # of all sets, as where cascades come in every size up to giant
_DEAR_MEMBERS = 100_000_000
_DEAR_AMONG_GIANTS = 20_000_000
_SENTINEL_EVIDENCE = 1_000  # sets that a seed must be the first to meet before it is fixed
_LEAST_EVIDENCE = 10  # the same, where the next round could not be afforded otherwise
_SENTINEL_SAVING = 0.25  # of the members, that fixing one seed alone must save
_PEER_GAP = 0.001
_MOST_GIANTS = 5_000
_FEWEST_TRIALS, _MOST_TRIALS = 10, 2_000
_UNLUCKY_SHARE = 0.1


@dataclass(frozen=True)
class Sentinels:
    keys: list[int]  # all so far, in order
    sets: RRSets | None  # as if drawn with them; None if giants remain that get no seed


def has_giants(found: Cover, sets_wanted: float) -> bool:
    """Whether the seeds' sets are giant, and as many as are wanted would be too dear."""
    sizes, sets = found.coverage.sizes_covered(), found.coverage.pool.sets
    mean_size = sets.member_count / sets.drawn
    too_dear = mean_size * max(sets_wanted, GROWTH * sets.drawn) > _DEAR_AMONG_GIANTS
    if not too_dear or not len(sizes):
        return False
    return mean_size >= _LARGE_MEAN_SIZE or np.median(sizes) >= GIANT_SIZE


def next_size(sets: RRSets) -> int:
    """Among giants, double the sets until they are enough to fix sentinels by, and no further."""
    count = 2 * sets.drawn
    while (
        GROWTH * sets.member_count * count < _DEAR_AMONG_GIANTS * sets.drawn
        and count < 8 * sets.drawn
    ):
        count *= 2
    return count


def more_sentinels(
    problem: Problem, found: Cover, fixed: list[int], giants: bool
) -> Sentinels | None:
    """Return the sentinels for the next round, if any more are certain enough and worth fixing."""
    rules, coverage, sets = found.rules, found.coverage, found.coverage.pool.sets
    places, members = rules.places(fixed), sets.member_count
    cramped = sets.bytes_for(GROWTH * sets.drawn) > problem.sampler.memory_budget
    dear = _DEAR_AMONG_GIANTS if giants else _DEAR_MEMBERS
    coverage.move_to(places)
    seeds = found.picks.vertices[len(fixed) :]
    if rules.costs is not None or found.target < math.inf:  # then the first may not reach the most
        seeds.sort(key=lambda seed: -coverage.uncovered[seed])
    for seed in seeds:
        sizes = coverage.sizes_first_covered_by(seed)
        evidence = _LEAST_EVIDENCE if cramped or GROWTH * members > dear else _SENTINEL_EVIDENCE
        if GROWTH * members <= CHEAP_MEMBERS or len(sizes) < evidence:
            break
        if sizes.sum() < _SENTINEL_SAVING * members:
            break
        places.append(_best_connected_peer(found, seed, places))
        coverage.add(places[-1])
        members -= sizes.sum()
        if places[-1] != seed:  # the later seeds were picked to go with another
            break

    result = None
    if len(places) > len(fixed):
        result = Sentinels(rules.keys[places].tolist(), coverage.uncovered_sets())
    elif giants and (cramped or GROWTH * members > dear):
        result = _in_many_giants(problem, max_cover(problem, sets, fixed, everyone=True), fixed)
    coverage.move_to(found.picks.vertices)
    return result


def _best_connected_peer(found: Cover, seed: int, barred: list[int]) -> int:
    """Many vertices lie in nearly every giant set. A set meets the one with most edges soonest."""
    if found.rules.costs is not None:
        return seed
    gains = found.coverage.marginal_gains()
    peers = found.rules.allowed & (gains >= gains[seed] - _PEER_GAP * abs(gains[seed]))
    peers[barred] = False
    return int(np.where(peers, found.coverage.pool.connections, -1).argmax())


def _in_many_giants(problem: Problem, found: Cover, keys: list[int]) -> Sentinels | None:
    """Fix a seed in each of the giants that together hold most of the members."""
    rules, fixed = found.rules, found.rules.places(keys)
    coverage = found.coverage.move_to(fixed)
    places, prices = list(fixed), rules.prices(0)
    members = left = coverage.pool.sets.member_count
    least_size = min(GIANT_SIZE, members / coverage.pool.sets.drawn)
    surely_seeds = (len(found.picks.vertices) + len(fixed)) // 2
    while len(places) < _MOST_GIANTS:
        scores = coverage.marginal_gains() / (1 if prices is None else prices)
        scores[~rules.allowed | (coverage.uncovered == 0)] = -np.inf
        seed = leader(scores, relative=True)
        sizes = coverage.sizes_first_covered_by(seed or 0)
        if seed is None or np.median(sizes) < least_size:
            break
        if GROWTH * left > members and len(sizes) < _LEAST_EVIDENCE:
            return None  # so few sets may have missed a giant altogether
        places.append(_best_connected_peer(found, seed, places))
        coverage.add(places[-1])
        left -= sizes.sum()
        affordable = rules.budget is None or rules.cost(places) <= rules.budget
        if GROWTH * left <= members and len(places) <= surely_seeds and affordable:
            return Sentinels(rules.keys[places].tolist(), coverage.uncovered_sets())

    if len(places) == len(fixed) or problem.campaign.group_target is not None:
        return None
    chosen = _those_that_pay(problem, found, fixed, places)
    sets = coverage.move_to(chosen).uncovered_sets()
    giants_remain = GROWTH * sets.member_count > members and len(chosen) < len(places)
    return Sentinels(rules.keys[chosen].tolist(), None if giants_remain else sets)


def _those_that_pay(
    problem: Problem, found: Cover, fixed: list[int], places: list[int]
) -> list[int]:
    """Choose among the giants by cascades, of which a few tell sizes better than many sets do."""
    log.info("  measuring %d giant cascades", len(places) - len(fixed))
    rules, coverage, sampler = found.rules, found.coverage, problem.sampler
    people = max(coverage.reach, sampler.weight(coverage.pool.sets)) / sampler.total
    trials = sampler.work_allowed / GROWTH / (people * problem.graph.report.vertices)
    cascades = problem.simulator.cascades([rules.keys[places].tolist()], "giants", every_rank=True)
    curves = cascades.run(0, int(np.clip(trials, _FEWEST_TRIALS, _MOST_TRIALS)), math.inf).sizes
    # In so few trials, one cascade that dies at once would outweigh any difference in size.
    by_luck = np.sort(np.diff(curves, prepend=0), axis=0)
    gains = coverage.marginal_gains()  # those of everyone else, beside all the giants
    gains[places] = by_luck[int(_UNLUCKY_SHARE * len(curves)) :].mean(axis=0)
    picks = best_greedy_run(replace(rules, fewest=0), lambda: _Sum(gains), fixed, found.target)
    return [vertex for vertex in picks.vertices if vertex in set(places)]


class _Sum:
    """An objective whose gains add up."""

    def __init__(self, gains: np.ndarray) -> None:
        self._gains, self.spread = gains, 0.0

    def marginal_gains(self) -> np.ndarray:
        return self._gains.copy()

    def marginal_gain(self, vertex: int) -> float:
        return self._gains[vertex]

    def refresh(self, scores: np.ndarray) -> bool:
        return False

    def add(self, vertex: int) -> None:
        self.spread += self._gains[vertex]
