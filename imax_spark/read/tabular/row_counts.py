"""Counts of checked rows, and the error for those at fault."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.sql_settings import session_settings
from imax_spark.errors import InputError
from imax_spark.read.formats.text.dialect import SHOW_LINE_BREAKS
from imax_spark.read.read_options import ReadOptions
from imax_spark.read.staging import Staging
from imax_spark.read.tabular.raw_table import NeedsReopening, Table
from imax_spark.read.tabular.row_status import FAULTS, NEEDS_DRIVER, NEVER_SKIPPED, Status

_FEW_GROUPS = {"spark.sql.shuffle.partitions": "1"}


@dataclass(frozen=True)
class RowCounts:
    """Rows with the columns `status`, `example` (for faults) and the traits, and their counts."""

    rows: DataFrame
    groups: Counter[tuple[Status, frozenset[str]]]

    def count(self, *statuses: Status, trait: str | None = None) -> int:
        """Count the rows that have one of `statuses`, if any are given, and `trait`."""
        return sum(
            count
            for (status, traits), count in self.groups.items()
            if (not statuses or status in statuses) and (trait is None or trait in traits)
        )

    def having(self, *statuses: Status) -> DataFrame:
        return self.rows.where(F.col("status").isin(*map(int, statuses)))

    def without(self, trait: str) -> RowCounts:
        kept = {group: count for group, count in self.groups.items() if trait not in group[1]}
        return RowCounts(self.rows.where(~F.col(trait).eqNullSafe(True)), Counter(kept))

    def faults(self) -> dict[Status, int]:
        """Return the number of rows for each fault that any has."""
        return {status: count for status in FAULTS if (count := self.count(status))}

    def example(self, status: Status) -> str:
        row = self.having(status).select("example").first()
        text = str(row[0]) if row else ""
        text = text.translate(SHOW_LINE_BREAKS)
        return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def count_rows(staging: Staging, table: Table, rows: DataFrame, traits: Sequence[str]) -> RowCounts:
    """Fix `rows`, which come from `table`, and count them by `status` and boolean `traits`."""
    if not table.is_stable:
        # The user's own query keeps the user's settings.
        adaptive = "spark.sql.adaptive.enabled"
        own = cluster_of(staging.spark).setting(adaptive) or "true"
        with session_settings(staging.spark, {adaptive: own, **table.settings}):
            rows = staging.snapshot(rows)
    with session_settings(staging.spark, _FEW_GROUPS):
        counted = rows.groupBy("status", *traits).agg(F.count(F.lit(1)).alias("rows")).collect()
    groups: Counter[tuple[Status, frozenset[str]]] = Counter()
    for row in counted:
        shown = frozenset(trait for trait in traits if row[trait])
        groups[Status(row["status"]), shown] += row["rows"]
    row_counts = RowCounts(rows, groups)
    if table.reopen and row_counts.count(*NEEDS_DRIVER):
        raise NeedsReopening(table.reopen)
    return row_counts


def dropped_rows(
    name: str, row_counts: RowCounts, rows_read: int, options: ReadOptions, other_layout: str = ""
) -> dict[str, int]:
    """Return the bad rows to skip by reason, or raise if they may not be skipped.

    `other_layout` is the advice to give if the rows may be sound, and their layout misjudged.
    """
    faults = row_counts.faults()
    bad, limit = sum(faults.values()), options.most_bad_share
    fatal = [status for status in faults if status in NEVER_SKIPPED]
    are_few = bad / max(1, rows_read) <= limit
    if not bad or (are_few and options.bad_rows == "skip" and not fatal):
        return {FAULTS[status][0]: count for status, count in faults.items()}
    worst = fatal[0] if fatal else max(faults, key=lambda status: faults[status])
    reasons = "; ".join(f"{FAULTS[status][0]}: {count:,}" for status, count in faults.items())
    advice = ""
    if other_layout and not fatal:
        advice = f". {other_layout.removesuffix('.')}"
    elif not fatal and are_few:
        advice = ", or drop such rows with --bad-rows skip"
    if options.bad_rows == "skip" and not fatal and bad < rows_read:
        advice += f". They are {bad / rows_read:.3g} of all, and --max-bad-share is {limit:g}"
    raise InputError(
        f"{name} has {bad:,} bad row{'s' * (bad > 1)} of {rows_read:,} ({reasons}), such as "
        f"{row_counts.example(worst)}. {FAULTS[worst][1]}{advice}."
    )


def example_column(place: Column, cells: Sequence[Column]) -> Column:
    """Show a faulty row as its `place`, or by its `cells` where the source has no lines."""
    texts = [F.coalesce(F.substring(cell.cast("string"), 1, 80), F.lit("null")) for cell in cells]
    shown = F.coalesce(place, F.concat(F.lit("("), F.concat_ws(", ", *texts), F.lit(")")))
    return F.when(F.col("status") >= int(Status.PLACEHOLDER), shown).alias("example")
