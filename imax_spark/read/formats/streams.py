"""A file's bytes on the driver, unpacked."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

from imax_spark.cluster.faults import storage_faults
from imax_spark.cluster.files import Entry, Files
from imax_spark.errors import InputError
from imax_spark.read.formats.text.encoding import long_line
from imax_spark.read.limits import MAX_DRIVER_FILE_BYTES, MAX_LINE_BYTES, MIB, check_size
from imax_spark.read.locations import Location, is_data_name

_PACKINGS = {
    ".gz": rb"\x1f\x8b",
    ".bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    ".xz": rb"\xfd7zXZ\x00",
    ".zip": rb"PK\x03\x04",
}
_OPENERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile)
_BZIP2_END_MARK = 0x177245385090
_FILES_CHECKED = 100


def open_stored(files: Files, entry: Entry) -> IO[bytes]:
    """Open a file as it is stored."""
    with storage_faults(f"{entry.uri} cannot be opened", "Check the path and its permissions."):
        return files.open(entry)


def packing_of(files: Files, entry: Entry) -> str:
    """Return a suffix such as ".gz", or "", from the content, since names can be wrong."""
    with open_stored(files, entry) as stored:
        return _packing(stored)


@contextmanager
def open_unpacked(files: Files, entry: Entry) -> Iterator[IO[bytes]]:
    """Open a file's content."""
    with open_stored(files, entry) as stored:
        packing = _packing(stored)
        if not packing:
            if entry.size < 10 and entry.name.endswith(tuple(_PACKINGS)):
                raise _damaged(entry)
            yield stored
            return
        try:
            with (
                _OPENERS[packing](stored) if packing in _OPENERS else _unzip(stored, entry) as file
            ):
                yield file
        except _DAMAGE:
            raise _damaged(entry) from None
        except OSError as error:
            if packing == ".bz2" and type(error) is OSError and not error.errno:  # has no class
                raise _damaged(entry) from None
            raise


def read_opening(files: Files, entry: Entry, size: int) -> bytes:
    """Return the first `size` bytes of a file's content."""
    with open_unpacked(files, entry) as content:
        return content.read(size)


def read_whole(files: Files, entry: Entry, fix: str) -> bytes:
    """Return the content of a file that the driver has to parse; `fix` is for one too large."""
    check_size(entry.size, MAX_DRIVER_FILE_BYTES, entry.name, fix)
    content = bytearray()
    with open_unpacked(files, entry) as stream:
        while chunk := stream.read(MIB):
            content += chunk
            check_size(len(content), MAX_DRIVER_FILE_BYTES, entry.name, fix)
    return bytes(content)


def only_file(files: Files, location: Location) -> bytes:
    """Return the content of a file in a format that only the driver can parse."""
    if len(location.files) > 1:
        raise InputError(f"{location.name} holds several files that cannot be joined. Name one.")
    return read_whole(files, location.files[0], "Export its rows as CSV or Parquet.")


def check_bzip2_end(files: Files, entry: Entry) -> None:
    """Refuse a bzip2 file with no end mark: Hadoop reads its whole blocks without complaint."""
    with open_stored(files, entry) as stored:
        stored.seek(max(0, entry.size - 11))
        tail = int.from_bytes(stored.read(), "big")
    # The mark is followed by a checksum of 32 bits and up to 7 bits of padding.
    if all((tail >> (32 + padding)) % 2**48 != _BZIP2_END_MARK for padding in range(8)):
        raise _damaged(entry)


def check_line_lengths(files: Files, entries: Sequence[Entry]) -> None:
    """Refuse an overlong line before Spark, which holds each line whole, runs out of memory.

    Only as much is read as the driver may parse. Further on, Spark refuses a line that fits.
    """
    left = MAX_DRIVER_FILE_BYTES
    for entry in sorted(entries, key=lambda entry: -entry.size)[:_FILES_CHECKED]:
        with open_unpacked(files, entry) as stream:
            while left > 0 and (block := stream.read(MAX_LINE_BYTES + 1)):
                left -= len(block)
                if len(block) > MAX_LINE_BYTES and b"\n" not in block and b"\r" not in block:
                    raise long_line(entry.name)
        if left <= 0:
            return


def _packing(stored: IO[bytes]) -> str:
    start = stored.read(10)
    stored.seek(0)
    return next((suffix for suffix, magic in _PACKINGS.items() if re.match(magic, start)), "")


def _unzip(stored: IO[bytes], entry: Entry) -> IO[bytes]:
    archive = zipfile.ZipFile(stored)
    if any(name.startswith("xl/") for name in archive.namelist()):  # a workbook is read whole
        stored.seek(0)
        return stored
    names = [name for name in archive.namelist() if all(map(is_data_name, name.split("/")))]
    names = [name for name in names if not name.endswith("/")]
    if len(names) != 1:
        kind = (
            "an OpenDocument file" if "mimetype" in names else f"an archive of {len(names)} files"
        )
        fix = "Save it as xlsx or CSV" if "mimetype" in names else "Unpack it"
        raise InputError(f"{entry.name} is {kind}. {fix}.")
    try:
        return archive.open(names[0])
    except RuntimeError:
        raise InputError(
            f"{entry.name} is encrypted, or packed in a rare way. Unpack it."
        ) from None


def _damaged(entry: Entry) -> InputError:
    return InputError(f"The archive {entry.name} is cut short or damaged. Copy it again.")
