"""The contain job: get a list of people to block, score it on fresh cascades, and write it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from imax_spark.campaign.own_seeds import read_own_seeds, running_cost
from imax_spark.cluster.transfer import parquet_bytes
from imax_spark.diffusion.estimate import Estimate, estimate
from imax_spark.diffusion.interval import Z95
from imax_spark.diffusion.outbreaks import BlockedCascades, Outbreaks
from imax_spark.diffusion.samples.outbreak_gains import OutbreakGains
from imax_spark.errors import InputError
from imax_spark.graph.ids import among
from imax_spark.graph.shards.stored import NO_SHARDS
from imax_spark.log import log, warn
from imax_spark.options import CONTAIN
from imax_spark.pipeline.outcomes import percentiles_of
from imax_spark.pipeline.outputs import Outputs
from imax_spark.pipeline.record import finite, json_bytes, run_record
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.scoring import place_of_estimate
from imax_spark.pipeline.seed_table import as_arrow, seed_table
from imax_spark.pipeline.selecting import DEFAULT_K
from imax_spark.safe_csv import csv_bytes
from imax_spark.selection.containment import best_of, greedy_lists, sample_count
from imax_spark.selection.degree.problem import DegreeProblem
from imax_spark.selection.degree.shortlist import pick_by_fixed_scores
from imax_spark.write.report.containment_page import Blocking

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TOO_ROUGH = 0.05  # the 95% interval, as a share of the mean
_LITTLE = 0.1  # of the unblocked spread


@dataclass(frozen=True)
class Containment:
    """Whom to block. `mean` is the spread with them blocked, and `unblocked` without."""

    blocked: list[Any]  # ids, in order
    mean: float
    stderr: float | None
    unblocked: float
    table: pd.DataFrame = field(repr=False, compare=False)  # as in blocked.csv
    run: dict[str, Any] = field(repr=False, compare=False)  # as in run.json
    report: Blocking = field(repr=False, compare=False)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the spread against the number blocked, or under a budget against money."""
        return self.report.chart(ax)

    def _repr_html_(self) -> str:
        return self.report.fragment()


def contain(run: Run, outputs: Outputs) -> Containment:
    options, model, keys = run.options, run.models[0], list[int]()
    _check_sources(run)
    with run.meter.step("load"):
        if options.blocked is not None:
            keys = read_own_seeds(run.campaign, options.blocked, "--blocked", "blocked id")
        place = place_of_estimate(run)
        if place is None or place == "dataframe":
            raise InputError(f"contain does not run as DataFrame passes. {NO_SHARDS}")
        simulator = run.simulator(model, place, None)
        outbreaks = Outbreaks(simulator, run.campaign.sources, options.random_sources or 0)

    k = options.k or (run.campaign.allowed_count if options.k_is_open else len(keys) or DEFAULT_K)
    settled: dict[str, Any] = {"k": options.k if options.k_is_open else k, "cascades": place}
    spreads: dict[str, float] = {}
    with run.meter.step("select"):
        baselines = _baselines(run, k)
        if not keys:
            count = settled["samples"] = options.samples or sample_count(outbreaks)
            log.info("Picking whom to block, on %s cascades", f"{count:,}")
            lists = greedy_lists(OutbreakGains(outbreaks, count), k, options.budget) | baselines
            spreads = best_of(outbreaks, lists, count)
            keys = lists[next(iter(spreads))]
    settled["algorithm"] = next(iter(spreads), None)
    if not options.k_is_open:
        baselines = {name: theirs[: len(keys)] for name, theirs in baselines.items() if keys}

    with run.meter.step("estimate"):
        log.info("Estimating the spread under %s", run.describe(model))
        cascades = BlockedCascades(outbreaks, [keys, *baselines.values()], "estimate")
        found = estimate(cascades, options.trials, options.time_limit)
        table = _table(run, keys, found)
        facts, curves = _facts(run, found, baselines)
    _warn(run, facts, len(keys), k)
    facts["contenders"] = [{"algorithm": name, "spread": mean} for name, mean in spreads.items()]
    record = {**run_record(run, CONTAIN, model, settled), **facts}
    report = Blocking(record, table, curves)
    if outputs.result:
        files = {
            "blocked.csv": csv_bytes(table),
            "blocked.parquet": parquet_bytes(as_arrow(run.graph, table)),
            "run.json": json_bytes(record),
        }
        outputs.publish(files | report.page_files())
    figures = facts["spread"]["mean"], facts["spread"]["stderr"], facts["unblocked"]["mean"]
    return Containment(table["id"].tolist(), *figures, table, record, report)


