"""The linear threshold model: a vertex turns when its active sources outweigh a uniform threshold.

Letting at most one pair into each vertex be live, each with its weight as its chance, gives the
same cascades (Kempe, Kleinberg and Tardos 2003). A row weighs 1 / in-degree, or its own chance.
"""

from __future__ import annotations

import numpy as np
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.diffusion import edge_arrays
from imax_spark.diffusion.kernels.live import THRESHOLD_FORWARD, THRESHOLD_REVERSE
from imax_spark.diffusion.models.scaling import scaled_pairs
from imax_spark.diffusion.models.weighted import WeightedCascade, with_inflow
from imax_spark.errors import InputError
from imax_spark.graph.compact import CompactGraph
from imax_spark.graph.graph import Graph, Shape
from imax_spark.graph.kept import KeptWithGraph
from imax_spark.graph.shards.arrays import Shard

_LARGEST_WEIGHT = 1.001  # into one vertex; real files round their weights


class LinearThreshold(WeightedCascade):
    name, title = "lt", "linear threshold"
    assumption = (
        "people join in once enough of those they hear from have, each at a threshold of their own"
    )
    draws_by_target, by_in_degree = True, False

    def check(self, graph: Graph) -> None:
        if graph.shape.mass is not None:
            _check_weights(graph, self.scale)
        elif self.scale > _LARGEST_WEIGHT:
            raise InputError(
                "Under --model lt the weights into each vertex sum to 1 already, so --scale "
                f"{self.scale:g} would take them past it. Give scales of at most 1."
            )

    def with_intervals(self, graph: Graph) -> DataFrame:
        weight, whole = ("count", "inflow") if graph.shape.mass is None else ("mass", "1")
        share = f"/ {whole} * {self.scale!r}D"
        return with_inflow(graph).selectExpr(
            "*", f"before {share} AS low", f"(before + {weight}) {share} AS high"
        )

    def fixed_pairs(self, graph: Graph) -> DataFrame:
        if self.scale == 1:
            return graph.frame.edges  # 1 / in-degree in the graph that is left is `given_failures`
        return super().fixed_pairs(graph)

    def given_failures(self, pairs: DataFrame) -> DataFrame:
        if "mass" not in pairs.columns:
            return pairs
        # The threshold is known to lie above the spent weight. Rounded weights can sum to a
        # little over 1, and what is left must not. The result is still to be scaled.
        into = Window.partitionBy("dst")
        spent = F.sum(F.when(F.col("spent"), F.col("mass")).otherwise(0.0)).over(into)
        left = F.sum(F.when(~F.col("spent"), F.col("mass")).otherwise(0.0)).over(into)
        whole = F.greatest(1 - self.scale * spent, self.scale * left)
        return pairs.withColumn("mass", F.when(whole > 0, F.col("mass") / whole).otherwise(0.0))

    def chances(self, compact: CompactGraph) -> np.ndarray:
        return self.mass(compact)

    def intervals(self, compact: CompactGraph) -> Arrays:
        backward, origins = compact.backward
        low, high = np.empty((2, len(origins)))
        low[origins], high[origins] = edge_arrays.stack(
            backward.offsets, self.mass(compact)[origins]
        )
        return {"low": low, "high": high}

    def needs_intervals(self, shape: Shape, backward: bool) -> bool:
        return not backward

    def sampler_kind(self, shape: Shape, backward: bool) -> int:
        return THRESHOLD_REVERSE if backward else THRESHOLD_FORWARD

    def sampler_arrays(self, shard: Shard, kind: int) -> Arrays:
        if kind == THRESHOLD_FORWARD:
            return {"lows": shard.arrays["low"], "highs": shard.arrays["high"]}
        weights = shard.mass
        if weights is None:
            weights = shard.counts / shard.pairs.of_tails(shard.rows)
        weights = np.minimum(weights * self.scale, 1)
        lows, highs = edge_arrays.stack(shard.offsets, weights)
        any_live = np.minimum(shard.pairs.totals(weights), 1)
        return {"lows": lows, "highs": highs, "any_live": any_live}

    def bytes_of_pairs(self, shape: Shape, backward: bool) -> tuple[int, int]:
        return super().bytes_of_pairs(shape, backward=True)


@KeptWithGraph
def _check_weights(graph: Graph, scale: float) -> None:
    weights = scaled_pairs(graph.frame.edges, scale)
    inflow = weights.groupBy("dst").agg(F.sum("mass").alias("weight"))
    scaled = f" under --scale {scale:g}" * (scale != 1)
    for key, weight in inflow.where(F.col("weight") > _LARGEST_WEIGHT).orderBy("dst").take(1):
        raise InputError(
            f"Under --model lt the weights into a vertex may sum to at most 1, and those into "
            f"{graph.labels_of([key])[0]!r} sum to {weight:.6g}{scaled}. Scale them down, or "
            "drop --probability to weigh each row 1 / in-degree."
        )
