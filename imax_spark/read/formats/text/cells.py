"""The cells and the status of every line of delimited text, in Spark."""

from __future__ import annotations

import re

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from imax_spark.read.formats.text import dialect as dialects
from imax_spark.read.formats.text.attributes import attribute_pattern
from imax_spark.read.formats.text.comments import COMMENT, SURE_COMMENT
from imax_spark.read.formats.text.dialect import PADDING, Dialect, escape
from imax_spark.read.formats.text.layout import Layout
from imax_spark.read.formats.text.lines import NUMBER, TEXT, is_not_text
from imax_spark.read.limits import MAX_LINE_BYTES
from imax_spark.read.read_options import WHITESPACE
from imax_spark.read.tabular.column_names import simplify
from imax_spark.read.tabular.numerals import looks_numeric
from imax_spark.read.tabular.raw_table import STATUS, WIDTH
from imax_spark.read.tabular.row_status import Status, first_that_holds

_PLAIN = "__plain"  # ASCII, with no quote, padding or comment
_TIDY = "__tidy"
_TRIMMED = "__trimmed"
_READ = "__read"  # what the CSV reader made of a line with quotes, else null
_CELLS = "__cells"
# The reader tells neither how many cells it found nor that a quote stayed open. One more cell at
# the end of the line tells both.
_END = "\x7f"
_SPARE_CELLS = 64

Rules = list[tuple[Column, Status]]


def split_lines(lines: DataFrame, layout: Layout, many_files: bool) -> DataFrame:
    """Add each line's cells, their number and its status."""
    delimiter, count = layout.delimiter, layout.usual_cells + 1
    tidy, read, mark = F.col(_TIDY), F.col(_READ), escape(delimiter)
    # The reader is slow on a row of another length than its schema, so it tries the usual first.
    end = F.array_position(read, _END).cast("int")
    most = max(count, layout.width + 1) + _SPARE_CELLS
    trimmed = F.regexp_replace(tidy, rf"(?<!{mark}){mark}{{{_SPARE_CELLS},}}+\z", "")  # empty cells
    # String.split skips regular expressions for one character, if at most a backslash leads it.
    unquoted = F.split(tidy, delimiter if delimiter in " \t" else re.escape(delimiter))
    cells = F.when(read.isNull(), unquoted).when(end > 0, F.slice(read, 1, end - 1)).otherwise(read)
    rules = _line_rules(layout, many_files) + _row_rules(layout)
    return (
        lines.withColumn(_PLAIN, F.col(TEXT).rlike(_plain_pattern(delimiter)))
        .withColumn(_TIDY, F.when(F.col(_PLAIN), F.col(TEXT)).otherwise(_tidied(layout.dialect)))
        .withColumn(_READ, F.when(tidy.contains('"'), _read_csv(_TIDY, delimiter, count)))
        .withColumn(_TRIMMED, F.when(end == 0, trimmed))
        .withColumn(_READ, F.when(end == 0, _read_csv(_TRIMMED, delimiter, most)).otherwise(read))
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


def _tidied(dialect: Dialect) -> Column:
    text = F.col(TEXT)

    def standard(piece: Column) -> Column:
        rewritten = F.regexp_replace(piece, *dialects.BACKSLASH_ESCAPE)
        return F.when(piece.rlike(_for_java(dialect.backslashed_piece)), rewritten).otherwise(piece)

    unescaped = F.array_join(F.transform(_pieces(text, dialect), standard), "")
    line = F.when(text.contains('\\"'), unescaped).otherwise(text)
    for pattern, replacement in dialect.tidying:
        line = F.regexp_replace(line, _for_java(pattern), replacement)
    return line


def _pieces(line: Column, dialect: Dialect) -> Column:
    return F.regexp_extract_all(line, F.lit(_for_java(dialect.piece)), 0)


def _for_java(pattern: str) -> str:
    """Java recurses for each quote inside a cell, unless the repeat gives nothing back."""
    return pattern.replace(')*"', ')*+"')


def _read_csv(column: str, delimiter: str, count: int) -> Column:
    """Return the first `count` cells of a tidied line. As SQL, a wide row takes one JVM call."""
    schema = ", ".join(f"c{index} string" for index in range(count))
    cells = ", ".join(f"cells.c{index}" for index in range(count))
    ending, separator = _sql_text(delimiter + _END), _sql_text(delimiter.replace("\\", "\\\\"))
    row = f"""from_csv({column} || {ending}, '{schema}', map('sep', {separator}, 'escape', '"'))"""
    return F.expr(f"transform(array({row}), cells -> array({cells}))[0]")


def _sql_text(text: str) -> str:
    return f"string(X'{text.encode().hex()}')"


def _has_odd_quotes(text: Column) -> Column:
    return F.regexp_count(text, F.lit('"')) % 2 == 1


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
    read, tidy, dialect = F.col(_READ), F.col(_TIDY), layout.dialect
    has_run_on = F.exists(read, lambda cell: cell.endswith(_END) & (cell != _END))
    has_stray = _has_odd_quotes(tidy) & F.exists(
        _pieces(tidy, dialect), lambda piece: piece.rlike(_for_java(dialect.open_piece))
    )
    surplus = F.array_join(F.slice(_CELLS, layout.width + 1, 1 << 20), " ")
    harmless = r"\s*|\{.*\}" if dialect.has_attributes else r"\s*"
    if not layout.header and (layout.width == 2 or layout.delimiter == WHITESPACE):
        harmless += r"|[-+0-9.eE]+( [-+0-9.eE]+)?\s*|\{.*\}"  # a weight and a time on some rows
    is_wide = (F.size(_CELLS) > layout.width) & ~surplus.rlike(f"^(?:{harmless})\\z")
    return [
        (read.isNotNull() & (has_run_on | has_stray), Status.OPEN_QUOTE),
        (is_wide | (F.array_position(read, _END) == 0), Status.WIDE_ROW),
    ]
