"""Scratch tables in a catalog, for a Spark Connect client that shares no storage with Spark."""

from __future__ import annotations

import math
import re
import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from imax_spark.cluster.files import Files
from imax_spark.errors import InputError

_NAME = re.compile(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`))*")
_MESSAGE_BYTES = 32 << 20  # a message holds 128 MB
_RESULT_BYTES = 128 << 20  # well under the result size that a server allows by default


def check_schema(spark: SparkSession, schema: str) -> None:
    if not _NAME.fullmatch(schema) or not spark.catalog.databaseExists(schema):
        raise InputError(
            f"--work-dir table:{schema} names no schema of this catalog. "
            "Name one in which you may create and drop tables."
        )


class CatalogStore:
    """See `TableStore`. Paths are only names here: the folder is on the client."""

    def __init__(self, spark: SparkSession, files: Files, schema: str) -> None:
        self._spark = spark
        self._files = files
        self._schema = schema
        self._tables: dict[str, str] = {}

    def write(self, frame: DataFrame, path: str, as_buckets: bool = False) -> None:
        frame.write.saveAsTable(self._new_table(path))

    def read(self, paths: Sequence[str], schema: StructType | str) -> DataFrame:
        if isinstance(schema, str):
            schema = self._spark.createDataFrame([], schema).schema
        tables = (self._spark.table(self._tables[path]) for path in paths)
        # A table forgets which of its nested fields hold no nulls.
        columns = (F.col(f"`{field.name}`").cast(field.dataType) for field in schema.toNullable())
        return reduce(lambda left, right: left.union(right), tables).select(*columns)

    def upload(self, batches: Iterable[pa.Table], path: str) -> None:
        name = self._new_table(path)
        for batch in batches:
            rows = max(1, len(batch) * _MESSAGE_BYTES // max(batch.nbytes, 1))
            for start in range(0, max(len(batch), 1), rows):
                frame = self._spark.createDataFrame(batch.slice(start, rows))
                frame.write.mode("append").saveAsTable(name)

    def download(self, path: str, columns: list[str]) -> Iterator[pa.RecordBatch]:
        frame = self._spark.table(self._tables[path]).select(*columns)
        wide = [F.octet_length(name) for name, kind in frame.dtypes if kind in ("binary", "string")]
        sizes = frame.agg(F.count("*") * 8 * len(columns), *map(F.sum, wide)).collect()[0]
        slices = math.ceil(sum(filter(None, sizes)) / _RESULT_BYTES)
        for index in range(slices):
            rows = frame.where(F.pmod(F.xxhash64(*columns), F.lit(slices)) == index)
            yield from rows.toArrow().to_batches()

    def delete(self, path: str) -> None:
        for known in [known for known in self._tables if f"{known}/".startswith(f"{path}/")]:
            drop = f"DROP TABLE IF EXISTS {self._tables.pop(known)}"
            try:
                self._spark.sql(f"{drop} PURGE")  # Iceberg would keep the files
            except PySparkException:  # other catalogs know no PURGE
                self._spark.sql(drop)
        self._files.delete(path)

    def require_files(self, user: str) -> None:
        raise InputError(
            f"{user} needs storage that both this client and Spark reach, and does not work with "
            f"--work-dir table:{self._schema}. Give --work-dir a folder that both reach."
        )

    def _new_table(self, path: str) -> str:
        self.delete(path)
        # The date shows which tables a killed run has left.
        name = f"imax_scratch_{time.strftime('%Y%m%d')}_{secrets.token_hex(8)}"
        self._tables[path] = f"{self._schema}.{name}"
        return self._tables[path]
