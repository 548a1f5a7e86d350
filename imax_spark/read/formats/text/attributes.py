"""The dictionary with which NetworkX ends each line of an edge list. Its keys are columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

from imax_spark.read.formats.text.comments import COMMENT
from imax_spark.read.formats.text.dialect import Dialect, escape
from imax_spark.read.formats.text.header import SampleRow
from imax_spark.read.read_options import WHITESPACE


def ends_in_attributes(lines: Sequence[str], delimiter: str) -> bool:
    """Tell whether NetworkX's dictionaries follow the ids, and are not one column of several."""
    dialect = Dialect(delimiter)
    pattern = re.compile(f"(.*?)[{escape(delimiter)}\t]{dialect.attributes}")
    found = {
        n: start[1]
        for n, line in enumerate(lines)
        if "{" in line and (start := pattern.match(line))
    }
    if not found or delimiter == WHITESPACE:
        return bool(found)
    others = [n for n, line in enumerate(lines) if n not in found and not re.match(COMMENT, line)]
    wide = [n for n in others if any(dialect.cells(lines[n])[2:])]
    is_only_header_wide = len(wide) < 2 and all(n < min(found) for n in wide)
    return is_only_header_wide and all(len(dialect.cells(start)) == 2 for start in found.values())


def attribute_keys(rows: Sequence[SampleRow]) -> list[str]:
    keys = [key for row in rows for key in re.findall(r"[{,] ?'([^']*)': ", row.text)]
    return list(dict.fromkeys(keys))


def attribute_pattern(key: str) -> str:
    """Group 1 is the value of `key` in a NetworkX dictionary."""
    return rf"[{{,] ?'{escape(key)}': (?:np\.\w+\(|')?([^,')}}]*)"


def attribute_values(line: str, keys: Sequence[str]) -> list[str]:
    return [found[1] if (found := re.search(attribute_pattern(key), line)) else "" for key in keys]
