"""Which partitions a condition leaves, going by their folders' names alone.

Spark prunes partitions itself when it reads. This is for all that looks at the files beforehand:
another day's folder should neither stop a run nor make its input seem changed.
"""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import reduce
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import DataType

from imax_spark.cluster.faults import analysed

_NULL = "__HIVE_DEFAULT_PARTITION__"
_INFERRED_TYPES = {"long": r"-?\d{1,18}", "date": r"\d{4}-\d\d-\d\d", "string": r"(?s).*"}
_TOKEN = re.compile(
    r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`|--[^\n]*|/\*.*?\*/|[\w.]+|[()]""", re.S
)


def partition_values(path: str) -> dict[str, str | None]:
    pairs = re.findall(r"/([^/=]+)=([^/]*)", path)
    return {unquote(key).lower(): None if text == _NULL else unquote(text) for key, text in pairs}


def paths_meeting(
    spark: SparkSession,
    where: str,
    paths: Collection[str],
    base: str = "",
    types: Mapping[str, DataType] | None = None,
) -> set[str]:
    """Return the paths that may hold rows that meet `where`. Only folders below `base` count.

    `types` are a table's columns. Without them, the types are inferred much as Spark does.
    """
    layouts: dict[tuple[str, ...], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for path in paths:
        values = partition_values(path.removeprefix(base))
        keys = tuple(key for key in values if types is None or key in types)
        layouts[keys][json.dumps([values[key] for key in keys])].append(path)

    kept = set(paths)
    for keys, partitions in layouts.items():
        if not any(key in where.lower() for key in keys):
            continue
        names = F.from_json(F.lit(json.dumps(list(partitions))), "array<string>")
        rows = spark.range(1, numPartitions=1).select(F.explode(names).alias("__partition"))
        for place, key in enumerate(keys):
            cell = F.from_json("__partition", "array<string>")[place]
            texts = [json.loads(partition)[place] for partition in partitions]
            rows = rows.withColumn(key, cell.cast(types[key] if types else _inferred_type(texts)))
        met = {row["__partition"] for row in filter_by_partition(rows, where, keys).collect()}
        kept.difference_update(*(partitions[name] for name in partitions.keys() - met))
    return kept


def filter_by_partition(frame: DataFrame, where: str, keys: Collection[str]) -> DataFrame:
    """Apply those parts of `where` that are about the columns `keys` alone."""
    return reduce(lambda rows, part: rows.where(part), _about(frame, where, keys), frame)


def partition_condition(frame: DataFrame, where: str | None) -> str | None:
    """Return the part of `where` that is about the partition columns of a scan alone."""
    keys = partition_values("".join(frame.inputFiles()[:1])) if where else {}
    return " AND ".join(f"({part}\n)" for part in _about(frame, where or "", keys)) or None


def _about(frame: DataFrame, where: str, keys: Collection[str]) -> Iterator[str]:
    columns = [F.col(f"`{name}`") for name in frame.columns if name.lower() in keys]
    for condition in conjuncts(where):
        if any(key in condition.lower() for key in keys):
            with suppress(AnalysisException):
                # Behind a mere select, Spark would still find the other columns.
                analysed(frame.select(*columns).alias("keys").where(condition))
                yield condition


def conjuncts(where: str) -> Iterator[str]:
    """Split a condition at its outermost ANDs."""
    cuts, depth, in_between = [(0, 0)], 0, False
    for token in _TOKEN.finditer(where):
        word = token[0].upper()
        depth += (word in ("(", "CASE")) - (word in (")", "END"))
        if depth == 0 and word == "OR":
            del cuts[1:]
            break
        if depth == 0 and word in ("BETWEEN", "AND"):
            if word == "AND" and not in_between:
                cuts.append(token.span())
            in_between = word == "BETWEEN"
    for (_, start), (end, _) in zip(cuts, [*cuts[1:], (len(where), 0)], strict=True):
        yield where[start:end].strip()


def _inferred_type(texts: list[str | None]) -> str:
    return next(
        kind
        for kind, pattern in _INFERRED_TYPES.items()
        if all(text is None or re.fullmatch(pattern, text) for text in texts)
    )
