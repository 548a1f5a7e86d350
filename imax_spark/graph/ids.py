"""From the user's ids to vertex keys: longs whose order is the tie order.

Integers are their own keys, which spares the largest graphs two joins. Other ids are numbered.
"""

from __future__ import annotations

from itertools import accumulate

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from imax_spark.cluster.scratch import Scratch
from imax_spark.graph.spelling import MAY_HAVE_A_TWIN, NOT_ASCII, stop_on_twins
from imax_spark.read.tabular.id_types import PLAIN_INTEGER, id_as

_ENDS = ("dst", "src")
_ROW_BITS = 33  # monotonically_increasing_id keeps the partition above these bits


def number_labels(labels: DataFrame, scratch: Scratch) -> DataFrame:
    """Return (id, label): the distinct values of `label`, numbered from 0 in tie order."""
    distinct = scratch.checkpoint(labels.distinct())
    text = label_text(labels)
    all_integers = distinct.where(~text.rlike(PLAIN_INTEGER)).isEmpty()
    order = _numeric_order(text) if all_integers else [text, F.col("label")]
    placed = scratch.checkpoint(
        distinct.orderBy(*order).withColumn("place", F.monotonically_increasing_id())
    )

    # Partition boundaries are sampled, so places differ between runs. Ranks do not.
    partition = F.shiftright("place", _ROW_BITS)
    odd = (F.count_if(text.rlike(pattern)) for pattern in (MAY_HAVE_A_TWIN, NOT_ASCII))
    counts = placed.groupBy(partition).agg(F.count("*"), *odd).collect()
    if any(row[2] for row in counts):
        stop_on_twins(placed.select(text.alias("text")), not any(row[3] for row in counts))
    sizes = {index: size for index, size, *_ in counts}
    starts = accumulate(sizes.get(index, 0) for index in range(-1, max(sizes, default=0)))
    start = F.expr(f"array({', '.join(f'{first}L' for first in starts)})")[partition.cast("int")]
    rank = start + F.col("place").bitwiseAND((1 << _ROW_BITS) - 1)
    return placed.select(rank.alias("id"), "label")


def label_text(labels: DataFrame) -> Column:
    """Return `label` as the readers of lists, tables and logs spell an id of its type."""
    return id_as(F.col("label"), labels.schema["label"].dataType, StringType())


def with_keys(rows: DataFrame, numbering: DataFrame, scratch: Scratch) -> DataFrame:
    """Replace the labels in `src` and `dst` by their numbers."""
    if scratch.is_large and numbering.schema["label"].dataType == StringType():
        # Longs are shuffled and joined far faster than text, and serve as well if none collide.
        hashed = numbering.withColumn("label", _digest("label"))
        if hashed.groupBy("label").count().where("count > 1").count() == 0:
            rows, numbering = rows.withColumns({end: _digest(end) for end in _ENDS}), hashed
    for end in _ENDS:
        rows = translate(rows, end, numbering, "label", "id")
    return rows


def translate(frame: DataFrame, column: str, table: DataFrame, old: str, new: str) -> DataFrame:
    """Replace each value of `column` that is in `table[old]` by its `table[new]`."""
    lookup = table.select(F.col(old).alias("_old"), F.col(new).alias("_new")).hint("shuffle_hash")
    joined = frame.join(lookup, F.col(column) == F.col("_old"))
    return joined.withColumn(column, F.col("_new")).drop("_old", "_new")


def among(column: str, keys: list[int]) -> str:
    """`isin` as SQL, since PySpark's own makes a call to the JVM for each key."""
    return f"{column} IN ({', '.join(f'{key}L' for key in keys) or 'NULL'})"


def _digest(column: str) -> Column:
    return F.xxhash64(column)


def _numeric_order(text: Column) -> list[Column]:
    negative = text.startswith("-")
    return [
        F.when(negative, -F.length(text)).otherwise(F.length(text)),
        F.when(negative, F.translate(text, "0123456789", "9876543210")).otherwise(text),
    ]
