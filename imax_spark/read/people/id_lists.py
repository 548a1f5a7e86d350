"""Lists of vertex ids: seeds, opt-outs, candidates."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from imax_spark.cluster.files import Files
from imax_spark.errors import InputError
from imax_spark.read.formats.detect import COLUMNAR_FORMATS, GRAPH_FORMATS, detect_format
from imax_spark.read.formats.json_files import sample_records
from imax_spark.read.formats.streams import read_whole
from imax_spark.read.formats.text.encoding import decode_text
from imax_spark.read.formats.typed_tables import read_catalog_table, read_columnar
from imax_spark.read.formats.workbooks import read_sheet
from imax_spark.read.locations import locate
from imax_spark.read.people.id_text import either_name, id_columns, in_rank_order, parse_ids
from imax_spark.read.people.side_files import is_path, is_table_name
from imax_spark.read.read_options import TABLE_PREFIX
from imax_spark.read.spark_errors import input_faults
from imax_spark.read.staging import Staging
from imax_spark.read.tabular.column_names import list_columns, matching
from imax_spark.read.tabular.id_types import common_id_type, id_as, id_rules
from imax_spark.read.tabular.row_status import FAULTS, Status, first_that_holds

_EXACT_FLOATS_BELOW = 2**53
_FILE_ORDER = ["_metadata.file_path", "_metadata.file_block_start"]  # Spark goes by size


@dataclass(frozen=True)
class IdList:
    """`rows` has `text`, each id as it is spelled, and `position`, which rises in list order."""

    rows: DataFrame
    size: int
    name: str  # for messages


def read_ids(
    staging: Staging, source: Any, option: str, id_name: str = "id", encoding: str | None = None
) -> IdList:
    """Read a path, `table:NAME`, a frame or an iterable of ids. A `rank` column sets the order.

    `option` names the list in messages. The result scans files of `staging`.
    """
    name = option
    if is_table_name(source):
        name = f"{option} {source}"
        source = read_catalog_table(staging.spark, source.removeprefix(TABLE_PREFIX), option)
    if hasattr(source, "sparkSession"):  # on Spark 3.5, Connect has its own DataFrame class
        with input_faults(name):
            return _typed_ids(staging, source, name, id_name, [])
    if not is_path(source):
        return _as_list(staging, _python_ids(source, option, id_name), option)
    path = _seeds_of_result(staging.files, os.fspath(source), option)
    location = locate(staging.files, path, option)
    name = f"{option} {location.name}"
    with input_faults(name):
        format = detect_format(staging.files, location)
        if format in COLUMNAR_FORMATS:
            frame = read_columnar(staging, location, format)
            return _typed_ids(staging, frame, name, id_name, _FILE_ORDER)
        if format in GRAPH_FORMATS:
            raise InputError(f"{name} is a {format} graph. Give one id a line, or a table of ids.")
        ids = []
        for entry in location.files:
            content = read_whole(staging.files, entry, "Save the ids as Parquet.")
            label = name if len(location.files) == 1 else f"{name} ({entry.name})"
            ids += _file_ids(content, format, label, id_name, encoding, option)
        return _as_list(staging, ids, name)


def _seeds_of_result(files: Files, path: str, option: str) -> str:
    """Return the seeds of `path` if that is the output folder of a run, else `path`."""
    roots = locate(files, path, option).roots
    if len(roots) != 1 or not roots[0].is_folder:
        return path
    names = {entry.name for entry in files.children(roots[0].uri)}
    seeds = [name for name in ("seeds.parquet", "seeds.csv") if name in names]
    if not seeds or not (len(seeds) == 2 or "run.json" in names):
        return path
    if "_SUCCESS" not in names:
        raise InputError(
            f"{option} {path} has no _SUCCESS, so it may not be one whole result. "
            f"Run its job again, or name {seeds[-1]} itself."
        )
    return f"{roots[0].uri}/{seeds[0]}"


def _file_ids(
    content: bytes, format: str, name: str, id_name: str, encoding: str | None, option: str
) -> list[str]:
    if format == "xlsx":
        sheet = read_sheet(content, name, "")
        if sheet.others:
            raise InputError(
                f"{name} has several sheets ({', '.join([sheet.title, *sheet.others])}). "
                "Keep only the one with the ids, or save it as CSV."
            )
        return parse_ids(sheet.csv, name, id_name, ",")
    text = decode_text(content, name, encoding, option, keep_line_ends=format != "jsonl")
    return _json_ids(text, name, id_name) if format == "jsonl" else parse_ids(text, name, id_name)


def _json_ids(text: str, name: str, id_name: str) -> list[str]:
    lines = sum(bool(line.strip()) for line in text.split("\n"))
    records = sample_records(text, name, limit=None) if lines else []
    lowered = [{key.lower(): value for key, value in record.items()} for record in records]
    key = id_name.lower() if any(id_name.lower() in record for record in lowered) else "id"
    ids = [record[key] for record in lowered if record.get(key) and isinstance(record[key], str)]
    if len(ids) < lines:
        raise InputError(f'{name} has {lines - len(ids):,} line(s) with no "{key}". Correct them.')
    return in_rank_order(ids, [str(record.get("rank")) for record in lowered])


def _python_ids(source: Any, option: str, id_name: str) -> list[str]:
    if isinstance(source, pd.DataFrame):
        names = list(map(str, source.columns))
        ids = _python_ids(source.iloc[:, _id_column(names, option, id_name)], option, id_name)
        ranks = [source.iloc[:, index] for index in matching(names, "rank")]
        return in_rank_order(ids, list(map(str, ranks[0])) if ranks else [])
    if not isinstance(source, Iterable) or isinstance(source, bytes | Mapping):
        raise InputError(
            f"{option} is of type {type(source).__name__}. Give a path, a DataFrame or a list."
        )
    ids = [_id_text(value, option) for value in source]
    return sorted(ids) if isinstance(source, set | frozenset) else ids  # a set's order varies


def _id_text(value: Any, option: str) -> str:
    if isinstance(value, Row) and (len(value) == 1 or "id" in value.asDict()):
        value = value[0] if len(value) == 1 else value["id"]
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, Decimal) and value.is_finite():
        return format(value, "f")
    if isinstance(value, numbers.Real):
        if abs(float(value)) < _EXACT_FLOATS_BELOW and float(value).is_integer():
            return str(int(float(value)))
    elif not (
        isinstance(value, bytes | tuple | list | dict) or pd.isna(value) is True or value == ""
    ):
        return str(value)
    raise InputError(f"{option} holds {value!r}, which is no exact id. Give text or integers.")


def _as_list(staging: Staging, ids: list[str], name: str) -> IdList:
    positions = pa.array(range(len(ids)), pa.int64())
    rows = staging.from_columns({"text": pa.array(ids, pa.string()), "position": positions})
    return IdList(rows, len(ids), name)


def _id_column(names: list[str], name: str, id_name: str) -> int:
    found = [0] if len(names) == 1 else id_columns(names, id_name)
    if len(found) != 1:
        raise InputError(
            f"{name} needs one column called {either_name(id_name)}. {list_columns(names)}"
        )
    return found[0]


def _typed_ids(
    staging: Staging, frame: DataFrame, name: str, id_name: str, file_order: list[str]
) -> IdList:
    names = frame.columns
    index = _id_column(names, name, id_name)
    kind = frame.schema[index].dataType
    common_id_type([kind], name)
    order = [f"order{n}" for n in range(len(file_order))]
    numbered = frame.select("*", *file_order).toDF(*(f"c{n}" for n in range(len(names))), *order)
    cell = F.col(f"c{index}")
    ranks = [F.expr(f"try_cast(CAST(c{n} AS STRING) AS DOUBLE)") for n in matching(names, "rank")]
    rows = numbered.select(
        id_as(cell, kind, StringType()).alias("text"),
        first_that_holds(id_rules(cell, kind)).alias("status"),
        cell.cast("string").alias("cell"),
        (ranks[0] if ranks and len(names) > 1 else F.lit(0)).alias("rank"),
        *order,
        F.monotonically_increasing_id().alias("row"),
    )
    ordered = rows.repartition(1).sortWithinPartitions(F.asc_nulls_last("rank"), *order, "row")
    position = F.monotonically_increasing_id().alias("position")
    fixed = staging.snapshot(ordered.select("text", position, "status", "cell"))
    if bad := fixed.where(F.col("status") != int(Status.GOOD)).first():
        reason, fix = FAULTS[Status(bad["status"])]
        raise InputError(
            f"Row {bad['position'] + 1:,} of {name} is bad ({reason}: {bad['cell']!r}). {fix}."
        )
    return IdList(fixed.select("text", "position"), fixed.count(), name)
