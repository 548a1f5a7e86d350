"""Scratch tables as folders of Parquet parts."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from imax_spark.cluster.files import Entry, Files, escape_glob
from imax_spark.errors import InputError

# These are options, since a Spark Connect server may refuse the settings of the same names.
_WRITING = {
    "compression": "snappy",
    "maxRecordsPerFile": "0",
    # Each task moves its own file into place; else the driver would, which on S3 copies them in
    # turn. A retried task replaces its one file, and a failed job's table is never read.
    "mapreduce.fileoutputcommitter.algorithm.version": "2",
}
STRICT_READING = {  # a session that passes over damaged files would give a smaller graph
    "ignoreCorruptFiles": "false",
    "ignoreMissingFiles": "false",
    "parquet.page.verify-checksum.enabled": "true",
}
_ROWS_AT_ONCE = 1 << 20
_ROW_GROUP_BYTES = 16 << 20  # a task that reads one holds it whole in its heap
_PART = re.compile(r"part-(\d+)\b.*\.parquet")
_TRANSACTION = "-tid-"


class ParquetStore:
    """See `TableStore`."""

    def __init__(self, spark: SparkSession, files: Files) -> None:
        self._spark = spark
        self._files = files

    def write(self, frame: DataFrame, path: str, as_buckets: bool = False) -> None:
        frame.write.mode("overwrite").options(**_WRITING).parquet(path)
        if not self._files.exists(path):
            raise InputError(
                f"Spark wrote {path} to the disk of another machine. "
                "Name a folder that both Spark and this program reach."
            )
        if as_buckets:  # Spark knows a bucket by the number that ends its file's name
            moves = {}
            for place, part in enumerate(release_parts(self._spark, self._files, path)):
                task = part.name.split("-")[1]
                moves[part.uri] = f"{path}/part-{task}-{place}_{task}.parquet"
            self._files.move_all(moves)

    def read(self, paths: Sequence[str], schema: StructType | str) -> DataFrame:
        reader = self._spark.read.options(**STRICT_READING).schema(schema)
        return reader.parquet(*map(escape_glob, paths))

    def upload(self, batches: Iterable[pa.Table], path: str) -> None:
        first = next(batches := iter(batches))
        with (
            self._files.create(f"{path}/part-0.parquet") as file,
            pq.ParquetWriter(file, first.schema) as writer,
        ):
            for batch in chain([first], batches):
                rows = len(batch) * _ROW_GROUP_BYTES // max(batch.nbytes, 1)
                writer.write_table(batch, min(max(rows, 1), _ROWS_AT_ONCE))

    def download(self, path: str, columns: list[str]) -> Iterator[pa.RecordBatch]:
        for part in _committed_parts(self._spark, path, self._files.children(path)):
            with (
                self._files.open(part) as stream,
                pq.ParquetFile(stream, page_checksum_verification=True) as file,
            ):
                yield from file.iter_batches(_ROWS_AT_ONCE, columns=columns)

    def delete(self, path: str) -> None:
        self._files.delete(path)

    def require_files(self, user: str) -> None:
        pass


def release_parts(spark: SparkSession, files: Files, folder: str) -> list[Entry]:
    """Make the parts that Spark wrote to `folder` safe to rename or move, and return them.

    Databricks names a part after its transaction, and hides it unless a marker in the folder lists
    that very name. This also hides the parts of failed tasks, which must not come to light.
    """
    entries = files.children(folder)
    parts = _committed_parts(spark, folder, entries)
    if not any(_TRANSACTION in entry.name for entry in entries):
        return parts
    files.move_all({it.uri: f"{folder}/{it.name.replace(_TRANSACTION, '-')}" for it in parts})
    for entry in entries:
        is_marker = entry.name.startswith(("_started_", "_committed_"))
        if entry not in parts and (_TRANSACTION in entry.name or is_marker):
            files.delete(entry.uri)
    return _committed_parts(spark, folder, files.children(folder))


def _committed_parts(spark: SparkSession, folder: str, entries: list[Entry]) -> list[Entry]:
    parts = [entry for entry in entries if _PART.fullmatch(entry.name)]
    if not any(_TRANSACTION in part.name for part in parts):
        return parts
    seen = {uri.rpartition("/")[2] for uri in spark.read.parquet(escape_glob(folder)).inputFiles()}
    return [part for part in parts if part.name in seen]
