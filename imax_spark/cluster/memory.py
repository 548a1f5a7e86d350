"""How much memory is left for arrays outside the JVM."""

from __future__ import annotations

import math
from pathlib import Path

import psutil
from pyspark.sql import SparkSession

from imax_spark.cluster.cluster import Cluster, cluster_of

_UNITS = "bkmgtp"
_USABLE_SHARE = 0.8
_LEAST_OVERHEAD = 384 << 20  # as in Spark
_WORKER_ITSELF = 1 << 30  # the address space of Python and its libraries
_CGROUP_FILES = (  # limit, statistics, and the statistic for memory that cannot be reclaimed
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat", "rss"),
)


def driver_budget(spark: SparkSession, limit: int | None) -> int:
    """Return the bytes that the driver's Python may take: `limit`, or what is free."""
    if limit is not None:
        return limit
    cluster = cluster_of(spark)
    free = min(psutil.virtual_memory().available, _free_in_container())
    free = max(free - cluster.unclaimed_heap, free / 4)
    if _is_yarn(cluster) and cluster.setting("spark.submit.deployMode") == "cluster":
        free = min(free, _overhead(cluster, "driver"))  # its container need not be a cgroup
    return int(_USABLE_SHARE * free)


def executor_budget(spark: SparkSession, droppable: bool = False) -> float:
    """Return the bytes that an executor may map beside its heap.

    Pages that are `droppable` are only the system's cache, which YARN alone holds against it.
    """
    cluster, budget = cluster_of(spark), math.inf  # on one machine they map the driver's own copy
    for_python = as_bytes(cluster.setting("spark.executor.pyspark.memory") or "0", "m")
    workers, is_yarn = int(cluster.setting("spark.executor.cores") or 1), _is_yarn(cluster)
    if not cluster.on_one_machine and (not droppable or is_yarn):
        budget = _USABLE_SHARE * (_overhead(cluster, "executor") + for_python)
        budget /= workers if is_yarn else 1  # it counts a shared page once for each worker
    if for_python:  # it caps each worker's address space, where a mapped file takes its whole size
        budget = min(budget, max(for_python / workers - _WORKER_ITSELF, 0))
    return budget


def worker_budget(spark: SparkSession) -> float:
    """Return the bytes that each Python worker may take, where a container or a cap limits them."""
    cluster = cluster_of(spark)
    if (cluster.setting("spark.master") or "").startswith("k8s:"):
        return executor_budget(spark) / int(cluster.setting("spark.executor.cores") or 1)
    return executor_budget(spark, droppable=True)


def _is_yarn(cluster: Cluster) -> bool:
    return not cluster.on_one_machine and cluster.setting("spark.master") == "yarn"


def _overhead(cluster: Cluster, role: str) -> float:
    heap = as_bytes(cluster.setting(f"spark.{role}.memory") or "1g", "m")
    share = float(cluster.setting(f"spark.{role}.memoryOverheadFactor") or 0.1)
    given = as_bytes(cluster.setting(f"spark.{role}.memoryOverhead") or "0", "m")
    return given or max(_LEAST_OVERHEAD, share * heap)


def as_bytes(size: str, plain_unit: str = "b") -> int:
    """Read a size as Spark writes it, such as 512m or 2GB. A plain number is in `plain_unit`."""
    number = size.strip().lower().rstrip(_UNITS)
    unit = size.strip().lower().removeprefix(number)[:1] or plain_unit
    return int(number) << 10 * _UNITS.index(unit)


def format_bytes(size: float) -> str:
    for unit, shift in (("GB", 30), ("MB", 20)):
        if size >= 1 << shift:
            return f"{size / (1 << shift):,.1f} {unit}"
    return f"{size / 1024:,.1f} KB"


def _free_in_container() -> float:
    for limit_file, statistics_file, key in _CGROUP_FILES:
        try:
            statistics = dict(map(str.split, Path(statistics_file).read_text().splitlines()))
            return int(Path(limit_file).read_text()) - int(statistics[key])
        except (OSError, KeyError, ValueError):  # no such controller, or no limit ("max")
            continue
    return math.inf
