"""Building a Graph from checked edge rows."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import reduce
from typing import Any

from graphframes import GraphFrame
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import IntegralType, StringType

from imax_spark.cluster.progress import described
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.session import has_graphframes
from imax_spark.errors import InputError
from imax_spark.graph import ids, pairs
from imax_spark.graph.graph import Graph, Shape
from imax_spark.graph.packed_pairs import KEY_LIMIT, group_packed_rows, workers_can_pack
from imax_spark.graph.passes import distinct_targets
from imax_spark.graph.report import LoadReport
from imax_spark.graph.store import BUCKET_KEYS, MANY_GROUPS, assemble
from imax_spark.log import stop, warn
from imax_spark.read.edges.reader import EdgeSource
from imax_spark.read.tabular.id_types import is_exact_long

_MOST_TRIES = 2**62  # an undirected row counts twice
# Shares of the distinct rows whose mirror image is a row too. Undirected lists measured up to 7%,
# unless they give each edge both ways, and directed graphs from 23% to 48%.
_LOOKS_DIRECTED, _MAY_BE_MIRRORED, _MIRRORED = 0.15, 0.5, 0.9
# Room in Spark's first hash table for the words of `distinct_targets`, up to 16 million close ids.
_FEWER_GROUPS = {"spark.sql.codegen.aggregate.fastHashMap.capacityBit": "18"}


def build_graph(source: EdgeSource, scratch: Scratch, mirrored: bool | None, merge: bool) -> Graph:
    """Store the graph's tables in `scratch`, so that later changes to the input cannot reach it."""
    if mirrored is not None and source.directed:
        raise InputError(
            f"--mirrored applies to undirected graphs, and this one is directed "
            f"({source.direction_reason}). Drop it, or pass --undirected."
        )
    scratch.size_for(source.rows_read * (1 if source.directed else 2))
    tables: dict[str, DataFrame] = {}

    def store(name: str, frame: DataFrame) -> DataFrame:
        with described(scratch.spark, f"load the {name}"):
            tables[name] = scratch.store(frame, name, BUCKET_KEYS[name])
        return tables[name]

    with scratch.settings():
        row_count, loop_count, own_keys, has_small_ids = _survey(source)
        rows, lone = source.rows, _vertices_outside_pairs(source, loop_count)
        if own_keys:
            rows = rows.withColumns({end: F.col(end).cast("long") for end in ("src", "dst")})
            lone = [frame.select(F.col("id").cast("long")) for frame in lone]
        else:
            with scratch.scope() as temporary, scratch.settings(MANY_GROUPS):
                labels = store("labels", ids.number_labels(_all_labels(source), temporary))
                rows = ids.with_keys(rows, labels, scratch)

        is_plain = not {"count", "chance", "both_ways"} & set(rows.columns)
        may_pack = is_plain and scratch.is_large
        may_pack = may_pack and (has_small_ids if own_keys else labels.count() <= KEY_LIMIT)
        with scratch.settings(MANY_GROUPS):
            if may_pack and workers_can_pack(scratch):
                grouped = group_packed_rows(rows, source.directed, merge, scratch)
            else:
                grouped = pairs.group_rows(rows, source.directed, merge, scratch.partitions)
            grouped = store("pairs", grouped)
        notes = list(source.notes)
        if mirrored is None:
            mirrored = not source.directed and _is_mirrored(source, grouped, merge)
        if mirrored:
            notes.append("each edge is listed both ways and counted once (see --mirrored)")
        if merge:
            notes.append("parallel edges are merged into one (--duplicates merge)")
        edges = pairs.combine_directions(grouped, mirrored, merge)
        shape = _measure(edges)

        if not own_keys:
            everyone = [labels.select("id")]
        else:
            everyone = [*lone, distinct_targets(edges)] if source.directed else lone
        with scratch.settings(_FEWER_GROUPS if scratch.is_large else None):
            vertex_count = store("vertices", _degrees(edges, everyone, shape, scratch)).count()
    if not vertex_count:
        raise InputError(f"{source.name} holds no edges. Check the path, and any --where.")

    sides = 1 if source.directed else 2
    kept = row_count - loop_count
    report = LoadReport(
        source=source.name,
        format=source.format,
        directed=source.directed,
        direction_reason=source.direction_reason,
        mirrored=mirrored,
        rows_read=source.rows_read,
        dropped=source.dropped,
        self_loops=loop_count,
        edges=kept,
        pairs=shape.pairs // sides,
        parallel_edges=(shape.rows - shape.pairs) // sides,
        vertices=vertex_count,
        notes=notes,
        account=source.account,
        unused_chances=source.unused_chances,
    )
    facts = {
        "report": asdict(report),
        "shape": asdict(shape),
        "merge": merge,
        "rows": scratch.rows,
        "partitions": scratch.partitions,
        "label": source.rows.select("src").schema.jsonValue(),
        "schemas": _schemas(tables),
    }
    return assemble(scratch, scratch, facts, tables)


