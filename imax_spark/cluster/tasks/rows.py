"""Tasks that are handed the cells of their arrays, and whose results are rows.

One plan of a fixed size serves any number of tasks, since a branch for each would be sent with all.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import groupby, islice
from operator import itemgetter
from typing import Any

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.tasks.cache import CachedArrays, Need
from imax_spark.cluster.tasks.cells import keep_cells, live_tables

# Spark ends a Python worker that leaves input unread, so one that lacks nothing reads this much.
_CELLS_WORTH_A_WORKER = 10_000


@dataclass(frozen=True)
class Task:
    """A call to make on an executor, and the arrays that it opens."""

    call: Callable[[], Any]
    needs: tuple[Need, ...]

    @property
    def sources(self) -> list[CachedArrays]:
        return [source for need in self.needs for source in need.sources]

    def missing(self) -> list[CachedArrays]:
        return [source for need in self.needs for source in need.missing()]


def rows_of_tasks(
    scratch: Scratch, tasks: Sequence[Task], schema: str, batches: Collection[str] | None = None
) -> DataFrame:
    """Return the record batches that the tasks yield. They must all need the same arrays.

    Each task can read all of those, and the first on a machine that lacks them does. With
    `batches` it can read only these, and yields nothing if it lacks others.
    """
    if batches is None:
        batches = {each.batch for each in tasks[0].sources if not (each.home and each.is_here())}
    places = scratch.spark.range(len(tasks), numPartitions=len(tasks))
    # With this hint each partition of the result scans the cells for itself.
    rows = _cells(scratch, batches).coalesce(1).hint("shuffle_replicate_nl").crossJoin(places)
    run = partial(_run_one, list(map(cloudpickle.dumps, tasks)), batches)
    with scratch.cluster.python_workers():
        return rows.mapInArrow(run, schema)


def rows_of_tasks_apart(scratch: Scratch, tasks: Sequence[Task], schema: str) -> DataFrame:
    """As `rows_of_tasks`, where all the arrays of a task have one number, and no other's have.

    One scan shuffles the cells to their tasks, so each file is opened once.
    """
    by_number = {task.sources[0].number: cloudpickle.dumps(task) for task in tasks}
    assert len(by_number) == len(tasks)
    cells = _cells(scratch, {source.batch for task in tasks for source in task.sources})
    cells = cells.where(f"parcel IN ({', '.join(map(str, by_number))})")
    rows = cells.repartition(min(len(tasks), 4 * scratch.cluster.cores), "parcel")
    with scratch.cluster.python_workers():
        return rows.sortWithinPartitions("parcel").mapInArrow(partial(_run_each, by_number), schema)


def _cells(scratch: Scratch, batches: Collection[str]) -> DataFrame:
    """Return the cells of these batches, and one row more, so that there always is one."""
    tables, cells = live_tables(), scratch.spark.range(1).selectExpr("''", "-1", "id", "X''")
    for batch in batches:
        table = tables[batch]
        assert table is not None
        cells = cells.union(table.select(F.lit(batch), "parcel", "start", "cell"))
    return cells.toDF("batch", "parcel", "start", "cell")


def _run_one(
    tasks: list[bytes], offered: Collection[str], batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for place, rows in groupby(rows_in(batches), itemgetter(4)):
        task = pickle.loads(tasks[place])
        if all(each.batch in offered for each in task.missing()):
            with task.sources[0].lock() if task.sources else nullcontext():
                _fetch(task, rows)
            yield from task.call()
        if sum(1 for _ in islice(rows, _CELLS_WORTH_A_WORKER)) == _CELLS_WORTH_A_WORKER:
            return


def _run_each(
    tasks: dict[int, bytes], batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for number, rows in groupby(rows_in(batches), itemgetter(1)):
        task = pickle.loads(tasks[number])
        _fetch(task, rows)
        yield from task.call()


def rows_in(batches: Iterator[pa.RecordBatch]) -> Iterator[tuple[Any, ...]]:
    return (row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True))


def _fetch(task: Task, rows: Iterator[tuple[Any, ...]]) -> None:
    if missing := {(each.batch, each.number): each for each in task.missing()}:
        cells = ((missing[row[:2]], row[2], row[3]) for row in rows if row[:2] in missing)
        keep_cells(cells, missing.values())
