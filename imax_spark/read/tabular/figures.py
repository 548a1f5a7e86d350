"""Cells as numbers, in any of the ways that `numerals` describes."""

from __future__ import annotations

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, NumericType, StringType

from imax_spark.errors import InputError
from imax_spark.read.tabular.numerals import (
    AMBIGUOUS,
    GAPS,
    PLAIN,
    POINT_GROUPED,
    WITH_COMMA,
)

EXACT_DECIMAL = "decimal(38,18)"


def number_text(cell: Column, marks: set[str]) -> Column:
    """Return a text cell as a number that Spark can cast, or null if it is none or ambiguous.

    `marks` settle 1,234. Spark's own casts would also take NaN, Infinity, 1d and 0x1p0.
    """
    text = F.trim(cell)
    with_comma = F.translate(text, ",." + GAPS, ".")
    with_point = F.translate(text, "," + GAPS, "")
    settled = F.lit(None).cast("string")
    if marks == {","}:
        settled = F.when(text.contains(","), with_comma)
    elif marks == {"."}:
        settled = with_point
    elif not marks:
        settled = F.when(text.contains("."), text)
    return (
        F.when(text.rlike(AMBIGUOUS), settled)
        .when(text.rlike(f"^{PLAIN}$"), text)
        .when(text.rlike(f"^{POINT_GROUPED}$"), with_point)
        .when(text.rlike(f"^{WITH_COMMA}$"), with_comma)
    )


def figure(cell: Column, kind: DataType, marks: set[str], option: str) -> Column:
    """Return a cell of any type as a number, or as the text of one; null if it is neither."""
    if isinstance(kind, StringType):
        return number_text(cell, marks)
    if not isinstance(kind, NumericType):
        raise InputError(
            f"{option} names a column of type {kind.simpleString()}. Give it one of numbers."
        )
    # A float's shortest text is what was meant: 0.1, not 0.10000000149.
    return cell.cast("string") if kind.typeName() == "float" else cell
