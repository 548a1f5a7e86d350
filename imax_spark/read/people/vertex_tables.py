"""Tables that give each vertex a value, a cost, a group or a name."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from imax_spark.errors import InputError
from imax_spark.log import warn
from imax_spark.read.people.amounts import AmountColumn, judge_shapes, survey_shapes
from imax_spark.read.people.problems import BadRows, in_one_message, problems_of, some_rows
from imax_spark.read.read_options import ReadOptions
from imax_spark.read.sources import read_table
from imax_spark.read.staging import Staging
from imax_spark.read.tabular.column_names import check_column, find_column, names_among, simplify
from imax_spark.read.tabular.figures import EXACT_DECIMAL, figure
from imax_spark.read.tabular.id_types import common_id_type, id_as, id_rules
from imax_spark.read.tabular.raw_table import STATUS, Table
from imax_spark.read.tabular.row_status import FAULTS, NEVER_SKIPPED, Status, first_that_holds
from imax_spark.read.tabular.tally import example_column, tally_rows

OPTION = "--vertices"
_FIGURES = {"value": ("double", Status.BAD_VALUE), "cost": (EXACT_DECIMAL, Status.BAD_COST)}
_BLANK = r"(?iU)^\s*(NA|#?N/A|NULL|\\N)?\s*$"  # as R, Excel and databases export a gap


@dataclass(frozen=True)
class VertexTable:
    """One row for each id.

    `rows` has `id` (string) and `is_read`, which is false where the id has only bad rows. Then
    come `value` (double), `cost` (decimal(38,18)) and `group` (string) if they were asked for,
    null where the cell is blank, and the other columns as `extra_0`, `extra_1`, ...
    """

    rows: DataFrame
    extra_names: list[str]
    name: str  # for messages
    problems: list[str]  # if there are any, the table must not be used


def read_vertex_table(
    staging: Staging, source: Any, columns: Mapping[str, str | int], options: ReadOptions
) -> VertexTable:
    """Read a path, `table:NAME` or frame. The result scans files of `staging`.

    `columns` says which are the "id" and, if wanted, the "value", "cost" and "group".
    """
    for part, column in columns.items():
        check_column(column, f"--{part}")
    if isinstance(source, pd.DataFrame) and source.index.name not in (None, *source.columns):
        source = source.reset_index(drop=source.index.name != columns["id"])
    return read_table(
        staging,
        source,
        OPTION,
        lambda table: _read(staging, table, _find_columns(table, columns), options),
        encoding=options.encoding,
        wanted=names_among(*columns.values()),
        sheet_titles="nodes?|vertices",
    )


def _find_columns(table: Table, columns: Mapping[str, str | int]) -> dict[str, int]:
    used, missing = {}, []
    for part, column in columns.items():
        try:
            used[part] = find_column(table.names, column, f"--{part}", table.name)
        except InputError as error:
            missing.append(str(error))
    if missing:
        raise InputError(in_one_message(missing))
    return used


def _read(
    staging: Staging, table: Table, used: dict[str, int], options: ReadOptions
) -> VertexTable:
    extras = [
        index
        for index, name in enumerate(table.names)
        if index not in [used.get(part) for part in ("id", *_FIGURES)]
        and (name or table.sampled(index))
    ]
    tally = tally_rows(staging, replace(table, is_stable=False), _cells(table, used, extras), [])
    bad = [
        BadRows(count, *FAULTS[status], tally.example(status), status not in NEVER_SKIPPED)
        for status, count in tally.faults().items()
    ]
    rows = tally.rows.where(F.col("status") == int(Status.GOOD)).drop("status", "example")

    figures = [part for part in used if part in _FIGURES]
    problems, faults = [], []
    for part in figures:
        rows, amounts = _with_figure(rows, table, used, part)
        problems += _mixed_currencies(table.name, part, amounts)
        faults += [(part, Status.AMBIGUOUS_NUMBER), (part, _FIGURES[part][1])]
    kept = [*(part for part in used if part != "id"), *(f"extra_{n}" for n in range(len(extras)))]
    merged = staging.snapshot(_one_row_each(rows, kept, faults))
    bad_figures, unread = _count_bad_rows(merged, kept, faults)

    unread += sum(tally.faults().values())
    total = tally.count(Status.GOOD) + sum(tally.faults().values())
    problems += problems_of(table.name, bad + bad_figures, unread, total, options)
    read = merged.select("id", F.col("row").isNotNull().alias("is_read"), "row.*").drop("always")
    names = [table.names[index] or f"column {index + 1}" for index in extras]
    _warn_of_currency_column(read, names, table.name)
    for warning in table.warnings:
        warn("input", warning)
    return VertexTable(read, names, table.name, problems)


def _cells(table: Table, used: dict[str, int], extras: list[int]) -> DataFrame:
    """Return the cells that are needed, with what is wrong with each row's form or id."""
    id_cell, id_kind = table.cell(used["id"]), table.types[used["id"]]
    common_id_type([id_kind], table.name)
    cells = {f"{part}_cell": table.cell(used[part]) for part in _FIGURES if part in used}
    if "group" in used:
        group = F.regexp_replace(table.cell(used["group"]).cast("string"), r"(?U)^\s+|\s+$", "")
        cells["group"] = F.when(group != "", group)
    cells |= {f"extra_{n}": _extra(table, index) for n, index in enumerate(extras)}
    status = first_that_holds(id_rules(id_cell, id_kind), F.col(STATUS))
    return table.frame.withColumn("status", status).select(
        id_as(id_cell, id_kind, StringType()).alias("id"),
        *(cell.alias(name) for name, cell in cells.items()),
        "status",
        example_column(table.place, [table.cell(index) for index in used.values()]),
    )


