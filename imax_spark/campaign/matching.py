"""Which vertex an id means, be it from a list, the vertex table or a log."""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.campaign import near_misses
from imax_spark.cluster.scratch import Scratch
from imax_spark.errors import InputError
from imax_spark.graph.graph import Graph
from imax_spark.graph.spelling import NOT_ASCII
from imax_spark.log import stop, warn
from imax_spark.read.people.id_lists import IdList
from imax_spark.read.tabular.column_names import is_id_name
from imax_spark.read.tabular.id_types import ROUNDED_ID

_EXAMPLES = 3


@dataclass(frozen=True)
class Matches:
    rows: DataFrame  # as given, with the vertex key `id`, which is null for a stranger
    total: int
    strangers: int
    is_exact: bool  # no id is spelled otherwise than its vertex
    notes: list[str]


def match(
    graph: Graph,
    scratch: Scratch,
    listed: DataFrame,
    name: str,
    *,
    are_lines: bool = False,
    are_opt_outs: bool = False,
) -> Matches:
    """Find the vertex of each `text`: the one spelled exactly so, or else with the same text.

    An id that was rounded, or that nearly matches a vertex, stops the run. An opt-out instead gets
    a row for every vertex that it nearly matches. `are_lines` says that a remark may follow an id.
    """
    spellings = graph.spellings().hint("shuffle_hash")
    rows = scratch.replace(None, listed.join(spellings, "text", "left"))
    text, is_stranger = F.col("text"), F.col("id").isNull()
    [seen] = rows.agg(
        F.count("*").alias("total"),
        F.count_if(is_stranger).alias("strangers"),
        F.count_if(text.rlike(NOT_ASCII)).alias("not_ascii"),
        F.min(F.when(is_stranger & text.rlike(ROUNDED_ID), text)).alias("rounded"),
        F.count_if(is_stranger & text.rlike(near_misses.ENDS_IN_ZEROS)).alias("end_in_zeros"),
        F.count_if(text.rlike(near_misses.KEPT_ITS_DIGITS)).alias("kept_digits"),
    ).collect()
    exact = Matches(rows, seen.total, seen.strangers, True, [])
    if not seen.strangers and not are_opt_outs:
        return exact
    if seen.rounded:
        near_misses.stop_on_rounded(name, seen.rounded)
    # Long ids that kept their digits speak against rounding, but opt-outs get no benefit of doubt.
    if seen.end_in_zeros and (are_opt_outs or not seen.kept_digits):
        near_misses.stop_on_lost_digits(graph, rows.where(is_stranger), name)

    doubted = rows if are_opt_outs else rows.where(is_stranger)
    near = scratch.checkpoint(near_misses.find(graph, doubted, not seen.not_ascii, are_lines))
    if near.isEmpty():
        return exact
    if are_opt_outs:
        meant, notes = near_misses.settle_opt_outs(near, rows, name)
    else:
        meant, notes = near_misses.settle(graph, near, name), []
    others = rows.drop("id").join(meant, "text")
    unchanged = rows.where(~is_stranger).unionByName(
        rows.where(is_stranger).join(meant, "text", "left_anti")
    )
    rows = scratch.replace(None, unchanged.unionByName(others))
    return Matches(rows, seen.total, rows.where(is_stranger).count(), False, notes)


def report_strangers(graph: Graph, matches: Matches, option: str) -> list[str]:
    """Return the notes for the report. Ids of which none is in the graph stop the run."""
    if not matches.strangers:
        return matches.notes
    strangers = examples(matches.rows.where("id IS NULL"))
    if matches.strangers == matches.total:
        stop(
            "no_match",
            f"None of the {matches.total:,} ids in {option} is in the graph. It has {strangers}, "
            f"and the graph has {examples(graph.spellings())}. Spell them as the edges do.",
        )
    note = (
        f"{option}: {matches.strangers:,} of {matches.total:,} ids are not in the graph, "
        f"such as {strangers}"
    )
    warn("strangers", note)
    return [*matches.notes, note]


def keys_in_order(graph: Graph, scratch: Scratch, listed: IdList, noun: str = "seed") -> list[int]:
    """Return the keys of a list of seeds, who must all be in the graph."""
    matches = match(graph, scratch, listed.rows, listed.name)
    rows = sorted(matches.rows.select("position", "text", "id").collect())
    if strangers := [text for _, text, key in rows if key is None]:
        others = f" (nor are {len(strangers) - 1:,} more)" if len(strangers) > 1 else ""
        raise InputError(
            f"The {noun} {strangers[0]!r} is not in the graph{others}, whose ids look like "
            f"{examples(graph.spellings())}. Correct it, or take it off {listed.name}."
        )
    keys = list(dict.fromkeys(key for _, _, key in rows))
    if len(keys) < len(rows):
        warn("repeats", f"{listed.name}: {len(rows) - len(keys)} ids are repeats, and count once")
    return keys


def is_only_a_header(graph: Graph, listed: IdList) -> bool:
    """Tell whether a list is one line such as `user_id`, which no vertex is called."""
    if listed.size != 1:
        return False
    text = listed.rows.collect()[0]["text"]
    return is_id_name(text) and graph.spellings().where(F.col("text") == text).isEmpty()


def refuse_other_id_columns(graph: Graph, listed: IdList, ruled_out: DataFrame) -> None:
    """An export's `id` may be the key of its row, and the person's id stand in another column."""
    for column, cells in listed.other_ids.items():
        found = near_misses.find(graph, cells.withColumn("id", F.lit(None)), False, False)
        for row in found.join(ruled_out, "id", "left_anti").orderBy("text").take(1):
            raise InputError(
                f"{listed.name} has a second column of ids: {column!r} holds {row.text!r}, and the "
                f"graph has {row.vertex!r}. Say with --id which column names those who opted out."
            )


def examples(frame: DataFrame) -> str:
    first = frame.select("text").distinct().orderBy("text").take(_EXAMPLES)
    return ", ".join(repr(row.text) for row in first)
