"""The page that compares algorithms, and the user's own lists, over k and p."""

from typing import Any

import pandas as pd

from imax_spark.write.report.rendering import page_files
from imax_spark.write.report.verdict import ComparisonVerdict


def comparison_page(record: dict[str, Any], results: pd.DataFrame) -> dict[str, bytes]:
    """The page and its charts, by their paths in the output folder."""
    from imax_spark.write.report.charts.canvas import to_png
    from imax_spark.write.report.charts.contenders import ComparisonCharts

    verdict = ComparisonVerdict(record, results)
    drawing = ComparisonCharts(verdict)
    at_each_p = {
        "spread-k": drawing.spread_against_size,
        "time-spread": drawing.time_against_spread,
        "time-k": drawing.time_against_k,
        "similarity-k": drawing.similarity_against_k,
    }
    charts = {}
    for setting in verdict.settings:
        suffix = f"-p{setting.p!r}" if verdict.is_sweep else ""
        for name, draw in at_each_p.items():
            if figure := draw(setting):
                charts[name + suffix] = to_png(figure)
    if verdict.is_sweep:
        for name, relative in (("spread-p", False), ("share-p", True)):
            if figure := drawing.spread_against_p(relative=relative):
                charts[name] = to_png(figure)
    return page_files(
        "comparison.html", charts, record=record, verdict=verdict, aliases=drawing.aliases
    )
