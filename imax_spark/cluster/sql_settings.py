"""SQL settings that last for a block, so that a session that was lent goes back as it came.

A Spark Connect server may refuse to change a setting, or even to show it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

from pyspark.sql import SparkSession

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.memory import as_bytes
from imax_spark.errors import InputError

# Adaptive execution makes each stage a job, and may drop a known partitioning.
_ALWAYS = {"spark.sql.adaptive.enabled": "false"}
PASS_SETTINGS = {
    # Size estimates of iterated tables mean nothing; the passes say what to broadcast.
    "spark.sql.autoBroadcastJoinThreshold": "-1",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.defaultSizeInBytes": "1",
    "spark.sql.ui.explainMode": "simple",
    "spark.sql.maxSinglePartitionBytes": str(2**63 - 1),
    # With the stage's number in it, the same code would be compiled again for each plan.
    "spark.sql.codegen.useIdInClassName": "false",
    # Under any lower limit, Spark 4 measures the whole batch again after each row that it adds.
    "spark.sql.execution.arrow.maxBytesPerBatch": str(2**31 - 1),
    "spark.sql.execution.arrow.maxRecordsPerBatch": "10000",
    "spark.sql.sources.bucketing.enabled": "true",
    "spark.sql.parquet.pushdown.inFilterThreshold": "64",
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.files.ignoreCorruptFiles": "false",
}

# A run does without a refused setting only if it starts with one of these.
_FOR_SPEED_ONLY = (
    "parquet.enable.dictionary",
    "spark.sql.adaptive.",
    "spark.sql.autoBroadcastJoinThreshold",
    "spark.sql.codegen.",
    "spark.sql.constraintPropagation.",
    "spark.sql.defaultSizeInBytes",
    "spark.sql.execution.arrow.max",
    "spark.sql.maxSinglePartitionBytes",
    "spark.sql.parquet.pushdown.",
    "spark.sql.shuffle.partitions",
    "spark.sql.sources.bucketing.",
    "spark.sql.ui.",
)
_SPLIT_BYTES = "spark.sql.files.maxPartitionBytes"
_OPEN_COST = "spark.sql.files.openCostInBytes"
_MOST_PARTITIONS = "spark.sql.files.maxPartitionNum"
# What Spark does unless it is told otherwise.
_DEFAULTS = {
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.files.ignoreCorruptFiles": "false",
    _OPEN_COST: str(4 << 20),
    _MOST_PARTITIONS: str(2**31 - 1),
}


@contextmanager
def session_settings(spark: SparkSession, settings: Mapping[str, str]) -> Iterator[None]:
    """Apply `settings`. Raises InputError if one is refused on which the result could depend."""
    with ExitStack() as undo:
        for key, value in {**_ALWAYS, **settings}.items():
            old = cluster_of(spark).setting(key)
            if old == value:
                continue
            if _try_to_set(spark, key, value):
                undo.callback(_restore, spark, key, old)
            elif not key.startswith(_FOR_SPEED_ONLY) and (old or _DEFAULTS.get(key)) != value:
                raise InputError(
                    f"This Spark server refuses the setting {key}={value}, without which the "
                    "result could be wrong. Have it set on the server, or use another session."
                )
        yield


def one_split_a_task(spark: SparkSession, sizes: Sequence[int]) -> dict[str, str]:
    """Return settings under which no task reads more than one split of files of these sizes."""
    split = min(max(sum(sizes) // cluster_of(spark).cores + 1, 4 << 20), 128 << 20)
    settings = {_SPLIT_BYTES: str(split), _MOST_PARTITIONS: _DEFAULTS[_MOST_PARTITIONS]}
    try:
        with session_settings(spark, {_OPEN_COST: str(split)}):
            return {**settings, _OPEN_COST: str(split)}
    except InputError:
        # Spark packs a file into a task only while the cost of opening the last leaves room.
        open_cost = as_bytes(cluster_of(spark).setting(_OPEN_COST) or _DEFAULTS[_OPEN_COST])
        return {**settings, _SPLIT_BYTES: str(min(split, open_cost))} if sizes[1:] else settings


def _try_to_set(spark: SparkSession, key: str, value: str) -> bool:
    try:
        spark.conf.set(key, value)
    except Exception:  # each platform refuses with an error of its own
        return False
    return True


def _restore(spark: SparkSession, key: str, old: str | None) -> None:
    spark.conf.unset(key) if old is None else spark.conf.set(key, old)
