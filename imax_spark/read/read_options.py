"""The reading options, their defaults and their checks. Nothing here imports Spark or pandas."""

from __future__ import annotations

import codecs
from dataclasses import dataclass
from itertools import combinations

from imax_spark.errors import InputError, flag
from imax_spark.read.tabular.column_names import check_column, is_position

DEFAULT_MAX_BAD_SHARE = 0.05
TABLE_PREFIX = "table:"  # before the name of a catalog table, where a path could stand
WHITESPACE = " "  # as a delimiter: any run of spaces and tabs
DELIMITER_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", WHITESPACE: "space"}

DELIMITED_FORMATS = ("edgelist", "csv", "tsv", "snap", "konect", "mtx", "matrix")
COLUMNAR_FORMATS = ("parquet", "orc")
GRAPH_FORMATS = ("graphml", "gml", "gexf", "pajek", "adjlist")
FORMATS = (*DELIMITED_FORMATS, "json", "jsonl", *COLUMNAR_FORMATS, "xlsx", *GRAPH_FORMATS)


@dataclass(frozen=True)
class ReadOptions:
    """How to read edges. None means that the user did not say."""

    table: str | None = None
    where: str | None = None
    format: str | None = None
    src: str | int | None = None
    dst: str | int | None = None
    directed: bool | None = None
    reverse: bool = False
    header: bool | None = None
    delimiter: str | None = None
    encoding: str | None = None
    count: str | int | None = None
    probability: str | int | None = None
    bad_rows: str = "fail"
    max_bad_share: float | None = None

    def check(self) -> None:
        """Raise an InputError for faults that show without Spark."""
        for option, column in self.columns().items():
            check_column(column, option)
        if self.reverse and self.directed is False:
            raise InputError("--reverse has no meaning with --undirected. Leave out one of them.")
        for (first, column), (second, other) in combinations(self.columns().items(), 2):
            if str(column) == str(other):
                raise InputError(f"{first} and {second} name the same column. Give each its own.")
        if self.delimiter is not None:
            delimiter_of(self.delimiter)
        if self.max_bad_share is not None and self.bad_rows != "skip":
            raise InputError("--max-bad-share applies only with --bad-rows skip. Add that.")
        if self.table is not None:
            self.check_applies("table")
        elif self.format is not None:
            self.check_applies(format_name(self.format))

    def columns(self) -> dict[str, str | int]:
        """Return the columns that were given, by option."""
        given = {name: getattr(self, name) for name in ("src", "dst", "count", "probability")}
        return {flag(name): column for name, column in given.items() if column is not None}

    def leaves_shape_open(self) -> bool:
        """Tell whether nothing here says that each row is one edge."""
        by_place = any(map(is_position, self.columns().values()))
        return not by_place and self.src is self.dst is None and self.format in (None, "xlsx")

    @property
    def most_bad_share(self) -> float:
        return DEFAULT_MAX_BAD_SHARE if self.max_bad_share is None else self.max_bad_share

    def check_applies(self, format: str) -> None:
        """Refuse the options that mean nothing for a format, or a source such as "table"."""
        is_file = format in FORMATS
        has_columns = format not in (*GRAPH_FORMATS, "matrix", "NetworkX graph", "SciPy matrix")
        applies = {
            "format": is_file,
            "header": format in (*DELIMITED_FORMATS, "xlsx"),
            "delimiter": format in DELIMITED_FORMATS,
            "encoding": format in (*DELIMITED_FORMATS, *GRAPH_FORMATS, "jsonl"),
            "src": has_columns,
            "dst": has_columns,
        }
        for name, does_apply in applies.items():
            if getattr(self, name) is not None and not does_apply:
                what = f"{format} files" if is_file else f"a {format}"
                raise InputError(f"{flag(name)} does not apply to {what}. Leave it out.")
        must_be_told = format in ("table", "DataFrame", "SciPy matrix")
        if must_be_told and self.directed is None and not self.reverse:
            raise InputError(
                f"A {format} does not say whether its edges have a direction. Give --directed or "
                "--undirected (in Python, directed=True or directed=False)."
            )


def format_name(given: str) -> str:
    """Return the standard spelling of the value of --format."""
    key = given.lower()
    if key in ("delta", "iceberg"):
        raise InputError(f"--format {given} is not a file format. Read the table with --table.")
    if key not in FORMATS:
        raise InputError(f"--format {given!r} is unknown. Choose from {', '.join(FORMATS)}.")
    return "jsonl" if key == "json" else key  # one reader tells the two apart


def delimiter_of(given: str) -> str:
    """Return the character that the value of --delimiter stands for."""
    spelled = {name: char for char, name in DELIMITER_NAMES.items()}
    spelled |= {"\\t": "\t", "pipe": "|", "whitespace": WHITESPACE}
    char = spelled.get(str(given).lower(), str(given))
    if len(char) != 1 or char in '"\r\n' or char.isalnum():
        raise InputError(
            f"--delimiter {given!r} cannot separate fields. Give one punctuation character, "
            "or one of tab, space, comma, semicolon, bar."
        )
    return char


def codec_name(encoding: str) -> str:
    """Return Python's own name for the value of --encoding."""
    try:
        b"a".decode(encoding, "replace")  # refuses codecs that are not for text, such as hex
        name = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {encoding!r} is unknown. Name one such as utf-8, utf-16 or windows-1252."
        ) from None
    # As in browsers, Latin-1 means Windows-1252, which adds only letters and punctuation to it.
    return {"utf-8-sig": "utf-8", "ascii": "utf-8", "iso8859-1": "cp1252"}.get(name, name)
