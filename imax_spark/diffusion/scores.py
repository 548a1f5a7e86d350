"""Everyone's spread as the only seed, and what they would add to a list, from one lot of RR sets.

A vertex's spread is its share of the sets, and its gain is its share of those that hold no seed.
Tasks draw and count the sets and Spark sums the counts, so the driver sees no vertex.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.tasks.rows import rows_of_tasks
from imax_spark.cluster.tasks.runner import Task
from imax_spark.cluster.tasks.workers import WholeArrays, split
from imax_spark.compiled import compiled
from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.samples.mapped import SetDrawer
from imax_spark.diffusion.simulator import Simulator
from imax_spark.graph.ids import among

_PURPOSE = "scores"
_FEWEST_SETS, _SETS_PER_VERTEX = 1 << 20, 100  # unless those take more work than is allowed
_VISITS_AT_ONCE = 5_000_000
_ROWS_AT_ONCE = 1 << 20
_MOST_TASKS = 64  # each is a branch of one plan
# Sets by whether the vertex is their root or a later member, and whether they hold a seed.
_COUNTS = ("member_free", "member_covered", "root_free", "root_covered")
_ROWS = ", ".join(["id long", "any_live double", *(f"{name} int" for name in _COUNTS)])


def can_score(simulator: Simulator) -> bool:
    """Only tasks that draw whole sets can count them."""
    if simulator.sets_place == "shards":
        return simulator.sampler.whole_sets(simulator.sampler.request(_PURPOSE, [])) is not None
    return True


def score_everyone(simulator: Simulator, seeds: list[int]) -> DataFrame:
    """Return (id, spread, stderr, gain) in the user's ids, stored in scratch space."""
    sampler, scratch = simulator.sampler, simulator.scratch
    wanted = max(_FEWEST_SETS, _SETS_PER_VERTEX * sampler.vertex_count)
    count = int(min(wanted, sampler.probe(_PURPOSE, wanted).count_in_visits(sampler.work_allowed)))
    rows = simulator.graph.frame.vertices.select("id", "degree")
    if sampler.sampled:
        drawing = sampler.whole_sets(sampler.request(_PURPOSE, []))
        assert drawing is not None
        drawer, keys = drawing
        shipped = (each.shipped(scratch) for each in (drawer.edges, drawer.roots, keys))
        needs = tuple({need for some in shipped for need in some})
        parts = split(range(count), min(scratch.cluster.cores, _MOST_TASKS))
        tasks = [Task(partial(_count, drawer, keys, seeds, part), needs) for part in parts]
        sums = [F.max("any_live").alias("any_live"), *(F.sum(n).alias(n) for n in _COUNTS)]
        rows = rows.join(
            rows_of_tasks(scratch, tasks, _ROWS).groupBy("id").agg(*sums), "id", "left"
        )
    else:
        rows = rows.withColumns(dict.fromkeys(("any_live", *_COUNTS), F.lit(0.0)))
    figures = _figures(rows.fillna(0), simulator.goal, seeds, sampler.sampled / count, count)
    return scratch.store(simulator.graph.labelled(figures, "id"), "scores")


def _figures(rows: DataFrame, goal: Goal, seeds: list[int], weight: float, sets: int) -> DataFrame:
    member_free, member_covered, root_free, root_covered = map(F.col, _COUNTS)
    value = F.lit(1.0)
    if (table := goal.table()) is not None:
        worth = F.col("value") * (F.col("accept") if goal.has_acceptance else 1)
        rows = rows.join(table.select("id", worth.alias("value"), "reached"), "id")
        value = F.when(F.col("reached"), 0.0).otherwise(F.col("value"))
    exact, hits = value * (1 - F.col("any_live")), member_free + member_covered
    if not goal.counts_seeds:  # then a seed no longer counts where the list would reach it
        own, gain = F.lit(0.0), weight * (member_free - root_covered)
    else:
        own, gain = value, exact + weight * (member_free + root_free)
        if goal.reached_count:  # only the sets tell how often it is not reached anyway
            own, hits = exact, hits + root_free + root_covered
    # One more hit, since someone who is in no set may still reach others.
    variance = (hits + (F.col("degree") > 0).cast("int")) * (1 - hits / sets)
    spread, is_seed = own + weight * hits, F.expr(among("id", seeds))
    return rows.select(
        "id",
        spread.alias("spread"),
        (weight * F.sqrt(variance)).alias("stderr"),
        F.when(is_seed, 0.0).otherwise(F.least(gain, spread)).alias("gain"),
    )


def _count(
    drawer: SetDrawer, vertices: WholeArrays, seeds: list[int], numbers: range
) -> Iterator[pa.RecordBatch]:
    """Yield _ROWS for the vertices of these sets; with the first sets, for all vertices."""
    keys, any_live = vertices.arrays["keys"], drawer.roots.arrays["any_live"]
    counts, is_seed = np.zeros((len(keys), len(_COUNTS)), np.int32), np.isin(keys, seeds)
    is_first = numbers.start == 0
    while numbers:
        sets = drawer(numbers, _VISITS_AT_ONCE)
        _add(sets.members, sets.offsets, sets.roots, is_seed, counts)
        numbers = numbers[sets.drawn :]
    found = np.flatnonzero(counts.any(axis=1) | is_first)
    for some in split(found, 1 + len(found) // _ROWS_AT_ONCE):
        columns = [keys[some].astype(np.int64), any_live[some].astype(float), *counts[some].T]
        yield pa.RecordBatch.from_arrays(list(map(pa.array, columns)), ["id", "any_live", *_COUNTS])


@compiled
def _add(
    members: np.ndarray,
    offsets: np.ndarray,
    roots: np.ndarray,
    is_seed: np.ndarray,
    counts: np.ndarray,
) -> None:
    """The columns of `counts` are those of _COUNTS."""
    for number in range(len(offsets) - 1):
        start, end, covered = offsets[number], offsets[number + 1], 0
        for entry in range(start, end):
            covered |= is_seed[members[entry]]
        for member in members[start:end]:  # which lack the root if it would decline
            counts[member, 2 * (member == roots[number]) + covered] += 1
