"""The layout of delimited text, from a sample of its first lines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from imax_spark.errors import InputError
from imax_spark.log import Caveat
from imax_spark.read.formats.text.attributes import (
    attribute_keys,
    attribute_values,
    ends_in_attributes,
)
from imax_spark.read.formats.text.comments import (
    COMMENT,
    SURE_COMMENT,
    may_have_hashtags,
    tagged_source,
)
from imax_spark.read.formats.text.declarations import Declarations, read_declarations
from imax_spark.read.formats.text.dialect import (
    DELIMITERS,
    PADDING,
    Dialect,
    escape,
    sniff_delimiter,
)
from imax_spark.read.formats.text.header import (
    MAX_TITLE_ROWS,
    SampleRow,
    find_heading,
    has_row_names,
    names_columns,
    usual_width,
)
from imax_spark.read.limits import SAMPLE_ROWS
from imax_spark.read.read_options import DELIMITER_NAMES, WHITESPACE
from imax_spark.read.tabular.numerals import looks_numeric

_VOTING_ROWS = 300


@dataclass(frozen=True)
class SizeLine:
    """A first row that may give the numbers of vertices and edges."""

    line: int
    text: str
    vertices: int
    edges: int
    rows_checked: int  # rows after it whose ids are known to be few enough


@dataclass(frozen=True)
class Layout:
    """How to read the lines of a file."""

    dialect: Dialect
    names: list[str]  # "" for a column that has none
    width: int  # cells in a full row
    sample: list[list[str]]
    preamble: list[str] = field(default_factory=list)  # every line down to the header
    header: str | None = None
    header_by_name: bool = False
    names_comment: str = ""  # a comment that serves as the header
    usual_cells: int = 0  # in a line, with the empty ones at its end
    comment_pattern: str = COMMENT
    attribute_keys: list[str] = field(default_factory=list)  # of NetworkX's dictionaries
    has_multiline_rows: bool = False
    size_line: SizeLine | None = None
    declared: Declarations = field(default_factory=Declarations)
    notes: list[str] = field(default_factory=list)
    doubts: list[Caveat] = field(default_factory=list)

    @property
    def delimiter(self) -> str:
        return self.dialect.delimiter


def sniff_layout(
    text: str,
    name: str,
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    wanted: Sequence[str] = (),
    format: str | None = None,
) -> Layout:
    """Work out the layout of `text`, whole lines that end in \\n.

    `wanted` are the columns that the user asked for by name; the rest are their options.
    """
    lines = _first_lines(text)
    first_line = 0
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.I)):
        delimiter, first_line = delimiter or hint[1], 1
    dialect = Dialect(delimiter or _choose_delimiter(lines[first_line:], wanted))
    if ends_in_attributes(lines, dialect.delimiter):
        dialect = Dialect(dialect.delimiter, has_attributes=True)
    joined = list(dialect.join_quoted_lines(line + "\n" for line in lines))

    rows = _rows(joined, first_line, dialect, COMMENT)
    comments = [
        line for line in joined[: rows[0].line if rows else None] if re.match(COMMENT, line)
    ]
    declared = read_declarations(comments, name)
    if format == "mtx" and declared.format != "mtx":
        declared = Declarations("mtx")
    comment_pattern, doubts = COMMENT, []
    has_tags = not declared.format and may_have_hashtags(rows, dialect, wanted)
    if not has_tags and not declared.format and (tag := tagged_source(joined, rows, dialect)):
        fix = "If lines that start so are comments, put a space after the mark."
        doubts.append(Caveat("comments", f"{tag!r} was read as an id. {fix}"))
    if has_tags or doubts:
        comment_pattern = SURE_COMMENT
        rows = _with_hashtag_rows(joined, first_line, dialect, rows, wanted)
    layout = Layout(
        dialect,
        names=[],
        width=0,
        sample=[],
        preamble=joined[: rows[0].line if rows else None],
        comment_pattern=comment_pattern,
        has_multiline_rows=joined != lines,
        declared=declared,
        doubts=doubts,
    )
    if not rows:
        return layout
    lengths = Counter(len(dialect.cells(row.text)) for row in rows[-_VOTING_ROWS:])
    layout = replace(layout, usual_cells=lengths.most_common(1)[0][0])
    if declared.format == "mtx":
        return _matrix_layout(layout, rows, joined, header)
    return _table_layout(layout, rows, joined, header, wanted, name)


def _first_lines(text: str) -> list[str]:
    lines = text.removesuffix("\n").split("\n")
    start = next((n for n, line in enumerate(lines) if not re.match(COMMENT + r"|^\s*$", line)), 0)
    return lines[: start + SAMPLE_ROWS]


def _choose_delimiter(lines: Sequence[str], wanted: Sequence[str]) -> str:
    blank = f"|^[{escape(PADDING + ''.join(DELIMITERS))}]*$"
    filled = [line for line in lines if not re.match(COMMENT + blank, line)]
    filled = filled or [line for line in lines if not re.match(SURE_COMMENT + blank, line)]
    filled = filled[:_VOTING_ROWS]
    for index, line in enumerate(filled[:MAX_TITLE_ROWS]):
        for char in (*DELIMITERS, WHITESPACE):
            names = Dialect(char).cells(line)
            if not names_columns(names, wanted):
                continue
            below = filled[index + 1 :]
            if len(names) == 1:
                return ","
            if char != WHITESPACE and 2 * sum(char in row for row in below) >= len(below):
                return char
            return sniff_delimiter(below or [line])
    return sniff_delimiter(filled[1:] if len(filled) > 2 else filled)


def _rows(lines: Sequence[str], start: int, dialect: Dialect, comment: str) -> list[SampleRow]:
    rows, after_blank = [], False
    for number, line in enumerate(lines[start:], start):
        if re.match(comment, line):
            continue
        cells = dialect.cells(line)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(SampleRow(number, line, cells, after_blank))
        after_blank = not cells
    return rows


def _with_hashtag_rows(
    lines: Sequence[str], start: int, dialect: Dialect, rows: list[SampleRow], wanted: Sequence[str]
) -> list[SampleRow]:
    """Add the lines that start with # and are rows, not those above a header."""
    if rows and names_columns(rows[0].cells, wanted):
        start = rows[0].line
    return [
        row
        for row in _rows(lines, start, dialect, SURE_COMMENT)
        if len(row.cells) > 1 or not re.match(COMMENT, row.text)
    ]


