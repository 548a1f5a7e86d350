"""An output folder that holds one whole result or, without _SUCCESS, none.

A result is staged whole beside the old one, with a manifest that names its files and those that
it replaces. From then on the swap can be repeated, so the next run can finish it after a kill.
The manifest stays with the result: it is how we tell our files from the user's.
"""

from __future__ import annotations

import errno
import json
import os
import secrets
import stat
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import cached_property, reduce
from operator import and_
from pathlib import PurePosixPath

from pyspark.sql import DataFrame

from imax_spark.cluster.faults import storage_faults
from imax_spark.cluster.files import Files, escape_glob
from imax_spark.cluster.locks.claim import Claim
from imax_spark.cluster.tables.parquet import release_parts
from imax_spark.errors import InputError, StorageFault

RESULT_NAMES = ("seeds.csv", "seeds.parquet", "run.json", "report.html", "results.csv")
CHARTS = "charts"

# Writes a result's files into the folder it is given, and names them in the order to move them.
Stage = Callable[[str], list[str]]

# Spark and pandas skip names that start with an underscore.
_SUCCESS = "_SUCCESS"
_MANIFEST = "_imax-files.json"
_STAGING = "_imax-staging-"
_LOCK = "_imax-output"
_PATIENCE_SECONDS = 3600.0


@dataclass(frozen=True)
class _Manifest:
    id: str
    files: list[str]
    replaces: list[str]


