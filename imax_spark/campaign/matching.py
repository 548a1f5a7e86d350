"""Matching the user's lists and tables to the graph's vertices, by the exact text of their ids."""

from __future__ import annotations

import unicodedata

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.scratch import Scratch
from imax_spark.errors import InputError
from imax_spark.graph.graph import Graph
from imax_spark.log import warn
from imax_spark.read.people.id_lists import IdList
from imax_spark.read.staging import Staging
from imax_spark.read.tabular.column_names import is_column_word

_EXAMPLES = 3
_MOST_RESPELLED = 100_000  # past this, ids with accents stay strangers


def match(graph: Graph, scratch: Scratch, listed: DataFrame) -> DataFrame:
    """Add to a table with `text` the vertex key `id`, which is null for a stranger."""
    matched = scratch.replace(None, listed.join(graph.spellings(), "text", "left"))
    accented = matched.where(F.col("id").isNull() & F.col("text").rlike(r"[^\x00-\x7f]"))
    # macOS stores é as e and an accent. Spark has no function that tells that the two are one.
    twins = {
        twin: text
        for (text,) in accented.select("text").orderBy("text").take(_MOST_RESPELLED)
        for form in ("NFC", "NFD")
        if (twin := unicodedata.normalize(form, text)) != text  # type: ignore[arg-type]
    }
    if not twins:
        return matched
    columns = {"text": pa.array(list(twins)), "written": pa.array(list(twins.values()))}
    found = Staging(scratch.spark, scratch.temporary_path()).from_columns(columns)
    found = found.join(graph.spellings(), "text").join(matched.select("id"), "id", "left_anti")
    found = found.select(F.col("written").alias("text"), F.col("id").alias("twin"))
    respelled = matched.join(found, "text", "left").withColumn("id", F.coalesce("id", "twin"))
    return scratch.replace(matched, respelled.drop("twin"))


def is_only_a_header(graph: Graph, listed: IdList) -> bool:
    """Tell whether a list is one line such as `user_id`, which no vertex is called."""
    if listed.size != 1:
        return False
    text = listed.rows.collect()[0]["text"]
    return is_column_word(text) and graph.spellings().where(F.col("text") == text).isEmpty()


def report_strangers(graph: Graph, matched: DataFrame, option: str) -> list[str]:
    """Return a note on the ids that are not in the graph; refuse a list of nothing else."""
    total, known = matched.agg(F.count("*"), F.count("id")).collect()[0]
    if known == total:
        return []
    strangers = _examples(matched.where("id IS NULL"))
    if not known:
        raise InputError(
            f"None of the {total:,} ids in {option} is in the graph. It has {strangers}, and the "
            f"graph has {_examples(graph.spellings())}. Spell them as the edges do."
        )
    note = f"{option}: {total - known:,} of {total:,} ids are not in the graph, such as {strangers}"
    warn("strangers", note)
    return [note]


def refuse_near_misses(graph: Graph, excluded: DataFrame) -> None:
    """Stop if an excluded id matches no vertex, yet one that stays differs only in spelling."""
    strangers = excluded.where("id IS NULL").select(F.col("text").alias("listed"))
    if strangers.isEmpty():
        return
    staying = graph.spellings().join(excluded.select("id"), "id", "left_anti")
    near = strangers.join(staying, _loosely("listed") == _loosely("text"))
    for listed, text in near.select("listed", "text").orderBy("listed", "text").take(1):
        raise InputError(
            f"--exclude has {listed!r}, which is not in the graph, but {text!r} is. Add {text!r} "
            f"to the list if they are the same, or take {listed!r} off it if they are not."
        )


def keys_in_order(graph: Graph, scratch: Scratch, listed: IdList) -> list[int]:
    """Return the keys of a list of seeds, who must all be in the graph."""
    rows = sorted(match(graph, scratch, listed.rows).select("position", "text", "id").collect())
    if strangers := [text for _, text, key in rows if key is None]:
        others = f" (nor are {len(strangers) - 1:,} more)" if len(strangers) > 1 else ""
        raise InputError(
            f"The seed {strangers[0]!r} is not in the graph{others}, whose ids look like "
            f"{_examples(graph.spellings())}. Correct it, or take it off {listed.name}."
        )
    keys = list(dict.fromkeys(key for _, _, key in rows))
    if len(keys) < len(rows):
        warn("repeats", f"{listed.name}: {len(rows) - len(keys)} ids are repeats, and count once")
    return keys


def _loosely(column: str) -> Column:
    whole = F.regexp_replace(F.lower(F.trim(column)), r"(?<=.)\.0+$", "")
    return F.regexp_replace(whole, r"^@*0*(?=.)", "")


def _examples(frame: DataFrame) -> str:
    return ", ".join(repr(row[0]) for row in frame.select("text").orderBy("text").take(_EXAMPLES))
