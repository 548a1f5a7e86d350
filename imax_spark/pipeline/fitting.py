"""The fit job: fit the chances, say how far to trust them, and write them."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pyspark.sql import DataFrame

from imax_spark.cluster.tables.parquet import release_parts
from imax_spark.errors import InputError
from imax_spark.graph.graph import Graph
from imax_spark.options import FIT
from imax_spark.pipeline.inputs.fitted import as_graph, fitted_pairs
from imax_spark.pipeline.inputs.prepared import save_graph
from imax_spark.pipeline.inputs.stored_fit import EDGES
from imax_spark.pipeline.outputs import Outputs
from imax_spark.pipeline.record import json_bytes, run_record
from imax_spark.pipeline.run import Run
from imax_spark.write.folder import OutputFolder
from imax_spark.write.report import fit_page


@dataclass(frozen=True, eq=False)
class Fit:
    """Fitted chances. Pass it, or its `graph`, to the other functions in place of the graph.

    `graph` and `edges` last until `graph`, or the graph that was fitted, is closed.
    """

    p: float  # the one chance that fits best
    p_interval: tuple[float, float]  # 95%
    graph: Graph = field(repr=False)
    edges: DataFrame = field(repr=False)  # as in edges.parquet
    run: dict[str, Any] = field(repr=False)  # as in run.json

    @property
    def doubts(self) -> dict[str, str]:
        """The reasons not to trust the fit: a warning for each code."""
        return self.run["fit"]["doubts"]

    @property
    def delays(self) -> dict[str, float]:
        """Seconds from an action to one that it brings about, by percentile: "5" to "95"."""
        return self.run["fit"]["delays"]

    def _repr_html_(self) -> str:
        return fit_page.fit_html(self.run)


def fit_and_write(run: Run, outputs: Outputs) -> dict[str, Any]:
    """Return what run.json holds."""
    with fitted_pairs(run.loaded, run.options, run.meter) as (pairs, facts):
        return _publish(run, outputs.result, pairs, facts)


def fit_and_keep(run: Run, outputs: Outputs) -> Fit:
    """As `fit_and_write`, but keep the chances beside the graph, for later runs."""
    loaded = run.loaded
    with ExitStack() as keeping:
        home = loaded.scratch.inner()
        keeping.callback(home.clear)
        with fitted_pairs(loaded, run.options, run.meter) as (pairs, facts):
            with run.meter.step("fit"):
                pairs = home.store(pairs, "evidence")
                graph = as_graph(loaded, home, pairs, facts)
            record = _publish(run, outputs.result, pairs, facts)
        free = keeping.pop_all().close

    close_loaded = loaded.on_close

    def close_both() -> None:
        graph.closed = True  # it shares the other's ids and scratch space
        free()
        close_loaded()

    graph.on_close, graph.on_save, loaded.on_close = free, partial(save_graph, graph), close_both
    low, high = facts["p_interval"]
    return Fit(facts["p"], (low, high), graph, _labelled(loaded, pairs), record)


def _publish(
    run: Run, folder: OutputFolder | None, pairs: DataFrame, facts: dict[str, Any]
) -> dict[str, Any]:
    record: dict[str, Any] = {}

    def complete_record() -> None:
        record.update(run_record(run, FIT, run.models[0], {}), fit=facts)

    def stage(staging: str) -> list[str]:
        with run.meter.step("fit"):
            _labelled(run.loaded, pairs).write.parquet(f"{staging}/{EDGES}")
        parts = release_parts(run.scratch.spark, run.scratch.files, f"{staging}/{EDGES}")
        if not parts:
            raise InputError(
                f"What Spark writes to {run.options.output} does not arrive there. "
                "Name a folder that Spark and this program both reach."
            )
        complete_record()
        files = {"run.json": json_bytes(record), **fit_page.fit_page(record)}
        for name, content in files.items():
            run.scratch.files.write_bytes(f"{staging}/{name}", content)
        return [*(f"{EDGES}/{part.name}" for part in parts), *files]

    if folder is None:
        complete_record()
    else:
        folder.publish_staged(stage)
    return record


def _labelled(graph: Graph, pairs: DataFrame) -> DataFrame:
    return graph.labelled(graph.labelled(pairs, "src"), "dst")
