"""Numbers as people write them: 0.5, 0,5, 1e-3, 1,234.5, 1 234,5. Nothing here imports Spark."""

from __future__ import annotations

import re
from collections.abc import Iterable

_EXPONENT = "(?:[eE][-+]?[0-9]{1,3})?"
GAPS = " \u00a0\u202f'’"
PLAIN = rf"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}"
POINT_GROUPED = rf"[-+]?[1-9][0-9]{{0,2}}(?:[,{GAPS}][0-9]{{3}})+(?:\.[0-9]*)?"
_COMMA_PLAIN = rf"[-+]?[0-9]*,[0-9]+{_EXPONENT}"
_COMMA_GROUPED = rf"[-+]?[1-9][0-9]{{0,2}}(?:[.{GAPS}][0-9]{{3}})+(?:,[0-9]*)?"
_WITH_POINT = f"(?:{PLAIN}|{POINT_GROUPED})"
WITH_COMMA = f"(?:{_COMMA_PLAIN}|{_COMMA_GROUPED})"
_NUMBER = re.compile(f"{_WITH_POINT}|{WITH_COMMA}")
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/]\w{1,3}[-/]\d{2,4}|\d\d?\.\d\d?\.\d{4})([ T]\d.*)?"
    r"|\d\d?:\d\d(:\d\d\S*)?( ?[AP]M)?|(\w{3},? )?(\w{3} \d\d?|\d\d? \w{3}),? (\d{4}|\d\d:).*"
)

AMBIGUOUS = "^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"  # a thousand times more in one reading


def looks_numeric(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def looks_like_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that these cells prove to be in use."""
    marks = set()
    for cell in cells:
        if re.search("[.,]", cell) and not re.match(AMBIGUOUS, cell) and looks_numeric(cell):
            marks.add("." if re.fullmatch(_WITH_POINT, cell) else ",")
    return marks
