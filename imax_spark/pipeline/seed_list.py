"""The select and estimate jobs: get one list of seeds, score it, and write it."""

from __future__ import annotations

from typing import Any

from imax_spark.campaign.own_seeds import read_own_seeds
from imax_spark.cluster.transfer import parquet_bytes
from imax_spark.log import log, warn
from imax_spark.options import ESTIMATE, SELECT, Options
from imax_spark.pipeline.inputs.lineup import algorithm_of
from imax_spark.pipeline.outputs import Outputs
from imax_spark.pipeline.placement import place_cascades, place_selection
from imax_spark.pipeline.record import json_bytes, run_record
from imax_spark.pipeline.results import Result
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.scoring import BASELINE, Score, score
from imax_spark.pipeline.seed_table import as_arrow
from imax_spark.pipeline.selecting import seed_count, select
from imax_spark.safe_csv import csv_bytes
from imax_spark.selection.registry import ALGORITHMS
from imax_spark.write.report.selection_page import selection_page


def select_and_score(run: Run, outputs: Outputs, for_console: bool = False) -> Result:
    options, model, k = run.options, run.models[0], seed_count(run)
    algorithm = algorithm_of(options)
    place = place_cascades(run, model)  # now, so that any refusal comes before the selection
    engine = place_selection(run, model, algorithm, options.engine or "dataframe")
    is_heuristic = ALGORITHMS[algorithm].is_heuristic
    if is_heuristic and options.budget is not None:
        warn(
            "costs_unweighed",
            f"{algorithm} does not weigh what a seed costs: it only skips those that the budget "
            "cannot pay for. --algorithm best usually reaches many more for the same money.",
        )
    if outputs.table:
        outputs.table.create(run.graph.label_type)

    log.info("Selecting %s with %s under %s", _wanted(options, k), algorithm, run.describe(model))
    with run.meter.step("select"):
        selection = select(run, model, algorithm, engine)
    with run.meter.step("estimate"):
        # A heuristic can lose to the baseline, which the console tells where that is cheap.
        may_lose = for_console and is_heuristic and place == "broadcast"
        with_baseline = (outputs.result is not None or may_lose) and algorithm != BASELINE
        keys = selection.picks.vertices
        found = score(run, model, place, keys, selection.certificate, with_baseline)
    settled = {
        "algorithm": algorithm,
        "engine": engine,
        "k": options.k if options.k_is_open else k,
        "cascades": place,
    }
    return _publish(run, SELECT, found, settled, outputs)


def _wanted(options: Options, k: int) -> str:
    if options.has_target:
        return "seeds that meet the target"
    if options.budget is not None:
        return f"seeds for at most {options.budget}"
    return f"up to {k:,} seeds" if options.beyond_seeds else f"{k:,} seeds"


def score_own_seeds(run: Run, outputs: Outputs) -> Result:
    with run.meter.step("load"):
        keys = read_own_seeds(run.campaign, run.options.seeds)
    place = place_cascades(run, run.models[0])
    if outputs.table:
        outputs.table.create(run.graph.label_type)
    with run.meter.step("estimate"):
        found = score(run, run.models[0], place, keys, None, outputs.result is not None)
    return _publish(run, ESTIMATE, found, {"k": len(keys), "cascades": place}, outputs)


def _publish(run: Run, job: str, found: Score, settled: dict[str, Any], outputs: Outputs) -> Result:
    table, record = found.table, {**run_record(run, job, run.models[0], settled), **found.facts}
    outputs.append(run, table, record)
    files = {}
    if outputs.result:
        files = {
            "seeds.csv": csv_bytes(table),
            "seeds.parquet": parquet_bytes(as_arrow(run.graph, table)),
            "run.json": json_bytes(record),
            **selection_page(record, table, found.baseline),
        }
    outputs.publish(files, found.reach)
    spread = (record["spread"][name] for name in ("mean", "stderr", "trials", "converged"))
    mean, stderr, trials, converged = spread
    figures = mean, stderr, trials, converged, found.certificate
    return Result(table["id"].tolist(), *figures, table, record, found.sizes, found.baseline)
