"""The weighted cascade: each row gets one try, with the chance 1 / in-degree of its target."""

from __future__ import annotations

import numpy as np
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.diffusion import edge_arrays
from imax_spark.diffusion.kernels.live import EDGE_P, VERTEX_P
from imax_spark.diffusion.models.base import Model, has_few_repeats
from imax_spark.graph.compact import CompactGraph
from imax_spark.graph.graph import Graph, Shape
from imax_spark.graph.kept import KeptWithGraph
from imax_spark.graph.shards.arrays import Shard


class WeightedCascade(Model):
    name, title = "wc", "weighted cascade"
    assumption = (
        "attention is shared out: someone who hears from ten people is won over by each with a "
        "chance of one in ten"
    )
    by_in_degree = True

    def _mass_on_frames(self, graph: Graph) -> DataFrame:
        return with_inflow(graph).withColumn("mass", F.col("count") / F.col("inflow"))

    def _mass_in_memory(self, compact: CompactGraph) -> np.ndarray:
        return compact.counts / compact.in_degrees[compact.heads]

    def needs_intervals(self, shape: Shape, backward: bool) -> bool:
        return shape.mass is None and not backward  # a backward shard has all rows into a vertex

    def sampler_kind(self, shape: Shape, backward: bool) -> int:
        return VERTEX_P if backward and has_few_repeats(shape) else EDGE_P

    def sampler_arrays(self, shard: Shard, kind: int) -> Arrays:
        if shard.arrays.keys() & {"high", "hazard"}:
            return super().sampler_arrays(shard, kind)
        if kind == VERTEX_P:
            return edge_arrays.p_for_each_vertex(shard, self._row_chances(shard.rows))
        in_degrees = shard.arrays.get("heads_in_degrees")  # which a forward shard must be given
        in_degrees = shard.pairs.of_tails(shard.rows) if in_degrees is None else in_degrees
        chances = edge_arrays.any_succeeds(self._row_chances(in_degrees), shard.counts)
        return edge_arrays.p_for_each_edge(shard, chances)

    def _row_chances(self, in_degrees: np.ndarray) -> np.ndarray:
        return np.minimum(self.scale / np.maximum(in_degrees, 1), 1)


@KeptWithGraph
def with_inflow(graph: Graph) -> DataFrame:
    """The pairs with all the weight into their target, and that from smaller sources."""
    weight = "count" if graph.shape.mass is None else "mass"
    into = Window.partitionBy("dst").orderBy("src")
    earlier = into.rowsBetween(Window.unboundedPreceding, -1)
    everyone = into.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    edges = graph.frame.edges.withColumns(
        {
            "inflow": F.sum(weight).over(everyone),
            "before": F.coalesce(F.sum(weight).over(earlier), F.lit(0)),
        }
    )
    edges = edges.repartition(graph.scratch.partitions, "src").sortWithinPartitions("src")
    return graph.scratch.store(edges, "inflow", "src")
