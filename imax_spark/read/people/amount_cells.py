"""A column of amounts, read in Spark.

A column has few patterns, such as $11.11, however many rows it has. So the executors count the
patterns, the driver judges one cell of each, and the executors read every cell by its pattern's
verdict. No Python runs for each row, and a column of plain numbers is read as any other is.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from imax_spark.read.people.amounts import DIGITS, AmountColumn, CellPattern
from imax_spark.read.tabular.figures import number_text

_MOST_PATTERNS = 5_000  # a column with more is no column of amounts; the rarer ones are bad cells
_LONGEST_AMOUNT = 80


def survey_patterns(rows: DataFrame, cell: Column) -> list[CellPattern]:
    """Return the patterns of the cells that hold more than digits, the commonest first."""
    marked = rows.where(cell.rlike("[^0-9]") & (F.length(cell) <= _LONGEST_AMOUNT))
    counted = marked.groupBy(_pattern_of(cell).alias("pattern")).agg(F.min(cell), F.count("*"))
    found = counted.toDF("pattern", "example", "rows").orderBy(F.desc("rows"), "pattern")
    return [CellPattern(*row) for row in found.take(_MOST_PATTERNS)]


def read_amounts(amounts: AmountColumn, cell: Column, marks_nearby: set[str]) -> Column:
    """Return `cell` as a number that Spark can cast, or null if it is none or ambiguous."""
    number = number_text(cell, marks_nearby)
    if amounts.has_percentages:  # beside 6.2%, a 4 may be 4% or 400%
        number = F.when(number.cast("double") <= 1, number)
    digits = F.regexp_extract(cell, f"(?U){DIGITS}", 0)
    for mark, exponent in set(amounts.readings.values()):
        patterns = [text for text, read in amounts.readings.items() if read == (mark, exponent)]
        bare = F.translate(F.regexp_replace(digits, f"[^-0-9{mark}]", ""), ",", ".")
        scaled = F.concat(bare, F.lit(f"E{exponent}"))
        number = F.when(_pattern_of(cell).isin(patterns), scaled).otherwise(number)
    return number


def looks_ambiguous(amounts: AmountColumn, cell: Column) -> Column:
    """For a cell that `read_amounts` gives as null."""
    return _pattern_of(cell).isin(*amounts.ambiguous) if amounts.ambiguous else F.lit(False)


def _pattern_of(cell: Column) -> Column:
    """Make every digit a 1, except a leading 0: 0.125 is not ambiguous, and 1.125 is."""
    return F.regexp_replace(cell, "[2-9]|(?<=[0-9].?)0", "1")