def _matrix_layout(
    layout: Layout, rows: list[SampleRow], lines: list[str], header: bool | None
) -> Layout:
    first = rows[0]
    if header is None:
        header = len(first.cells) == 3 and _all_digits(first.cells)
        if header and layout.declared.matrix_shape:  # a comment gave sizes too
            header = _gives_sizes(first, rows[1:], layout.declared)
    if header:
        note = f"Line {first.line + 1} ({first.text.strip()!r}) gives the matrix's size."
        layout = replace(layout, preamble=lines[: first.line + 1], notes=[note])
        rows = rows[1:]
    if header and len(first.cells) == 3 and _all_digits(first.cells):
        height, width, entries = map(int, first.cells)
        declared = replace(
            layout.declared,
            matrix_shape=(height, width),
            edge_count=entries,
            bipartite=height != width,
        )
        layout = replace(layout, declared=declared)
    width = usual_width(rows)
    return replace(layout, names=[""] * width, width=width, sample=[row.cells for row in rows])


def _gives_sizes(first: SampleRow, entries: Sequence[SampleRow], commented: Declarations) -> bool:
    """Tell a matrix's size line from its first entry, where a comment also has three numbers."""
    *shape, count = map(int, first.cells)
    if usual_width(entries) == 2 or count == commented.edge_count != 1:
        return True
    places = [row.cells[:2] for row in entries if row.cells[1:] and _all_digits(row.cells[:2])]

    def holds_all(sizes: Sequence[int]) -> bool:
        return all(
            int(n) <= size for place in places for n, size in zip(place, sizes, strict=False)
        )

    if commented.edge_count == len(entries) + 1 and holds_all(commented.matrix_shape or ()):
        return False
    return holds_all(shape) and count >= len(entries)


