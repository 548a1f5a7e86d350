"""The select step: run one algorithm, and keep its rounds for a run that resumes."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from decimal import Decimal
from functools import partial
from itertools import count
from typing import Any

from pyspark.sql import DataFrame

from imax_spark.cluster.deadline import time_limit
from imax_spark.cluster.journal import Journal
from imax_spark.cluster.memory import format_bytes
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.samples.rr_sets import TooManySamples
from imax_spark.errors import InputError
from imax_spark.graph.compact import backward_copy, compact_copy
from imax_spark.graph.search import Patience, SlowSearch
from imax_spark.graph.shards.stored import shards_of
from imax_spark.log import log
from imax_spark.pipeline.plan import DoesNotFit
from imax_spark.pipeline.run import Run
from imax_spark.selection.degree.problem import DegreeProblem
from imax_spark.selection.picks import Picks
from imax_spark.selection.planning.confirmation import meet_targets
from imax_spark.selection.planning.scenarios import select_for_all
from imax_spark.selection.problem import Certificate, Problem, Selection
from imax_spark.selection.registry import ALGORITHMS

DEFAULT_K = 50
MOST_FOR_A_TARGET = 10_000  # seeds, unless --k allows more
_MOST_LEVELS = 24  # of a search on DataFrames; social graphs are crossed in fewer


@dataclass(frozen=True)
class Contender:
    algorithm: str
    place: str
    selection: Selection

    @property
    def keys(self) -> list[int]:
        return self.selection.picks.vertices


def engine_name(place: str) -> str:
    """Return what run.json and results.csv call a selection's place."""
    return "memory" if place == "broadcast" else place


def seed_count(run: Run) -> int:
    """Return k: exact, or the most that may be picked where it is only a cap."""
    options, campaign = run.options, run.campaign
    k, allowed, included = options.k, campaign.allowed_count, len(campaign.included)
    if k is not None and k < included:
        raise InputError(
            f"--k is {k}, but --include lists {included:,} people, who count in it. Raise it."
        )
    if options.has_target:
        return min(k or max(MOST_FOR_A_TARGET, included), allowed)
    if options.k_is_open:
        return min(k or allowed, allowed)
    if k is None and included > DEFAULT_K:
        raise InputError(
            f"--k is {DEFAULT_K} by default, but --include lists {included:,} people, who count in "
            "it. Give a larger --k."
        )
    if (k or DEFAULT_K) > allowed and not campaign.beyond_seeds:
        everyone = allowed == run.graph.report.vertices
        who = "vertices" if everyone else "vertices that may be seeds"
        raise InputError(
            f"--k is {k or f'{DEFAULT_K} by default'}, but the graph has only {allowed:,} "
            f"{who}. Give a --k of at most {allowed}."
        )
    return min(k or DEFAULT_K, allowed)


def problem_of(run: Run, model: Model, k: int, place: str) -> Problem:
    return Problem.of(run.simulator(model, place, place), k, bool(run.options.certify))


def pick(
    run: Run,
    model: Model,
    algorithm: str,
    may_give_up: bool = False,
    seconds: float | None = None,
    is_final: bool = True,
) -> Contender:
    """Run an algorithm where the plan puts it.

    A slow search on DataFrames is finished in memory. Where the graph does not fit it goes on, or
    if it `may_give_up` raises SlowSearch.
    """
    step, patience = run.plan.selection[algorithm], Patience()
    if step.fallback or may_give_up:
        patience = Patience(_MOST_LEVELS, whole_searches=not may_give_up)

    def pick_at(place: str) -> Contender:
        with run.meter.step("load"):
            _build_arrays(run, place, ALGORITHMS[algorithm].runs_on_shards)
        with run.meter.step("select"), time_limit(run.scratch.spark, seconds):
            selection = select(run, model, algorithm, place, patience=patience, is_final=is_final)
        return Contender(algorithm, place, selection)

    if step.reason and not step.refusal:
        log.info("  samples will be drawn from shards, since %s", step.reason)
    try:
        return pick_at(step.checked_place())
    except SlowSearch:
        if step.fallback is None:
            raise
        log.info("  its searches take many passes, so it finishes in memory")
        return pick_at(step.fallback)


def _build_arrays(run: Run, place: str, backward: bool) -> None:
    if place == "shards":
        shards_of(run.graph, backward)
    elif place != "dataframe":
        (backward_copy if backward else compact_copy)(run.graph)


