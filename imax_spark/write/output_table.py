"""A catalog table that gathers the seeds of many runs, each of them once."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.transfer import upload
from imax_spark.errors import InputError
from imax_spark.read.spark_errors import first_line

_ID, _MONEY = None, T.DecimalType(38, 18)  # ids keep the type that they were read in
# Every run has every column, so that runs with different options fit one table.
_COLUMNS: dict[str, T.DataType | None] = {
    "run_id": T.StringType(),
    "created_at": T.TimestampType(),
    "rank": T.LongType(),
    "id": _ID,
    "degree": T.LongType(),
    "gain": T.DoubleType(),
    "spread": T.DoubleType(),
    "stderr": T.DoubleType(),
    "cost": _MONEY,
    "total_cost": _MONEY,
    "value": T.DoubleType(),
    "included": T.BooleanType(),
    "loss": T.DoubleType(),
    "substitute": _ID,
    "substitute_gain": T.DoubleType(),
    "algorithm": T.StringType(),
    "model": T.StringType(),
    "p": T.DoubleType(),
    "run_key": T.StringType(),
}
_REQUIRED = ("run_id", "created_at", "rank", "id", "run_key")
_PART = r"(?:\w+|`(?:[^`]|``)+`)"
_NAME = re.compile(rf"(?:(?P<schema>{_PART}(?:\.{_PART})*)\.)?{_PART}")


@dataclass(frozen=True)
class RunKey:
    """A run is a retry if its command's latest rows in the table have its outcome."""

    command: str
    outcome: str

    def __str__(self) -> str:
        return f"{self.command}-{self.outcome}"


@dataclass(frozen=True)
class OutputTable:
    spark: SparkSession
    name: str

    def check(self, id_type: T.DataType | None = None) -> None:
        """Raise an InputError unless the table can be made, or can take our rows."""
        if not (parts := _NAME.fullmatch(self.name)):
            raise InputError(
                f"--output-table {self.name} is no table's name. Give one such as social.seeds, "
                "or write a folder with --output."
            )
        with self._explaining_faults():
            if parts["schema"] and not self.spark.catalog.databaseExists(parts["schema"]):
                raise InputError(
                    f"--output-table {self.name}: there is no database {parts['schema']}. "
                    "Create it, or check that this Spark session has its catalog."
                )
            if self.spark.catalog.tableExists(self.name):
                self._check_columns(id_type)

    def create(self, id_type: T.DataType) -> None:
        """Make the table if it is missing, so that a lack of rights shows before the selection."""
        with self._explaining_faults():
            if not self.spark.catalog.tableExists(self.name):
                nulls = (F.lit(None).cast(kind or id_type).alias(n) for n, kind in _COLUMNS.items())
                self.spark.range(0).select(*nulls).write.mode("ignore").saveAsTable(self.name)
        self.check(id_type)

    def earlier_try(self, key: RunKey) -> dict[str, str] | None:
        """Return the `run_id` and `created_at` under which this run's rows are there already."""
        self.spark.catalog.refreshTable(self.name)  # another process may have appended
        runs = self.spark.table(self.name).where(F.col("run_key").startswith(f"{key.command}-"))
        seconds = F.col("created_at").cast("timestamp").cast("long").alias("seconds")
        runs = runs.select("run_id", seconds, (F.col("run_key") == str(key)).alias("same"))
        for run_id, at, same in runs.orderBy(F.desc("seconds"), F.desc("same")).take(1):
            if same:
                created_at = datetime.fromtimestamp(at, timezone.utc).isoformat()
                return {"run_id": run_id, "created_at": created_at}
        return None

    def append(self, scratch: Scratch, seeds: pd.DataFrame, run: dict[str, Any]) -> None:
        """Add the seeds in one write of one file. `run` has the figures that all rows share."""
        if seeds.empty:  # one row with no id, so that the run before is no longer the latest
            seeds = pd.DataFrame({"id": [None]})
        cells = {name: seeds[name] for name in _COLUMNS if name in seeds}
        cells.update({name: [value] * len(seeds) for name, value in run.items()})
        # As text, which Spark casts without loss to whatever type the table has.
        texts = {name: pa.array(map(_text, column), pa.string()) for name, column in cells.items()}
        rows = upload(scratch, pa.table(texts), ", ".join(f"`{name}` string" for name in texts))
        columns = []
        for field in self.spark.table(self.name).schema:
            name = field.name.lower()
            cell = F.col(name).cast(_COLUMNS[name] or "string") if name in texts else F.lit(None)
            columns.append(cell.cast(field.dataType).alias(field.name))
        with self._explaining_faults():
            rows.select(*columns).coalesce(1).write.insertInto(self.name, overwrite=False)

    def _check_columns(self, id_type: T.DataType | None) -> None:
        table = self.spark.catalog.getTable(self.name)
        if table.isTemporary or table.tableType == "VIEW":
            raise InputError(f"--output-table {self.name} is a view. Name a table.")
        found = {field.name.lower(): field.dataType for field in self.spark.table(self.name).schema}
        faults = [f"it has no column {name}" for name in _REQUIRED if name not in found]
        for name in filter(found.__contains__, _COLUMNS):
            if (wanted := _COLUMNS[name] or id_type) and not _holds(found[name], wanted, name):
                kinds = f"{found[name].simpleString()}, not {wanted.simpleString()}"
                faults.append(f"its column {name} is {kinds}")
        if faults:
            raise InputError(
                f"--output-table {self.name} cannot take these seeds: {'; '.join(faults)}. "
                "Name a new table, and the run will create it."
            )

    @contextmanager
    def _explaining_faults(self) -> Iterator[None]:
        try:
            yield
        except AnalysisException as error:
            raise InputError(
                f"--output-table {self.name} cannot be written: {first_line(error)}. "
                "Check the name, and your rights in that catalog."
            ) from None


def _holds(column: T.DataType, ours: T.DataType, name: str) -> bool:
    if isinstance(ours, T.IntegralType) and isinstance(column, T.LongType):
        return True
    if name in ("rank", "degree") and isinstance(column, T.IntegerType):
        return True
    return column == ours or isinstance(column, T.StringType)


def _text(value: Any) -> str | None:
    return None if pd.isna(value) else str(value)
