"""What the load report should say about how edges were read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pyspark.sql import Row

from imax_spark.read.edges.columns import EdgeColumns
from imax_spark.read.read_options import ReadOptions
from imax_spark.read.tabular.column_names import describe_column
from imax_spark.read.tabular.id_types import is_floating
from imax_spark.read.tabular.raw_table import Table
from imax_spark.read.tabular.row_counts import RowCounts
from imax_spark.read.tabular.row_status import DATA_ROWS, Status

FIRST_EDGES = 3
_LINE_KINDS = {
    "comment": (Status.COMMENT, Status.COMMENTED_OUT),
    "header or title": (Status.HEADING, Status.REPEATED_HEADER),
    "blank": (Status.BLANK,),
    "inside quotes": (Status.CONTINUED,),
    "left out by --where": (Status.FILTERED,),
}


def account_of_lines(row_counts: RowCounts, has_size_line: bool) -> str:
    """Say what became of every line of the text."""
    if any("further_item" in traits for _, traits in row_counts.groups):
        row_counts = row_counts.without("further_item")
    counts = {"of data": row_counts.count(*DATA_ROWS) - row_counts.count(Status.FILTERED)}
    counts |= {kind: row_counts.count(*statuses) for kind, statuses in _LINE_KINDS.items()}
    counts["size line"] = int(has_size_line)
    parts = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    return f"{sum(counts.values()):,} in all: {parts}"


def show_edges(rows: Sequence[Row], directed: bool) -> str:
    """Show edges with their figures, and with text in quotes, so that stray spaces are seen."""
    shown = []
    for row in (row.asDict() for row in rows):
        ends = [
            repr(id_[:60]) if isinstance(id_ := row[end], str) else id_ for end in ("src", "dst")
        ]
        link = "->" if directed and not row.get("both_ways") else "--"
        figures = [f"{name} {row[name]:g}" for name in ("count", "chance") if name in row]
        shown.append(f"{ends[0]} {link} {ends[1]}" + f" ({', '.join(figures)})" * bool(figures))
    return ", ".join(shown)


def show_ends(table: Table, columns: EdgeColumns, options: ReadOptions) -> str:
    ends = [describe_column(table.names, index) for index in (columns.src, columns.dst)]
    source, target = reversed(ends) if columns.reverse else ends
    return f"from {source} to {target}{' (--reverse)' * (options.reverse and columns.reverse)}"


def notes_on(
    table: Table, columns: EdgeColumns, options: ReadOptions, row_counts: RowCounts
) -> Iterator[str]:
    """Yield what was decided."""
    yield from table.notes
    if not table.has_fixed_ends:
        yield f"Edges run {show_ends(table, columns, options)}."
    if columns.as_lists:
        yield "One end is a list, and each id in it counts as a row."
    unused = [
        describe_column(table.names, index)
        for index in range(len(table.names))
        if index not in columns.used().values() and (table.sampled(index) or not table.sample)
    ]
    if unused:
        listed = ", ".join(unused[:8]) + (f" and {len(unused) - 8} more" if unused[8:] else "")
        yield f"Not used: {listed}. A weight counts only with --count or --probability."
    if table.declared.bipartite:
        yield "The file is bipartite: the ids of its two sides have the prefixes a: and b:."
    if any(map(is_floating, columns.id_types)):
        yield "Ids stored as floating-point numbers were read as integers."
    if columns.as_floats:
        shown = describe_column(table.names, columns.used()[columns.as_floats])
        yield f"Ids such as 2.0 in {shown} were read as 2, as the other end spells them."
    if repeats := row_counts.count(Status.REPEATED_HEADER):
        yield f"Skipped {repeats:,} repeat(s) of the header."
    if options.where:
        left_out = row_counts.count(Status.FILTERED)
        yield f"Only rows where {options.where} were read" + (
            f"; {left_out:,} others were left out." if left_out else "."
        )
