"""A record of a folder's files and their sizes, which shows later if one is lost or cut short."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

from imax_spark.cluster.files.base import Entry, Files

Inventory = dict[str, int]  # bytes, by the path inside the folder

_END_BYTES = 64 << 10
_READS_AT_ONCE = 16  # an object store takes tens of milliseconds for each


def take_inventory(files: Files, folder: str, names: Iterable[str]) -> Inventory:
    """Record these files and subfolders of `folder`, without the markers that Spark passes over."""
    wanted = set(names)
    found = (entry for entry in files.children(folder) if entry.name in wanted)
    return dict(_sizes(files, found, ""))


def find_damage(files: Files, folder: str, recorded: Inventory) -> str | None:
    """Say how `folder` differs from its inventory, such as "pairs/part-0.parquet is missing".

    A file added to a recorded subfolder is damage too, since Spark would read its rows.
    """
    found = take_inventory(files, folder, {path.partition("/")[0] for path in recorded})
    for path, size in recorded.items():
        if path not in found:
            return f"{path} is missing"
        if found[path] != size:
            return f"{path} has {found[path]:,} bytes instead of {size:,}"
    return next((f"{path} does not belong there" for path in found if path not in recorded), None)


def end_checksums(files: Files, folder: str, recorded: Inventory) -> dict[str, int]:
    """Return a checksum of the end of each file. Parquet has its own for all but the footer."""

    def checksum(path: str) -> int:
        with files.open(files.stat(f"{folder}/{path}")) as file:
            file.seek(max(recorded[path] - _END_BYTES, 0))
            return zlib.crc32(file.read())

    with ThreadPoolExecutor(_READS_AT_ONCE) as pool:
        return dict(zip(recorded, pool.map(checksum, recorded), strict=True))


def _sizes(files: Files, entries: Iterable[Entry], prefix: str) -> Iterator[tuple[str, int]]:
    for entry in entries:
        if entry.is_folder:
            inside = (child for child in files.children(entry.uri) if child.name[0] not in "._")
            yield from _sizes(files, inside, f"{prefix}{entry.name}/")
        else:
            yield prefix + entry.name, entry.size
