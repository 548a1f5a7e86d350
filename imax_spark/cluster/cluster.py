"""What the package asks of Spark beyond DataFrames. Each kind of session answers in its own way."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from pyspark.sql import DataFrame, SparkSession

from imax_spark.cluster.files import Files
from imax_spark.cluster.sessions.classic import ClassicCluster, RowsInMemory
from imax_spark.cluster.sessions.connect import connect_cluster


class Cluster(Protocol):
    @property
    def files(self) -> Files:
        """The storage that the session reaches."""

    @property
    def cores(self) -> int:
        """How many tasks can run at once now."""

    @property
    def on_one_machine(self) -> bool:
        """Whether the executors share the driver's disk and Python."""

    @property
    def spill_folder(self) -> str:
        """A local folder where the user has made room for Spark's own files."""

    @property
    def checkpoint_folder(self) -> str | None:
        """A folder that the session's owner has set aside, and that all executors reach."""

    @property
    def unclaimed_heap(self) -> int:
        """The bytes of this machine's memory that the JVM may yet take."""

    @property
    def has_arrow(self) -> bool:
        """Whether `mapInArrow` and the pandas functions work."""

    @property
    def has_buckets(self) -> bool:
        """Whether partitions are sure to be written as they were asked for, and can be declared."""

    def setting(self, key: str) -> str | None:
        """Return a setting of the session, or None if it is not set or not shown."""

    def shares(self, folder: str) -> bool:
        """Tell whether Spark finds in `folder` what `files` puts there."""

    def jobs_started(self) -> int | None:
        """Return how many Spark jobs the session has run, if that can be known."""

    def active_stages(self) -> dict[int, tuple[int, int]]:
        """Return for each running stage its tasks left, and all its tasks."""

    def labelled(self, text: str) -> AbstractContextManager[None]:
        """Name the jobs of this block in the Spark UI."""

    def cancellable(self) -> AbstractContextManager[Callable[[], object]]:
        """Yield a function with which another thread cancels the jobs of this block."""

    def python_workers(self) -> AbstractContextManager[None]:
        """Let the DataFrames that are built and run in this block call this package's functions."""

    def map(self, function: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]:
        """Run each job as one task, and return the results in order."""

    def keep_in_memory(self, frame: DataFrame) -> RowsInMemory | None:
        """Keep the rows of `frame` once they are computed, or return None where that is unsafe."""

    def with_buckets(self, scan: DataFrame, key: str, buckets: int) -> DataFrame:
        """Declare that files named as buckets came from `repartition(buckets, key)`."""

    def plain_scan(self, frame: DataFrame, listed_once: bool = True) -> str | None:
        """Return the plan of `frame` if it only filters and projects Parquet or ORC files.

        A partitioned table lists its files anew for each scan, which `listed_once` rules out.
        """


def cluster_of(spark: SparkSession) -> Cluster:
    return connect_cluster(spark) if is_connect(spark) else ClassicCluster(spark)


def is_connect(spark: SparkSession) -> bool:
    return any(".connect." in kind.__module__ for kind in type(spark).__mro__)
