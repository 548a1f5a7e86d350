"""From rows to pairs: parallel rows merged, and both directions of an undirected edge.

A pair is (src, dst, count). Where rows have their own chances it also has `mass`, their sum, and
`hazard`, the sum of -log(1 - chance), so that the pair succeeds with 1 - exp(-hazard).
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

_CERTAIN = 1e3  # a hazard at which exp(-hazard) is 0


def group_rows(rows: DataFrame, directed: bool, merge: bool, partitions: int) -> DataFrame:
    """Return a row for each ordered pair, partitioned and sorted by `src`: the edges' one shuffle.

    Undirected, the figures of the rows that list the pair the other way round stand beside its
    own, as `mirror_*`, until `combine_directions` knows whether they add up.
    """
    rows = rows.where(F.col("src") != F.col("dst"))
    if not directed:
        rows = _with_mirror_images(rows, F.lit(True))
    elif "both_ways" in rows.columns:
        rows = _with_mirror_images(rows, F.col("both_ways"))

    count = F.col("count") if "count" in rows.columns else F.lit(1).cast("long")
    repeats = F.lit(1).cast("long") if merge else count
    figures = {"count": repeats}
    if "chance" in rows.columns:
        chance = F.col("chance")
        figures["mass"] = repeats * chance
        figures["hazard"] = repeats * hazard_of(chance)
    if not directed:
        figures = {
            prefix + name: F.when(side, figure).otherwise(0)
            for prefix, side in (("", ~F.col("flipped")), ("mirror_", F.col("flipped")))
            for name, figure in figures.items()
        }
    rows = rows.repartition(partitions, "src")
    if merge and list(figures) == ["count"]:  # always 1, so `combine_directions` adds it
        grouped = rows.select("src", "dst").distinct()
    else:
        combine = F.max if merge else F.sum
        totals = [combine(figure).alias(name) for name, figure in figures.items()]
        grouped = rows.groupBy("src", "dst").agg(*totals)
    return grouped.sortWithinPartitions("src")  # by one long, which Spark sorts by radix


def hazard_of(chance: Column) -> Column:
    return F.when(chance < 1, -F.log1p(-chance)).otherwise(_CERTAIN)


def combine_directions(grouped: DataFrame, mirrored: bool, merge: bool) -> DataFrame:
    """Return the pairs of `group_rows`, each with one set of figures."""
    if "count" not in grouped.columns:
        return grouped.withColumn("count", F.lit(1).cast("long"))
    if "mirror_count" not in grouped.columns:
        return grouped

    def figure(name: str) -> Column:
        own, mirror = F.col(name), F.col(f"mirror_{name}")
        if mirrored:
            return F.when(F.col("count") >= F.col("mirror_count"), own).otherwise(mirror)
        return F.greatest(own, mirror) if merge else own + mirror

    names = [name for name in ("count", "mass", "hazard") if name in grouped.columns]
    return grouped.select("src", "dst", *(figure(name).alias(name) for name in names))


def mirrored_share(grouped: DataFrame) -> float:
    """Return the share of the distinct rows whose mirror image is a row too."""
    has_image = (F.col("mirror_count") > 0).cast("double")
    return grouped.where("count > 0").agg(F.avg(has_image)).collect()[0][0] or 0.0


def _with_mirror_images(rows: DataFrame, wanted: Column) -> DataFrame:
    sides = F.when(wanted, F.array(F.lit(False), F.lit(True))).otherwise(F.array(F.lit(False)))
    flipped = F.col("flipped")
    return rows.withColumn("flipped", F.explode(sides)).withColumns(
        {
            "src": F.when(flipped, F.col("dst")).otherwise(F.col("src")),
            "dst": F.when(flipped, F.col("src")).otherwise(F.col("dst")),
        }
    )
