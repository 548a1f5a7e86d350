"""The greedy algorithm on an estimate of the spread: by count, on a budget, or up to a target."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import chain
from typing import Any, Protocol

import numpy as np

from imax_spark.campaign.money import Costs, total
from imax_spark.selection.picks import Picks, leader, tie_floor
from imax_spark.selection.problem import Problem

GREEDY_RATIO = 1 - 1 / math.e
_NEARLY_FREE = 1e-15  # of the budget: stands in for a cost of 0, so that gains still order those
_BLENDS = 4  # bisections of the blend of two limits, which find it within 1/32
_SHORT_LIST = 100  # up to so many seeds, scoring everyone for each pick is the quickest way
_LAZY_PICKS = 256  # beyond that, the vertices to go through before everyone is scored again


class Objective(Protocol):
    """An estimate of the spread of a growing seed set."""

    @property
    def spread(self) -> float: ...

    def marginal_gains(self) -> np.ndarray:
        """Return a new array of upper bounds on what each vertex would add."""

    def marginal_gain(self, vertex: int) -> float:
        """Return what one vertex would add, or infinity if that is not known."""

    def refresh(self, scores: np.ndarray) -> bool:
        """Tighten the bounds that keep the leader of `scores` in doubt; say if there were any."""

    def add(self, vertex: int) -> None: ...


class Reversible(Objective, Protocol):
    """An objective from which seeds can be taken away again."""

    def reset(self) -> Reversible: ...

    def remove(self, vertex: int) -> None: ...

    def move_to(self, seeds: Sequence[int]) -> Reversible: ...


@dataclass(frozen=True)
class Rules:
    """Who may be picked, and within what limits. A vertex is its place in the sorted `keys`."""

    keys: np.ndarray
    allowed: np.ndarray
    costs: Costs | None
    k: int
    budget: Decimal | None
    fewest: int  # seeds to pick even if they add nothing
    fixed: list[int] = field(default_factory=list)  # the seeds that come first
    target: float = math.inf  # of the objective's spread

    @classmethod
    def of(
        cls,
        problem: Problem,
        keys: np.ndarray,
        allowed: np.ndarray,
        costs: Costs | None,
        fixed: Sequence[int],
        target: float,
    ) -> Rules:
        """`fixed` are keys."""
        limits = problem.limits
        k_is_a_cap = limits.targets is not None or limits.budget is not None
        fewest = (1 if k_is_a_cap else limits.k) if problem.goal.is_monotone else 0
        rules = cls(keys, allowed, costs if k_is_a_cap else None, limits.k, limits.budget, fewest)
        return replace(rules, fixed=rules.places(fixed), target=target)

    def places(self, keys: Sequence[int]) -> list[int]:
        return np.searchsorted(self.keys, np.array(keys, np.int64)).tolist()

    def by_key(self, picks: Picks) -> Picks:
        return replace(picks, vertices=self.keys[np.array(picks.vertices, np.int64)].tolist())

    def start(self, objective: Objective) -> Picks:
        picks = Picks(self.k, self.budget)
        for vertex in self.fixed:
            self.take(objective, picks, vertex)
        return picks

    def take(self, objective: Objective, picks: Picks, vertex: int) -> None:
        picks.add(vertex, None if self.costs is None else self.costs.exact[vertex])
        objective.add(vertex)

    def is_met(self, objective: Objective) -> bool:
        return self.target < math.inf and objective.spread >= tie_floor(self.target, relative=True)

    def can_pay(self, picks: Picks, vertex: int) -> bool:
        return picks.money is None or self.costs is None or self.costs.exact[vertex] <= picks.money

    def cost(self, vertices: list[int]) -> Decimal:
        """Without costs, each seed costs one."""
        return Decimal(len(vertices)) if self.costs is None else total(self.costs.exact[vertices])

    def prices(self, blend: float) -> np.ndarray | None:
        """Return each vertex's share of the budget, blended with its share of the k places."""
        if self.costs is None or blend == 1:
            return None
        return (1 - blend) * self._shares + blend / self.k

    @property
    def blends(self) -> tuple[float, ...]:
        """The blends of `prices` that are always worth a run."""
        if self.costs is None:
            return (1,)
        return (0, 1, 0.5) if self.has_both_limits else (0, 1)

    @cached_property
    def has_both_limits(self) -> bool:
        """Whether the budget could buy more than k seeds."""
        if self.costs is None or self.budget is None or self.k >= self.allowed.sum():
            return False
        cheapest = np.partition(self.costs.rounded[self.allowed], self.k)[: self.k + 1]
        return bool(cheapest.sum() <= float(self.budget))

    @cached_property
    def _shares(self) -> np.ndarray:
        assert self.costs is not None
        costs = self.costs.rounded
        whole = self.budget or costs.max(initial=0, where=np.isfinite(costs))
        return np.clip(costs / float(whole or 1), _NEARLY_FREE, 1)


