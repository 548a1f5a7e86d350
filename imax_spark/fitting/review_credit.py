"""Passing each action of a campaign back to the seeds (Goyal, Bonchi and Lakshmanan 2011).

A *link* is a pair whose ends both acted, the tail first. Links run forward in time, so one sweep in
that order finds how much of each action is traced to a seed, and one in reverse finds each seed's
credit. Joins find the links and their shares. A sweep streams them through one task, which holds a
number for each person who acted.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from imax_spark.cluster.memory import format_bytes
from imax_spark.cluster.scratch import Scratch
from imax_spark.compiled import compiled
from imax_spark.diffusion.models.base import Model
from imax_spark.errors import InputError
from imax_spark.graph.graph import Graph
from imax_spark.graph.ids import among

_ROWS_AT_ONCE = 1 << 20
_MOST_PERIODS = 1000
_UNITS = (86_400, 3600, 60, 1)


@dataclass(frozen=True)
class Periods:
    """Days, or a finer unit in a short campaign. Period 0 ends as the first seed acts."""

    seconds: int
    count: int

    @classmethod
    def over(cls, span: float) -> Periods:
        unit = next((unit for unit in _UNITS if span >= 2 * unit), 1)
        unit *= max(math.ceil(span / unit / _MOST_PERIODS), 1)
        return cls(unit, math.ceil(span / unit) + 1)

    def of(self, seconds: Column) -> Column:
        return F.greatest(F.ceil(seconds / self.seconds), F.lit(0))


@dataclass(frozen=True)
class Traced:
    people: DataFrame  # as given, with `traced`: the share of the action that goes back to a seed
    credit: dict[int, float]  # of each seed who acted, by key
    tied: int  # people whose only neighbours to act did so at the very same time, or later


def trace(
    graph: Graph,
    scratch: Scratch,
    model: Model,
    people: DataFrame,
    seeds: list[int],
    periods: Periods,
    memory_budget: float,
) -> Traced:
    """`people` has a row (id, seconds) for each who acted. The id of a stranger is null."""
    in_order = people.repartition(1).sortWithinPartitions("seconds", "id")
    ranked = scratch.replace(None, in_order.withColumn("rank", F.monotonically_increasing_id()))
    ranks = dict(map(tuple, ranked.where(among("id", seeds)).select("id", "rank").collect()))
    size = ranked.count()
    layers = 1 if model.depth(size) == size else model.depth(size) + 1
    if (needed := 8 * size * layers) > memory_budget:
        raise InputError(
            f"Tracing {size:,} people takes {format_bytes(needed)} in one task, which has "
            f"{format_bytes(memory_budget)}. Raise spark.executor.memoryOverhead, or on one "
            "machine --memory-limit."
        )
    links = scratch.replace(None, _links(graph, model, ranked, seeds, periods))
    tied = links.where("share IS NULL").select("head").distinct().count()

    def swept(backward: bool) -> DataFrame:
        rows = links.where(f"share > 0 AND {model.max_steps != 0}").repartition(1)
        rows = rows.sortWithinPartitions("head", "tail", ascending=not backward)
        sweep = partial(_sweep, (size, layers), np.array([*ranks.values()]), backward)
        with scratch.cluster.python_workers():
            return rows.mapInArrow(sweep, "rank long, amount double")

    by_rank = dict(map(tuple, swept(backward=True).collect()))
    traced = F.when(F.expr(among("id", seeds)), 1.0).otherwise(F.coalesce("amount", F.lit(0.0)))
    found = ranked.join(swept(backward=False), "rank", "left")
    found = scratch.replace(None, found.select("id", "seconds", traced.alias("traced")))
    return Traced(found, {key: by_rank.get(rank, 0.0) for key, rank in ranks.items()}, tied)


def _links(
    graph: Graph, model: Model, ranked: DataFrame, seeds: list[int], periods: Periods
) -> DataFrame:
    """Return (tail, head, share), in ranks. The share is null where the head has only ties."""
    pairs = model.with_intervals(graph).selectExpr("src", "dst", "high - low AS chance")
    tails = ranked.selectExpr("id AS src", "rank AS tail", "seconds AS tried")
    heads = ranked.where(f"NOT {among('id', seeds)}").selectExpr("id AS dst", "rank", "seconds")
    tries = pairs.where("chance > 0").join(tails, "src")
    links = tries.join(heads, "dst").where("seconds >= tried")
    delay, period = F.col("seconds") - F.col("tried"), periods.of(F.col("seconds"))
    links = links.select(
        "tail", F.col("rank").alias("head"), "chance", delay.alias("delay"), period.alias("period")
    )
    rates = np.zeros(periods.count)
    if "fit" in graph.facts and model.delays is not None:
        rates = _unprompted_rates(tries, ranked, seeds, periods, graph.report.vertices)
    with graph.scratch.cluster.python_workers():
        links = links.mapInArrow(
            partial(_weigh, model, rates), "tail long, head long, weight double, own double"
        )
    weights = F.sum("weight").over(Window.partitionBy("head"))
    share = F.when(weights > 0, F.col("weight") / (weights + F.col("own")))
    return links.select("tail", "head", share.alias("share"))


def _unprompted_rates(
    tries: DataFrame, ranked: DataFrame, seeds: list[int], periods: Periods, vertex_count: int
) -> np.ndarray:
    """Return the actions a second, in each period, of a person whom nobody has tried yet.

    As in a fit, each item has a rate of its own, so the campaign's outcome must show it.
    """
    events = tries.selectExpr("dst AS id", "tried AS seconds", "false AS acts").unionByName(
        ranked.where("id IS NOT NULL").selectExpr(
            "id", "seconds", f"NOT {among('id', seeds)} AS acts"
        )
    )
    firsts = events.groupBy("id").agg(
        F.min("seconds").alias("first"), F.min(F.when(~F.col("acts"), F.col("seconds"))).alias("at")
    )
    by_period = firsts.groupBy(periods.of(F.col("first"))).agg(
        F.count("*"), F.count_if(~F.col("first").eqNullSafe(F.col("at")))
    )
    period, leaving, acting = np.array(by_period.collect()).T
    leaving, acting = (np.bincount(period, each, periods.count) for each in (leaving, acting))
    untried = vertex_count - np.cumsum(leaving) + leaving / 2
    return acting / np.maximum(untried, 0.5) / periods.seconds


def _weigh(
    model: Model, rates: np.ndarray, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Give each link its chance, or with delays its hazard, and its head's unprompted rate."""
    for batch in batches:
        tail, head, weight, delay, period = (column.to_numpy() for column in batch.columns)
        if (delays := model.delays) is not None:
            # The floors keep a share for a link whose delay is all but impossible.
            silent = np.maximum(1 - weight * delays.cdf(delay), 1e-12)
            weight = weight * np.maximum(delays.density(delay), 1e-200) / silent
        columns = [tail, head, weight * (delay > 0), rates[period]]
        yield pa.record_batch(columns, ["tail", "head", "weight", "own"])


