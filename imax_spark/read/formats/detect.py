"""Which format a file has."""

from __future__ import annotations

import re

from imax_spark.cluster.files import Files
from imax_spark.errors import InputError
from imax_spark.read.formats.streams import read_opening
from imax_spark.read.formats.text.encoding import loose_text
from imax_spark.read.locations import Location
from imax_spark.read.read_options import COLUMNAR_FORMATS, GRAPH_FORMATS, format_name

_BINARY_MAGIC = {
    "parquet": rb"PAR1[\x00-\x1f]",
    "orc": rb"ORC[\x00-\x08\x0a-\x1f].{0,200}[\x00-\x08]|ORC.{0,2}\x00",
    "xlsx": rb"PK\x03\x04.*(\[Content_Types\]\.xml|xl/|docProps/|_rels/)",
}
_TEXT_SIGNS = {
    "graphml": r"\s*<(.*<)?(\w+:)?graphml[\s>]",
    "gexf": r"\s*<(.*<)?(\w+:)?gexf[\s>]",
    "pajek": r"(?i)(\s*(%|\*network)[^\n]*\n)*\s*\*vertices\s+\d",
    "gml": r"(\s*(#|Creator\b|Version\b)[^\n]*\n)*\s*graph\s*\[",
    "jsonl": r"(\s*(//|#|```)[^\n]*\n)*\s*"  # then objects, an array of arrays, or one array
    r'((\[\s*)?\{\s*"[^"\n]*"\s*:|\[\s*\[\s*("|-?\d+\s*,)|\[[^][\n]*,[^][\n]*\]\n)',
}
_UNREADABLE = (
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel file. Save it as plain xlsx or CSV"),
    (rb"PK\x03\x04|7z\xbc\xaf|Rar!\x1a|.{257}ustar", "an archive of files. Unpack it"),
    (rb"\x28\xb5\x2f\xfd", "packed with zstd. Unpack it, or use gzip or bzip2"),
    (rb"Obj\x01", "an Avro file. Read it in Spark, and save it as Parquet or a table"),
    (rb"(ARROW1|FEA1).*\x00", "an Arrow file. Save it as Parquet"),
    (rb"SQLite format 3", "an SQLite database. Export its edges as CSV"),
    (
        rb"\x93NUMPY|\x80[\x04\x05]\x95",
        "a NumPy or pickle file. Load it, and pass it to read_graph",
    ),
    (rb"(?i)(\xef\xbb\xbf)?\s*nodedef>", "a GDF file. Export it as GraphML or CSV"),
    (rb"(?i)\s*dl[\s,]+n\s*=", "a UCINET DL file. Export it as Pajek or CSV"),
    (rb"(c\b[^\n]*\n)*p [a-z]+ +\d+ +\d+\s+[acen]\s", "a DIMACS file. Keep only its edges' ids"),
    (rb"version https://git-lfs", "a Git LFS pointer. Run `git lfs pull`"),
    (rb"(?i)\s*<(!doctype html|html)", "a web page. Download the raw file"),
    (rb"\s*(strict\s+)?(di)?graph\b[^\n]*\{\s", "a Graphviz file. Export it as GraphML or CSV"),
)
_SUFFIX_FORMATS = ("csv", "tsv", *COLUMNAR_FORMATS, "xlsx", *GRAPH_FORMATS)


def detect_format(files: Files, location: Location, stated: str | None = None) -> str:
    """Return the one format of the files of `location`."""
    filled = [entry for entry in location.files if entry.size] or location.files
    suffixes = sorted({_suffix(entry.name) for entry in filled})
    if len(suffixes) > 1 and not stated:
        raise InputError(
            f"{location.name} holds files of several kinds "
            f"({', '.join(suffix or 'no extension' for suffix in suffixes[:5])}). "
            "Pick the right ones with a glob such as 'folder/*.csv'."
        )
    return format_of(read_opening(files, filled[0], 8192), filled[0].name, stated)


def format_of(opening: bytes, name: str, stated: str | None = None) -> str:
    """Return the format of the file `name` that starts with `opening`. Content beats the name."""
    stated = format_name(stated) if stated else None
    for format_, magic in _BINARY_MAGIC.items():
        if re.match(magic, opening, re.S):
            if stated not in (None, format_):
                raise InputError(f"{name} is {format_}, not {stated}. Leave out --format.")
            return format_
    for magic, what in _UNREADABLE:
        if re.match(magic, opening, re.S):
            raise InputError(f"{name} is {what}.")
    if stated:
        return stated
    text = loose_text(opening)
    for format_, sign in _TEXT_SIGNS.items():
        if re.match(sign, text, re.S):
            return format_
    return _suffix(name) if _suffix(name) in _SUFFIX_FORMATS else "edgelist"


def _suffix(name: str) -> str:
    found = re.search(r"\.([a-z][a-z0-9]*)$", re.sub(r"\.(gz|bz2|xz|zip)$", "", name.lower()))
    return found[1] if found else ""
