"""An adjacency matrix in text, with or without labels, as a table of edges."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass, replace
from itertools import dropwhile

import numpy as np
import pandas as pd

from imax_spark.errors import InputError
from imax_spark.read.formats.in_memory import text_table
from imax_spark.read.formats.text.comments import SURE_COMMENT
from imax_spark.read.formats.text.dialect import Dialect
from imax_spark.read.formats.text.lines import TextFiles, TextSample
from imax_spark.read.read_options import WHITESPACE
from imax_spark.read.tabular.numerals import looks_numeric
from imax_spark.read.tabular.raw_table import Table

_WIDEST_EDGE_LIST = 12  # that has as many rows as columns by chance
_ROWS_TO_CHECK = 20
_NO_VALUE = ("", "NA", "-")


@dataclass(frozen=True)
class Matrix:
    labels: list[str]
    has_top_row: bool
    has_left_column: bool
    is_evident: bool  # it cannot be an edge list that happens to be square


def is_matrix(sample: TextSample, dialect: Dialect) -> bool:
    """Tell a matrix, or a faulty one whose labels stand on both sides, from an edge list."""
    if matrix := find_matrix(sample.text, dialect, sample.is_whole):
        return matrix.is_evident
    rows = [dialect.cells(line) for line in _square_lines(sample.text, dialect)[:_ROWS_TO_CHECK]]
    words = [[cell.casefold() for cell in row if cell and not looks_numeric(cell)] for row in rows]
    if len(rows) < 3 or (rows[0][0] and sum(map(len, words[1:])) > len(rows) + 1):
        return False  # a matrix has an empty corner, or just one word on each row
    on_both_sides = set(words[0]) & {row[0] for row in words[1:] if row}
    return len(on_both_sides) > 1 and len(words[0]) > 2


def find_matrix(text: str, dialect: Dialect, is_whole: bool = True) -> Matrix | None:
    """Return the layout of `text` if that is a square of numbers."""
    lines = _square_lines(text, dialect)
    if len(lines) < 2:
        return None
    top, *below = map(dialect.cells, lines[:_ROWS_TO_CHECK])
    width = len(below[0])
    has_corner = len(top) == width and not looks_numeric(top[0])
    labels = top[1:] if has_corner else top
    left = [row[0] for row in below]
    has_left = len(labels) == width - 1 and len(set(left)) == len(left) and {*left} <= {*labels}
    has_top = has_left or not all(map(looks_numeric, top))
    if not has_left:
        labels = top if has_top else [str(number) for number in range(len(top))]
    rows = [row[has_left:] for row in (below if has_top else [top, *below])]
    size, height = len(labels), len(lines) - has_top
    if len(set(labels)) < size or height > size or (is_whole and height < size):
        return None
    cells = {cell for row in rows for cell in row if cell not in _NO_VALUE}
    if {len(row) for row in rows} != {size} or not all(map(looks_numeric, cells)):
        return None
    is_hollow = all(re.fullmatch(r"[-0.,]*|NA|0\.0*e\+00", row[n]) for n, row in enumerate(rows))
    is_binary = cells <= {"0", "1", "0.0", "1.0"}
    is_named = has_left and not all(map(looks_numeric, labels))
    is_evident = is_named or size > _WIDEST_EDGE_LIST or (size > 2 and (is_hollow or is_binary))
    return Matrix(labels, has_top, has_left, is_evident)


def matrix_table(text: TextFiles, dialect: Dialect) -> Table:
    """Return an edge from its row to its column for each entry that is not 0."""
    name = text.location.name
    content = text.whole_text()
    try:
        if (matrix := find_matrix(content, dialect)) is None:
            raise ValueError("it is no square of numbers, with the same labels on both sides")
        body = "\n".join(_square_lines(content, dialect)[matrix.has_top_row :])
        frame = pd.read_csv(
            io.StringIO(body),
            sep=r"\s+" if dialect.delimiter == WHITESPACE else dialect.delimiter,
            decimal="," if dialect.delimiter != "," and re.search(r"\d,\d", body) else ".",
            header=None,
            converters={0: str.strip} if matrix.has_left_column else None,
            na_values=_NO_VALUE,
            skipinitialspace=True,
            float_precision="round_trip",
        )
        if matrix.has_left_column:
            frame = frame.set_index(0).loc[matrix.labels]
        values = frame.fillna(0).to_numpy(float)
    except (ValueError, KeyError) as error:
        raise InputError(
            f"{name} cannot be read as an adjacency matrix: {str(error).strip()[:200]}. "
            "Correct it; or, if it has an edge on each line, give --format edgelist."
        ) from None
    rows, columns = np.nonzero(values)
    ends = [[matrix.labels[place] for place in side] for side in (rows, columns)]
    weights = [f"{value:.17e}" for value in values[rows, columns]]
    names = ["source", "target", "weight"]
    table = text_table(text.staging, name, "matrix", names, [*ends, weights], matrix.labels)
    note = "Each entry that is not 0 is an edge from its row to its column."
    numbering = [] if matrix.has_top_row else ["Vertices are numbered from 0."]
    return replace(table, has_fixed_ends=True, notes=[note, *numbering])


def _square_lines(text: str, dialect: Dialect) -> list[str]:
    """Return the lines, less comments, titles and a separator at the end of each."""
    skipped = re.compile(rf"{SURE_COMMENT}|[\s,;]*$|sep=.$")
    lines = [line for line in text.split("\n") if not skipped.match(line)]
    if all(line.endswith(dialect.delimiter) for line in lines):
        lines = [line[:-1] for line in lines]
    width = len(dialect.cells(lines[-1])) if lines else 0

    def is_title(line: str) -> bool:
        filled = list(filter(None, dialect.cells(line)))
        return len(filled) < width - 1 and not all(map(looks_numeric, filled))

    return list(dropwhile(is_title, lines))
