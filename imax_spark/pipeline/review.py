"""The review job: read what happened, trace it to the seeds, and set the prediction beside it."""

from __future__ import annotations

import json
import math
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.campaign.matching import match, report_strangers
from imax_spark.campaign.money import EXACT, tidy
from imax_spark.campaign.own_seeds import read_own_seeds
from imax_spark.cluster.faults import FILE_FAULTS
from imax_spark.cluster.memory import executor_budget
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.transfer import parquet_bytes
from imax_spark.errors import InputError, flag
from imax_spark.fitting.review_credit import Periods, trace
from imax_spark.graph.ids import among
from imax_spark.log import log, warn
from imax_spark.options import REVIEW
from imax_spark.pipeline.earlier import latest_seeds
from imax_spark.pipeline.inputs.fitted import require_arrow
from imax_spark.pipeline.outputs import Outputs
from imax_spark.pipeline.record import json_bytes, run_record
from imax_spark.pipeline.review_prediction import Predictor, percentile_of, summary
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.scoring import place_of_estimate
from imax_spark.pipeline.seed_table import as_arrow, names_of, seed_table
from imax_spark.read.actions import LogOptions, read_actions
from imax_spark.read.sources import is_path
from imax_spark.read.staging import Staging
from imax_spark.redaction import without_secrets
from imax_spark.safe_csv import csv_bytes
from imax_spark.write.folder import OutputFolder
from imax_spark.write.report import review_page
from imax_spark.write.report.wording import counted, listed, percent, time_span

_FIGURES = "actual", "unexplained", "percentile", "scale"
_ACTED = "acted.parquet"
_SHAPE_THE_RANGE = (
    "model", "p", "max_steps", "delay", "deadline", "scale", "accept", "reached", "finished",
)  # fmt: skip
_MANY_TIES = 0.03  # of those who acted
_MOSTLY_OVER = 0.5  # of those whom the seeds bring in


@dataclass(frozen=True, eq=False)
class Review:
    """What a campaign reached. With `trials=0`, `percentile` and `scale` are None."""

    actual: float  # the seeds who acted, and all their credit
    unexplained: float  # the rest of those who acted
    percentile: float | None  # the share of simulated campaigns, to 100, that reach less
    scale: float | None  # the factor on the chances under which `actual` is the average
    table: pd.DataFrame = field(repr=False)  # as in seeds.csv
    run: dict[str, Any] = field(repr=False)  # as in run.json

    def _repr_html_(self) -> str:
        return review_page.review_html(self.run, self.table)


def review(run: Run, outputs: Outputs) -> Review:
    require_arrow(run.graph, "A review")
    with run.meter.step("load"):
        source = latest_seeds(run.scratch.spark, run.options.seeds, run.options)
        keys, (plan_costs, plan_currency) = read_own_seeds(run.campaign, source), _read_plan(run)
    place = place_of_estimate(run)
    with run.scratch.scope() as scratch:
        with run.meter.step("review"):
            log.info("Tracing the outcome to the seeds")
            people, times, facts = _read_outcome(run, scratch, keys)
            periods = Periods.over(run.models[0].deadline or facts["seconds"])
            budget = executor_budget(scratch.spark)
            budget = run.plan.memory_budget("shards") if budget == math.inf else budget
            with scratch.settings():
                traced = trace(run.graph, scratch, run.models[0], people, keys, periods, budget)
                facts |= _totals(run, traced.people, periods)
            facts |= {"seeds_acted": len(times), "ties": traced.tied}
            table = _seeds(run, keys, times, traced.credit, plan_costs)
        if traced.tied > _MANY_TIES * facts["acted"]:
            warn(
                "coarse_times",
                f"{counted(traced.tied, 'person', 'people')} acted at the very same time as a "
                "neighbour, and after none. They count as unexplained. Give finer times in --time.",
            )
        if run.campaign.has_costs or plan_costs:
            cost, brought_in = table["total_cost"].iloc[-1], table["credit"].sum()
            facts["cost"] = f"{cost:f}"
            facts["cost_per_person"] = float(cost) / brought_in if brought_in else None
        predicted = {}
        if place:
            with run.meter.step("estimate"):
                log.info("Simulating the campaign under %s", run.describe(run.models[0]))
                predicted["spread"] = _predict(
                    Predictor(run, place), keys, [*times], periods, facts
                )
        settled = {"k": len(keys), "cascades": place}
        record = {**run_record(run, REVIEW, run.models[0], settled), **predicted, "review": facts}
        record["names"] = names_of(run.campaign, keys)
        if plan_costs and plan_currency and not run.campaign.has_costs:
            record["currency"] = plan_currency
        if outputs.result:
            _publish(run, outputs.result, record, table, traced.people)
    actual, unexplained, percentile, scale = (facts[name] for name in _FIGURES)
    return Review(actual, unexplained, percentile, scale, table, record)


