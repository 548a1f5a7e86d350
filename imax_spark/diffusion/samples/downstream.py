"""Drawing roots only where a candidate can reach, on shards.

Value that is out of reach would otherwise take nearly all the sets, and tell nothing of any seed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.tasks.rows import Task, rows_of_tasks
from imax_spark.cluster.tasks.workers import split
from imax_spark.diffusion.goal import Goal, RootWeights, balancing_scales
from imax_spark.diffusion.joined_shards import JoinedShards, joined_shards
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.samples.sampler import candidates_among
from imax_spark.diffusion.shard_views import ShardView, ShardViews, views_for_cascades
from imax_spark.graph.graph import Graph
from imax_spark.graph.kept import KeptWithGraph
from imax_spark.graph.search_kernels import shorten_distances

_ROWS_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class DownstreamGoal(Goal):
    """Its table has `may_be_root`, and no value for those whom no seed could be or reach."""

    stored: DataFrame | None = field(default=None, repr=False)

    def table(self) -> DataFrame | None:
        return self.stored

    def root_weights(self, spreads: bool) -> RootWeights:
        if not self.balances_groups or self.stored is None:
            return super().root_weights(spreads)
        values = np.zeros(self.group_count)
        for group, value in self.stored.groupBy("group").agg(F.sum("value")).collect():
            values[group] = value
        return RootWeights(spreads, balancing_scales(values))


@KeptWithGraph
def downstream_views(graph: Graph, model: Model, goal: Goal) -> tuple[Goal, ShardViews] | None:
    """Return the narrower goal and its backward views, if a task can search the whole graph."""
    if not (forward := joined_shards(views := views_for_cascades(graph, model, goal))):
        return None
    scratch, table = goal.campaign.scratch, goal.table()
    assert table is not None
    # Only sets tell how often a candidate is reached anyway.
    rules = goal.campaign.budget, views.steps, goal.reached_count > 0
    task = Task(partial(_downstream, forward, views.within(forward).views, *rules), (forward,))
    found = rows_of_tasks(scratch, [task], "id long, may_be_root boolean")
    table = table.join(found, "id", "left")
    value = F.when(F.col("may_be_root").isNotNull(), F.col("value")).otherwise(0.0)
    table = table.withColumn("value", value).fillna(False, "may_be_root")
    stored = scratch.replace(None, table)
    goal = DownstreamGoal(goal.campaign, goal.counts_seeds, goal.balances_groups, stored)
    return goal, ShardViews(graph, model, goal, backward=True)


def _downstream(
    forward: JoinedShards,
    views: list[ShardView],
    budget: Decimal | None,
    steps: int,
    with_candidates: bool,
) -> Iterator[pa.RecordBatch]:
    """Yield the candidates, and those whom they might reach in one step or more."""
    arrays = forward.arrays
    size, candidates = len(arrays["keys"]), []
    is_next = np.zeros(size, bool)
    for view in views:
        candidates.append(candidates_among(view.goal_columns(), budget))
        edges = view.edge_arrays()
        is_next[edges["heads"][np.repeat(candidates[-1], np.diff(edges["offsets"]))]] = True
    distances = np.full(size, size + 1, np.int32)
    is_next[arrays["reached"]], distances[arrays["reached"]] = False, 0  # nothing is added there
    sources, hops = np.flatnonzero(is_next).astype(np.uint32), size if steps < 0 else steps - 1
    is_next[shorten_distances(arrays["offsets"], arrays["heads"], sources, hops, distances)] = True
    is_candidate = np.concatenate(candidates)
    may_be_root = is_next | (is_candidate & with_candidates)
    for part in split(np.flatnonzero(is_next | is_candidate), 1 + size // _ROWS_AT_ONCE):
        columns = [arrays["keys"][part].astype(np.int64), may_be_root[part]]
        yield pa.record_batch(columns, ["id", "may_be_root"])
