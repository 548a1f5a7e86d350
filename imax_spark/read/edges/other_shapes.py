"""Text whose first two cells are ids or numbers, but whose rows are not edges."""

from __future__ import annotations

import re
from collections.abc import Sequence

from imax_spark.errors import InputError
from imax_spark.log import stop, warn

Rows = Sequence[Sequence[str]]
_OR_EDGES = "If each line is one edge, give --src 1 --dst 2."
_IF_NEIGHBOURS = "If each line is a vertex and then its neighbours, give --format adjlist."
_WIDEST_RAGGED_EDGE = 4  # two ids, a weight and a time


def refuse_other_shapes(rows: Rows, names: Sequence[str], source: str) -> None:
    """Raise if the first rows are lists of neighbours, or a table of 0 and 1."""
    if not any(names) and _is_metis(rows):
        raise InputError(
            f"{source} is a METIS adjacency list, whose lines go by their number. Export it with "
            f"one edge a line. {_OR_EDGES}"
        )
    if not any(names) and _lists_neighbours(rows):
        raise InputError(
            f"{source} looks like an adjacency list: its lines have any number of ids. "
            f"{_IF_NEIGHBOURS} {_OR_EDGES}"
        )
    values = {cell for row in rows for cell in row[1:]}
    if len(names) > 3 and len(rows) > 2 and values == {"0", "1"} and any(r[1] == "0" for r in rows):
        raise InputError(
            f"{source} looks like a matrix, but its rows and columns are not the same vertices. "
            f"Export it with one edge a line. {_OR_EDGES}"
        )


def adjacency_hint(rows: Rows, names: Sequence[str]) -> str:
    """Return advice if rows of several lengths could be an adjacency list too short to tell."""
    lengths, starts = {len(row) for row in rows}, {row[0] for row in rows}
    if any(names) or len(lengths) < 2 or max(lengths) < 3 or len(starts) < len(rows):
        return ""
    return f"Its lines differ in length, so it may be an adjacency list. {_IF_NEIGHBOURS}"


def check_split_names(rows: Rows, source: str) -> None:
    """Stop at "Ada Stone Ben Reed" in text that is separated by spaces."""
    words = [cell for row in rows for cell in row[:4]]
    if not rows or any(len(row) < 4 for row in rows):
        return
    if not all(re.fullmatch(r"[^\W\d_][^\d_]*", word) for word in words):
        return
    fix = "Separate the ids by commas or tabs, or put them in quotes; if not, give --src and --dst."
    if {tuple(row[:2]) for row in rows} & {tuple(row[2:4]) for row in rows}:
        raise InputError(
            f"The ids of {source} seem to hold spaces, as {' '.join(rows[0][:2])!r} does, and "
            f"spaces also separate its fields. {fix}"
        )
    are_ends_alike = {row[0] for row in rows} & {row[1] for row in rows}
    (warn if are_ends_alike else stop)(
        "columns",
        f"Edges run from a line's first word to its second. Do the ids hold spaces? {fix}",
    )


def _is_metis(rows: Rows) -> bool:
    """Its first line gives the vertices and edges, and each edge is then listed from both ends."""
    if len(rows) < 3 or len(rows[0]) < 2 or not all(c.isdecimal() for row in rows for c in row):
        return False
    (vertices, edges), lengths = map(int, rows[0][:2]), [len(row) for row in rows[1:]]
    return len(lengths) <= vertices and sum(lengths) == 2 * edges and set(lengths) != {2}


def _lists_neighbours(rows: Rows) -> bool:
    lengths = {len(row) for row in rows}
    starts, further = {row[0] for row in rows}, [cell for row in rows for cell in row[2:]]
    if not further or len(lengths) < 2:
        return False
    ids = starts | {row[1] for row in rows if row[1:]}
    are_ids = 2 * sum(cell in ids for cell in further) > len(further)
    are_whole = all(cell.isdecimal() for cell in (*ids, *further))
    if len(lengths) > 3 and max(lengths) > _WIDEST_RAGGED_EDGE and (are_ids or are_whole):
        return True
    # Small weights on some rows are among the ids too, but a source then has several lines.
    is_ragged = len(lengths) > 2 or 1 in lengths or not are_whole
    has_any_length = len(lengths - {1}) > 2 and are_whole
    return len(starts) == len(rows) and ((are_ids and is_ragged) or has_any_length)
