"""The short tables that the jobs print."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import pandas as pd

from imax_spark.diffusion.interval import Z95
from imax_spark.write.report.containment_page import Blocking
from imax_spark.write.report.plan import Plan
from imax_spark.write.report.verdict import ComparisonVerdict
from imax_spark.write.report.wording import (
    as_text,
    exact_span,
    listed,
    money,
    percent,
    rounded,
    rounded_down,
    to_digits,
)

_MOST_ROWS = 50
_MOST_STEPS, _MOST_TIMES = 8, 5
_MOST_NAMES = 5
_WIDEST_CELL = 40
_WIDEST_LINE = 100


def seeds_summary(table: pd.DataFrame, record: dict[str, Any]) -> str:
    plan = Plan(record, table)
    parts = [first_rows(table.dropna(axis="columns", how="all")) or "No seed was picked."]
    if plan.groups:
        groups = pd.DataFrame(plan.groups, dtype=object).rename(columns={"mean": "spread"})
        parts.append(first_rows(groups.assign(group=groups["group"].map(_group_name))))
    lines = [] if plan.mean is None else list(_outcomes(plan))
    if plan.contest:
        lines.append(f"Algorithms tried: {plan.contest}")
    if (previous := record.get("previous")) and previous["run_id"]:
        lines.append(
            "Since the last list: {kept} kept, {new} new, {dropped} dropped".format(**previous)
        )
    if plan.cost is not None:
        limit = "" if plan.budget is None else f" of a budget of {plan.measure.money(plan.budget)}"
        lines.append(f"Cost: {plan.measure.money(plan.cost)}{limit}")
    if plan.budget_curve:
        points = (f"{money(at['budget'])}: {rounded(at['mean'])}" for at in plan.budget_curve)
        lines.append(_wrapped("Planned anew for each budget, " + "; ".join(points)))
        lines += [f"  {remark}" for remark in plan.spending_remarks]
    if proof := record.get("certificate"):
        lines.append(
            f"Certificate: at least {rounded_down(proof['ratio'], 1)} of the best possible, "
            f"with confidence {rounded_down(proof['confidence'], 3)}"
        )
    return "\n\n".join([*parts, "\n".join([*lines, seconds_line(record)])]).replace("\u00a0", " ")


def comparison_summary(results: pd.DataFrame, record: dict[str, Any]) -> str:
    verdict = ComparisonVerdict(record, results)
    finals = results.groupby(["p", "algorithm"], dropna=False, sort=False).tail(1)
    columns = ["algorithm", "k", "spread", "stderr", "seconds", "similarity", "status"]
    columns[2:2] = [name for name in ("total_cost", "own") if name in finals]
    finals = finals.astype({"k": "Int64"})  # a failure under a budget has no k
    table = finals[columns]
    if finals["p"].notna().any():
        table = finals.assign(p=finals["p"].map("{:g}".format))[["p", *columns]]
    paragraphs = [
        (f"{setting.title}: " if setting.title else "") + " ".join(verdict.findings(setting))
        for setting in verdict.settings
    ]
    if verdict.is_sweep:
        paragraphs.append(verdict.across_p())
    for own in verdict.own_lists:
        sentences = [verdict.judge(own)]
        for where, sides in verdict.differences(own).items():
            yours, theirs = (listed(side, _MOST_NAMES) or "nobody" for side in sides)
            sentences.append(
                f"Only in yours{where}: {yours}. Only in {verdict.reference}: {theirs}."
            )
        paragraphs.append(" ".join(sentences))
    if verdict.parameters.get("p_assumed"):
        paragraphs.append("p was assumed. Give several, as in --p 0.01,0.1, to see if this holds.")
    return "\n\n".join([_grid(table), *map(_wrapped, paragraphs), seconds_line(record)])


def containment_summary(blocking: Blocking) -> str:
    record, plan, lines = blocking.record, blocking.plan, []
    what = "Value reached" if plan.measure.is_value else "Spread"
    for key, who in (("unblocked", "nobody"), ("spread", "them")):
        low, high = (rounded(record[key]["percentiles"][cut]) for cut in ("5", "95"))
        lines.append(
            f"{what} with {who} blocked: {_mean(record[key])}; {low} to {high} in 9 of 10 cascades"
        )
    share, trials = percent(blocking.share_saved), record["spread"]["trials"]
    lines.append(f"Saved: {_mean(record['saved'])}, which is {share}, from {trials:,} trials")
    for name, figures in record["baselines"].items():
        lines.append(f"Lead over {name}: {_mean(figures['lead'], sign='+')}")
    if plan.cost is not None:
        lines.append(f"Cost: {plan.measure.money(plan.cost)}")
    rows = "Nobody was picked." if blocking.table.empty else first_rows(blocking.table)
    return "\n".join([rows, "", *lines, seconds_line(record)])


def _outcomes(plan: Plan) -> Iterator[str]:
    spread, measure = plan.spread, plan.measure
    what = "Value reached" if measure.is_value else "Spread"
    what += ", beyond those already reached" * measure.is_added
    what += ", without the seeds" * measure.beyond_seeds
    if deadline := plan.parameters.get("deadline"):
        what += f", within {exact_span(deadline)}"
    unsettled = "" if spread["converged"] else ", not converged"
    samples = "reverse sets" if spread.get("method") == "reverse sets" else "trials"
    yield f"{what}: {_mean(spread)} from {spread['trials']:,} {samples}{unsettled}"
    if cuts := plan.percentiles:
        low, middle, high = (rounded(cuts[percentile]) for percentile in ("5", "50", "95"))
        yield f"Likely range: {low} to {high} in 9 of 10 campaigns (median {middle})"
        yield "  The +/- above is the error of the average, not the range."
    if plan.own_share is not None:
        share = "not counted" if measure.beyond_seeds else f"{percent(plan.own_share)} of the total"
        yield (
            f"The seeds' own: {rounded(spread['own'])} ({share}). "
            f"Brought in: {rounded(spread['beyond'])}"
        )
    if measure.is_value and spread.get("people") is not None:
        yield f"People: {rounded(spread['people'])}"
    if spread.get("target_chance") is not None:
        target = rounded(float(plan.parameters["target"]))
        yield f"Target: {target}, met in {percent(spread['target_chance'])} of campaigns"
    if accepting := plan.acceptance:
        spend = accepting["spend"]
        paid = "" if spend is None else f", for about {measure.rough_money(spend)}"
        yield f"Expected to accept: {rounded(accepting['seeds'])} of {len(plan.table):,}{paid}"
    for each in plan.scenarios:
        share = (
            "" if each["share"] is None else f", {percent(each['share'])} of its own best list's"
        )
        yield f"At {each['scale']:g} times the chances: {_mean(each)}{share}"
    if rough := plan.record.get("sensitivity"):
        half, double = (to_digits(each["mean"]) for each in rough)
        yield f"At half and double the assumed p: roughly {half} and {double}"
    if plan.busy_seconds is not None:
        points = spread["by_time"][:: -math.ceil(len(spread["by_time"]) / _MOST_TIMES)][::-1]
        times = (f"{exact_span(at['seconds'])}: {rounded(at['mean'])}" for at in points)
        yield _wrapped("By time, " + "; ".join(times))
    elif plan.busy_steps is not None:
        totals = [rounded(total) for total in spread["by_step"]]
        more = ["..."] * (len(totals) > _MOST_STEPS)
        yield "By step, from 0: " + "; ".join([*totals[:_MOST_STEPS], *more])
    if plan.lift:
        yield f"Lift over max-degree: {_mean(plan.lift, sign='+')}"
        yield "  " + "Without the seeds: " * ("baseline_beyond" in plan.lift) + plan.lift_remark
    if plan.random_remark:
        yield _wrapped(plan.random_remark)


def _mean(estimate: dict[str, Any], sign: str = "") -> str:
    stderr = estimate["stderr"]
    error = "" if stderr is None else f" +/- {Z95 * stderr:,.2f} (95%)"
    return f"{estimate['mean']:{sign},.2f}{error}"


def _group_name(group: object) -> str:
    return as_text(group) or "(none)"


def _wrapped(paragraph: str) -> str:
    # textwrap honours the no-break spaces. A terminal, or grep, is better off with plain ones.
    printable = "\u00a0".join(map(_printable, paragraph.split("\u00a0")))
    return textwrap.fill(printable, _WIDEST_LINE, break_on_hyphens=False).replace("\u00a0", " ")


def first_rows(table: pd.DataFrame) -> str:
    rest = len(table) - _MOST_ROWS
    more = f"\n... and {rest:,} more, which --output writes in full" if rest > 0 else ""
    return _grid(table.head(_MOST_ROWS)) + more


def _grid(table: pd.DataFrame) -> str:
    cells = [[_cell(value) for value in [name, *column]] for name, column in table.items()]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:,.2f}"
    text = _printable(as_text(value))
    return text if len(text) <= _WIDEST_CELL else text[: _WIDEST_CELL - 3] + "..."


def _printable(text: str) -> str:
    """An id must not move the terminal's cursor."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def seconds_line(record: dict[str, Any]) -> str:
    return "Seconds: " + ", ".join(f"{step} {time:.1f}" for step, time in record["seconds"].items())
