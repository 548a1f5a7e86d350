"""Each machine's copies of the arrays that its tasks have used, as files that they map.

The workers of a machine share a mapped file's pages, where a broadcast is copied into each.
"""

from __future__ import annotations

import fcntl
import mmap
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np

from imax_spark.cluster.tasks.packing import Arrays, pieces_of, unpack

_FLOOR = 0.1  # of a disk, that stays free: with less, YARN and Kubernetes give up a node
_ALWAYS_ALLOWED = 1 << 30  # so that a small graph runs on a disk that others have filled
_IN_USE_SECONDS = 10  # a copy that was asked for so lately may be about to be opened
_BYTES_AT_ONCE = 16 << 20


class Need(Protocol):
    """Arrays that a task opens: a copy of stored ones, or something that it makes of such."""

    @property
    def sources(self) -> tuple[CachedArrays, ...]:
        """The stored arrays that a machine with no copies would have to fetch."""

    def missing(self) -> list[CachedArrays]:
        """Return those that this machine has to fetch."""


@dataclass(frozen=True)
class CachedArrays:
    """The name of some arrays, by which a task finds its machine's copy."""

    home: str | None  # the driver's folder, if the executors share its disk
    driver: str
    batch: str  # arrays that were made together, and go together
    number: int

    @property
    def path(self) -> Path:
        return Path(self.home or _executors_folder(), self.driver, self.batch, str(self.number))

    @property
    def sources(self) -> tuple[CachedArrays, ...]:
        return (self,)

    def missing(self) -> list[CachedArrays]:
        return [] if self.is_here() else [self]

    def is_here(self) -> bool:
        try:
            os.utime(self.path)  # the files that were used last are the last to go
        except FileNotFoundError:
            return False
        return True

    def open(self) -> Arrays:
        with open(self.path, "rb") as file:
            # Copy-on-write shares pages as read-only would, and gives the arrays the type that
            # the kernels were compiled for.
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        return unpack(np.frombuffer(content, np.uint8))

    def open_or_make(self, make: Callable[[], Arrays]) -> Arrays:
        if not self.is_here():
            self.keep(make())
        return self.open()

    def open_or_join(self, parts: Iterable[Arrays]) -> Arrays:
        """As `open_or_make`, from `parts` laid end to end, of which only one is in memory at once.

        One worker does that, and the others that share this copy wait for it.
        """
        if not self.is_here():
            with self.lock():
                if not self.is_here():
                    self._join(parts)
        return self.open()

    def keep(self, arrays: Arrays) -> None:
        with self.drafting() as draft, open(draft, "wb") as file:
            file.writelines(piece.data for piece in pieces_of(arrays))
        self.make_room()

    def release(self) -> None:
        """Free an executor's disk of a copy that can be fetched again."""
        if self.home is None:
            self.path.unlink(missing_ok=True)

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Keep the machine's other workers out of their blocks for this copy."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with open(self.path.with_name(f"lock-{self.number}"), "w") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    @contextmanager
    def drafting(self) -> Iterator[Path]:
        """Yield a file that becomes the copy if the block succeeds. Others may do so at once."""
        draft = self.path.with_suffix(f".{uuid.uuid4().hex}")
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(0o600)
        try:
            yield draft
            os.replace(draft, self.path)
        finally:
            draft.unlink(missing_ok=True)

    def make_room(self) -> None:
        """If an executor's disk is under its floor, remove the copies unused longest."""
        if self.home is not None:  # there, some are the only ones
            return
        root = _executors_folder()
        disk = shutil.disk_usage(root)
        if disk.free >= _FLOOR * disk.total:
            return
        copies = _copies(root)
        excess = sum(size for _, size, _ in copies) - capacity(None)
        for used_at, size, path in sorted(copies):
            if excess > 0 and used_at < time.time() - _IN_USE_SECONDS:
                path.unlink(missing_ok=True)
                excess -= size

    def _join(self, parts: Iterable[Arrays]) -> None:
        folder, types = self.path.with_name("parts"), {}
        shutil.rmtree(folder, ignore_errors=True)  # a killed worker's
        folder.mkdir(0o700)
        for part in parts:
            for name, array in part.items():
                types[name] = array.dtype
                with open(folder / name, "ab") as file:
                    array.tofile(file)
            self.make_room()
        with self.drafting() as draft, open(draft, "wb") as file:
            header, *pieces = pieces_of({n: _mapped(folder / n, kind) for n, kind in types.items()})
            file.write(header.data)
            for name, padding in zip(types, pieces[1::2], strict=True):
                _move_to_end(folder / name, file)
                file.write(padding.data)


def capacity(home: str | None) -> float:
    """Return the bytes that this machine's copies may take. The rest of its disk stays free."""
    root = Path(home or _executors_folder())
    disk = shutil.disk_usage(root if home else root.parent)
    room = disk.free + sum(size for _, size, _ in _copies(root))
    return max(room - _FLOOR * disk.total, min(room / 2, _ALWAYS_ALLOWED))


def remove_others(driver: str, live_batches: Collection[str]) -> None:
    """Remove from an executor's disk what `driver` has let go."""
    for folder in _executors_folder().glob(f"{driver}/*"):
        if folder.name not in live_batches:
            shutil.rmtree(folder, ignore_errors=True)


def _copies(root: Path) -> list[tuple[float, int, Path]]:
    """Return the time of last use and the size of each copy and draft."""
    found = []
    with suppress(FileNotFoundError):  # another worker is removing some
        for path in root.glob(f"{'[0-9a-f]' * 32}/*/[0-9]*"):
            status = path.stat()
            found.append((status.st_mtime, status.st_size, path))
    return found


def _mapped(path: Path, kind: np.dtype) -> np.ndarray:
    return np.memmap(path, kind, "r") if path.stat().st_size else np.zeros(0, kind)


def _move_to_end(source: Path, file: BinaryIO) -> None:
    """The last bytes go first, so that the disk never holds them twice."""
    start, size = file.tell(), source.stat().st_size
    with open(source, "r+b") as rest:
        for at in reversed(range(0, size, _BYTES_AT_ONCE)):
            rest.seek(at)
            file.seek(start + at)
            file.write(rest.read())
            rest.truncate(at)
    file.seek(start + size)


def _executors_folder() -> Path:
    # Spark names the executor's own spill folders here, and removes them when it ends.
    folder = Path(os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or tempfile.gettempdir())
    # A standalone worker and YARN put those of an application into one folder, and remove that.
    if folder.parent.name.startswith(("executor-", "application_")):
        folder = folder.parent
    return folder / f"imax-spark-arrays-{os.getuid()}"
