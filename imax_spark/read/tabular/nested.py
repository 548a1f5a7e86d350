"""A field inside a column, named as a.b: of a struct, a map, or JSON text."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, MapType, StringType, StructType

from imax_spark.read.tabular.column_names import matching
from imax_spark.read.tabular.raw_table import Table


def with_nested_field(table: Table, name: str) -> Table:
    """Add the column `name` if the table has none of that name, but has such a field."""
    outer, *path = name.split(".")
    if matching(table.names, name) or len(found := matching(table.names, outer)) != 1:
        return table
    index, width = found[0], len(table.names)
    cell, kind = table.cell(index), table.types[index]
    sampled = [row[index] if index < len(row) else "" for row in table.sample]
    for key in path:
        is_absent = sampled and not any(key in text for text in sampled)
        if is_absent or (inner := _field(cell, kind, key)) is None:
            return table
        sampled = [_json_field(text, key) for text in sampled]
        cell, kind = inner
    padded = ((row + [""] * width)[:width] for row in table.sample)
    return replace(
        table,
        names=[*table.names, name],
        types=[*table.types, kind],
        cell=lambda number: cell if number == width else table.cell(number),
        all_cells=None,
        sample=[[*row, text] for row, text in zip(padded, sampled, strict=True)],
    )


def _field(cell: Column, kind: DataType, key: str) -> tuple[Column, DataType] | None:
    if isinstance(kind, StructType) and (found := matching(kind.names, key)):
        field = kind.fields[found[0]]
        return cell.getField(field.name), field.dataType
    if isinstance(kind, MapType) and isinstance(kind.keyType, StringType):
        return F.try_element_at(cell, F.lit(key)), kind.valueType
    if isinstance(kind, StringType):
        return json_value(F.from_json(cell, "map<string,string>"), F.lit(key)), kind
    return None


def _json_field(text: str, key: str) -> str:
    try:
        return json_text(parse_json(text)[key])
    except (ValueError, TypeError, KeyError, RecursionError):
        return ""


def parse_json(text: str) -> Any:
    """Numbers stay text, so that long ids stay exact. NaN, Python's missing value, is null."""
    return json.loads(text, parse_int=str, parse_float=str, parse_constant=lambda _: None)


def json_value(fields: Column, key: Column) -> Column:
    """Return a value of an object that Spark has parsed, which puts quotes round a bare NaN."""
    value = F.try_element_at(fields, key)
    return F.when(~value.isin('"NaN"', '"Infinity"', '"-Infinity"'), value)


def json_text(value: object) -> str:
    """Return a value of parsed JSON as a cell."""
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)
