"""The graph that is left for the next wave, once the people of an ended one pass nothing on."""

from __future__ import annotations

from pyspark.sql import functions as F

from imax_spark.campaign.campaign import Campaign
from imax_spark.cluster.scratch import Scratch
from imax_spark.diffusion.models.base import Model
from imax_spark.graph.build import with_pairs
from imax_spark.graph.graph import Graph


def without_finished(graph: Graph, model: Model, campaign: Campaign, scratch: Scratch) -> Graph:
    """Return `graph` without the pairs that touch a finished person. The rest keep their chances.

    The result has the same vertices and keys, and lives in `scratch`. It suits `model` and those
    that differ from it only in p or, unless it `draws_by_target`, in scale. It is directed, since
    the two ways of an edge may now differ.
    """
    if campaign.roles is None or not campaign.finished_count:
        return graph
    finished = campaign.roles.where("finished").select("id").hint("shuffle_hash")
    pairs = model.fixed_pairs(graph)
    pairs = pairs.join(finished, pairs["dst"] == finished["id"], "left_anti")
    spent_sources = finished.select(F.col("id").alias("src"), F.lit(True).alias("spent"))
    pairs = pairs.join(spent_sources, "src", "left").fillna(False, "spent")
    pairs = model.given_failures(pairs).where("NOT spent").drop("spent")
    return with_pairs(graph, scratch, pairs)
