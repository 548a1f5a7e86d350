"""Tasks whose results are rows that stay with Spark, and never reach the driver."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial, reduce

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.tasks.cells import keep_cells, live_tables
from imax_spark.cluster.tasks.runner import Task


def rows_of_tasks(scratch: Scratch, tasks: Sequence[Task], schema: str) -> DataFrame:
    """Return the record batches that the tasks yield. They must all need the same arrays.

    Nobody can send such a task again with its arrays, so on a cluster each is handed them.
    """
    needs, tables = tasks[0].needs, live_tables()
    cells = scratch.spark.range(1).selectExpr(
        "''", "0", "id", "X''"
    )  # so that there is a partition
    for batch in {each.batch for each in needs if not (each.home and each.is_here())}:
        table = tables[batch]
        assert table is not None
        cells = cells.union(table.select(F.lit(batch), "parcel", "start", "cell"))
    cells = cells.toDF("batch", "number", "start", "cell")
    with scratch.cluster.python_workers():
        parts = [cells.coalesce(1).mapInArrow(partial(_run, task), schema) for task in tasks]
    # Spark 4.1 runs a union as one task if all its parts have one partition.
    nothing = scratch.spark.createDataFrame([], schema)
    return reduce(lambda left, right: left.union(right), [*parts, nothing])


def _run(task: Task, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    missing = {(each.batch, each.number): each for each in task.needs if not each.is_here()}
    rows = (row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True))
    cells = ((missing[batch, n], at, cell) for batch, n, at, cell in rows if (batch, n) in missing)
    keep_cells(cells, missing.values())
    yield from task.call()
