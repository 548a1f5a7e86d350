"""degree-decrease (Adineh and Nouri-Baygi 2019): each pick lowers the priority of those it reaches.

A search does not depend on earlier picks. So the DataFrame engine searches from the 64 leaders at
once, and goes only as deep as it must to be sure of the picks.

Where each search lowers nearly everyone, the shortlist soon sinks below its ceiling on outsiders,
and few picks are certain. Then a batch guesses its picks, and one pass checks them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.graph.ids import among
from imax_spark.graph.passes import WIDTH, bit_mask
from imax_spark.graph.search import LARGEST_DEC, Fading, Search
from imax_spark.graph.search_kernels import lower_priorities
from imax_spark.runtime.progress import described, log
from imax_spark.selection.decrease_batch import Batch
from imax_spark.selection.picks import Picks, tie_floor
from imax_spark.selection.problem import Problem, Selection
from imax_spark.selection.shortlist import Shortlist, eligible, everyone, fetch
from imax_spark.selection.strengths import strengths_in_memory, strengths_on_frames

ALPHA, BETA, CUTOFF = 50.0, 10.0, 0.1
_CUTOFF_SLACK = 1e-9
_WIDE_FRONTIER = 50_000  # from here on, a look ahead costs little beside a whole level
_MANY_REACHED = 500
_LOG_EVERY = 25
_THIN_BATCH = 2  # picks
_THIN_BATCHES_BEFORE_GUESSING = 2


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
    thin_batches = 0
    while shortlist := fetch(problem, picks, priorities.scored):
        guess = thin_batches >= _THIN_BATCHES_BEFORE_GUESSING and shortlist.ceiling > -math.inf
        before = len(picks.vertices)
        picks = (priorities.guess_batch if guess else priorities.pick_batch)(shortlist, picks)
        thin_batches += len(picks.vertices) - before <= _THIN_BATCH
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
        batch = Batch(shortlist, picks, self._fading.floor)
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

    def guess_batch(self, shortlist: Shortlist, picks: Picks) -> Picks:
        """Pick as if there were no outsiders, and keep the picks that none of them upsets."""
        batch = Batch(replace(shortlist, ceiling=-math.inf), picks, self._fading.floor)
        watched = shortlist.vertices.tolist()
        with self._problem.scratch.scope() as scratch:
            search = Search(scratch, self._strengths.edges, batch.leaders, self._fading)
            while self._open_searches(search):
                batch.record(search.advance(watched))
            searches = batch.replay(0)[1]
            outsiders = eligible(
                self._problem, picks, self.scored.where(f"NOT {among('id', watched)}")
            )
            with described(scratch.spark, f"check {len(searches)} picks"):
                upheld = _first_upset(outsiders, self._drops(search, searches), batch, searches)
            picks, searches = batch.replay(0, most=max(upheld, 1))  # the first is always certain
            if not picks.full:
                self._lower(search, searches)
        return picks

    def _open_searches(self, search: Search, ahead: int = 0) -> int:
        """Return the mask of the searches that may go beyond `ahead` more levels."""
        goes_on = search.level + ahead < self._problem.depth and not search.fades_within(ahead + 1)
        return search.live_mask if goes_on else 0

    def _drops(self, search: Search, searches: list[int]) -> DataFrame:
        """Return (id, drops): the (mask, dec) with which any of `searches` reached each vertex."""
        drops = search.reached.where(
            f"dec >= {self._fading.floor!r}D AND mask & {bit_mask(searches)}L != 0"
        )
        return drops.groupBy("id").agg(F.collect_list(F.struct("mask", "dec")).alias("drops"))

    def _lower(self, search: Search, searches: list[int]) -> None:
        """Apply the drops of `searches` in order, on which the rounding of huge ones depends."""
        bits = ", ".join(f"{bit_mask([search])}L" for search in searches)
        priority = f"aggregate(array({bits}), score, (priority, bit) -> priority - {_drop('bit')})"
        joined = self._drops(search, searches).join(self.scored.hint("shuffle_hash"), "id")
        lowered = joined.selectExpr("id", f"{priority} AS priority")
        if self._lowered is not None:  # priorities only fall, so the lower one is the newer
            lowered = (
                lowered.union(self._lowered).groupBy("id").agg(F.min("priority").alias("priority"))
            )
        self._lowered = self._problem.scratch.replace(self._lowered, lowered)


def _drop(bit: str) -> str:
    """Return SQL for what the search of this bit takes off a vertex with these `drops`."""
    return f"aggregate(drops, 0D, (found, entry) -> IF(entry.mask & {bit} = 0, found, entry.dec))"


def _first_upset(outsiders: DataFrame, drops: DataFrame, batch: Batch, searches: list[int]) -> int:
    """Return the number of the batch's picks that come before any outsider could win."""
    turns = ", ".join(
        f"named_struct('turn', {turn}, 'bit', {bit_mask([search])}L, 'best', {best!r}D, "
        f"'tie', {tie_floor(best)!r}D, 'winner', {batch.leaders[search]}L)"
        for turn, (search, best) in enumerate(zip(searches, batch.best_scores, strict=True))
    )
    wins = "so_far.priority > t.best OR (so_far.priority >= t.tie AND id < t.winner)"
    first_win = (
        f"aggregate(array({turns}), named_struct('priority', score, 'turn', {len(searches)}), "
        f"(so_far, t) -> named_struct("
        f"'priority', so_far.priority - coalesce({_drop('t.bit')}, 0D), "
        f"'turn', IF({wins}, least(so_far.turn, t.turn), so_far.turn))).turn"
    )
    rivals = outsiders.where(F.col("score") >= tie_floor(min(batch.best_scores)))
    rivals = rivals.join(drops.hint("shuffle_hash"), "id", "left")
    # Of vertices that fare alike only the first can win, and the lambdas below are interpreted.
    rivals = rivals.groupBy("score", "drops").agg(F.min("id").alias("id"))
    return rivals.selectExpr(f"coalesce(min({first_win}), {len(searches)})").collect()[0][0]
