"""A log of actions: who did what, and when. A campaign's outcome is such a log with no items."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import AtomicType, NullType, StringType

from imax_spark.errors import InputError, flag
from imax_spark.log import stop, warn
from imax_spark.read.people.problems import BadRows, in_one_message, problems_of, some_rows
from imax_spark.read.read_options import ReadOptions
from imax_spark.read.sources import read_table
from imax_spark.read.staging import NeedsScratch, Staging
from imax_spark.read.tabular import times
from imax_spark.read.tabular.column_names import describe_column, find_column, names_among
from imax_spark.read.tabular.id_types import ROUNDED_ID, common_id_type, id_as, id_rules, same_text
from imax_spark.read.tabular.placeholders import is_placeholder, may_be_placeholder
from imax_spark.read.tabular.raw_table import STATUS, Table
from imax_spark.read.tabular.row_counts import count_rows, example_column
from imax_spark.read.tabular.row_status import FAULTS, NEVER_SKIPPED, Status, first_that_holds
from imax_spark.read.tabular.where import filter_table

Result = TypeVar("Result")

_FIRST_ROWS = 100
_BAD_TIME = (
    "time that cannot be read",
    "Check --time, and write times like 2024-12-31 23:59:00+01:00, with an offset and not the "
    "name of a zone, or as seconds since 1970",
)
_USER_AND_TIME = re.compile(r"[^\s,:]+[ ,:][0-9.]+")
_CUT_TO_15_DIGITS = "^[1-9][0-9]{14}0{3,}$"  # as a spreadsheet stores a long number


@dataclass(frozen=True)
class LogOptions:
    actions: Any = None  # a path, `table:NAME` or frame
    actions_where: str | None = None
    user: str | int | None = None
    item: str | int | None = None
    time: str | int | None = None
    window: float | None = None  # seconds
    date_order: str | None = None
    encoding: dict[str, str] | None = None  # by input
    bad_rows: str = "fail"
    max_bad_share: float | None = None
    input: str = "actions"  # the option that names the log

    def of_outcome(self, outcome: Any) -> LogOptions:
        return replace(self, actions=outcome, actions_where=None, item=None, input="outcome")

    @property
    def parts(self) -> tuple[str, ...]:
        return ("user", "item", "time") if self.input == "actions" else ("user", "time")

    def columns(self) -> dict[str, str | int]:
        return {part: getattr(self, part) or part for part in self.parts}

    def listing(self, prefix: str = "") -> str:
        *others, last = (prefix + part for part in self.parts)
        return f"{', '.join(others)} and {last}"


@dataclass(frozen=True)
class ActionLog:
    rows: DataFrame  # user and item as text, and time in microseconds
    name: str
    row_count: int
    bad_rows: int  # skipped, and not in `row_count`
    placeholder_rows: int  # likewise
    filtered_rows: int  # likewise, but for those in partitions that were not read
    time_reading: str  # how the times were read


def read_actions(staging: Staging, options: LogOptions) -> ActionLog:
    """Read and check the log. The result scans files of `staging`."""
    return _open(staging, options, lambda table: _read(staging, table, options))


def check_actions(spark: SparkSession, options: LogOptions) -> None:
    """Raise the InputError that the log's columns or first rows show, without writing anything."""

    def check(table: Table) -> None:
        rows = _checked_rows(table, options)
        # Filtered here, since Spark would copy the whole reading of a line into its filter.
        first = [row for row in rows.take(_FIRST_ROWS) if row.status == Status.GOOD]
        if 2 * len(first) > _FIRST_ROWS and all(row.no_time for row in first):
            reason, fix = _BAD_TIME
            raise InputError(
                f"Each of the first rows of {table.name} has a {reason}, such as "
                f"{first[0].written!r}. {fix}."
            )

    with suppress(NeedsScratch):  # such a file is checked when it is read
        _open(Staging(spark, None), options, check)


def _open(staging: Staging, options: LogOptions, use: Callable[[Table], Result]) -> Result:
    wanted = names_among(*options.columns().values())
    return read_table(
        staging,
        options.actions,
        flag(options.input),
        use,
        encoding=(options.encoding or {}).get(options.input),
        wanted=wanted,
        sheet_titles="actions?|log|events?|outcomes?",
        where=options.actions_where,
    )


def _find_columns(table: Table, options: LogOptions) -> dict[str, int]:
    if not table.names:
        raise _empty(table, options)
    cells = [cell for row in table.sample for cell in row[1:] if cell]
    if cells and all(map(_USER_AND_TIME.fullmatch, cells)):
        raise InputError(
            f"{table.name} seems to hold one cascade a line, with entries such as {cells[0]!r}. "
            f"Write one action a line instead: its {options.listing()}."
        )
    parts = options.parts
    if table.names == [""] * len(parts) and not any(getattr(options, part) for part in parts):
        warn(
            "log_columns",
            f"{table.name} has no header, so its columns were read as {options.listing()}. "
            f"If they stand otherwise, give their positions with {options.listing('--')}.",
        )
        return {part: index for index, part in enumerate(parts)}
    columns = options.columns().items()
    used = {part: find_column(table.names, at, f"--{part}", table.name) for part, at in columns}
    if len(set(used.values())) < len(used):
        raise InputError(f"Two of {options.listing('--')} name one column. Give each its own.")
    if not isinstance(kind := table.types[used["time"]], AtomicType | NullType):
        raise InputError(
            f"In {table.name}, {describe_column(table.names, used['time'])} is of type "
            f"{kind.simpleString()}, which is no time. Name another with --time."
        )
    return used


