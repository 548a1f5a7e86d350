"""Shards and the prepared graph, on generated graphs, in degree passes (see scale.py)."""

from __future__ import annotations

import argparse
import json
import logging
import math
import tempfile
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

from common import K, OwnMemory, PeakMemory, header, row, timed
from pyspark.sql import SparkSession
from scale import COLUMNS, generated, measure_heuristics, seconds_for_a_degree_pass
from shapes import SHAPES, edges_of_shape

from imax_spark import estimate_spread, read_graph, select_seeds
from imax_spark.cli import select
from imax_spark.cluster.session import job_session
from imax_spark.graph.graph import Graph
from imax_spark.graph.shards.stored import shards_of

MODELS: dict[str, dict[str, Any]] = {"p = 0.01": {"p": 0.01}, "wc": {"model": "wc"}}
ON_SHARDS: dict[str, Any] = {"memory_limit": "1g", "cascades": "shards"}
TRIALS_TO_COMPARE = 10_000  # to tell spreads apart that differ by a few tenths of a percent
STEPS = ("best", "estimate", "with-room", "heuristics", "prepared")


def measure(spark: SparkSession, path: str, shape: str, steps: list[str]) -> None:
    unit = seconds_for_a_degree_pass(spark, path)
    memory, own = PeakMemory(), OwnMemory()

    def report(step: str, seconds: float, found: str = "") -> None:
        row(step, seconds, seconds / unit, *own.take(), found)

    directed = edges_of_shape(spark, shape, 10_000)[1]
    graph, seconds = timed(read_graph, spark, path, directed=directed)
    print(f"\n{shape}: {graph.report.edges:,} rows. A degree pass takes {unit:.1f} s.")
    header("step", "seconds", "degree passes", "driver, GB", "worker, GB", "all, GB", "result")
    report("load", seconds)
    with graph.scratch.settings():
        shards, seconds = timed(shards_of, graph, backward=True)
        size = sum(each.bytes for each in shards.sizes) / graph.shape.pairs
    report("build the backward shards", seconds, f"{len(shards)} shards, {size:.1f} bytes a pair")

    if "prepared" in steps:
        with tempfile.TemporaryDirectory(dir=Path(path).parent) as folder:
            report("save it, with the forward shards", timed(graph.save, f"{folder}/graph")[1])
            report("start selecting on the prepared graph", seconds_to_start(folder))

    picked = {}
    for name, model in MODELS.items() if "best" in steps else ():
        found, seconds = timed(select_seeds, graph, K, "best", trials=0, **model, **ON_SHARDS)
        picked[name] = found.seeds
        report(f"best, {name}", seconds, f"certified {found.certificate.ratio:.0%}")
        if "estimate" in steps:
            found, seconds = timed(estimate_spread, graph, found.seeds, **model, **ON_SHARDS)
            how = f"{found.trials:,} {found.run['spread']['method']}"
            report(f"estimate, {name}", seconds, f"{found.mean:,.0f} ± {found.stderr:,.0f}, {how}")
    if "heuristics" in steps:
        header(*COLUMNS)
        measure_heuristics(graph, unit, memory)
    if "with-room" in steps:
        compare_with_room(graph, picked)
    graph.close()


def seconds_to_start(folder: str) -> float:
    """Run the select job on a prepared graph, and return all that it took before selecting."""
    words = ["--edges", f"{folder}/graph", "--output", f"{folder}/out", "--trials", "0"]
    with redirect_stdout(StringIO()):
        if select.main([*words, "--algorithm", "max-degree"]):
            raise SystemExit(1)
    return json.loads(Path(folder, "out", "run.json").read_text())["seconds"]["load"]


def compare_with_room(graph: Graph, picked: dict[str, list[Any]]) -> None:
    header("model", "best with room, seconds", "same seeds", "sharded spread, of that with room")
    for name, seeds in picked.items():
        roomy = select_seeds(graph, K, "best", cascades="broadcast", **MODELS[name])
        same, share = len(set(seeds) & set(roomy.seeds)), 1.0
        if same < K:  # the same random seed gives both lists the same cascades
            spreads = [
                estimate_spread(graph, each, trials=TRIALS_TO_COMPARE, **MODELS[name]).mean
                or math.nan
                for each in (seeds, roomy.seeds)
            ]
            share = spreads[0] / spreads[1]
        row(name, roomy.run["seconds"]["select"], f"{same} of {K}", f"{share:.2%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder for generated graphs")
    parser.add_argument("--millions", type=float, nargs="+", default=[10, 100], help="of edges")
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=["power-law"])
    parser.add_argument("--steps", nargs="*", choices=STEPS, default=STEPS[:3])
    parser.add_argument("--verbose", action="store_true", help="show the run's own log")
    arguments = parser.parse_args()
    if arguments.verbose:
        logging.basicConfig(format="%(asctime)s %(message)s")
        logging.getLogger("imax_spark").setLevel(logging.INFO)
    with job_session("shards") as spark:
        for shape in arguments.shapes:
            for millions in arguments.millions:
                path = generated(spark, arguments.data.resolve(), millions, shape=shape)
                measure(spark, path, shape, arguments.steps)


if __name__ == "__main__":
    main()
