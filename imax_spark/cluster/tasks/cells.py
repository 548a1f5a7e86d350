"""Arrays as the cells of a scratch table, from which any machine can fetch its own copy."""

from __future__ import annotations

import shutil
import uuid
import weakref
from collections.abc import Iterable
from contextlib import ExitStack

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from imax_spark.cluster.cluster import Cluster
from imax_spark.cluster.faults import StorageFault
from imax_spark.cluster.tasks.cache import CachedArrays
from imax_spark.cluster.tasks.packing import Arrays, pack, unpack

# Spark reads thousands of rows at a time whatever their size, so a cell must be small.
CELL_BYTES = 8192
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
    content = pack(arrays)  # not a memoryview: pyarrow never frees one that it has converted
    starts = range(0, len(content), CELL_BYTES)
    return pa.table(
        {
            "parcel": pa.array([number] * len(starts), pa.int32()),
            "start": pa.array(starts, pa.int64()),
            "cell": pa.array((content[at : at + CELL_BYTES] for at in starts), pa.binary()),
        }
    )


def keep_cells(
    cells: Iterable[tuple[CachedArrays, int, bytes]], expected: Iterable[CachedArrays]
) -> None:
    """Make this machine's copies from their cells, which may come in any order."""
    with ExitStack() as stack:
        files = {cached: stack.enter_context(cached.writing()) for cached in expected}
        sizes = dict.fromkeys(files, 0)
        for cached, start, cell in cells:
            files[cached].seek(start)
            sizes[cached] += files[cached].write(cell)
        for cached, file in files.items():
            file.flush()
            try:
                unpack(np.memmap(file.name, mode="r")[: sizes[cached]])
            except ValueError as error:
                raise StorageFault(
                    f"Part {cached.number} of the graph's arrays is damaged ({error}). "
                    "See that nothing else changes the scratch folder, and run again."
                ) from None
