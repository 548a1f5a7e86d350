"""Rows and columns from any source, before they mean edges or vertices."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DataType

from imax_spark.log import Caveat
from imax_spark.read.formats.text.declarations import Declarations
from imax_spark.read.formats.text.layout import SizeLine
from imax_spark.read.tabular.numerals import decimal_marks

# Columns of `Table.frame`, named so that --where can add the user's own beside them.
STATUS = "__status"
WIDTH = "__width"  # only for delimited text: the cells that the row has


class NeedsReopening(Exception):
    """Past the sample, the text has rows that span lines, or bytes that are not UTF-8."""

    def __init__(self, reopen: Callable[[], Table]) -> None:
        self.reopen = reopen


@dataclass(frozen=True)
class Table:
    """A table whose columns go by position, so that any name is only a name."""

    frame: DataFrame
    name: str
    format: str
    names: list[str]  # "" for a column that has none
    types: list[DataType]
    cell: Callable[[int], Column]
    all_cells: Column | None = None  # of text in Spark: an array, shorter for a short row
    place: Column = field(default_factory=lambda: F.lit(None).cast("string"))  # shows a line
    place_columns: Sequence[str] = ()  # of `frame`, that `place` needs
    width: int = 0  # of delimited text: the cells in a full row
    delimiter: str | None = None
    is_typed: bool = False  # the cells are not text, and --where has been applied
    has_fixed_ends: bool = False  # the first two columns are an edge's ends by definition
    sample: list[list[str]] = field(default_factory=list)  # of text only
    is_stable: bool = False  # each scan is cheap and gives the same rows
    reopen: Callable[[], Table] | None = None  # has the driver read the text
    rough_rows: Callable[[], int | None] = lambda: None  # with no scan
    settings: dict[str, str] = field(default_factory=dict)  # that a scan of `frame` needs
    traits: dict[str, Column] = field(default_factory=dict)  # kinds of row to count
    size_line: SizeLine | None = None
    declared: Declarations = field(default_factory=Declarations)
    listed_vertices: DataFrame | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[Caveat] = field(default_factory=list)  # about the layout, worded for edges

    def sampled(self, index: int) -> list[str]:
        """Return the filled cells that the sample has in a column."""
        return [row[index] for row in self.sample if index < len(row) and row[index]]

    def decimal_marks(self, index: int, id_columns: Collection[int]) -> set[str]:
        """Return the decimal marks of a column, or of the others where it shows none."""
        others = [n for n in range(len(self.names)) if n not in id_columns]
        return (
            decimal_marks(self.sampled(index))
            or decimal_marks(cell for n in others for cell in self.sampled(n))
            or ({".", ","} if self.delimiter == ";" else set())
        )
