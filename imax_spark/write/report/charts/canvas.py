"""Matplotlib figures, without pyplot's global state."""

from io import BytesIO
from math import ceil
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import MaxNLocator

from imax_spark.write.report.wording import money

# Narrow enough for the text to stay legible when a phone shrinks the image.
WIDTH_INCHES = 5.6
LEGEND_COLUMNS = 3
LEGEND_ROW_INCHES = 0.21


class Chart(Figure):
    """A figure that a notebook can show although pyplot has never heard of it."""

    def _repr_png_(self) -> bytes:
        return to_png(self, dpi=110)


def new_figure(height_inches: float, legend_entries: int = 0) -> Figure:
    legend_inches = LEGEND_ROW_INCHES * ceil(legend_entries / LEGEND_COLUMNS)
    return Chart(figsize=(WIDTH_INCHES, height_inches + legend_inches), layout="constrained")


def dress(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.grid(color="#e4e8ec")
    axes.spines[["top", "right"]].set_visible(False)
    axes.yaxis.set_major_formatter("{x:,.12g}")


def figure_of(axes: Axes) -> Figure:
    """The whole figure, also where the caller's axes are in a subfigure."""
    return axes.figure.figure


def start_at_zero(axes: Axes) -> None:
    """An axis that starts anywhere else makes a gap of 1% look large."""
    low, high = axes.dataLim.intervaly
    axes.set_ylim(min(0, low * 1.06), high * 1.06 if high > 0 else 1)


def plot_against_money(axes: Axes, curve: pd.DataFrame, budget: float | None, **style: Any) -> None:
    """Draws stairs, since a seed is paid whole. They run on to the end of the budget."""
    spent, spreads = curve["total_cost"].astype(float).tolist(), curve["spread"].tolist()
    x, y = [0, *spent, max(budget or 0, spent[-1])], [0, *spreads, spreads[-1]]
    axes.plot(x, y, drawstyle="steps-post", markevery=[len(spent)], clip_on=False, **style)


def count_money(axes: Axes, budget: float | None, currency: str | None) -> None:
    currency = currency if can_draw(currency or "") else None
    label = f"Money spent, in {money(0, currency)[:-1].strip()}" if currency else "Money spent"
    if budget is not None:
        axes.axvline(budget, color="#55616e", linewidth=0.8, linestyle=":")
        label = f"Money spent (the budget is {money(budget, currency)})"
    axes.set_xlabel(literal(label))
    axes.set_xlim(0, axes.dataLim.x1 * 1.03 or 1)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter("{x:,.12g}")


def count_whole(axes: Axes, longest: float) -> None:
    """Makes the x axis one of whole numbers, also for a single seed."""
    axes.set_xlim(0, longest * 1.03 + 0.3)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:,.0f}")


def marker_spacing(points: int, stagger: int = 0) -> tuple[int, int]:
    """About six markers a line, staggered so that lines that coincide still show theirs."""
    step = ceil(points / 6) if points > 12 else 1
    return stagger % step, step


def can_draw(text: str) -> bool:
    font = get_font(findfont(FontProperties()))
    return text.isprintable() and all(font.get_char_index(ord(letter)) for letter in text)


def literal(text: str) -> str:
    """Keeps `$` from starting a formula, and a leading `_` from hiding a legend entry."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def to_png(figure: Figure, dpi: int = 170) -> bytes:
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()
