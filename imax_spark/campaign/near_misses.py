"""The vertices that an id may mean, though it is not spelled as they are."""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from imax_spark.graph.graph import Graph
from imax_spark.graph.spelling import with_forms
from imax_spark.log import stop, warn

# A spreadsheet stores 15 digits of a number. From 12 digits on it shows 6, and saves those as CSV.
_SIX_DIGITS_LEFT = "[1-9][0-9]{5}0{6,}"
ENDS_IN_ZEROS = f"^({_SIX_DIGITS_LEFT}|[1-9][0-9]{{14,16}}0+)$"
KEPT_ITS_DIGITS = "^[0-9]{11,}[1-9]$"

_BETWEEN_FIELDS = r'"?(?:[,;|\t<>()]|\s+[-–#]|:\s)\s*"?'
_WHOLE, _FIRST_FIELD, _LATER_FIELD = range(3)


def find(graph: Graph, listed: DataFrame, is_ascii: bool, are_lines: bool) -> DataFrame:
    """Pair each `text` of `listed` with the other vertices that have its loose form.

    Return `text`; the vertex as `id` and `vertex`; the `part` of the text that is like it; and
    whether the two are the `same` text, or the same `but_for_case`.
    """
    listed = listed.select(F.col("text").alias("listed"), F.col("id").alias("exact")).distinct()
    parts = listed.select("*", F.lit(_WHOLE).alias("part"), F.col("listed").alias("text"))
    characters = graph.id_characters
    if are_lines:
        parts = parts.union(_fields(listed.where("exact IS NULL"), characters.has_spaces))
    vertices = with_forms(graph.spellings(), characters.is_ascii).select(
        "id", "loose", F.col("text").alias("vertex"), F.col("same").alias("vertex_same")
    )
    pairs = with_forms(parts, is_ascii).join(vertices, "loose")
    is_whole = F.col("part") == _WHOLE
    has_whole = F.max(is_whole).over(Window.partitionBy("listed"))
    pairs = pairs.withColumn("counts", is_whole | ~has_whole)
    return pairs.where(F.col("counts") & ~F.col("id").eqNullSafe(F.col("exact"))).select(
        F.col("listed").alias("text"),
        "id",
        "vertex",
        "part",
        (is_whole & (F.col("same") == F.col("vertex_same"))).alias("same"),
        (is_whole & (F.lower("same") == F.lower("vertex_same"))).alias("but_for_case"),
    )


def settle(graph: Graph, near: DataFrame, name: str) -> DataFrame:
    """Return (text, id) for the ids that are the same text as one vertex. Stop on the others."""
    sure = near.where("same").groupBy("text").agg(F.min("id").alias("id"), F.count("*").alias("n"))
    sure = sure.where("n = 1").drop("n")
    misses = near.join(sure, "text", "left_anti")
    if not misses.where("but_for_case").isEmpty() and _tells_case_apart(graph):
        misses = misses.where("same OR NOT but_for_case")
    for miss in misses.orderBy("text", "vertex").take(1):
        stop(
            "near_miss",
            f"{name} has {miss.text!r}, which is not in the graph, but {miss.vertex!r} is. "
            "If they are the same, spell them as the edges do.",
        )
    return sure


def settle_opt_outs(near: DataFrame, exact: DataFrame, name: str) -> tuple[DataFrame, list[str]]:
    """Return (text, id) for each further vertex to rule out, and a note that counts them."""
    meant = near.where(F.col("part") != _LATER_FIELD)
    unlisted = near.join(exact.select("id"), "id", "left_anti")
    for miss in unlisted.join(meant, "id", "left_anti").orderBy("text", "vertex").take(1):
        stop(
            "near_miss",
            f"{name} has the line {miss.text!r}, in which {miss.vertex!r} may be a person who "
            "opted out. Put each id on a line of its own.",
        )
    guessed = unlisted.where(~F.col("same") & (F.col("part") != _LATER_FIELD))
    [(count, first)] = guessed.agg(
        F.count_distinct("id"), F.min(F.struct("text", "vertex"))
    ).collect()
    notes = []
    if count:
        notes.append(
            f"{name} also rules out {count:,} whose ids it nearly matches, such as "
            f"{first.vertex!r} for {first.text!r}"
        )
        warn("near_miss", notes[0])
    return meant.select("text", "id").distinct(), notes


def stop_on_rounded(name: str, text: str, vertex: str | None = None) -> None:
    meant = f", where the graph has {vertex}" if vertex else ""
    stop(
        "rounded",
        f"{name} has the id {text}{meant}: a spreadsheet has rounded a long number, so it may "
        "mean anyone near it. Export the ids again as text.",
    )


def stop_on_lost_digits(graph: Graph, strangers: DataFrame, name: str) -> None:
    """Look for a vertex that gives one of these ids if its digits are cut off or rounded up."""
    text = F.col("text")
    kept = F.when(text.rlike(f"^{_SIX_DIGITS_LEFT}$"), 6).otherwise(15)
    rounded = strangers.where(text.rlike(ENDS_IN_ZEROS)).select(
        "text", F.length(text).alias("length"), text.substr(F.lit(1), kept).alias("start")
    )
    starts = [text.substr(1, digits).cast("long") + up for digits in (6, 15) for up in (0, 1)]
    vertices = graph.spellings().where(text.rlike("^[1-9][0-9]{11,}$"))
    vertices = vertices.select(
        text.alias("vertex"),
        F.length(text).alias("length"),
        F.explode(F.array(*starts).cast("array<string>")).alias("start"),
    )
    for miss in rounded.join(vertices, ["length", "start"]).orderBy("text", "vertex").take(1):
        stop_on_rounded(name, miss.text, miss.vertex)


def _fields(lines: DataFrame, ids_have_spaces: bool) -> DataFrame:
    """Split lines such as `ann,asked by phone`."""
    fields = F.split("listed", _BETWEEN_FIELDS)
    first = F.regexp_replace(fields[0], '^"' if ids_have_spaces else r'^"|\s.*', "")
    split = lines.select("*", F.posexplode(F.concat(F.array(first), fields)).alias("place", "text"))
    part = F.when(F.col("place") <= 1, _FIRST_FIELD).otherwise(_LATER_FIELD)
    return split.where("text != '' AND text != listed").select(*lines.columns, part, "text")


def _tells_case_apart(graph: Graph) -> bool:
    return not graph.spellings().groupBy(F.lower("text")).count().where("count > 1").isEmpty()
