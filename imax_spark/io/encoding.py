"""Which encoding a text file has, and its text."""

from __future__ import annotations

import codecs
import re
from contextlib import suppress

from imax_spark.errors import InputError

UTF8 = "utf-8"
WINDOWS_1252 = "cp1252"
BOM = "\ufeff"

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, UTF8),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def codec_name(encoding: str) -> str:
    """Return Python's own name for the value of --encoding."""
    try:
        b"a".decode(encoding, "replace")  # refuses codecs that are not for text, such as hex
        name = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {encoding!r} is unknown. Name one such as utf-8, utf-16 or windows-1252."
        ) from None
    return UTF8 if name == "utf-8-sig" else name


def detect_encoding(head: bytes, stated: str | None = None) -> str:
    """Return the codec for a file that starts with `head`. A byte order mark beats `stated`."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    name = codec_name(stated) if stated else None
    even_zeros, odd_zeros = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if name in ("utf-16", "utf-32"):
        return name + ("-be" if even_zeros > odd_zeros else "-le")
    if name:
        return name
    if abs(even_zeros - odd_zeros) * 4 > min(len(head), 4096):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder(UTF8)().decode(head)  # `head` may end inside a character
        return UTF8
    # A file with whole UTF-8 characters in it is damaged UTF-8, and has to fail as that.
    text = head.decode(UTF8, "replace")
    whole = len(re.findall("[^\x00-\x7f\ufffd]", text))
    return UTF8 if whole >= text.count("\ufffd") else WINDOWS_1252


def decode_text(data: bytes, name: str) -> str:
    """Return the text of the whole file `name`, with no byte order mark and \\n for line ends."""
    encoding = detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name} is not valid {encoding} text (line {line}). Save it as UTF-8."
        ) from None
    return re.sub("\r\n?", "\n", text.removeprefix(BOM))
