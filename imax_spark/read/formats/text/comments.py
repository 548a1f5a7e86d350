"""Which lines are comments, and which start with an id such as #tag."""

from __future__ import annotations

import re
from collections.abc import Sequence

from imax_spark.read.formats.text.dialect import ATTRIBUTES, Dialect
from imax_spark.read.formats.text.header import (
    MAX_TITLE_ROWS,
    SampleRow,
    names_columns,
    usual_width,
)
from imax_spark.read.read_options import WHITESPACE
from imax_spark.read.tabular.numerals import looks_numeric

COMMENT = r"^\s*(?:[#%]|```|//\s)"
SURE_COMMENT = r"^\s*(?:[#%](?:[\s#%]|$)|```|//\s)"  # cannot be an id such as #tag


def may_have_hashtags(rows: Sequence[SampleRow], dialect: Dialect, wanted: Sequence[str]) -> bool:
    """Tell whether a line that starts with # or % is more likely a row than a comment."""
    if any(cell.startswith("#") for row in rows for cell in row.cells[1:2]):
        return True
    if rows[1:] and all(looks_numeric(cell) for row in rows[1:] for cell in row.cells[:2]):
        return False
    has_header = any(names_columns(row.cells, wanted) for row in rows[:MAX_TITLE_ROWS])
    return has_header or dialect.delimiter != WHITESPACE


def tagged_source(lines: Sequence[str], rows: Sequence[SampleRow], dialect: Dialect) -> str | None:
    """Return an id such as #tag, if lines that start with one are not edges commented out."""
    ids = {cell for row in rows for cell in row.cells[:2]}
    if all(map(looks_numeric, ids)):
        return None
    tagged = [
        line for line in lines if re.match(COMMENT, line) and not re.match(SURE_COMMENT, line)
    ]
    width = usual_width(rows)
    fitting = [
        (cells, line)
        for line in tagged
        if len(cells := dialect.cells(line)) == width > 1 and cells[0][1:] not in ids
    ]
    has_known_target = len(fitting) > 1 and any(cells[1] in ids for cells, _ in fitting)
    is_repeated = len({cells[0] for cells, _ in fitting}) < len(fitting)
    is_written_by_networkx = any(re.search(ATTRIBUTES, line) for _, line in fitting)
    return fitting[0][0][0] if has_known_target or is_repeated or is_written_by_networkx else None
