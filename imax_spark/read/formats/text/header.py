"""Where the titles above a table end, and whether a header comes next."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from imax_spark.errors import InputError
from imax_spark.read.tabular.column_names import (
    influence_of,
    is_column_word,
    matching,
    named_ends,
    simplify,
)
from imax_spark.read.tabular.numerals import looks_like_date, looks_numeric

MAX_TITLE_ROWS = 30


class MisplacedHeader(InputError):
    """Rows stand above a header. Only the edges have an option that settles it."""


@dataclass(frozen=True)
class SampleRow:
    """A line of a sample that is neither blank nor a comment."""

    line: int  # from 0
    text: str
    cells: list[str]  # without the empty ones at the end
    after_blank: bool


@dataclass(frozen=True)
class Heading:
    """The rows above the data."""

    titles: int
    has_header: bool
    by_name: bool = False  # its names gave the header away, so a repeat of it is no data either
    warning: str | None = None


def usual_width(rows: Sequence[SampleRow]) -> int:
    """Return the commonest number of cells; of two as common, the smaller above one."""
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (width > 1, widths[width], -width), default=0)


def names_columns(cells: Sequence[str], wanted: Sequence[str]) -> bool:
    """Tell whether `cells` are the names that the user asked for, or those of an edge's ends."""
    return bool(named_ends(cells)) or (bool(wanted) and all(matching(cells, w) for w in wanted))


def find_heading(
    rows: Sequence[SampleRow], stated: bool | None, wanted: Sequence[str], name: str
) -> Heading:
    """Find titles and header. `stated` is --header; `wanted` are columns asked for by name."""
    if stated is not False:
        for index, row in enumerate(rows[:MAX_TITLE_ROWS]):
            if not names_columns(row.cells, wanted):
                continue
            if not stated and not _are_titles(rows[:index], row):
                raise MisplacedHeader(
                    f"Line {row.line + 1} of {name} ({row.text[:80]!r}) looks like a header, but "
                    "rows stand above it. Move it to the top."
                )
            return Heading(index, True, by_name=True)
        for index, row in enumerate(rows[1:MAX_TITLE_ROWS], 1):
            if rows[index - 1].cells[0] or len(row.cells) < 2 or not _are_titles(rows[:index], row):
                continue
            if _has_column_words(row, {id_ for r in rows[index + 1 :] for id_ in r.cells[:2]}):
                return Heading(index, True)  # under headings for groups of columns
    titles = _count_titles(rows)
    above = rows[titles - 1] if titles and not rows[titles].after_blank else None
    if above and stated is not False and _is_header_from_r(above, rows[titles:]):
        return Heading(titles - 1, True)
    if stated is not None or titles >= len(rows):
        return Heading(titles, bool(stated and rows))
    first, rest = rows[titles], rows[titles + 1 :]
    if wanted:
        return Heading(titles, not all(map(looks_numeric, first.cells)))
    ids = {cell for row in rest for cell in row.cells[:2]}
    if not rest or ids & set(first.cells[:2]) - {"0"}:
        return Heading(titles, _is_pandas_header(first, rest))
    if (
        _is_pandas_header(first, rest)
        or _is_header_from_r(first, rest)
        or _has_column_words(first, ids)
    ):
        return Heading(titles, True)
    shown = f"Line {first.line + 1} ({first.text[:80]!r})"
    if any(map(_is_value, first.cells)):
        return Heading(titles, False)
    if _tops_a_column_of_values(first, rest):
        warning = f"{shown} was taken as a header. If it is an edge, give --header no."
        return Heading(titles, True, warning=warning)
    if len(ids) > len(rest) * 1.5 or _shape(first.cells[0]) in map(_shape, ids):
        return Heading(titles, False)  # rare ids are usual here, or this one is like the others
    warning = (
        f"{shown} was read as an edge, though its ids do not come up again near it. "
        "If it is a header, give --header yes; if not, --header no."
    )
    return Heading(titles, False, warning=warning)


def has_row_names(header: SampleRow, rows: Sequence[SampleRow]) -> bool:
    """Tell whether the rows start with a name that `header` has no column for, as R writes them."""
    if len(rows) < 2 or len(header.cells) + 1 != usual_width(rows):
        return False
    if all(map(looks_numeric, header.cells)):  # a size line
        return False
    are_quoted = all(row.text.startswith('"') for row in (header, *rows))
    are_weighted_edges = all(re.fullmatch(r'"\d+"\W+"\d+"[^"]+', row.text) for row in rows)
    return _counts_rows(rows, 1) or (are_quoted and _numbers_rows(rows) and not are_weighted_edges)


