"""Checked edges from any source."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, StringType

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.sql_settings import session_settings
from imax_spark.errors import InputError
from imax_spark.read.edges import remarks
from imax_spark.read.edges.columns import EdgeColumns, choose_columns
from imax_spark.read.edges.direction import decide_direction
from imax_spark.read.edges.doubts import check_declared_size, check_edges
from imax_spark.read.edges.rows import check_rows
from imax_spark.read.formats.text.layout import SizeLine
from imax_spark.read.formats.typed_tables import read_catalog_table, table_files
from imax_spark.read.limits import MAX_DECLARED_VERTICES
from imax_spark.read.read_options import ReadOptions
from imax_spark.read.sources import locate_rows, read_edge_table, table_name
from imax_spark.read.spark_errors import input_faults
from imax_spark.read.staging import Staging
from imax_spark.read.tabular.id_types import id_as, id_rules, is_exact_long
from imax_spark.read.tabular.placeholders import is_placeholder
from imax_spark.read.tabular.raw_table import Table
from imax_spark.read.tabular.row_counts import RowCounts, count_rows, dropped_rows
from imax_spark.read.tabular.row_status import DATA_ROWS, NO_EDGE, Status, first_that_holds

_ENOUGH_ROWS = 100  # for their highest id to mean something


@dataclass(frozen=True)
class EdgeSource:
    """Checked edge rows in the user's ids.

    `rows` gives the same rows each time it is scanned, and scanning it is cheap. Its columns:

    - `src`, `dst`: one type, never null or empty, `--reverse` applied, self-loops still in;
    - `count` (long, at least 1), only with `--count`;
    - `chance` (double, 0 to 1), only with `--probability`;
    - `both_ways` (boolean), only in a directed graph of which some rows are undirected.
    """

    rows: DataFrame
    listed_vertices: DataFrame | None  # column `id`: vertices named apart from the edges
    name: str  # the path or table, for messages
    format: str
    directed: bool
    direction_reason: str
    rows_read: int  # data rows: no comments, blank rows, header or size line
    dropped: dict[str, int]  # bad rows skipped, by reason
    notes: list[str]  # what was decided, for the load report
    account: list[tuple[str, str]]  # of the lines and first edges
    is_direction_assumed: bool
    unused_chances: str | None  # a column that is named like a probability


def read_edges(spark: SparkSession, source: Any, options: ReadOptions, staging: str) -> EdgeSource:
    """Read and check the edges of `source`, or of `options.table` if that is None.

    The result may scan files below the folder `staging`, so it lasts as long as they do.
    """
    scratch = Staging(spark, staging)
    return read_edge_table(scratch, source, options, lambda table: _edges(scratch, table, options))


def input_fingerprint(spark: SparkSession, source: Any, options: ReadOptions) -> str | None:
    """Return a digest of the input files' names, sizes and times; None if they do not tell."""
    files = cluster_of(spark).files
    if name := options.table if source is None else table_name(source):
        frame = read_catalog_table(spark, name)
        # A view's rows also depend on its query, and a Delta table's on more than its files.
        if (plan := cluster_of(spark).plain_scan(frame, listed_once=False)) is None:
            return None
        with input_faults(name):
            entries = list(map(files.stat, table_files(frame, options.where)))
        parts = [frame.schema.json(), plan]
    elif isinstance(source, str | os.PathLike):
        entries, parts = locate_rows(spark, source, "--edges", options).files, []
    else:
        return None
    parts += [repr((entry.uri, entry.size, entry.modified_ms)) for entry in entries]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _edges(staging: Staging, table: Table, options: ReadOptions) -> EdgeSource:
    columns = choose_columns(table, options)
    row_counts = count_rows(staging, table, *check_rows(table, columns, options))
    notes, declared_rows = [], table.declared.edge_count
    if (first := table.size_line) and _is_size_line(first, row_counts):
        row_counts, declared_rows = row_counts.without("size_line"), first.edges
        notes.append(
            f"Line {first.line + 1} ({first.text.strip()!r}) is a size line, not an edge; "
            "--header no overrules that."
        )
    rows_read = row_counts.count(*DATA_ROWS) - row_counts.count(Status.FILTERED)
    dropped = dropped_rows(table.name, row_counts, rows_read, options, columns.other_layout)
    dropped |= {
        why: count for status, why in NO_EDGE.items() if (count := row_counts.count(status))
    }
    check_declared_size(table, declared_rows, row_counts.count(*DATA_ROWS))
    check_edges(table, columns, options, row_counts)
    if not row_counts.count(Status.GOOD):
        fix = "Check --where." if options.where else "Check the input."
        raise InputError(f"{table.name} has no edges{' left' * bool(dropped)}. {fix}")

    direction = decide_direction(table, columns, options, row_counts)
    rows = row_counts.rows
    if row_counts.count() > row_counts.count(Status.GOOD):
        rows = row_counts.having(Status.GOOD)
    kept: list[str] = [name for name in ("src", "dst", "count", "chance") if name in rows.columns]
    kept += ["both_ways"] * direction.by_row
    account = [
        ("first", remarks.show_edges(_first_edges(rows, kept, row_counts), direction.directed))
    ]
    if table.place_columns:
        account.append(("lines", remarks.account_of_lines(row_counts, has_size_line=bool(notes))))
    return EdgeSource(
        rows.select(*kept),
        _vertices_apart_from_edges(staging, table, columns, row_counts),
        table.name,
        table.format,
        direction.directed,
        direction.reason,
        rows_read,
        dropped,
        [*notes, *remarks.notes_on(table, columns, options, row_counts)],
        account,
        direction.is_assumed,
        columns.unused_chances,
    )