def promised_share(rules: Rules) -> float:
    """Return the share of the optimum that `best_greedy_run` is sure to reach.

    Under a budget, the better of the runs by gain and by gain for cost reaches half of greedy's
    usual share (Leskovec et al. 2007). Under both limits, the even blend has used half of what the
    optimum may when its first pick does not fit, so the same proof gives 1 - 1/√e for 1 - 1/e.
    """
    if rules.budget is None:
        return GREEDY_RATIO
    return (1 - math.exp(-0.5)) / 2 if rules.has_both_limits else GREEDY_RATIO / 2


def greedy(
    rules: Rules, objective: Objective, picks: Picks, blend: float, without: int | None = None
) -> Picks:
    """Add to `picks` the vertex of the highest gain for its price, until none can or need be."""
    barred, prices = ~rules.allowed, rules.prices(blend)
    barred[picks.vertices if without is None else [*picks.vertices, without]] = True

    def score(gains: Any, vertices: int | slice) -> Any:
        if prices is None:
            return gains
        # What goes past the target is worth no money.
        return np.minimum(gains, rules.target - objective.spread) / prices[vertices]

    def score_now(vertex: int) -> float:
        if barred[vertex] or not rules.can_pay(picks, vertex):
            return -math.inf
        return score(objective.marginal_gain(vertex), vertex)

    while not picks.full and not rules.is_met(objective):
        scores = score(objective.marginal_gains(), slice(None))
        np.putmask(scores, barred, -np.inf)
        picks.strike_unaffordable(scores, rules.costs)
        if objective.refresh(scores):
            continue
        first = leader(scores, relative=True)
        if first is None:
            break
        later = _lazy_picks(scores, score_now) if len(picks.vertices) >= _SHORT_LIST else ()
        for vertex in chain([first], later):
            if scores[vertex] <= 0 and len(picks.vertices) >= rules.fewest:
                return picks
            rules.take(objective, picks, vertex)
            barred[vertex] = True
            if picks.full or rules.is_met(objective):
                break
    return picks


def _lazy_picks(scores: np.ndarray, score_now: Callable[[int], float]) -> Iterator[int]:
    """Yield greedy's next picks for as long as the earlier `scores` suffice to tell them.

    Scores only fall as seeds are added, so one that has not changed still leads all that were
    below it (Minoux 1978).
    """
    vertices = np.flatnonzero(scores > -np.inf)
    if len(vertices) > _LAZY_PICKS:
        least = np.partition(scores[vertices], -_LAZY_PICKS)[-_LAZY_PICKS]
        vertices = vertices[scores[vertices] >= least]
    best_passed_over = -math.inf
    for vertex in vertices[np.argsort(-scores[vertices], kind="stable")].tolist():
        if scores[vertex] <= best_passed_over:
            return
        if (now := score_now(vertex)) == scores[vertex]:
            yield vertex
        else:
            best_passed_over = max(best_passed_over, now)


def best_greedy_run(rules: Rules, start: Callable[[], Objective]) -> tuple[Picks, bool]:
    """Return the best of the runs with several prices, since each alone can be very bad.

    That is the cheapest that meets the target or, if none does, the one that reaches most. Also
    say whether it meets the target.
    """
    results = []

    def attempt(blend: float) -> Picks:
        objective = start()
        picks = greedy(rules, objective, rules.start(objective), blend)
        is_met = rules.is_met(objective)
        results.append((is_met, -rules.cost(picks.vertices) if is_met else objective.spread, picks))
        return picks

    picks = [attempt(blend) for blend in rules.blends][-1]
    if rules.has_both_limits:  # raise the price of whichever limit ran out first
        blend = rules.blends[-1]
        for halving in range(2, 2 + _BLENDS):
            blend += (1 if picks.full else -1) / 2**halving
            picks = attempt(blend)
    is_met, _, picks = max(results, key=lambda result: result[:2])
    return picks, is_met
