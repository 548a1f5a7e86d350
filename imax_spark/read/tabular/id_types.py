"""Ids of any type, without loss."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from imax_spark.errors import InputError
from imax_spark.read.tabular.row_status import Status

PLAIN_INTEGER = r"\A(0|-?[1-9][0-9]*)\z"
# As a spreadsheet shows a long number, or as Java does.
ROUNDED_ID = r"^-?[0-9](([.,][0-9]+)?[eE]\+|\.[0-9]+E)[0-9]{2}$"
SPACE = r"[\s\p{Z}]"
INVISIBLE = r"[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"

_INTEGERS: list[T.DataType] = [T.ByteType(), T.ShortType(), T.IntegerType(), T.LongType()]
_EXACT_BELOW = {"float": 2.0**24, "double": 2.0**53}


def common_id_type(kinds: Sequence[T.DataType], name: str) -> T.DataType:
    """Return a type that holds ids of all `kinds` exactly. Floating-point ids become integers."""
    for kind in kinds:
        if isinstance(kind, T.BinaryType) or not isinstance(kind, T.AtomicType | T.NullType):
            raise InputError(
                f"{name} has ids of type {kind.simpleString()}. "
                "Turn them into text or integers, or pick another column."
            )
    exact = {T.LongType() if is_floating(kind) else kind for kind in kinds} - {T.NullType()}
    if len(exact) == 1:
        return exact.pop()
    if exact and all(kind in _INTEGERS for kind in exact):
        return max(exact, key=_INTEGERS.index)
    if exact and all(kind in _INTEGERS or getattr(kind, "scale", None) == 0 for kind in exact):
        return T.DecimalType(38, 0)
    return T.StringType()


def is_floating(kind: T.DataType) -> bool:
    return kind.typeName() in _EXACT_BELOW


def is_exact_long(column: str, id_type: T.DataType) -> Column:
    """Whether an id can be cast to a long and back without change."""
    if not isinstance(id_type, T.StringType):
        return F.lit(isinstance(id_type, T.IntegralType))
    # A failed try_cast throws an exception inside Spark, at some 10 µs a row.
    text = F.col(column)
    limit = F.when(text.startswith("-"), str(-(2**63))).otherwise(str(2**63 - 1))
    spare = F.octet_length(limit) - F.octet_length(text)
    return text.rlike(PLAIN_INTEGER) & ((spare > 0) | ((spare == 0) & (text <= limit)))


def id_as(cell: Column, kind: T.DataType, target: T.DataType) -> Column:
    """Return the id in `cell` as `target`; null where it is a float that names no integer."""
    if is_floating(kind):
        is_exact = (F.abs(cell) < _EXACT_BELOW[kind.typeName()]) & (cell == F.rint(cell))
        return F.when(is_exact, cell.cast("long")).cast(target)
    if isinstance(kind, T.DecimalType) and kind.scale and kind != target:
        needless_zeros = r"\.0*$|(\.\d*[1-9])0+$|^(0)E-\d+$"
        return F.regexp_replace(cell.cast("string"), needless_zeros, "$1$2").cast(target)
    return cell if kind == target else cell.cast(target)


def same_text(text: Column) -> Column:
    """Return an id without its padding, and without the `.0` that pandas gives a whole number."""
    bare = F.regexp_replace(F.regexp_replace(text, INVISIBLE, ""), f"^{SPACE}+|{SPACE}+$", "")
    return F.regexp_replace(bare, r"^([-+]?[0-9]+)\.0+$", "$1")


def id_rules(cell: Column, kind: T.DataType) -> list[tuple[Column, Status]]:
    """Return the faults that an id of this type can have."""
    if isinstance(kind, T.StringType):
        return [(cell.isNull() | (F.trim(cell) == ""), Status.EMPTY_ID)]
    if is_floating(kind):
        return [
            (cell.isNull() | F.isnan(cell), Status.EMPTY_ID),
            (id_as(cell, kind, T.LongType()).isNull(), Status.FLOAT_ID),
        ]
    return [(cell.isNull(), Status.EMPTY_ID)]
