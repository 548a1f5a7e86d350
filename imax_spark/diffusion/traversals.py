"""Cascades or reverse reachable sets over shards: many at once, and one level for each job.

The samples travel and the graph stays, since sampling touches far less than the graph. The driver
holds the visits of the traversals that are under way. If those outgrow the memory budget, it puts
off the later ones for another batch. Draws are keyed, so that changes no result.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from imax_spark.cluster.deadline import check_deadline
from imax_spark.diffusion.edge_samplers import edge_sampler
from imax_spark.diffusion.kernels import levels
from imax_spark.diffusion.kernels.levels import MET_REACHED, MET_SENTINEL, OPEN, PUT_OFF, Visits
from imax_spark.diffusion.samples.rr_sets import TooManySamples
from imax_spark.diffusion.shard_views import ShardView, ShardViews
from imax_spark.graph.shards.arrays import narrowed
from imax_spark.graph.shards.stored import places_by_shard

VISIT_BYTES = 64  # in the log, its table and a frontier, while those are being copied
_MOST_VISITS = 6_000_000  # in a batch; the table for more would be no faster to fill
_NO_KEYS = np.zeros(0, np.int64)


class _Request(NamedTuple):
    stream: np.uint64
    first: int  # the number of traversal 0
    traversals: np.ndarray
    vertices: np.ndarray  # keys; for roots, points below the shard's sum of root weights
    limit: int  # on the heads to return
    mode: str  # "roots", "step", "every edge" or "look"


class _Reply(NamedTuple):
    """For as many of the request's vertices as `counts` is long."""

    counts: np.ndarray
    heads: np.ndarray
    roots: np.ndarray | None
    reached: np.ndarray | None


