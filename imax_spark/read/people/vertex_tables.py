"""Tables that give each vertex a value, a cost, a group or a name."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from imax_spark.errors import InputError
from imax_spark.log import stop
from imax_spark.read.people.amount_cells import looks_ambiguous, read_amounts, survey_patterns
from imax_spark.read.people.amounts import AmountColumn, currency_code, judge_patterns
from imax_spark.read.people.problems import BadRows, in_one_message, problems_of, some_rows
from imax_spark.read.read_options import ReadOptions
from imax_spark.read.sources import read_table
from imax_spark.read.staging import Staging
from imax_spark.read.tabular.column_names import find_column, list_columns, matching, names_among
from imax_spark.read.tabular.figures import EXACT_DECIMAL, figure
from imax_spark.read.tabular.id_types import common_id_type, id_as, id_rules
from imax_spark.read.tabular.numerals import looks_numeric
from imax_spark.read.tabular.placeholders import is_placeholder
from imax_spark.read.tabular.raw_table import STATUS, Table
from imax_spark.read.tabular.row_counts import count_rows, example_column
from imax_spark.read.tabular.row_status import FAULTS, NEVER_SKIPPED, Status, first_that_holds

OPTION = "--vertices"
_FIGURES = {
    "value": ("double", Status.BAD_VALUE),
    "cost": (EXACT_DECIMAL, Status.BAD_COST),
    "accept": ("double", Status.BAD_ACCEPT),
}
_AMOUNTS = ("value", "cost")  # the figures that may be money
_BLANK = r"(?iU)^\s*(NA|#?N/A|NULL|\\N)?\s*$"  # as R, Excel and databases export a gap
_CURRENCY_COLUMN = re.compile(
    r"(?i)currenc|währung|waehrung|moneda|moeda|valuta|^(ccy|curr?|devise)$"
)
_CONVERTED = re.compile(
    r"(?i)(?<![a-z])(usd|eur|gbp|chf|jpy|cad|aud|inr)(?![a-z])|[$€£]"
)  # fee_usd
_MOST_CURRENCIES = 200
_MANY_COLUMNS = 100


@dataclass(frozen=True)
class VertexTable:
    """One row for each id.

    `rows` has `id` (string) and `is_read`, which is false where the id has only bad rows. Then
    come `value` and `accept` (double), `cost` (decimal(38,18)) and `group` (string) if they were
    asked for, null where the cell is blank. `extras` has `id` and `cells` for each sound row.
    """

    rows: DataFrame
    extras: DataFrame
    extra_names: dict[int, str]  # the columns to show beside the seeds, by their place in `cells`
    currency: str | None  # of the costs, if they show one
    name: str  # for messages
    problems: list[str]  # if there are any, the table must not be used


def read_vertex_table(
    staging: Staging,
    source: Any,
    columns: Mapping[str, str | int],
    options: ReadOptions,
    shown: Sequence[str] = (),
) -> VertexTable:
    """Read a path, `table:NAME` or frame. The result scans files of `staging`.

    `columns` says which are the "id" and, if wanted, the "value", "cost", "accept" and "group".
    The table must also have the columns that are to be `shown`.
    """
    return read_table(
        staging,
        source,
        OPTION,
        lambda table: _read(staging, table, _find_columns(table, columns, shown), options),
        encoding=options.encoding,
        wanted=names_among(*columns.values(), *shown),
        sheet_titles="nodes?|vertices",
    )


def _find_columns(
    table: Table, columns: Mapping[str, str | int], shown: Sequence[str]
) -> dict[str, int]:
    used, missing = {}, []
    for part, column in columns.items():
        try:
            used[part] = find_column(table.names, column, f"--{part}", table.name)
        except InputError as error:
            missing.append(str(error))
    missing += [
        f"{table.name} has no column {name!r} for --show. {list_columns(table.names)}"
        for name in shown
        if not matching(table.names, name)
    ]
    if missing:
        raise InputError(in_one_message(missing))
    return used


def _read(
    staging: Staging, table: Table, used: dict[str, int], options: ReadOptions
) -> VertexTable:
    extras, extra_names = _extras(table, used)
    cells = _cells(table, used, extras)
    row_counts = count_rows(staging, replace(table, is_stable=False), cells, [])
    bad = [
        BadRows(count, *FAULTS[status], row_counts.example(status), status not in NEVER_SKIPPED)
        for status, count in row_counts.faults().items()
    ]
    rows = row_counts.having(Status.GOOD).drop("status", "example")
    rows = rows.where(~is_placeholder(F.col("id")))  # nobody, and so no vertex

    figures = [part for part in used if part in _FIGURES]
    problems, currency = [], None
    for part in figures:
        rows, amounts = _with_figure(rows, table, used, part)
        problems += _mixed_currencies(table.name, part, amounts)
        if part == "cost":
            currency = min(amounts.currencies, default=None)
    kept = [part for part in used if part != "id"]
    statuses = [F.col(f"{part}_status") == int(Status.GOOD) for part in figures]
    is_sound = reduce(and_, statuses, F.lit(True))
    merged = staging.snapshot(_one_row_each(rows, kept, is_sound))
    first_clash = F.min(F.when(F.col("clashing") > 0, F.col("id")))
    totals = merged.agg(F.sum("unsound"), F.sum("clashing"), first_clash)
    [(unsound, clashing, id_)] = totals.fillna(0).collect()
    if unsound:
        bad += [kind for part in figures for kind in _bad_figures(rows, part)]
    if clashing:
        reason = f"same id as another row, with a different {' or '.join(kept)}"
        bad.append(BadRows(clashing, reason, "Keep one row for each vertex", f"vertex {id_}"))

    malformed = sum(row_counts.faults().values())
    unread, total = unsound + clashing + malformed, row_counts.count(Status.GOOD) + malformed
    problems += problems_of(table.name, bad, unread, total, options)
    read = merged.select("id", F.col("row").isNotNull().alias("is_read"), "row.*").drop("always")
    if "currency" in rows.columns and not problems:
        stated = _stated_currency(rows, table, used)
        currency = currency or stated
    if "cost" in used and (named := _CONVERTED.search(table.names[used["cost"]])):
        currency = currency or currency_code(named[0])
    cells = rows.where(is_sound).select("id", "cells")
    return VertexTable(read, cells, extra_names, currency, table.name, problems)


def _extras(table: Table, used: dict[str, int]) -> tuple[Column, dict[int, str]]:
    """Return the other columns as one, since Spark plans thousands of columns very slowly."""
    hidden = [used.get(part) for part in ("id", *_AMOUNTS)]
    names = {
        index: name or f"column {index + 1}"
        for index, name in enumerate(table.names)
        if index not in hidden and (name or table.sampled(index))
    }
    if len(names) > _MANY_COLUMNS and table.all_cells is not None:
        return F.transform(table.all_cells, lambda cell: F.when(cell != "", cell)), names
    cells = [_extra(table, index).alias(f"c{index}") for index in names]
    return F.struct(*cells or [F.lit(0)]), dict(enumerate(names.values()))


def _cells(table: Table, used: dict[str, int], extras: Column) -> DataFrame:
    """Return the cells that are needed, with what is wrong with each row's form or id."""
    id_cell, id_kind = table.cell(used["id"]), table.types[used["id"]]
    common_id_type([id_kind], table.name)
    cells = {f"{part}_cell": table.cell(used[part]) for part in _FIGURES if part in used}
    if "group" in used:
        group = F.regexp_replace(table.cell(used["group"]).cast("string"), r"(?U)^\s+|\s+$", "")
        cells["group"] = F.when(group != "", group)
    if (index := _currency_column(table, used)) is not None:
        cells["currency"] = table.cell(index).cast("string")
    cells["cells"] = extras
    status = first_that_holds(id_rules(id_cell, id_kind), F.col(STATUS))
    return table.frame.withColumn("status", status).select(
        id_as(id_cell, id_kind, StringType()).alias("id"),
        *(cell.alias(name) for name, cell in cells.items()),
        "status",
        example_column(table.place, [table.cell(index) for index in used.values()]),
    )


