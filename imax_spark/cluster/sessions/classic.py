"""`cluster.Cluster` for a classic session, whose JVM the driver can call.

`RowsInMemory`, `with_buckets` and `plain_scan` use Spark's internals: check them on a new version.
"""

from __future__ import annotations

import os
import re
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, reduce
from typing import Any

from py4j.protocol import Py4JError
from pyspark.sql import DataFrame, SparkSession

from imax_spark.cluster.files import Files
from imax_spark.cluster.files.hadoop import HadoopFiles
from imax_spark.cluster.sessions.privacy import is_local_master
from imax_spark.log import log

_DESCRIPTION = "spark.job.description"
_BUCKET = re.compile(r"_\d+\.parquet$")
_CHANGING_OR_SLOW = re.compile(r"current_\w+\(|now\(|localtimestamp\(|unix_timestamp\(|UDF")


class RowsInMemory:
    """A local checkpoint, which unlike Spark's own can be freed."""

    def __init__(self, frame: DataFrame) -> None:
        self._frame: Any = frame.localCheckpoint(eager=False)
        self._rows = self._frame._jdf.queryExecution().analyzed().rdd()

    def compute(self) -> None:
        self._rows.count()

    def scan(self, *others: RowsInMemory) -> DataFrame:
        """Return these rows and the others' as one scan, with no plan behind it."""
        rows = reduce(lambda union, other: union.union(other._rows), others, self._rows)
        spark, schema = self._frame.sparkSession, self._frame._jdf.schema()
        # A checkpoint inherits a size estimate whose digits double with each self-join.
        return DataFrame(spark._jsparkSession.internalCreateDataFrame(rows, schema, False), spark)

    def free(self) -> None:
        self._rows.unpersist(False)


class ClassicCluster:
    has_buckets = True

    def __init__(self, spark: SparkSession) -> None:
        self._spark: Any = spark
        self._context: Any = spark.sparkContext

    @property
    def files(self) -> Files:
        return HadoopFiles(self._spark)

    @property
    def cores(self) -> int:
        return self._context.defaultParallelism

    @property
    def on_one_machine(self) -> bool:
        return is_local_master(self._context.master)

    @property
    def spill_folder(self) -> str:
        return self._context._temp_dir

    @property
    def checkpoint_folder(self) -> str | None:
        return self._context.getCheckpointDir()

    @property
    def unclaimed_heap(self) -> int:
        heap = self._spark._jvm.java.lang.Runtime.getRuntime()
        return heap.maxMemory() - heap.totalMemory()

    @property
    def has_arrow(self) -> bool:
        java = self._spark._jvm.java.lang.System.getProperty("java.specification.version")
        return not (self._spark.version.startswith("3.") and float(java) >= 21)

    def setting(self, key: str) -> str | None:
        return self._spark.conf.get(key, None)

    def shares(self, folder: str) -> bool:
        return True  # both go through the same Hadoop

    def jobs_started(self) -> int:
        return self._scheduler.numTotalJobs()

    @cached_property
    def _scheduler(self) -> Any:
        return self._context._jsc.sc().dagScheduler()

    def active_stages(self) -> dict[int, tuple[int, int]]:
        tracker = self._context.statusTracker()
        stages = filter(None, map(tracker.getStageInfo, tracker.getActiveStageIds()))
        return {s.stageId: (s.numTasks - s.numCompletedTasks, s.numTasks) for s in stages}

    @contextmanager
    def labelled(self, text: str) -> Iterator[None]:
        before = self._context.getLocalProperty(_DESCRIPTION)
        self._context.setLocalProperty(_DESCRIPTION, text)
        try:
            yield
        finally:
            self._context.setLocalProperty(_DESCRIPTION, before)

    @contextmanager
    def cancellable(self) -> Iterator[Callable[[], object]]:
        tag = f"imax-{uuid.uuid4().hex}"
        self._context.addJobTag(tag)
        try:
            yield lambda: self._context.cancelJobsWithTag(tag)
        finally:
            self._context.removeJobTag(tag)

    @contextmanager
    def python_workers(self) -> Iterator[None]:
        default = self._context.pythonExec
        # PySpark's default is `python3` on PATH, which misses a virtualenv that is not active.
        if self._context.master.startswith("local") and "PYSPARK_PYTHON" not in os.environ:
            self._context.pythonExec = sys.executable
        try:
            yield
        finally:
            self._context.pythonExec = default

    def map(self, function: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]:
        with self.python_workers():
            return self._context.parallelize(jobs, len(jobs)).map(function).collect()

    def keep_in_memory(self, frame: DataFrame) -> RowsInMemory | None:
        # Off local mode, the rows would be lost with their executor.
        return RowsInMemory(frame) if self._context._jsc.isLocal() else None

    def with_buckets(self, scan: DataFrame, key: str, buckets: int) -> DataFrame:
        if not all(map(_BUCKET.search, scan.inputFiles())):  # as when Spark Connect wrote them
            return scan
        # Spark offers this only for catalog tables, and a run must leave the catalog alone.
        jvm, session = self._spark._jvm, self._spark._jsparkSession
        sql, to_seq = jvm.org.apache.spark.sql, jvm.PythonUtils.toSeq
        try:
            plain = scan._jdf.queryExecution().analyzed().relation()
            spec = sql.catalyst.catalog.BucketSpec(buckets, to_seq([key]), to_seq([]))
            relation = sql.execution.datasources.HadoopFsRelation(
                plain.location(),
                plain.partitionSchema(),
                plain.dataSchema(),
                jvm.scala.Some(spec),
                plain.fileFormat(),
                plain.options(),
                session,
            )
            return DataFrame(session.baseRelationToDataFrame(relation), self._spark)
        except (Py4JError, TypeError):  # a vendor's Spark with other internals: slower, still right
            log.debug("This Spark cannot declare buckets; wide joins will shuffle the edges.")
            return scan

    def plain_scan(self, frame: DataFrame, listed_once: bool = True) -> str | None:
        execution: Any = frame._jdf.queryExecution()
        whole = plan = execution.optimizedPlan()
        if not plan.deterministic() or _CHANGING_OR_SLOW.search(execution.analyzed().toString()):
            return None
        while plan.nodeName() in ("Project", "Filter") and plan.subqueries().isEmpty():
            plan = plan.child()
        if plan.nodeName() != "LogicalRelation" or _class_of(plan.relation()) != "HadoopFsRelation":
            return None
        listings = ["InMemoryFileIndex"] + ["CatalogFileIndex"] * (not listed_once)
        format, listing = map(_class_of, (plan.relation().fileFormat(), plan.relation().location()))
        is_plain = format in ("ParquetFileFormat", "OrcFileFormat") and listing in listings
        return whole.canonicalized().toString() if is_plain else None


def _class_of(java_object: Any) -> str:
    return str(java_object.getClass().getSimpleName())
