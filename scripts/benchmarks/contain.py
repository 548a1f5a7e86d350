"""Containment: its spreads on the public graphs, its speed, and its cost on a prepared graph."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from common import OwnMemory, header, load, parser_for, row, timed
from pyspark.sql import functions as F

from imax_spark import contain_spread, read_graph
from imax_spark.cluster.progress import Meter
from imax_spark.cluster.session import job_session
from imax_spark.diffusion import outbreaks as drawing
from imax_spark.diffusion.kernels.dominators import no_trees, update_trees
from imax_spark.diffusion.outbreaks import Outbreaks
from imax_spark.diffusion.samples.outbreak_gains import OutbreakGains
from imax_spark.graph.graph import Graph
from imax_spark.options import CONTAIN, Options
from imax_spark.pipeline.run import Run
from imax_spark.selection.containment import greedy_lists, sample_count

SOURCES = {
    "nethept": [833, 1743, 6583, 74, 10619, 2017, 312, 5105, 10618, 627],
    "epinions": [2522, 4334, 11576, 225, 20326, 4804, 1015, 9175, 20434, 1910],
}
CHANCES = {"nethept": 0.1, "epinions": 0.03}
MODELS: dict[str, dict[str, Any]] = {"wc": {"model": "wc"}, "0.01": {"p": 0.01}}


def with_error(figure: dict[str, Any]) -> str:
    return f"{figure['mean']:,.1f} ± {figure['stderr']:,.1f}"


def spreads(graphs: dict[str, Graph]) -> None:
    header("graph", "model", "unblocked", "max-degree", "contacts", "ours", "samples", "seconds")
    for name, graph in graphs.items():
        for title, model in (("wc", MODELS["wc"]), (f"p = {CHANCES[name]}", {"p": CHANCES[name]})):
            run = contain_spread(graph, SOURCES[name], 20, **model).run
            theirs = (each["spread"] for each in run["baselines"].values())
            ours = with_error(run["spread"]), run["parameters"]["samples"], run["seconds"]["select"]
            row(name, title, run["unblocked"]["mean"], *theirs, *ours)


def plain(outbreaks: Outbreaks, count: int, k: int) -> list[int]:
    """Sample anew and build every tree for each pick, with the same kernels. For `wc` only."""
    drawer, picks = outbreaks.drawer("plain"), []
    arrays = {**drawer.edges.arrays, "scales": drawer.edges.arrays["scales"].copy()}
    is_blocked = drawer.per_vertex(bool)
    for number in range(k):
        fresh = replace(outbreaks.drawer(f"plain {number}"), edges=SimpleNamespace(arrays=arrays))
        gains = drawer.per_vertex(float)
        for graphs in fresh.draw(outbreaks.blocks(range(count))):
            roots = graphs.roots[:-1]
            update_trees(graphs, no_trees(graphs), drawer.values, is_blocked, roots, gains)
        gains[drawer.indices(drawer.sources)] = 0
        picks.append(pick := int(gains.argmax()))
        is_blocked[pick] = True  # and no edge of theirs is drawn any more
        arrays["scales"][arrays["offsets"][pick] : arrays["offsets"][pick + 1]] = np.inf
    return drawer.keys(np.array(picks)).tolist()


def ours(outbreaks: Outbreaks, count: int, k: int) -> list[int]:
    return greedy_lists(OutbreakGains(outbreaks, count), k, None)["greedy"]


def on_the_processor(way: Callable[..., list[int]], *arguments: Any) -> tuple[list[int], float]:
    started = time.process_time()
    return way(*arguments), time.process_time() - started


def against_plain(graphs: dict[str, Graph]) -> None:
    """Both run in this process, on one core. Our time includes the search for a cut."""
    drawing._NOT_WORTH_A_JOB = math.inf  # type: ignore[assignment]
    header("graph", "k", "plain, processor seconds", "ours", "ratio", "plain, spread", "ours")
    for name, graph in graphs.items():
        options = Options(model="wc", sources=SOURCES[name])
        with Run.on(graph, CONTAIN, options, Meter(graph.scratch.spark)) as run:
            simulator = run.simulator(run.models[0], "broadcast", None)
            outbreaks = Outbreaks(simulator, run.campaign.sources, 0)
            count = sample_count(outbreaks)
            ours(outbreaks, 100, 2), plain(outbreaks, 100, 2)  # compiles
            timings = {
                k: [on_the_processor(way, outbreaks, count, k) for way in (plain, ours)]
                for k in (20, 50)
            }
        for k, ((theirs, slow), (mine, fast)) in timings.items():
            left = (
                contain_spread(graph, SOURCES[name], blocked=graph.labels_of(keys), model="wc").run
                for keys in (theirs, mine)
            )
            row(name, k, slow, fast, slow / fast, *(with_error(run["spread"]) for run in left))


def at_scale(graph: Graph, unit: float, models: list[str], least_degree: int) -> None:
    """Ten sources are drawn among those who have at least `least_degree` edges."""
    eligible = graph.vertices.where(F.col("degree") >= least_degree)
    sources = [each["id"] for each in eligible.orderBy(F.xxhash64("id")).take(10)]
    memory = OwnMemory()
    header(
        "model", "seconds", "degree passes", "load, select, estimate", "driver, GB", "worker, GB",
        "samples", "unblocked", "contacts", "ours",
    )  # fmt: skip
    for name in models:
        options = {"memory_limit": "1g", "cascades": "shards", **MODELS[name]}
        found, seconds = timed(contain_spread, graph, sources, 50, **options)
        run = found.run
        row(
            name, seconds, seconds / unit, ", ".join(f"{s:.0f}" for s in run["seconds"].values()),
            *memory.take()[:2], run["parameters"]["samples"], found.unblocked,
            run["baselines"]["contacts"]["spread"], with_error(run["spread"]),
        )  # fmt: skip


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--steps", nargs="+", choices=STEPS, default=list(STEPS))
    parser.add_argument("--prepared", help="a prepared graph, to measure in place of the others")
    parser.add_argument("--degree-pass", type=float, help="its seconds for one (see scale.py)")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--least-degree", type=int, default=10, help="of its sources")
    given = parser.parse_args()
    if given.prepared and not given.degree_pass:
        parser.error("--prepared needs --degree-pass")
    with job_session("contain") as spark:
        if given.prepared:
            graph = read_graph(spark, given.prepared)
            return at_scale(graph, given.degree_pass, given.models, given.least_degree)
        graphs = {name: load(spark, given.shared, name) for name in given.graphs if name in SOURCES}
        for step in given.steps:
            STEPS[step](graphs)


STEPS = {"spreads": spreads, "plain": against_plain}

if __name__ == "__main__":
    main()