class OutputFolder:
    """The place for one result, on any file system.

    A result that goes with the one in `main` is not finished until that is.
    """

    def __init__(
        self, files: Files, path: str, overwrite: bool, main: OutputFolder | None = None
    ) -> None:
        self._files = files
        self._path = path
        self._overwrite = overwrite
        self._main = main

    def check(self, names: Iterable[str] = RESULT_NAMES) -> None:
        """Repair an interrupted swap, and raise InputError unless `names` can be published."""
        with self._explaining_faults():
            missing = _missing_folders(self._files, self._uri)
            with self._exclusively():
                self._refuse_clashes(self._without_our_folders(names))
            for folder in missing:  # a run that fails later should leave no trace
                self._files.delete_if_empty(folder)

    def inspect(self, names: Iterable[str] = RESULT_NAMES) -> None:
        """As `check`, as far as that can be known without writing anything."""
        with self._explaining_faults():
            check_writable(self._files, self._path)
            if not is_being_written(self._files, self._path):  # else `check` may yet undo it
                self._refuse_clashes(self._without_our_folders(names))

    def replaced_files(self) -> list[str]:
        """Return the URIs of the files that a new result would replace or remove."""
        return [self._at(name) for name in self._our_files()]

    def publish(self, contents: dict[str, bytes]) -> None:
        """Make the result these files, named by their paths inside the folder."""
        self.publish_staged(self.stage_files(contents))

    def publish_staged(self, stage: Stage) -> None:
        publish_together({self: stage})

    def stage_files(self, contents: dict[str, bytes]) -> Stage:
        def stage(staging: str) -> list[str]:
            with self._explaining_faults():
                for name, content in contents.items():
                    self._files.write_bytes(f"{staging}/{name}", content)
            return list(contents)

        return stage

    def stage_table(self, frame: DataFrame) -> Stage:
        def stage(staging: str) -> list[str]:
            frame.write.mode("append").parquet(staging, compression="snappy")
            if not (parts := release_parts(frame.sparkSession, self._files, staging)):
                raise InputError(
                    f"Spark wrote {self._path} to the disk of another machine. "
                    "Name a folder that both Spark and this program reach."
                )
            return [part.name for part in parts]

        return stage

    def _stage(self, stage: Stage, staging: str, result_id: str) -> _Manifest:
        with self._explaining_faults():
            self._files.make_folder(staging)
            self._files.make_private(staging, keep_writers=True)
        manifest = _Manifest(result_id, stage(staging), replaces=self._our_files())
        self._refuse_clashes(manifest.files)
        self._keep_access(staging, manifest)
        return manifest

    def _explaining_faults(self) -> AbstractContextManager[None]:
        return storage_faults(
            f"Cannot write the output to {self._path}", "Name a folder that you can write to."
        )

    @contextmanager
    def _exclusively(self) -> Iterator[Claim]:
        """Keep other runs out, and put right whatever a killed one left."""
        claim = Claim(self._files, self._uri, _LOCK)
        with self._explaining_faults():
            is_ours = claim.acquire(_PATIENCE_SECONDS)
        if not is_ours:
            raise StorageFault(
                f"Another run has been writing to {self._path} for an hour. "
                "Wait for it or stop it, and run again."
            )
        try:
            for entry in self._files.children(self._uri):
                if entry.name.startswith(_STAGING):
                    self._repair(entry.uri)
            yield claim
        finally:
            claim.release()

    def _repair(self, staging: str) -> None:
        staged = _read_manifest(self._files, staging)
        if staged and staged.replaces:
            if not self._holds(staged):
                self._swap(staging, staged)
        elif staged and not (self._holds(staged) and (self._main or self)._holds(staged)):
            # Undo a first result, so that the same command can run again as it is.
            self._files.delete(self._at(_SUCCESS))
            self._remove([*staged.files, _MANIFEST])
        self._files.delete(staging)

    def _holds(self, staged: _Manifest) -> bool:
        """Tell whether the run that staged this has finished its swap here."""
        found = _read_manifest(self._files, self._uri)
        return bool(found and found.id == staged.id and self._files.exists(self._at(_SUCCESS)))

    def _swap(self, staging: str, manifest: _Manifest) -> None:
        markers = self._modes([_MANIFEST, _SUCCESS])
        self._files.delete(self._at(_SUCCESS))
        moves = {}
        for name in manifest.files:
            if self._files.exists(f"{staging}/{name}"):  # else moved before a kill
                self._files.delete(self._at(name))
                for folder in _folders_above(name):
                    self._files.make_folder(self._at(folder))
                moves[f"{staging}/{name}"] = self._at(name)
        self._files.move_all(moves)
        # Only now, so that a folder that both results use stays, and keeps its mode.
        self._remove(set(manifest.replaces) - set(manifest.files))
        self._write_manifest(self._uri, manifest)
        self._files.write_bytes(self._at(_SUCCESS), b"")
        for name, mode in markers.items():
            self._files.set_mode(self._at(name), mode)

    def _keep_access(self, staging: str, manifest: _Manifest) -> None:
        """Give a file the mode and group of the one it replaces, or else no more than all had."""
        folders = {folder for name in manifest.replaces for folder in _folders_above(name)}
        if not (old := self._modes([*manifest.replaces, *folders])):
            return
        narrowest = reduce(and_, old.values()) | stat.S_IRWXU
        for name in manifest.files:
            path = f"{staging}/{name}"
            if local := self._files.local_path(path):
                model = self._files.place(self._at(name if name in old else manifest.replaces[0]))
                with suppress(OSError):  # this user may not be in that group
                    os.chown(local, -1, os.stat(model).st_gid)
            self._files.set_mode(path, old.get(name) or (self._files.mode(path) or 0) & narrowest)

    def _modes(self, names: Iterable[str]) -> dict[str, int]:
        paths = {name: self._at(name) for name in names if self._files.exists(self._at(name))}
        return {name: mode for name, path in paths.items() if (mode := self._files.mode(path))}

    def _remove(self, names: Iterable[str]) -> None:
        for name in sorted(name for name in names if not self._link_above(name)):
            self._files.delete(self._at(name))
            for folder in _folders_above(name):
                self._files.delete_if_empty(self._at(folder))

    def _refuse_clashes(self, names: Iterable[str]) -> None:
        ours = self._our_files()
        if ours and not self._overwrite:
            raise InputError(
                f"{self._path} already holds a result. "
                "Add --overwrite to replace it, or name another folder."
            )
        if _read_manifest(self._files, self._uri) is None:
            names = [*names, _SUCCESS]
        for name in names:
            if link := self._link_above(name):
                raise InputError(
                    f"{link} in {self._path} is a link, and imax-spark will not write through it "
                    "to another folder. Remove the link, or name another folder."
                )
            clashes = [folder for folder in _folders_above(name) if self._is_file(folder)]
            if name not in ours and self._files.exists(self._at(name)):
                clashes.append(name)
            if clashes:
                raise InputError(
                    f"{self._path} already holds {clashes[0]}, which imax-spark did not write and "
                    "will not replace, even with --overwrite. Move it, or name another folder."
                )

    def _without_our_folders(self, names: Iterable[str]) -> list[str]:
        """Leave out a folder of parts that we wrote: its new files are checked once staged."""
        ours = {folder for name in self._our_files() for folder in _folders_above(name)}
        return [name for name in names if name not in ours]

    def _our_files(self) -> list[str]:
        manifest = _read_manifest(self._files, self._uri)
        names = manifest.files if manifest else []
        return [name for name in names if self._is_file(name) and not self._link_above(name)]

    def _link_above(self, name: str) -> str | None:
        """Return a folder of `name` that is a link. What lies behind it is the user's."""
        for folder in _folders_above(name):
            if (local := self._files.local_path(self._at(folder))) and os.path.islink(local):
                return folder
        return None

    def _write_manifest(self, folder: str, manifest: _Manifest) -> None:
        self._files.delete(f"{folder}/{_MANIFEST}")  # it may be a link, or a backup's hard link
        self._files.write_bytes(f"{folder}/{_MANIFEST}", json.dumps(asdict(manifest)).encode())

    def _is_file(self, name: str) -> bool:
        found = self._files.find(self._at(name))
        return found is not None and not found.is_folder

    def _at(self, name: str) -> str:
        return f"{self._uri}/{name}"

    @cached_property
    def _uri(self) -> str:
        return self._files.qualify(self._path)


