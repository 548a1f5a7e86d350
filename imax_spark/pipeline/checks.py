"""Refusing options that contradict each other or do not apply, before any work is done."""

from __future__ import annotations

from imax_spark.errors import InputError, flag
from imax_spark.options import COMPARE, ESTIMATE, SELECT, Options
from imax_spark.selection.registry import ALGORITHMS, DEFAULT_ALGORITHM

_ALGORITHM_OPTIONS = sorted({name for entry in ALGORITHMS.values() for name in entry.options})
_NEEDS = {"id": "vertices", "value": "vertices", "cost": "vertices", "budget": "cost"}


def check_options(options: Options, job: str) -> None:
    options.for_reading().check()
    given = options.given()
    for name, needed in _NEEDS.items():
        if name in given and needed not in given:
            raise InputError(f"{flag(name)} needs {flag(needed)}. Add that, or leave it out.")
    if job != ESTIMATE and "cost" in given and "budget" not in given:
        raise InputError("--cost needs --budget. Add that, or leave it out.")
    _check_model(options, job)
    _check_estimate(options, job)
    _check_outputs(options)
    if job == SELECT:
        check_algorithms(options, [options.algorithm or DEFAULT_ALGORITHM])
    if job == ESTIMATE and options.seeds is None:
        raise InputError("There are no seeds to score. Name them with --seeds FILE.")


def check_algorithms(options: Options, names: list[str]) -> None:
    for name in names:
        if name not in ALGORITHMS:
            raise InputError(
                f"There is no algorithm {name!r}. Choose from {', '.join(ALGORITHMS)}."
            )
    for option in _ALGORITHM_OPTIONS:
        takers = [name for name, entry in ALGORITHMS.items() if option in entry.options]
        refusers = [name for name in names if name not in takers]
        # --value changes the question, so every algorithm in a comparison must take it.
        unusable = refusers if option == "value" else refusers == names
        if unusable and getattr(options, option) is not None:
            raise InputError(
                f"{flag(option)} has no meaning for {', '.join(refusers)}. "
                f"Leave it out, or use one of {', '.join(takers)}."
            )


def _check_model(options: Options, job: str) -> None:
    if options.p is None:
        return
    if job != COMPARE and len(options.p) > 1:
        raise InputError(
            "--p takes one number here, with a decimal point; only compare takes several."
        )
    if options.model in ("wc", "lt"):
        raise InputError(f"--p does not apply to --model {options.model}. Leave it out.")
    if options.probability is not None:
        raise InputError("--p and --probability both set the chances. Give one.")


def _check_estimate(options: Options, job: str) -> None:
    if options.trials != 0:
        return
    if job == COMPARE or (job == ESTIMATE and not options.certify):
        raise InputError(f"--trials 0 leaves {job} nothing to do. Give at least 1.")
    for name in ("time_limit", "reach_output", "cascades"):
        if getattr(options, name) not in (None, "auto"):
            raise InputError(
                f"{flag(name)} applies to the estimate, which --trials 0 skips. Drop one."
            )


def _check_outputs(options: Options) -> None:
    folders = [folder.rstrip("/") for folder in (options.output, options.reach_output) if folder]
    if options.overwrite and not folders:
        raise InputError("--overwrite needs --output. Add that, or leave it out.")
    if len(set(folders)) < len(folders):
        raise InputError("--output and --reach-output name the same folder. Give each its own.")
