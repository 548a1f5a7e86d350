"""Up to 64 breadth-first searches at once, as DataFrame passes: a bit of a long for each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from imax_spark.graph.ids import among
from imax_spark.runtime.deadline import check_deadline
from imax_spark.runtime.progress import described
from imax_spark.runtime.scratch import Scratch

WIDTH = 64
LARGEST_DEC = 1e100
_BROADCAST_ROWS = 200_000
_LEVELS_KEPT_APART = 8


@dataclass(frozen=True)
class Fading:
    """How a search weakens: a vertex gets its parent's `dec` times c·beta·p, and expands only if
    that is at least `floor`. The parent is the smallest that points to it on the level before."""

    start: float = 1.0
    beta: float = 1.0
    p: float = 1.0
    floor: float = 0.0


@dataclass(frozen=True)
class Arrivals:
    """Which searches reached which watched vertices: entry i is (search, vertex key, dec)."""

    searches: np.ndarray
    keys: np.ndarray
    decs: np.ndarray


class Search:
    """Searches over `edges` (src, dst, and `c` unless it is always 1), one level for each pass.

    A level is a table (id, mask, level, dec): the searches in `mask` first reached `id` there.
    """

    def __init__(
        self,
        scratch: Scratch,
        edges: DataFrame,
        sources: list[int] | DataFrame,
        fading: Fading | None = None,
    ) -> None:
        """Search from each of a list of keys; or from a whole table of `id`s, as one search."""
        self._scratch, self._edges, self._fading = scratch, edges, fading or Fading()
        self._weighted = "c" in edges.columns
        self._dec = self._fading.start
        self.level = 0
        if isinstance(sources, list):
            rows = ", ".join(f"({key}L, {bit_mask([bit])}L)" for bit, key in enumerate(sources))
            start = scratch.spark.sql(f"SELECT * FROM VALUES {rows} AS sources(id, mask)")
            self._first_edges = edges.where(among("src", sources))  # lets Parquet skip pages
            self.frontier_rows = len(sources)
            self.live_mask = bit_mask(list(range(len(sources))))
        else:
            start, self._first_edges = sources.selectExpr("id", "1L AS mask"), edges
            self.frontier_rows, self.live_mask = _BROADCAST_ROWS + 1, 1
        self._frontier = start.selectExpr("id", "mask", "0 AS level", f"{self._dec!r}D AS dec")
        self._levels = [self._frontier]

    @property
    def reached(self) -> DataFrame:
        """All levels so far, the sources' included."""
        return reduce(DataFrame.union, self._levels)

    def fades_within(self, levels: int) -> bool:
        """Whether it is known that nobody so many levels further on gets a `dec` worth counting."""
        dec = self._dec
        for _ in range(levels):
            dec = self._faded(dec)
        return not self._weighted and dec < self._fading.floor

    def advance(self, watched: list[int], closed: DataFrame | None = None) -> Arrivals:
        """Go one level further, but into none of the `id`s in `closed`."""
        check_deadline()
        merged: list[DataFrame] = []
        if len(self._levels) > _LEVELS_KEPT_APART:  # else the plan would grow with the depth
            merged = self._levels[:-1]
            older = reduce(DataFrame.union, merged).coalesce(self._scratch.partitions)
            self._levels = [self._scratch.cut(older), self._frontier]
        with described(self._scratch.spark, f"search level {self.level + 1}"):
            self._frontier = self._scratch.cut(self._next_level(lambda frame, _: frame, closed))
            expands = f"dec >= {self._fading.floor!r}D"
            self.frontier_rows, live_mask, rows = self._frontier.agg(
                F.expr(f"count_if({expands})"),
                F.expr(f"bit_or(IF({expands}, mask, 0L))"),
                F.collect_list(F.when(among("id", watched), F.struct("id", "mask", "dec"))),
            ).collect()[0]
        self._scratch.drop(*merged)
        self._levels.append(self._frontier)
        self.level, self._dec, self.live_mask = (
            self.level + 1,
            self._faded(self._dec),
            live_mask or 0,
        )
        return _arrivals(rows)

    def peek(self, watched: list[int]) -> Arrivals:
        """Return what `advance` would, for far less: only edges into `watched` are followed."""
        level = self._next_level(lambda frame, column: frame.where(among(column, watched)), None)
        with described(self._scratch.spark, f"look ahead to level {self.level + 1}"):
            return _arrivals(level.select("id", "mask", "dec").collect())

    def _faded(self, dec: float) -> float:
        return min(dec * self._fading.beta * self._fading.p, LARGEST_DEC)

    def _next_level(
        self, narrow: Callable[[DataFrame, str], DataFrame], closed: DataFrame | None
    ) -> DataFrame:
        seen = narrow(self.reached, "id").select("id", "mask")
        if closed is not None:
            seen = seen.union(closed.selectExpr("id", "-1L"))
        seen = seen.coalesce(self._scratch.partitions) if closed is None else seen
        edges = narrow(self._edges if self.level else self._first_edges, "dst")
        step = self._step_by_parent if self._weighted else self._step_by_level
        return step(edges, seen).selectExpr("id", "mask", f"{self.level + 1} AS level", "dec")

    def _step_by_level(self, edges: DataFrame, seen: DataFrame) -> DataFrame:
        """Where c is always 1, `dec` depends on the level alone and parents do not matter."""
        offers = self._follow(self._frontier, edges).selectExpr("dst AS id", "mask", "0L AS seen")
        merged = offers.union(seen.selectExpr("id", "0L", "mask")).groupBy("id")
        fresh = merged.agg(F.expr("bit_or(mask) & ~bit_or(seen) AS mask")).where("mask != 0")
        return fresh.selectExpr("id", "mask", f"{self._faded(self._dec)!r}D AS dec")

    def _step_by_parent(self, edges: DataFrame, seen: DataFrame) -> DataFrame:
        fading = self._fading
        frontier = self._frontier.where(f"level = 0 OR dec >= {fading.floor!r}D")
        senders = frontier.groupBy("id").agg(F.expr("bit_or(mask) AS mask"))
        offers = self._follow(senders, edges).selectExpr("dst AS id", "mask", "src AS parent", "c")
        offers = offers.union(seen.selectExpr("id", "mask", "NULL", "NULL"))  # nulls sort first
        won = offers.withColumn("mask", first_claims(["id"], ["parent"]))
        won = won.where("mask != 0 AND parent IS NOT NULL")

        parents = frontier.selectExpr("id AS parent", "mask AS parent_mask", "dec")
        children = won.join(parents.hint("shuffle_hash"), "parent").selectExpr(
            "id",
            "mask & parent_mask AS mask",
            f"least(dec * c * {fading.beta!r}D * {fading.p!r}D, {LARGEST_DEC!r}D) AS dec",
        )
        return children.where("mask != 0").groupBy("id", "dec").agg(F.expr("bit_or(mask) AS mask"))

    def _follow(self, frontier: DataFrame, edges: DataFrame) -> DataFrame:
        return follow(self._scratch, frontier, self.frontier_rows, edges)