def select(
    run: Run,
    model: Model,
    algorithm: str,
    place: str,
    k: int | None = None,
    aside: bool = False,
    patience: Patience | None = None,
    outflows: DataFrame | None = None,
    is_final: bool = True,
) -> Selection:
    """Pick seeds, or recall them. Their times count from the start of the selection.

    A selection made `aside` from the run's own is neither logged nor kept for resuming.
    """
    entry, step = ALGORITHMS[algorithm], f"select-{algorithm}-{model.p}"
    resumable = run.resumable and not aside
    journal = Journal(run.scratch.files, run.loaded.scratch.folder)
    saved = journal.recall(step) if resumable else None
    is_finished = saved and saved.pop("finished")
    earlier = _restore(saved) if saved else None
    if earlier:
        log.info("  resuming after %d seeds", len(earlier.picks.vertices))
        if is_finished:
            return earlier
    started = time.perf_counter() - (max(earlier.picks.times, default=0) if earlier else 0)

    def record(selection: Selection, finished: bool) -> Selection:
        selection = replace(selection, picks=_shifted(selection.picks, -started))
        # The budget curve needs the sets, and a retry must plan the same curve and substitutes.
        if resumable and selection.cover is None:
            journal.remember(step, {**_facts(selection), "finished": finished})
        return selection

    rounds = count(1)

    def finish_round(picks: Picks) -> None:
        record(Selection(picks), False)
        if not aside:
            goal = f" of {picks.limit:,}" if picks.money is None else ""
            log.info("  round %d: %s%s seeds", next(rounds), f"{len(picks.vertices):,}", goal)

    given = run.options.given()
    parameters = {name: given[name] for name in entry.parameters if name in given}
    function, k = entry.function(place), k or seed_count(run)
    function = partial(function, **parameters) if parameters else function
    if not entry.on_frames:
        with refusing_too_many_samples(algorithm):
            if len(run.options.scales) > 1 and not aside:
                return record(select_for_all(_scenarios(run, k, place), function), True)
            sampled = replace(problem_of(run, model, k, place), is_final=is_final)
            return record(meet_targets(sampled, function), True)
    resumed = _shifted(earlier.picks, started) if earlier else None
    with run.scratch.scope() as scratch:
        problem = DegreeProblem(
            run.graph, model, run.campaign, scratch, k, run.options.seed, patience or Patience(),
            resumed, finish_round, outflows,
        )  # fmt: skip
        return record(_after_included(problem, function), True)


def _scenarios(run: Run, k: int, place: str) -> list[Problem]:
    """Return a problem for each --scale. Their sets are in memory together."""
    problems, scales = list[Problem](), run.options.scales
    for scaled in map(run.at_scale, scales):
        simulator = scaled.simulator(scaled.models[0], place, place)
        simulator = replace(simulator, memory_budget=simulator.memory_budget // len(scales))
        problems.append(Problem.of(simulator, k, bool(run.options.certify) and not problems))
    return problems


@contextmanager
def refusing_too_many_samples(user: str) -> Iterator[None]:
    try:
        yield
    except TooManySamples as error:
        raise DoesNotFit(
            f"The samples of {user} take over {format_bytes(error.needed)}, more than the driver "
            "has for them. Raise --memory-limit, or use a heuristic without --certify."
        ) from None


def _after_included(problem: DegreeProblem, pick: Callable[..., Selection]) -> Selection:
    """A heuristic treats the included seeds as it does the reached: as earlier picks."""
    if not (included := problem.campaign.included):
        return pick(problem)
    rest, now = problem.campaign.after_included(), time.perf_counter()
    later = replace(problem, campaign=rest, k=min(problem.k - len(included), rest.allowed_count))
    picks = pick(later).picks if later.k else later.no_picks()
    times = [now] * len(included) + picks.times
    return Selection(Picks(problem.k, picks.money, included + picks.vertices, times))


def _shifted(picks: Picks, seconds: float) -> Picks:
    return replace(picks.copy(), times=[moment + seconds for moment in picks.times])


def _facts(selection: Selection) -> dict[str, Any]:
    facts = asdict(selection)
    money = selection.picks.money
    facts["picks"]["money"] = None if money is None else str(money)
    return facts


def _restore(facts: dict[str, Any]) -> Selection:
    picks, proof = Picks(**facts["picks"]), facts["certificate"]
    picks.money = None if picks.money is None else Decimal(picks.money)
    return Selection(**{**facts, "picks": picks, "certificate": proof and Certificate(**proof)})
