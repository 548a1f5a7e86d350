"""How a line falls into cells, on the driver. Spark's CSV reader splits the rows that Spark reads.

Python's reader does not tell which cells were quoted, and only those keep their spaces.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from imax_spark.read.limits import MAX_LINE_BYTES
from imax_spark.read.read_options import WHITESPACE

DELIMITERS = ("\t", ";", "|", ",")  # the rarer inside a name, the earlier
PADDING = " \t\u00a0\u202f\u3000\ufeff\x1a"
_DICTIONARY = r"\{(?:[%s].*)?\}(?:\s+#\s.*)?\s*$"  # and perhaps a remark
ATTRIBUTES = _DICTIONARY % "'"  # with which NetworkX ends a line
_ATTRIBUTES_OR_JSON = _DICTIONARY % "'\""

# Spark reads line by line, so a quoted cell's line breaks travel as stand-ins.
LINE_BREAKS, LINE_BREAK_STAND_INS = "\n\r", "\x1c\x1e"
HIDE_LINE_BREAKS = str.maketrans(LINE_BREAKS, LINE_BREAK_STAND_INS)
SHOW_LINE_BREAKS = str.maketrans(LINE_BREAK_STAND_INS, LINE_BREAKS)
CONTINUED = "\x1a\x1a"  # a blank line, in place of one that has joined the row above
_MAX_LINES_IN_A_ROW = 1000

# A quoted cell as the standard has it, with "" for a quote, and as Spark writes it, with \".
_DOUBLED = '"[^"]*(?:""[^"]*)*"'
_BACKSLASHED = r'"[^"\\]*(?:\\[\s\S][^"\\]*)*"'
WORD = f"(?:{_DOUBLED}|{_BACKSLASHED})(?![^ \t])|[^ \t]+"  # a cell between spaces and tabs


def escape(chars: str) -> str:
    """Spell `chars` for a regular expression, inside brackets or out, in Python or Java."""
    return "".join(f"\\u{ord(char):04x}" if ord(char) < 0x10000 else char for char in chars)


@dataclass(frozen=True)
class Dialect:
    """The cells of lines with one delimiter."""

    delimiter: str
    has_attributes: bool = False  # lines end in a NetworkX dictionary, which is no cell

    @property
    def padding(self) -> str:
        return PADDING if self.delimiter == WHITESPACE else PADDING.replace(self.delimiter, "")

    @property
    def attributes(self) -> str:
        """Matches a dictionary at a line's end. Where spaces do not cut it, JSON is a cell."""
        return _ATTRIBUTES_OR_JSON if self.delimiter == WHITESPACE else ATTRIBUTES

    @cached_property
    def endings(self) -> list[str]:
        """Each matches a line that ends in a dictionary or a remark. Group 1 holds the cells."""
        dictionary = f"^(.*?)[{escape(self.delimiter)}\t]{self.attributes}"
        remark = r'^(\s*[^\s"]+\s[^"]+?)\s#(?:\s.*)?$'
        return [dictionary] * self.has_attributes + [remark] * (self.delimiter == WHITESPACE)

    @cached_property
    def backslashed_line(self) -> str:
        """Matches a line, with one more delimiter, that only Spark's style of quotes explains."""
        bare = f'[^"{escape(self.delimiter)}]*'
        standard, of_spark = self._cell(_DOUBLED, bare), self._cell(_BACKSLASHED, bare)
        return f"^(?!(?:{standard})*$)(?:{of_spark})*$"

    @cached_property
    def standard_cell(self) -> str:
        """Matches a cell whose quotes close, or are text as in 5" and "Big" Joe."""
        end, pad = escape(self.delimiter), escape(self.padding)
        nickname = f'[{pad}]*"[^"{end}]+"[{pad}]*[^"{end}{pad}]'
        return self._cell(_DOUBLED, f'(?:{nickname}|(?![{pad}]*"))[^{end}]*')

    def cells(self, line: str) -> list[str]:
        """Return the cells. Where a quote stays open, quotes count for nothing."""
        row = self._row(line)
        cells = self._quoted_cells(row) if '"' in row else None
        return cells or [cell.strip(self.padding) for cell in row.split(self.delimiter)]

    def leaves_quote_open(self, line: str) -> bool:
        return '"' in line and self._quoted_cells(self._row(line)) is None

    def join_quoted_lines(self, lines: Iterable[str]) -> Iterator[str]:
        """Yield `lines` without their ends, a row that spans several as one.

        CONTINUED stands for its other lines, so that line numbers stay. A quote that never closes
        joins nothing, where a CSV reader alone would swallow the rows after it.
        """
        source = iter(lines)
        ahead: list[str] = []
        while line := ahead.pop(0) if ahead else next(source, ""):
            row, taken = line, 0
            is_open = self.leaves_quote_open(row.rstrip("\r\n"))
            while is_open and taken < _MAX_LINES_IN_A_ROW and len(row) < MAX_LINE_BYTES:
                if taken == len(ahead):
                    if not (following := next(source, "")):
                        break
                    ahead.append(following)
                row += ahead[taken]
                if '"' in ahead[taken]:
                    is_open = self.leaves_quote_open(_one_line(row))
                taken += 1
            if is_open or not taken:
                yield line.rstrip("\r\n")
            else:
                del ahead[:taken]
                yield from [_one_line(row)] + [CONTINUED] * taken

    def _cell(self, in_quotes: str, bare: str) -> str:
        """Matches a cell and its delimiter. Group 1 is a quoted cell, and group 2 any other."""
        blanks = escape(" \t".replace(self.delimiter, ""))
        return f"(?:[{blanks}]*({in_quotes})[{blanks}]*|({bare})){escape(self.delimiter)}"

    def _row(self, line: str) -> str:
        """Return the part of a line that holds cells, with one delimiter between them."""
        for ending in self.endings:
            line = re.sub(ending, r"\1", line)
        line = line.strip(self.padding)
        return " ".join(re.findall(WORD, line)) if self.delimiter == WHITESPACE else line

    def _quoted_cells(self, row: str) -> list[str] | None:
        row += self.delimiter
        if '\\"' in row and re.match(self.backslashed_line, row):
            cell, escaped = self._cell(_BACKSLASHED, '[^"]*?'), r'\\(["\\])'
        elif re.fullmatch(f"(?:{self.standard_cell})*", row):
            cell, escaped = self.standard_cell, '"(")'
        else:
            return None
        return [
            re.sub(escaped, r"\1", in_quotes[1:-1]).translate(SHOW_LINE_BREAKS)
            if in_quotes
            else bare.strip(self.padding)
            for in_quotes, bare in re.findall(cell, row)
        ]


