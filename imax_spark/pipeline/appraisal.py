"""What one lot of RR sets tells of a list: losses, reasons, random people and the budget curve."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from imax_spark.campaign.own_seeds import running_cost
from imax_spark.diffusion.samples.rr_sets import TooManySamples
from imax_spark.diffusion.simulator import Simulator
from imax_spark.log import log, warn
from imax_spark.pipeline import outcomes
from imax_spark.pipeline.plan import DoesNotFit
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.seed_table import check_names, names_of
from imax_spark.pipeline.selecting import Contender
from imax_spark.read.tabular.placeholders import looks_like_placeholder
from imax_spark.selection.planning.budgets import BudgetPlan, lot_for, smaller_plans, spreads_of
from imax_spark.selection.planning.dropouts import dropouts
from imax_spark.selection.planning.lot import Lot
from imax_spark.selection.planning.random_people import random_people
from imax_spark.selection.planning.reasons import Reason, reasons
from imax_spark.selection.problem import Problem
from imax_spark.selection.registry import ALGORITHMS
from imax_spark.write.report.wording import as_text

_LAST_STRETCH = 0.95  # of the spend: over less than the rest, a slope would be mostly noise


@dataclass(frozen=True)
class Groundwork:
    """What is kept of a selection's sets, which are too large to outlast it."""

    visits: int = 0
    plans: list[BudgetPlan] | None = None  # None where there is to be no budget curve

    @classmethod
    def of(cls, run: Run, picked: Contender) -> Groundwork:
        plans = None
        weighs_costs = run.campaign.has_costs and not ALGORITHMS[picked.algorithm].on_frames
        # Plans that reach most in all say nothing of what a target in each group costs.
        if weighs_costs and picked.keys and _has_a_lot(run) and not run.options.group_target:
            log.info("Planning for smaller budgets")
            with _unless_too_large():
                plans = _smaller_plans(run, picked)
        return cls(picked.selection.visits, plans)


