"""An upper bound on maximum coverage, from its Lagrangian dual.

Give each set a price from 0 to 1. No seeds cover more than the sum of 1 - price over all sets,
plus the prices of each seed's sets. Any prices give a true bound, so steps that lower it can stop
at any time. They follow the volume algorithm (Barahona and Anbil 2000).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from imax_spark.cluster.deadline import check_deadline
from imax_spark.compiled import compiled
from imax_spark.selection.proof.knapsack import Knapsack
from imax_spark.selection.sampling.coverage import Coverage

_OUT_OF_REACH = 0.8  # of the weakest seed's gain: a vertex with less in all is left out
_COVERED_ONCE = 0.7  # the first price of such a set: one that is not covered has 1, any other 0
_NOVELTY = 0.02, 0.1  # the least and most weight of a step in the running mean of those chosen
_CLOSE_ENOUGH = 1.002  # to what the seeds reach: the allowance for sampling is larger
_MOST_STEPS = 400  # so that few sets do not take all the work that is allowed


def dual_bound(
    coverage: Coverage, knapsack: Knapsack, open_to: np.ndarray, seeds: list[int], work: float
) -> float:
    """Bound what vertices of `open_to` can add to the coverage, to which `seeds` add much.

    The steps look at about `work` members of sets in all.
    """
    start, weight, exact = coverage.reach, coverage.weight, coverage.pool.exact
    whole_gains, uncovered = coverage.reach_gains(), coverage.seeds_in == 0
    first_prices, gains = np.ones(len(uncovered), np.float32), []
    for seed in seeds:
        gains.append(float(coverage.reach_gains(seed)))
        sets = coverage.sets_of(seed)
        first_prices[sets[coverage.seeds_in[sets] == 0]] = -max(gains[-1], 1e-30)
        coverage.add(seed)
    reached = coverage.reach - start
    weakest = max(min(gains, default=0), 0)

    listed, knapsack = _worth_listing(whole_gains, open_to, knapsack, seeds, np.array(gains))
    starts, holders, sets = _sets_of(
        coverage.starts, coverage.holders, np.flatnonzero(listed), uncovered
    )

    def bound_at(prices: np.ndarray) -> tuple[float, np.ndarray]:
        most, chosen = knapsack.fill(exact[listed] + weight * _sums(starts, holders, prices))
        return most + weight * (len(prices) - prices.sum(dtype=float)), chosen

    # One start suits sets that overlap much. The other makes each seed look as weak as the weakest,
    # which is exact where they fall into separate giants.
    times, first_prices = coverage.seeds_in[sets], first_prices[sets]
    by_count = np.select([times == 0, times == 1], [1, _COVERED_ONCE]).astype(np.float32)
    levelled = np.where(first_prices < 0, np.minimum(weakest / -first_prices, 1), 1)
    tries = [(*bound_at(each), each) for each in (by_count, levelled.astype(np.float32))]
    best, chosen, prices = min(tries, key=lambda found: found[0])

    shares, boldness = np.zeros(len(starts) - 1, np.float32), 0.5
    shares[np.isin(np.flatnonzero(listed), seeds)] = 1
    for _ in range(int(min(work / max(len(holders), 1), _MOST_STEPS))):
        check_deadline()
        if best <= _CLOSE_ENOUGH * reached or not len(prices):
            break
        novelty = np.clip(boldness / 3, *_NOVELTY)
        shares *= 1 - novelty
        shares[chosen] += novelty
        slopes = _slopes(starts, holders, shares, prices)
        length = max(float(slopes @ slopes), 1)
        trial = np.clip(
            prices - np.float32(boldness * (best - reached) / weight / length) * slopes, 0, 1
        )
        bound, chosen = bound_at(trial)
        if bound < best:
            best, prices, boldness = bound, trial, min(1.3 * boldness, 2)
        else:
            boldness *= 0.9
    return best


def _worth_listing(
    whole_gains: np.ndarray,
    open_to: np.ndarray,
    knapsack: Knapsack,
    seeds: list[int],
    gains: np.ndarray,
) -> tuple[np.ndarray, Knapsack]:
    """Return the vertices that could be among the best, and the knapsack for those alone."""
    listed = whole_gains > _OUT_OF_REACH * gains.min(initial=np.inf)
    if knapsack.costs is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.where(whole_gains > 0, whole_gains / knapsack.costs, 0)
            weakest = np.nanmin(gains / knapsack.costs[seeds], initial=np.inf)
        # Where money is the only limit, what counts is the gain for its cost.
        listed = (listed & (len(seeds) >= knapsack.k)) | (ratios >= _OUT_OF_REACH * weakest)
        for_cost = ratios.max(initial=knapsack.ceiling_for_cost, where=open_to & ~listed)
        knapsack = replace(
            knapsack, costs=knapsack.costs[listed & open_to], ceiling_for_cost=for_cost
        )
    ceiling = whole_gains.max(initial=knapsack.ceiling, where=open_to & ~listed)
    return listed & open_to, replace(knapsack, ceiling=ceiling)


@compiled
def _sets_of(
    starts: np.ndarray, holders: np.ndarray, vertices: np.ndarray, uncovered: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the uncovered sets of these vertices, numbered afresh, and their old numbers."""
    numbers, old = np.full(len(uncovered), -1, np.int32), np.empty(len(uncovered), np.int64)
    new_starts = np.zeros(len(vertices) + 1, np.int64)
    new_holders = np.empty((starts[vertices + 1] - starts[vertices]).sum(), np.uint32)
    count = filled = 0
    for place, vertex in enumerate(vertices):
        for number in holders[starts[vertex] : starts[vertex + 1]]:
            if uncovered[number]:
                if numbers[number] < 0:
                    numbers[number], old[count] = count, number
                    count += 1
                new_holders[filled] = numbers[number]
                filled += 1
        new_starts[place + 1] = filled
    return new_starts, new_holders[:filled], old[:count]


@compiled
def _sums(starts: np.ndarray, holders: np.ndarray, prices: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(starts) - 1)
    for vertex in range(len(sums)):
        total = 0.0
        for number in holders[starts[vertex] : starts[vertex + 1]]:
            total += prices[number]
        sums[vertex] = total
    return sums


@compiled
def _slopes(
    starts: np.ndarray, holders: np.ndarray, shares: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    """Return how the bound rises with each price, or 0 where the price cannot move downhill."""
    slopes = np.full(len(prices), -1, np.float32)
    for vertex in np.flatnonzero(shares > 1e-3):
        for number in holders[starts[vertex] : starts[vertex + 1]]:
            slopes[number] += shares[vertex]
    for number, price in enumerate(prices):
        if (price == 1 and slopes[number] < 0) or (price == 0 and slopes[number] > 0):
            slopes[number] = 0
    return slopes
