"""Arrays as the cells of a scratch table, from which any machine can fetch its own copy."""

from __future__ import annotations

import shutil
import uuid
import weakref
from collections.abc import Iterable
from contextlib import ExitStack
from itertools import groupby
from operator import itemgetter

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from imax_spark.cluster.cluster import Cluster
from imax_spark.cluster.faults import StorageFault
from imax_spark.cluster.tasks.cache import CachedArrays
from imax_spark.cluster.tasks.packing import Arrays, pack, unpack

# Spark reads thousands of rows at a time whatever their size, so a cell must be small.
CELL_BYTES = 8192
_CELLS_AT_ONCE = 2048
# Prepared graphs store these names. The first column numbers the sets of arrays.
CELLS = "parcel int, start long, cell binary"
THIS_DRIVER = uuid.uuid4().hex

_live: weakref.WeakSet[ArrayCache] = weakref.WeakSet()


class ArrayCache:
    """Numbered sets of arrays. Their cached copies go some time after this object does.

    `table` holds them as CELLS. There is none where each machine makes its own copy.
    """

    def __init__(self, cluster: Cluster, table: DataFrame | None = None) -> None:
        self.table, self.batch = table, uuid.uuid4().hex
        self._folder = cluster.spill_folder
        self._home = self._folder if cluster.on_one_machine else None
        weakref.finalize(self, shutil.rmtree, self.on_driver(0).path.parent, ignore_errors=True)
        _live.add(self)

    def __getitem__(self, number: int) -> CachedArrays:
        return CachedArrays(self._home, THIS_DRIVER, self.batch, number)

    def on_driver(self, number: int) -> CachedArrays:
        return CachedArrays(self._folder, THIS_DRIVER, self.batch, number)


def live_tables() -> dict[str, DataFrame | None]:
    """Return the table of each batch that is still in use."""
    return {cache.batch: cache.table for cache in list(_live)}


def cells_of(number: int, arrays: Arrays) -> pa.Table:
    """In batches, since one of Arrow's holds at most 2 GB."""
    content, batches = pack(arrays), []  # not a memoryview: pyarrow never frees one
    for first in range(0, len(content), _CELLS_AT_ONCE * CELL_BYTES):
        starts = range(first, len(content), CELL_BYTES)[:_CELLS_AT_ONCE]
        columns = {
            "parcel": pa.array([number] * len(starts), pa.int32()),
            "start": pa.array(starts, pa.int64()),
            "cell": pa.array((content[at : at + CELL_BYTES] for at in starts), pa.binary()),
        }
        batches.append(pa.RecordBatch.from_pydict(columns))
    return pa.Table.from_batches(batches)


def keep_cells(
    cells: Iterable[tuple[CachedArrays, int, bytes]], expected: Iterable[CachedArrays]
) -> None:
    """Make this machine's copies from their cells, which may come in any order."""
    with ExitStack() as stack:
        drafts = {cached: stack.enter_context(cached.drafting()) for cached in expected}
        sizes = dict.fromkeys(drafts, 0)
        for cached, run in groupby(cells, itemgetter(0)):
            with open(drafts[cached], "r+b") as file:  # one at a time, since there are thousands
                for _, start, cell in run:
                    file.seek(start)
                    sizes[cached] += file.write(cell)
            cached.make_room()
        for cached, draft in drafts.items():
            try:
                unpack(np.memmap(draft, mode="r")[: sizes[cached]])
            except ValueError as error:
                raise StorageFault(
                    f"Part {cached.number} of the graph's arrays is damaged ({error}). "
                    "See that nothing else changes the scratch folder, and run again."
                ) from None