def appraise(
    run: Run,
    simulator: Simulator,
    keys: list[int],
    table: pd.DataFrame,
    spread: dict[str, Any],
    groundwork: Groundwork,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the seeds' table with their losses, and entries for run.json.

    `simulator` and `spread` are those of the estimate.
    """
    options, plans, facts = run.options, groundwork.plans, dict[str, Any]()
    is_written = options.output or options.output_table
    if not _has_a_lot(run) or not (is_written or plans is not None):
        return table, facts
    with _unless_too_large():
        run.plan.rr_sets.checked_place()
        cost = table["total_cost"].iloc[-1] if run.campaign.has_costs else None
        problem = _problem(run, simulator.unbalanced(), cost)
        lot = lot_for(problem, keys, spread["mean"], plans or [], groundwork.visits)
        if plans is not None:
            facts |= _budget_facts(lot, plans, table, is_certain=spread["stderr"] == 0)
        if not is_written:
            return table, facts
        found = dropouts(lot)
        substitutes = [each.substitute for each in found if each.substitute is not None]
        why = []
        if options.output and lot.is_telling:
            facts["random_people"] = asdict(random_people(lot))
            why = reasons(lot, [each.loss for each in found])
        named = list({*substitutes, *(key for each in why for key in each.examples)})
        run.graph.labels_of(named)  # in one Spark job, since the graph keeps them
        check_names(run.campaign, substitutes)
        table = outcomes.with_dropouts(table, found, run.graph)
        if why:
            facts["reasons"] = [_reason(run, each) for each in why]
        if options.output and (names := names_of(run.campaign, named)):
            facts["names"] = names
    return table, facts


def _smaller_plans(run: Run, picked: Contender) -> list[BudgetPlan]:
    place, cover = run.plan.rr_sets.checked_place(), picked.selection.cover
    if cover is None:
        covers, cost = [], running_cost(run.campaign, picked.keys)[-1]
    else:
        covers = [cover, *picked.selection.other_covers]
        cost = cover.rules.cost(cover.rules.places(picked.keys))
    assert cost is not None
    settings = map(run.at_scale, run.options.scales)
    problems = [_problem(at, at.simulator(at.models[0], place, place), cost) for at in settings]
    return smaller_plans(problems, covers, cost)


def _has_a_lot(run: Run) -> bool:
    options = run.options
    return bool(run.plan.cascades) and options.cascades != "dataframe" and not options.time_limit


@contextmanager
def _unless_too_large() -> Iterator[None]:
    try:
        yield
    except (TooManySamples, DoesNotFit):
        warn(
            "no_substitutes",
            "There is no room to work out each seed's loss and substitute, or a budget curve "
            "(see --memory-limit).",
        )


def _problem(run: Run, simulator: Simulator, cost: Decimal | None) -> Problem:
    """Return the problem of reaching most. A plan that meets a target has its cost as budget."""
    options = run.options
    problem = Problem.of(simulator, options.k or run.campaign.allowed_count)
    budget = cost if options.has_target and options.seeds is None else options.budget
    return replace(problem, limits=replace(problem.limits, targets=None, budget=budget))


def _budget_facts(
    lot: Lot, plans: list[BudgetPlan], table: pd.DataFrame, is_certain: bool
) -> dict[str, Any]:
    """Return `budget_curve`, `marginal_cost` and, with values, `break_even`."""
    limits = lot.problem.limits
    assert limits.budget is not None
    plans = [plan for plan in plans if plan.budget < limits.budget]
    spreads = spreads_of(lot, plans, is_certain)
    known = [
        (min(spread, lot.spread), plan.cost, plan.seeds)
        for plan, spread in zip(plans, spreads, strict=True)
    ]
    totals = table["total_cost"].tolist()
    for plan in plans:  # the list's first seeds are a plan too, if seldom the best
        if count := bisect_right(totals, plan.budget):
            known.append((table["spread"].iloc[count - 1], totals[count - 1], lot.seeds[:count]))
    best = [
        max((each for each in known if each[1] <= plan.budget), key=lambda at: (at[0], -at[1]))
        for plan in plans
    ]
    best.append((lot.spread, totals[-1], lot.seeds))
    budgets = [*(plan.budget for plan in plans), limits.budget]
    curve = [
        {"budget": float(budget), "mean": float(mean), "cost": float(cost), "seeds": len(seeds)}
        for budget, (mean, cost, seeds) in zip(budgets, best, strict=True)
    ]
    if (campaign := lot.problem.goal.campaign).has_acceptance:
        rows = campaign.rows_of(list({key for *_, seeds in best for key in seeds}))
        fees = {row["id"]: row["accept"] * float(row["cost"]) for row in rows}
        for point, (*_, seeds) in zip(curve, best, strict=True):
            point["spend"] = float(sum(fees[key] for key in seeds))
    nobody = [] if limits.included else [{"cost": 0.0, "mean": 0.0}]
    return {"budget_curve": curve, **_where_to_stop(nobody + curve, campaign.has_values)}


def _where_to_stop(curve: list[dict[str, float]], has_values: bool) -> dict[str, float | None]:
    """Return `marginal_cost` and `break_even`. Only those who accept are paid."""
    spends, means = [at.get("spend", at["cost"]) for at in curve], [at["mean"] for at in curve]
    facts: dict[str, float | None] = {"marginal_cost": None}
    for spend, mean in zip(spends, means, strict=True):
        if spend < _LAST_STRETCH * spends[-1] and mean < means[-1]:
            facts["marginal_cost"] = (spends[-1] - spend) / (means[-1] - mean)
    if has_values:
        facts["break_even"] = curve[int(np.subtract(means, spends).argmax())]["cost"]
    return facts


def _reason(run: Run, reason: Reason) -> dict[str, Any]:
    def ids(keys: list[int]) -> list[str]:
        return list(map(as_text, run.graph.labels_of(keys)))

    return {
        "alone": reason.alone,
        "examples": [text for text in ids(reason.examples) if not looks_like_placeholder(text)],
        "group": None if reason.group is None else run.campaign.groups[reason.group].name,
        "overlaps_with": None if reason.overlaps_with is None else ids([reason.overlaps_with])[0],
        "overlap": reason.overlap,
    }
