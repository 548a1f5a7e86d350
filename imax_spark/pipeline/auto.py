"""Picking the seeds of the select job. Under `auto`, two algorithms compete for that."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from imax_spark.diffusion.estimate import PRECISION
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.moments import Moments
from imax_spark.graph.search import SlowSearch
from imax_spark.log import log, warn
from imax_spark.options import Options
from imax_spark.pipeline.plan import DoesNotFit
from imax_spark.pipeline.record import finite
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.selecting import Contender, pick, problem_of, seed_count
from imax_spark.selection.picks import tie_floor
from imax_spark.selection.problem import Problem
from imax_spark.selection.sampling import best

_ROUGHEST = 0.02  # the margin of a spread in the report, however clear the winner is


def pick_seeds(run: Run, model: Model) -> tuple[Contender, list[dict[str, Any]]]:
    """Return the winner and, if there was a contest, the `contenders` of run.json."""
    *heuristic, last = run.plan.algorithms
    rival = None
    try:
        rival = _pick(run, model, heuristic[0], may_give_up=True) if heuristic else None
    except SlowSearch:
        log.info("  left out, since its searches would take many passes")
    try:
        found = _pick(run, model, last, is_final=not heuristic)
    except DoesNotFit as error:
        if (fallback := next(iter(run.plan.selection))) == last:
            raise
        warn("no_sampling", f"These are the seeds of {fallback}, and may be poor. {error}")
        return rival or _pick(run, model, fallback), []
    if not heuristic or not found.keys:
        return rival or found, []
    with run.meter.step("select"):
        problem = problem_of(run, model, seed_count(run), found.place)
        winner, report = _judge(problem, rival, found) if rival else (found, [])
        if proof := found.selection.certificate:
            proof = best.certify(problem, winner.keys, proof)
    return replace(winner, selection=replace(winner.selection, certificate=proof)), report


def _pick(run: Run, model: Model, algorithm: str, **details: Any) -> Contender:
    wanted = _wanted(run.options, seed_count(run))
    log.info("Selecting %s with %s under %s", wanted, algorithm, run.describe(model))
    return pick(run, model, algorithm, **details)


def _wanted(options: Options, k: int) -> str:
    if options.has_target:
        return "seeds that meet the target"
    if options.budget is not None:
        return f"seeds for at most {options.budget}"
    return f"up to {k:,} seeds" if options.beyond_seeds else f"{k:,} seeds"


def _judge(
    problem: Problem, heuristic: Contender, sampled: Contender
) -> tuple[Contender, list[dict[str, Any]]]:
    """Score both lists on samples that neither saw. The heuristic wins a tie."""
    both = heuristic, sampled
    lists = [each.keys for each in both]
    moments = problem.samples.estimate(lists, "contest", judged=2, precision=_precision).moments
    spreads = moments.means[:, -1].tolist()
    report = [
        {
            "algorithm": each.algorithm,
            "spread": spreads[row],
            "stderr": finite(moments.stderrs(row)[-1]),
        }
        for row, each in enumerate(both)
    ]
    return sampled if spreads[0] < tie_floor(spreads[1]) else heuristic, report


def _precision(moments: Moments) -> float:
    """Each spread need only be known within half of the gap between them."""
    lower, higher = sorted(moments.means[:, -1])
    gap = 1 - lower / higher if higher > 0 else 0
    return min(max(gap / 2, PRECISION), _ROUGHEST)
