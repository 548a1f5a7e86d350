"""The load report: what was read, what was dropped and what was decided."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from imax_spark.log import Caveat, stop
from imax_spark.read.tabular.row_status import NO_EDGE


@dataclass(frozen=True)
class LoadReport:
    source: str
    format: str
    directed: bool
    direction_reason: str
    mirrored: bool
    rows_read: int
    dropped: dict[str, int]  # by reason, self-loops apart
    self_loops: int
    edges: int  # input rows kept
    pairs: int
    parallel_edges: int  # rows beyond the first of each pair
    vertices: int
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    account: list[tuple[str, str]] = field(default_factory=list)  # of the lines and first edges
    warning_codes: list[str] = field(default_factory=list)
    unused_chances: str | None = None  # a column that is named like a probability

    def caveats(self) -> list[Caveat]:
        """Return the warnings with their codes, which older prepared graphs do not hold."""
        codes = self.warning_codes or ["prepared"] * len(self.warnings)
        return [Caveat(code, text) for code, text in zip(codes, self.warnings, strict=True)]

    def lines(self) -> list[tuple[str, str]]:
        dropped = {**self.dropped, "self-loop": self.self_loops}
        reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in dropped.items() if rows)
        rows = f"{self.rows_read:,} read, {self.edges:,} kept"
        direction = "directed" if self.directed else "undirected"
        return [
            ("source", f"{self.source} ({self.format})"),
            ("direction", f"{direction}: {self.direction_reason}"),
            *((label, text) for label, text in self.account),
            ("rows", f"{rows}, {sum(dropped.values()):,} dropped ({reasons})" if reasons else rows),
            ("vertices", f"{self.vertices:,}"),
            ("pairs", f"{self.pairs:,} distinct, {self.parallel_edges:,} parallel edges"),
            *(("note", note) for note in self.notes),
        ]

    def as_json(self) -> dict[str, Any]:
        return {
            "source": self.source,
            "format": self.format,
            "vertices": self.vertices,
            "edges": self.edges,
            "pairs": self.pairs,
            "parallel_edges": self.parallel_edges,
            "directed": self.directed,
            "mirrored": self.mirrored,
            "rows_read": self.rows_read,
            "self_loops": self.self_loops,
            "bad_rows": sum(
                rows for why, rows in self.dropped.items() if why not in NO_EDGE.values()
            ),
            "report": self.lines(),
            "warnings": self.warnings,
        }

    def __str__(self) -> str:
        return "\n".join(f"  {label:<10} {text}" for label, text in self.lines())


def check_unused_chances(column: str | None) -> None:
    """For a run that would assume p: stop if the edges had a `column` of chances."""
    if column is not None:
        stop(
            "unused_chances",
            f"The edges have a column {column!r}, which is not used, and no chance was given. "
            f"Read them with --probability {column!r} to use it, or give --p for one chance.",
        )
