"""Moving a table between scratch space and the driver, without Spark's result size limit."""

from __future__ import annotations

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame

from imax_spark.cluster.scratch import Scratch
from imax_spark.errors import StorageFault


def download(
    scratch: Scratch, name: str, columns: list[str], rows: int | None = None
) -> Iterator[pa.RecordBatch]:
    """Stream a stored table to the driver, and check that it has as many `rows` as it should."""
    found = 0
    for batch in scratch.tables.download(scratch.path(name), columns):
        found += len(batch)
        if rows is not None and found > rows:
            break
        yield batch
    if rows is not None and found != rows:
        raise StorageFault(
            f"{scratch.path(name)} no longer has its {rows:,} rows. "
            "See that nothing else changes that folder, and run again."
        )


def upload(scratch: Scratch, table: pa.Table, schema: str) -> DataFrame:
    """Return a table of the driver's as a DataFrame."""
    path = scratch.temporary_path()
    scratch.tables.upload([table], path)
    return scratch.tables.read([path], schema)


def parquet_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    return sink.getvalue().to_pybytes()
