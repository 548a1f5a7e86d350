"""Files on whatever storage Spark reaches. Get them from `cluster_of(spark).files`."""

from imax_spark.cluster.files.base import Entry, Files, escape_glob

__all__ = ["Entry", "Files", "escape_glob"]
