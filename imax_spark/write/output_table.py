"""A catalog table that gathers the seeds of many runs, each of them once."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from imax_spark.cluster.faults import SPARK_FAULTS
from imax_spark.cluster.files import Files
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.sql_settings import session_settings
from imax_spark.cluster.transfer import upload
from imax_spark.errors import InputError
from imax_spark.write.catalog_table import CatalogTable
from imax_spark.write.stored_runs import SIZES, Labels, RunKey, StoredRun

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
    **dict.fromkeys(SIZES, T.LongType()),
}
_REQUIRED = ("run_id", "created_at", "rank", "id", "run_key")
_PLAIN_FILES = ("parquet", "orc", "csv", "json", "avro", "hive")  # formats that have no DELETE
_HIVE_PARTITIONS = {"hive.exec.dynamic.partition.mode": "nonstrict"}


@dataclass(frozen=True)
class OutputTable(CatalogTable):
    labels: Labels = field(default_factory=dict)  # of the run that writes to it
    option = "--output-table"

    def check(self, id_type: T.DataType | None = None) -> None:
        """Raise an InputError unless the table can be made, or can take our rows."""
        for name in filter(_COLUMNS.__contains__, self.labels):
            raise InputError(f"--label {name} names a column of the seeds. Give it another name.")
        with self._explaining_faults():
            if self._is_there():
                self._check_columns(id_type)

    def create(self, id_type: T.DataType) -> None:
        """Make the table if it is missing, so that a lack of rights shows before the selection."""
        with self._explaining_faults():
            if not self.exists():
                nulls = (F.lit(None).cast(kind or id_type).alias(n) for n, kind in _COLUMNS.items())
                self.spark.range(0).select(*nulls).write.mode("ignore").saveAsTable(self.name)
            self.check(id_type)
            for name in [name for name in self.labels if name not in self._types()]:
                self.spark.sql(f"ALTER TABLE {self.name} ADD COLUMNS (`{name}` string)")
        self._warn_without_metastore()

    def runs(self) -> list[StoredRun]:
        """Return the runs, oldest first and without their seeds. Other tables have none."""
        if not self.exists() or not set(_REQUIRED) <= set(found := self._types()):
            return []
        self._refresh()  # another process may have appended
        cells = {name: name if name in found else "NULL" for name in _COLUMNS}
        figures = [f"max(cast({cells[name]} AS long))" for name in SIZES]
        figures += [
            f"max_by(cast({cells[name]} AS double), cast(rank AS long))"
            for name in ("spread", "stderr")
        ]
        rows = self.spark.sql(
            f"SELECT run_id, run_key, max(cast(cast(created_at AS timestamp) AS long)), "
            f"{', '.join(figures)} FROM {self.name} WHERE run_id IS NOT NULL GROUP BY 1, 2"
        ).collect()
        runs = [
            StoredRun(
                f"table:{self.name}", run_id, RunKey.parse(key or ""),
                dict(zip(SIZES, sizes, strict=True)), spread, stderr, created or 0,
            )
            for run_id, key, created, *sizes, spread, stderr in rows
        ]  # fmt: skip
        return sorted(runs, key=lambda run: (run.created, run.run_id))

    def with_seeds(self, run: StoredRun | None) -> StoredRun | None:
        if run is None:
            return None
        rows = self._rows().where(F.col("run_id") == run.run_id).where("id IS NOT NULL")
        ranked = rows.selectExpr("cast(rank AS long)", "cast(id AS string)").collect()
        return replace(run, seeds=[text for _, text in sorted(ranked)])

    def append(
        self, scratch: Scratch, seeds: pd.DataFrame, run: dict[str, Any], replaced: Sequence[str]
    ) -> None:
        """Add the seeds in one write of one file, and only then remove the runs `replaced`.

        So a kill in between loses nothing. `run` has the figures that all rows share.
        """
        if seeds.empty:  # one row with no id, so that the run before is no longer the latest
            seeds = pd.DataFrame({"id": [None]})
        cells = {name: seeds[name] for name in _COLUMNS if name in seeds}
        cells.update({name: [value] * len(seeds) for name, value in {**run, **self.labels}.items()})
        # As text, which Spark casts without loss to whatever type the table has.
        texts = {name: pa.array(map(_text, column), pa.string()) for name, column in cells.items()}
        rows = upload(scratch, pa.table(texts), ", ".join(f"`{name}` string" for name in texts))
        columns = []
        for name, kind in self._types().items():
            cell = (
                F.col(name).cast(_COLUMNS.get(name) or "string") if name in texts else F.lit(None)
            )
            columns.append(cell.cast(kind).alias(name))
        rows, format = rows.select(*columns), self._format() if self.labels else None
        settings = session_settings(self.spark, _HIVE_PARTITIONS)
        with self._explaining_faults(), settings if format == "hive" else nullcontext():
            if replaced and format in _PLAIN_FILES:
                self._replace_files(scratch.files, rows, replaced)
                return
            rows.coalesce(1).write.insertInto(self.name, overwrite=False)
            for run_id in replaced:
                as_text = f"string(X'{run_id.encode().hex()}')"
                self.spark.sql(f"DELETE FROM {self.name} WHERE run_id = {as_text}")

    def _replace_files(self, files: Files, rows: DataFrame, replaced: Sequence[str]) -> None:
        """Overwriting would empty the table first, and a failure would then cost every run."""
        is_replaced = F.coalesce(F.col("run_id").isin(*replaced), F.lit(False))
        holding = self._rows().where(is_replaced).select(F.input_file_name()).distinct()
        uris = [uri for (uri,) in holding.collect()]
        if not all(files.exists(unquote(uri)) for uri in uris):
            raise InputError(
                f"--output-table {self.name} has a run with these labels, whose files this "
                "program cannot reach. Remove its rows, or use a format with DELETE, such as Delta."
            )
        # Each run has a file of its own, unless the table has been compacted since.
        neighbours = self._rows().where(~is_replaced).where(F.input_file_name().isin(uris))
        rows.union(neighbours).coalesce(1).write.insertInto(self.name, overwrite=False)
        for uri in uris:
            files.delete(unquote(uri))
        self._refresh()

    def _refresh(self) -> None:
        with suppress(*SPARK_FAULTS):  # a platform that refuses it, as serverless, caches nothing
            self.spark.catalog.refreshTable(self.name)

    def _rows(self) -> DataFrame:
        return self.spark.table(self.name)

    def _format(self) -> str:
        facts = self.spark.sql(f"DESCRIBE TABLE EXTENDED {self.name}").collect()
        return str({name: value for name, value, _ in facts}.get("Provider")).lower()

    def _check_columns(self, id_type: T.DataType | None) -> None:
        found = self._types()
        faults = [f"it has no column {name}" for name in _REQUIRED if name not in found]
        for name in filter(found.__contains__, _COLUMNS):
            if (wanted := _COLUMNS[name] or id_type) and not _holds(found[name], wanted, name):
                kinds = f"{found[name].simpleString()}, not {wanted.simpleString()}"
                faults.append(f"its column {name} is {kinds}")
        for name in filter(found.__contains__, self.labels):
            value, kind = self.labels[name], found[name].simpleString()
            query = f"SELECT try_cast(:value AS {kind}) IS NULL"
            if kind != "string" and self.spark.sql(query, {"value": value}).collect()[0][0]:
                faults.append(f"its column {name} is {kind}, which the label {value!r} is not")
        if faults:
            raise InputError(
                f"--output-table {self.name} cannot take these seeds: {'; '.join(faults)}. "
                "Name a new table, and the run will create it."
            )


def _holds(column: T.DataType, ours: T.DataType, name: str) -> bool:
    if isinstance(ours, T.IntegralType) and isinstance(column, T.LongType):
        return True
    if name in ("rank", "degree", *SIZES) and isinstance(column, T.IntegerType):
        return True
    return column == ours or isinstance(column, T.StringType)


def _text(value: Any) -> str | None:
    return None if pd.isna(value) else str(value)
