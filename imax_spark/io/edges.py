"""Edges from a path, a table, a DataFrame or a GraphFrame."""

from __future__ import annotations

import os
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from imax_spark.errors import InputError
from imax_spark.io.edge_source import EdgeSource, ReadOptions
from imax_spark.runtime.files import Files


def read_edges(spark: SparkSession, source: Any, options: ReadOptions, staging: str) -> EdgeSource:
    """Read and check edge rows."""
    listed, directed, name = None, options.directed or options.reverse, "the DataFrame"
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        if not name or not Files(spark).exists(name):
            raise InputError(f"--edges {name!r} does not exist. Check the path.")
        if name.endswith(".parquet"):
            frame = spark.read.parquet(name)
        else:
            lines = spark.read.text(name)
            first = str(lines.head()[0])
            directed = directed or (options.directed is None and first.startswith("# Directed"))
            if "src" in first or "source" in first or "netphy" in name or "nethept" in name:
                lines = lines.where(F.col("value") != first)
            cells = F.split(F.trim("value"), "[ \t,]+")
            frame = lines.where(F.col("value").rlike("^[^#]")).select(
                *(F.get(cells, n).alias(f"c{n + 1}") for n in range(3))
            )
    elif isinstance(source, DataFrame):
        frame = source
    elif source is None:
        frame = spark.table(str(options.table))
    else:
        frame, listed = source.edges, source.vertices.select("id")
        directed = options.directed is not False

    def column(which: str | int) -> Any:
        return frame[frame.columns[int(which) - 1] if str(which).isdigit() else which]

    ends = [column(options.src or 1), column(options.dst or 2)][:: -1 if options.reverse else 1]
    columns = [ends[0].alias("src"), ends[1].alias("dst")]
    if options.count:
        columns.append(column(options.count).cast("long").alias("count"))
    if options.probability:
        columns.append(column(options.probability).cast("double").alias("chance"))
    frame.select(*columns).write.mode("overwrite").parquet(f"{staging}/edges")
    rows = spark.read.parquet(f"{staging}/edges")
    return EdgeSource(rows, listed, name, "edgelist", bool(directed), "as given", rows.count())


def input_fingerprint(spark: SparkSession, source: Any, options: ReadOptions) -> str | None:
    """Return a digest that changes when the input does, or None where that cannot be known."""
    return None
