"""Tables that give each vertex a value, a cost or a name."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame, SparkSession


@dataclass(frozen=True)
class VertexTable:
    """One row a vertex."""

    rows: DataFrame
    extra_names: list[str]
    name: str


def read_vertex_table(
    spark: SparkSession,
    source: Any,
    id_column: str | int | None,
    value_column: str | int | None,
    cost_column: str | int | None,
    staging: str,
) -> VertexTable:
    """Read and check the table of --vertices."""
    frame = source
    if not isinstance(source, DataFrame):
        frame = spark.read.csv(os.fspath(source), header=True)
    asked = {"id": id_column or "id", "value": value_column, "cost": cost_column}
    types = {"id": "string", "value": "double", "cost": "decimal(38,18)"}
    columns = [frame[name].cast(types[role]).alias(role) for role, name in asked.items() if name]
    extras = [name for name in frame.columns if name not in asked.values()]
    columns += [frame[name].alias(f"extra_{n}") for n, name in enumerate(extras)]
    return VertexTable(frame.select(*columns), extras, "--vertices")
