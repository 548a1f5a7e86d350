"""A look at a source's first rows, which writes nothing and scans no more than those."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

from pyspark.sql import SparkSession

from imax_spark.errors import InputError
from imax_spark.read.edges import remarks
from imax_spark.read.edges.columns import choose_columns
from imax_spark.read.edges.direction import decide_direction
from imax_spark.read.edges.doubts import check_edges
from imax_spark.read.edges.rows import check_rows
from imax_spark.read.limits import SAMPLE_ROWS
from imax_spark.read.read_options import ReadOptions
from imax_spark.read.sources import read_edge_table
from imax_spark.read.staging import NeedsScratch, Staging
from imax_spark.read.tabular.raw_table import Table
from imax_spark.read.tabular.row_counts import RowCounts, dropped_rows
from imax_spark.read.tabular.row_status import DATA_ROWS, Status


@dataclass(frozen=True)
class Preview:
    name: str
    format: str
    directed: bool
    direction_reason: str = "not known before the load"
    columns: str = ""  # which hold the ends
    first_edges: str = ""
    rough_rows: int | None = (
        None  # in the partitions that are read; None where only a scan would tell
    )
    unused_chances: str | None = None

    def lines(self) -> list[tuple[str, str]]:
        """Return labels and texts, as the load report does."""
        rows = "unknown" if self.rough_rows is None else f"about {self.rough_rows:,}"
        lines = [
            ("source", f"{self.name} ({self.format})"),
            ("direction", f"{'un' * (not self.directed)}directed: {self.direction_reason}"),
            ("edges", self.columns),
            ("first", self.first_edges),
            ("rows", rows),
        ]
        return [(label, text) for label, text in lines if text]


def preview_edges(spark: SparkSession, source: Any, options: ReadOptions) -> Preview:
    """Read the first rows as `read_edges` would, and raise the InputError that they would cause."""
    try:
        return read_edge_table(Staging(spark, None), source, options, lambda t: _look(t, options))
    except NeedsScratch:
        return Preview(str(source), "read from a copy", bool(options.directed or options.reverse))


def _look(table: Table, options: ReadOptions) -> Preview:
    columns = choose_columns(table, options)
    rows, traits = check_rows(table, columns, options)
    first_rows, rough_rows = rows.limit(SAMPLE_ROWS), table.rough_rows()
    found = first_rows.collect()
    if (size := table.size_line) and rough_rows and 0.5 < (size.edges + 1) / rough_rows < 2:
        following = sum(row["status"] in DATA_ROWS for row in found) - 1
        if len(found) == SAMPLE_ROWS or abs(size.edges - following) <= 0.01 * following:
            found = [row for row in found if not row["size_line"]]
    kinds = [(Status(row["status"]), frozenset(m for m in traits if row[m])) for row in found]
    row_counts = RowCounts(first_rows, Counter(kinds))
    if options.bad_rows == "fail":  # how many may be skipped depends on all rows
        dropped_rows(
            table.name, row_counts, row_counts.count(*DATA_ROWS), options, columns.other_layout
        )
    check_edges(table, columns, options, row_counts)
    if not row_counts.count(Status.GOOD) and rows.where(f"status = {int(Status.GOOD)}").isEmpty():
        fix = "Check --where." if options.where else "Check the input."
        raise InputError(f"{table.name} has no edges. {fix}")
    direction = decide_direction(table, columns, options, row_counts)
    good = [row for row in found if row["status"] == Status.GOOD]
    return Preview(
        table.name,
        table.format,
        direction.directed,
        direction.reason,
        remarks.show_ends(table, columns, options),
        remarks.show_edges(good[: remarks.FIRST_EDGES], direction.directed),
        rough_rows,
        columns.unused_chances,
    )
