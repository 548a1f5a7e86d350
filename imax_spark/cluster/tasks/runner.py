"""Running tasks on the executors, which first fetch any arrays that they have not cached."""

from __future__ import annotations

import pickle
import sys
import tempfile
import zipimport
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import functions as F

from imax_spark.cluster.cluster import Cluster
from imax_spark.cluster.deadline import check_deadline
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.sessions.tasks import RESULTS, collect_results, result_rows
from imax_spark.cluster.tasks.cache import CachedArrays, evict
from imax_spark.cluster.tasks.cells import keep_cells, live_tables


@dataclass(frozen=True)
class Task:
    """A call to make on an executor, and the arrays that it opens."""

    call: Callable[[], Any]
    needs: tuple[CachedArrays, ...]


@dataclass(frozen=True)
class Done:
    """Wraps a result, so that None can stand for a cache miss."""

    value: Any


def run_if_cached(task: Task, live: Collection[str] | None) -> Done | None:
    """Return None if this machine lacks the arrays. With `live`, tidy its cache first."""
    if live is not None:
        evict(task.needs[0].driver, live)
    done = Done(task.call()) if all(map(CachedArrays.is_here, task.needs)) else None
    forget_zip_importers()
    return done


def forget_zip_importers() -> None:
    """Call this at the end of a task.

    Before each task PySpark has every cached zip importer read its archive again, which takes
    longer than most of our tasks. An import that needs one makes it anew.
    """
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimport.zipimporter):
            del sys.path_importer_cache[path]


def run_tasks(scratch: Scratch, tasks: Sequence[Task]) -> list[Any]:
    """Return the results in order. A task that misses the cache is sent again with its arrays."""
    cluster, results = scratch.cluster, dict[int, Done]()
    attempt = partial(run_if_cached, live=None if cluster.on_one_machine else set(live_tables()))
    while left := [place for place in range(len(tasks)) if place not in results]:
        check_deadline()
        pending = [tasks[place] for place in left]
        found = _try(cluster, attempt, pending)
        results.update((place, one) for place, one in zip(left, found, strict=True) if one)
        # Arrays that all tasks need are fetched once for each core, not for each task.
        fetches, missed = Counter[tuple[CachedArrays, ...]](), {}
        for place in left:
            if place not in results and fetches[tasks[place].needs] < cluster.cores:
                fetches[tasks[place].needs] += 1
                missed[place] = tasks[place]
        if missed:
            results.update(_fetch_and_run(scratch, missed))
    return [results[place].value for place in range(len(tasks))]


def _try(cluster: Cluster, attempt: Callable[[Task], Any], pending: list[Task]) -> list[Any]:
    if not cluster.on_one_machine:  # a Spark task for each makes dynamic allocation add executors
        return cluster.map(attempt, pending)
    # On one machine the payloads go through files, and so need not cross the JVM twice.
    with tempfile.TemporaryDirectory(dir=cluster.spill_folder) as folder:
        paths = [Path(folder, str(place)) for place in range(len(pending))]
        for path, task in zip(paths, pending, strict=True):
            path.write_bytes(cloudpickle.dumps(task))
        cores = min(len(paths), cluster.cores)
        cluster.map(partial(_try_from_files, attempt), [paths[n::cores] for n in range(cores)])
        return [pickle.loads(path.with_suffix(".result").read_bytes()) for path in paths]


def _try_from_files(attempt: Callable[[Task], Any], paths: list[Path]) -> None:
    for path in paths:
        with open(path.with_suffix(".result"), "wb") as file:
            cloudpickle.dump(attempt(pickle.loads(path.read_bytes())), file)


def _fetch_and_run(scratch: Scratch, tasks: dict[int, Task]) -> dict[int, Done]:
    """Give each task a partition of its own, in which it first reads the cells of its arrays."""
    tables, branches = live_tables(), []
    with scratch.cluster.python_workers():
        for place, task in tasks.items():
            cells = []
            for batch in dict.fromkeys(cached.batch for cached in task.needs):
                table = tables[batch]
                assert table is not None
                numbers = ", ".join(str(each.number) for each in task.needs if each.batch == batch)
                rows = table.where(f"parcel IN ({numbers})")
                cells.append(rows.select(F.lit(batch), "parcel", "start", "cell"))
            in_one_task = reduce(lambda left, right: left.union(right), cells).coalesce(1)
            branches.append(in_one_task.mapInArrow(partial(_fetch, place, task), RESULTS))
        # Spark 4.1 runs a union as one task if all its parts have one partition.
        nothing = scratch.spark.range(1).where("id < 0").selectExpr("0", "id", "X''")
        return collect_results(reduce(lambda left, right: left.union(right), [*branches, nothing]))


def _fetch(place: int, task: Task, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    rows = (row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True))
    needs = {(cached.batch, cached.number): cached for cached in task.needs}
    keep_cells(((needs[batch, n], start, cell) for batch, n, start, cell in rows), task.needs)
    yield from result_rows(place, Done(task.call()))