def publish_together(stages: Mapping[OutputFolder, Stage]) -> None:
    """Stage every folder's result, and only then swap them in, in the order given."""
    result_id = secrets.token_hex(8)
    stagings = {folder: folder._at(_STAGING + result_id) for folder in stages}
    with ExitStack() as held:
        claims = {folder: held.enter_context(folder._exclusively()) for folder in stages}
        try:
            manifests = {
                folder: folder._stage(stage, stagings[folder], result_id)
                for folder, stage in stages.items()
            }
            for folder, claim in claims.items():
                if not claim.is_held():
                    raise StorageFault(
                        f"Another run took over {folder._path} while this one stalled. Run again."
                    )
        except Exception:
            for folder, staging in stagings.items():
                folder._files.delete(staging)
            raise
        for step in (OutputFolder._write_manifest, OutputFolder._swap):
            for folder, manifest in manifests.items():
                with folder._explaining_faults():
                    step(folder, stagings[folder], manifest)
        for folder, staging in stagings.items():
            folder._files.delete(staging)


def is_half_written(files: Files, path: str) -> bool:
    """Tell whether `path` is a result, or a part of one, whose swap has begun and not ended."""
    for folder in filter(None, [files.qualify(path), files.parent(path)]):
        for staged in files.glob(f"{escape_glob(folder)}/{_STAGING}*/{_MANIFEST}"):
            manifest = _read_manifest(files, staged.uri.removesuffix(f"/{_MANIFEST}"))
            names = {name.partition("/")[0] for name in manifest.files} if manifest else ()
            parts = {folder, *(f"{folder}/{name}" for name in names)}
            if files.qualify(path) in parts and not files.exists(f"{folder}/{_SUCCESS}"):
                return True
    return False


def is_being_written(files: Files, path: str) -> bool:
    """Tell whether a run is changing the result in `path`, or was killed while it did."""
    return any(entry.name.startswith((_STAGING, _LOCK)) for entry in files.children(path))


def check_writable(files: Files, path: str) -> None:
    """Raise OSError if `path` is plainly no folder to write to. Nothing is written."""
    uri = files.qualify(path)
    missing = _missing_folders(files, uri)
    nearest = files.parent(missing[-1]) if missing else uri
    if nearest and (local := files.local_path(nearest)) and not os.access(local, os.W_OK | os.X_OK):
        raise PermissionError(errno.EACCES, f"{local} may not be written to")


def _read_manifest(files: Files, folder: str) -> _Manifest | None:
    path = f"{folder}/{_MANIFEST}"
    if not files.exists(path):
        return None
    try:
        manifest = _Manifest(**json.loads(files.read_bytes(path)))
        inside = all(map(_stays_inside, manifest.files + manifest.replaces))
    except (ValueError, TypeError):  # cut short by a kill
        return None
    return manifest if inside else None


def _missing_folders(files: Files, uri: str) -> list[str]:
    """List the folders that writing would create, the deepest first."""
    missing = []
    folder: str | None = uri
    while folder and not (found := files.find(folder)):
        missing.append(folder)
        folder = files.parent(folder)
    if folder and found and not found.is_folder:
        raise NotADirectoryError(errno.ENOTDIR, f"{folder.removeprefix('file:')} is a file")
    return missing


def _folders_above(name: str) -> list[str]:
    return [str(folder) for folder in PurePosixPath(name).parents if folder.name]


def _stays_inside(name: str) -> bool:
    parts = PurePosixPath(name).parts
    return bool(parts) and ".." not in parts
