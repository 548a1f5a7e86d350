"""The independent cascade: each row gets one try, with the chance p or with its own."""

from __future__ import annotations

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.diffusion import edge_arrays
from imax_spark.diffusion.kernels.live import EDGE_P, ONE_P
from imax_spark.diffusion.models.base import Model, has_few_repeats
from imax_spark.graph.compact import CompactGraph
from imax_spark.graph.graph import Graph, Shape
from imax_spark.graph.shards.arrays import Shard

ASSUMED_P = 0.01


class IndependentCascade(Model):
    name, title = "ic", "independent cascade"
    assumption = "each link between two people passes it on with the chance that your data gives it"

    @classmethod
    def of(cls, own_chances: bool, p: float | None, max_steps: int | None) -> Model:
        return cls(ASSUMED_P if p is None and not own_chances else p, max_steps)

    def _mass_on_frames(self, graph: Graph) -> DataFrame:
        return graph.frame.edges.withColumn("mass", F.col("count") * F.lit(self.p))

    def _mass_in_memory(self, compact: CompactGraph) -> np.ndarray:
        assert self.p is not None
        return compact.counts * self.p

    def fixed_pairs(self, graph: Graph) -> DataFrame:
        return graph.frame.edges

    def needs_intervals(self, shape: Shape, backward: bool) -> bool:
        return False

    def sampler_kind(self, shape: Shape, backward: bool) -> int:
        return ONE_P if has_few_repeats(shape) else EDGE_P

    def sampler_arrays(self, shard: Shard, kind: int) -> Arrays:
        if (p := self.scaled_p) is None:
            return super().sampler_arrays(shard, kind)
        if kind == ONE_P:
            return edge_arrays.one_p(shard, p)
        return edge_arrays.p_for_each_edge(shard, edge_arrays.any_succeeds(p, shard.counts))

    def bytes_of_pairs(self, shape: Shape, backward: bool) -> tuple[int, int]:
        if not has_few_repeats(shape):
            return super().bytes_of_pairs(shape, backward)
        return 4 * shape.rows, shape.pairs * (20 * shape.has_parallel_edges + 32 * backward)
