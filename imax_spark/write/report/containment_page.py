"""A list of people to block, as a page and a notebook show it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from imax_spark.write.report.plan import Plan
from imax_spark.write.report.rendering import page_files, render
from imax_spark.write.report.wording import rounded, within_noise

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BASELINES = {"max-degree": "the best connected", "contacts": "the sources’ contacts"}
_LINES = {"max-degree": ("Best connected", "#777777"), "contacts": ("Sources’ contacts", "#D55E00")}
_MOST_OF_IT = 0.9


@dataclass(frozen=True)
class Blocking:
    record: dict[str, Any]  # run.json
    table: pd.DataFrame  # blocked.csv
    curves: dict[str, pd.DataFrame]  # of the baselines: `spread`, and under a budget `total_cost`

    @property
    def plan(self) -> Plan:
        """For the names, the cost and what is counted."""
        return Plan(self.record, self.table)

    @property
    def share_saved(self) -> float:
        return self.record["saved"]["mean"] / (self.record["unblocked"]["mean"] or 1)

    @property
    def enough(self) -> int:
        """How many of the list save nine tenths of what all do."""
        saved = self.table["saves"].cumsum().to_numpy()
        return int(np.searchsorted(saved, _MOST_OF_IT * saved[-1])) + 1

    def leads(self) -> list[tuple[str, dict[str, Any], str]]:
        """Return each baseline's name, its figures, and how our list stands against it."""
        found = []
        for name, figures in self.record["baselines"].items():
            lead = figures["lead"]
            standing = f"{rounded(abs(lead['mean']))} {'less' if lead['mean'] > 0 else 'more'}"
            is_tie = within_noise(lead["mean"], lead["stderr"])
            found.append((BASELINES[name], figures, "A tie" if is_tie else standing))
        return found

    def page_files(self) -> dict[str, bytes]:
        from imax_spark.write.report.charts.canvas import to_png

        charts = {} if self.table.empty else {"spread": to_png(self.chart())}
        return page_files("contain.html", charts, record=self.record, blocking=self)

    def fragment(self) -> str:
        return render("contain_fragment.html", record=self.record, blocking=self)

    def chart(self, axes: Axes | None = None) -> Figure:
        from imax_spark.write.report.charts import canvas

        plan, axes = self.plan, axes or canvas.new_figure(3.6).subplots()
        budget = None if plan.budget is None else float(plan.budget)
        ours = "This plan" if plan.algorithm else "Your list", "#0072B2"
        lines = [(ours, self.table), *((_LINES[name], it) for name, it in self.curves.items())]
        canvas.dress(axes, "People blocked", plan.measure.label)
        for place, ((name, colour), curve) in enumerate(lines):
            y = [self.record["unblocked"]["mean"], *curve["spread"]]
            style: dict[str, Any] = {"label": f"{name}: {rounded(y[-1])}", "color": colour}
            style |= {"linestyle": ("-", "--", ":")[place], "zorder": 5 - place}
            if budget is None:
                axes.plot(y, **style)
            else:  # stairs, since a person is paid for whole
                x = [0, *map(float, curve["total_cost"]), budget]
                axes.plot(x, [*y, y[-1]], drawstyle="steps-post", **style)
        if budget is None:
            canvas.count_whole(axes, len(self.table))
        else:
            canvas.count_money(axes, budget, plan.measure.currency)
        canvas.start_at_zero(axes)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderpad=0)
        return canvas.figure_of(axes)