def _is_size_line(candidate: SizeLine, row_counts: RowCounts) -> bool:
    """A first row "n m" is one if m is within 1% of the rows after it, and n covers their ids.

    It is also the size line of a file that was cut short, if m is far beyond every id.
    """
    rest = row_counts.without("size_line")
    following = rest.count(*DATA_ROWS)
    if row_counts.count(trait="size_line") != 1 or not following:
        return False
    rows = rest.having(Status.GOOD, Status.FILTERED)
    ids = rows.select(F.explode(F.array("src", "dst")).alias("id"))
    if abs(candidate.edges - following) > 0.01 * following:
        is_large = candidate.edges > max(following, 1.2 * candidate.vertices)
        return is_large and following >= _ENOUGH_ROWS and _are_numbered(ids, candidate.vertices)
    if following <= candidate.rows_checked or 2 * following <= candidate.vertices:
        return True
    return _are_numbered(ids, candidate.vertices) or ids.distinct().count() <= candidate.vertices


def _are_numbered(ids: DataFrame, size: int) -> bool:
    """Settle the usual case, ids numbered from 0 or 1, without a shuffle of them all."""
    plain = F.when(is_exact_long("id", ids.schema["id"].dataType), F.col("id").cast("long"))
    with session_settings(ids.sparkSession, {}):
        query = ids.select(plain.alias("n")).agg(F.min("n"), F.max("n"), F.max(F.isnull("n")))
        lowest, highest, has_others = query.collect()[0]
    return has_others is False and lowest <= 1 and bool(highest - lowest < size)


def _first_edges(rows: DataFrame, kept: list[str], row_counts: RowCounts) -> list[Row]:
    if row_counts.count(Status.GOOD, trait="early") >= remarks.FIRST_EDGES:
        rows = rows.where(F.col("early"))
    return rows.select(*kept).take(remarks.FIRST_EDGES)


def _vertices_apart_from_edges(
    staging: Staging, table: Table, columns: EdgeColumns, row_counts: RowCounts
) -> DataFrame | None:
    listed = _listed_vertices(staging, table, columns.id_type)
    if listed is not None and isinstance(columns.id_type, StringType):
        listed = listed.where(~is_placeholder(F.col("id")))
    one_ended = (Status.EMPTY_LIST, Status.PLACEHOLDER)
    if not row_counts.count(*one_ended):
        return listed
    alone = row_counts.having(*one_ended).select(F.coalesce("src", "dst").alias("id")).dropna()
    return alone if listed is None else listed.union(alone)


def _listed_vertices(staging: Staging, table: Table, id_type: DataType) -> DataFrame | None:
    if shape := table.declared.matrix_shape:
        if max(shape) > MAX_DECLARED_VERTICES:
            raise InputError(
                f"{table.name} declares {max(shape):,} vertices, over the limit of "
                f"{MAX_DECLARED_VERTICES:,}. Correct its size line."
            )
        first = 0 if "0" in table.sampled(0) + table.sampled(1) else 1
        rows, columns = (staging.spark.range(first, first + size) for size in shape)
        if table.declared.bipartite:
            return rows.selectExpr("'a:' || id AS id").union(columns.selectExpr("'b:' || id"))
        return rows.select(F.col("id").cast(StringType()))
    if table.listed_vertices is None or not table.is_typed:
        return table.listed_vertices
    id_, kind = F.col("id"), table.listed_vertices.schema[0].dataType
    named = table.listed_vertices.where(first_that_holds(id_rules(id_, kind)) == int(Status.GOOD))
    vertices = named.select(id_as(id_, kind, id_type).alias("id"))
    is_plain_scan = cluster_of(vertices.sparkSession).plain_scan(vertices)
    return vertices if is_plain_scan else staging.snapshot(vertices)
