"""The estimate step: what lists of seeds reach, on samples that the selection never saw."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.campaign.own_seeds import running_cost
from imax_spark.cluster.memory import format_bytes
from imax_spark.diffusion.estimate import PRECISION, Cascades, Estimate
from imax_spark.diffusion.interval import Z95
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.outflows import outflows
from imax_spark.diffusion.samples.rr_sets import TooManySamples
from imax_spark.diffusion.scores import can_score, score_everyone
from imax_spark.diffusion.simulator import Simulator
from imax_spark.diffusion.tally import Tally
from imax_spark.errors import InputError
from imax_spark.log import log, warn
from imax_spark.pipeline import outcomes
from imax_spark.pipeline.appraisal import Groundwork, appraise
from imax_spark.pipeline.inputs.lineup import algorithms_of
from imax_spark.pipeline.plan import WAYS, DoesNotFit
from imax_spark.pipeline.record import finite
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.seed_table import seed_table
from imax_spark.pipeline.selecting import problem_of, refusing_too_many_samples, seed_count, select
from imax_spark.selection.problem import Certificate
from imax_spark.selection.sampling import best

BASELINE = "max-degree"
# Where many people cost nothing, the baseline takes no more than so many, or ten times the list.
_LONG_BASELINE = 1_000


@dataclass(frozen=True)
class Score:
    table: pd.DataFrame  # seeds.csv
    facts: dict[str, Any]  # for run.json: spread, and where they exist certificate, lift, groups
    certificate: Certificate | None
    baseline: pd.DataFrame | None = None  # the curve of max-degree
    sizes: np.ndarray | None = None  # what the seeds reached in each trial
    reach: DataFrame | None = None  # for --reach-output
    scores: DataFrame | None = None  # for --scores-output


def place_of_estimate(run: Run) -> str | None:
    """Say where the estimate will run, if there is one. Any refusal thus comes before the work."""
    if run.options.certify:
        run.plan.rr_sets.checked_place()
    if run.options.scores_output and not can_score(_scoring_simulator(run)):
        raise DoesNotFit("--scores-output needs room for the graph on each executor. Leave it out.")
    if (step := run.plan.cascades) is None:
        return None
    place = step.checked_place()
    if run.options.cascades in (None, "auto"):
        log.info("Cascades will run %s, since %s.", WAYS[place], step.reason or "that fits")
    return place


def score(
    run: Run,
    model: Model,
    keys: list[int],
    certificate: Certificate | None,
    with_baseline: bool,
    groundwork: Groundwork,
) -> Score:
    found = _score_list(run, model, keys, certificate, with_baseline, groundwork)
    if run.options.scores_output is None:
        return found
    log.info("Scoring everyone")
    return replace(found, scores=score_everyone(_scoring_simulator(run), keys))


def _scoring_simulator(run: Run) -> Simulator:
    place = run.plan.rr_sets.checked_place()
    return run.simulator(run.models[0], place, place).unbalanced()


def _score_list(
    run: Run,
    model: Model,
    keys: list[int],
    certificate: Certificate | None,
    with_baseline: bool,
    groundwork: Groundwork,
) -> Score:
    if run.options.certify and certificate is None and keys:
        certificate = _certify(_within_plan(run, keys), model, keys)
    proof = {} if certificate is None else {"certificate": asdict(certificate)}
    if run.plan.cascades is None or not keys:
        return _without_trials(run, keys, proof, certificate)

    rival = _baseline_seeds(run, model, keys) if with_baseline else []
    log.info("Estimating the spread under %s", run.describe(model))
    lists, limit = [keys, rival] if rival else [keys], run.options.time_limit
    simulator, found = estimate_lists(
        run, model, lists, "estimate", run.options.trials, seconds=limit,
        needs_sizes=run.options.target is not None, count_reach=bool(run.options.reach_output),
    )  # fmt: skip
    cascades, tally, converged = found
    if not converged and run.options.trials is None:
        warn(
            "not_converged",
            f"The estimate has not settled within {PRECISION:.1%} after {tally.trials:,} "
            "trials. More --trials, or more time, give a surer one.",
        )
    table = seed_table(run.campaign, keys, tally.moments)
    facts = {
        **outcomes.facts_of(run.campaign, found, simulator.people_reached(found, limit)),
        **proof,
    }
    table, appraisal = appraise(run, simulator, keys, table, facts["spread"], groundwork)
    facts |= appraisal
    if run.campaign.has_costs and run.campaign.has_values:
        cost = facts.get("acceptance", {}).get("spend", table["total_cost"].iloc[-1])
        _remark_on_a_loss(float(cost), facts["spread"]["mean"])
    baseline = None
    if rival:
        facts["lift"], baseline = _lift(run, tally, rival)
    reach = _reach_table(run, cascades, tally.trials) if run.options.reach_output else None
    return Score(
        table, facts, certificate, baseline, tally.sizes if len(tally.sizes) else None, reach
    )


def score_together(run: Run, model: Model, lists: list[list[int]]) -> Estimate:
    """Score several lists on the same samples, each within the usual margin."""
    return estimate_lists(run, model, lists, "estimate", run.options.trials, judged=len(lists))[1]


def rough_estimate(run: Run, keys: list[int], trials: int | None, margin: float) -> Estimate:
    stopping = {"seconds": run.options.time_limit, "precision": lambda _: margin}
    return estimate_lists(run, run.models[0], [keys], "rough", trials, **stopping)[1]


def estimate_lists(
    run: Run, model: Model, lists: list[list[int]], purpose: str, trials: int | None, **details: Any
) -> tuple[Simulator, Estimate]:
    """`details` go to `Simulator.estimate`."""
    step, check = run.plan.cascades, run.plan.check
    assert step is not None
    budget = format_bytes(run.plan.memory_budget(step.place))
    cause = f"One cascade takes more than the driver's {budget} (see --memory-limit)"
    for place in filter(None, (step.place, step.fallback)):
        if place != step.place:
            warn("slow_cascades", f"{cause}, so cascades run as DataFrame passes, which is slow.")
        simulator = run.simulator(model, place, None if check.refusal else check.place)
        try:
            found = simulator.estimate(lists, purpose, trials, **details)
        except TooManySamples:
            continue
        if (method := found.cascades.method) != Cascades.method:
            log.info("  from %s, which cost less here; --trials N runs cascades", method)
        return simulator, found
    raise InputError(f"{cause}. Raise that, or use --cascades dataframe.")


def _without_trials(
    run: Run, keys: list[int], proof: dict[str, Any], certificate: Certificate | None
) -> Score:
    figure = None if keys else 0.0
    if not keys:
        warn("no_seeds", "No seed was picked, since nobody who may be one brings anyone else in.")
    spread = {"mean": figure, "stderr": figure, "trials": 0, "converged": not keys}
    return Score(seed_table(run.campaign, keys, None), {"spread": spread, **proof}, certificate)


def _within_plan(run: Run, keys: list[int]) -> Run:
    """Rivals of a plan that meets a target may cost what it does, or else be as many."""
    if not run.options.has_target or run.options.seeds is not None:
        return run
    budget = running_cost(run.campaign, keys)[-1] if run.campaign.has_costs else None
    k = len(keys) if budget is None else run.options.k
    options = replace(run.options, k=k, budget=budget, target=None, group_target=None)
    return replace(run, options=options, campaign=replace(run.campaign, budget=budget))


def _certify(run: Run, model: Model, keys: list[int]) -> Certificate:
    log.info("Certifying the seeds")
    campaign, k = run.campaign, len(keys)
    if campaign.budget is not None:
        k = run.options.k or campaign.allowed_count
    elif campaign.beyond_seeds and run.options.seeds is None:
        k = seed_count(run)
    run = replace(run, campaign=replace(campaign, target=None, group_target=None))
    place = run.plan.rr_sets.checked_place()
    problem = problem_of(run, model, min(k, campaign.allowed_count), place)
    with refusing_too_many_samples("--certify"):
        return best.certify(problem, keys)


def _remark_on_a_loss(cost: float, value: float) -> None:
    if cost > value:
        warn(
            "unprofitable",
            "If values are in the same money as fees, this list costs more than it brings: "
            f"{cost:,.2f} for a value of {value:,.2f}.",
        )


def _baseline_seeds(run: Run, model: Model, keys: list[int]) -> list[int]:
    """Return as many of the best connected, or with costs those whom the same money buys."""
    step, k = run.plan.cascades, len(keys)
    engine = "memory" if step and step.place == "broadcast" else "dataframe"
    scores = None
    if step and step.place == run.plan.check.place == "shards" and model.p is None:
        scores = outflows(run.simulator(model, "shards", "shards").unbalanced())
    if run.campaign.has_costs:
        cost = running_cost(run.campaign, keys)[-1]
        run = replace(run, campaign=run.campaign.within(cost))
        if cost:
            k = min(run.options.k or max(10 * k, _LONG_BASELINE), run.campaign.allowed_count)
    return select(run, model, BASELINE, engine, k, aside=True, outflows=scores).picks.vertices


def _lift(run: Run, tally: Tally, rival: list[int]) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return our final lead over the baseline, and the baseline's curve."""
    moments = tally.moments
    lift, errors = moments.difference(0, 1)
    theirs = float(moments.means[1, -1])
    final = {"mean": float(lift[-1]), "stderr": finite(errors[-1]), "baseline_spread": theirs}
    own, their_own = (tally.own / tally.trials).tolist()
    if not run.campaign.beyond_seeds and 2 * own > moments.means[0, -1]:
        final["baseline_beyond"] = max(theirs - their_own, 0.0)  # which the page then compares
    columns = {
        "rank": np.arange(1, len(lift) + 1),
        "spread": moments.means[1],
        "stderr": moments.stderrs(1),
        "lift": lift,
        "lift_stderr": errors,
    }
    curve = pd.DataFrame(columns).head(len(rival))
    if run.campaign.has_costs:
        curve["total_cost"] = running_cost(run.campaign, rival)
        final["baseline_cost"] = float(curve["total_cost"].iloc[-1])
    has_the_best = run.options.seeds is None and algorithms_of(run.options)[-1] == "best"
    if lift[-1] + Z95 * errors[-1] < -1e-9 * theirs and not (
        has_the_best or run.options.has_target
    ):
        warn(
            "behind_baseline",
            f"These seeds reach {theirs + lift[-1]:,.1f}, less than the {theirs:,.1f} of those "
            f"that {BASELINE} picks. The default algorithm finds better seeds than either.",
        )
    return final, curve


def _reach_table(run: Run, cascades: Cascades, trials: int) -> DataFrame:
    counts = run.graph.frame.vertices.select("id").join(cascades.reach_counts(), "id", "left")
    names = {"added": "probability"}
    if run.campaign.reached_count:
        names["already"] = "reached_anyway"
    shares = ((F.coalesce(old, F.lit(0)) / trials).alias(new) for old, new in names.items())
    return run.graph.labelled(counts.select("id", *shares), "id")
