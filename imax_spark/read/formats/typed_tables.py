"""Parquet, ORC, catalog tables and DataFrames as tables."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructField

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.faults import FILE_FAULTS, analysed
from imax_spark.cluster.files import Entry, Files, escape_glob
from imax_spark.cluster.tables.parquet import STRICT_READING
from imax_spark.errors import InputError
from imax_spark.read.formats.streams import open_stored, open_unpacked, packing_of
from imax_spark.read.locations import Location, refuse_unfinished, spark_opens, unfinished_in
from imax_spark.read.partitions import filter_by_partition, partition_values, paths_meeting
from imax_spark.read.read_options import COLUMNAR_FORMATS
from imax_spark.read.spark_errors import first_line
from imax_spark.read.staging import Staging
from imax_spark.read.tabular.raw_table import STATUS, Table
from imax_spark.read.tabular.row_status import Status
from imax_spark.read.tabular.where import where_faults


def read_columnar(staging: Staging, location: Location, format: str) -> DataFrame:
    """Scan Parquet or ORC. Folders named key=value become columns."""
    pruned = set(location.pruned)
    paths = [(r if r in pruned else _readable(staging, r, format)).uri for r in location.roots]
    reader = staging.spark.read.options(**STRICT_READING)
    is_nested = any(
        "=" not in folder
        for root in location.roots
        if root.is_folder
        for entry in location.files
        if entry.uri.startswith(root.uri + "/")
        for folder in entry.uri[len(root.uri) + 1 :].split("/")[:-1]
    )
    base = re.match(r"(.*?/)[^/]*=", paths[0])
    if is_nested:  # Spark would pass over such subfolders in silence
        reader = reader.option("recursiveFileLookup", "true")
    elif len(paths) > 1 and base and all(path.startswith(base[1]) for path in paths):
        reader = reader.option("basePath", base[1])
    elif location.has_other_files and len(paths) == 1:
        reader = reader.option("basePath", paths[0])
    if location.has_other_files:
        paths = [entry.uri for entry in location.files + location.pruned]
    if pruned:  # else Spark would take the columns from the first file of any partition
        largest = max(location.files, key=lambda entry: entry.size)
        reader = reader.schema(staging.spark.read.load(escape_glob(largest.uri), format).schema)
    return analysed(reader.format(format).load([escape_glob(path) for path in paths]))


def settings_for_parquet(files: Files, location: Location) -> dict[str, str]:
    """pandas saves times in nanoseconds, which Spark reads only if told to, and as numbers."""
    entry = max(location.files, key=lambda entry: entry.size)
    with suppress(pa.ArrowException, OSError), open_unpacked(files, entry) as stream:
        columns = list(pq.read_metadata(stream).schema)
        if uuids := [column.path for column in columns if column.logical_type.type == "UUID"]:
            raise InputError(
                f"In {location.name}, the column {uuids[0]!r} is of type UUID, which Spark cannot "
                "read. Export it as text, as with CAST(... AS VARCHAR)."
            )
        types = [json.loads(column.logical_type.to_json()) for column in columns]
        if any(kind.get("timeUnit") == "nanoseconds" for kind in types):
            return {"spark.sql.legacy.parquet.nanosAsLong": "true"}
    return {}  # Spark will say what is wrong with a file that has no sound footer


def read_catalog_table(spark: SparkSession, name: str, option: str = "--table") -> DataFrame:
    try:
        return analysed(spark.table(name))
    except AnalysisException as error:
        raise InputError(
            f"{option} {name} cannot be read: {first_line(error)}. "
            "Check the name, and that this Spark session has its catalog."
        ) from None


def table_files(frame: DataFrame, where: str | None) -> list[str]:
    """Return the URIs of a table's files, but for those of partitions that `where` rules out."""
    if not where:
        return sorted(map(unquote, frame.inputFiles()))
    with where_faults(where, frame.columns):
        uris = list(map(unquote, frame.where(where).inputFiles()))
    types = {field.name.lower(): field.dataType for field in frame.schema}
    return sorted(paths_meeting(frame.sparkSession, where, uris, types=types))


def refuse_unfinished_table(frame: DataFrame, where: str | None) -> None:
    """A catalog knows nothing of the job that is still writing one of its partitions."""
    files, folders = cluster_of(frame.sparkSession).files, set()
    with suppress(*FILE_FAULTS):  # the right to read a table does not include its folders
        for folder in {uri.rpartition("/")[0] for uri in table_files(frame, where)}:
            folders.add(folder)
            while "=" in folder.rpartition("/")[2]:
                folders.add(folder := folder.rpartition("/")[0])
        busy = [folder for folder in folders if files.exists(f"{folder}/_temporary")]
        refuse_unfinished(folders & {part for f in busy for part in unfinished_in(files, f)})


def typed_table(frame: DataFrame, name: str, format: str, where: str | None = None) -> Table:
    """Return the rows of `frame` that meet `where`."""
    if frame.isStreaming:
        raise InputError(f"{name} is a stream. Write it to a table, and read that.")
    names, whole = frame.columns, frame
    if where:
        with where_faults(where, names):
            frame = analysed(frame.where(where))
    types = [field.dataType for field in frame.schema]
    numbered = [f"c{index}" for index in range(len(names))]
    padded = {n for n, field in enumerate(frame.schema) if _is_fixed_width(field)}
    cluster = cluster_of(frame.sparkSession)

    def count_from_footers() -> int | None:
        is_files = format in COLUMNAR_FORMATS or cluster.plain_scan(whole, listed_once=False)
        if not is_files:
            return None
        keys = partition_values("".join(whole.inputFiles()[:1]))
        return filter_by_partition(whole, where or "", keys).count()

    return Table(
        frame.toDF(*numbered).withColumn(STATUS, F.lit(int(Status.GOOD))),
        name,
        format,
        names,
        types,
        lambda index: F.rtrim(numbered[index]) if index in padded else F.col(numbered[index]),
        is_typed=True,
        is_stable=cluster.plain_scan(frame) is not None,
        rough_rows=count_from_footers,
    )


def _is_fixed_width(field: StructField) -> bool:
    """Spark hands out a CHAR(n) column as text that is padded with spaces."""
    return str(field.metadata.get("__CHAR_VARCHAR_TYPE_STRING", "")).startswith("char(")


def _readable(staging: Staging, entry: Entry, format: str) -> Entry:
    """Return `entry`, or a copy if Spark would not open it."""
    if entry.is_folder:
        return entry
    is_packed = bool(packing_of(staging.files, entry))
    with open_stored(staging.files, entry) as stored:
        stored.seek(max(0, entry.size - 4))
        if not is_packed and format == "parquet" and stored.read() not in (b"PAR1", b"PARE"):
            raise InputError(f"{entry.name} is cut short, or is not Parquet. Copy it again.")
    if spark_opens(entry) and not is_packed:
        return entry
    with open_unpacked(staging.files, entry) as content:
        return staging.copy(content)