def _is_header_from_r(row: SampleRow, below: Sequence[SampleRow]) -> bool:
    """Tell it from a title such as "My network" above edges whose sources are 1, 2, 3."""
    are_names = row.text.startswith('"') or all(
        is_column_word(cell) or re.fullmatch(r"[VX]\d+", cell) for cell in row.cells
    )
    return len(row.cells) > 1 and are_names and has_row_names(row, below)


def _counts_rows(rows: Sequence[SampleRow], start: int) -> bool:
    return bool(rows) and all(row.cells[0] == str(n) for n, row in enumerate(rows, start))


def _numbers_rows(rows: Sequence[SampleRow]) -> bool:
    """Tell whether each row starts with a number of its own, as after sorting or filtering."""
    return len({row.cells[0] for row in rows if row.cells[0].isdigit()}) == len(rows) > 0


def _are_titles(rows: Sequence[SampleRow], header: SampleRow) -> bool:
    if any(len(row.cells) > 1 and all(map(looks_numeric, row.cells[:2])) for row in rows):
        return False
    following = [*rows[1:], header]
    last_gap = max((n for n, row in enumerate(following, 1) if row.after_blank), default=0)
    return all(
        len(row.cells) != len(header.cells) or "" in row.cells or row.cells[0].endswith(":")
        for row in rows[last_gap:]
    )


def _count_titles(rows: Sequence[SampleRow]) -> int:
    """Count the opening rows that are of another shape than the table and set off from it."""
    width = usual_width(rows[len(rows) // 2 :])
    numbered = all(looks_numeric(row.cells[0]) for row in rows[len(rows) // 2 :])
    titles = 0
    for index, row in enumerate(rows[: min(MAX_TITLE_ROWS, len(rows) - 1)]):
        following = rows[index + 1]
        if looks_numeric(row.cells[0]) or not row.cells[0]:
            break
        is_set_off = numbered and following.after_blank and not any(map(looks_numeric, row.cells))
        if len(row.cells) == width and not is_set_off:
            break
        if following.after_blank or numbered:
            titles = index + 1
    return titles


def _is_pandas_header(first: SampleRow, rest: Sequence[SampleRow]) -> bool:
    """Tell a header whose first name is empty, above the index, from a row that lacks an id."""
    names, ids = first.cells[1:], {cell for row in rest for cell in row.cells[1:3]}
    are_places = names == [str(place) for place in range(len(names))]
    are_names = len(names) > 1 and (are_places or ids.isdisjoint(names[:2]))
    return first.cells[0] == "" and (_counts_rows(rest, 0) or (are_names and _numbers_rows(rest)))


def _has_column_words(first: SampleRow, ids: set[str]) -> bool:
    """Tell "user1,user2" above ann and bob from the same row above user3 and user4."""
    stems = {_stem(cell) for cell in first.cells[:2]}
    are_words = all(is_column_word(cell) or influence_of(cell) for cell in first.cells[:2])
    return are_words and not stems & set(map(_stem, ids))


def _tops_a_column_of_values(first: SampleRow, rest: Sequence[SampleRow]) -> bool:
    for index, cell in enumerate(first.cells):
        below = [row.cells[index] for row in rest if index < len(row.cells) and row.cells[index]]
        is_missing_value = index > 1 and simplify(cell) in ("", "na", "nan", "null", "none")
        if below and not is_missing_value and sum(map(_is_value, below)) >= 0.95 * len(below):
            return True
    return False


def _is_value(cell: str) -> bool:
    """Tell a number, a date or a list from what could be a column's name."""
    return looks_numeric(cell) or looks_like_date(cell) or bool(re.match(r"""\[['"\d\]]""", cell))


def _stem(cell: str) -> str:
    return re.sub(r"(\d+|[_ ][a-z])$", "", re.sub("(?<=[a-z])[A-Z]$", "", cell).casefold())


def _shape(cell: str) -> str:
    """Return what ids such as u17 and u204 share; a name with no digit is its own shape."""
    return re.sub(r"\d+", "0", cell)
