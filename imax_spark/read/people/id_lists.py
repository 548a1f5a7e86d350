"""Lists of vertex ids: seeds, opt-outs, candidates."""

from __future__ import annotations

import json
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from imax_spark.cluster.files import Files
from imax_spark.errors import InputError
from imax_spark.read.formats.detect import COLUMNAR_FORMATS, GRAPH_FORMATS, detect_format
from imax_spark.read.formats.streams import read_whole
from imax_spark.read.formats.text.encoding import decode_text
from imax_spark.read.formats.workbooks import read_sheet
from imax_spark.read.locations import locate
from imax_spark.read.people.id_text import id_columns, is_own_output, parse_list
from imax_spark.read.sources import is_path, read_table, table_name
from imax_spark.read.spark_errors import input_faults
from imax_spark.read.staging import Staging
from imax_spark.read.tabular.column_names import is_id_name, list_columns, matching
from imax_spark.read.tabular.id_types import common_id_type, id_as, id_rules
from imax_spark.read.tabular.raw_table import Table
from imax_spark.read.tabular.row_status import FAULTS, Status, first_that_holds

_EXACT_FLOATS_BELOW = 2**53
_JSON_ARRAY = re.compile(r'\s*\[\s*(["0-9][^[]*)?\]\s*')
_FILE_ORDER = ["_metadata.file_path", "_metadata.file_block_start"]  # Spark goes by size


@dataclass(frozen=True)
class IdList:
    """`rows` has `text`, each id as it is spelled, and `position`, which rises in list order."""

    rows: DataFrame
    size: int
    name: str  # for messages
    other_ids: dict[str, DataFrame]  # the `text` of each other column that may be the one meant


def read_ids(
    staging: Staging, source: Any, option: str, id_name: str = "", encoding: str | None = None
) -> IdList:
    """Read a path, `table:NAME`, a frame or an iterable of ids. A `rank` column sets the order.

    `option` names the list in messages, and `id_name` is --id if that was given. The result scans
    files of `staging`.
    """

    def read_typed(source: Any, name: str) -> IdList:
        use = partial(_typed_ids, staging, name, id_name)
        return read_table(staging, source, option, use, wanted=[id_name or "id"])

    if table_name(source) is not None:
        return read_typed(source, f"{option} {source}")
    if hasattr(source, "sparkSession"):  # on Spark 3.5, Connect has its own DataFrame class
        return read_typed(source, option)
    if not is_path(source):
        return _as_list(staging, [_python_table(source, option)], option, id_name)
    path = _seeds_of_result(staging.files, os.fspath(source), option)
    location = locate(staging.files, path, option)
    name = f"{option} {location.name}"
    with input_faults(name):
        format = detect_format(staging.files, location)
        if format in COLUMNAR_FORMATS:
            return read_typed(path, name)
        if format in GRAPH_FORMATS:
            raise InputError(f"{name} is a {format} graph. Give one id a line, or a table of ids.")
        tables = []
        for entry in location.files:
            content = read_whole(staging.files, entry, "Save the ids as Parquet.")
            label = name if len(location.files) == 1 else f"{name} ({entry.name})"
            tables.append(_file_table(content, format, label, id_name or "id", encoding, option))
        return _as_list(staging, tables, name, id_name)


def _seeds_of_result(files: Files, path: str, option: str) -> str:
    """Return the seeds of `path` if that is the output folder of a run, else `path`."""
    roots = locate(files, path, option).roots
    if len(roots) != 1 or not roots[0].is_folder:
        return path
    names = {entry.name for entry in files.children(roots[0].uri)}
    stem = "blocked" if "blocked.parquet" in names else "seeds"
    seeds = [name for name in (f"{stem}.parquet", f"{stem}.csv") if name in names]
    if not seeds or not (len(seeds) == 2 or "run.json" in names):
        return path
    if "_SUCCESS" not in names:
        raise InputError(
            f"{option} {path} has no _SUCCESS, so it may not be one whole result. "
            f"Run its job again, or name {seeds[-1]} itself."
        )
    return f"{roots[0].uri}/{seeds[0]}"


def _file_table(
    content: bytes, format: str, name: str, id_name: str, encoding: str | None, option: str
) -> pd.DataFrame:
    if format == "xlsx":
        sheet = read_sheet(content, name, "")
        if sheet.others:
            raise InputError(
                f"{name} has several sheets ({', '.join([sheet.title, *sheet.others])}). "
                "Keep only the one with the ids, or save it as CSV."
            )
        return parse_list(sheet.csv, name, id_name, ",")
    text = decode_text(content, name, encoding, option, keep_line_ends=format != "jsonl")
    if format == "jsonl" or _JSON_ARRAY.fullmatch(text):
        return _json_table(text, name, id_name)
    return parse_list(text, name, id_name)


