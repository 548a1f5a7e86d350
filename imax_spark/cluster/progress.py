"""Telling the user what runs, and measuring what it cost."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from pyspark.sql import SparkSession

from imax_spark.cluster.cluster import cluster_of
from imax_spark.log import log

STEPS = ("load", "select", "estimate")
_SILENT_SECONDS = 20


def described(spark: SparkSession, text: str) -> AbstractContextManager[None]:
    """Name the jobs of this block in the Spark UI."""
    return cluster_of(spark).labelled(f"imax-spark: {text}")


class Meter:
    """Seconds and Spark jobs spent on each step of a run."""

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._cluster = cluster_of(spark)
        self.seconds = dict.fromkeys(STEPS, 0.0)
        counted = self._cluster.jobs_started() is not None
        self.spark_jobs: dict[str, int | None] = dict.fromkeys(STEPS, 0 if counted else None)

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        started, jobs_before = time.perf_counter(), self._cluster.jobs_started()
        try:
            with described(self._spark, name):
                yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - started
            jobs_now = self._cluster.jobs_started()
            if jobs_now is not None and jobs_before is not None:
                self.spark_jobs[name] = (self.spark_jobs.get(name) or 0) + jobs_now - jobs_before
            self.spark_jobs.setdefault(name, None)


@contextmanager
def heartbeat(spark: SparkSession) -> Iterator[None]:
    """Log a line whenever the run has been silent for long, in a Spark job or on the driver."""
    cluster, finished = cluster_of(spark), threading.Event()
    last_line = time.monotonic()

    def note(record: logging.LogRecord) -> bool:
        nonlocal last_line
        last_line = time.monotonic() if record.levelno >= logging.INFO else last_line
        return True

    def watch() -> None:
        while not finished.wait(_SILENT_SECONDS / 10):
            if time.monotonic() - last_line >= _SILENT_SECONDS:
                left, tasks = map(sum, zip((0, 0), *cluster.active_stages().values(), strict=True))
                log.info("  still working%s", f": {left} of {tasks} tasks left" if tasks else "")

    log.addFilter(note)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
        log.removeFilter(note)
