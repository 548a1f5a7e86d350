"""What can be done with files, whichever library does it."""

from __future__ import annotations

import errno
import os
import stat
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO

from imax_spark.cluster.faults import FILE_FAULTS

_MOVES_AT_ONCE = 32
_TRIES_AGAINST_TIDYING = 20
_GROUP_AND_OTHERS = (stat.S_IWGRP, stat.S_IRWXG), (stat.S_IWOTH, stat.S_IRWXO)


@dataclass(frozen=True)
class Entry:
    """A file or folder as a listing shows it."""

    uri: str
    name: str
    is_folder: bool
    size: int
    modified_ms: int


class Files(ABC):
    """Paths are literal, as in Hadoop: nothing is percent-encoded, and only `glob` expands one."""

    @abstractmethod
    def qualify(self, path: str | os.PathLike[str]) -> str:
        """Return `path` as an absolute URI with its scheme."""

    @abstractmethod
    def local_path(self, path: str) -> str | None:
        """Return the operating system's name for `path`, or None if it is not on local disk."""

    @abstractmethod
    def parent(self, path: str) -> str | None:
        """Return the URI of the folder above `path`, or None at the root."""

    @abstractmethod
    def exists(self, path: str) -> bool: ...

    @abstractmethod
    def stat(self, path: str) -> Entry: ...

    @abstractmethod
    def children(self, folder: str) -> list[Entry]:
        """List `folder` by name; a missing folder is empty."""

    @abstractmethod
    def glob(self, pattern: str) -> list[Entry]: ...

    @abstractmethod
    def upload(self, local_path: str, path: str) -> None:
        """Copy a file of this machine to `path`."""

    @abstractmethod
    def move(self, source: str, destination: str) -> None:
        """Rename `source` to `destination`, which must not exist."""

    @abstractmethod
    def delete(self, path: str) -> None:
        """Remove a file or a whole folder, if it is there."""

    def move_all(self, moves: Mapping[str, str]) -> None:
        """Move each source to its destination: side by side, since an object store copies them."""
        if all(map(self.local_path, islice(moves, 1))):
            for source, destination in moves.items():
                self.move(source, destination)
        else:
            with ThreadPoolExecutor(_MOVES_AT_ONCE) as pool:
                list(pool.map(self.move, moves, moves.values()))

    def find(self, path: str) -> Entry | None:
        """Return what is at `path`, if anything, even while another run removes it."""
        for _ in range(_TRIES_AGAINST_TIDYING):
            if not self.exists(path):
                return None
            with suppress(*FILE_FAULTS):
                return self.stat(path)
        return self.stat(path)

    def open(self, entry: Entry) -> IO[bytes]:
        """Open a file for reading, as it is stored."""
        local = self.local_path(entry.uri)
        return open(local, "rb") if local else self._open_remote(entry)

    def read_bytes(self, path: str, limit: int = -1) -> bytes:
        """Return a file as stored, or its first `limit` bytes."""
        with self.open(self.stat(path)) as file:
            return file.read(limit)

    def write_bytes(self, path: str, content: bytes) -> None:
        """Create or replace a file, and the folders above it."""
        if local := self.local_path(path):  # Hadoop would start a chmod process for each
            _inside(os.path.dirname(local), lambda: Path(local).write_bytes(content))
        else:
            self._write_remote(path, content)

    @contextmanager
    def create(self, path: str) -> Iterator[IO[bytes]]:
        """Yield a new file to write piece by piece. It is at `path` once the block has ended."""
        if local := self.local_path(path):
            os.makedirs(os.path.dirname(local), exist_ok=True)
            with open(local, "wb") as file:
                yield file
            return
        with tempfile.TemporaryDirectory() as spool:
            with open(f"{spool}/file", "wb") as file:
                yield file
            self.upload(f"{spool}/file", path)

    def make_folder(self, path: str) -> None:
        if local := self.local_path(path):
            _inside(local, lambda: None)
        else:
            self._make_remote_folder(path)

    def delete_if_empty(self, folder: str) -> None:
        with suppress(*FILE_FAULTS):
            if local := self.local_path(folder):
                os.rmdir(local)  # a look and then a delete could take a newcomer along

    def place(self, path: str) -> str:
        """Return one name for all the ways to spell `path`, and for all links to it."""
        local = self.local_path(path)
        return (os.path.realpath(local) if local else self.qualify(path)).rstrip("/")

    def mode(self, path: str) -> int | None:
        """Return the permission bits of `path`, or None where they cannot be asked for."""
        local = self.local_path(path)
        return stat.S_IMODE(os.stat(local).st_mode) if local else None

    def set_mode(self, path: str, mode: int) -> None:
        if local := self.local_path(path):
            with suppress(OSError):  # some mounts, such as a bucket's, have no modes to set
                os.chmod(local, mode)

    def make_private(self, folder: str, keep_writers: bool) -> None:
        """Let only its owner into `folder`, and with `keep_writers` those who may write there.

        A site whose executors run as another user lets them write by its umask or by an ACL.
        """
        if (mode := self.mode(folder)) is not None:
            for may_write, all_rights in _GROUP_AND_OTHERS:
                if not (keep_writers and mode & may_write):
                    mode &= ~all_rights
            self.set_mode(folder, mode)

    @abstractmethod
    def _open_remote(self, entry: Entry) -> IO[bytes]: ...

    @abstractmethod
    def _write_remote(self, path: str, content: bytes) -> None: ...

    @abstractmethod
    def _make_remote_folder(self, path: str) -> None: ...


def escape_glob(path: str) -> str:
    """Return `path` so that Spark's readers, which expand globs, take it literally."""
    return "".join("\\" + char if char in "\\[]{}*?" else char for char in path)


def _inside(folder: str, act: Callable[[], object]) -> None:
    """Create a local folder and act in it. Until then, another run may tidy it away as empty."""
    for _ in range(_TRIES_AGAINST_TIDYING):
        with suppress(FileNotFoundError, FileExistsError):
            os.makedirs(folder, exist_ok=True)
            act()
            return
    # No race lasts so long: a file or a dead link is in the way, or it is a place such as /proc.
    raise NotADirectoryError(errno.ENOTDIR, f"no folder can be made at {folder}")
