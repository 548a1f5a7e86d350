"""The cells and the status of every line of delimited text, in Spark."""

from __future__ import annotations

import re

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from imax_spark.read.formats.text import dialect as dialects
from imax_spark.read.formats.text.attributes import attribute_pattern
from imax_spark.read.formats.text.comments import COMMENT, SURE_COMMENT
from imax_spark.read.formats.text.dialect import PADDING, WORD, Dialect, escape
from imax_spark.read.formats.text.layout import Layout
from imax_spark.read.formats.text.lines import NUMBER, TEXT, is_not_text
from imax_spark.read.limits import MAX_LINE_BYTES
from imax_spark.read.read_options import WHITESPACE
from imax_spark.read.tabular.column_names import simplify
from imax_spark.read.tabular.numerals import looks_numeric
from imax_spark.read.tabular.raw_table import STATUS, WIDTH
from imax_spark.read.tabular.row_status import Status, first_that_holds

_PLAIN = "__plain"  # ASCII, with no quote, padding or comment
_ROW = "__row"  # the part of the line that holds cells
_READ = "__read"  # what the CSV reader made of a line with quotes, else null
_CELLS = "__cells"
# The reader does not tell how many cells it found. One more cell at the end of the line does.
_END = "\x7f"
_SPARE_CELLS = 64

Rules = list[tuple[Column, Status]]


def split_lines(lines: DataFrame, layout: Layout, many_files: bool) -> DataFrame:
    """Add each line's cells, their number and its status."""
    dialect, usual = layout.dialect, layout.usual_cells + 1
    most = max(usual, layout.width + 1) + _SPARE_CELLS
    is_plain, row, read = F.col(_PLAIN), F.col(_ROW), F.col(_READ)
    end = F.array_position(read, _END).cast("int")
    # The reader is slow on a row of another length than its schema, so it tries the usual first.
    first_try = F.when(_is_backslashed(dialect), _read_csv(dialect, most, "\\")).otherwise(
        _read_csv(dialect, usual)
    )
    # String.split skips regular expressions for one character, if at most a backslash leads it.
    delimiter = dialect.delimiter if dialect.delimiter in " \t" else re.escape(dialect.delimiter)
    unquoted, padding = F.split(row, delimiter), F.lit(dialect.padding)
    cells = (
        F.when(is_plain, unquoted)
        .when(read.isNull(), F.transform(unquoted, lambda cell: F.btrim(cell, padding)))
        .when(end > 0, F.slice(read, 1, end - 1))
        .otherwise(read)
    )
    rules = _line_rules(layout, many_files) + _row_rules(layout)
    return (
        lines.withColumn(_PLAIN, F.col(TEXT).rlike(_plain_pattern(dialect.delimiter)))
        .withColumn(_ROW, F.when(is_plain, F.col(TEXT)).otherwise(_row(dialect)))
        .withColumn(_READ, F.when(row.contains('"'), first_try))
        .withColumn(_READ, F.when(end == 0, _read_csv(dialect, most)).otherwise(read))
        .withColumn(_CELLS, cells)
        .withColumns({WIDTH: F.size(_CELLS), STATUS: first_that_holds(rules)})
    )


def cell_of(layout: Layout, index: int) -> Column:
    if layout.attribute_keys and index >= 2:
        return F.regexp_extract(TEXT, attribute_pattern(layout.attribute_keys[index - 2]), 1)
    return _with_line_breaks(F.get(_CELLS, index))


def all_cells() -> Column:
    return F.transform(_CELLS, _with_line_breaks)


def _with_line_breaks(cell: Column) -> Column:
    shown = F.translate(cell, dialects.LINE_BREAK_STAND_INS, dialects.LINE_BREAKS)
    return F.when(F.col(_READ).isNull(), cell).otherwise(shown)


def _plain_pattern(delimiter: str) -> str:
    end = escape(delimiter)
    char = f'[!-~&&[^"{{{end}]]'
    if delimiter == WHITESPACE:
        return rf"^(?![#%`/]){char}++(?: (?!#){char}++)*+\z"
    return rf"^(?![#%`/{end}])[!#-z|~{end}]++\z"


def _row(dialect: Dialect) -> Column:
    line = F.col(TEXT)
    for ending in dialect.endings:
        line = F.regexp_replace(line, ending, "$1")
    line = F.btrim(line, F.lit(dialect.padding))
    if dialect.delimiter != WHITESPACE:
        return line
    return F.array_join(F.regexp_extract_all(line, F.lit(_for_java(WORD)), 0), " ")


