"""Our own CSV files, in which no text runs as a formula and every id survives."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from decimal import Decimal

import pandas as pd

SEEDS_HEADER = ("rank", "id", "degree", "gain", "spread", "stderr")
OWN_HEADERS = SEEDS_HEADER, ("rank", "id", "degree", "saves", "spread", "stderr")

_PLAIN_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")
# Text that starts with the guard is guarded too, so that reading can always take one off.
_NEEDS_GUARD = re.compile("['\t\r\n]|\\s*[-=+@＝＋－＠]")
_NEEDS_QUOTES = re.compile('[,;"\t\r\n]|^\\s|\\s$')


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """Return `frame` as UTF-8 CSV. An apostrophe goes before text that a spreadsheet would run."""
    rows = [frame.columns, *frame.astype(object).itertuples(index=False, name=None)]
    return "".join(",".join(map(_cell, row)) + "\n" for row in rows).encode()


def is_seeds_header(names: Sequence[str]) -> bool:
    """Tell whether a table with these columns is one that `csv_bytes` wrote."""
    return tuple(names[: len(SEEDS_HEADER)]) in OWN_HEADERS


def unguard(text: str) -> str:
    """Undo the apostrophe of `csv_bytes`."""
    return text[1:] if text.startswith("'") and _NEEDS_GUARD.match(text, 1) else text


def _cell(value: object) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    if isinstance(value, Decimal):
        text = format(value, "f")
        return text.rstrip("0").rstrip(".") if "." in text else text
    text = str(value)
    if _NEEDS_GUARD.match(text) and not _PLAIN_NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
