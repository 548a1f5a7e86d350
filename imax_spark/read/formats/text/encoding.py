"""The one place where bytes become text. Spark is only ever given UTF-8."""

from __future__ import annotations

import codecs
import io
import json
import re
from collections.abc import Iterator
from typing import IO

from imax_spark.errors import InputError
from imax_spark.read.read_options import codec_name

UTF8 = "utf-8"
_MARKED = ("utf-8-sig", "utf-16", "utf-32")  # the codecs of text with a byte order mark
_NOT_UTF8 = re.compile("[\udc80-\udcff]")  # what "surrogateescape" makes of such bytes
_HEAD_BYTES = 4096

# Python refuses the five bytes that have no letter in Windows-1252. Windows reads them as Latin-1.
_AS_LATIN_1 = "imax_spark.latin-1"


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error(_AS_LATIN_1, _as_latin_1)


class Decoder:
    """The lines of a stream, each with its own line end. A byte order mark beats --encoding."""

    def __init__(self, stream: IO[bytes], name: str, stated: str | None, strict: bool = True):
        self._name, self._stated = name, stated and codec_name(stated)
        codec = _codec_of(stream.read(_HEAD_BYTES), self._stated)
        stream.seek(0)
        self.encoding = codec.removesuffix("-sig")
        self.recoded = 0  # lines that were read as Windows-1252
        lenient = {UTF8: "surrogateescape", "cp1252": _AS_LATIN_1}
        errors = lenient.get(self.encoding, "strict" if strict else "replace")
        self._text = io.TextIOWrapper(stream, codec, errors, newline="")

    def lines(self, longest: int = -1) -> Iterator[str]:
        """Yield lines, cut into pieces of `longest`. Under --encoding utf-8 a bad byte is NUL."""
        try:
            while line := self._text.readline(longest):
                yield line if line.isascii() or not _NOT_UTF8.search(line) else self._mend(line)
        except UnicodeError:
            raise not_text(self._name, self.encoding) from None

    def _mend(self, line: str) -> str:
        if self._stated:
            return _NOT_UTF8.sub("\x00", line)
        # Excel's plain CSV is Windows-1252, and one that was added to holds UTF-8 as well. Both
        # must load with no option, and no library reads such a mix.
        self.recoded += 1
        raw = line.encode(errors="surrogateescape")
        return raw.decode("cp1252", _AS_LATIN_1)


def _codec_of(head: bytes, stated: str | None) -> str:
    found = json.detect_encoding(head)  # the standard library's one such function
    if found in _MARKED:
        return found
    # It goes by the first letter, and fails unless that is Latin. Digits, separators and line ends
    # each hold a zero byte, so the side on which the zeros stand tells the byte order.
    lead = head[0::2].count(0) - head[1::2].count(0)
    order = "-be" if lead > 0 else "-le"
    if stated:
        return stated + order if stated in _MARKED else stated
    if found.startswith("utf-32"):
        return found
    return "utf-16" + order if found != UTF8 or 4 * abs(lead) > len(head) else UTF8


def decode_text(
    data: bytes,
    name: str,
    encoding: str | None = None,
    option: str = "--edges",
    *,
    keep_line_ends: bool = False,
) -> str:
    """Return the text of the whole file `name`, with no byte order mark and \\n for line ends."""
    decoder = Decoder(io.BytesIO(data), name, encoding)
    text = "".join(decoder.lines())
    if "\x00" in text:
        raise not_text(name, decoder.encoding)
    return text if keep_line_ends else with_newlines(text)


def has_windows_1252(data: bytes, name: str) -> bool:
    """Tell whether `decode_text`, given no encoding, reads any line as Windows-1252."""
    decoder = Decoder(io.BytesIO(data), name, None)
    return any(decoder.recoded for _ in decoder.lines())


def with_newlines(text: str) -> str:
    return re.sub("\r\n?", "\n", text)


def not_text(name: str, encoding: str) -> InputError:
    return InputError(
        f"{name} is not text in {encoding}, or is cut short. Check the path; if it is text in "
        "another encoding, give the right --encoding or save it as UTF-8."
    )
