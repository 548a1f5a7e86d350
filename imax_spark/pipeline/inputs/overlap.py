"""Refusing a run whose outputs would harm its inputs, or each other."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase

from imax_spark.cluster.files import Files
from imax_spark.errors import InputError
from imax_spark.graph.store import is_prepared
from imax_spark.read.locations import is_hidden
from imax_spark.write.folder import CHARTS, RESULT_NAMES


def refuse_overlap(files: Files, option: str, folder: str, input_option: str, path: str) -> None:
    """Raise an InputError if what `option` writes in `folder` would become part of `path`."""
    if _would_be_read(files, files.place(folder), path):
        raise InputError(
            f"{option} {folder} lies inside {input_option} {path}, so what is written there "
            "would be read as input. Name a folder outside it."
        )


def refuse_loss(
    files: Files, option: str, replaced: set[str], input_option: str, read: Iterable[str]
) -> None:
    """Raise an InputError if any file that is `read` is at a place that will be `replaced`."""
    if lost := next((place for place in map(files.place, read) if place in replaced), None):
        raise InputError(
            f"{option} would replace {lost}, which this run reads as {input_option}. "
            "Name another folder for the output, or read a copy that lies outside it."
        )


def refuse_shared_folder(
    files: Files, folder: str, other: str, option: str, other_option: str
) -> None:
    """Raise an InputError if the files of one of two results would mix with the other's.

    `other` holds a table. So does `folder`, unless it is --output.
    """
    main, table = files.place(folder), files.place(other)
    if main == table:
        raise InputError(f"{option} and {other_option} name the same folder. Give each its own.")
    ours = [f"{main}/{name}" for name in (*RESULT_NAMES, "changes.csv", CHARTS)]
    ours = ours if option == "--output" else [main]
    if table in _visible_from(main) or any(f"{table}/".startswith(f"{path}/") for path in ours):
        raise InputError(
            f"The files of {option} {folder} would mix with the table of {other_option} "
            f"{other}. Name two folders side by side."
        )


def _would_be_read(files: Files, folder: str, path: str) -> bool:
    if files.exists(path):
        root = files.place(path)
        if not f"{folder}/".startswith(f"{root}/") or not files.stat(path).is_folder:
            return False
        below = folder.removeprefix(root).split("/")
        return is_prepared(files, path) or not any(map(is_hidden, below))
    pattern = files.place(path)
    matched = {files.place(entry.uri) for entry in files.glob(path) if entry.is_folder}
    return any(
        place in matched or (place.count("/") == pattern.count("/") and fnmatchcase(place, pattern))
        for name in RESULT_NAMES
        for place in _visible_from(f"{folder}/{name}")
    )


def _visible_from(path: str) -> Iterator[str]:
    """Yield `path` and the folders above it, up to one that readers pass over."""
    while "/" in path and not is_hidden(path.rpartition("/")[2]):
        yield path
        path = path.rpartition("/")[0]
