"""Whether a graph is directed, and why."""

from __future__ import annotations

from dataclasses import dataclass

from imax_spark.read.edges.columns import EdgeColumns
from imax_spark.read.read_options import ReadOptions
from imax_spark.read.tabular.raw_table import Table
from imax_spark.read.tabular.row_counts import RowCounts
from imax_spark.read.tabular.row_status import Status


@dataclass(frozen=True)
class Direction:
    directed: bool
    reason: str
    by_row: bool = False  # some rows of a directed graph go both ways
    is_assumed: bool = False  # nothing says, so the rows must bear it out


def decide_direction(
    table: Table, columns: EdgeColumns, options: ReadOptions, row_counts: RowCounts
) -> Direction:
    """Go by the flag, else by what the file declares, else take it as undirected."""
    one_way = row_counts.count(Status.GOOD, trait="one_way")
    both_ways = row_counts.count(Status.GOOD, trait="both_ways")
    declared = table.declared.directed
    if one_way and both_ways:
        reason = f"the file gives it row by row: {one_way:,} directed, {both_ways:,} undirected"
        return Direction(True, reason, by_row=True)
    if one_way or both_ways:
        declared = bool(one_way)
    if options.directed is not None or options.reverse:
        directed = options.directed is not False
        option = "--directed" if directed else "--undirected"
        option = "--reverse" if options.directed is None else option
        reason = f"{option} was given"
        if declared is not None and declared != directed:
            reason += f", though the file says {'directed' if declared else 'undirected'}"
        return Direction(directed, reason)
    if one_way or both_ways:
        return Direction(bool(one_way), "the file's rows say so")
    if declared is not None:
        if table.is_typed:
            return Direction(declared, f"it is a {table.declared.direction_source}")
        if table.has_fixed_ends:
            return Direction(declared, f"the {table.format} file declares it so")
        return Direction(declared, f"the file says {table.declared.direction_source!r}")
    if columns.is_flow_named:
        return Direction(True, "the header says who influences whom")
    if table.format == "GraphFrame":
        return Direction(True, "a GraphFrame is directed unless told otherwise")
    return Direction(False, "assumed, as the file does not say", is_assumed=True)