def _sweep(
    shape: tuple[int, int], seeds: np.ndarray, backward: bool, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Yield each seed's credit if `backward`, and else what is traced of each action.

    Under a limit on the steps, a person has a figure for each number of steps.
    """
    amounts = np.zeros(shape)
    amounts[slice(None) if backward else seeds, 0] = 1
    for batch in batches:
        tail, head, share = (column.to_numpy() for column in batch.columns)
        _pass_along(amounts, *((head, tail) if backward else (tail, head)), share)
    if backward:
        yield pa.record_batch([seeds, amounts[seeds].sum(axis=1) - 1], ["rank", "amount"])
        return
    for first in range(0, len(amounts), _ROWS_AT_ONCE):
        sums = np.minimum(amounts[first : first + _ROWS_AT_ONCE].sum(axis=1), 1)
        yield pa.record_batch([first + np.flatnonzero(sums), sums[sums > 0]], ["rank", "amount"])


@compiled
def _pass_along(
    amounts: np.ndarray, givers: np.ndarray, takers: np.ndarray, shares: np.ndarray
) -> None:
    step = min(amounts.shape[1] - 1, 1)
    for link in range(len(shares)):
        for layer in range(step, amounts.shape[1]):
            amounts[takers[link], layer] += shares[link] * amounts[givers[link], layer - step]
