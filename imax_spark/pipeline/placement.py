"""Where each step of a run takes place: on DataFrames, on the compact graph, or on its shards."""

from __future__ import annotations

from imax_spark.diffusion.model import Model
from imax_spark.diffusion.room import why_it_does_not_fit
from imax_spark.errors import InputError
from imax_spark.graph.compact import backward_copy, compact_copy
from imax_spark.graph.shards.stored import NO_SHARDS, shards_of
from imax_spark.log import log
from imax_spark.pipeline.run import Run
from imax_spark.selection.registry import ALGORITHMS


class NoRoom(InputError):
    """An algorithm's graph or samples do not fit here, though another's might."""


def fastest_heuristic_engine(run: Run) -> str:
    return "dataframe" if _no_room(run, run.models[0], True, False) else "memory"


def place_selection(run: Run, model: Model, algorithm: str, wanted: str) -> str:
    """Return the algorithm's engine, made ready. `wanted` is the one for a heuristic."""
    entry = ALGORITHMS[algorithm]
    if entry.runs_on_shards:
        sharded = samples_on_shards(run, model, algorithm)
        if sharded and not run.scratch.cluster.has_arrow:
            raise NoRoom(NO_SHARDS)
        if sharded and (reason := _no_room(run, model, backward=True)):
            log.info("Samples will be drawn from shards, since %s.", reason)
        with run.meter.step("load"):
            shards_of(run.graph, backward=True) if sharded else backward_copy(run.graph)
        return "shards" if sharded else "memory"
    if entry.on_frames and (wanted == "dataframe" or not entry.is_heuristic):
        return "dataframe"
    user = "--engine memory" if entry.is_heuristic else algorithm
    _refuse_without_room(run, model, user, entry.walks_backward, shipped=not entry.is_heuristic)
    with run.meter.step("load"):
        compact_copy(run.graph)
    return "memory"


def place_cascades(run: Run, model: Model) -> str | None:
    """Return where the estimate runs, and say why. Return None if there is none."""
    if run.options.certify:
        samples_on_shards(run, model, "--certify")  # so that a refusal comes before any work
    wanted = run.options.cascades or "auto"
    if run.options.trials == 0:
        return None
    if wanted == "broadcast":
        _refuse_without_room(run, model, "--cascades broadcast", backward=False)
    if wanted != "auto":
        return wanted
    if reason := _no_room(run, model):
        on_shards = run.scratch.cluster.has_arrow
        way = "on shards" if on_shards else "as DataFrame passes"
        log.info("Cascades will run %s, since %s.", way, reason)
        return "shards" if on_shards else "dataframe"
    log.info("Cascades will run compiled on the executors, since the compact graph fits.")
    return "broadcast"


def samples_on_shards(run: Run, model: Model, user: str) -> bool:
    """Return whether `user` gets its reverse sets from shards, and not from the compact graph."""
    if run.options.cascades == "broadcast":
        _refuse_without_room(run, model, user, backward=True)
    return run.options.cascades == "shards" or _no_room(run, model, backward=True) is not None


def _no_room(run: Run, model: Model, backward: bool = False, shipped: bool = True) -> str | None:
    return why_it_does_not_fit(run.graph, model, run.options.memory_limit, backward, shipped)


def _refuse_without_room(
    run: Run, model: Model, user: str, backward: bool, shipped: bool = True
) -> None:
    if reason := _no_room(run, model, backward, shipped):
        others = [
            name for name, each in ALGORITHMS.items() if each.on_frames or each.runs_on_shards
        ]
        raise NoRoom(
            f"{user} cannot run here: {reason}. These work at any size: {', '.join(others)}, "
            "with --engine and --cascades left out."
        )
