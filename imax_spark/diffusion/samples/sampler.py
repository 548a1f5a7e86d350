"""What algorithms ask for RR sets, whether the graph is mapped or in shards."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from imax_spark.cluster.deadline import check_deadline
from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.kernels.draws import stream_key
from imax_spark.diffusion.samples.rr_sets import RRSets, TooManySamples
from imax_spark.graph.graph import Graph
from imax_spark.graph.shards.arrays import Adjacency

if TYPE_CHECKING:
    from imax_spark.cluster.tasks.workers import WholeArrays
    from imax_spark.diffusion.samples.mapped import SetDrawer

# So many visits take less time than starting a Spark job, and show how large the sets are.
PROBE_WORK = 500_000
_MOST_KEPT = 2**31 - 3
_SETS_TO_SEE_WASTE = 1_000
_LEAST_WORK_ALLOWED = 100_000_000  # visits: a few seconds
# Enough for best to settle on real graphs, which take up to 700 bytes a row.
_LEAST_MEMORY_WORTH_USING, _BYTES_PER_ROW = 150 << 20, 1_000


class SetRequest(NamedTuple):
    """Which sets to draw. Set number i of a stream is always the same, whoever draws it."""

    stream: np.uint64
    sentinels: np.ndarray
    keep: bool  # the members of the sets with no sentinel
    only: np.ndarray | None = None  # the vertices to which tasks narrow those sets


class Trace(NamedTuple):
    """Those of some sets that a list of seeds covers. The others need not leave their task."""

    drawn: int
    visits: int
    numbers: np.ndarray  # of the covered sets
    ranks: np.ndarray  # of the first seed that each holds, from 0
    roots: np.ndarray


class Extremes(NamedTuple):
    """What is known of the best seeds before any set is drawn."""

    most_seeds: int  # that the limits allow
    surely_reached: float
    smallest_value: float  # above 0, of one vertex


class Sampler(ABC):
    """Vertices come and go as keys. Inside `RRSets` they have the numbers of `numbers_of`."""

    sampled: float  # the spread for which the sets stand (see `goal`)
    total: float  # the value of all who are not reached already

    def __init__(self, graph: Graph, goal: Goal, random_seed: int, memory_budget: int) -> None:
        self.goal, self.memory_budget = goal, memory_budget
        self.vertex_count = graph.report.vertices
        self._random_seed, self._rows = random_seed, graph.shape.rows
        self.root_scales = goal.root_weights(True).group_scales

    def for_candidates(self) -> Sampler:
        """Return a sampler that need be right only for seeds that are allowed and affordable."""
        return self

    def _wastes_sets(self, least_useful: float) -> bool:
        """Whether less than this share of the sets holds a candidate, other than as its root."""
        campaign = self.goal.campaign
        if not self.sampled or (
            campaign.allowed_count == self.vertex_count and not campaign.has_costs
        ):
            return False
        if self.root_scales is not None and self.goal.has_values:
            return True  # it may be so in one group only
        sets = self.probe("waste", _SETS_TO_SEE_WASTE)
        names = ["allowed", "cost"][: 1 + (campaign.budget is not None)]
        columns = {name: self.look_up(sets.members, name) for name in names}
        is_useful = candidates_among(columns, campaign.budget)
        is_useful = is_useful & (sets.members != sets.roots.repeat(sets.sizes))
        useful = np.unique(np.repeat(np.arange(len(sets.sizes)), sets.sizes)[is_useful])
        return len(useful) < least_useful * sets.drawn

    def whole_sets(self, request: SetRequest) -> tuple[SetDrawer, WholeArrays] | None:
        """Return what lets a task draw whole sets by index, and the `keys` of those indices."""
        return None

    def gain_ranges(self, seeds: Sequence[int], stand_ins: Sequence[int]) -> np.ndarray | None:
        """As `Reachability.gain_ranges`, where that can be had cheaply."""
        return None

    @abstractmethod
    def numbers_of(self, keys: Sequence[int] | np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def look_up(self, numbers: np.ndarray, column: str) -> np.ndarray:
        """Return the vertices' figures in one column of `RootWeights`."""

    @abstractmethod
    def map_parts(
        self, function: Callable[..., Any], numbers: np.ndarray, *figures: np.ndarray
    ) -> list[Any]:
        """Return `function(vertices, places, *figures)` for each part of the graph, in key order.

        `places` are those in `vertices` of such of the vertices `numbers` as the part has.
        """

    @abstractmethod
    def count_members(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct vertices, in order, and how often each occurs."""

    @abstractmethod
    def trace(
        self, stream: np.uint64, lists: list[np.ndarray], numbers: range, most_visits: int | None
    ) -> list[Trace]:
        """Trace the first of these sets: all, unless they take too many visits.

        The lists must start with the same seed, at which a set stops. One draw serves them all.
        """

    @abstractmethod
    def batch_size(self, like: RRSets) -> int:
        """Return how many sets like these can be traced at once."""

    @abstractmethod
    def _first_sets(self, request: SetRequest, numbers: range) -> RRSets:
        """Draw the first of these sets, until they have taken PROBE_WORK visits."""

    @abstractmethod
    def _next_sets(self, request: SetRequest, numbers: range, like: RRSets) -> list[RRSets]:
        """Draw as many of the first of these sets as can be handled at once."""

    def weight(self, sets: RRSets) -> float:
        """Return the spread for which one of these sets stands."""
        return self.sampled / max(sets.drawn, 1)

    def affordable(self, purpose: str, count: int, seeds: Sequence[int]) -> int:
        """Lower a count of sets that are only counted, to what sets of another stream allow."""
        like = self._probe(self.request(f"{purpose} cost", seeds, keep=False), range(count))
        fitting = like.count_in_bytes(self.memory_budget / 2)
        return max(int(min(count, like.count_in_visits(self.work_allowed), fitting)), 1)

    def cascades_affordable(self, spread: float) -> float:
        """Return how many cascades of this spread take the work that is allowed."""
        return self.work_allowed / (spread / self.total * self.vertex_count)

    @property
    def work_allowed(self) -> int:
        """The visits that one step may take, unless a guarantee needs more."""
        return max(_LEAST_WORK_ALLOWED, self._rows)

    @property
    def memory_worth_using(self) -> int:
        """The bytes of sets past which more are not worth drawing, unless a guarantee needs them.

        Where thousands of vertices tie, no number of sets ever settles which are best.
        """
        return max(_LEAST_MEMORY_WORTH_USING, _BYTES_PER_ROW * self._rows)

    def probe(self, purpose: str, count: int, sentinels: Sequence[int] = ()) -> RRSets:
        """Return the first sets of a purpose: `count`, or as many as come cheaply."""
        sets = self._probe(self.request(purpose, sentinels), range(count))
        return replace(sets, sentinels=sentinels)

    def extend(
        self,
        sets: RRSets | None,
        count: int,
        purpose: str,
        sentinels: Sequence[int] = (),
        keep: bool = True,
        only: np.ndarray | None = None,
    ) -> RRSets:
        """Grow `sets` to `count`, or else draw new ones with `sentinels`.

        With `only`, the new sets are narrowed to those vertices where they are drawn. Raises
        TooManySamples before they outgrow the memory budget.
        """
        parts, sentinels = ([], sentinels) if sets is None else ([sets], sets.sentinels)
        request = self.request(purpose, sentinels, keep)._replace(only=only)
        if numbers := range(0 if sets is None else sets.drawn, count):
            parts.append(self._probe(request, numbers))
        while (known := sum(part.drawn for part in parts)) < count:
            needed = sum(part.bytes_for(part.drawn) for part in parts) / known * count
            if needed > self.memory_budget or (keep and count > _MOST_KEPT):
                raise TooManySamples(max(needed, count))
            parts += self._next_sets(request, range(known, count), parts[-1])
        return RRSets.join(parts, sentinels)

    def request(self, purpose: str, sentinels: Sequence[int], keep: bool = True) -> SetRequest:
        return SetRequest(stream_key(self._random_seed, purpose), self.numbers_of(sentinels), keep)

    def covered_and_exact(self, seeds: Sequence[int], sets: RRSets) -> tuple[int, float]:
        """Return how many sets count for their sentinels `seeds`, and those seeds' exact part."""
        numbers = self.numbers_of(seeds)
        rooted = int(np.isin(self.goal.deductions(sets.stopped_roots), numbers).sum())
        unsampled = float(self.look_up(numbers, "exact").sum())
        return sets.stopped - rooted, self.goal.exact_term(unsampled, 0)

    def spread_by_in_degree(self, sets: RRSets, k: int) -> float:
        """Estimate the spread of k seeds that are drawn by in-degree: the KPT of TIM."""
        distinct = self.count_members(sets.members)[0]
        shares = self.look_up(distinct, "rows_in")[np.searchsorted(distinct, sets.members)]
        widths = Adjacency(sets.offsets, sets.members).totals(shares / self._rows)
        lone = self.map_parts(partial(_lone_roots_covered, self._rows, k), distinct[:0])
        return sum(lone) + self.weight(sets) * _chance_of_a_seed(widths, k).sum()

    def extremes(self, k: int, budget: Decimal | None) -> Extremes:
        # A seed is worth at least itself, unless it declines or is reached anyway.
        worth = "value" if self.goal.seeds_surely_add_themselves else "exact"
        money = None if budget is None else float(budget)
        parts = self.map_parts(partial(_extremes, worth, k, money), self.numbers_of([]))
        best, costs, smallest = (np.sort(np.concatenate(each)) for each in zip(*parts, strict=True))
        surely = best[-k if money is None else -1 :].sum()
        if money is not None:  # one more, should the sum have been rounded up
            k = min(k, int((np.cumsum(costs) <= money).sum()) + 1)
        return Extremes(k, float(surely), float(smallest[0]) if smallest[0] < math.inf else 1.0)

    def _probe(self, request: SetRequest, numbers: range) -> RRSets:
        check_deadline()
        if self.sampled == 0:  # no edge can be live, and `exact` is the whole truth
            return RRSets(len(numbers))
        return self._first_sets(request, numbers)


def candidates_among(vertices: Arrays, budget: Decimal | None) -> np.ndarray:
    """Mark those who are allowed and affordable."""
    allowed = vertices["allowed"]
    return allowed if budget is None else allowed & (vertices["cost"] <= float(budget))


def _chance_of_a_seed(widths: np.ndarray, k: int) -> np.ndarray:
    return 1 - np.maximum(1 - widths, 0) ** k


def _lone_roots_covered(rows: int, k: int, vertices: Arrays, _: np.ndarray) -> float:
    return float(vertices["exact"] @ _chance_of_a_seed(vertices["rows_in"] / rows, k))


def _extremes(
    worth: str, k: int, money: float | None, vertices: Arrays, _: np.ndarray
) -> tuple[np.ndarray, ...]:
    allowed, cheapest = vertices["allowed"], np.zeros(0)
    if money is not None:
        allowed = allowed & (vertices["cost"] <= money)
        cheapest = np.sort(vertices["cost"][allowed])
        cheapest = cheapest[np.cumsum(cheapest) <= money][:k]
    best = np.sort(vertices[worth][allowed])[-k if money is None else -1 :]
    smallest = vertices["value"].min(initial=math.inf, where=vertices["value"] > 0)
    return best, cheapest, np.array([smallest])
