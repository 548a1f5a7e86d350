"""The one way to open rows: from a path, a catalog table, or an object in Python."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial, reduce
from typing import Any, TypeVar

import pandas as pd
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.faults import StorageFault
from imax_spark.cluster.sql_settings import session_settings
from imax_spark.errors import InputError
from imax_spark.read.formats import in_memory
from imax_spark.read.formats.detect import detect_format
from imax_spark.read.formats.graph_files import parse_graph_file
from imax_spark.read.formats.json_files import read_json
from imax_spark.read.formats.streams import only_file
from imax_spark.read.formats.text.delimited import common_layout, delimited_table
from imax_spark.read.formats.text.header import MisplacedHeader
from imax_spark.read.formats.text.lines import TextFiles
from imax_spark.read.formats.text.matrices import is_matrix, matrix_table
from imax_spark.read.formats.typed_tables import (
    read_catalog_table,
    read_columnar,
    refuse_unfinished_table,
    settings_for_parquet,
    typed_table,
)
from imax_spark.read.formats.workbooks import check_rest_of_workbook, read_sheet
from imax_spark.read.locations import Location, locate
from imax_spark.read.partitions import partition_condition, paths_meeting
from imax_spark.read.read_options import COLUMNAR_FORMATS, GRAPH_FORMATS, TABLE_PREFIX, ReadOptions
from imax_spark.read.spark_errors import input_faults
from imax_spark.read.staging import Staging
from imax_spark.read.tabular.column_names import find_column, is_position, names_among
from imax_spark.read.tabular.nested import with_nested_field
from imax_spark.read.tabular.raw_table import NeedsReopening, Table

Result = TypeVar("Result")
_EDGES = "--edges"
_EDGE_TITLES = "edges?|links|edge ?list|connections"


def read_table(
    staging: Staging,
    source: Any,
    option: str,
    use: Callable[[Table], Result],
    *,
    encoding: str | None = None,
    wanted: Sequence[str] = (),
    sheet_titles: str = "",
    where: str | None = None,
) -> Result:
    """Open a path, `table:NAME`, or a Spark or pandas frame, and return `use(table)`.

    `option` names the source in messages, `wanted` are the columns asked for by name, and
    `sheet_titles` matches the sheet of a workbook to prefer. Scan the rows inside `use`: Spark's
    faults are explained there, and it is called again if the text needs the driver's help.
    `where` only leaves out the partitions that it rules out: the caller must filter the rest.
    """
    if is_path(source):
        options = ReadOptions(encoding=encoding, where=where)
        return _use_files(staging, source, option, options, wanted, sheet_titles, use)
    if (table := _frame_table(staging, source, option, option, where)) is None:
        raise InputError(
            f"{option} is of type {type(source).__name__}. Give a path or a DataFrame."
        )
    with input_faults(table.name):
        return use(reduce(with_nested_field, wanted, table))


def read_edge_table(
    staging: Staging, source: Any, options: ReadOptions, use: Callable[[Table], Result]
) -> Result:
    """Do as `read_table` for edges, which may also come as a graph or a matrix."""
    options.check()
    if (source is None) == (options.table is None):
        raise InputError("Name the graph with one of --edges and --table.")
    wanted = names_among(*options.columns().values())
    if is_path(source):
        try:
            return _use_files(staging, source, _EDGES, options, wanted, _EDGE_TITLES, use)
        except MisplacedHeader as error:
            raise InputError(
                f"{error} Or give --header yes to skip those rows, or --header no to read them all."
            ) from None
    table = _edge_object_table(staging, source, options)
    options.check_applies(table.format)
    with input_faults(table.name):
        return use(reduce(with_nested_field, wanted, table))


def table_name(source: Any) -> str | None:
    """Return NAME if `source` is `table:NAME`."""
    is_table = isinstance(source, str) and source.startswith(TABLE_PREFIX)
    return source.removeprefix(TABLE_PREFIX) if is_table else None


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and table_name(source) is None


def locate_rows(
    spark: SparkSession, path: str | os.PathLike[str], option: str, options: ReadOptions
) -> Location:
    """Find the files of `path`, but for those of partitions that `options.where` rules out."""
    files, path = cluster_of(spark).files, os.fspath(path)
    if options.where:
        with input_faults(path):
            location = locate(files, path, option, partial(paths_meeting, spark, options.where))
        if detect_format(files, location, options.format) in COLUMNAR_FORMATS:
            return location
    return locate(files, path, option)  # text is read whole, whatever its folders are called


def _is_spark_frame(source: Any) -> bool:
    return hasattr(type(source), "sparkSession")  # Spark Connect 3.5 has a class of its own


def _use_files(
    staging: Staging,
    path: str | os.PathLike[str],
    option: str,
    options: ReadOptions,
    wanted: Sequence[str],
    titles: str,
    use: Callable[[Table], Result],
) -> Result:
    location = locate_rows(staging.spark, path, option, options)
    format = detect_format(staging.files, location, options.format)
    if option == _EDGES:
        options.check_applies(format)
    elif format in GRAPH_FORMATS:
        raise InputError(f"{option} {location.name} is a graph. Export its rows as CSV.")
    settings = settings_for_parquet(staging.files, location) if format == "parquet" else {}
    lent = session_settings(staging.spark, settings) if settings else nullcontext()
    with input_faults(location.name), lent:
        table = _file_table(staging, location, format, options, wanted, titles)
        table = replace(table, is_stable=False) if settings else table  # later scans lack them
        try:
            result = use(reduce(with_nested_field, wanted, table))
        except NeedsReopening as need:
            result = use(reduce(with_nested_field, wanted, need.reopen()))
    if not set(location.files) <= set(locate_rows(staging.spark, path, option, options).files):
        raise StorageFault(f"{location.name} changed while it was being read. Run again.")
    return result


def _file_table(
    staging: Staging,
    location: Location,
    format: str,
    options: ReadOptions,
    wanted: Sequence[str],
    titles: str,
) -> Table:
    name = location.name
    if format in COLUMNAR_FORMATS:
        frame, where = read_columnar(staging, location, format), options.where
        where = where if location.option == _EDGES else partition_condition(frame, where)
        return typed_table(frame, name, format, where)
    if format in GRAPH_FORMATS:
        graph = parse_graph_file(only_file(staging.files, location), name, format, options.encoding)
        return in_memory.graph_table(staging, graph, name, format)
    text = TextFiles(staging, location, options.encoding)
    if format == "jsonl":
        return read_json(text, titles)
    if format == "xlsx":
        sheet = read_sheet(only_file(staging.files, location), name, titles)
        check_rest_of_workbook(sheet, name)
        text = TextFiles(staging, location, None, sheet.csv.encode())
    layout = common_layout(text, format, options, wanted)
    is_shape_open = location.option == _EDGES and options.leaves_shape_open()
    may_be_matrix = is_shape_open and not (layout.declared.format or layout.header_by_name)
    if format == "matrix" or (may_be_matrix and is_matrix(text.samples[0], layout.dialect)):
        return matrix_table(text, layout.dialect)
    return delimited_table(text, layout, format)


def _frame_table(
    staging: Staging, source: Any, option: str, name: str, where: str | None
) -> Table | None:
    are_edges = option == "--table"
    if (stored := table_name(source)) is not None:
        frame = read_catalog_table(staging.spark, stored, option)
        where = where if are_edges else partition_condition(frame, where)
        refuse_unfinished_table(frame, where)
        return typed_table(frame, stored, "table", where)
    where = where if are_edges else None
    if isinstance(source, pd.DataFrame):
        return in_memory.pandas_table(staging, source, name, where)
    return typed_table(source, name, "DataFrame", where) if _is_spark_frame(source) else None


def _edge_object_table(staging: Staging, source: Any, options: ReadOptions) -> Table:
    if options.table is not None:
        source = TABLE_PREFIX + options.table
    if isinstance(source, pd.DataFrame):
        for option, column in options.columns().items():
            if is_position(column) and int(column) in source.columns:
                raise InputError(
                    f"{option} {column} may be a position from 1 or a column's label. "
                    "Give the frame's columns names."
                )
    if table := _frame_table(staging, source, "--table", "the DataFrame", options.where):
        return table
    if hasattr(source, "is_multigraph"):
        if not source.is_directed() and (options.directed or options.reverse):
            raise InputError(
                "The NetworkX graph is undirected, so its edges have no first end. "
                "Leave out directed= and reverse=, or give a DiGraph."
            )
        return in_memory.networkx_table(staging, source, options.where)
    if hasattr(source, "tocoo"):
        return in_memory.sparse_table(staging, source, options.where)
    if not all(_is_spark_frame(getattr(source, part, None)) for part in ("vertices", "edges")):
        raise InputError(
            f"A graph cannot be read from a {type(source).__module__}.{type(source).__name__}. "
            "Give a path, a Spark or pandas DataFrame of edges, a GraphFrame, a NetworkX graph "
            "or a SciPy sparse matrix."
        )
    table = typed_table(source.edges, "the GraphFrame", "GraphFrame", options.where)
    names = source.vertices.columns
    index = find_column(names, "id", "its vertices", table.name)
    numbered = source.vertices.toDF(*(f"c{number}" for number in range(len(names))))
    return replace(table, listed_vertices=numbered.select(F.col(f"c{index}").alias("id")))
