"""The charts of one list of seeds: its reach as the list grows, and as the word travels."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from imax_spark.diffusion.interval import Z95
from imax_spark.write.report.charts import canvas
from imax_spark.write.report.charts.palette import algorithm_style
from imax_spark.write.report.plan import Plan
from imax_spark.write.report.wording import TIME_UNITS, rounded

PLAN_STYLE: dict[str, Any] = {"color": "#0072B2", "marker": "o"}
# The lift's axis spans at least this share of the reach, so that a small lift looks small.
LEAST_LIFT_SPAN = 0.1


def reach_chart(plan: Plan, baseline: pd.DataFrame | None, axes: Axes | None = None) -> Figure:
    """The legend gives each line's last figure, and these are the figures on the cards."""
    curves = [("This plan" if plan.algorithm else "Your list", plan.table, PLAN_STYLE)]
    if baseline is not None and len(baseline):
        curves.append(("Best-connected", baseline, algorithm_style("max-degree")))
    budget = None if plan.budget is None else float(plan.budget)
    by_money = plan.is_limited_by_money and all("total_cost" in curve for _, curve, _ in curves)

    # Where the card compares those brought in, a lead in the total would be a second figure.
    shows_lead = len(curves) == 2 and "baseline_beyond" not in (plan.lift or {})

    # A lift at each rank means something only between lists that are alike in length, not cost.
    if (
        shows_lead
        and not axes
        and baseline is not None
        and not plan.is_limited_by_money
        and len(baseline) == len(plan.table)
    ):
        axes, lift = canvas.new_figure(4.6).subplots(2, sharex=True, height_ratios=[5, 2])
        _draw_lift(lift, baseline)
        x_label = ""
    else:
        axes, x_label = axes or canvas.new_figure(3.6).subplots(), "Number of seeds"
    canvas.dress(axes, x_label, plan.measure.label)
    for name, curve, style in curves:
        label = f"{name}: {rounded(curve['spread'].iloc[-1])}"
        if by_money and curve is plan.table and plan.budget_curve:
            _draw_budget_curve(axes, plan.budget_curve, style | {"label": label})
        elif by_money:
            canvas.plot_against_money(axes, curve, budget, label=label, **style)
        else:
            _banded_line(axes, curve[["rank", "spread", "stderr"]], style | {"label": label})
    if by_money:
        canvas.count_money(axes, budget, plan.measure.currency)
    else:
        canvas.count_whole(axes, max(len(curve) for _, curve, _ in curves))
    if shows_lead:
        _mark_gap(axes, *(curve["spread"].iloc[-1] for _, curve, _ in curves))
    canvas.start_at_zero(axes)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderpad=0)
    return canvas.figure_of(axes)


def steps_chart(plan: Plan) -> Figure:
    totals = plan.spread["by_step"]
    axes = canvas.new_figure(2.8).subplots()
    canvas.dress(axes, "Steps from the seeds", plan.measure.label)
    axes.plot(totals, markevery=canvas.marker_spacing(len(totals)), clip_on=False, **PLAN_STYLE)
    canvas.count_whole(axes, len(totals) - 1)
    canvas.start_at_zero(axes)
    return canvas.figure_of(axes)


def time_chart(plan: Plan) -> Figure:
    seconds, totals = pd.DataFrame(plan.spread["by_time"])[["seconds", "mean"]].to_numpy().T
    unit, size = next((at for at in TIME_UNITS.items() if seconds[-1] >= 3 * at[1]), ("second", 1))
    axes = canvas.new_figure(2.8).subplots()
    canvas.dress(axes, f"{unit.capitalize()}s from the start", plan.measure.label)
    axes.plot(seconds / size, totals, markevery=[0, -1], clip_on=False, **PLAN_STYLE)
    canvas.count_whole(axes, seconds[-1] / size)
    canvas.start_at_zero(axes)
    return canvas.figure_of(axes)


def _draw_budget_curve(axes: Axes, curve: list[dict[str, Any]], style: dict[str, Any]) -> None:
    """A dot for each budget. The line is level from what a plan costs to its budget."""
    points = sorted({(each[x], each["mean"]) for each in curve for x in ("cost", "budget")})
    dots = [points.index((each["budget"], each["mean"])) for each in curve]
    axes.plot(*zip(*points, strict=True), markevery=dots, clip_on=False, **style)


def _mark_gap(axes: Axes, ours: float, theirs: float) -> None:
    """A bracket in the right margin, from the end of one line to the end of the other."""
    margin = axes.get_yaxis_transform()
    bracket = [1.005, 1.02, 1.02, 1.005], [ours, ours, theirs, theirs]
    axes.plot(*bracket, transform=margin, clip_on=False, color="#1c2530", linewidth=1)
    text = rounded(ours - theirs, signed=True)
    axes.text(1.03, (ours + theirs) / 2, text, transform=margin, va="center", fontweight="bold")


def _draw_lift(axes: Axes, baseline: pd.DataFrame) -> None:
    canvas.dress(axes, "Number of seeds", "Lead over the\nbest-connected")
    axes.axhline(0, color="#777777", linewidth=1)
    _banded_line(axes, baseline[["rank", "lift", "lift_stderr"]], PLAN_STYLE)
    low, high = axes.get_ylim()
    padding = max(0, LEAST_LIFT_SPAN * baseline["spread"].max() - (high - low)) / 2
    axes.set_ylim(low - padding, high + padding)


def _banded_line(axes: Axes, points: pd.DataFrame, style: dict[str, Any]) -> None:
    rank, mean, stderr = points.astype(float).to_numpy().T
    axes.plot(rank, mean, markevery=canvas.marker_spacing(len(rank)), **style)
    low, high = mean - Z95 * stderr, mean + Z95 * stderr
    if len(rank) == 1:
        axes.vlines(rank, low, high, color=style["color"], alpha=0.3, linewidth=8)
    else:
        axes.fill_between(rank, low, high, color=style["color"], alpha=0.2, linewidth=0)
