"""Files as a Spark Connect client reaches them: by pyarrow, with no JVM and its own credentials."""

from __future__ import annotations

import errno
import fnmatch
import io
import os
import posixpath
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import IO

import pyarrow as pa
from pyarrow import fs

from imax_spark.cluster.files.base import Entry, Files

_URI = re.compile(
    r"(?P<scheme>[A-Za-z][A-Za-z0-9+.-]*):(?://(?P<host>[^/]*)|(?=/))(?P<path>.*)", re.S
)
_ARROW_SCHEMES = {"s3a": "s3", "s3n": "s3"}
_LOCAL = "file:"
_VOLUME = "dbfs:"  # Databricks shows its volumes to Python as /Volumes, and to Spark by this scheme
_CHOICES = re.compile(r"(?<!\\)\{([^{}]*)(?<!\\)\}")


class ArrowFiles(Files):
    """A path with no scheme is on the client's own disk.

    Elsewhere pyarrow has no call for modes, and none that deletes a folder only if it is empty.
    """

    def qualify(self, path: str | os.PathLike[str]) -> str:
        return "".join(_split(os.fspath(path)))

    def local_path(self, path: str) -> str | None:
        store, inside = _split(path)
        return inside if _is_local(store, inside) else None

    def parent(self, path: str) -> str | None:
        store, inside = _split(path)
        return None if inside == "/" else self.qualify(store + posixpath.dirname(inside))

    def exists(self, path: str) -> bool:
        return self.find(path) is not None

    def find(self, path: str) -> Entry | None:
        system, target = _locate(path)
        info = system.get_file_info(target)
        return None if info.type == fs.FileType.NotFound else _entry(self.qualify(path), info)

    def stat(self, path: str) -> Entry:
        if found := self.find(path):
            return found
        raise FileNotFoundError(errno.ENOENT, f"{path} does not exist")

    def children(self, folder: str) -> list[Entry]:
        system, target = _locate(folder)
        try:
            found = system.get_file_info(fs.FileSelector(target))
        except (FileNotFoundError, NotADirectoryError):
            return []
        above = self.qualify(folder).rstrip("/")
        entries = (_entry(f"{above}/{info.base_name}", info) for info in found)
        return sorted(entries, key=lambda entry: entry.name)

    def glob(self, pattern: str) -> list[Entry]:
        found = {entry for plain in _without_choices(pattern) for entry in self._matches(plain)}
        return sorted(found, key=lambda entry: entry.uri)

    def upload(self, local_path: str, path: str) -> None:
        with open(local_path, "rb") as source, self._output_stream(path) as stream:
            shutil.copyfileobj(source, stream)

    def move(self, source: str, destination: str) -> None:
        system, origin = _locate(source)
        system.move(origin, _locate(destination)[1])

    def delete(self, path: str) -> None:
        system, target = _locate(path)
        with suppress(FileNotFoundError):
            system.delete_dir(target) if self.stat(path).is_folder else system.delete_file(target)

    def _open_remote(self, entry: Entry) -> IO[bytes]:
        system, target = _locate(entry.uri)
        return io.BufferedReader(system.open_input_file(target), 1 << 20)  # to read by lines

    def _write_remote(self, path: str, content: bytes) -> None:
        with self._output_stream(path) as stream:
            stream.write(content)

    def _make_remote_folder(self, path: str) -> None:
        system, target = _locate(path)
        system.create_dir(target)

    def _output_stream(self, path: str) -> pa.NativeFile:
        system, target = _locate(path)
        if system.type_name not in ("s3", "gcs"):  # these have no real folders
            system.create_dir(posixpath.dirname(target))
        return system.open_output_stream(target, compression=None)

    def _matches(self, pattern: str) -> Iterator[Entry]:
        above, name = self.parent(pattern), _split(pattern)[1].rpartition("/")[2]
        if above is None or not re.search(r"[*?\[]", re.sub(r"\\.", "", pattern)):
            yield from filter(None, [self.find(re.sub(r"\\(.)", r"\1", pattern))])
            return
        # From Hadoop's way to escape a character and to negate a set, to Python's.
        name = re.sub(r"\\(.)|\[\^", lambda found: f"[{found[1]}]" if found[1] else "[!", name)
        for folder in self._matches(above):
            yield from (e for e in self.children(folder.uri) if fnmatch.fnmatchcase(e.name, name))


def _split(path: str) -> tuple[str, str]:
    """Return the store, such as s3a://bucket, and the absolute path in it."""
    if not path:
        raise OSError(errno.EINVAL, "the path is empty")
    uri = _URI.fullmatch(path)
    absolute = (uri["path"] or "/") if uri else os.path.abspath(path)
    inside = "/" + posixpath.normpath(absolute).lstrip("/")
    if uri and uri["scheme"] != "file":
        return f"{uri['scheme']}:" + (f"//{uri['host']}" if uri["host"] else ""), inside
    return _VOLUME if _is_local(_VOLUME, inside) else _LOCAL, inside


def _is_local(store: str, inside: str) -> bool:
    on_databricks = "DATABRICKS_RUNTIME_VERSION" in os.environ
    return store == _LOCAL or (store == _VOLUME and on_databricks and inside.startswith("/Volumes"))


def _locate(path: str) -> tuple[fs.FileSystem, str]:
    store, inside = _split(path)
    if _is_local(store, inside):
        return fs.LocalFileSystem(), inside
    system, root = _remote_system(store)
    return system, root.rstrip("/") + inside


@lru_cache
def _remote_system(store: str) -> tuple[fs.FileSystem, str]:
    scheme, _, host = store.partition(":")
    has_hadoop = {"HADOOP_HOME", "ARROW_LIBHDFS_DIR"} & os.environ.keys()
    if has_hadoop or scheme not in ("hdfs", "viewfs"):
        with suppress(ValueError, NotImplementedError, ImportError):
            return fs.FileSystem.from_uri(f"{_ARROW_SCHEMES.get(scheme, scheme)}:{host or '///'}")
    raise OSError(
        errno.EPROTONOSUPPORT,
        f"a Spark Connect client opens files by itself, and this one cannot open {scheme}:// paths",
    )


def _without_choices(pattern: str) -> Iterator[str]:
    """Turn a{1,2} into a1 and a2."""
    if not (choices := _CHOICES.search(pattern)):
        yield pattern
        return
    for choice in choices[1].split(","):
        yield from _without_choices(pattern[: choices.start()] + choice + pattern[choices.end() :])


def _entry(uri: str, info: fs.FileInfo) -> Entry:
    is_folder = info.type == fs.FileType.Directory
    return Entry(
        uri, uri.rpartition("/")[2], is_folder, info.size or 0, (info.mtime_ns or 0) // 10**6
    )
