"""--max-change: stop before anything is written, if the input is much smaller than last time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

from imax_spark.cluster.faults import FILE_FAULTS
from imax_spark.diffusion.estimate import FEWEST_TRIALS, PRECISION
from imax_spark.diffusion.interval import Z95
from imax_spark.errors import ChangedTooMuch, InputError
from imax_spark.log import stop
from imax_spark.pipeline.changes import keys_of
from imax_spark.pipeline.earlier import key_of, read_folder, sizes_of
from imax_spark.pipeline.outputs import Outputs
from imax_spark.pipeline.record import finite, run_record
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.scoring import rough_estimate
from imax_spark.write.stored_runs import RunKey, StoredRun, latest, series_of

DEFAULT_MAX_CHANGE = 0.2
_SMALLEST_FALL = 10  # in a small graph or list, a few people are a large share
_NAMES = {"graph_edges": "edges", "graph_vertices": "vertices", "opt_outs": "opt-outs"}


def refuse_bad_night(run: Run, job: str, outputs: Outputs) -> None:
    if not (run.options.output or outputs.table or outputs.previous):
        return
    record = run_record(run, job, run.models[0], {})
    key, sizes = key_of(record), sizes_of(record)
    limit = DEFAULT_MAX_CHANGE if run.options.max_change is None else run.options.max_change
    last_runs = {last.run_id: last for last in _last_runs(run, outputs, key)}.values()
    for last in list(last_runs) or filter(None, [outputs.previous]):
        falls = [
            f"the {_NAMES[name]} fell from {before:,} to {now:,}"
            for name, before in last.sizes.items()
            if before and (now := sizes[name]) is not None and _is_a_fall(before, now, limit)
        ]
        if not falls and last.key.goal == key.goal:
            falls += _fall_in_spread(run, last, limit)
        if falls:
            stop(
                "changed",
                f"Since the result in {last.place}, {' and '.join(falls)}, which is more than "
                f"--max-change {limit:g} allows. Check that the input is whole.",
                ChangedTooMuch,
            )


def _last_runs(run: Run, outputs: Outputs, key: RunKey) -> Iterator[StoredRun]:
    """Yield the results of the same job that this run would follow in its table, or replace."""
    if outputs.table:
        runs = [each for each in outputs.table.runs() if each.key.job == key.job]
        alike = [each for each in runs if series_of(each.key.labels) == series_of(key.labels)]
        if last := outputs.table.with_seeds(latest(alike or runs, key.labels)):
            yield last
    if run.options.output:
        with suppress(InputError, *FILE_FAULTS):  # a damaged result must still be replaceable
            last = read_folder(run.scratch.files, run.options.output)
            if last and (last.key.job == key.job or run.options.max_change is not None):
                yield last


def _fall_in_spread(run: Run, last: StoredRun, limit: float) -> Iterator[str]:
    before = last.spread
    if not before or not _is_a_fall(before, 0, limit) or run.plan.cascades is None:
        return
    now = error = 0.0
    with run.meter.step("estimate"):
        if keys := list(keys_of(run, last.seeds).values()):
            trials = run.options.trials and min(run.options.trials, FEWEST_TRIALS)
            moments = rough_estimate(run, keys, trials, max(limit / 4, PRECISION)).moments
            now, error = moments.means[0, -1], finite(moments.stderrs(0)[-1]) or 0
    if _is_a_fall(before, now + Z95 * math.hypot(error, last.stderr or 0), limit):
        yield f"the spread of its seeds fell from {before:,.1f} to {now:,.1f}"


def _is_a_fall(before: float, now: float, limit: float) -> bool:
    return before - now >= _SMALLEST_FALL and (before - now) / before > limit
