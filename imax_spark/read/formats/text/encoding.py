"""The one place where bytes become text. Spark is only ever given UTF-8."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from functools import partial
from typing import IO

import webencodings

from imax_spark.errors import InputError
from imax_spark.read.limits import MAX_LINE_BYTES, MIB
from imax_spark.read.read_options import codec_name

UTF8 = "utf-8"


class Decoder:
    """A stream as text: UTF-8, or what a byte order mark says, or else the `stated` encoding.

    `option` is the one that names the file, such as --exclude.
    """

    def __init__(self, stream: IO[bytes], name: str, stated: str | None, option: str) -> None:
        self._stream, self._name, self._option = stream, name, option
        self.encoding = codec_name(stated or UTF8)  # a mark replaces it once reading has begun

    def chunks(self) -> Iterator[str]:
        line = 1
        try:
            for chunk in self._decode():
                if "\x00" in chunk:  # as in UTF-16 that has no mark
                    raise self.refusal(line + chunk.partition("\x00")[0].count("\n"))
                line += chunk.count("\n")
                yield chunk
        except UnicodeDecodeError as error:
            raise self.refusal(line + error.object[: error.start].count(b"\n")) from None
        except UnicodeError:
            raise self.refusal(line) from None

    def lines(self) -> Iterator[str]:
        """Yield the lines, each with its own line end."""
        rest = ""
        for chunk in self.chunks():
            lines = io.StringIO(rest + chunk, newline="").readlines()
            if max(map(len, lines)) > MAX_LINE_BYTES + len("\r\n"):
                raise long_line(self._name)
            rest = lines.pop()  # it may go on in the next chunk
            yield from lines
        if rest:
            yield rest

    def refusal(self, line: int) -> InputError:
        fix = "Save it as UTF-8"
        if self._option != "--config":
            given = "" if self._option == "--edges" else self._option.removeprefix("--") + "="
            fix += f", or give --encoding {given}NAME, such as windows-1252, cp1250 or utf-16"
        return InputError(f"{self._name} is not text in {self.encoding} at line {line:,}. {fix}.")

    def _decode(self) -> Iterator[str]:
        start = self._stream.read(4)
        self._stream.seek(0)
        blocks = iter(partial(self._stream.read, MIB), b"")
        if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):  # marks that webencodings lacks
            self.encoding = "utf-32"
            return codecs.iterdecode(blocks, self.encoding)
        stated = webencodings.lookup(self.encoding) or webencodings.Encoding(
            self.encoding, codecs.lookup(self.encoding)
        )
        chunks, found = webencodings.iter_decode(blocks, stated, errors="strict")
        self.encoding = found.codec_info.name
        return iter(chunks)


def decode_text(
    data: bytes,
    name: str,
    encoding: str | None = None,
    option: str = "--edges",
    *,
    keep_line_ends: bool = False,
) -> str:
    """Return the text of the whole file `name`, with no byte order mark and \\n for line ends."""
    text = "".join(Decoder(io.BytesIO(data), name, encoding, option).chunks())
    return text if keep_line_ends else with_newlines(text)


def loose_text(opening: bytes) -> str:
    """Return what is ASCII at a file's start, whatever its encoding: enough to tell its format."""
    return with_newlines(opening.decode("ascii", "ignore").replace("\x00", ""))


def with_newlines(text: str) -> str:
    return re.sub("\r\n?", "\n", text)


def long_line(name: str) -> InputError:
    return InputError(
        f"{name} has a line longer than the limit of {MAX_LINE_BYTES // MIB} MiB. "
        "Put one row on each line."
    )
