"""--where, on tables of text too."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from pyspark.errors import AnalysisException
from pyspark.sql import Column
from pyspark.sql import functions as F

from imax_spark.cluster.faults import analysed
from imax_spark.errors import InputError
from imax_spark.read.spark_errors import first_line
from imax_spark.read.tabular.column_names import list_columns
from imax_spark.read.tabular.figures import number_text
from imax_spark.read.tabular.numerals import looks_numeric
from imax_spark.read.tabular.raw_table import STATUS, Table
from imax_spark.read.tabular.row_status import Status, first_that_holds

_DOUBLE_DIGITS = 15


@contextmanager
def where_faults(where: str, names: Sequence[str], option: str = "--where") -> Iterator[None]:
    """Turn Spark's complaint about a condition into an InputError."""
    try:
        yield
    except AnalysisException as error:
        cause = first_line(error).partition(". Did you mean")[0]  # which lists only some columns
        raise InputError(
            f"{option} {where!r} is not a condition on this input: {cause}. "
            f"{list_columns(names)} Write it in Spark SQL, with text in single quotes."
        ) from None


def filter_table(
    table: Table, where: str, id_columns: Collection[int], option: str = "--where"
) -> Table:
    """Mark the rows that do not meet `where`. Columns with no name go by c1, c2 and so on."""
    names = [name or f"c{index + 1}" for index, name in enumerate(table.names)]
    mentioned = [
        _typed_cell(table, index, id_columns).alias(name)
        for index, name in enumerate(names)
        if name.replace("`", "``").casefold() in where.casefold()
    ]
    with where_faults(where, names, option):
        analysed(table.frame.select(*mentioned).where(where))  # so that errors show only these
        fails = ~F.coalesce(F.expr(where), F.lit(False))
        status = first_that_holds([(fails, Status.FILTERED)], F.col(STATUS))
        own = [column for column in table.frame.columns if column != STATUS]
        frame = analysed(table.frame.select("*", *mentioned).select(*own, status.alias(STATUS)))
    return replace(table, frame=frame)


def _typed_cell(table: Table, index: int, id_columns: Collection[int]) -> Column:
    """Give figures a type: Spark would cut the text '1.5' to 1 to compare it with an integer."""
    cell, sampled = table.cell(index), table.sampled(index)
    if table.is_typed:
        return cell
    figures = [text for text in sampled if looks_numeric(text)]
    is_code = any(
        text.isdigit() and (len(text) > _DOUBLE_DIGITS or text != str(int(text)))
        for text in figures
    )
    if index in id_columns or is_code or 2 * len(figures) <= len(sampled):
        return F.when(cell != "", cell)
    return number_text(cell, table.decimal_marks(index, id_columns)).cast("double")
