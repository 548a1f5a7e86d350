"""Every vertex's priority, as a table that whole searches lower."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.progress import described
from imax_spark.graph.passes import WIDTH, bit_mask
from imax_spark.graph.search import SlowSearch
from imax_spark.log import log, warn
from imax_spark.selection.degree.decrease.core import Core
from imax_spark.selection.degree.decrease.fading_search import FadingSearch
from imax_spark.selection.degree.decrease.rule import Rule, passes_cutoff
from imax_spark.selection.degree.problem import DegreeProblem
from imax_spark.selection.degree.strengths import FrameStrengths
from imax_spark.selection.picks import tie_floor

MOST_WAITING = 1024  # seeds; the driver holds each one's drops on the shortlist
_MANY_REACHED = 500


class Turn(NamedTuple):
    """A pick that stands unless an outsider beats it."""

    search: int
    winner: int
    best: float  # the highest score on the shortlist just before


class Priorities:
    """The degrees, less the drops of all seeds but those that are still `waiting`."""

    def __init__(self, problem: DegreeProblem, strengths: FrameStrengths, rule: Rule) -> None:
        self._problem, self.rule, self.patience = problem, rule, problem.patience
        self.edges, self._degrees = strengths.edges, strengths.vertices
        self._lowered: DataFrame | None = None
        self.waiting: list[int] = []
        self.core: Core | None = None

    @property
    def ceilings(self) -> DataFrame:
        """(id, score, priority, on_rim): with the waiting seeds, none would be above `score`."""
        if self.core is None:
            return self._table.selectExpr("id", "priority AS score", "priority", "false AS on_rim")
        joined = self._table.join(self.core.members.hint("shuffle_hash"), "id", "left")
        score = f"priority - IF(in_core, {self.core.least_drop!r}D, 0D) AS score"
        return joined.selectExpr("id", score, "priority", "in_core IS NULL AS on_rim")

    @property
    def _table(self) -> DataFrame:
        if self._lowered is None:
            return self._degrees.selectExpr("id", "d AS priority")
        joined = self._degrees.join(self._lowered.hint("shuffle_hash"), "id", "left")
        return joined.selectExpr("id", "coalesce(priority, d) AS priority")

    @contextmanager
    def search(
        self, sources: list[int], watched: Sequence[int] = (), on_rim: bool = False
    ) -> Iterator[FadingSearch]:
        edges = self.core.rim_edges if self.core and on_rim else self.edges
        with self._problem.scratch.scope() as scratch:
            depth, most_levels = self._problem.depth, self.patience.most_levels
            yield FadingSearch(scratch, edges, sources, self.rule, depth, watched, most_levels)

    def add_reached(self) -> None:
        """Treat the reached vertices as earlier picks, in the order of their ids."""
        reached, left = self._problem.campaign.reached, self._problem.campaign.reached_count
        if left > _MANY_REACHED:
            self._allow_whole_searches()
            warn(
                "slow_search",
                f"degree-decrease searches from each of the {left:,} reached vertices, {WIDTH} at "
                "a time. --engine memory is far faster at that, and so is neighbors-remove.",
            )
        seeds: list[int] = []
        while reached is not None and left:
            log.info("  searching from the reached vertices: %s left", f"{left:,}")
            later = reached.where(F.col("id") > seeds[-1]) if seeds else reached
            seeds = [row[0] for row in later.orderBy("id").take(MOST_WAITING)]
            self.add_seeds(seeds)
            left -= len(seeds)

    def add_seeds(self, seeds: list[int]) -> None:
        self.waiting += seeds
        if len(self.waiting) >= MOST_WAITING:
            self.catch_up()

    def catch_up(self) -> None:
        """Search from the waiting seeds to the end, and apply all their drops."""
        self._allow_whole_searches()
        while self.waiting:
            seeds, self.waiting = self.waiting[:WIDTH], self.waiting[WIDTH:]
            with self.search(seeds) as search:
                while search.open_mask():
                    search.advance()
                self.lower(search, list(range(len(seeds))))
        if self.core:
            self.core.least_drop = 0.0

    def lower(self, search: FadingSearch, searches: list[int]) -> None:
        """Apply the drops of `searches` in order, on which the rounding of huge ones depends."""
        bits = ", ".join(f"{bit_mask([search])}L" for search in searches)
        priority = f"aggregate(array({bits}), priority, (so_far, bit) -> so_far - {_drop('bit')})"
        joined = self._drops(search, searches).join(self._table.hint("shuffle_hash"), "id")
        lowered = joined.selectExpr("id", f"{priority} AS priority")
        if self._lowered is not None:  # priorities only fall, so the lower one is the newer
            lowered = (
                lowered.union(self._lowered).groupBy("id").agg(F.min("priority").alias("priority"))
            )
        self._lowered = self._problem.scratch.replace(self._lowered, lowered)

    def turns_upheld(self, turns: list[Turn], search: FadingSearch, outsiders: DataFrame) -> int:
        """Return the number of `turns` that come before any of the `outsiders` could win."""
        listed = ", ".join(
            f"named_struct('turn', {number}, 'bit', {bit_mask([turn.search])}L, 'winner', "
            f"{turn.winner}L, 'best', {turn.best!r}D, 'tie', {tie_floor(turn.best)!r}D)"
            for number, turn in enumerate(turns)
        )
        wins = "so_far.priority > t.best OR (so_far.priority >= t.tie AND id < t.winner)"
        first_win = (
            f"aggregate(array({listed}), named_struct('priority', priority, 'turn', {len(turns)}), "
            f"(so_far, t) -> named_struct("
            f"'priority', so_far.priority - coalesce({_drop('t.bit')}, 0D), "
            f"'turn', IF({wins}, least(so_far.turn, t.turn), so_far.turn))).turn"
        )
        drops = self._drops(search, [turn.search for turn in turns])
        rivals = outsiders.where(F.col("priority") >= tie_floor(turns[-1].best))
        rivals = rivals.join(drops.hint("shuffle_hash"), "id", "left")
        # Of vertices that fare alike only the first can win, and the lambdas are interpreted.
        rivals = rivals.groupBy("priority", "drops").agg(F.min("id").alias("id"))
        with described(self._problem.scratch.spark, f"check {len(turns)} picks"):
            return rivals.selectExpr(f"coalesce(min({first_win}), {len(turns)})").collect()[0][0]

    def _allow_whole_searches(self) -> None:
        if not self.patience.whole_searches:
            raise SlowSearch

    def _drops(self, search: FadingSearch, searches: list[int]) -> DataFrame:
        """Return (id, drops): the (mask, dec) with which any of `searches` lowers each vertex."""
        drops = search.reached.where(passes_cutoff(self.rule, F.col("dec")))
        drops = drops.where(f"mask & {bit_mask(searches)}L != 0")
        return drops.groupBy("id").agg(F.collect_list(F.struct("mask", "dec")).alias("drops"))


def _drop(bit: str) -> str:
    """Return SQL for what the search of this bit takes off a vertex with these `drops`."""
    return f"aggregate(drops, 0D, (found, entry) -> IF(entry.mask & {bit} = 0, found, entry.dec))"
