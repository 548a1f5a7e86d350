"""Files on anything that Hadoop reaches, so that hdfs:// and s3a:// work as local paths do."""

from __future__ import annotations

import io
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import IO, Any

from py4j.protocol import Py4JJavaError
from pyspark.sql import SparkSession

from imax_spark.cluster.faults import FILE_FAULTS, describe_fault, java_classes
from imax_spark.cluster.files.base import Entry, Files
from imax_spark.errors import InputError
from imax_spark.redaction import without_likely_secrets
from imax_spark.setup.connectors import connector_advice

_PATHS_REMEMBERED = 256
_NO_CONNECTOR = {"ClassNotFoundException", "UnsupportedFileSystemException"}


class HadoopFiles(Files):
    """Hadoop's file system API, in the JVM of a classic session."""

    def __init__(self, spark: SparkSession) -> None:
        self._spark: Any = spark
        self._jvm: Any = spark._jvm
        # Resolving a path takes six calls to the JVM.
        self._locate: Callable[[Any], Any] = lru_cache(_PATHS_REMEMBERED)(self._resolve)

    @cached_property
    def _conf(self) -> Any:
        return self._spark._jsparkSession.sessionState().newHadoopConf()

    @cached_property
    def _path_class(self) -> Any:
        return self._jvm.org.apache.hadoop.fs.Path

    def _resolve(self, path: str | os.PathLike[str]) -> tuple[Any, Any]:
        """Return Hadoop's file system and qualified path objects."""
        hadoop_path = self._path_class(os.fspath(path))
        try:
            system = hadoop_path.getFileSystem(self._conf)
        except Py4JJavaError as error:
            if not _NO_CONNECTOR.intersection(java_classes(error)):
                raise
            scheme = hadoop_path.toUri().getScheme()
            version = self._jvm.org.apache.hadoop.util.VersionInfo.getVersion()
            shown = without_likely_secrets(os.fspath(path))
            raise InputError(
                f"This Spark has no connector for {scheme}://, so it cannot reach {shown} "
                f"({describe_fault(error)}). {connector_advice(scheme, version)}"
            ) from None
        qualified = system.makeQualified(hadoop_path)
        if system.getUri().getScheme() == "file":
            system = system.getRaw()  # the wrapper would litter folders with .crc files
        return system, qualified

    def qualify(self, path: str | os.PathLike[str]) -> str:
        return str(self._locate(path)[1].toString())

    def local_path(self, path: str) -> str | None:
        uri = self._locate(path)[1].toUri()
        return str(uri.getPath()) if uri.getScheme() == "file" else None

    def parent(self, path: str) -> str | None:
        above = self._locate(path)[1].getParent()
        return None if above is None else str(above.toString())

    def exists(self, path: str) -> bool:
        system, target = self._locate(path)
        return bool(system.exists(target))

    def stat(self, path: str) -> Entry:
        system, target = self._locate(path)
        return _entry(system.getFileStatus(target))

    def children(self, folder: str) -> list[Entry]:
        system, target = self._locate(folder)
        try:
            statuses = system.listStatus(target) if system.exists(target) else []
        except Py4JJavaError as error:
            if "FileNotFoundException" in java_classes(error):  # it went just now
                return []
            raise
        return sorted(map(_entry, statuses), key=lambda entry: entry.name)

    def glob(self, pattern: str) -> list[Entry]:
        system, target = self._locate(pattern)
        return sorted(map(_entry, system.globStatus(target) or []), key=lambda entry: entry.uri)

    def upload(self, local_path: str, path: str) -> None:
        system, target = self._locate(path)
        system.copyFromLocalFile(self._path_class(f"file://{local_path}"), target)

    def move(self, source: str, destination: str) -> None:
        system, origin = self._locate(source)
        if not system.rename(origin, self._locate(destination)[1]):
            raise OSError(f"could not move {source} to {destination}")

    def delete(self, path: str) -> None:
        system, target = self._locate(path)
        if not system.delete(target, True) and system.exists(target):
            raise OSError(f"could not delete {path}")

    def delete_if_empty(self, folder: str) -> None:
        with suppress(*FILE_FAULTS):
            if self.local_path(folder):
                super().delete_if_empty(folder)
            elif self.stat(folder).is_folder:
                system, target = self._locate(folder)
                system.delete(target, False)

    def mode(self, path: str) -> int | None:
        if self.local_path(path):
            return super().mode(path)
        system, target = self._locate(path)
        return system.getFileStatus(target).getPermission().toShort()

    def set_mode(self, path: str, mode: int) -> None:
        if self.local_path(path):
            return super().set_mode(path, mode)
        system, target = self._locate(path)
        permission = self._jvm.org.apache.hadoop.fs.permission.FsPermission(f"{mode:03o}")
        with suppress(Py4JJavaError):  # a store may keep its rights in its own way
            system.setPermission(target, permission)

    def _open_remote(self, entry: Entry) -> IO[bytes]:
        system, target = self._locate(entry.uri)
        return io.BufferedReader(_HadoopStream(system.open(target), entry.size, self._jvm), 1 << 20)

    def _write_remote(self, path: str, content: bytes) -> None:
        system, target = self._locate(path)
        stream = system.create(target, True)
        try:
            stream.write(content)
        finally:
            stream.close()

    def _make_remote_folder(self, path: str) -> None:
        system, target = self._locate(path)
        if not system.mkdirs(target):
            raise OSError(f"could not create the folder {path}")


class _HadoopStream(io.RawIOBase):
    def __init__(self, stream: Any, size: int, jvm: Any) -> None:
        self._read_exactly = jvm.org.apache.commons.io.IOUtils.toByteArray
        self._stream = stream
        self._size = size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return int(self._stream.getPos())

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._stream.seek(offset + (0, self.tell(), self._size)[whence])
        return self.tell()

    def readinto(self, buffer: Any) -> int:
        chunk = self._read_exactly(self._stream, min(len(buffer), self._size - self.tell()))
        buffer[: len(chunk)] = chunk
        return len(chunk)

    def close(self) -> None:
        self._stream.close()
        super().close()


def _entry(status: Any) -> Entry:
    path = status.getPath()
    return Entry(
        path.toString(),
        path.getName(),
        status.isDirectory(),
        status.getLen(),
        status.getModificationTime(),
    )