ONE_COLUMN = Dialect("\x1f")


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def sniff_delimiter(lines: Sequence[str]) -> str:
    """Return the delimiter of these rows. csv.Sniffer fails on ragged rows and decimal commas."""

    def share(votes: Iterable[object]) -> float:
        return sum(map(bool, votes)) / max(1, len(lines))

    edge = escape(PADDING + "".join(DELIMITERS))
    whole = f"(?<![^{edge}])(?:{_DOUBLED}|{_BACKSLASHED})(?![^{edge}])|{_ATTRIBUTES_OR_JSON}"
    bare = [re.sub(whole, "x", line) for line in lines]
    split = {char: [line.split(char) for line in bare] for char in DELIMITERS}
    split[WHITESPACE] = [re.findall("[^ \t]+", line) for line in bare]
    parted = {char: share(len(row) > 1 for row in rows) for char, rows in split.items()}
    most = max(parted[char] for char in DELIMITERS)
    if most == 0 or most < min(0.5, parted[WHITESPACE]):
        return WHITESPACE

    def clean(char: str) -> float:
        """The share of rows with no rival delimiter in their first two cells."""
        ids = ("".join(cell.strip() for cell in row[:2]) for row in split[char])
        return share(set(text).isdisjoint(DELIMITERS) for text in ids)

    close = [char for char in DELIMITERS if parted[char] >= 0.8 * most]
    best = max(close, key=lambda char: round(clean(char), 1))
    if best != "\t":
        # Ids separated by spaces, then a decimal comma or a dictionary.
        spaced = re.compile(r"\s*(\d+ +\d+ |[^\s,;|]+ +[^\s,;|]+ +(\{.*\}|-?\d+,\d+)\s*$)")
        return WHITESPACE if share(map(spaced.match, lines)) > 0.5 else best
    tabbed = [row for row in split["\t"] if len(row) > 1]
    if share(re.fullmatch(r"\s*\d+ +\d+\s*", row[0]) for row in tabbed) > 0.5:
        return WHITESPACE
    if any(" " in cell.strip() for row in tabbed for cell in row[:2]):
        return "\t"
    widths = {len(row) for row in split[WHITESPACE]}
    aligned = share("" in row[:2] for row in tabbed) > 0.5
    uneven = len({len(row) for row in split["\t"]}) > 1 and len(widths) == 1
    return WHITESPACE if aligned or uneven or parted[WHITESPACE] > parted["\t"] else "\t"


def _one_line(row: str) -> str:
    return row.rstrip("\r\n").translate(HIDE_LINE_BREAKS)
