"""Finding the options that contradict each other or do not apply, before any work is done."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from imax_spark.diffusion.models import CHANCE_OPTIONS, DEFAULT_MODEL, MODELS
from imax_spark.errors import InputError, flag
from imax_spark.options import (
    COMPARE,
    CONTAIN,
    ESTIMATE,
    FIT,
    ID_LISTS,
    OWN_LISTS,
    PREPARE,
    REVIEW,
    SELECT,
    Options,
)
from imax_spark.pipeline.inputs.lineup import algorithms_of, choose_lineup
from imax_spark.read.read_options import TABLE_PREFIX
from imax_spark.selection.registry import ALGORITHMS, AUTO, GOALS

_ALGORITHM_OPTIONS = sorted({name for entry in ALGORITHMS.values() for name in entry.options})
_NEEDS = {
    **dict.fromkeys(("value", "cost", "group"), "vertices"),
    **dict.fromkeys(("actions_where", "user", "item", "time", "window", "date_order"), "actions"),
    "budget": "cost",
    "default_value": "value",
    "default_cost": "cost",
    "group_target": "group",
    "show": "vertices",
    "min_gain": "previous",
}
NO_DELAYS = (
    "--deadline needs to know how long word takes to pass an edge. Give the median with --delay, "
    "such as --delay 2d, or fit it to a log with --actions."
)
_REQUIRED = {
    ESTIMATE: ("seeds", "There are no seeds to score. Name them with --seeds FILE."),
    FIT: ("actions", "There is no log to fit the chances to. Name it with --actions PATH."),
    REVIEW: ("outcome", "There is no outcome to review. Name who acted, and when, with --outcome."),
    PREPARE: ("output", "The prepared graph needs a place. Name a folder with --output DIR."),
}


def option_problems(options: Options, job: str) -> list[str]:
    return [
        *problems_of(options.for_reading().check),
        *_missing(options, job),
        *_model_problems(options, job),
        *_time_problems(options, job),
        *_uncertainty_problems(options, job),
        *_estimate_problems(options, job),
        *_output_problems(options),
        *_lineup_problems(options, job),
        *(_containment_problems(options) if job == CONTAIN else ()),
    ]


def problems_of(check: Callable[..., object], *arguments: Any) -> list[str]:
    """Return the message of the InputError that a check raises, if it does."""
    try:
        check(*arguments)
    except InputError as error:
        return [str(error)]
    return []


def _missing(options: Options, job: str) -> Iterator[str]:
    given = options.given()
    for name, needed in _NEEDS.items():
        if job == REVIEW and name in ("user", "time", "date_order"):  # they describe --outcome
            continue
        if name in given and needed not in given:
            yield f"{flag(name)} needs {flag(needed)}. Add that, or leave it out."
    for name in options.encoding or ():
        if name != "edges" and name not in given:
            yield f"--encoding {name}= needs {flag(name)}. Add that, or leave it out."
    # A list has no other columns to count from, so there --id must be a name.
    names_a_list_column = given.keys() & {*ID_LISTS, *OWN_LISTS} and not str(options.id).isdigit()
    if "id" in given and "vertices" not in given and not names_a_list_column:
        yield "--id needs --vertices, or a list with a column of that name. Or leave it out."
    picks = job not in (ESTIMATE, REVIEW) and "blocked" not in given
    if picks and "cost" in given and not options.k_is_open:
        wanted = "--budget, --target or --group-target" if job == SELECT else "--budget"
        yield f"--cost needs {wanted}. Add that, or leave it out."
    if job == REVIEW and "seeds" not in given:
        yield "There is no plan to review. Name its folder, or a list of its seeds, with --seeds."
    if job in _REQUIRED and _REQUIRED[job][0] not in given:
        yield _REQUIRED[job][1]


def _containment_problems(options: Options) -> Iterator[str]:
    if (options.sources is None) == (options.random_sources is None):
        yield "Say where it starts, with one of --sources and --random-sources."
    for name in filter(options.asks_for, ("k", "samples") if options.blocked is not None else ()):
        yield f"{flag(name)} is for picking a list, but --blocked gives one. Drop one."
    if options.cascades == "dataframe":
        yield "contain does not run with --cascades dataframe. Leave it out."


def _lineup_problems(options: Options, job: str) -> list[str]:
    if job == SELECT:
        return list(_algorithm_problems(options, algorithms_of(options)))
    if job != COMPARE:
        return []
    return problems_of(choose_lineup, options) or list(
        _algorithm_problems(options, choose_lineup(options).algorithms)
    )


def _algorithm_problems(options: Options, names: list[str]) -> Iterator[str]:
    if unknown := [name for name in names if name not in ALGORITHMS]:
        known = [AUTO] * (options.algorithm is not None) + list(ALGORITHMS)
        yield f"There is no algorithm {unknown[0]!r}. Choose from {', '.join(known)}."
        return
    for option in filter(options.asks_for, _ALGORITHM_OPTIONS):
        takers = [name for name, entry in ALGORITHMS.items() if option in entry.options]
        refusers = [name for name in names if name not in takers]
        # A goal changes the question, so every algorithm in a comparison must take it.
        if refusers if option in GOALS else refusers == names:
            yield (
                f"{flag(option)} has no meaning for {', '.join(refusers)}. "
                f"Leave it out, or use one of {', '.join(takers)}."
            )


def _model_problems(options: Options, job: str) -> Iterator[str]:
    model = options.model or DEFAULT_MODEL
    setters = [flag(name) for name in CHANCE_OPTIONS if options.asks_for(name)]
    if setters[1:]:
        yield f"{setters[0]} and {setters[1]} both set the chances. Give one."
    if options.p is not None and job != COMPARE and len(options.p) > 1:
        yield "--p takes one number here, with a decimal point; only compare takes several."
    for name in filter(options.asks_for, CHANCE_OPTIONS):
        if name not in MODELS[model].takes:
            yield f"{flag(name)} does not apply to --model {model}. Drop one."


def _time_problems(options: Options, job: str) -> Iterator[str]:
    timed = [name for name in ("deadline", "delay") if options.asks_for(name)]
    if timed and options.max_steps is not None:
        yield f"{flag(timed[0])} counts time, and --max-steps counts steps. Give one."
    if timed == ["deadline"] and (options.p or options.model == "wc"):  # so no fit is in use
        yield NO_DELAYS
    if timed == ["delay"] and job != REVIEW and (job == COMPARE or options.trials == 0):
        yield "Without --deadline, --delay only times the estimate of one list. Add one or drop it."
    for name in timed + ["accept"] * options.asks_for("accept"):
        if options.cascades == "dataframe":
            yield f"{flag(name)} does not run with --cascades dataframe. Drop one."


def _uncertainty_problems(options: Options, job: str) -> Iterator[str]:
    if isinstance(options.accept, str) and options.vertices is None:
        yield f"--accept {options.accept} is a column, and so needs --vertices. Or give a chance."
    if len(options.scales) == 1:
        return
    for name in filter(options.asks_for, ("target", "group_target", "previous")):
        yield f"{flag(name)} takes one --scale, not several. Drop one."
    if job == ESTIMATE and options.trials == 0:
        yield "Several of --scale apply to the estimate, which --trials 0 skips. Drop one."
    entry = ALGORITHMS.get(options.algorithm or AUTO)
    if job == SELECT and entry and entry.on_frames:
        yield (
            f"{options.algorithm} cannot pick one list for several of --scale. "
            "Give one, or leave --algorithm out."
        )


def _estimate_problems(options: Options, job: str) -> Iterator[str]:
    if options.trials != 0:
        return
    if job in (COMPARE, CONTAIN) or (
        job == ESTIMATE and not (options.certify or options.scores_output)
    ):
        yield f"--trials 0 leaves {job} nothing to do. Give at least 1."
        return
    of_the_estimate = ["time_limit", "reach_output"]
    entry = ALGORITHMS.get(algorithms_of(options)[-1])
    asks_for_sets = options.certify or options.previous or options.scores_output
    draws_reverse_sets = asks_for_sets or (entry and entry.runs_on_shards)
    if options.cascades == "dataframe" or not draws_reverse_sets:
        of_the_estimate.append("cascades")
    if job == ESTIMATE:
        of_the_estimate.append("target")
    if options.group_target is None and job != REVIEW:
        of_the_estimate.append("group")
    for name in of_the_estimate:
        if getattr(options, name) not in (None, "auto"):
            yield f"{flag(name)} applies to the estimate, which --trials 0 skips. Drop one."


def _output_problems(options: Options) -> Iterator[str]:
    folders = options.folders.values()
    if (
        options.scores_table
        and options.scores_table.lower() == (options.output_table or "").lower()
    ):
        yield "--scores-output and --output-table name the same table. Give each its own."
    if options.overwrite and not (folders or options.scores_table):
        table = " --output-table only ever appends." if options.output_table else ""
        yield f"--overwrite needs --output. Add that, or leave it out.{table}"
    if not (options.output or options.output_table or options.previous):
        if options.max_change is not None:
            yield "--max-change needs --output, --output-table or --previous, to compare with."
        if options.label and not str(options.seeds).startswith(TABLE_PREFIX):
            yield "--label needs --output-table. Add that, or leave it out."
    for folder in folders:
        if folder.startswith(TABLE_PREFIX):
            yield f"An output is a folder, not {folder}. The seeds can go to --output-table NAME."
