"""The shapes of graph on which sizes are measured. Each row depends only on its number."""

from __future__ import annotations

import math

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from imax_spark.graph.generator import numbered_rows, power_law_edges, uniform_draw

SHAPES = ("power-law", "communities", "skewed")
_SKEW = 2.7
_SKEW_IN_A_COMMUNITY = 1.5
_LARGE_PRIME = 2**31 - 1


def edges_of_shape(
    spark: SparkSession, shape: str, rows: int, random_seed: int = 0
) -> tuple[DataFrame, bool]:
    """Return about this many rows (src, dst) of one of the `SHAPES`, and whether it is directed."""
    if shape == "power-law":
        return power_law_edges(spark, int(rows / 12.5), rows, random_seed), True
    if shape == "skewed":
        return skewed_edges(spark, rows // 12, rows, random_seed), True
    if shape == "communities":  # 33,375,000 rows make 89 of 10,000 vertices and 375,000 edges
        edges = rows // 89
        return community_edges(spark, 89, round(edges / 37.5), edges, random_seed), False
    raise ValueError(f"There is no shape {shape!r}. Choose from {', '.join(SHAPES)}.")


def skewed_edges(spark: SparkSession, vertices: int, edges: int, random_seed: int = 0) -> DataFrame:
    """Return `edges` directed rows whose ends are each ⌊vertices · u^2.7⌋, with u uniform.

    The smallest ids are the hubs, and the rows between them repeat.
    """
    src, dst = (F.floor(vertices * uniform_draw(random_seed, end) ** _SKEW) for end in (0, 1))
    return numbered_rows(spark, edges).select(src.alias("src"), dst.alias("dst"))


def community_edges(
    spark: SparkSession,
    communities: int,
    vertices_each: int,
    edges_each: int,
    random_seed: int = 0,
    variation: float = 0.1,
) -> DataFrame:
    """Return the undirected rows of communities with no tie between them, without self-loops.

    A vertex's community is `id % communities`. Their vertices and edges rise evenly, from
    `variation` below the given figures in the first to as much above them in the last.
    """
    community, row_in_community = F.col("id") % communities, F.expr(f"id DIV {communities}")
    scale = 1 + variation * (2 * community - (communities - 1)) / max(communities - 1, 1)
    size = F.greatest(F.round(vertices_each * scale).cast("long"), F.lit(2))

    def member(purpose: int) -> Column:
        rank = F.floor(size * uniform_draw(random_seed, purpose) ** _SKEW_IN_A_COMMUNITY)
        scattered = (rank + 1) * _LARGE_PRIME % size  # so that an id says nothing of its degree
        return scattered * communities + community

    rows = numbered_rows(spark, communities * math.ceil(edges_each * (1 + variation)))
    rows = rows.where(row_in_community < edges_each * scale)
    return rows.select(member(0).alias("src"), member(1).alias("dst")).where("src != dst")
