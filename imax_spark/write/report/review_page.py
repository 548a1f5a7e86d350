"""The report of a review: as a page, in a notebook, and on the console."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from imax_spark.write.report.console import first_rows, seconds_line
from imax_spark.write.report.rendering import page_files, render
from imax_spark.write.report.wording import Measure, amount, counted, percent, rounded

_CAUTION = "Credit is a share under the model, not proof of cause."
_UNITS = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}
_MOST_ROWS_BY_TIME = 12


def review_page(record: dict[str, Any], table: pd.DataFrame) -> dict[str, bytes]:
    return page_files("review.html", {"reach": _chart(record)}, **_values(record, table))


def review_html(record: dict[str, Any], table: pd.DataFrame) -> str:
    return render("review_fragment.html", **_values(record, table))


def review_summary(record: dict[str, Any], table: pd.DataFrame) -> str:
    review = record["review"]
    lines = [
        f"{_headline(record)}.",
        f"Seeds who acted: {review['seeds_acted']:,} of {len(table):,}. "
        f"Others who acted, whom no seed explains: {rounded(review['unexplained'])}",
        *_verdict(record),
    ]
    if "cost" in review:
        cost, each = Measure.of(record).money(review["cost"]), review["cost_per_person"]
        lines.append(f"Cost: {cost}, or {_price(record, each)} for each person brought in")
    shown = first_rows(table.drop(columns="seconds"))
    return "\n".join([shown, "", *lines, _CAUTION, seconds_line(record)]).replace("\u00a0", " ")


def _values(record: dict[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    review, (unit, size) = record["review"], _unit(record)
    predicted = {each["seconds"]: each for each in record.get("spread", {}).get("by_time", ())}
    moments = review["by_time"][1:]
    every = len(moments) // _MOST_ROWS_BY_TIME + 1
    moments = [m for m in moments if m["seconds"] in predicted] or moments[::-every][::-1]
    return {
        "record": record,
        "review": review,
        "table": table,
        "seeds": table.sort_values("credit", ascending=False, kind="stable").to_dict("records"),
        "headline": _headline(record),
        "verdict": _verdict(record),
        "caution": _CAUTION,
        "unit": unit,
        "by_time": [
            _row(
                f"by {unit}", f"{each['seconds'] / size:,.6g}", each, predicted.get(each["seconds"])
            )
            for each in moments
        ],
        "groups": [
            _row("group", each["group"] or "(none)", each, each.get("predicted"))
            for each in review.get("groups", ())
        ],
        "range_of": _range,
        "price": partial(_price, record),
    }


def _price(record: dict[str, Any], figure: float | None) -> str:
    return amount(None) if figure is None else Measure.of(record).rough_money(figure)


def _row(
    heading: str, name: str, real: dict[str, Any], predicted: dict[str, Any] | None
) -> dict[str, str]:
    return {
        heading: name,
        "reached": rounded(real["actual"]),
        "predicted": rounded(predicted["mean"] if predicted else None),
        "likely range": _range(predicted) if predicted else amount(None),
        "unexplained": rounded(real["unexplained"]),
    }


def _range(predicted: dict[str, Any]) -> str:
    return "\u00a0to\u00a0".join(rounded(predicted["percentiles"][cut]) for cut in ("5", "95"))


def _side(actual: float, predicted: dict[str, Any]) -> str:
    low, high = (predicted["percentiles"][cut] for cut in ("5", "95"))
    return "below" if actual < low - 1e-6 else "above" if actual > high + 1e-6 else "within"


def _headline(record: dict[str, Any]) -> str:
    actual, spread = record["review"]["actual"], record.get("spread")
    reached = f"The campaign reached {rounded(actual)} {'person' if actual == 1 else 'people'}"
    if not spread:
        return reached
    return f"{reached}, {_side(actual, spread)} the predicted {_range(spread)}"


def _verdict(record: dict[str, Any]) -> list[str]:
    """Say how the outcome ranks, and what that shows of the chances."""
    review = record["review"]
    if review["percentile"] is None:
        return []
    scale, acted = review["scale"], review["those_who_acted"]
    lines = [
        f"{percent(review['percentile'] / 100).capitalize()} of simulated campaigns reach less."
    ]
    if review["seeds_acted"] < record["parameters"]["k"]:
        lines.append(
            f"The {counted(review['seeds_acted'], 'seed')} who acted would alone be expected to "
            f"reach {_range(acted)}."
        )
    if scale is None:
        lines.append("No factor on the chances would make this reach the average.")
    elif scale == 0:
        lines.append("The seeds brought in nobody.")
    else:
        lines.append(
            f"With every chance multiplied by {scale:.3g}, this reach would be the average."
        )
    findings = {
        "within": "Luck alone can explain that, so it is no reason to change the chances.",
        "below": "Luck seldom explains that: the chances look too high.",
        "above": "Luck seldom explains that: the chances look too low.",
    }
    return lines if scale == 1 else [*lines, findings[_side(review["actual"], acted)]]


def _unit(record: dict[str, Any]) -> tuple[str, int]:
    period = [*(each["seconds"] for each in record["review"]["by_time"][1:2]), 1][0]
    return next((entry for entry in _UNITS.items() if period >= entry[1]), ("second", 1))


def _chart(record: dict[str, Any]) -> bytes:
    from imax_spark.write.report.charts import canvas

    (unit, size), spread = _unit(record), record.get("spread")
    real = pd.DataFrame(record["review"]["by_time"])
    axes, when = canvas.new_figure(3.4, 3).subplots(), real["seconds"] / size
    canvas.dress(axes, f"{unit.capitalize()}s since the first seed acted", "People")
    markers = canvas.marker_spacing(len(real))
    axes.plot(when, real["actual"], "o-", color="#0072B2", markevery=markers, label="Reached")
    axes.plot(when, real["unexplained"], ":", color="#55616e", label="Unexplained")
    band: dict[str, Any] = {"color": "#E69F00", "alpha": 0.25, "linewidth": 0}
    if spread and spread["by_time"]:
        seeds = record["parameters"]["k"]
        cuts = [
            (m["seconds"] / size, *map(m["percentiles"].get, ("5", "95")))
            for m in spread["by_time"]
        ]
        times, lows, highs = zip((0, seeds, seeds), *cuts, strict=True)
        axes.fill_between(times, lows, highs, label="Likely range", **band)
    elif spread:
        low, high = (spread["percentiles"][cut] for cut in ("5", "95"))
        axes.axhspan(low, high, label="Likely in the end", **band)
    canvas.count_whole(axes, when.iloc[-1])
    canvas.start_at_zero(axes)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderpad=0)
    return canvas.to_png(canvas.figure_of(axes))
