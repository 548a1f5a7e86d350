"""One list for several settings of the chances, whose worst share of a setting's best is highest.

The least of several spreads is not submodular, so greedy does badly on it. The sum of the shares,
each capped at one level, is submodular, and the level is found by bisection (SATURATE: Krause,
McMahan, Guestrin and Gupta 2008). Swaps then raise the worst share itself.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from imax_spark.campaign.money import Costs
from imax_spark.log import log
from imax_spark.selection.picks import Picks
from imax_spark.selection.problem import Problem, Selection
from imax_spark.selection.sampling import best
from imax_spark.selection.sampling.greedy import Rules, best_greedy_run
from imax_spark.selection.sampling.max_cover import Cover, empty_cover, max_cover
from imax_spark.selection.sampling.swaps import polish

_BISECTIONS = 4  # of the few percent between the plain blend's worst share and 1
_TIE_BREAK = 1e-3  # times the sum of the shares: of two lists with one worst share, the better


def select_for_all(problems: list[Problem], select: Callable[[Problem], Selection]) -> Selection:
    """`select` finds each setting's own best list. The certificate is for the first setting."""
    covers, proofs = zip(*(best.solve(replace(it, is_final=False)) for it in problems), strict=True)
    own_bests = [
        cover.seeds if select is best.select else select(problem).picks.vertices
        for problem, cover in zip(problems, covers, strict=True)
    ]
    if not _can_all_be_fixed(problems[0], covers):
        covers = tuple(map(_without_sentinels, problems, covers))
    fixed, bests = _sentinels(covers), [cover.coverage.reach for cover in covers]
    visits = covers[0].sets.visits
    keys = np.unique(np.concatenate([cover.rules.keys for cover in covers]))
    covers = tuple(
        empty_cover(problem, cover.sets, keys.tolist(), 1)
        for problem, cover in zip(problems, covers, strict=True)
    )
    picks, shares = blend(problems[0], covers, bests, fixed)
    log.info("  one list holds %s", ", ".join(f"{share:.1%}" for share in shares))
    proof = None
    if select is best.select or problems[0].thorough:
        proof = best.certify(problems[0], picks.vertices, proofs[0])
    found = Selection(picks, proof, own_bests=own_bests, visits=visits)
    if problems[0].limits.budget is None:
        return found
    return replace(found, cover=covers[0], other_covers=covers[1:])


def blend(
    problem: Problem,
    covers: Sequence[Cover],
    bests: list[float],
    fixed: list[int],
    is_quick: bool = False,
) -> tuple[Picks, list[float]]:
    """Return the one list, by key, and its share of each setting's best.

    A quick one only raises the sum of the shares, in a tenth of the time.
    """
    keys = reduce(np.intersect1d, (cover.rules.keys for cover in covers))
    shares, pool = _Shares(covers, keys, bests), covers[0].coverage.pool
    places = shares.places[0]
    costs = pool.costs and Costs(pool.costs.exact[places], pool.costs.rounded[places])
    rules = Rules.of(problem, keys, pool.allowed[places], costs, fixed, np.inf)
    shares.cap = 1.0
    picks = (
        best_greedy_run(rules, shares.reset)[0] if is_quick else _saturate(problem, rules, shares)
    )
    return rules.by_key(picks), shares.move_to(picks.vertices).each[:, 0].tolist()


def _saturate(problem: Problem, rules: Rules, shares: _Shares) -> Picks:
    tries: list[tuple[float, Picks]] = []
    shares.cap = too_high = 1.0
    for _ in range(1 + _BISECTIONS):
        picks = polish(rules, shares, best_greedy_run(rules, shares.reset)[0], problem.tuning)
        tries.append((worst := float(shares.each.min()), picks))
        too_high = shares.cap if worst < shares.cap else too_high
        shares.cap = (max(worst for worst, _ in tries) + too_high) / 2
    shares.cap = None
    return polish(rules, shares, max(tries, key=lambda each: each[0])[1], problem.tuning)


def _sentinels(covers: Sequence[Cover]) -> list[int]:
    return list(dict.fromkeys(key for cover in covers for key in cover.sets.sentinels))


def _can_all_be_fixed(problem: Problem, covers: Sequence[Cover]) -> bool:
    """Sets that stop at sentinels serve only lists with those. Half of the limits must be left."""
    limits, included = problem.limits, len(problem.limits.included)
    if 2 * (len(_sentinels(covers)) - included) > limits.k - included:
        return False
    if limits.budget is None:
        return True
    paid = covers[0].rules.cost(covers[0].rules.fixed[:included])
    costs = (each.rules.cost(each.rules.places(each.sets.sentinels[included:])) for each in covers)
    return 2 * sum(costs) <= limits.budget - paid


def _without_sentinels(problem: Problem, cover: Cover) -> Cover:
    sampler, included = problem.sampler, problem.limits.included
    if len(cover.sets.sentinels) == len(included):
        return cover
    sets = sampler.probe("scenarios", cover.sets.drawn, included)
    memory = min(sampler.memory_budget / 2, sampler.memory_worth_using)
    count = min(
        cover.sets.drawn, sets.count_in_visits(sampler.work_allowed), sets.count_in_bytes(memory)
    )
    return max_cover(problem, sampler.extend(sets, int(count), "scenarios"), also=cover.seeds)


class _Shares:
    """See `greedy.Objective`. The spread is the sum of the shares up to `cap`, or the least."""

    def __init__(self, covers: Sequence[Cover], keys: np.ndarray, bests: list[float]) -> None:
        self.cap: float | None = None
        self.places = [np.searchsorted(cover.rules.keys, keys) for cover in covers]
        self._coverages = [cover.coverage for cover in covers]
        self._bests = np.array(bests)[:, None]

    @property
    def each(self) -> np.ndarray:
        """The share in each setting, as a column. Where nothing can be had, it is whole."""
        return self._of_bests([[coverage.reach] for coverage in self._coverages], 1)

    @property
    def spread(self) -> float:
        return float(self._worth(self.each)[0])

    def marginal_gains(self, vertices: slice = slice(None)) -> np.ndarray:
        gains = [
            coverage.reach_gains(places[vertices])
            for coverage, places in zip(self._coverages, self.places, strict=True)
        ]
        return self._worth(self.each + self._of_bests(gains, 0)) - self.spread

    def marginal_gain(self, vertex: int) -> float:
        return float(self.marginal_gains(slice(vertex, vertex + 1))[0])

    def refresh(self, scores: np.ndarray) -> bool:
        return False

    def add(self, vertex: int) -> None:
        for coverage, places in zip(self._coverages, self.places, strict=True):
            coverage.add(places[vertex])

    def remove(self, vertex: int) -> None:
        for coverage, places in zip(self._coverages, self.places, strict=True):
            coverage.remove(places[vertex])

    def move_to(self, seeds: Sequence[int]) -> _Shares:
        for coverage, places in zip(self._coverages, self.places, strict=True):
            coverage.move_to(places[list(seeds)].tolist())
        return self

    def reset(self) -> _Shares:
        for coverage in self._coverages:
            coverage.reset()
        return self

    def _of_bests(
        self, figures: Sequence[np.ndarray | list[float]], otherwise: float
    ) -> np.ndarray:
        has_any = self._bests > 0
        return np.where(has_any, np.array(figures) / np.where(has_any, self._bests, 1), otherwise)

    def _worth(self, shares: np.ndarray) -> np.ndarray:
        held = shares.min(axis=0) if self.cap is None else np.minimum(shares, self.cap).sum(axis=0)
        return held + _TIE_BREAK * shares.sum(axis=0)
