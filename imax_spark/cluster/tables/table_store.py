"""Where scratch tables are kept: in Parquet files, or else in catalog tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from imax_spark.cluster.files import Files
from imax_spark.cluster.tables.catalog import CatalogStore
from imax_spark.cluster.tables.parquet import ParquetStore

_mounted: dict[str, TableStore] = {}


class TableStore(Protocol):
    """Tables, each known by a path below a scratch folder."""

    def write(self, frame: DataFrame, path: str, as_buckets: bool = False) -> None:
        """Create or replace a table. With `as_buckets`, each partition stays one if it can."""

    def read(self, paths: Sequence[str], schema: StructType | str) -> DataFrame:
        """Return the rows of all these tables."""

    def upload(self, batches: Iterable[pa.Table], path: str) -> None:
        """Create a table from one or more of the driver's, holding one at a time."""

    def download(self, path: str, columns: list[str]) -> Iterator[pa.RecordBatch]:
        """Stream a table to the driver, in any order."""

    def delete(self, path: str) -> None:
        """Remove the table at `path`, and all tables and files below it."""

    def require_files(self, user: str) -> None:
        """Raise an InputError that names `user`, unless executors can read that folder."""


def table_store_at(spark: SparkSession, files: Files, folder: str) -> TableStore:
    """Return the store for the tables below `folder`."""
    for root, store in list(_mounted.items()):
        if f"{folder}/".startswith(f"{root}/"):
            return store
    return ParquetStore(spark, files)


@contextmanager
def kept_in_catalog(spark: SparkSession, files: Files, folder: str, schema: str) -> Iterator[None]:
    """Keep the tables below a folder of the client's in a catalog's `schema`, for this block."""
    store = _mounted[folder] = CatalogStore(spark, files, schema)
    try:
        yield
    finally:
        del _mounted[folder]
        store.delete(folder)