def _extra(table: Table, index: int) -> Column:
    cell, kind = table.cell(index), table.types[index].simpleString()
    if "map<" in kind or "void" in kind or "variant" in kind:  # these cannot be stored
        return cell.cast("string")
    return F.when(cell != "", cell) if table.sample else cell


def _with_figure(
    rows: DataFrame, table: Table, used: dict[str, int], part: str
) -> tuple[DataFrame, AmountColumn]:
    """Add the number `part`, and `part_status` for what is wrong with it."""
    index, cell, (sql_type, fault) = used[part], F.col(f"{part}_cell"), _FIGURES[part]
    if isinstance(table.types[index], StringType):
        amounts = judge_patterns(survey_patterns(rows, cell))
        marks = table.decimal_marks(index, [used["id"]])
        has_typed_numbers = table.format in ("xlsx", "json", "jsonl")
        if not marks and not has_typed_numbers and part in _AMOUNTS:
            _stop_on_thousands(amounts, table.name, part)
        text = read_amounts(amounts, cell, marks)
        if part == "cost":  # a commission is no amount of money
            text = F.when(~cell.contains("%"), text)
    else:
        amounts, text = AmountColumn(), figure(cell, table.types[index], set(), f"--{part}")
    rows = rows.withColumn(part, text.cast("string"))
    rows = rows.withColumn(part, F.expr(f"try_cast(`{part}` AS {sql_type})"))
    number = F.col(part)
    is_valid = F.coalesce((number >= 0) & (number.cast("double") < float("inf")), F.lit(False))
    if part == "accept":
        is_valid &= number <= 1
    rules = [
        (is_valid | cell.isNull() | cell.cast("string").rlike(_BLANK), Status.GOOD),
        (number.isNull() & looks_ambiguous(amounts, cell), Status.AMBIGUOUS_NUMBER),
        (F.lit(True), fault),
    ]
    return rows.withColumn(f"{part}_status", first_that_holds(rules)), amounts


