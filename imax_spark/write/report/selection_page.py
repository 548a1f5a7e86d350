"""The page for one list of seeds, picked by an algorithm or brought by the user."""

from typing import Any

import pandas as pd

from imax_spark.write.report.plan import Plan
from imax_spark.write.report.rendering import page_files


def selection_page(
    record: dict[str, Any],
    table: pd.DataFrame,
    baseline: pd.DataFrame | None,
    changes: pd.DataFrame | None = None,
) -> dict[str, bytes]:
    """The page and its charts, by their paths in the output folder."""
    plan, charts = Plan(record, table), {}
    if plan.mean is not None:
        from imax_spark.write.report.charts.canvas import to_png
        from imax_spark.write.report.charts.reach import reach_chart, steps_chart, time_chart

        charts["reach"] = to_png(reach_chart(plan, baseline))
        if plan.busy_seconds is not None:
            charts["time"] = to_png(time_chart(plan))
        elif plan.busy_steps is not None:
            charts["steps"] = to_png(steps_chart(plan))
    return page_files("selection.html", charts, record=record, plan=plan, changes=changes)