def follow(scratch: Scratch, frontier: DataFrame, rows: int, edges: DataFrame) -> DataFrame:
    """Join a frontier of about `rows` rows to its edges, which stay where they are either way."""
    # A broadcast is a job of its own, which pays only where it spares several waves of tasks.
    many_waves = scratch.partitions > scratch.spark.sparkContext.defaultParallelism
    strategy = "broadcast" if many_waves and rows <= _BROADCAST_ROWS else "shuffle_hash"
    return edges.join(frontier.withColumnRenamed("id", "src").hint(strategy), "src")


def first_claims(group: list[str], order: list[str]) -> Column:
    """The bits of `mask` that no earlier row of the same group has."""
    earlier = Window.partitionBy(*group).orderBy(*order).rowsBetween(Window.unboundedPreceding, -1)
    claimed = F.coalesce(F.bit_or("mask").over(earlier), F.lit(0))
    return F.col("mask").bitwiseAND(F.bitwise_not(claimed))


def bit_mask(searches: list[int]) -> int:
    """Return the signed long that has the bits of these searches."""
    mask = sum(1 << search for search in searches)
    return mask - (1 << WIDTH) if mask >> (WIDTH - 1) else mask


def bits_of(masks: np.ndarray | int) -> np.ndarray:
    """Return each mask as 64 booleans."""
    return (np.asarray(masks, np.int64)[..., None] >> np.arange(WIDTH)) & 1 == 1


def _arrivals(rows: list) -> Arrivals:
    keys, masks = (np.array([row[column] for row in rows], np.int64) for column in (0, 1))
    entries, searches = np.nonzero(bits_of(masks))
    return Arrivals(searches, keys[entries], np.array([row[2] for row in rows], float)[entries])
