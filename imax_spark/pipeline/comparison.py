"""The compare job: several algorithms and the user's own lists, scored on the same cascades."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from imax_spark.campaign.own_seeds import read_old_seeds, running_cost
from imax_spark.cluster.deadline import OutOfTime
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.tally import Tally
from imax_spark.errors import InputError
from imax_spark.log import log, warn
from imax_spark.options import COMPARE
from imax_spark.pipeline.earlier import latest_seeds
from imax_spark.pipeline.inputs.lineup import choose_lineup
from imax_spark.pipeline.outputs import Outputs
from imax_spark.pipeline.record import json_bytes, run_record
from imax_spark.pipeline.results import Comparison
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.scoring import place_of_estimate, score_together
from imax_spark.pipeline.seed_table import check_names, names_of
from imax_spark.pipeline.selecting import engine_name, pick, seed_count, select
from imax_spark.safe_csv import csv_bytes
from imax_spark.write.report.comparison_page import comparison_page

_COLUMNS = (
    "algorithm", "p", "k", "model", "engine", "status", "spread", "stderr", "seconds", "similarity",
    "difference", "difference_stderr", "behind_best", "behind_best_stderr", "id", "message",
)  # fmt: skip
_WHERE_THEY_APPLY = ("total_cost", "own")
_WARM_UP_SEEDS = 2


@dataclass(frozen=True)
class _Entry:
    name: str
    engine: str
    keys: list[int] = field(default_factory=list)
    seconds: list[float] | None = None
    status: str = "ok"
    message: str | None = None


def compare(run: Run, outputs: Outputs) -> Comparison:
    options, lineup = run.options, choose_lineup(run.options)
    k = seed_count(run) if lineup.algorithms else None
    models = run.models
    own = []
    with run.meter.step("load"):
        for name, source in lineup.own_lists.items():
            seeds = latest_seeds(run.scratch.spark, source, run.options)
            own.append(_Entry(name, "given", read_old_seeds(run.campaign, seeds, name)))
    kind = place_of_estimate(run)
    assert kind is not None  # compare refuses --trials 0

    rows: list[dict[str, Any]] = []
    estimates, listed = [], set[int]()
    for model in models:
        entries = [_attempt(run, model, name) for name in lineup.algorithms]
        check_names(run.campaign, list({key for entry in entries for key in entry.keys}))
        done = [entry for entry in entries + own if entry.keys]
        listed.update(key for entry in done for key in entry.keys)
        if done:
            log.info("Scoring %d lists under %s", len(done), run.describe(model))
            with run.meter.step("estimate"):
                found = score_together(run, model, [entry.keys for entry in done])
            estimates.append(
                {"p": model.p, "trials": found.moments.trials, "converged": found.converged}
            )
            rows += _rows(run, model, done, found.tally, lineup.reference)
        rows += [_row(model, entry, k=options.k or k) for entry in entries if not entry.keys]
    if not estimates:
        raise InputError(f"No algorithm finished. {rows[0]['algorithm']}: {rows[0]['message']}")

    results = pd.DataFrame(rows, columns=_COLUMNS).astype({"p": float, "seconds": float})
    for name in _WHERE_THEY_APPLY:
        if any(name in row for row in rows):
            results[name] = [row.get(name) for row in rows]
    results["id"] = pd.Series([row.get("id") for row in rows], dtype=object)  # never via floats
    settled = {
        "algorithms": lineup.algorithms,
        "reference": lineup.reference,
        "p": None if models[0].p is None else [model.p for model in models],
        "k": k if options.budget is None else options.k,
        "engine": run.plan.heuristic_engine,
        "cascades": kind,
    }
    record = {**run_record(run, COMPARE, models[0], settled), "estimates": estimates}
    if own and (names := names_of(run.campaign, list(listed))):  # for who differs between lists
        record["names"] = names
    if outputs.result:
        files = {"results.csv": csv_bytes(results), "run.json": json_bytes(record)}
        outputs.publish({**files, **comparison_page(record, results)})
    return Comparison(results, record)


def _attempt(run: Run, model: Model, name: str) -> _Entry:
    """Run one algorithm. Whatever goes wrong with it must not lose the others."""
    log.info("Selecting with %s under %s", name, run.describe(model))
    limit, step = run.options.time_limit, run.plan.selection[name]
    engine = engine_name(step.place)
    try:
        if step.checked_place() == "memory":
            # These take milliseconds, far less than loading their code does the first time.
            few = min(len(run.campaign.included) + _WARM_UP_SEEDS, seed_count(run))
            select(run, model, name, engine, few, aside=True)
        picked = pick(run, model, name, seconds=limit)
        engine, picks = engine_name(picked.place), picked.selection.picks
        if not picks.vertices:
            raise InputError("it picked nobody, since no possible seed brings anyone else in")
        return _Entry(name, engine, picks.vertices, picks.times)
    except OutOfTime:
        entry = _Entry(
            name, engine, status="timed out", message=f"not done in {limit:g} s (--time-limit)"
        )
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else repr(error)[:300]
        entry = _Entry(name, engine, status="failed", message=cause)
    warn("contender_failed", f"{name} {entry.status}: {entry.message}")
    return entry


def _rows(
    run: Run, model: Model, entries: list[_Entry], tally: Tally, reference: str
) -> list[dict[str, Any]]:
    names, moments = [entry.name for entry in entries], tally.moments
    best = int(moments.means[:, -1].argmax())
    rows = []
    for row, entry in enumerate(entries):
        size = len(entry.keys)
        # A list's last row compares whole lists, which under a budget differ in length.
        ranks = [*range(size - 1), -1]
        behind, behind_errors = moments.difference(best, row)
        columns: dict[str, Any] = {
            "k": range(1, size + 1),
            "id": run.graph.labels_of(entry.keys),
            "spread": moments.means[row],
            "stderr": moments.stderrs(row),
            "seconds": entry.seconds or [np.nan] * size,
            "behind_best": behind[ranks],
            "behind_best_stderr": behind_errors[ranks],
        }
        if run.campaign.has_costs:
            columns["total_cost"] = running_cost(run.campaign, entry.keys)
        if reference in names:
            other = names.index(reference)
            lead, errors = moments.difference(row, other)
            at = ranks if run.campaign.budget is not None else slice(size)
            columns.update(difference=lead[at], difference_stderr=errors[at])
            columns["similarity"] = similarity(entry.keys, entries[other].keys)
        for figures in zip(*columns.values(), strict=False):
            rows.append(_row(model, entry, **dict(zip(columns, figures, strict=True))))
        rows[-1]["own"] = tally.own[row] / tally.trials
    return rows


def _row(model: Model, entry: _Entry, **figures: Any) -> dict[str, Any]:
    what = {"algorithm": entry.name, "p": model.p, "model": model.name, "engine": entry.engine}
    return {**what, "status": entry.status, "message": entry.message, **figures}


def similarity(ranking: list[int], reference: list[int]) -> list[float]:
    """Return F(k) for each k: the share of the first k that the reference's first k hold too."""
    places = {vertex: place for place, vertex in enumerate(reference)}
    shared_from = [max(place, places[v]) for place, v in enumerate(ranking) if v in places]
    shared = np.bincount(np.array(shared_from, int), minlength=len(ranking)).cumsum()
    return (shared[: len(ranking)] / np.arange(1, len(ranking) + 1)).tolist()