def _check_sources(run: Run) -> None:
    vertices, drawn = run.graph.report.vertices, run.options.random_sources or 0
    if drawn > vertices:
        raise InputError(
            f"--random-sources is {drawn:,}, but there are only {vertices:,} vertices. Lower it."
        )
    if len(run.campaign.sources) == vertices:
        raise InputError("Every vertex is in --sources, so nobody may be blocked. List fewer.")


def _baselines(run: Run, k: int) -> dict[str, list[int]]:
    """Return the best connected of the whole graph, and of those whom the sources point to."""
    frame, sources = run.graph.frame, run.campaign.sources
    everyone = frame.vertices.selectExpr("id", "DOUBLE(degree) AS score")
    groups = {"max-degree": everyone}
    if sources:
        others = everyone.where(f"NOT {among('id', sources)}")
        contacts = frame.edges.where(among("src", sources)).selectExpr("dst AS id")
        groups = {"max-degree": others, "contacts": others.join(contacts, "id", "left_semi")}
    problem = DegreeProblem(run.graph, run.models[0], run.campaign, run.scratch, k)
    return {name: pick_by_fixed_scores(problem, group).vertices for name, group in groups.items()}


def _table(run: Run, keys: list[int], found: Estimate) -> pd.DataFrame:
    table = seed_table(run.campaign, keys, None)
    table = table.rename(columns={"gain": "saves", "saves": "vertex_saves"})
    means, stderrs = found.moments.means[0, : len(keys) + 1], found.moments.stderrs(0)
    saves = np.maximum(means[:-1] - means[1:], 0)  # below 0 only by rounding
    return table.assign(saves=saves, spread=means[1:], stderr=stderrs[1 : len(keys) + 1])


def _facts(
    run: Run, found: Estimate, baselines: dict[str, list[int]]
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Return the entries of run.json, and each baseline's curve. See `BlockedCascades`."""
    moments, nobody = found.moments, len(baselines) + 1

    def spread(row: int, sizes: np.ndarray) -> dict[str, Any]:
        return {
            "mean": float(moments.means[row, -1]),
            "stderr": finite(moments.stderrs(row)[-1]),
            "percentiles": percentiles_of(sizes),
        }

    def lead_over(row: int) -> dict[str, Any]:
        lead, stderr = moments.difference(row, 0)
        return {"mean": float(lead[-1]), "stderr": finite(stderr[-1])}

    blocked, unblocked = found.tally.sizes.T
    facts: dict[str, Any] = {
        "sources": run.options.random_sources or len(run.campaign.sources),
        "spread": spread(0, blocked) | {"trials": moments.trials, "converged": found.converged},
        "unblocked": spread(nobody, unblocked),
        "saved": lead_over(nobody),
        "baselines": {},
    }
    curves = {}
    for row, (name, keys) in enumerate(baselines.items(), 1):
        theirs = {"k": len(keys), "spread": float(moments.means[row, -1])}
        facts["baselines"][name] = theirs | {"lead": lead_over(row)}
        curves[name] = pd.DataFrame({"spread": moments.means[row, 1 : len(keys) + 1]})
        if run.options.budget is not None:
            curves[name]["total_cost"] = running_cost(run.campaign, keys)
    return facts, curves


def _warn(run: Run, facts: dict[str, Any], picked: int, k: int) -> None:
    spread, saved, before = facts["spread"], facts["saved"]["mean"], facts["unblocked"]["mean"]
    if not picked:
        warn(
            "nobody_blocked", "Nobody was picked: blocking those who may be blocked saved nothing."
        )
    elif saved < _LITTLE * before:
        what = "The money" if run.campaign.has_costs else "Blocking them"
        warn(
            "saves_little",
            f"{what} changes little: the spread falls by {saved / before:.1%}, from {before:,.1f} "
            f"to {spread['mean']:,.1f}.",
        )
    if 0 < picked < k and not run.options.k_is_open:
        log.info("  %d are enough: blocking anyone else would save nothing more", picked)
    if run.options.trials is None and Z95 * (spread["stderr"] or 0) > _TOO_ROUGH * spread["mean"]:
        warn(
            "not_converged",
            f"The estimate has not settled within {_TOO_ROUGH:.0%} after {spread['trials']:,} "
            "trials. More --trials, or more time, give a surer one.",
        )