class Batch:
    """Traversals of consecutive numbers. Afterwards the first `count` of them are whole."""

    def __init__(
        self,
        views: ShardViews,
        stream: np.uint64,
        numbers: range,
        memory_budget: int,
        most: int | None = None,
    ) -> None:
        """Past `most` visits, or what the budget in bytes holds, traversals are put off."""
        self._views, self._stream, self._first, self._memory_budget = (
            views,
            stream,
            numbers.start,
            memory_budget,
        )
        self._most = min(most or _MOST_VISITS, most_visits(memory_budget))
        self.count = len(numbers)
        self.statuses = np.full(self.count, OPEN, np.int8)
        self.lengths = np.zeros(self.count, np.int64)
        self._lengths_before = self.lengths.copy()  # the level in which a traversal is, or ended
        self.roots = np.zeros(self.count, np.int64)
        self._log, self._size, self._table = Visits.with_capacity(0), 0, np.full(1, -1, np.int32)
        self.level_ends: list[int] = []  # the size of the log after each level
        self._next: list[Visits] = []
        self._sentinels, self._closing_status = _NO_KEYS, PUT_OFF
        self._stops_at_reached = False

    @property
    def visits(self) -> Visits:
        """In the order of their levels. Those of traversals that ended early may be among them."""
        return self._log.at(slice(self._size))

    @property
    def work(self) -> np.ndarray:
        """Each traversal's visits, and one more. Those in the level of an early end are left out,
        since their number depends on the order of the shards."""
        return 1 + np.where(
            self.statuses < self._closing_status, self.lengths, self._lengths_before
        )

    def spread(self, sources: np.ndarray, ranks: np.ndarray, every_edge: bool = False) -> Batch:
        """Run a cascade from the sources in each traversal."""
        self._put_off_from(max(1, self._most // 2 // len(sources)))
        traversals = np.repeat(np.arange(self.count, dtype=np.int32), len(sources))
        self._admit(Visits(traversals, np.tile(sources, self.count), np.tile(ranks, self.count)))
        return self._run(0, "every edge" if every_edge else "step")

    def trace_back(self, root_weights: np.ndarray, sentinels: np.ndarray) -> Batch:
        """Draw an RR set in each traversal. `root_weights` has the sum for each shard."""
        self._sentinels, self._stops_at_reached = np.sort(sentinels), self._views.any_reached
        # Behind a sentinel may lie someone who is reached, and then the set does not count.
        self._closing_status = MET_REACHED if self._stops_at_reached else MET_SENTINEL
        traversals, ends = np.arange(self.count, dtype=np.int32), np.cumsum(root_weights)
        points = levels.root_points(self._stream, traversals + np.int64(self._first)) * ends[-1]
        shards = np.minimum(
            np.searchsorted(ends, points, side="right"), np.flatnonzero(root_weights)[-1]
        )
        points = Visits(
            traversals, points - (ends - root_weights)[shards], np.zeros_like(traversals)
        )
        self._level(points, places_by_shard(shards), "roots")
        return self._run(1, "step")

    def _run(self, depth: int, mode: str) -> Batch:
        while self._next:
            self.level_ends.append(self._size)
            frontier, self._next = Visits(*map(np.concatenate, zip(*self._next, strict=True))), []
            if depth == self._views.steps:
                if not self._stops_at_reached:
                    break
                mode = "look"
            self._level(frontier, self._views.shards.route(frontier.vertices), mode)
            depth += 1
        return self

    def _level(self, frontier: Visits, waiting: dict[int, np.ndarray], mode: str) -> None:
        """Ask until each shard has answered for all its places in the frontier."""
        np.copyto(self._lengths_before, self.lengths, where=self.statuses < self._closing_status)
        while waiting := self._still_open(frontier, waiting):
            check_deadline()
            limit = max(1, min(self._views.result_budget // 12, self._most) // len(waiting))
            requests = {
                shard: _Request(
                    self._stream, self._first, frontier.traversals[places[:limit]],
                    narrowed(frontier.vertices[places[:limit]]), limit, mode,
                )
                for shard, places in waiting.items()
            }  # fmt: skip
            work = sum(len(request.traversals) for request in requests.values())
            for shard, reply in self._views.map(_answer, requests, work).items():
                places, waiting[shard] = np.split(waiting[shard], [len(reply.counts)])
                self._take(frontier.traversals[places], frontier.ranks[places], reply)

    def _still_open(
        self, frontier: Visits, waiting: dict[int, np.ndarray]
    ) -> dict[int, np.ndarray]:
        left = {
            shard: places[self.statuses[frontier.traversals[places]] < self._closing_status]
            for shard, places in waiting.items()
        }
        return {shard: places for shard, places in left.items() if len(places)}

    def _take(self, traversals: np.ndarray, ranks: np.ndarray, reply: _Reply) -> None:
        if reply.roots is not None:
            self.roots[traversals] = reply.roots
            self._admit(Visits(traversals.copy(), reply.roots, ranks.copy()), expanded=True)
        if self._stops_at_reached and reply.reached is not None:
            ended = traversals[reply.reached]
            self.statuses[ended] = np.maximum(self.statuses[ended], MET_REACHED)
        traversals, ranks = np.repeat(traversals, reply.counts), np.repeat(ranks, reply.counts)
        self._admit(Visits(traversals, reply.heads.astype(np.int64), ranks))

    def _admit(self, offers: Visits, expanded: bool = False) -> None:
        if self._size > self._most and self.count > 1:
            self._shrink()
        if (needed := self._size + len(offers.traversals)) > len(self._log.traversals):
            if self._size * VISIT_BYTES > self._memory_budget:
                raise TooManySamples(self._size * VISIT_BYTES)
            self._rebuild(slice(None), max(needed, 4096))
        self._size, taken = levels.admit(
            self._table, self._log, self._size, offers, self._sentinels, self.statuses,
            self._closing_status, self.lengths,
        )  # fmt: skip
        if taken and not expanded:
            self._next.append(Visits(*(column[:taken].copy() for column in offers)))

    def _shrink(self) -> None:
        """Forget the traversals that have ended early, and put off as many others as is needed."""
        held = np.cumsum(self.lengths * (self.statuses < self._closing_status))
        self._put_off_from(max(1, int(np.searchsorted(held, self._most // 2, side="right"))))
        kept = self.statuses[self.visits.traversals] < self._closing_status
        self.level_ends = np.append(0, np.cumsum(kept))[self.level_ends].tolist()
        self._rebuild(kept, len(self._log.traversals))

    def _put_off_from(self, traversal: int) -> None:
        self.count = min(self.count, traversal)
        self.statuses[self.count :] = PUT_OFF

    def _rebuild(self, kept: np.ndarray | slice, needed: int) -> None:
        visits, capacity = self.visits.at(kept), 1 << (needed - 1).bit_length()
        self._log, self._size = Visits.with_capacity(capacity), len(visits.traversals)
        for new, old in zip(self._log, visits, strict=True):
            new[: self._size] = old
        self._table = np.empty(2 * capacity, np.int32)
        levels.index_log(self._table, self._log, self._size)


def most_visits(memory_budget: int) -> int:
    """Return how many visits a batch may hold, leaving most memory for finished samples."""
    return min(_MOST_VISITS, memory_budget // 3 // VISIT_BYTES)


def _answer(view: ShardView, request: _Request) -> _Reply:
    tries, roots, any_live = view.cached_edge_arrays(), None, np.zeros(0)
    if request.mode == "roots":
        vertices = view.vertex_arrays()
        cumulative, any_live = vertices["cumulative"], vertices["any_live"]
        points = np.clip(request.vertices, 0, np.nextafter(cumulative[-1], 0))
        places = np.searchsorted(cumulative, points, side="right")
        roots = tries["keys"][places]
    else:
        places = np.searchsorted(tries["keys"], request.vertices.astype(np.int64))

    edges = edge_sampler(tries)
    starts, ends = edges.offsets[places], edges.offsets[places + 1]
    if request.mode == "look":
        counts, heads = np.zeros(len(places), np.int32), edges.heads[:0]
    elif request.mode == "every edge":
        counts = (ends - starts)[: 1 + np.searchsorted(np.cumsum(ends - starts), request.limit)]
        firsts = np.repeat(starts[: len(counts)] - (np.cumsum(counts) - counts), counts)
        heads = edges.heads[firsts + np.arange(len(firsts))]
    else:
        heads = np.empty(request.limit + (ends - starts).max() + 1, edges.heads.dtype)
        counts = levels.expand(
            edges, request.stream, view.earlier_draws, request.traversals + np.int64(request.first),
            places.astype(np.uint32), any_live, heads, request.limit,
        )  # fmt: skip
        heads = heads[: counts.sum()]
    done, reached = len(counts), view.goal_columns().get("reached")
    return _Reply(
        counts,
        heads,
        None if roots is None else roots[:done],
        None if reached is None else reached[places[:done]],
    )
