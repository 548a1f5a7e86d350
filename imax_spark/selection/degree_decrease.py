"""degree-decrease (Adineh and Nouri-Baygi 2019): each pick lowers the priority of those it reaches.

A search does not depend on earlier picks. So the DataFrame engine searches from the 64 leaders at
once, and goes only as deep as it must to be sure of the picks.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.graph.passes import WIDTH, bit_mask, bits_of
from imax_spark.graph.search import LARGEST_DEC, Arrivals, Fading, Search
from imax_spark.graph.search_kernels import lower_priorities
from imax_spark.runtime.progress import log
from imax_spark.selection.picks import Picks, tie_floor
from imax_spark.selection.problem import Problem, Selection
from imax_spark.selection.shortlist import Shortlist, everyone, fetch
from imax_spark.selection.strengths import strengths_in_memory, strengths_on_frames

ALPHA, BETA, CUTOFF = 50.0, 10.0, 0.1
_CUTOFF_SLACK = 1e-9
_WIDE_FRONTIER = 50_000  # from here on, a look ahead costs little beside a whole level
_MANY_REACHED = 500
_LOG_EVERY = 25


def _fading(problem: Problem, p: float) -> Fading:
    options = problem.options
    return Fading(
        ALPHA if options.alpha is None else options.alpha,
        BETA if options.beta is None else options.beta,
        p,
        (CUTOFF if options.cutoff is None else options.cutoff) - _CUTOFF_SLACK,
    )


def in_memory(problem: Problem) -> Selection:
    strengths, forward = strengths_in_memory(problem), problem.compact.forward
    shortlist, picks = everyone(problem, strengths.d), problem.no_picks()
    fading = _fading(problem, strengths.p)
    figures = fading.start, fading.beta, fading.p, fading.floor, LARGEST_DEC
    for seeds in (problem.roles.reached.tolist(), shortlist.pick(picks)):
        for seed in seeds:
            lower_priorities(
                forward.offsets, forward.heads, strengths.c, seed, figures, problem.depth,
                shortlist.scores,
            )  # fmt: skip
    return problem.by_key(picks)


def on_frames(problem: Problem) -> Selection:
    priorities = _Priorities(problem)
    picks = problem.resumed or problem.no_picks()
    for seeds in _earlier_picks(problem, picks):
        priorities.add_seeds(seeds)
    while shortlist := fetch(problem, picks, priorities.scored):
        picks = priorities.pick_batch(shortlist, picks)
        problem.finish_round(picks)
    return Selection(picks)


def _earlier_picks(problem: Problem, picks: Picks) -> Iterator[list[int]]:
    reached, left = problem.campaign.reached, problem.campaign.reached_count
    seeds: list[int] = []
    if left > _MANY_REACHED:
        log.warning(
            "degree-decrease searches from each of the %s reached vertices, %d at a time. "
            "--engine memory is far faster at that, and so is neighbors-remove.",
            f"{left:,}", WIDTH,
        )  # fmt: skip
    while reached is not None and left and not picks.full:
        log.info("  searching from the reached vertices: %s left", f"{left:,}")
        later = reached.where(F.col("id") > seeds[-1]) if seeds else reached
        seeds = [row[0] for row in later.orderBy("id").take(WIDTH)]
        left -= len(seeds)
        yield seeds
    for start in range(0, 0 if picks.full else len(picks.vertices), WIDTH):
        yield picks.vertices[start : start + WIDTH]


class _Priorities:
    """Every vertex's priority: its degree, unless the table of lowered ones has it."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._strengths = problem, strengths_on_frames(problem)
        self._fading = _fading(problem, self._strengths.p)
        self._lowered: DataFrame | None = None

    @property
    def scored(self) -> DataFrame:
        if self._lowered is None:
            return self._strengths.vertices.selectExpr("id", "d AS score")
        joined = self._strengths.vertices.join(self._lowered.hint("shuffle_hash"), "id", "left")
        return joined.selectExpr("id", "coalesce(priority, d) AS score")

    def add_seeds(self, seeds: list[int]) -> None:
        with self._problem.scratch.scope() as scratch:
            search = Search(scratch, self._strengths.edges, seeds, self._fading)
            while self._open_searches(search):
                search.advance([])
            self._lower(search, list(range(len(seeds))))

    def pick_batch(self, shortlist: Shortlist, picks: Picks) -> Picks:
        batch = _Batch(shortlist, picks, self._fading.floor)
        watched = shortlist.vertices.tolist()
        with self._problem.scratch.scope() as scratch:
            search = Search(scratch, self._strengths.edges, batch.leaders, self._fading)
            while True:
                picks, searches = batch.replay(self._open_searches(search))
                search.abandon_all_but(searches + batch.contenders)
                if picks.full or not self._open_searches(search):
                    break
                if search.frontier_rows >= _WIDE_FRONTIER:
                    batch.record(search.peek(watched))
                    picks, searches = batch.replay(self._open_searches(search, ahead=1))
                    if picks.full:
                        break
                batch.record(search.advance(watched))
                if search.level % _LOG_EVERY == 0:
                    log.info("  searching: level %d", search.level)
            if not picks.full:
                self._lower(search, searches)
        return picks

    def _open_searches(self, search: Search, ahead: int = 0) -> int:
        """Return the mask of the searches that may go beyond `ahead` more levels."""
        goes_on = search.level + ahead < self._problem.depth and not search.fades_within(ahead + 1)
        return search.live_mask if goes_on else 0

    def _lower(self, search: Search, searches: list[int]) -> None:
        """Apply the drops of `searches` in order, on which the rounding of huge ones depends."""
        drops = search.reached.where(
            f"dec >= {self._fading.floor!r}D AND mask & {bit_mask(searches)}L != 0"
        )
        drops = drops.groupBy("id").agg(F.collect_list(F.struct("mask", "dec")).alias("drops"))
        bits = ", ".join(f"{bit_mask([search])}L" for search in searches)
        priority = (
            f"aggregate(array({bits}), score, (priority, bit) -> priority - "
            "aggregate(drops, 0D, (found, entry) -> IF(entry.mask & bit = 0, found, entry.dec)))"
        )
        joined = drops.join(self.scored.hint("shuffle_hash"), "id")
        lowered = joined.selectExpr("id", f"{priority} AS priority")
        if self._lowered is not None:  # priorities only fall, so the lower one is the newer
            lowered = (
                lowered.union(self._lowered).groupBy("id").agg(F.min("priority").alias("priority"))
            )
        self._lowered = self._problem.scratch.replace(self._lowered, lowered)


