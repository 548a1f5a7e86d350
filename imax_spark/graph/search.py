"""Up to 64 breadth-first searches at once, as DataFrame passes: a bit of a long for each.

A pass over a small graph costs little beyond planning and compiling it. So each level's query is
the same as the last, with no literal that changes, and Spark finds its code already compiled.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.deadline import check_deadline
from imax_spark.cluster.progress import described
from imax_spark.cluster.scratch import Scratch
from imax_spark.graph.ids import among
from imax_spark.graph.passes import (
    BROADCAST_ROWS,
    bit_mask,
    bits_of,
    distinct_targets,
    follow,
    without,
)

_LEVELS_KEPT_APART = 8


@dataclass(frozen=True)
class Arrivals:
    """Which searches reached which watched vertices: entry i is (search, vertex key, figure)."""

    searches: np.ndarray
    keys: np.ndarray
    figures: np.ndarray


class SlowSearch(Exception):
    """Going on would take more passes than the caller's `Patience` allows."""


@dataclass(frozen=True)
class Patience:
    most_levels: float = math.inf  # of one search, each of which is a Spark job
    whole_searches: bool = True  # whether to search to the end from many vertices


class Search:
    """Searches over `edges` (src, dst), one level for each pass.

    A level is a table (id, level, mask): the searches in `mask` first reached `id` there.
    """

    _figure = "level"  # the column that `Arrivals` report

    def __init__(
        self,
        scratch: Scratch,
        edges: DataFrame,
        sources: list[int] | DataFrame,
        watched: Sequence[int] = (),
        most_levels: float = math.inf,
    ) -> None:
        """Search from each of a list of keys; or from a whole table of `id`s, as one search."""
        self._scratch, self._all_edges = scratch, edges
        self.level, self._most_levels = 0, most_levels
        if isinstance(sources, list):
            rows = ", ".join(f"({key}L, {bit_mask([bit])}L)" for bit, key in enumerate(sources))
            start = scratch.spark.sql(f"SELECT * FROM VALUES {rows} AS sources(id, mask)")
            self._first_edges = edges.where(among("src", sources))  # lets Parquet skip pages
            self.frontier_rows, self.live_mask = len(sources), bit_mask(list(range(len(sources))))
        else:
            start, self._first_edges = sources.selectExpr("id", "1L AS mask"), edges
            self.frontier_rows, self.live_mask = BROADCAST_ROWS + 1, 1
        self._wanted = -1
        self._watched = _table_of(scratch, watched) if watched else None
        self._levels = [scratch.checkpoint(self._first_level(start))]

    @property
    def reached(self) -> DataFrame:
        """All levels so far, the sources' included."""
        return self._scratch.together(self._levels)

    def abandon_all_but(self, mask: int) -> None:
        if self.live_mask & ~mask:
            self._wanted &= mask
            self.live_mask &= self._wanted

    def advance(self, closed: DataFrame | None = None) -> Arrivals:
        """Go one level further, but into none of the `id`s in `closed`."""
        check_deadline()
        if self.level >= self._most_levels:
            raise SlowSearch
        scratch = self._scratch
        with described(scratch.spark, f"search level {self.level + 1}"):
            if len(self._levels) > _LEVELS_KEPT_APART:  # else tasks would multiply with the depth
                *older, last = self._levels
                merged = scratch.replace(None, scratch.together(older).coalesce(scratch.partitions))
                scratch.drop(*older)
                self._levels = [merged, last]
            self._levels.append(scratch.checkpoint(self._next_level(closed)))
            self.frontier_rows, self.live_mask, arrivals = self._summary(self._levels[-1])
        self.level += 1
        return arrivals

    def peek(self) -> Arrivals:
        """Return what `advance` would, for far less: only edges into the watched are followed."""
        assert self._watched is not None
        with described(self._scratch.spark, f"look ahead to level {self.level + 1}"):
            return self._summary(self._step_into(self._watched))[2]

    def _first_level(self, sources: DataFrame) -> DataFrame:
        return sources.selectExpr("id", "0 AS level", "mask")

    def _expanding(self, rows: DataFrame) -> DataFrame:
        """Return `rows` with an empty mask wherever the searches stop."""
        return rows

    def _going_on(self, rows: DataFrame) -> DataFrame:
        """Return those of `rows` from which a search goes on, unless it was abandoned."""
        rows = self._expanding(rows)
        if self._wanted != -1:
            rows = rows.withColumn("mask", F.expr(f"mask & {self._wanted}L"))
        return rows.where("mask != 0")

    @property
    def _edges(self) -> DataFrame:
        return self._all_edges if self.level else self._first_edges

    def _next_level(self, closed: DataFrame | None) -> DataFrame:
        if closed is None:
            return self._step(self._edges, self.reached)
        if self._scratch.is_large:  # a join takes longer to plan than a union, and less to run
            return without(self._step(self._edges, self.reached), closed)
        return self._step(self._edges, self.reached.union(closed.selectExpr("id", "0", "-1L")))

    def _step_into(self, targets: DataFrame) -> DataFrame:
        """Return the part of the next level that lies among a few `targets`."""
        targets = self._sent_to_all(targets.select("id"))
        edges = self._edges.join(targets.toDF("dst"), "dst", "left_semi")
        return self._step(edges, self.reached.join(targets, "id", "left_semi"))

    def _step(self, edges: DataFrame, seen: DataFrame) -> DataFrame:
        return self._unseen_targets(self._offers(edges), seen)

    def _offers(self, edges: DataFrame) -> DataFrame:
        """Return the frontier's rows, each with each of its `edges`."""
        return follow(self._scratch, self._going_on(self._levels[-1]), self.frontier_rows, edges)

    def _unseen_targets(self, offers: DataFrame, seen: DataFrame) -> DataFrame:
        if self._scratch.is_large and bits_of(self.live_mask).sum() == 1:
            # One search needs only the set of its targets, which is far cheaper to shuffle.
            fresh = without(distinct_targets(offers), seen.where(f"mask & {self.live_mask}L != 0"))
            return fresh.selectExpr(
                "id", f"{self.level + 1} AS level", f"{self.live_mask}L AS mask"
            )
        offers = offers.selectExpr("dst AS id", "level", "mask", "0L AS seen")
        both = self._scratch.gather(offers.union(seen.selectExpr("id", "0", "0L", "mask")))
        fresh = both.groupBy("id").agg(
            F.expr("max(level) + 1 AS level"), F.expr("bit_or(mask) & ~bit_or(seen) AS mask")
        )
        return fresh.where("mask != 0")

    def _summary(self, level: DataFrame) -> tuple[int, int, Arrivals]:
        """Return the number of rows that expand, their searches, and the arrivals, in one job."""
        level, is_watched = level.withColumn("arrived", F.col("mask")), "false"
        if self._watched is not None:
            level, is_watched = (
                level.join(self._sent_to_all(self._watched), "id", "left"),
                "watched",
            )
        columns = ("id", "arrived", self._figure)
        summary = self._expanding(level).selectExpr(
            "count_if(mask != 0)",
            "bit_or(mask)",
            *(f"collect_list(IF({is_watched}, {name}, NULL))" for name in columns),
        )
        rows, live_mask, keys, masks, figures = summary.collect()[0]
        entries, searches = np.nonzero(bits_of(np.array(masks, np.int64)))
        keys, figures = np.array(keys, np.int64), np.array(figures, float)
        return rows, live_mask or 0, Arrivals(searches, keys[entries], figures[entries])

    def _sent_to_all(self, few: DataFrame) -> DataFrame:
        return few.hint("shuffle_hash" if self._scratch.partitions == 1 else "broadcast")


def _table_of(scratch: Scratch, keys: Sequence[int]) -> DataFrame:
    # One literal is planned far sooner than a literal for each key.
    ids = f"explode(from_json('{list(keys)}', 'array<bigint>'))"
    return scratch.gather(scratch.spark.sql(f"SELECT {ids} AS id, true AS watched"))
