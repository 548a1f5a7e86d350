"""The select and estimate jobs: get one list of seeds, score it, and write it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from imax_spark.campaign.own_seeds import read_own_seeds
from imax_spark.cluster.transfer import parquet_bytes
from imax_spark.log import warn
from imax_spark.options import ESTIMATE, SELECT
from imax_spark.pipeline.appraisal import Groundwork
from imax_spark.pipeline.auto import pick_seeds
from imax_spark.pipeline.changes import changes_table, keep_previous, keys_of
from imax_spark.pipeline.earlier import latest_seeds
from imax_spark.pipeline.outputs import Outputs
from imax_spark.pipeline.record import json_bytes, run_record
from imax_spark.pipeline.results import Result
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.scenarios import scenario_facts
from imax_spark.pipeline.scoring import BASELINE, Score, place_of_estimate, score
from imax_spark.pipeline.seed_table import as_arrow, has_names, names_of
from imax_spark.pipeline.selecting import engine_name, seed_count
from imax_spark.safe_csv import csv_bytes
from imax_spark.selection.registry import ALGORITHMS, AUTO
from imax_spark.write.report.selection_page import selection_page


def select_and_score(run: Run, outputs: Outputs, for_console: bool = False) -> Result:
    options, model, k = run.options, run.models[0], seed_count(run)
    place = place_of_estimate(run)  # now, so that any refusal comes before the selection
    if options.previous:
        run.plan.rr_sets.checked_place()
    named = ALGORITHMS.get(options.algorithm or AUTO)
    if named and named.is_heuristic and options.budget is not None:
        warn(
            "costs_unweighed",
            f"{options.algorithm} does not weigh what a seed costs: it only skips those that the "
            "budget cannot pay for. Leave --algorithm out to reach many more for the same money.",
        )
    if outputs.table:
        outputs.table.create(run.graph.label_type)

    winner, contenders = pick_seeds(run, model)
    with run.meter.step("estimate"):
        groundwork = Groundwork.of(run, winner)  # after which the selection's sets can go
    winner = replace(winner, selection=replace(winner.selection, cover=None, other_covers=()))
    reasons: dict[str, str] = {}
    if outputs.previous:
        with run.meter.step("select"):
            winner, reasons = keep_previous(run, winner, outputs.previous.seeds)
    with run.meter.step("estimate"):
        # The console tells the lead over the baseline where that is cheap.
        is_news = for_console and run.plan.has_cheap_cascades and (not named or named.is_heuristic)
        with_baseline = (outputs.result is not None or is_news) and winner.algorithm != BASELINE
        proof = winner.selection.certificate
        found = score(run, model, winner.keys, proof, with_baseline, groundwork)
        own_bests = winner.selection.own_bests
        found.facts.update(scenario_facts(run, winner.keys, found.facts["spread"], own_bests))
    spread = found.facts["spread"]
    alone = {"algorithm": winner.algorithm, "spread": spread["mean"], "stderr": spread["stderr"]}
    found.facts["contenders"] = contenders or [alone]
    settled = {
        "algorithm": winner.algorithm,
        "engine": engine_name(winner.place),
        "k": options.k if options.k_is_open else k,
        "cascades": place,
    }
    changes = None
    if options.previous:
        changes = changes_table(found.table["id"].tolist(), reasons)
        counts = {
            kind: int((changes["change"] == kind).sum()) for kind in ("kept", "new", "dropped")
        }
        found.facts["previous"] = {"run_id": outputs.previous and outputs.previous.run_id, **counts}
        gone = changes.loc[changes["change"] == "dropped", "id"].tolist()
        if gone and outputs.result and has_names(run.campaign):
            names = names_of(run.campaign, list(keys_of(run, gone).values()))
            found.facts["names"] = found.facts.get("names", {}) | names
    return _publish(run, SELECT, found, settled, outputs, changes)


def score_own_seeds(run: Run, outputs: Outputs) -> Result:
    with run.meter.step("load"):
        source = latest_seeds(run.scratch.spark, run.options.seeds, run.options)
        keys = read_own_seeds(run.campaign, source)
    place = place_of_estimate(run)
    if outputs.table:
        outputs.table.create(run.graph.label_type)
    with run.meter.step("estimate"):
        found = score(run, run.models[0], keys, None, outputs.result is not None, Groundwork())
        found.facts.update(scenario_facts(run, keys, found.facts["spread"], []))
    return _publish(run, ESTIMATE, found, {"k": len(keys), "cascades": place}, outputs)


def _publish(
    run: Run,
    job: str,
    found: Score,
    settled: dict[str, Any],
    outputs: Outputs,
    changes: pd.DataFrame | None = None,
) -> Result:
    if outputs.scores_table and found.scores is not None:
        outputs.scores_table.replace(found.scores)
    table, record = found.table, {**run_record(run, job, run.models[0], settled), **found.facts}
    outputs.append(run, table, record)
    files = {}
    if outputs.result:
        files = {
            "seeds.csv": csv_bytes(table),
            "seeds.parquet": parquet_bytes(as_arrow(run.graph, table)),
            "run.json": json_bytes(record),
            **selection_page(record, table, found.baseline, changes),
        }
        if changes is not None:
            files["changes.csv"] = csv_bytes(changes)
    outputs.publish(files, reach_output=found.reach, scores_output=found.scores)
    spread = (record["spread"][name] for name in ("mean", "stderr", "trials", "converged"))
    mean, stderr, trials, converged = spread
    figures = mean, stderr, trials, converged, found.certificate
    return Result(
        table["id"].tolist(), *figures, table, record, found.sizes, found.baseline, changes
    )
