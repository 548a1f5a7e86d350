"""Rows that can be read, but may not mean what they seem to: each gets a stop or a warning."""

from __future__ import annotations

import re

from pyspark.sql import functions as F

from imax_spark.errors import InputError
from imax_spark.log import stop, warn
from imax_spark.read.edges.columns import EdgeColumns
from imax_spark.read.read_options import ReadOptions
from imax_spark.read.tabular.column_names import describe_column
from imax_spark.read.tabular.id_types import ROUNDED_ID
from imax_spark.read.tabular.placeholders import looks_like_placeholder
from imax_spark.read.tabular.raw_table import Table
from imax_spark.read.tabular.row_counts import RowCounts
from imax_spark.read.tabular.row_status import Status

_LONG_NUMBER = re.compile("[1-9][0-9]{17,}")
_CUT_TO_15_DIGITS = re.compile("[0-9]{11,14}[1-9]0+")  # all that a spreadsheet keeps


def check_declared_size(table: Table, declared: int | None, found: int) -> None:
    """Stop if a file has fewer rows than it says, as a download that was cut short has."""
    if declared is None or found >= declared:
        return
    text = f"{table.name} declares {declared:,} edges but has {found:,}, so it may be cut short."
    if found < 0.99 * declared or table.format == "mtx":  # whose count is exact
        stop("partial", f"{text} Copy it again.")
    elif table.declared.edge_count:  # a bare size line is often a little off
        warn("partial", f"{text} If so, copy it again.")


def check_edges(
    table: Table, columns: EdgeColumns, options: ReadOptions, row_counts: RowCounts
) -> None:
    sampled = dict.fromkeys(table.sampled(columns.src) + table.sampled(columns.dst))
    _check_rounded_ids(table, row_counts, list(sampled))
    _check_joined_ids(table, list(sampled))
    _check_placeholders(row_counts)
    if total := next((id_ for id_ in sampled if re.fullmatch("(?i)(grand )?totals?:?", id_)), ""):
        warn(
            "placeholder", f"{total!r} was read as a vertex. If that is a row of totals, delete it."
        )
    for index in columns.signs:
        _check_signs(table, index, options.where or "", row_counts)
    if row_counts.count(Status.COMMENTED_OUT):
        _check_comments(table, columns, row_counts)
    if uneven := row_counts.count(Status.GOOD, trait="uneven"):
        warn(
            "ragged_rows",
            f"{uneven:,} row(s) do not have the usual {table.width} fields, and were read all the "
            f"same. {columns.other_layout or 'Check that no id is missing from them.'}",
        )


def _ends_of_one(row_counts: RowCounts, trait: str) -> list[str]:
    """Return the ends of one edge that has this trait."""
    rows = row_counts.having(Status.GOOD).where(F.col(trait))
    return list(rows.select("src", "dst").first() or ())


def _check_rounded_ids(table: Table, row_counts: RowCounts, sampled: list[str]) -> None:
    long_ids = list(filter(_LONG_NUMBER.fullmatch, sampled))
    if row_counts.count(Status.GOOD, trait="rounded"):
        example = next(filter(re.compile(ROUNDED_ID).match, _ends_of_one(row_counts, "rounded")))
    elif len(long_ids) > 1 and all(map(_CUT_TO_15_DIGITS.fullmatch, long_ids)):
        example = long_ids[0]
    else:
        return
    stop(
        "rounded",
        f"{table.name} has ids such as {example}: a spreadsheet has rounded long numbers, so "
        "different people may have merged. Export the ids again as text.",
    )


def _check_joined_ids(table: Table, sampled: list[str]) -> None:
    ids = set(sampled)
    for id_ in sampled:
        if len(parts := re.split(r"\s*[;|,]\s*", id_)) > 1 and ids.issuperset(parts):
            stop(
                "joined_ids",
                f"In {table.name}, {id_!r} is one id, though each of its parts is an id too. "
                'If it is a list, write it like ["ann", "bob"].',
            )
            return


def _check_placeholders(row_counts: RowCounts) -> None:
    if dropped := row_counts.count(Status.PLACEHOLDER):
        warn(
            "placeholder",
            f"{dropped:,} row(s) with an id that stands for nobody were dropped, such as "
            f"{row_counts.example(Status.PLACEHOLDER)}.",
        )
    if (unsure := row_counts.count(Status.GOOD, trait="maybe_nobody")) > 1:
        ends = _ends_of_one(row_counts, "maybe_nobody")
        example = next(filter(looks_like_placeholder, ends), "null")
        warn(
            "placeholder",
            f"{unsure:,} rows have an id such as {example!r}, which was read as one person. "
            "If it stands for anyone unknown, leave those rows out with --where.",
        )


def _check_signs(table: Table, index: int, where: str, row_counts: RowCounts) -> None:
    name = table.names[index] or f"c{index + 1}"
    if not (negative := row_counts.count(Status.GOOD, trait=f"negative_{index}")):
        return
    keep_positive = f"--where '{name if name.isidentifier() else f'`{name}`'} > 0'"
    if table.declared.is_dynamic:
        raise InputError(
            f"{table.name} is a dynamic network, in which {negative:,} row(s) take an edge away. "
            "Export the edges of one moment, or read every edge that was ever added with "
            f"{keep_positive}."
        )
    if not re.search(rf"(?<!\w){re.escape(name)}(?!\w)", where, re.I):
        stop(
            "negative",
            f"{negative:,} row(s) of {table.name} have a negative number in "
            f"{describe_column(table.names, index)}, and would pass on influence like any other. "
            f"If that means distrust, leave them out with {keep_positive}.",
        )


def _check_comments(table: Table, columns: EdgeColumns, row_counts: RowCounts) -> None:
    """In "#ann bob", bob is a vertex and ann is none: then #ann may be an id."""
    first, second = ("dst", "src") if columns.reverse else ("src", "dst")
    ids = row_counts.having(Status.GOOD).select(F.explode(F.array("src", "dst")).alias("id"))
    tagged = (
        row_counts.having(Status.COMMENTED_OUT)
        .join(ids, F.col(second) == F.col("id"), "left_semi")
        .join(ids, F.expr(f"substring({first}, 2) = id"), "left_anti")
        .first()
    )
    if tagged:
        stop(
            "comments",
            f"In {table.name}, a line that starts with {tagged[first]!r} is taken as a comment, "
            "though it looks like an edge. If that is an id, put it in quotes or add a header; "
            "if not, put a space after the mark.",
        )
    else:
        count = row_counts.count(Status.COMMENTED_OUT)
        warn("comments", f"{count:,} comment(s) have the shape of a row, and were not read.")
