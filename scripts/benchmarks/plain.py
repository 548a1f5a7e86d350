"""degree-decrease with one Spark pass for each seed and level: the yardstick for batching."""

from __future__ import annotations

from pyspark.sql import functions as F

from imax_spark.graph.graph import Graph
from imax_spark.selection.degree.decrease.rule import ALPHA, BETA, EPSILON, LARGEST_DEC
from imax_spark.selection.picks import tie_floor


def plain_degree_decrease(graph: Graph, k: int, p: float) -> list[int]:
    """Return vertex keys. It has the same tables, settings and checkpoints as the real one."""
    seeds: list[int] = []
    with graph.scratch.settings(), graph.scratch.scope() as scratch:
        priorities = graph.frame.vertices.selectExpr("id", "DOUBLE(degree) AS priority")
        while True:
            best = priorities.agg(F.max("priority")).collect()[0][0]
            tied = priorities.where(F.col("priority") >= tie_floor(best))
            seeds.append(tied.agg(F.min("id")).collect()[0][0])
            if len(seeds) == k:
                return seeds
            seen = scratch.spark.sql(f"SELECT {seeds[-1]}L AS id, {ALPHA}D AS dec, true AS expands")
            while True:
                frontier = seen.where("expands").selectExpr("id AS src", "dec")
                offers = graph.frame.edges.join(frontier.hint("shuffle_hash"), "src").selectExpr(
                    "dst AS id",
                    "src",
                    f"least(dec * count * {BETA}D * {p}D, {LARGEST_DEC}D) AS dec",
                )
                offers = offers.union(seen.selectExpr("id", f"{-(2**63)}L", "dec"))
                expands = f"min(src) > {-(2**63)}L AND min_by(dec, src) >= {EPSILON - 1e-9}D"
                before, seen = (
                    seen,
                    scratch.checkpoint(
                        offers.groupBy("id").agg(
                            F.expr("min_by(dec, src) AS dec"), F.expr(f"{expands} AS expands")
                        )
                    ),
                )
                goes_on = seen.where("expands").count()
                scratch.drop(before)
                if not goes_on:
                    break
            drops = seen.where(F.col("dec") >= EPSILON - 1e-9).hint("shuffle_hash")
            lowered = priorities.where(F.col("id") != seeds[-1]).join(drops, "id", "left")
            lowered = lowered.selectExpr("id", "priority - coalesce(dec, 0) AS priority")
            priorities = scratch.replace(priorities, lowered)
            scratch.drop(seen)
