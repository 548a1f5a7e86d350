"""Running tasks on the executors, which first fetch any arrays that they have not cached."""

from __future__ import annotations

import pickle
import sys
import tempfile
import zipimport
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyspark import cloudpickle

from imax_spark.cluster.cluster import Cluster
from imax_spark.cluster.deadline import check_deadline
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.sessions.tasks import RESULTS, collect_results, result_rows
from imax_spark.cluster.tasks.cache import remove_others
from imax_spark.cluster.tasks.cells import THIS_DRIVER, live_tables
from imax_spark.cluster.tasks.rows import Task, rows_of_tasks, rows_of_tasks_apart
from imax_spark.errors import StorageFault


@dataclass(frozen=True)
class Miss:
    """Stands for the result of a task whose machine lacks arrays of these batches."""

    batches: set[str]


def run_if_cached(task: Task, driver: str, live: Collection[str] | None) -> Any:
    """Return the task's result, or a `Miss`. With `live`, tidy the machine's cache first."""
    if live is not None:
        remove_others(driver, live)
    missing = task.missing()
    result = Miss({each.batch for each in missing}) if missing else task.call()
    forget_zip_importers()
    return result


def forget_zip_importers() -> None:
    """Call this at the end of a task.

    Before each task PySpark has every cached zip importer read its archive again, which takes
    longer than most of our tasks. An import that needs one makes it anew.
    """
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimport.zipimporter):
            del sys.path_importer_cache[path]


def run_tasks(scratch: Scratch, tasks: Sequence[Task]) -> list[Any]:
    """Return the results in order. A task that misses the cache is sent again with its arrays.

    Either all tasks need the same arrays, or each needs those of one number.
    """
    cluster, results = scratch.cluster, dict[int, Any]()
    live = None if cluster.on_one_machine else set(live_tables())
    attempt = partial(run_if_cached, driver=THIS_DRIVER, live=live)
    while left := [place for place in range(len(tasks)) if place not in results]:
        check_deadline()
        found = _try(cluster, attempt, [tasks[place] for place in left])
        misses = {n: one for n, one in zip(left, found, strict=True) if isinstance(one, Miss)}
        results.update((n, one) for n, one in zip(left, found, strict=True) if n not in misses)
        if misses:
            batches = {batch for miss in misses.values() for batch in miss.batches}
            results.update(_fetch_and_run(scratch, {n: tasks[n] for n in misses}, batches))
    return [results[place] for place in range(len(tasks))]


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


def _fetch_and_run(scratch: Scratch, missed: dict[int, Task], batches: set[str]) -> dict[int, Any]:
    tasks = [Task(partial(_as_rows, place, it.call), it.needs) for place, it in missed.items()]
    if all(task.needs == tasks[0].needs for task in tasks):  # one for each core reaches them all
        return collect_results(
            rows_of_tasks(scratch, tasks[: scratch.cluster.cores], RESULTS, batches)
        )
    found = collect_results(rows_of_tasks_apart(scratch, tasks, RESULTS))
    if len(found) < len(tasks):
        raise StorageFault(
            "A part of the graph's arrays is missing. "
            "See that nothing else changes the scratch folder, and run again."
        )
    return found


def _as_rows(place: int, call: Callable[[], Any]) -> Iterator[pa.RecordBatch]:
    yield from result_rows(place, call())
    forget_zip_importers()
