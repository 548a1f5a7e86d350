"""An Excel workbook as CSV text, so that it is read by the same rules."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from imax_spark.errors import InputError
from imax_spark.log import stop, warn
from imax_spark.read.formats.text.dialect import HIDE_LINE_BREAKS, PADDING, quoted
from imax_spark.read.limits import MAX_DRIVER_FILE_BYTES, check_size

_EXACT_BELOW = 10**15  # Excel keeps 15 digits
_WIDEST_GAP = 100  # empty columns inside a table
_UNPACKED_LIMIT = 4 * MAX_DRIVER_FILE_BYTES  # a full sheet is some hundred MiB of XML


@dataclass(frozen=True)
class Sheet:
    title: str
    csv: str  # a row on each line
    others: list[str]  # the other sheets that hold anything
    continuations: list[str]  # those of them that have this one's header
    stray_cells: list[str]  # left out for being far from the table, such as "XFD900"


def read_sheet(content: bytes, name: str, preferred_titles: str) -> Sheet:
    """Return the first filled sheet that `preferred_titles` matches, or else the first table."""
    import openpyxl  # slow to import, and rarely needed

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        check_size(unpacked, _UNPACKED_LIMIT, name, "Save the sheet as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state too few rows
            filled = [s for s in book.worksheets if any(any(map(_text, row)) for row in s.rows)]
            if not filled:
                return Sheet("", "", [], [], [])
            named = [s for s in filled if re.fullmatch(preferred_titles, s.title.strip(), re.I)]
            tables = (s for s in filled if any(len([*filter(_text, row)]) > 1 for row in s.rows))
            sheet = named[0] if named else next(tables, filled[0])
            return _as_csv(sheet, [other for other in filled if other is not sheet])
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever zip and XML parsing raise
        raise InputError(
            f"{name} is damaged, or is not an xlsx workbook ({error}). Save it again, or as CSV."
        ) from None


def check_rest_of_workbook(sheet: Sheet, name: str) -> None:
    """Say what was not read, and stop if that may be more of the same table."""
    only = f"Only the sheet {sheet.title!r} of {name} is read"
    if sheet.continuations:
        stop(
            "partial",
            f"{only}, but {sheet.continuations[0]!r} has the same header. "
            "Put all rows in one sheet, or save each as CSV in one folder.",
        )
    elif sheet.others:
        others = ", ".join(map(repr, sheet.others))
        warn("workbook", f"{only}, not {others}. To read another, move it to the front.")
    if strays := sheet.stray_cells:
        warn(
            "workbook",
            f"{len(strays):,} cell(s) far from the table, such as {strays[0]}, were left out.",
        )


def _as_csv(sheet: Any, others: list[Any]) -> Sheet:
    from openpyxl.utils import get_column_letter

    filled = {
        number: cells
        for number, row in enumerate(sheet.rows)
        if (cells := {n: text for n, cell in enumerate(row) if (text := _text(cell))})
    }
    used = sorted({column for cells in filled.values() for column in cells})
    width = 1 + next((a for a, b in pairwise(used) if b - a > _WIDEST_GAP), used[-1])
    strays = [
        f"{get_column_letter(column + 1)}{row + 1}"
        for row, cells in filled.items()
        for column in cells
        if column >= width
    ]
    lines = {
        number: ",".join(_csv_cell(cells.get(column, "")) for column in range(width))
        for number, cells in filled.items()
        if min(cells) < width
    }
    text = "".join(lines.get(number, "") + "\n" for number in range(max(lines) + 1))
    alike = [other.title for other in others if _header(other) == _header(sheet)]
    return Sheet(sheet.title, text, [other.title for other in others], alike, strays)


def _header(sheet: Any) -> set[str]:
    rows = ({text.casefold() for text in map(_text, row) if text} for row in sheet.rows)
    return next((row for row in rows if len(row) > 1), set())


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip(PADDING)
    if abs(value) >= _EXACT_BELOW:
        return f"{value:.14E}"  # digits are lost, and this form is known as rounded
    if value == int(value):
        return str(int(value)).zfill(len(re.sub("(?s).*[^0].*", "", cell.number_format or "")))
    text = repr(value)
    return text + "0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text) else text  # never thousands


def _csv_cell(text: str) -> str:
    """Quote as csv.writer does, and also what would be taken for a comment."""
    return quoted(text).translate(HIDE_LINE_BREAKS) if re.search('[,"\r\n]|^[#%]', text) else text
