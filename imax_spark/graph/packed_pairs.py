"""`pairs.group_rows` for a large graph of plain rows, in half the time.

A row is packed into one number, and tasks sort those with NumPy. The shuffle then moves binary
cells of thousands of rows, and equal rows lie side by side, so no hash table is needed.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from imax_spark.cluster.memory import worker_budget
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.tasks.rows import rows_in
from imax_spark.cluster.tasks.runner import forget_zip_importers
from imax_spark.compiled import compiled
from imax_spark.graph.shards.builder import ROWS_PER_CELL, in_runs

KEY_LIMIT = 1 << 31  # a packed row has 31 bits for each key, and one that marks a mirror image
_ROWS_AT_ONCE = 2_000_000
_ROWS_PER_BATCH = 100_000
_WORKER_BYTES = 512 << 20


def workers_can_pack(scratch: Scratch) -> bool:
    """A load must also work where the executors lack this package, Python, or memory for it."""

    def look(module: str) -> bool:  # a nested function travels whole, and so needs no package
        with suppress(Exception):
            return bool(import_module(module))
        return False

    cluster = scratch.cluster
    if cluster.has_arrow and worker_budget(scratch.spark) >= _WORKER_BYTES:
        with suppress(Exception):  # each platform refuses with an error of its own
            return all(cluster.map(look, [__name__] * cluster.cores))
    return False


def group_packed_rows(rows: DataFrame, directed: bool, merge: bool, scratch: Scratch) -> DataFrame:
    """`rows` has no figures, and its keys lie from 0 to below KEY_LIMIT."""
    names = ["src", "dst", "count", "mirror_count"][: 3 - merge if directed else 4]
    packed = rows.where("src != dst").selectExpr("shiftleft(src, 32) | shiftleft(dst, 1)")
    with scratch.cluster.python_workers():
        cut = partial(_cut_into_cells, directed, _key_in_each(scratch.partitions))
        cells = packed.mapInArrow(cut, "src long, first long, cell binary")
        cells = cells.repartition(scratch.partitions, "src").sortWithinPartitions("src", "first")
        schema = ", ".join(f"{name} long" for name in names)
        return cells.mapInArrow(partial(_merge_cells, names, merge), schema)


@compiled
def partitions_of(keys: np.ndarray, count: int) -> np.ndarray:
    """Return where Spark's `repartition` puts these keys: by 32-bit Murmur3, with the seed 42."""
    found, mask = np.empty(len(keys), np.int32), 0xFFFFFFFF
    for place, key in enumerate(keys):
        state = 42
        for half in (key & mask, key >> 32 & mask):
            half = half * 0xCC9E2D51 & mask
            state ^= (half << 15 | half >> 17) * 0x1B873593 & mask
            state = ((state << 13 | state >> 19) * 5 + 0xE6546B64) & mask
        state ^= 8
        state = (state ^ state >> 16) * 0x85EBCA6B & mask
        state = (state ^ state >> 13) * 0xC2B2AE35 & mask
        found[place] = np.int32(state ^ state >> 16) % count
    return found


def _key_in_each(partitions: int) -> np.ndarray:
    """Return a key of each partition. A cell that bears it is shuffled there."""
    tried = partitions
    while True:
        met, keys = np.unique(partitions_of(np.arange(tried), partitions), return_index=True)
        if len(met) == partitions:
            return keys
        tried *= 4


def _cut_into_cells(
    directed: bool, keys: np.ndarray, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for run in in_runs(batches, _ROWS_AT_ONCE // (2 - directed)):
        rows = np.concatenate([batch[0].to_numpy() for batch in run])
        if not directed:
            rows = np.append(rows, (rows & 0xFFFFFFFF) << 31 | (rows >> 31) | 1)
        rows.sort()
        places = partitions_of(rows >> 32, len(keys)).astype(np.min_scalar_type(len(keys)))
        parts = np.split(rows[np.argsort(places, kind="stable")], np.cumsum(np.bincount(places)))
        cells = [
            (key, part[at], part[at : at + ROWS_PER_CELL].tobytes())
            for key, part in zip(keys, parts, strict=False)
            for at in range(0, len(part), ROWS_PER_CELL)
        ]
        yield pa.record_batch(
            list(map(pa.array, zip(*cells, strict=True))), ["src", "first", "cell"]
        )
    forget_zip_importers()


def _merge_cells(
    names: list[str], merge: bool, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for rows, counts in _distinct_rows(batches):
        counts = np.minimum(counts, 1) if merge else counts
        figures = [counts]
        if "mirror_count" in names:
            starts, mirrored = _starts_of_runs(rows >> 1), counts * (rows & 1)
            figures = [np.add.reduceat(each, starts) for each in (counts - mirrored, mirrored)]
            rows = rows[starts]
        columns = [rows >> 32, (rows & 0xFFFFFFFF) >> 1, *figures]
        yield from pa.table(columns[: len(names)], names).to_batches(_ROWS_PER_BATCH)
    forget_zip_importers()


def _distinct_rows(batches: Iterator[pa.RecordBatch]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield rows in order with their counts, a few million at a time even of a hub's."""
    held, cells, size, last_key = (np.zeros(0, np.int64),) * 2, list[bytes](), 0, None
    for key, first, cell in rows_in(batches):
        if cells and (key != last_key or size > 2 * _ROWS_AT_ONCE):
            rows, counts = _counted(held, cells)
            # Cells come in order of their first rows, so no later one holds a smaller pair.
            done = np.searchsorted(rows, first & ~1) if key == last_key else len(rows)
            held, cells, size = (rows[done:], counts[done:]), [], 0
            if done:
                yield rows[:done], counts[:done]
        cells.append(cell)
        size, last_key = size + len(cell) // 8, key
    if cells:
        yield _counted(held, cells)


def _counted(
    held: tuple[np.ndarray, np.ndarray], cells: list[bytes]
) -> tuple[np.ndarray, np.ndarray]:
    rows = np.concatenate([held[0], *(np.frombuffer(cell, np.int64) for cell in cells)])
    rows.sort()
    starts = _starts_of_runs(rows)
    rows, counts = rows[starts], np.diff(starts, append=len(rows))
    counts[np.searchsorted(rows, held[0])] += held[1] - 1
    return rows, counts


def _starts_of_runs(ordered: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
