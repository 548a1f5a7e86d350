"""An upper bound on the best spread, from one pass over sets that are too large to keep.

It is the bound of `dual`, with prices that are set as the sets arrive. Each vertex has a capacity,
and a set gets the highest price that its members still have room for. Any capacities give a true
bound. These make each giant look as weak as the weakest seed, which is exact for separate giants.
"""

from __future__ import annotations

import numpy as np

from imax_spark.compiled import compiled
from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.log import log
from imax_spark.selection.problem import Problem
from imax_spark.selection.proof.bounds import allow_for_sampling, limits_left
from imax_spark.selection.sampling.max_cover import Cover, empty_cover, largest_pool, max_cover

_PURPOSE = "packing"


def upper_bound(problem: Problem, wanted: int, failure: float) -> float:
    """Draw the sets that are wanted, or as many as the work allows."""
    sampler, included, tuning = problem.sampler, problem.limits.included, problem.tuning
    if largest_pool(problem) < sampler.vertex_count:
        return sampler.total
    like = sampler.probe(f"{_PURPOSE} cost", wanted, included)  # no set may decide their number
    count = int(min(wanted, like.count_in_visits(sampler.work_allowed))) or 1
    at_once = int(like.count_in_bytes(min(sampler.memory_budget / 3, tuning.packed_bytes))) or 1
    log.info("  bounding the best spread by %s whole sets", f"{count:,}")
    sets = sampler.extend(None, min(at_once, count), _PURPOSE, included)
    place_price, money_price = _weakest_gain(max_cover(problem, sets))

    everyone = empty_cover(problem, RRSets(1, sentinels=included), [], sampler.vertex_count)
    (knapsack, open_to), pool = limits_left(problem, everyone), everyone.coverage.pool
    numbers, weight = sampler.numbers_of(pool.keys[open_to]), sampler.sampled / count
    prices = place_price + (0 if knapsack.costs is None else money_price * knapsack.costs)
    capacities = np.maximum(prices - pool.exact, 0)[open_to] / weight
    room, unpriced = capacities.copy(), 0.0
    while True:
        unpriced += sets.stopped + _pack(*sets.restricted_to(numbers), room)
        if sets.drawn == count:
            break
        sets = RRSets(sets.drawn, sentinels=included)  # keeps the place, and none of the members
        sets = sampler.extend(sets, min(sets.drawn + at_once, count), _PURPOSE)

    gains = np.where(open_to, pool.exact, 0)
    gains[open_to] += weight * (capacities - room)
    on_sets = pool.exact[everyone.rules.fixed].sum() + weight * unpriced + knapsack.fill(gains)[0]
    return allow_for_sampling(sampler, float(on_sets), weight, failure)


def _weakest_gain(found: Cover) -> tuple[float, float]:
    """Return the least that a pick adds for its place, or else for its cost if money ran out."""
    rules, picks = found.rules, found.picks.vertices
    coverage, later, gains = found.coverage.move_to(rules.fixed), picks[len(rules.fixed) :], []
    for seed in later:
        gains.append(float(coverage.reach_gains(seed)))
        coverage.add(seed)
    if rules.costs is None or rules.budget is None or len(picks) == rules.k:
        return min(gains, default=0), 0
    paid = zip(gains, rules.costs.rounded[later], strict=True)
    return 0, min((gain / cost for gain, cost in paid if cost), default=0)


@compiled
def _pack(members: np.ndarray, offsets: np.ndarray, room: np.ndarray) -> float:
    """Take each set's price off the room of its members, and return the sum of 1 - price."""
    unpriced = 0.0
    for number in range(len(offsets) - 1):
        vertices, price = members[offsets[number] : offsets[number + 1]], 1.0
        for vertex in vertices:
            price = min(price, room[vertex])
        unpriced += 1 - price
        if price > 0:
            for vertex in vertices:
                room[vertex] -= price
    return unpriced
