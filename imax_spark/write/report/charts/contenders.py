"""The charts of a comparison: each a small image, so that a page can lay them out to fit."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, PercentFormatter

from imax_spark.diffusion.interval import Z95
from imax_spark.write.report.charts import canvas
from imax_spark.write.report.charts.palette import algorithm_style, list_style
from imax_spark.write.report.comparison_rows import ComparedList, Setting
from imax_spark.write.report.verdict import ComparisonVerdict

LONGEST_LABEL = 17
SHORTEST_SECONDS = 1e-4  # a log axis has no place for zero
TIME_AXIS = "Seconds to select (log scale)"


class ComparisonCharts:
    """Draws figures in which a contender always looks the same. None means nothing to draw.

    With `axes`, a chart is drawn there and not on a figure of its own.
    """

    def __init__(self, verdict: ComparisonVerdict, axes: Axes | None = None) -> None:
        self._settings, self._budget = verdict.settings, verdict.budget
        self._spread_axis, self._currency = verdict.measure.label, verdict.measure.currency
        self._given_axes = axes
        contenders = verdict.contenders
        lists = [contender for contender in contenders if contender.given]
        self._styles = {
            each: list_style(lists.index(each)) if each.given else algorithm_style(each.name)
            for each in contenders
        }
        self.aliases = {
            contender: f"your list {number}"
            for number, contender in enumerate(lists, 1)
            if len(contender.name) > LONGEST_LABEL or not canvas.can_draw(contender.name)
        }

    def spread_against_size(self, setting: Setting) -> Figure | None:
        """A list's size is its cost under a budget, and else its number of seeds."""
        curves = _measured(setting, "spread")
        if self._budget is None:
            axes = self._against_k(curves, "spread", self._spread_axis)
        else:
            axes = self._new_axes(len(curves), "", self._spread_axis)
            for contender, curve in curves.items():
                style = self._styles[contender]
                canvas.plot_against_money(axes, curve, self._budget, linewidth=1.3, **style)
            canvas.count_money(axes, self._budget, self._currency)
        canvas.start_at_zero(axes)
        return self._finish(axes, setting.title, list(curves))

    def time_against_k(self, setting: Setting) -> Figure | None:
        curves = {
            contender: curve.assign(seconds=curve["seconds"].clip(lower=SHORTEST_SECONDS))
            for contender, curve in _measured(setting, "seconds").items()
        }
        axes = self._against_k(curves, "seconds", TIME_AXIS)
        _log_scale(axes, "y")
        return self._finish(axes, setting.title, list(curves))

    def similarity_against_k(self, setting: Setting) -> Figure | None:
        curves = _measured(setting, "similarity")
        axes = self._against_k(curves, "similarity", "F(k): share of seeds in common")
        axes.set_ylim(-0.04, 1.04)
        return self._finish(axes, setting.title, list(curves))

    def time_against_spread(self, setting: Setting) -> Figure | None:
        if not _measured(setting, "seconds"):
            return None
        axes = self._new_axes(len(setting.curves), TIME_AXIS, self._spread_axis)
        for contender, final in setting.standings():
            style = self._styles[contender]
            if pd.isna(final["seconds"]):
                axes.axhline(final["spread"], **style)
            else:
                seconds = max(final["seconds"], SHORTEST_SECONDS)
                axes.errorbar(seconds, final["spread"], Z95 * final["stderr"], **style)
        _log_scale(axes, "x")
        canvas.start_at_zero(axes)
        return self._finish(axes, setting.title, list(setting.curves))

    def spread_against_p(self, *, relative: bool = False) -> Figure | None:
        finals = [dict(setting.standings()) for setting in self._settings]
        ps = np.array([setting.p for setting in self._settings], dtype=float)
        # A failure leaves a gap in its line, which would otherwise suggest a measurement.
        spreads = pd.DataFrame(
            [
                [at[each]["spread"] if each in at else np.nan for each in self._styles]
                for at in finals
            ]
        )
        axes = self._new_axes(len(self._styles), "Chance of passing it on (p)", self._spread_axis)
        if relative:
            spreads = spreads.div(spreads.max(axis=1), axis=0)
            axes.set_ylabel("Share of the leader's result")
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        for position, style in enumerate(self._styles.values()):
            axes.plot(ps, spreads[position], **style)
        if ps.min() > 0 and ps.max() > 30 * ps.min():
            axes.set_xlabel("Chance of passing it on (p, log scale)")
            _log_scale(axes, "x")
        canvas.start_at_zero(axes)
        title = "Beside the leader" if relative else "Whole lists"
        return self._finish(axes, title, list(self._styles))

    def _against_k(self, curves: dict[ComparedList, pd.DataFrame], column: str, label: str) -> Axes:
        axes = self._new_axes(len(curves), "Number of seeds", label)
        for position, (contender, curve) in enumerate(curves.items()):
            spacing = canvas.marker_spacing(len(curve), position * max(1, len(curve) // 60))
            style = self._styles[contender]
            axes.plot(curve["k"], curve[column], markevery=spacing, linewidth=1.3, **style)
        canvas.count_whole(axes, max(map(len, curves.values()), default=1))
        return axes

    def _finish(self, axes: Axes, title: str, shown: list[ComparedList]) -> Figure | None:
        if not shown:
            return None
        axes.set_title(title, loc="left", fontweight="bold", fontsize=11)
        figure = canvas.figure_of(axes)
        lines = [Line2D([], [], **self._styles[contender]) for contender in shown]
        labels = [canvas.literal(self.aliases.get(each, each.name)) for each in shown]
        if self._given_axes is not None:
            axes.legend(lines, labels)
        else:
            figure.legend(
                lines,
                labels,
                loc="outside lower center",
                ncols=canvas.LEGEND_COLUMNS,
                frameon=False,
                fontsize=9.5,
                handlelength=2.6,
                columnspacing=1,
            )
        return figure

    def _new_axes(self, legend_entries: int, x_label: str, y_label: str) -> Axes:
        axes = self._given_axes or canvas.new_figure(3.7, legend_entries).subplots()
        canvas.dress(axes, x_label, y_label)
        return axes


def _measured(setting: Setting, column: str) -> dict[ComparedList, pd.DataFrame]:
    return {each: curve for each, curve in setting.curves.items() if curve[column].notna().any()}


def _log_scale(axes: Axes, direction: str) -> None:
    axes.set(**{f"{direction}scale": "log"})
    axis = axes.xaxis if direction == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    if high < 30 * low:
        # So short an axis may hold no power of ten to label.
        axes.set(**{f"{direction}lim": (low / 2, high * 2)})
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:,g}")
    axes.minorticks_off()
