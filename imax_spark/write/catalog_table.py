"""What every table that a run writes needs of the catalog."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar
from urllib.parse import unquote

from pyspark.errors import AnalysisException, SparkRuntimeException
from pyspark.sql import SparkSession
from pyspark.sql import types as T

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.faults import SPARK_FAULTS
from imax_spark.cluster.files import escape_glob
from imax_spark.errors import InputError
from imax_spark.log import warn
from imax_spark.read.spark_errors import first_line, input_faults

_PART = r"(?:\w+|`(?:[^`]|``)+`)"
_NAME = re.compile(rf"(?:(?P<schema>{_PART}(?:\.{_PART})*)\.)?(?P<table>{_PART})")


@dataclass(frozen=True)
class CatalogTable:
    spark: SparkSession
    name: str
    option: ClassVar[str]  # that names it, for messages

    def exists(self) -> bool:
        """With no metastore each session starts empty, so find what an earlier one wrote."""
        catalog = self.spark.catalog
        if not (parts := _NAME.fullmatch(self.name)):
            return False
        if catalog.tableExists(self.name):
            return True
        database = parts["schema"] or catalog.currentDatabase()
        if not self._lacks_metastore() or not catalog.databaseExists(database):
            return False
        warehouse = unquote(catalog.getDatabase(database).locationUri)
        folder = f"{warehouse}/{parts['table'].strip('`').lower()}"
        if not cluster_of(self.spark).files.glob(f"{escape_glob(folder)}/part-*"):
            return False
        with input_faults(folder):
            catalog.createTable(self.name, folder, mergeSchema="true")
        return True

    def _is_there(self) -> bool:
        """As `exists`, but raise an InputError where no table of this name could be written."""
        if not (parts := _NAME.fullmatch(self.name)):
            raise InputError(
                f"{self.option} {self.name} is no table's name. Give one such as social.seeds, "
                "or write a folder."
            )
        if parts["schema"] and not self.spark.catalog.databaseExists(parts["schema"]):
            raise InputError(
                f"{self.option} {self.name}: there is no database {parts['schema']}. "
                "Create it, or check that this Spark session has its catalog."
            )
        if not self.exists():
            return False
        table = self.spark.catalog.getTable(self.name)
        if table.isTemporary or table.tableType == "VIEW":
            raise InputError(f"{self.option} {self.name} is a view. Name a table.")
        return True

    def _warn_without_metastore(self) -> None:
        if self._lacks_metastore():
            warn(
                "no_metastore",
                f"No metastore is set up, so {self.name} is only a folder in "
                "spark.sql.warehouse.dir. Later runs find it there, but other programs will "
                "not know its name.",
            )

    def _types(self) -> dict[str, T.DataType]:
        return {each.name.lower(): each.dataType for each in self.spark.table(self.name).schema}

    def _lacks_metastore(self) -> bool:
        try:
            [(_, kind)] = self.spark.sql("SET spark.sql.catalogImplementation").collect()
        except SPARK_FAULTS:  # a platform that hides the setting has a catalog of its own
            return False
        is_built_in = self.spark.catalog.currentCatalog() == "spark_catalog"
        return kind == "in-memory" and is_built_in and self.name.count(".") < 2

    @contextmanager
    def _explaining_faults(self) -> Iterator[None]:
        try:
            yield
        except (AnalysisException, SparkRuntimeException) as error:
            raise InputError(
                f"{self.option} {self.name} cannot be written: {first_line(error)}. "
                "Check the name, and your rights in that catalog."
            ) from None
