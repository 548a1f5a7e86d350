"""Multiplying each row's own chance by a factor, when a pair keeps only sums over its rows.

The rows are taken as two halves, as far above and below their mean as gives the pair's hazard.
That is exact for one row, for two, and for any number of equal ones.
"""

from __future__ import annotations

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.graph.pairs import hazard_of
from imax_spark.graph.shards.arrays import Shard


def scaled_chances(shard: Shard, scale: float) -> np.ndarray:
    """Return the chance that each pair is live."""
    hazard = shard.arrays["hazard"]
    if scale != 1:
        rows = shard.counts
        mean = shard.arrays["mass"] / rows
        gap = np.sqrt(np.maximum((1 - mean) ** 2 - np.exp(-2 * hazard / rows), 0)) * (rows > 1)
        halves = (np.minimum(scale * half, 1) for half in (mean + gap, mean - gap))
        with np.errstate(divide="ignore"):
            hazard = -rows / 2 * sum(np.log1p(-half) for half in halves)
    return -np.expm1(-hazard)


def scaled_pairs(pairs: DataFrame, scale: float) -> DataFrame:
    """Return the pairs with their `mass` scaled, and their `hazard` if they have one."""
    if scale == 1:
        return pairs
    rows, mean = F.col("count"), F.col("mass") / F.col("count")
    figures = {"mass": rows * F.least(scale * mean, F.lit(1.0))}
    if "hazard" in pairs.columns:
        square = (1 - mean) ** 2 - F.exp(-2 * F.col("hazard") / rows)
        gap = F.when((rows > 1) & (square > 0), F.sqrt(square)).otherwise(0.0)
        high, low = hazard_of(scale * (mean + gap)), hazard_of(scale * (mean - gap))
        figures["hazard"] = rows / 2 * (high + low)
    return pairs.withColumns(figures)