def _read_plan(run: Run) -> tuple[list[Any], str | None]:
    """If --seeds is a plan's folder, warn of another model; return its costs and currency."""
    files, folder = run.scratch.files, run.options.seeds
    with suppress(*FILE_FAULTS, ValueError, KeyError, TypeError):  # then it is only a list
        if not is_path(folder) or not files.exists(f"{folder}/run.json"):
            return [], None
        plan = json.loads(files.read_bytes(f"{folder}/run.json"))
        theirs, ours = plan["parameters"], run_record(run, REVIEW, run.models[0], {})["parameters"]
        if differ := [
            f"{flag(name)} ({_shown(theirs.get(name))} there, {_shown(ours.get(name))} here)"
            for name in _SHAPE_THE_RANGE
            if theirs.get(name) != ours.get(name)
        ]:
            warn(
                "other_model",
                f"The plan in {folder} and this review differ in {listed(differ)}. The predicted "
                "range is therefore not the one that the plan gave.",
            )
        seeds = pq.read_table(pa.BufferReader(files.read_bytes(f"{folder}/seeds.parquet")))
        if "total_cost" in seeds.column_names:
            return list(map(tidy, seeds["cost"].to_pylist())), plan.get("currency")
    return [], None


def _shown(value: object) -> str:
    if isinstance(value, int | float):
        return f"{value:,.10g}"
    return "none" if value is None else value if isinstance(value, str) else "given"


def _read_outcome(
    run: Run, scratch: Scratch, keys: list[int]
) -> tuple[DataFrame, dict[int, float], dict[str, Any]]:
    """Return each person's first action as (id, seconds since the first seed's), those seconds for
    the seeds, and how the log was read."""
    reading = run.options.part(LogOptions).of_outcome(run.options.outcome)
    outcome = read_actions(Staging(scratch.spark, scratch.path("log")), reading)
    scratch.size_for(run.graph.shape.pairs + outcome.row_count)
    with scratch.settings():
        first = F.min("time").alias("time")
        users = outcome.rows.groupBy(F.col("user").alias("text")).agg(first)
        matches = match(run.graph, scratch, users, f"--outcome {outcome.name}")
        report_strangers(run.graph, matches, "--outcome")
        people = matches.rows
        if not matches.is_exact:  # so 101 and 101.0 may both be there
            people = people.groupBy("id", F.when(F.col("id").isNull(), F.col("text"))).agg(first)
        times = dict(map(tuple, people.where(among("id", keys)).select("id", "time").collect()))
        if not times:
            raise InputError(
                f"No seed is in the outcome {outcome.name}, so there is nothing to trace: the "
                f"seeds are {listed(list(map(repr, run.graph.labels_of(keys))), 3)}. Give the "
                "seeds' own actions rows too, and check --seeds and --user."
            )
        start, deadline = min(times.values()), run.models[0].deadline
        seconds = (F.col("time") - start) / 1e6
        counts = F.lit(True) if deadline is None else seconds <= deadline
        figures = F.count("*"), F.count_if(seconds < 0), F.count_if(~counts), F.max(seconds)
        [(everyone, early, late, last)] = people.agg(*figures).collect()
    facts = {
        **dict.fromkeys(_FIGURES),
        "source": without_secrets(outcome.name),
        "times": outcome.time_reading,
        "rows_read": outcome.row_count + outcome.bad_rows + outcome.placeholder_rows,
        "repeats": outcome.row_count - everyone,
        "outside_graph": matches.strangers,
        "before_start": early,
        "after_deadline": late,
        "seconds": last,
    }
    times = {key: (times[key] - start) / 1e6 for key in keys if key in times}
    in_time = {key: at for key, at in times.items() if at <= (deadline or math.inf)}
    return people.where(counts).select("id", seconds.alias("seconds")), in_time, facts