def _extra(table: Table, index: int) -> Column:
    cell, kind = table.cell(index), table.types[index].simpleString()
    if "map<" in kind or "void" in kind or "variant" in kind:  # these cannot be sorted or stored
        return cell.cast("string")
    return F.when(cell != "", cell) if table.sample else cell


def _with_figure(
    rows: DataFrame, table: Table, used: dict[str, int], part: str
) -> tuple[DataFrame, AmountColumn]:
    """Add the number `part`, and `part_status` for what is wrong with it."""
    index, cell, (sql_type, fault) = used[part], F.col(f"{part}_cell"), _FIGURES[part]
    if isinstance(table.types[index], StringType):
        amounts = judge_shapes(survey_shapes(rows, cell))
        text = amounts.number(cell, table.decimal_marks(index, [used["id"]]))
    else:
        amounts, text = AmountColumn(), figure(cell, table.types[index], set(), f"--{part}")
    rows = rows.withColumn(part, text.cast("string"))
    rows = rows.withColumn(part, F.expr(f"try_cast(`{part}` AS {sql_type})"))
    number = F.col(part)
    is_valid = F.coalesce((number >= 0) & (number.cast("double") < float("inf")), F.lit(False))
    rules = [
        (is_valid | cell.isNull() | cell.cast("string").rlike(_BLANK), Status.GOOD),
        (number.isNull() & amounts.looks_ambiguous(cell), Status.AMBIGUOUS_NUMBER),
        (F.lit(True), fault),
    ]
    return rows.withColumn(f"{part}_status", first_that_holds(rules)), amounts


def _one_row_each(rows: DataFrame, kept: list[str], faults: list[tuple[str, Status]]) -> DataFrame:
    """Merge the rows of each id into `row`, which is null if all are bad or they disagree."""
    is_sound, differs, tallies = F.lit(True), F.lit(False), []
    for number, (part, status) in enumerate(faults):
        has_fault = F.col(f"{part}_status") == int(status)
        written = F.when(has_fault, F.substring(F.col(f"{part}_cell").cast("string"), 1, 80))
        tallies += [
            F.count(written).alias(f"rows_{number}"),
            F.min(written).alias(f"cell_{number}"),
        ]
        is_sound &= ~has_fault
    for part in _must_agree(kept):
        sound = F.when(is_sound, F.struct(part))
        differs |= ~F.min(sound).eqNullSafe(F.max(sound))
    # The least row, not the first, so that partitions do not decide which name is shown.
    least = F.min(F.when(is_sound, F.struct(F.lit(0).alias("always"), *kept)))
    return rows.groupBy("id").agg(
        F.when(~differs, least).alias("row"),
        F.count_if(~is_sound).alias("unsound"),
        F.when(differs, F.count_if(is_sound)).otherwise(0).alias("clashing"),
        *tallies,
    )


def _must_agree(kept: list[str]) -> list[str]:
    return [part for part in (*_FIGURES, "group") if part in kept]


def _count_bad_rows(
    merged: DataFrame, kept: list[str], faults: list[tuple[str, Status]]
) -> tuple[list[BadRows], int]:
    """Return each kind of bad row in `merged`, and the number of rows that have any."""
    totals = {
        "unread": F.sum(F.col("unsound") + F.col("clashing")),
        "clashing": F.sum("clashing"),
        "clashing_id": F.min(F.when(F.col("clashing") > 0, F.col("id"))),
    }
    for number in range(len(faults)):
        example = F.when(F.col(f"rows_{number}") > 0, F.struct("id", f"cell_{number}"))
        totals |= {f"rows_{number}": F.sum(f"rows_{number}"), f"example_{number}": F.min(example)}
    found = merged.agg(*(total.alias(name) for name, total in totals.items())).collect()[0]
    bad = []
    for number, (part, status) in enumerate(faults):
        if count := found[f"rows_{number}"]:
            id_, cell = found[f"example_{number}"]
            bad.append(BadRows(count, *FAULTS[status], f"vertex {id_}, {part} {cell!r}"))
    if count := found["clashing"]:
        reason = f"same id as another row, with a different {' or '.join(_must_agree(kept))}"
        fix = "Keep one row for each vertex"
        bad.append(BadRows(count, reason, fix, f"vertex {found['clashing_id']}"))
    return bad, found["unread"] or 0


def _mixed_currencies(name: str, part: str, amounts: AmountColumn) -> list[str]:
    if len(amounts.currencies) < 2:
        return []
    kinds = "; ".join(
        f"{some_rows(count)} in {code}, such as {amounts.examples[code]!r}"
        for code, count in amounts.currencies.most_common(5)
    )
    return [f"{name} mixes currencies in its {part} ({kinds}). Convert them to one."]


def _warn_of_currency_column(rows: DataFrame, extra_names: list[str], name: str) -> None:
    """A column of currencies is no proof of mixed amounts, which may have been converted."""
    for number, column in enumerate(extra_names):
        if "cost" in rows.columns and "currency" in simplify(column):
            cell = F.upper(F.col(f"extra_{number}").cast("string"))
            priced = rows.where(F.col("cost").isNotNull())
            first, last = priced.agg(F.min(cell), F.max(cell)).collect()[0]
            if first != last:
                warn(
                    "currencies",
                    f"The column {column!r} of {name} holds both {first} and {last}, yet costs "
                    "are added as they stand. Convert them to one currency, if they are not.",
                )