def _table_layout(
    layout: Layout,
    rows: list[SampleRow],
    lines: list[str],
    header: bool | None,
    wanted: Sequence[str],
    name: str,
) -> Layout:
    rows[0] = _resplit_header(rows[0], wanted) if header is not False else rows[0]
    keys = attribute_keys(rows) if layout.dialect.has_attributes else []
    wanted = [column for column in wanted if column not in keys]
    commented = _commented_names(layout, usual_width(rows), wanted) if header is None else None
    heading = find_heading(rows, header, [] if commented else wanted, name)
    top = rows[heading.titles] if heading.has_header else None
    data = rows[heading.titles + heading.has_header :]

    notes = []
    if heading.titles:
        notes.append(f"Skipped {heading.titles} title row(s), from {rows[0].text[:60]!r}.")
    if top:
        notes.append(f"Line {top.line + 1} ({top.text.strip()[:80]!r}) is the header.")
    if top and has_row_names(top, data):
        names = ["", *top.cells]
    else:
        names = _fit_names(top.cells if top else commented or [], data, layout.dialect, name)
    if layout.dialect.has_attributes:
        names = names[: usual_width(data) or None]
    width = len(names)
    keys = keys if width == 2 else []
    return replace(
        layout,
        names=names + keys,
        width=width,
        sample=[
            row.cells[:2] + attribute_values(row.text, keys) if keys else row.cells for row in data
        ],
        preamble=lines[: top.line + 1 if top else data[0].line],
        header=top.text if top else None,
        header_by_name=heading.by_name,
        names_comment=_last_comment(layout) if commented else "",
        attribute_keys=keys,
        size_line=_size_line(data) if header is None and not top else None,
        notes=notes,
        doubts=layout.doubts + ([Caveat("header", heading.warning)] if heading.warning else []),
    )


def _resplit_header(row: SampleRow, wanted: Sequence[str]) -> SampleRow:
    """A header typed by hand may have another delimiter than the rows."""
    if len(row.cells) == 1 or row.cells[0].endswith(DELIMITERS):
        for char in DELIMITER_NAMES:
            if len(cells := Dialect(char).cells(row.text)) > 1 and names_columns(cells, wanted):
                return replace(row, cells=cells)
    return row


def _commented_names(layout: Layout, width: int, wanted: Sequence[str]) -> list[str] | None:
    """Return the column names of a last comment such as "# FromNodeId ToNodeId"."""
    for char in (layout.delimiter, *DELIMITER_NAMES):
        cells = Dialect(char).cells(_last_comment(layout).lstrip("#% \t"))
        if len(cells) == width and names_columns(cells, wanted):
            return cells
    return None


def _last_comment(layout: Layout) -> str:
    return next((line for line in reversed(layout.preamble) if line.strip()), "")


def _fit_names(
    names: list[str], data: Sequence[SampleRow], dialect: Dialect, name: str
) -> list[str]:
    """Return a name, or "", for every column."""
    width, delimiter = usual_width(data), dialect.delimiter
    if not names:
        if delimiter != WHITESPACE:
            # Empty cells at a row's end were cut off, so wider rows may be just as regular.
            raw = {len(dialect.cells(row.text)) for row in data}
            width = max(len(row.cells) for row in data) if len(raw) == 1 else width
        return [""] * width
    if all(map(looks_numeric, names)) and len(names) != width:
        return [""] * width  # a size line under --header yes
    beyond = [cell for row in data for cell in row.cells[2:]]
    if len(names) == 2 < width and all(looks_numeric(c) or c.startswith("{") for c in beyond):
        return names + [""] * (width - 2)
    if delimiter == WHITESPACE and len(names) > width > 1 and not names_columns(names[:width], ()):
        if any(map(_all_digits, ([cell] for cell in names))):
            return [""] * width  # "Node 1 Node 2": the names have spaces of their own
        if names_columns(names, ()):
            raise InputError(
                f"The header of {name} has {len(names)} words, but its rows have {width} fields. "
                "Write each column's name as one word."
            )
    return names


def _size_line(data: Sequence[SampleRow]) -> SizeLine | None:
    """Return the first row if the sample leaves open that it is "n m" or "n n m"."""
    first, rest = data[0], data[1:]
    numbers = first.cells
    if not _all_digits(numbers) or not (len(numbers) == 2 or numbers[:-1] == [numbers[0]] * 2):
        return None
    vertices, edges = int(numbers[0]), int(numbers[-1])
    if len(rest) * 0.99 > edges or len({cell for row in rest for cell in row.cells[:2]}) > vertices:
        return None
    return SizeLine(first.line, first.text, vertices, edges, len(rest))


def _all_digits(cells: Sequence[str]) -> bool:
    return all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells)
