"""Whether a first row "n m" gives the graph's size or is an edge."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.sql_settings import session_settings
from imax_spark.read.formats.text.layout import SizeLine
from imax_spark.read.tabular.id_types import is_exact_long
from imax_spark.read.tabular.row_counts import RowCounts
from imax_spark.read.tabular.row_status import DATA_ROWS, Status

_ENOUGH_ROWS = 100  # for their highest id to mean something


def is_size_line(candidate: SizeLine, row_counts: RowCounts) -> bool:
    """Apply the rule: m is within 1% of the rows that follow, and n covers their ids.

    It is also the size line of a file that was cut short, if m is far beyond every id.
    """
    rest = row_counts.without("size_line")
    following = rest.count(*DATA_ROWS)
    if row_counts.count(trait="size_line") != 1 or not following:
        return False
    rows = rest.having(Status.GOOD, Status.FILTERED)
    ids = rows.select(F.explode(F.array("src", "dst")).alias("id"))
    if abs(candidate.edges - following) > 0.01 * following:
        is_large = candidate.edges > max(following, 1.2 * candidate.vertices)
        return is_large and following >= _ENOUGH_ROWS and _are_numbered(ids, candidate.vertices)
    if following <= candidate.rows_checked or 2 * following <= candidate.vertices:
        return True
    return _are_numbered(ids, candidate.vertices) or ids.distinct().count() <= candidate.vertices


def _are_numbered(ids: DataFrame, size: int) -> bool:
    """Settle the usual case, ids numbered from 0 or 1, without a shuffle of them all."""
    plain = F.when(is_exact_long("id", ids.schema["id"].dataType), F.col("id").cast("long"))
    with session_settings(ids.sparkSession, {}):
        query = ids.select(plain.alias("n")).agg(F.min("n"), F.max("n"), F.max(F.isnull("n")))
        lowest, highest, has_others = query.collect()[0]
    return has_others is False and lowest <= 1 and bool(highest - lowest < size)
