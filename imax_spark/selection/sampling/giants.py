"""Keeping RR sets small where cascades are giant, by fixing a seed in each giant as a sentinel.

The sets that touch a giant are giant too, and all hold its best seed. Once that seed is fixed, such
a set is counted and dropped as soon as it reaches the seed. What remains is small.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.log import log
from imax_spark.selection.picks import leader
from imax_spark.selection.problem import Problem
from imax_spark.selection.sampling.coverage import Coverage
from imax_spark.selection.sampling.greedy import best_greedy_run
from imax_spark.selection.sampling.max_cover import Cover, max_cover
from imax_spark.selection.tuning import Tuning


class Sentinels(NamedTuple):
    keys: list[int]  # all so far, in order
    sets: RRSets | None  # as if drawn with them; None if giants remain that get no seed


def has_giants(found: Cover, sets_wanted: float, tuning: Tuning) -> bool:
    """Whether the seeds' sets are giant, and as many as are wanted would be too dear."""
    sizes, sets = found.coverage.sizes_covered(), found.sets
    mean_size = sets.member_count / sets.drawn
    too_dear = mean_size * max(sets_wanted, tuning.growth * sets.drawn) > tuning.dear_among_giants
    if not too_dear or not len(sizes):
        return False
    return mean_size >= tuning.large_mean_size or np.median(sizes) >= tuning.giant_size


def outnumber_the_seeds(found: Cover, sets_wanted: float, tuning: Tuning) -> bool:
    """Whether giants get no seed, and their share of the sets that are wanted is too dear."""
    sizes = found.sets.sizes[found.coverage.seeds_in == 0]
    in_giants = sizes[sizes >= tuning.giant_size].sum()
    return in_giants / found.sets.drawn * sets_wanted > tuning.dear_members


def more_sentinels(problem: Problem, found: Cover, among_giants: bool) -> Sentinels | None:
    """Return the sentinels for the next round, if any more are certain enough and worth fixing."""
    rules, sets, tuning = found.rules, found.sets, problem.tuning
    places, members, growth = list(rules.fixed), sets.member_count, tuning.growth
    dear = tuning.dear_among_giants if among_giants else tuning.dear_members
    if sets.bytes_for(growth * sets.drawn) > problem.sampler.memory_budget:
        dear = 0
    coverage, seeds = found.coverage.move_to(places), found.picks.vertices[len(places) :]
    if rules.costs is not None or rules.target < math.inf:  # then the first may not reach the most
        seeds.sort(key=lambda seed: -coverage.uncovered[seed])
    for seed in seeds:
        sizes = coverage.sizes_first_covered_by(seed)
        evidence = tuning.least_evidence if growth * members > dear else tuning.sentinel_evidence
        if growth * members <= tuning.cheap_members or len(sizes) < evidence:
            break
        if sizes.sum() < tuning.sentinel_saving * members:
            break
        places.append(_best_connected_peer(found, seed, places, tuning))
        coverage.add(places[-1])
        members -= sizes.sum()
        if places[-1] != seed:  # the later seeds were picked to go with another
            break

    if places != rules.fixed:
        return _fix(found, places)
    if among_giants and growth * members > dear:
        return _in_many_giants(problem, max_cover(problem, sets, everyone=True))
    return None


def _fix(found: Cover, places: list[int]) -> Sentinels:
    keys = found.rules.keys[places].tolist()
    return Sentinels(keys, found.sets_stopped_at(keys))


def _best_connected_peer(found: Cover, seed: int, barred: list[int], tuning: Tuning) -> int:
    """Many vertices lie in nearly every giant set. A set finds the one with most edges soonest."""
    if found.rules.costs is not None:
        return seed
    gains = found.coverage.marginal_gains()
    peers = found.rules.allowed & (gains >= gains[seed] - tuning.peer_gap * abs(gains[seed]))
    peers[barred] = False
    return int(np.where(peers, found.coverage.pool.connections, -1).argmax())


def _in_many_giants(problem: Problem, found: Cover) -> Sentinels | None:
    """Fix a seed in each of the giants that together hold most of the members."""
    rules, tuning = found.rules, problem.tuning
    coverage, places, prices = found.coverage.move_to(rules.fixed), rules.fixed[:], rules.prices(0)
    members = left = found.sets.member_count
    few_members = members / tuning.growth  # so few that the next round costs no more than this one
    least_size = min(tuning.giant_size, members / found.sets.drawn)
    surely_seeds = (len(found.picks.vertices) + len(places)) // 2
    while len(places) < tuning.most_giants:
        scores = coverage.marginal_gains() / (1 if prices is None else prices)
        scores[~rules.allowed | (coverage.uncovered == 0)] = -np.inf
        seed = leader(scores, relative=True)
        sizes = coverage.sizes_first_covered_by(seed or 0)
        if seed is None or np.median(sizes) < least_size:
            break
        if left > few_members and len(sizes) < tuning.least_evidence:
            return None  # so few sets may have missed a giant altogether
        places.append(_best_connected_peer(found, seed, places, tuning))
        coverage.add(places[-1])
        left -= sizes.sum()
        affordable = rules.budget is None or rules.cost(places) <= rules.budget
        if left <= few_members and len(places) <= surely_seeds and affordable:
            return _fix(found, places)

    if places == rules.fixed or problem.goal.balances_groups:
        return None
    keys, sets = _fix(found, _those_that_pay(problem, found, places))
    giants_remain = sets and sets.member_count > few_members and len(keys) < len(places)
    return Sentinels(keys, None if giants_remain else sets)


def _those_that_pay(problem: Problem, found: Cover, places: list[int]) -> list[int]:
    """Choose among the giants by cascades, of which a few tell sizes better than many sets do."""
    rules, coverage, sampler, tuning = found.rules, found.coverage, problem.sampler, problem.tuning
    log.info("  measuring %d giant cascades", len(places) - len(rules.fixed))
    trials = sampler.cascades_affordable(max(coverage.reach, coverage.weight)) / tuning.growth
    cascades = problem.samples.cascades([rules.keys[places].tolist()], "giants", every_rank=True)
    curves = cascades.run(0, int(np.clip(trials, *tuning.giant_trials)), math.inf).sizes
    by_luck = np.sort(np.diff(curves, prepend=0), axis=0)
    gains = coverage.marginal_gains()  # those of everyone else, beside all the giants
    gains[places] = by_luck[int(tuning.unlucky_share * len(curves)) :].mean(axis=0)
    # With no sets to cover, the exact parts simply add up.
    none = RRSets(0)
    pool = replace(
        coverage.pool, sets=none, members=none.members, offsets=none.offsets, exact=gains
    )
    picks = best_greedy_run(replace(rules, fewest=0), Coverage(pool).reset)[0]
    return [vertex for vertex in picks.vertices if vertex in set(places)]
