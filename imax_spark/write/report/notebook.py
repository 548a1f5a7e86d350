"""Results as a notebook shows them: a fragment of HTML, or a Matplotlib figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from imax_spark.errors import InputError
from imax_spark.write.report.plan import Plan
from imax_spark.write.report.rendering import render
from imax_spark.write.report.verdict import ComparisonVerdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def selection_html(record: dict[str, Any], table: pd.DataFrame) -> str:
    return render("selection_fragment.html", record=record, plan=Plan(record, table))


def comparison_html(record: dict[str, Any], results: pd.DataFrame) -> str:
    return render(
        "comparison_fragment.html", record=record, verdict=ComparisonVerdict(record, results)
    )


def selection_figure(
    record: dict[str, Any],
    table: pd.DataFrame,
    baseline: pd.DataFrame | None,
    ax: Axes | None = None,
) -> Figure:
    """The reach against the number of seeds, or against money under a budget."""
    from imax_spark.write.report.charts.reach import reach_chart

    if table.empty:
        raise InputError("There is nothing to plot: no seed was picked.")
    if record["spread"]["mean"] is None:
        raise InputError("There is nothing to plot: no cascades were run. Pass trials=1000.")
    return reach_chart(Plan(record, table), baseline, ax)


def comparison_figure(
    record: dict[str, Any], results: pd.DataFrame, ax: Axes | None = None, p: float | None = None
) -> Figure:
    """Each list's reach as it grows. Of a sweep, its reach at each p, unless `p` picks one."""
    from imax_spark.write.report.charts.contenders import ComparisonCharts

    verdict = ComparisonVerdict(record, results)
    settings = [each for each in verdict.settings if each.curves and p in (None, each.p)]
    if not settings:
        known = ", ".join(each.title for each in verdict.settings if each.curves and each.title)
        fix = f"There are results at {known}." if known else "This comparison has none at any p."
        raise InputError(f"There is nothing to plot at p={p!r}. {fix}")
    charts = ComparisonCharts(verdict, ax)
    figure = charts.spread_against_p() if settings[1:] else charts.spread_against_size(settings[0])
    assert figure is not None
    return figure
