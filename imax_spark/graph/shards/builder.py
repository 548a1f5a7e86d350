"""Building shards on the executors. No process holds more than a few million rows of them.

A task sorts its rows into one binary cell for each shard, so the shuffle moves a few large cells
and not every row. Then a task for each shard assembles its cells.
"""

from __future__ import annotations

import json
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.tasks.cache import CachedArrays
from imax_spark.cluster.tasks.cells import CELLS, ArrayCache, cells_of
from imax_spark.cluster.tasks.packing import Arrays, pack, unpack
from imax_spark.cluster.tasks.rows import rows_in
from imax_spark.cluster.tasks.runner import forget_zip_importers
from imax_spark.graph.shards.arrays import PACKED, narrowed

_FEWEST_AT_ONCE, _MOST_AT_ONCE = 250_000, 2_000_000  # rows; fewer are quicker, in smaller cells
ROWS_PER_CELL = 5_000  # so that the 10,000 cells of one of Arrow's batches stay under its 2 GB
_SAMPLES_PER_SHARD = 200
_MEASURES = -1  # the parcel whose cells hold a measure of each of the others


def choose_boundaries(tails: DataFrame, rows: int, shards: int) -> list[int]:
    """Return the first key of each shard after the first, so that they have about equal rows.

    No result depends on them, so it does no harm that the sample varies with the partitions.
    """
    if shards == 1:
        return []
    sample = tails.sample(min(1.0, _SAMPLES_PER_SHARD * shards / rows), seed=0).collect()
    keys = sorted(row[0] for row in sample)
    return sorted({keys[len(keys) * place // shards] for place in range(shards)})[1:]


def build_arrays(
    scratch: Scratch,
    frames: Sequence[DataFrame],
    boundaries: list[int],
    assemble: Callable[..., Arrays],
) -> ArrayCache:
    """Return arrays for each shard: `assemble` of its rows of each frame, by their `tail`."""
    return build_measured_arrays(scratch, frames, boundaries, assemble, len)[0]


def build_measured_arrays(
    scratch: Scratch,
    frames: Sequence[DataFrame],
    boundaries: list[int],
    assemble: Callable[..., Arrays],
    measure: Callable[[Arrays], Any],
) -> tuple[ArrayCache, list[Any]]:
    """Also return `measure` of each shard, which a later task would have to fetch it for."""
    cached, count = ArrayCache(scratch.cluster), len(boundaries) + 1
    with scratch.cluster.python_workers():
        schema = "shard int, frame int, cell binary"
        sorted_out = (
            frame.mapInArrow(partial(_sort_out, place, np.array(boundaries, np.int64)), schema)
            for place, frame in enumerate(frames)
        )
        cells = reduce(lambda left, right: left.union(right), sorted_out)
        make = partial(
            _assemble,
            assemble,
            measure,
            list(map(no_rows, frames)),
            cached[0],
        )
        by_shard = cells.repartition(count, "shard").sortWithinPartitions("shard")
        table = by_shard.mapInArrow(make, CELLS)
        table = scratch.store(table, f"tmp/{uuid.uuid4().hex}")
    cached.table = table.where(f"parcel != {_MEASURES}")
    measures = sorted(table.where(f"parcel = {_MEASURES}").collect())
    return cached, [json.loads(cell) for _, _, cell in measures]


def no_rows(frame: DataFrame) -> Arrays:
    """Return empty columns, which a shard gets if none of the frame's rows are its own."""
    types = {"bigint": np.uint32, "double": np.float64, "boolean": np.bool_, "int": np.int32}
    return {name: np.zeros(0, types.get(kind, "S1")) for name, kind in frame.dtypes}


def columns_of(batches: Iterable[pa.RecordBatch]) -> Arrays:
    table = pa.Table.from_batches(list(batches))
    columns = {name: table[name].to_numpy() for name in table.column_names}
    return {
        name: column.astype("S") if column.dtype == object else narrowed(column)
        for name, column in columns.items()
    }


def _sort_out(
    frame: int, boundaries: np.ndarray, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    length = min(max(ROWS_PER_CELL * len(boundaries), _FEWEST_AT_ONCE), _MOST_AT_ONCE)
    for columns in map(columns_of, in_runs(batches, length)):
        if PACKED in columns:
            words = np.sort(columns[PACKED].astype(np.uint64))
            columns, tails = {PACKED: words}, (words >> np.uint64(32)).view(np.int64)
            ends = np.append(np.searchsorted(tails, boundaries), len(words))
        else:
            shards = np.searchsorted(boundaries, columns["tail"], side="right")
            shards = shards.astype(np.min_scalar_type(len(boundaries)))  # NumPy then sorts by radix
            order = np.argsort(shards, kind="stable")
            columns = {name: column[order] for name, column in columns.items()}
            ends = np.cumsum(np.bincount(shards))
        numbers, cells, start = [], [], 0
        for shard, end in enumerate(ends.tolist()):
            for at in range(start, end, ROWS_PER_CELL):
                rows = slice(at, min(at + ROWS_PER_CELL, end))
                numbers.append(shard)
                cells.append(pack({name: column[rows] for name, column in columns.items()}))
            start = end
        labels = (pa.array(each, pa.int32()) for each in (numbers, [frame] * len(numbers)))
        yield pa.RecordBatch.from_arrays([*labels, pa.array(cells)], ["shard", "frame", "cell"])
    forget_zip_importers()


def in_runs(batches: Iterator[pa.RecordBatch], length: int) -> Iterator[list[pa.RecordBatch]]:
    run, rows = [], 0
    for batch in batches:
        run.append(batch)
        rows += len(batch)
        if rows >= length:
            yield run
            run, rows = [], 0
    if rows:
        yield run


def _assemble(
    assemble: Callable[..., Arrays],
    measure: Callable[[Arrays], Any],
    empty: list[Arrays],
    first: CachedArrays,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    for number, rows in groupby(rows_in(batches), itemgetter(0)):
        frames = [[columns] for columns in empty]
        for _, frame, cell in rows:
            frames[frame].append(unpack(np.frombuffer(cell, np.uint8)))
        arrays = assemble(*map(_end_to_end, frames))
        replace(first, number=number).keep(arrays)  # which spares this machine a fetch
        yield from cells_of(number, arrays).to_batches()
        row = pa.array([_MEASURES], pa.int32()), [number], [json.dumps(measure(arrays)).encode()]
        yield pa.record_batch(list(row), ["parcel", "start", "cell"])
    forget_zip_importers()


def _end_to_end(parts: list[Arrays]) -> Arrays:
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    parts.clear()  # which frees the cells
    return columns