def _json_table(text: str, name: str, id_name: str) -> pd.DataFrame:
    """Read an array of ids or of objects, or an object on each line. Numbers stay text."""
    lines = [line.strip() for line in text.split("\n")]
    lines = [line for line in lines if line and not line.startswith(("//", "#", "```"))]
    if lines and not lines[0].startswith("["):
        lines = ["[", ",".join(line.rstrip(",") for line in lines), "]"]
    try:
        entries = json.loads("".join(lines) or "[]", parse_int=str, parse_float=str)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name} is not JSON near {error.doc[max(0, error.pos - 40) : error.pos + 1]!r}. "
            "Write an array, or one object on each line."
        ) from None
    records = [entry if isinstance(entry, dict) else {"id": entry} for entry in entries]
    table = pd.json_normalize(records) if records else pd.DataFrame({"id": []})  # nested: a.b
    spellings = table.columns[id_columns(list(table.columns), id_name)]
    if len(spellings) > 1:  # "ID" on some lines, and "Id" on others
        table = table.drop(columns=spellings).assign(id=table[spellings].bfill(axis=1).iloc[:, 0])
    return table


def _python_table(source: Any, option: str) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if not isinstance(source, Iterable) or isinstance(source, bytes | Mapping):
        raise InputError(
            f"{option} is of type {type(source).__name__}. Give a path, a DataFrame or a list."
        )
    ids = [_id_text(value, option) for value in source]
    if isinstance(source, set | frozenset):  # whose order varies
        ids.sort()
    return pd.DataFrame({"id": ids}, dtype=object)


def _id_text(value: Any, option: str) -> str:
    if isinstance(value, Row) and (len(value) == 1 or "id" in value.asDict()):
        value = value[0] if len(value) == 1 else value["id"]
    if pd.isna(value) is True:
        raise InputError(f"{option} has a row with no id. Fill it in, or delete the row.")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, Decimal) and value.is_finite():
        return format(value, "f")
    if isinstance(value, numbers.Real):
        if abs(float(value)) < _EXACT_FLOATS_BELOW:
            return str(float(value)).removesuffix(".0")
    elif not (isinstance(value, bytes | list | dict) or value == ""):
        return str(value)  # a tuple too, as a NetworkX node is read
    raise InputError(f"{option} holds {value!r}, which is no exact id. Give text or integers.")


def _as_list(staging: Staging, tables: list[pd.DataFrame], name: str, id_name: str) -> IdList:
    ids: list[str] = []
    others: dict[str, list[str]] = {}
    for table in tables:
        names = list(map(str, table.columns))
        index = _id_column(names, name, id_name)
        if is_own_output(names):  # an empty plan has a row with no id
            table = table[table.iloc[:, index].notna()]
        for rank in matching(names, "rank")[:1] if names[1:] else []:
            ranks = pd.to_numeric(table.iloc[:, rank], errors="coerce").astype(float)
            table = table.iloc[ranks.to_numpy().argsort(kind="stable")]
        ids += [_id_text(value, name) for value in table.iloc[:, index]]
        for other in _other_id_columns(names, index, id_name):
            others.setdefault(names[other], []).extend(map(str, table.iloc[:, other].dropna()))

    def rows_of(texts: list[str]) -> DataFrame:
        positions = pa.array(range(len(texts)), pa.int64())
        return staging.from_columns({"text": pa.array(texts, pa.string()), "position": positions})

    return IdList(rows_of(ids), len(ids), name, {n: rows_of(cells) for n, cells in others.items()})


def _other_id_columns(names: list[str], chosen: int, id_name: str) -> list[int]:
    if is_own_output(names) or (id_name and matching(names, id_name)):
        return []
    return [index for index, name in enumerate(names) if index != chosen and is_id_name(name)]


def _id_column(names: list[str], name: str, id_name: str) -> int:
    id_name = id_name or "id"
    found = [0] if len(names) == 1 else id_columns(names, id_name)
    if len(found) != 1:
        raise InputError(f"{name} needs one column called {id_name}. {list_columns(names)}")
    return found[0]


def _typed_ids(staging: Staging, name: str, id_name: str, table: Table) -> IdList:
    names, index = table.names, _id_column(table.names, name, id_name)
    cell, kind = table.cell(index), table.types[index]
    common_id_type([kind], name)
    others = {f"other{n}": n for n in _other_id_columns(names, index, id_name)}
    ranks = [table.cell(n) for n in matching(names, "rank") if n != index]
    file_order = _FILE_ORDER if table.format in COLUMNAR_FORMATS else []
    rows = table.frame.select(
        id_as(cell, kind, StringType()).alias("text"),
        first_that_holds(id_rules(cell, kind)).alias("status"),
        cell.cast("string").alias("cell"),
        (ranks[0] if ranks else F.lit(0)).cast("string").alias("rank"),
        F.struct(*file_order, F.monotonically_increasing_id().alias("row")).alias("place"),
        *(table.cell(n).cast("string").alias(column) for column, n in others.items()),
    )
    if is_own_output(names):  # an empty plan has a row with no id
        rows = rows.where("cell IS NOT NULL")
    rank = F.expr("try_cast(rank AS DOUBLE)").asc_nulls_last()
    ordered = rows.repartition(1).sortWithinPartitions(rank, "place").drop("rank", "place")
    fixed = staging.snapshot(ordered.withColumn("position", F.monotonically_increasing_id()))
    if bad := fixed.where(F.col("status") != int(Status.GOOD)).first():
        reason, fix = FAULTS[Status(bad["status"])]
        raise InputError(
            f"Row {bad['position'] + 1:,} of {name} is bad ({reason}: {bad['cell']!r}). {fix}."
        )
    other_ids = {names[n]: fixed.select(column).toDF("text") for column, n in others.items()}
    return IdList(fixed.select("text", "position"), fixed.count(), name, other_ids)
