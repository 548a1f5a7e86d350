"""The text of a list or small table, as columns."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence

import pandas as pd

from imax_spark.errors import InputError
from imax_spark.read.formats.text.dialect import DELIMITERS, ONE_COLUMN, PADDING, Dialect
from imax_spark.read.formats.text.header import MAX_TITLE_ROWS
from imax_spark.read.read_options import WHITESPACE
from imax_spark.read.tabular.column_names import list_columns, matching
from imax_spark.safe_csv import OWN_HEADERS, is_seeds_header, unguard

# Only what can be no id: "#tag" is one.
_NOT_AN_ID = re.compile(r"# |```\w*$")


def parse_list(
    text: str, name: str, id_name: str = "id", delimiter: str | None = None
) -> pd.DataFrame:
    """Return the rows of `text`, which has its own line ends. A plain list has one column."""
    lines = list(io.StringIO(text, newline=""))
    if lines and (hint := re.fullmatch(r"sep=(.)\s*", lines[0], re.I)):
        delimiter, lines[0] = hint[1], "\n"
    for char in [delimiter] if delimiter else [*DELIMITERS, WHITESPACE]:
        if (header := _header_line(lines, Dialect(char), id_name)) is not None:
            return _table(lines, header, Dialect(char), name, id_name)
    return pd.DataFrame({"id": _listed_ids(lines, delimiter, name, id_name)}, dtype=object)


def id_columns(names: Sequence[str], id_name: str) -> list[int]:
    """Return the columns called `id_name`, which is the value of --id, or else called id."""
    own = [] if is_own_output(names) else matching(names, id_name)
    return own or matching(names, "id")


def is_own_output(names: Sequence[str]) -> bool:
    """Tell whether these are the columns of seeds.csv, of blocked.csv or of --output-table."""
    return any(set(header) <= set(names) for header in OWN_HEADERS)


def _is_filled(line: str) -> bool:
    return bool(line.strip(PADDING + "\r\n")) and not _NOT_AN_ID.match(line.strip())


def _header_line(lines: Sequence[str], dialect: Dialect, id_name: str) -> int | None:
    """Find a header of several columns with one called id. "Boise, ID" in a list is none."""
    rows = {
        number: dialect.cells(line.rstrip("\r\n"))
        for number, line in enumerate(lines[: 10 * MAX_TITLE_ROWS])
        if _is_filled(line)
    }
    for number, cells in list(rows.items())[:MAX_TITLE_ROWS]:
        if len(cells) < 2 or not id_columns(cells, id_name):
            continue
        above = [row for n, row in rows.items() if n < number and any(row)]
        below = [row for n, row in rows.items() if n > number]
        is_set_off = not any(rows.get(number - 1, ())) or all(
            len(list(filter(None, row))) < len(cells) for row in above
        )
        fitting = sum(len(row) >= len(cells) for row in below)
        if dialect.delimiter == WHITESPACE:
            is_regular = below and all(len(row) == len(cells) for row in below)
            if not above and is_regular and id_columns(cells, id_name) == [0]:  # not "Customer ID"
                return number
        elif not above or (is_set_off and below and 2 * fitting > len(below)):
            return number
    return None


def _table(
    lines: Sequence[str], header: int, dialect: Dialect, name: str, id_name: str
) -> pd.DataFrame:
    names = dialect.cells(lines[header].rstrip("\r\n"))
    column, *others = id_columns(names, id_name)
    if others:
        raise InputError(f"{name} has several columns called {names[column]}. Keep one of them.")
    rows = []
    for number, line in enumerate(dialect.join_quoted_lines(lines[header + 1 :]), header + 2):
        cells = dialect.cells(line)
        if not any(cells) or cells == names or (len(cells) < len(names) and not _is_filled(line)):
            continue
        fault, cells = None, cells + [""] * (len(names) - len(cells))
        if dialect.leaves_quote_open(line):
            fault = "an unclosed quote. Close it"
        elif any(cells[len(names) :]):
            fault = "more fields than the header. Put quotes round text that holds the separator"
        elif not cells[column] and not is_own_output(names):
            fault = "no id. Fill it in, or delete the row"
        if fault:
            raise InputError(f"Line {number} of {name} ({line[:80]!r}) has {fault}.")
        if is_seeds_header(names):
            cells[column] = unguard(cells[column])
        rows.append([cell or None for cell in cells[: len(names)]])
    return pd.DataFrame(rows, columns=names, dtype=object)


def _title_length(lines: Sequence[str], id_name: str) -> int:
    """Count the lines above one column's header: phrases, and then a blank line."""
    cells = [line.strip(PADDING + '",;\r\n') for line in lines[:MAX_TITLE_ROWS]]
    for number, cell in enumerate(cells):
        if number and not cells[number - 1] and id_columns([cell], id_name):
            return number
        if cell and " " not in cell:
            break
    return 0


def _listed_ids(lines: Sequence[str], delimiter: str | None, name: str, id_name: str) -> list[str]:
    lines = lines[_title_length(lines, id_name) :]
    rows = [row for row in ONE_COLUMN.join_quoted_lines(lines) if _is_filled(row)]
    rows = [row for row in rows if row.strip(PADDING + ",;")]
    ids = [id_ for row in rows if (id_ := ONE_COLUMN.cells(row)[0])]
    for char in [delimiter] if delimiter else DELIMITERS:
        dialect = Dialect(char)
        if not rows or not all(len(dialect.cells(row)) > 1 for row in rows):
            continue
        table = [list(filter(None, dialect.cells(row))) for row in rows]
        if all(len(cells) <= 1 for cells in table):  # empty columns beside the ids
            ids = [cells[0] for cells in table if cells]
            break
        # "Smith, John" is a name, and "smith,john" a row.
        if delimiter or not all(", " in row and char == "," for row in rows):
            raise InputError(
                f"{name} has several columns, and none is called {id_name}. "
                f"{list_columns(dialect.cells(rows[0]))} Name its column with --id, or call it "
                "id; or, if each line is one id, put it in quotes."
            )
    return ids[1:] if id_columns(ids[:1], id_name) else ids
