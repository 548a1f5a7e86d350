"""Each machine's copies of the arrays that its tasks have used, as files that they map.

The workers of a machine share a mapped file's pages, where a broadcast is copied into each.
"""

from __future__ import annotations

import fcntl
import mmap
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from imax_spark.cluster.tasks.packing import Arrays, pieces_of, unpack

_DISK_SHARE = 0.5  # of the space that others have left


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
        if self.is_here():
            return self.open()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with open(self.path.with_name("lock"), "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            with tempfile.TemporaryDirectory(dir=self.path.parent) as folder:
                return self.open_or_make(lambda: _joined_in(Path(folder), parts))

    def keep(self, arrays: Arrays) -> None:
        with self.writing() as file:
            file.writelines(piece.data for piece in pieces_of(arrays))

    @contextmanager
    def writing(self) -> Iterator[BinaryIO]:
        """Yield a file that becomes the copy if the block succeeds. Others may do so at once."""
        draft = self.path.with_name(f"draft-{uuid.uuid4().hex}")
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(0o600)
        try:
            with open(draft, "wb") as file:
                yield file
            os.replace(draft, self.path)
        finally:
            draft.unlink(missing_ok=True)


def capacity(home: str | None) -> float:
    """Return the bytes that this machine's copies may take. The rest of its disk stays free."""
    root = Path(home or _executors_folder())
    used = 0
    with suppress(FileNotFoundError):  # another worker is evicting some
        used = sum(path.stat().st_size for path in root.glob("*/*/[0-9]*"))
    return _DISK_SHARE * (used + shutil.disk_usage(root if home else root.parent).free)


def evict(driver: str, live_batches: Collection[str]) -> None:
    """Remove from an executor's disk what `driver` has let go, then the copies unused longest."""
    root = _executors_folder()
    for folder in root.glob(f"{driver}/*"):
        if folder.name not in live_batches:
            shutil.rmtree(folder, ignore_errors=True)
    with suppress(FileNotFoundError):  # there is none yet, or another worker is at it too
        copies = [(path.stat(), path) for path in root.glob("*/*/[0-9]*")]
        used = sum(status.st_size for status, _ in copies)
        excess = used - _DISK_SHARE * (used + shutil.disk_usage(root).free)
        for status, path in sorted(copies, key=lambda copy: copy[0].st_mtime):
            if excess > 0:
                path.unlink()
                excess -= status.st_size


def _joined_in(folder: Path, parts: Iterable[Arrays]) -> Arrays:
    empty: Arrays = {}
    for part in parts:
        for name, array in part.items():
            empty[name] = np.zeros(0, array.dtype)
            with open(folder / name, "ab") as file:
                array.tofile(file)
    return {
        name: np.memmap(folder / name, like.dtype, "r") if (folder / name).stat().st_size else like
        for name, like in empty.items()
    }


def _executors_folder() -> Path:
    # Spark names its own spill folders here, and removes them when the executor ends.
    spill_folder = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0]
    return Path(spill_folder or tempfile.gettempdir()) / f"imax-spark-arrays-{os.getuid()}"
