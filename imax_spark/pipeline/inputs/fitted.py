"""Giving a graph the chances that fit the log of --actions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.campaign.matching import examples, match
from imax_spark.cluster.progress import Meter
from imax_spark.cluster.scratch import Scratch
from imax_spark.errors import InputError
from imax_spark.graph.build import with_pairs
from imax_spark.graph.graph import Graph
from imax_spark.log import stop, warn
from imax_spark.options import Options
from imax_spark.read.actions import ActionLog, LogOptions, read_actions
from imax_spark.read.staging import Staging
from imax_spark.redaction import without_secrets

_LONGEST_WINDOW = 2**61  # microseconds: longer than any log, yet safe to add to a time


@contextmanager
def fitted_pairs(
    graph: Graph, options: Options, meter: Meter
) -> Iterator[tuple[DataFrame, dict[str, Any]]]:
    """Yield the fitted pairs in keys, and the `fit` of run.json."""
    from imax_spark.fitting.procedure import fit_chances  # most runs never need it

    require_arrow(graph, "Fitting")
    reading = options.part(LogOptions)
    with graph.scratch.scope() as scratch:
        with meter.step("fit"):
            log = read_actions(Staging(scratch.spark, scratch.path("log")), reading)
            scratch.size_for(graph.shape.pairs + log.row_count)
            window = round(min(reading.window * 1e6, _LONGEST_WINDOW)) if reading.window else None
            with scratch.settings():
                actions, strangers = _in_keys(graph, scratch, log, options.seed)
                pairs, findings = fit_chances(graph, scratch, actions, window)
        for code, doubt in findings.doubts().items():
            warn(code, doubt)
        source = {
            "source": without_secrets(log.name),
            "rows_read": log.row_count + log.bad_rows + log.placeholder_rows + log.filtered_rows,
            "where": options.actions_where and without_secrets(options.actions_where),
            "filtered_rows": log.filtered_rows,
            "bad_rows": log.bad_rows,
            "placeholder_rows": log.placeholder_rows,
            "times": log.time_reading,
        }
        yield pairs, {**source, **strangers, **findings.as_json()}


def require_arrow(graph: Graph, user: str) -> None:
    if not graph.scratch.cluster.has_arrow:
        raise InputError(
            f"{user} needs Arrow, which Spark 3.5 lacks on Java 21. Use Java 17, or Spark 4."
        )


def fit_graph(graph: Graph, scratch: Scratch, options: Options, meter: Meter) -> Graph:
    """Return `graph` with the fitted chances, stored in `scratch`. See `as_graph`."""
    with fitted_pairs(graph, options, meter) as (pairs, facts), meter.step("fit"):
        return as_graph(graph, scratch, pairs, facts)


def check_fit(graph: Graph) -> None:
    """Stop before seeds are picked on a fit that shows no influence along the edges."""
    doubts = doubts_of(graph)
    code = "reversed" if "reversed" in doubts else "no_influence"  # the first explains the second
    if code in doubts:
        stop(code, doubts[code])


def doubts_of(graph: Graph) -> dict[str, str]:
    return graph.facts.get("fit", {}).get("doubts", {})


def as_graph(graph: Graph, scratch: Scratch, pairs: DataFrame, facts: dict[str, Any]) -> Graph:
    """Return a directed graph with one row for each pair, whose `facts["fit"]` is `facts`."""
    chance = F.col("probability")
    figures = {"count": F.lit(1).cast("long"), "mass": chance, "hazard": -F.log1p(-chance)}
    fitted = with_pairs(graph, scratch, pairs.withColumns(figures).select("src", "dst", *figures))
    fitted.facts["fit"] = facts
    return fitted


def _in_keys(
    graph: Graph, scratch: Scratch, log: ActionLog, seed: int
) -> tuple[DataFrame, dict[str, int]]:
    """Return the actions of the graph's users, as `fit_chances` takes them, and count the rest."""
    item = F.xxhash64("item", F.lit(str(seed))).alias("item")
    actions = log.rows.select(F.col("user").alias("text"), item, "time")
    matches = match(graph, scratch, actions, f"--actions {log.name}")
    strangers, users = matches.rows.where("id IS NULL").select("text").distinct(), 0
    if matches.strangers == matches.total:
        raise InputError(
            f"No user of the log {log.name} is in the graph. It has {examples(strangers)}, and the "
            f"graph has {examples(graph.spellings())}. Check --user, and spell them as the "
            "edges do."
        )
    if matches.strangers:
        users = strangers.count()
        warn(
            "strangers",
            f"--actions: {matches.strangers:,} of {log.row_count:,} rows were left out, since "
            f"their users ({users:,}, such as {examples(strangers)}) are not in the graph.",
        )
    known = matches.rows.where("id IS NOT NULL").select(F.col("id").alias("user"), "item", "time")
    return known, {"users_outside_graph": users, "rows_outside_graph": matches.strangers}
