"""How many partitions a graph's tables have, and what follows from that."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager

from pyspark.sql import DataFrame, SparkSession

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.sql_settings import PASS_SETTINGS, session_settings

_ROWS_WORTH_A_CORE = 300_000  # under this, a shuffle costs more than a second core saves
_ROWS_PER_PARTITION = 2_000_000
_LARGE_ROWS = 4_000_000


class Partitioning:
    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark
        self.cluster = cluster_of(spark)
        self.rows, self.partitions = 0, 1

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
        return (
            frame.coalesce(1) if self.partitions == 1 else frame.repartition(self.partitions, key)
        )

    def settings(self, extra: Mapping[str, str] | None = None) -> AbstractContextManager[None]:
        """Apply the SQL settings that the passes need, and put the session's own back after."""
        partitions = {"spark.sql.shuffle.partitions": str(self.partitions)}
        return session_settings(self.spark, {**PASS_SETTINGS, **partitions, **(extra or {})})