def _checked_rows(table: Table, options: LogOptions) -> DataFrame:
    used = _find_columns(table, options)
    if where := options.actions_where:
        table = filter_table(table, where, (used["user"], used["item"]), "--actions-where")
    frame = table.frame.select(
        *(table.cell(index).alias(f"{part}_cell") for part, index in used.items()),
        STATUS,
        *table.place_columns,
    )
    ids, rules = {"item": F.lit("")}, []
    for part in options.parts[:-1]:
        cell, kind = F.col(f"{part}_cell"), table.types[used[part]]
        common_id_type([kind], table.name)
        ids[part] = id_as(cell, kind, StringType())
        rules += id_rules(cell, kind)
    frame = times.with_readings(frame.withColumns(ids), table.types[used["time"]])
    frame = frame.withColumn("status", first_that_holds(rules, F.col(STATUS)))
    written = F.substring(F.coalesce(F.col("time_cell").cast("string"), F.lit("")), 1, 80)
    return frame.select(
        "user",
        same_text(F.col("item")).alias("item"),
        *times.COLUMNS,
        F.when(times.is_unread() | times.needs_example(), written).alias("written"),
        times.is_unread().alias("no_time"),
        (is_placeholder(F.col("user")) | is_placeholder(F.col("item"))).alias("placeholder"),
        "status",
        example_column(table.place, [F.col(f"{part}_cell") for part in used]),
    )


def _read(staging: Staging, table: Table, options: LogOptions) -> ActionLog:
    rows = _checked_rows(table, options)
    row_counts = count_rows(
        staging, replace(table, is_stable=False), rows, ["no_time", "placeholder"]
    )
    filtered = row_counts.count(Status.FILTERED)
    if placeholders := row_counts.count(Status.GOOD, trait="placeholder"):
        ids = options.parts[:-1]
        [first] = row_counts.having(Status.GOOD).where("placeholder").select(*ids).take(1)
        warn(
            "placeholder",
            f"{table.name}: left out {some_rows(placeholders)} with a placeholder for the "
            f"{' or the '.join(ids)}, such as {tuple(first) if ids[1:] else first[0]!r}.",
        )
        row_counts = row_counts.without("placeholder")
    rows = row_counts.having(Status.GOOD)
    bad = [
        BadRows(count, *FAULTS[status], row_counts.example(status), status not in NEVER_SKIPPED)
        for status, count in row_counts.faults().items()
    ]
    if timeless := row_counts.count(Status.GOOD, trait="no_time"):
        [example] = rows.where("no_time").select("user", "written").take(1)
        shown = f"{example.written!r} for the user {example.user[:80]!r}"
        bad.append(BadRows(timeless, *_BAD_TIME, shown))
    good, unread = row_counts.count(Status.GOOD) - timeless, sum(kind.count for kind in bad)
    skipping = ReadOptions(bad_rows=options.bad_rows, max_bad_share=options.max_bad_share)
    if problems := problems_of(table.name, bad, unread, good + unread, skipping):
        raise InputError(in_one_message(problems))
    if options.actions_where and not good:
        raise InputError(
            f"No action in {table.name} meets --actions-where {options.actions_where!r}. "
            "Check the condition."
        )
    if not good:
        raise _empty(table, options)

    rows = rows.where(~F.col("no_time"))
    if has_items := "item" in options.parts:
        _check_items(rows, table.name)
    spans_matter = bool(options.window) or not has_items
    reading = times.choose_reading(rows, table.name, options.date_order, spans_matter)
    rows = rows.select("user", "item", reading.micros.alias("time"))
    return ActionLog(rows, table.name, good, unread, placeholders, filtered, reading.description)


def _check_items(rows: DataFrame, name: str) -> None:
    """Items that have merged would be read as one large cascade."""
    item = F.col("item")
    [seen] = rows.agg(
        F.min(F.when(item.rlike(ROUNDED_ID), item)).alias("rounded"),
        F.when(F.bool_and(item.rlike(_CUT_TO_15_DIGITS)), F.min(item)).alias("cut"),
        F.min(F.when(may_be_placeholder(item), item)).alias("placeholder"),
        F.max(F.when(item.rlike("^-[0-9]"), F.struct(item != "-1", item)))["item"].alias(
            "negative"
        ),
    ).collect()
    if rounded := seen.rounded or seen.cut:
        stop(
            "rounded",
            f"{name} has items such as {rounded}: a spreadsheet has rounded long numbers, so "
            "different items may have merged. Export them again as text.",
        )
    if seen.placeholder or seen.negative == "-1":
        stop(
            "placeholder",
            f"{name} has the item {seen.placeholder or seen.negative!r}, which may be a "
            "placeholder for any unknown item. If it is, delete its rows.",
        )


def _empty(table: Table, options: LogOptions) -> InputError:
    return InputError(
        f"The log {table.name} is empty: it holds no actions. Give {flag(options.input)} a table "
        f"with a row for each {options.listing()}."
    )
