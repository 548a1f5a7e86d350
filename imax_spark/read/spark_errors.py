"""Spark's failures that are the input's fault, told by their conditions and Java classes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from imax_spark.cluster.faults import SPARK_FAULTS, describe_fault, java_classes
from imax_spark.errors import InputError

_DAMAGED = "{name} is cut short or damaged. Copy or export it again."
_CAUSES = {
    "{name} may not be read. Check its permissions.": {
        "AccessControlException",
        "AccessDeniedException",
    },
    "A file of {name} is gone, or Spark's machines cannot see it. Keep the input where every "
    "machine reaches it (on Spark Connect, the server too), or load it into a table.": {
        "PATH_NOT_FOUND",
        "FILE_NOT_EXIST",
        "FileNotFoundException",
        "SparkFileNotFoundException",
    },
    "The files of {name} differ in their column types or folder layout. Rewrite them as one.": {
        "SchemaColumnConvertNotSupportedException",
        "PARQUET_COLUMN_DATA_TYPE_MISMATCH",
        "CONFLICTING_DIRECTORY_STRUCTURES",
        "CONFLICTING_PARTITION_COLUMN_NAMES",
    },
    "{name} has a column type that Spark cannot read, such as a time of day. Write the file "
    "without that column, or with it as text.": {"PARQUET_TYPE_ILLEGAL", "_LEGACY_ERROR_TEMP_1173"},
    "An expression failed on a row of {name} ({found}). Correct the condition or query.": {
        "CAST_INVALID_INPUT",
        "CAST_OVERFLOW",
        "DIVIDE_BY_ZERO",
        "CANNOT_PARSE_TIMESTAMP",
    },
    _DAMAGED: {"UNABLE_TO_INFER_SCHEMA", "ChecksumException"},
}
# A lost connection and a file cut short both end in an EOFException. Who threw it tells which.
_DECODERS = (
    "org.apache.hadoop.io.compress.",
    "java.util.zip.",
    "org.apache.parquet.",
    "shaded.parquet.",
    "org.apache.orc.",
    "org.xerial.snappy.",
    "com.github.luben.zstd.",
    "io.airlift.compress.",
)


def first_line(error: Exception) -> str:
    """Return the gist of an error from the JVM."""
    return describe_fault(error).partition(" SQLSTATE")[0].rstrip(".;")[:300]


@contextmanager
def input_faults(name: str) -> Iterator[None]:
    """Turn failures to read `name` that will recur into an InputError, and let all others pass."""
    try:
        yield
    except SPARK_FAULTS as error:
        trace = f"{error}\n{getattr(error, 'getStackTrace', str)() or ''}"
        classes = java_classes(error)
        conditions = re.findall(r"\[(?:[A-Z_]+\.)?([A-Z_]{8,})\]", trace)
        condition = getattr(error, "getCondition", None) or getattr(error, "getErrorClass", str)
        signs = {*classes, *conditions, condition()}
        found = next(
            ((text, min(signs & own)) for text, own in _CAUSES.items() if signs & own), None
        )
        if found is None and _a_decoder_gave_up(trace, classes):
            found = _DAMAGED, ""
        if found is None:
            raise
        file = re.search(r"\b\w+:/\S*[^\s.,;:)]", trace)
        named = f"{name} ({file[0]})" if file and not file[0].endswith(name) else name
        # Not chained: Spark's own text may show a URI's password.
        raise InputError(found[0].format(name=named, found=found[1])) from None


def _a_decoder_gave_up(trace: str, classes: list[str]) -> bool:
    if any(name.endswith("Error") for name in classes):  # such as a full heap
        return False
    thrower = re.search(r"^\s+at (?:java\.base/)?(\S+)", trace.rpartition("Caused by: ")[2], re.M)
    return thrower is not None and thrower[1].startswith(_DECODERS)
