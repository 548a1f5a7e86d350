"""Python functions as tasks on a Spark Connect server, through `mapInArrow`."""

from __future__ import annotations

import pickle
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib import resources
from typing import Any

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame, SparkSession

from imax_spark.errors import InputError

RESULTS = "place long, start long, piece binary"

_PACKAGE = "imax_spark"
_NEEDED_BY_WORKERS = ("numpy", "numba", "psutil", "graphframes")
# A message holds 128 MB.
_JOB_BYTES_AT_ONCE = 32 << 20
_PIECE_BYTES = 4 << 20


def map_in_arrow(
    spark: SparkSession, function: Callable[[Any], Any], jobs: Sequence[Any]
) -> list[Any]:
    """Run each job as one task, and return the results in order."""
    results = []
    for group in _in_messages(map(cloudpickle.dumps, jobs)):
        tasks = spark.range(len(group), numPartitions=len(group))
        found = collect_results(tasks.mapInArrow(partial(_run, function, group), RESULTS))
        results += [found[place] for place in range(len(group))]
    return results


def result_rows(place: int, result: Any) -> Iterator[pa.RecordBatch]:
    """Yield a task's result as rows of RESULTS, each small enough for a message."""
    payload = cloudpickle.dumps(result)
    for start in range(0, len(payload), _PIECE_BYTES):
        piece = payload[start : start + _PIECE_BYTES]
        yield pa.RecordBatch.from_pydict({"place": [place], "start": [start], "piece": [piece]})


def collect_results(rows: DataFrame) -> dict[int, Any]:
    pieces: dict[int, list[bytes]] = {}
    for place, _, piece in sorted(rows.collect(), key=lambda row: row[:2]):
        pieces.setdefault(place, []).append(piece)
    return {place: pickle.loads(b"".join(parts)) for place, parts in pieces.items()}


def provide_package(spark: SparkSession) -> None:
    """Send this package to the server's Python workers, unless they have the very same.

    Raises InputError if they lack a library that it needs.
    """
    sources = dict(_sources(resources.files(_PACKAGE), _PACKAGE))
    missing = _missing_on_workers(spark, sources)
    if libraries := [name for name in missing if name != _PACKAGE]:
        raise InputError(
            f"The Python workers of this Spark server lack {', '.join(libraries)}. Install "
            "imax-spark there, or use a degree heuristic with --cascades dataframe."
        )
    if missing:
        with tempfile.TemporaryDirectory() as folder:
            path = f"{folder}/{_PACKAGE}.zip"
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                for name, content in sources.items():
                    archive.writestr(zipfile.ZipInfo(name), content)
            spark.addArtifacts(path, pyfile=True)
            if path in sys.path:  # PySpark adds it here too
                sys.path.remove(path)


def _in_messages(jobs: Iterator[bytes]) -> Iterator[list[bytes]]:
    """Group jobs into as many as one query may carry."""
    group: list[bytes] = []
    size = 0
    for job in jobs:
        if group and size + len(job) > _JOB_BYTES_AT_ONCE:
            yield group
            group, size = [], 0
        group.append(job)
        size += len(job)
    if group:
        yield group


def _run(
    function: Callable[[Any], Any], jobs: list[bytes], batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for job in batch["id"].to_pylist():
            yield from result_rows(job, function(pickle.loads(jobs[job])))


def _sources(folder: Any, prefix: str) -> Iterator[tuple[str, bytes]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _sources(entry, f"{prefix}/{entry.name}")
        elif entry.name.endswith((".py", ".html", ".css")):
            yield f"{prefix}/{entry.name}", entry.read_bytes()


def _missing_on_workers(spark: SparkSession, sources: dict[str, bytes]) -> list[str]:
    # A nested function travels whole, so it runs where the package is absent.
    def look(_: Any) -> Iterator[pa.RecordBatch]:
        from importlib.util import find_spec
        from pathlib import Path

        missing = [name for name in _NEEDED_BY_WORKERS if not find_spec(name)]
        spec = find_spec(_PACKAGE)
        root = Path(spec.origin).parents[1] if spec and spec.origin else None
        if root is None or not all(
            (root / name).is_file() and (root / name).read_bytes() == content
            for name, content in sources.items()
        ):
            missing.append(_PACKAGE)
        yield pa.RecordBatch.from_pydict({"name": pa.array(missing, pa.string())})

    return [
        row.name
        for row in spark.range(1, numPartitions=1).mapInArrow(look, "name string").collect()
    ]