class _Batch:
    """What is known so far of each leader's drops on the shortlist."""

    def __init__(self, shortlist: Shortlist, picks: Picks, floor: float) -> None:
        self._shortlist, self._picks, self._floor = shortlist, picks, floor
        self.leaders = shortlist.leaders(WIDTH)
        self._search_at = {int(at): bit for bit, at in enumerate(shortlist.positions(self.leaders))}
        self.contenders: list[int] = []  # the searches of leaders that may yet be picked
        self._drops = np.zeros((WIDTH, len(shortlist.vertices)))
        self._arrived = np.zeros(self._drops.shape, bool)

    def record(self, arrivals: Arrivals) -> None:
        at = arrivals.searches, self._shortlist.positions(arrivals.keys)
        self._drops[at] = np.where(arrivals.decs >= self._floor, arrivals.decs, 0)
        self._arrived[at] = True

    def replay(self, open_searches: int) -> tuple[Picks, list[int]]:
        """Return the picks that are certain by now, and their searches.

        Until a search arrives at a vertex or ends, that vertex's score is only an upper bound.
        """
        shortlist, picks, searches = self._shortlist.copy(), self._picks.copy(), []
        known = self._arrived | ~bits_of(open_searches)[:, None]
        exact = np.ones(len(shortlist.vertices), bool)
        while (position := shortlist.winner(picks)) is not None:
            is_exact = exact[position] and exact[shortlist.scores.argmax()]
            if position not in self._search_at or not is_exact:
                break
            shortlist.take(position, picks)
            searches.append(self._search_at[position])
            shortlist.scores -= self._drops[searches[-1]]
            exact &= known[searches[-1]]
        # Scores only fall, and one below the outsiders' ceiling is never certain to be the best.
        hopeful = (shortlist.scores > -np.inf) & (shortlist.scores >= tie_floor(shortlist.ceiling))
        self.contenders = [search for at, search in self._search_at.items() if hopeful[at]]
        return picks, searches
