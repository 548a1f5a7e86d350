"""A seeded graph of any size, made in Spark.

Each row depends only on its number and the seed, so cores and partitions change nothing. Parallel
rows stay, as they do in real lists.
"""

from __future__ import annotations

import math

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from imax_spark.cluster.cluster import cluster_of

_ROWS_PER_PARTITION = 5_000_000

_EXPONENT = 2.4  # of the degree distribution; social graphs lie between 2 and 3
_COMMUNITY_SHARE = 0.5


def example_edges(spark: SparkSession) -> DataFrame:
    """Return the graph on which the jobs run when none is named."""
    return power_law_edges(spark, vertices=5_000, edges=40_000)


def power_law_edges(
    spark: SparkSession, vertices: int, edges: int, random_seed: int = 0
) -> DataFrame:
    """Return about `edges` directed rows among at most `vertices` ids, without self-loops.

    Both ends are drawn by popularity (Chung and Lu 2002), so hubs point to hubs. Half of the rows
    stay in their source's community, which clusters them further.
    """
    communities = max(1, round(math.sqrt(vertices) / 10))

    def popular_rank(purpose: int, size: int) -> Column:
        power = (_EXPONENT - 2) / (_EXPONENT - 1)
        scaled = 1 + uniform_draw(random_seed, purpose) * ((size + 1) ** power - 1)
        return F.least(F.floor(F.pow(scaled, 1 / power)) - 1, F.lit(size - 1))

    rows = numbered_rows(spark, edges).withColumn("src", popular_rank(0, vertices))
    nearby = popular_rank(1, vertices // communities) * communities + F.col("src") % communities
    stays = uniform_draw(random_seed, 2) < _COMMUNITY_SHARE
    target = F.when(stays, nearby).otherwise(popular_rank(1, vertices))
    rows = rows.select("src", target.alias("dst")).where("src != dst")

    # Scatter the ranks, so that an id says nothing of its degree.
    stride = min(int(vertices * 0.618), 2**62 // vertices) or 1
    while math.gcd(stride, vertices) != 1:
        stride += 1
    return rows.select(*((F.col(end) * stride % vertices).alias(end) for end in ("src", "dst")))


def numbered_rows(spark: SparkSession, count: int) -> DataFrame:
    return spark.range(0, count, 1, max(cluster_of(spark).cores, count // _ROWS_PER_PARTITION))


def uniform_draw(random_seed: int, purpose: int) -> Column:
    """Return a draw from [0, 1) for each numbered row."""
    bits = F.xxhash64(F.lit(random_seed).cast("long"), F.lit(purpose), "id")
    return F.shiftrightunsigned(bits, 11) / 2.0**53
