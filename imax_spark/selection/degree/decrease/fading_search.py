"""DegreeDecrease's searches as DataFrame passes."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.scratch import Scratch
from imax_spark.graph.passes import BROADCAST_ROWS, first_claims, follow
from imax_spark.graph.search import Arrivals, Search
from imax_spark.log import log
from imax_spark.selection.degree.decrease.rule import (
    PARENT_ORDER,
    Rule,
    child_dec,
    child_dec_column,
    passes_cutoff,
)

_LOG_EVERY = 25
_WORTH_SKIPPING = 100_000  # rows of possible parents


class FadingSearch(Search):
    """A `Search` whose rows also have a `dec`, over edges that have `c` unless it is always 1.

    Finding parents is the costly part of a level, and a search that is fading out, or has covered
    its part of the graph, meets few new vertices that pass the cutoff. So a wide level first finds
    who might, and looks for the parents of these alone. That *skips* the others, whom the search
    must not meet again: the skipped levels stay among the possible parents, and come first.
    """

    _figure = "dec"

    def __init__(
        self,
        scratch: Scratch,
        edges: DataFrame,
        sources: list[int],
        rule: Rule,
        depth: int,
        watched: Sequence[int] = (),
        most_levels: float = math.inf,
    ) -> None:
        self._rule, self._depth, self._weighted = rule, depth, "c" in edges.columns
        self._child_dec = child_dec_column(rule, F.col("dec"), F.col("c"))
        expands = passes_cutoff(rule, F.col("dec")) | (F.col("level") == 0)
        self._expanding_mask = F.when(expands, F.col("mask")).otherwise(0)
        self._next_dec = child_dec(rule, rule.alpha, 1.0)  # where c is always 1
        self._skipped_levels = self._skipped_rows = 0
        super().__init__(scratch, edges, sources, watched, most_levels)

    def open_mask(self, after_peek: bool = False) -> int:
        """Return the mask of the searches that may yet lower someone."""
        dec = child_dec(self._rule, self._next_dec, 1.0) if after_peek else self._next_dec
        has_faded = not self._weighted and not passes_cutoff(self._rule, dec)
        return 0 if has_faded or self.level + after_peek >= self._depth else self.live_mask

    def ended_mask(self, after_peek: bool = False) -> int:
        """Return the mask of the searches that lower no one else. An abandoned one might."""
        return self._wanted & ~self.open_mask(after_peek)

    def advance(self, closed: DataFrame | None = None) -> Arrivals:
        arrivals = super().advance(closed)
        self._next_dec = child_dec(self._rule, self._next_dec, 1.0)
        if self.level % _LOG_EVERY == 0:
            log.info("  searching: level %d", self.level)
        return arrivals

    def _first_level(self, sources: DataFrame) -> DataFrame:
        return super()._first_level(sources).withColumn("dec", F.lit(self._rule.alpha))

    def _expanding(self, rows: DataFrame) -> DataFrame:
        return rows.withColumn("mask", self._expanding_mask)

    def _next_level(self, closed: DataFrame | None) -> DataFrame:
        if self._weighted and self._skipped_rows + self.frontier_rows > _WORTH_SKIPPING:
            offers = self._offers(self._edges).where(passes_cutoff(self._rule, self._child_dec))
            hopeful = self._scratch.checkpoint(self._unseen_targets(offers, self.reached))
            if (count := hopeful.count()) <= BROADCAST_ROWS:
                level = self._step_into(hopeful) if count else hopeful.withColumn("dec", F.lit(0.0))
                self._skipped_levels += 1
                self._skipped_rows += self.frontier_rows
                return level
        level = super()._next_level(closed)
        self._skipped_levels = self._skipped_rows = 0
        return level

    def _step(self, edges: DataFrame, seen: DataFrame) -> DataFrame:
        if not self._weighted:  # then `dec` depends on the level alone, whoever the parent is
            return super()._step(edges, seen).withColumn("dec", F.lit(self._next_dec))
        parents, rows = self._levels[-1], self._skipped_rows + self.frontier_rows
        if self._skipped_levels:
            parents = self.reached.where(f"level >= {self.level - self._skipped_levels}")
        parents = self._going_on(parents)
        if self._scratch.is_large and rows > BROADCAST_ROWS:
            # A vertex has a row for each `dec`. Its edges are followed once, and only those that
            # win look their `dec` up.
            parents = self._scratch.by_key(parents, "id")
            senders = parents.groupBy("id", "level").agg(F.bit_or("mask").alias("mask"))
            decs = parents.selectExpr("id AS src", "mask AS sent", "dec").hint("shuffle_hash")
            won = _winners(follow(self._scratch, senders, rows, edges), seen).join(decs, "src")
            won = won.withColumn("mask", F.expr("mask & sent")).where("mask != 0")
        else:
            won = _winners(follow(self._scratch, parents, rows, edges), seen)
        children = won.withColumn("dec", self._child_dec).selectExpr(
            "dst AS id", "level + 1 AS level", "mask", "dec"
        )
        merged = children.groupBy("id", "level", "dec").agg(F.bit_or("mask").alias("mask"))
        return merged.select("id", "level", "mask", "dec")


def _winners(offers: DataFrame, seen: DataFrame) -> DataFrame:
    """Return the `offers`, each with the searches in which it comes from its target's parent."""
    seen = seen.groupBy(F.col("id").alias("dst")).agg(F.expr("bit_or(mask) AS seen"))
    offers = offers.join(seen.hint("shuffle_hash"), "dst", "left")
    # Most offers go to vertices already seen. They are dropped before the costly window.
    offers = offers.withColumn("mask", F.expr("mask & ~coalesce(seen, 0L)")).where("mask != 0")
    return offers.withColumn("mask", F.expr(first_claims("dst", PARENT_ORDER))).where("mask != 0")