def _stop_on_thousands(amounts: AmountColumn, name: str, part: str) -> None:
    for cell in amounts.ambiguous.values():
        if "." in cell and looks_numeric(cell):
            stop(
                "thousands",
                f"{name} has the {part} {cell}, and nothing shows whether the point marks "
                "thousands. It would be read as a decimal point. "
                f"Write {cell.replace('.', '')} or {cell}0.",
            )
            return


def _one_row_each(rows: DataFrame, kept: list[str], is_sound: Column) -> DataFrame:
    """Merge the rows of each id into `row`, which is null if all are bad or they disagree."""
    differs = F.lit(False)
    for part in kept:
        sound = F.when(is_sound, F.struct(part))
        differs |= ~F.min(sound).eqNullSafe(F.max(sound))
    agreed = F.min(F.when(is_sound, F.struct(F.lit(0).alias("always"), *kept)))
    return rows.groupBy("id").agg(
        F.when(~differs, agreed).alias("row"),
        F.count_if(~is_sound).alias("unsound"),
        F.when(differs, F.count_if(is_sound)).otherwise(0).alias("clashing"),
    )


def _bad_figures(rows: DataFrame, part: str) -> list[BadRows]:
    status, cell = F.col(f"{part}_status"), F.substring(F.col(f"{part}_cell").cast("string"), 1, 80)
    faulty = rows.where(status != int(Status.GOOD)).groupBy(status)
    kinds = faulty.agg(F.count("*"), F.min(F.struct("id", cell))).collect()
    return [
        BadRows(count, *FAULTS[Status(fault)], f"vertex {id_}, {part} {written!r}")
        for fault, count, (id_, written) in sorted(kinds)
    ]


def _mixed_currencies(name: str, part: str, amounts: AmountColumn) -> list[str]:
    if len(amounts.currencies) < 2:
        return []
    kinds = "; ".join(
        f"{some_rows(count)} in {code}, such as {amounts.examples[code]!r}"
        for code, count in amounts.currencies.most_common(5)
    )
    return [f"{name} mixes currencies in its {part} ({kinds}). Convert them to one."]


def _currency_column(table: Table, used: dict[str, int]) -> int | None:
    """Return the column of currencies, unless the figures' own names say what they are in."""
    if all(_CONVERTED.search(table.names[used[part]]) for part in _AMOUNTS if part in used):
        return None
    named = (index for index, name in enumerate(table.names) if _CURRENCY_COLUMN.search(name))
    return next((index for index in named if index not in (used.get(n) for n in _FIGURES)), None)


def _stated_currency(rows: DataFrame, table: Table, used: dict[str, int]) -> str | None:
    figures = [part for part in _AMOUNTS if part in used]
    stated = rows.where((F.greatest(F.lit(0), *figures) > 0) & ~F.col("currency").rlike(_BLANK))
    signs = stated.select("currency").distinct().orderBy("currency").take(_MOST_CURRENCIES)
    codes = sorted({currency_code(sign) for (sign,) in signs})
    if codes[1:]:
        stop(
            "currencies",
            f"{table.name} has a column with several currencies ({', '.join(codes[:5])}), yet each "
            f"{' and '.join(figures)} would be added as it stands. Convert them to one.",
        )
    return codes[0] if len(codes) == 1 and len(codes[0]) == 3 else None
