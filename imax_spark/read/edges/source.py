"""What the edge reader returns."""

from __future__ import annotations

from dataclasses import dataclass, field

from pyspark.sql import DataFrame


@dataclass(frozen=True)
class EdgeSource:
    """Checked edge rows in the user's ids.

    `rows` gives the same rows each time it is scanned, and scanning it is cheap. Its columns:

    - `src`, `dst`: one type, never null or empty, `--reverse` applied, self-loops still in;
    - `count` (long, at least 1), only with `--count`;
    - `chance` (double, 0 to 1), only with `--probability`;
    - `both_ways` (boolean), only in a directed graph of which some rows are undirected.
    """

    rows: DataFrame
    listed_vertices: DataFrame | None  # column `id`: vertices named apart from the edges
    name: str  # the path or table, for messages
    format: str
    directed: bool
    direction_reason: str
    rows_read: int  # data rows: no comments, blank rows, header or size line
    dropped: dict[str, int] = field(default_factory=dict)  # bad rows skipped, by reason
    notes: list[str] = field(default_factory=list)  # what was decided, for the load report
    account: list[tuple[str, str]] = field(default_factory=list)  # of the lines and first edges
    is_direction_assumed: bool = False
    unused_chances: str | None = None  # a column that is named like a probability
