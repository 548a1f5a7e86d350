"""A ceiling on almost every priority, for searches that never fade, at the price of one search.

Such a search covers all that its seed can reach, which is most of a social graph. The *core* is
all that one hub can reach. Each seed that reaches that hub takes at least α off the whole core.
No path leads from the core to the *rim*, which is everyone else, so the rim's drops follow from
the few edges that leave rim vertices.
"""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import DataFrame

from imax_spark.cluster.progress import described
from imax_spark.cluster.scratch import Scratch
from imax_spark.graph.search import Search


@dataclass
class Core:
    members: DataFrame  # id, in_core
    rim_edges: DataFrame
    least_drop: float  # that the waiting seeds take off each member


def find_core(
    scratch: Scratch, edges: DataFrame, hub: int, least_drop: float, depth: int, most_levels: float
) -> Core | None:
    """Return the core around `hub`, or None if it does not end within `depth` steps."""
    with scratch.scope() as temporary:
        search = Search(temporary, edges.select("src", "dst"), [hub], most_levels=most_levels)
        while search.live_mask:
            if search.level > depth:
                return None
            search.advance()
        with described(scratch.spark, "find the rim"):
            members = scratch.replace(None, search.reached.selectExpr("id", "true AS in_core"))
            sources = members.selectExpr("id AS src").hint("shuffle_hash")
            rim_edges = scratch.replace(None, edges.join(sources, "src", "left_anti"))
    return Core(members, rim_edges, least_drop)
