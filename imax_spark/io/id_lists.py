"""Lists of vertex ids."""

from __future__ import annotations

import os
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from imax_spark.io.encoding import decode_text
from imax_spark.runtime.files import Files


def read_ids(spark: SparkSession, source: Any, option: str, staging: str) -> DataFrame:
    """Return `id` (string) and `position` (long)."""
    if isinstance(source, DataFrame):
        source = [row[0] for row in source.select("id").collect()]
    elif isinstance(source, str | os.PathLike):
        path = os.fspath(source)
        lines = [line for line in decode_text(Files(spark).read_bytes(path), path).split("\n")]
        if lines[0].startswith("rank,id"):
            lines = [line.split(",")[1] for line in lines[1:] if line]
        source = [line.strip() for line in lines if line.strip()]
    rows = [(str(id_), position) for position, id_ in enumerate(source)]
    return spark.createDataFrame(rows, "id string, position long")