def with_pairs(graph: Graph, scratch: Scratch, edges: DataFrame) -> Graph:
    """Return a directed graph in `scratch`, with the vertices of `graph` and these ordered pairs.

    `edges` is (src, dst, count) in keys, with `mass` and `hazard` if the pairs have own chances.
    """
    edges = edges.repartition(scratch.partitions, "src").sortWithinPartitions("src")
    edges = scratch.store(edges, "pairs", "src")
    shape = _measure(edges)
    degrees = _degrees(edges, [graph.frame.vertices], shape, scratch)
    tables = {**graph.tables, "pairs": edges, "vertices": scratch.store(degrees, "vertices", "id")}
    facts = {
        **graph.facts,
        "report": asdict(replace(graph.report, directed=True, mirrored=False)),
        "shape": asdict(shape),
        "schemas": _schemas(tables),
    }
    return assemble(scratch, scratch, facts, tables)


def _schemas(tables: dict[str, DataFrame]) -> dict[str, Any]:
    return {name: table.schema.jsonValue() for name, table in tables.items()}


def _survey(source: EdgeSource) -> tuple[int, int, bool, bool]:
    """Count the rows and the self-loops. Tell whether every id can be its own key, and whether
    all those keys are small enough to pack."""
    id_type = source.rows.schema["src"].dataType
    own_keys = is_exact_long("src", id_type) & is_exact_long("dst", id_type)
    loop = F.col("src") == F.col("dst")
    tries = F.expr("sum(DOUBLE(count))" if "count" in source.rows.columns else "0")
    may_be_integers = isinstance(id_type, IntegralType | StringType)
    bits = F.bit_or(
        F.when(own_keys, F.expr("BIGINT(src) | BIGINT(dst)" if may_be_integers else "0"))
    )
    rows, loops, others, total, any_bits = source.rows.agg(
        F.count("*"), F.count_if(loop), F.count_if(~own_keys), tries, bits
    ).collect()[0]
    if total and total >= _MOST_TRIES:
        raise InputError(f"--count adds up to {total:.3g}, past 64 bits. Is it the right column?")
    if not others and source.listed_vertices is not None:
        others = source.listed_vertices.where(~is_exact_long("id", id_type)).count()
    return rows, loops, not others, 0 <= (any_bits or 0) < KEY_LIMIT


def _vertices_outside_pairs(source: EdgeSource, loop_count: int) -> list[DataFrame]:
    looped = source.rows.where("src = dst").select(F.col("src").alias("id")) if loop_count else None
    return [frame for frame in (looped, source.listed_vertices) if frame is not None]


def _all_labels(source: EdgeSource) -> DataFrame:
    labels = source.rows.select(F.explode(F.array("src", "dst")).alias("label"))
    listed = source.listed_vertices
    return labels if listed is None else labels.union(listed.select("id"))


def _is_mirrored(source: EdgeSource, grouped: DataFrame, merge: bool) -> bool:
    """Tell whether each edge is listed both ways. Stop if the rows leave that or more in doubt."""
    share = pairs.mirrored_share(grouped)
    found = f"{share:.0%} of its distinct rows are also listed the other way round"
    if source.is_direction_assumed:
        unstated = f"{source.name} does not say whether its edges have a direction"
        fix = "Give --directed or --undirected."
        if _LOOKS_DIRECTED <= share < _MIRRORED:
            stop("direction", f"{unstated}, and {found}, as in a directed graph. {fix}")
        else:
            warn("direction", f"{unstated}, so they were read as undirected. {fix}")
    if _MAY_BE_MIRRORED <= share < _MIRRORED and not merge:
        stop(
            "mirrored",
            f"{source.name} is read as undirected, and {found}. Give --mirrored yes if two such "
            "rows are one edge, --mirrored no if they add up, or --directed.",
        )
    return share >= _MIRRORED


def _measure(edges: DataFrame) -> Shape:
    mass = F.coalesce(F.sum("mass"), F.lit(0.0)) if "mass" in edges.columns else F.lit(None)
    pair_count, rows, total_mass = edges.agg(F.count("*"), F.sum("count"), mass).collect()[0]
    return Shape(pair_count, rows or 0, total_mass)


def _degrees(
    edges: DataFrame, everyone: list[DataFrame], shape: Shape, scratch: Scratch
) -> DataFrame:
    """Return (id, degree) for every vertex."""
    # GraphFrames counts each pair once. Either way, vertices that have none are left out.
    if has_graphframes(scratch.spark) and not shape.has_parallel_edges:
        counted = GraphFrame(edges.select(F.col("src").alias("id")), edges).outDegrees
    else:
        counted = edges.groupBy(F.col("src").alias("id")).agg(F.sum("count").alias("outDegree"))
    parts = [counted.select("id", F.col("outDegree").cast("long").alias("degree"))]
    parts += [frame.select("id", F.lit(0)) for frame in everyone]
    degrees = reduce(DataFrame.union, parts).groupBy("id").agg(F.sum("degree").alias("degree"))
    return degrees.repartition(scratch.partitions, "id")
