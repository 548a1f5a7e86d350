"""Copies in the scratch folder, where every executor finds the same rows."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import IO

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.files import Entry
from imax_spark.cluster.tables.table_store import table_store_at
from imax_spark.read.limits import SAMPLE_ROWS


class NeedsScratch(Exception):
    """A dry run has met a file that can be read only from a copy."""


class Staging:
    """A folder of one's own below the caller's scratch folder, which the caller deletes.

    A dry run has no folder: it writes nothing, and keeps only the first rows of what it is given.
    """

    def __init__(self, spark: SparkSession, folder: str | None) -> None:
        self.spark = spark
        self.files = cluster_of(spark).files
        self.is_dry = folder is None
        self._folder = folder
        self._tables = table_store_at(spark, self.files, folder or "")

    def snapshot(self, frame: DataFrame) -> DataFrame:
        """Compute `frame` once and return a scan of the result."""
        path = self._new_path("rows")
        self._tables.write(frame, path)
        return self._tables.read([path], frame.schema)

    def from_columns(self, columns: Mapping[str, pa.Array]) -> DataFrame:
        """Return columns of the driver as a DataFrame, with no Spark job or Python worker."""
        return self.from_batches(iter([pa.table(columns)]))

    def from_batches(self, batches: Iterator[pa.Table]) -> DataFrame:
        """Do the same for one or more tables of one schema, holding one at a time."""
        first = next(batches)
        schema = from_arrow_schema(first.schema)
        if self.is_dry:
            return self.spark.createDataFrame(first.slice(0, SAMPLE_ROWS).to_pylist(), schema)
        path = self._new_path("rows")
        self._tables.upload(chain([first], batches), path)
        return self._tables.read([path], schema)

    def copy(self, content: IO[bytes]) -> Entry:
        """Write `content` to a file that Spark can open."""
        path = self._new_path("copy")
        self._tables.require_files("Reading this file, which must first be copied,")
        with self.files.create(path) as file:
            shutil.copyfileobj(content, file)
        return self.files.stat(path)

    def _new_path(self, name: str) -> str:
        if self.is_dry:
            raise NeedsScratch
        folder = self.files.qualify(f"{self._folder}/input-{uuid.uuid4().hex[:12]}")
        if local := self.files.local_path(folder):
            os.makedirs(local, mode=0o700)  # the user's file may be private
        return f"{folder}/{name}"
