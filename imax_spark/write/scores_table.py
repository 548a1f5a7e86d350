"""A catalog table that holds the latest run's score of every vertex."""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import DataFrame

from imax_spark.errors import InputError
from imax_spark.write.catalog_table import CatalogTable

_COLUMNS = ["id", "spread", "stderr", "gain"]


@dataclass(frozen=True)
class ScoresTable(CatalogTable):
    overwrite: bool
    option = "--scores-output"

    def check(self) -> None:
        with self._explaining_faults():
            if not self._is_there():
                return
            if list(self._types()) != _COLUMNS:
                raise InputError(
                    f"{self.name} has other columns than {', '.join(_COLUMNS)}, and imax-spark "
                    "will not replace it, even with --overwrite. Name a new table for the scores."
                )
            if not self.overwrite and not self.spark.table(self.name).isEmpty():
                raise InputError(
                    f"{self.name} already holds scores. "
                    "Add --overwrite to replace them, or name another table."
                )

    def replace(self, scores: DataFrame) -> None:
        """`scores` should be stored already: plain files are deleted before they are written."""
        self.check()
        with self._explaining_faults():
            if self.exists():
                scores.write.insertInto(self.name, overwrite=True)
            else:
                scores.write.saveAsTable(self.name)
        self._warn_without_metastore()
