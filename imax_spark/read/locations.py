"""Which files a path, folder or glob stands for."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from imax_spark.cluster.faults import FILE_FAULTS, storage_faults
from imax_spark.cluster.files import Entry, Files
from imax_spark.errors import InputError
from imax_spark.read.read_options import TABLE_PREFIX

_TABLE_MARKERS = {"_delta_log": "Delta", ".hoodie": "Hudi"}
_NOT_DATA = re.compile(r"(readme|licen[cs]e)(\..*)?|thumbs\.db|desktop\.ini|.*\$folder\$", re.I)


@dataclass(frozen=True)
class Location:
    """What a user's path names."""

    name: str  # as the user wrote it
    option: str  # that gave the name
    roots: list[Entry]  # the file or folder, or the glob's matches
    files: list[Entry]  # the data files at or below the roots
    has_other_files: bool = False  # such as a README, which Spark would take for data
    pruned: list[Entry] = field(default_factory=list)  # not in `files`: other partitions' files


Pruner = Callable[[list[str], str], set[str]]  # from paths and their base to those that are wanted


def locate(files: Files, path: str, option: str, prune: Pruner | None = None) -> Location:
    """Find the data files of `path`, which is a glob only if nothing has that very name."""
    if not path.strip():
        raise InputError(f"{option} is empty. Give it a path; is a shell variable unset?")
    if re.match("(https?|ftp)://", path, re.I):
        raise InputError(f"{option} {path} is a web address. Download the file and give its path.")
    fix = "Check the path, and Spark's access to that file system."
    with storage_faults(f"{option} {path} cannot be opened", fix):
        roots = _roots(files, path)
        for folder in {files.parent(root.uri) for root in roots}:
            _refuse_inside_table(files, folder, option)
        others: list[Entry] = []
        unfinished: list[str] = []
        found = [e for root in roots for e in _data_files(files, root, option, others, unfinished)]
    wanted = {*unfinished, *(entry.uri for entry in found)}
    if prune and roots:
        wanted = prune(sorted(wanted), "" if roots[1:] else roots[0].uri)
    refuse_unfinished(wanted.intersection(unfinished))
    if not roots:
        raise InputError(f"{option} {path} does not exist. Check the path.")
    if not found:
        raise InputError(f"{option} {path} is a folder with no data files. Check the path.")
    # Where no partition is wanted, any one file will show the columns of the empty result.
    kept = [entry for entry in found if entry.uri in wanted] or found[-1:]
    pruned = [entry for entry in found[: None if wanted else -1] if entry.uri not in wanted]
    return Location(path, option, roots, kept, bool(others), pruned)


def unfinished_in(files: Files, folder: str) -> list[str]:
    """For a folder that holds _temporary, return the partitions being written, or else itself."""

    def staged(path: str, partition: str) -> set[str]:
        below = [child for child in files.children(path) if child.is_folder]
        found = (staged(c.uri, partition + f"/{c.name}" * ("=" in c.name)) for c in below)
        return set().union(*found) or ({partition} - {folder})

    if files.exists(f"{folder}/_SUCCESS"):
        return []
    return sorted(staged(f"{folder}/_temporary", folder)) or [folder]


def refuse_unfinished(folders: Iterable[str]) -> None:
    for folder in sorted(folders):
        raise InputError(
            f"The job that writes {folder} has not finished, since _temporary is still there. "
            "Wait for that job, or run it again."
        )


def spark_opens(entry: Entry) -> bool:
    """Hadoop passes over hidden names, and takes a colon for that of a URI."""
    return not is_hidden(entry.name) and ":" not in entry.name


def is_hidden(name: str) -> bool:
    return (name.startswith("_") and "=" not in name) or name.startswith(".")


def _roots(files: Files, path: str) -> list[Entry]:
    if ":" in path and not re.match(r"/|[A-Za-z][A-Za-z0-9+.-]*:/", path):
        path = "./" + path  # Hadoop would take "12:00.csv" for a URI
    if files.exists(path):
        return [files.stat(path)]
    if not re.search(r"[*?\[{]", path):
        return []
    return [entry for entry in files.glob(path) if is_data_name(entry.name)]


def is_data_name(name: str) -> bool:
    return not is_hidden(name) and not _NOT_DATA.fullmatch(name)


def _data_files(
    files: Files, entry: Entry, option: str, others: list[Entry], unfinished: list[str]
) -> Iterator[Entry]:
    """Yield the data files, and add to `others` those that are passed over but not hidden.

    `unfinished` gets the folders that a job is still writing.
    """
    if not entry.is_folder:
        yield entry
        return
    children = files.children(entry.uri)
    names = {child.name for child in children}
    if names & {"metadata", *_TABLE_MARKERS}:
        _refuse_table(files, entry.uri, option)
    if "_temporary" in names:
        unfinished += unfinished_in(files, entry.uri)
    for child in children:
        if is_data_name(child.name):
            yield from _data_files(files, child, option, others, unfinished)
        elif not is_hidden(child.name):
            others.append(child)


def _refuse_inside_table(files: Files, folder: str | None, option: str) -> None:
    """Refuse a path into a table's partitions or data folder, as well as the table's root."""
    with suppress(*FILE_FAULTS):  # the right to read a file does not include its parents
        while folder is not None:
            _refuse_table(files, folder.rstrip("/"), option)
            is_inner = re.search("/([^/]*=[^/]*|data)$", folder)
            folder = files.parent(folder) if is_inner else None


def _refuse_table(files: Files, folder: str, option: str) -> None:
    kinds = [kind for marker, kind in _TABLE_MARKERS.items() if files.exists(f"{folder}/{marker}")]
    if any(entry.name.endswith(".metadata.json") for entry in files.children(f"{folder}/metadata")):
        kinds.append("Iceberg")
    if kinds:
        name = f"delta.`{folder}`" if kinds[0] == "Delta" else "NAME"
        way = f"--table '{name}'" if option == "--edges" else f"{option} '{TABLE_PREFIX}{name}'"
        raise InputError(
            f"{folder} is a table in {kinds[0]} format, whose files also hold deleted rows. "
            f"Read it with {way} in a Spark session that has the {kinds[0]} "
            "connector, or export it to plain Parquet."
        )