def _row_matches(pattern: str, dialect: Dialect) -> Column:
    return F.concat(_ROW, F.lit(dialect.delimiter)).rlike(_for_java(pattern))


def _is_backslashed(dialect: Dialect) -> Column:
    return F.col(_ROW).contains('\\"') & _row_matches(dialect.backslashed_line, dialect)


def _for_java(pattern: str) -> str:
    """Java recurses for each repeat of a group, unless the repeat gives nothing back."""
    return pattern.replace(")*", ")*+")


def _read_csv(dialect: Dialect, count: int, quote_escape: str = '"') -> Column:
    """Return the first `count` cells of the row. As SQL, a wide row takes one JVM call."""
    schema = ", ".join(f"c{index} string" for index in range(count))
    cells = ", ".join(f"cells.c{index}" for index in range(count))
    options = {
        "sep": dialect.delimiter.replace("\\", "\\\\"),
        "escape": quote_escape,
        "ignoreLeadingWhiteSpace": "true",
        "ignoreTrailingWhiteSpace": "true",
    }
    pairs = ", ".join(f"'{name}', {_sql_text(value)}" for name, value in options.items())
    row = f"from_csv({_ROW} || {_sql_text(dialect.delimiter + _END)}, '{schema}', map({pairs}))"
    return F.expr(f"transform(array({row}), cells -> array({cells}))[0]")


def _sql_text(text: str) -> str:
    return f"string(X'{text.encode().hex()}')"


def _line_rules(layout: Layout, many_files: bool) -> Rules:
    """Tell the lines that are no rows."""
    text, unusual, width = F.col(TEXT), ~F.col(_PLAIN), F.size(_CELLS)
    rules = [
        (F.octet_length(text) > MAX_LINE_BYTES, Status.LONG_LINE),
        (unusual & is_not_text(text), Status.NOT_TEXT),
        (text == dialects.CONTINUED, Status.CONTINUED),
        (unusual & text.rlike(f'^[{escape(PADDING + layout.delimiter)}"]*+\\z'), Status.BLANK),
        (unusual & text.rlike(SURE_COMMENT), Status.COMMENT),
    ]
    commented = unusual & text.rlike(COMMENT)
    if layout.comment_pattern == SURE_COMMENT:
        commented &= width < min(2, layout.width)
    elif not all(looks_numeric(row[0]) for row in layout.sample):
        is_like_a_row = (width == layout.width) & (text != layout.names_comment)
        rules.append((commented & is_like_a_row, Status.COMMENTED_OUT))
    rules.append((commented, Status.COMMENT))

    above_data = F.col(NUMBER) < len(layout.preamble)
    if not many_files:
        rules.append((above_data, Status.HEADING))
    else:  # `split` leaves the header in the first file only
        rules.append((above_data & text.isin(layout.preamble[-100:]), Status.HEADING))
    if many_files and layout.header:
        near_top = F.col(NUMBER) < len(layout.preamble) + 10 * layout.header_by_name
        letters = F.lower(F.regexp_replace(text, r"[^\p{L}\p{N}]", ""))
        rules.append((near_top & (letters == simplify(layout.header)), Status.HEADING))
        if layout.header_by_name:
            names = F.array(*(F.lit(name.lower()) for name in layout.names if name))
            known = F.array_intersect(F.transform(_CELLS, lambda cell: F.lower(cell)), names)
            rules.append((near_top & (F.size(known) >= 2), Status.OTHER_HEADER))
    if layout.header and layout.header_by_name:  # files that `cat` has joined
        rules.append((text.isin(layout.header, "\ufeff" + layout.header), Status.REPEATED_HEADER))
    return rules


def _row_rules(layout: Layout) -> Rules:
    read, dialect = F.col(_READ), layout.dialect
    is_closed = _row_matches(f"^(?:{dialect.standard_cell})*$", dialect) | _is_backslashed(dialect)
    surplus = F.array_join(F.slice(_CELLS, layout.width + 1, 1 << 20), " ")
    harmless = r"\s*|\{.*\}" if dialect.has_attributes else r"\s*"
    if not layout.header and (layout.width == 2 or layout.delimiter == WHITESPACE):
        harmless += r"|[-+0-9.eE]+( [-+0-9.eE]+)?\s*|\{.*\}"  # a weight and a time on some rows
    is_wide = (F.size(_CELLS) > layout.width) & ~surplus.rlike(f"^(?:{harmless})\\z")
    return [
        (read.isNotNull() & ~is_closed, Status.OPEN_QUOTE),
        (is_wide | (F.array_position(read, _END) == 0), Status.WIDE_ROW),
    ]