def _totals(run: Run, people: DataFrame, periods: Periods) -> dict[str, Any]:
    def sums(rows: DataFrame, key: Any, size: int) -> np.ndarray:
        found = np.zeros((size, 2))
        for place, traced, count in rows.groupBy(key).agg(F.sum("traced"), F.count("*")).collect():
            found[place] = traced, count - traced
        return found

    def entry(figures: np.ndarray) -> dict[str, float]:
        return dict(zip(("actual", "unexplained"), figures.tolist(), strict=True))

    so_far = sums(people, periods.of(F.col("seconds")), periods.count).cumsum(axis=0)
    ends = np.minimum(np.arange(periods.count) * periods.seconds, run.models[0].deadline or np.inf)
    by_time = [{"seconds": at, **entry(row)} for at, row in zip(ends.tolist(), so_far, strict=True)]
    totals = {**entry(so_far[-1]), "acted": round(so_far[-1].sum()), "by_time": by_time}
    if (groups := run.campaign.groups) and (roles := run.campaign.roles) is not None:
        by_group = sums(people.join(roles.select("id", "group"), "id"), "group", len(groups))
        totals["groups"] = [
            {"group": group.name, "size": group.size, **entry(row)}
            for group, row in zip(groups, by_group, strict=True)
        ]
    return totals


def _seeds(
    run: Run,
    keys: list[int],
    times: dict[int, float],
    credit: dict[int, float],
    plan_costs: list[Any],
) -> pd.DataFrame:
    table = seed_table(run.campaign, keys, None).drop(columns=["gain", "spread", "stderr"])
    columns: dict[str, Any] = {
        "acted": [key in times for key in keys],
        "seconds": [times.get(key, np.nan) for key in keys],
        "credit": np.array([credit.get(key, 0.0) for key in keys]),
    }
    costs = plan_costs
    if run.campaign.has_costs:
        costs, table = table["cost"].tolist(), table.drop(columns=["cost", "total_cost"])
    if costs:
        brought_in = np.where(columns["credit"] > 0, columns["credit"], np.nan)
        columns["cost"], columns["total_cost"] = costs, [*map(tidy, accumulate(costs, EXACT.add))]
        columns["cost_per_person"] = np.array(costs, float) / brought_in
    table = table.rename(columns=lambda name: f"vertex_{name}" if name.lower() in columns else name)
    return pd.concat([table.iloc[:, :3], pd.DataFrame(columns), table.iloc[:, 3:]], axis=1)


def _predict(
    predictor: Predictor, keys: list[int], acted: list[int], periods: Periods, facts: dict[str, Any]
) -> dict[str, Any]:
    """Return the `spread` of run.json, and add to `facts` how the outcome compares."""
    (sizes, in_groups), actual = predictor.plan(keys), facts["actual"]
    spread = {**summary(sizes), "by_time": predictor.by_time(keys, periods)}
    of_acted = sizes if acted == keys else predictor.plan(acted)[0]
    facts |= {
        "percentile": percentile_of(actual, sizes),
        "scale": predictor.scale(acted, actual),
        "those_who_acted": {**summary(of_acted), "percentile": percentile_of(actual, of_acted)},
    }
    for place, group in enumerate(facts.get("groups", ())):
        group["predicted"] = summary(in_groups[:, place])
    if spread["by_time"] and predictor.run.models[0].deadline is None:
        so_far, in_the_end = (each["mean"] - len(keys) for each in (spread["by_time"][-1], spread))
        if so_far < _MOSTLY_OVER * in_the_end:
            warn(
                "unfinished",
                f"The outcome ends {time_span(facts['seconds'])} after the first seed acted, when "
                f"only about {percent(so_far / in_the_end)} of those whom the seeds bring in "
                "would have come. If the campaign is still running, give its age as --deadline.",
            )
    return spread


def _publish(
    run: Run, folder: OutputFolder, record: dict[str, Any], table: pd.DataFrame, people: DataFrame
) -> None:
    files = {
        "seeds.csv": csv_bytes(table),
        "seeds.parquet": parquet_bytes(as_arrow(run.graph, table)),
        "run.json": json_bytes(record),
        **review_page.review_page(record, table),
    }

    def stage(staging: str) -> list[str]:
        named = run.graph.labelled(people.where("id IS NOT NULL"), "id")
        parts = folder.stage_table(named)(f"{staging}/{_ACTED}")
        return [*(f"{_ACTED}/{part}" for part in parts), *folder.stage_files(files)(staging)]

    folder.publish_staged(stage)
