"""The one owner of a run's temporary tables: it says how long each lives, and cleans up."""

from __future__ import annotations

import math
import uuid
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.files import Files
from imax_spark.cluster.sql_settings import PASS_SETTINGS, session_settings
from imax_spark.cluster.tables.table_store import table_store_at

_ROWS_WORTH_A_CORE = 300_000  # under this, a shuffle costs more than a second core saves
_ROWS_PER_PARTITION = 2_000_000
_LARGE_ROWS = 4_000_000
# Spark would drop a repartition of a bucketed scan as needless, and then scan without the buckets.
_KEEP_PARTITIONS = {"spark.sql.sources.bucketing.autoBucketedScan.enabled": "false"}


class Scratch:
    """A folder of tables that the executors can reach, all partitioned alike."""

    def __init__(self, spark: SparkSession, files: Files, folder: str) -> None:
        self.spark = spark
        self.cluster = cluster_of(spark)
        self.rows, self.partitions = 0, 1
        self.files = files
        self.folder = folder
        self.tables = table_store_at(spark, files, folder)
        self._checkpoints: dict[int, tuple[DataFrame, Any]] = {}  # with a path, or RowsInMemory
        self._used = False
        self._outer: Scratch | None = None

    def size_for(self, rows: int, partitions: int | None = None) -> None:
        """Choose the number of partitions for a graph of this many rows, unless it is given."""
        cores = self.cluster.cores
        per_core = math.ceil(rows / _ROWS_PER_PARTITION / cores)
        self.rows = rows
        self.partitions = partitions or max(1, min(per_core * cores, rows // _ROWS_WORTH_A_CORE))

    @property
    def is_large(self) -> bool:
        """Whether a pass costs more than its planning. More cores must not change the method."""
        return self.rows > _LARGE_ROWS

    def gather(self, frame: DataFrame) -> DataFrame:
        """Tell Spark if there is only one partition, so that it plans no shuffles at all."""
        return frame.coalesce(1) if self.partitions == 1 else frame

    def by_key(self, frame: DataFrame, key: str) -> DataFrame:
        """Partition `frame` as the stored tables are, so that no later step on `key` shuffles."""
        if self.partitions == 1:
            return frame.coalesce(1)
        return frame.repartition(self.partitions, key)

    def settings(self, extra: Mapping[str, str] | None = None) -> AbstractContextManager[None]:
        """Apply the SQL settings that the passes need, and put the session's own back after."""
        partitions = {"spark.sql.shuffle.partitions": str(self.partitions)}
        return session_settings(self.spark, {**PASS_SETTINGS, **partitions, **(extra or {})})

    @contextmanager
    def scope(self) -> Iterator[Scratch]:
        """Yield scratch space whose contents go when the block ends."""
        inner = self.inner()
        try:
            yield inner
        finally:
            inner.clear()

    def inner(self) -> Scratch:
        """Return scratch space that lasts until it is cleared, or this folder is deleted.

        Use it for what outlives a block: the garbage collector would close an open `scope`, even
        while Python exits and Spark is gone.
        """
        inner = Scratch(self.spark, self.files, f"{self.folder}/tmp/{uuid.uuid4().hex}")
        inner.rows, inner.partitions, inner._outer = self.rows, self.partitions, self
        return inner

    def clear(self) -> None:
        self.drop(*(frame for frame, _ in self._checkpoints.values()))
        if self._used:
            self.tables.delete(self.folder)
            self._used = False

    def path(self, name: str) -> str:
        space: Scratch | None = self
        while space is not None:  # a space that was never used is cleared with no call to storage
            space._used, space = True, space._outer
        return f"{self.folder}/{name}"

    def temporary_path(self) -> str:
        return self.path(f"tmp/{uuid.uuid4().hex}")

    def store(self, frame: DataFrame, name: str, key: str | None = None) -> DataFrame:
        """Write a table and return it as read back.

        With `key`, `frame` must be hash partitioned by that column into `self.partitions`.
        """
        if key is not None and self.cluster.has_buckets:
            with session_settings(self.spark, _KEEP_PARTITIONS):
                self.tables.write(frame, self.path(name), as_buckets=True)
        else:
            self.tables.write(frame, self.path(name))
        return self.stored(name, frame.schema, key)

    def stored(self, name: str, schema: StructType, key: str | None = None) -> DataFrame:
        scan = self.tables.read([self.path(name)], schema)
        if key is None or self.partitions == 1:
            return self.gather(scan)
        return self.cluster.with_buckets(scan, key, self.partitions)

    def checkpoint(self, frame: DataFrame) -> DataFrame:
        """Return `frame` computed once, with no plan behind it, until it is dropped.

        It may be computed as late as its first action: keep its inputs until then.
        """
        place: Any = None if self.is_large else self.cluster.keep_in_memory(frame)
        if place is None:  # on disk it survives the loss of an executor, and is far smaller
            place = self.temporary_path()
            self.tables.write(frame, place)
        kept = self._scan([place], frame)
        self._checkpoints[id(kept)] = kept, place
        return kept

    def together(self, frames: list[DataFrame]) -> DataFrame:
        """Return the union of checkpoints as one scan, whose plan is the same however many."""
        return self._scan([self._checkpoints[id(frame)][1] for frame in frames], frames[0])

    def replace(self, old: DataFrame | None, new: DataFrame) -> DataFrame:
        """Checkpoint `new` at once, and free `old`, from which it was made."""
        kept = self.checkpoint(new)
        if not isinstance(place := self._checkpoints[id(kept)][1], str):
            place.compute()
        self.drop(old)
        return kept

    def drop(self, *frames: DataFrame | None) -> None:
        """Free the tables that `checkpoint` returned; others are passed over."""
        for frame in frames:
            if id(frame) in self._checkpoints:
                place = self._checkpoints.pop(id(frame))[1]
                self.tables.delete(place) if isinstance(place, str) else place.free()

    def _scan(self, places: list[Any], like: DataFrame) -> DataFrame:
        if isinstance(places[0], str):
            return self.gather(self.tables.read(places, like.schema))
        return self.gather(places[0].scan(*places[1:]))
