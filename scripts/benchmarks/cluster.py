"""Whole jobs on a prepared graph: in local mode, and on a standalone cluster of two workers."""

from __future__ import annotations

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

from common import header, row, timed
from pyspark.sql import SparkSession
from scale import generated
from shapes import SHAPES, edges_of_shape
from standalone import LOOPBACK, standalone_cluster

from imax_spark import read_graph

ROOT = Path(__file__).resolve().parents[2]
MODELS = {"wc": ["--model", "wc"], "p = 0.01": ["--p", "0.01"]}


def prepared(data: Path, shape: str, millions: float) -> Path:
    folder = data / f"{shape}-{millions:g}m.graph"
    if not (folder / "_SUCCESS").exists():
        spark = SparkSession.builder.config("spark.driver.memory", "4g").getOrCreate()
        directed = edges_of_shape(spark, shape, 10_000)[1]
        graph = read_graph(spark, generated(spark, data, millions, shape=shape), directed=directed)
        graph.save(folder)
        graph.close()
        spark.stop()
    return folder


def run_job(graph: Path, model: str, where: str, *spark_options: str) -> list[str]:
    """Print the job's row, and return its seeds."""
    with tempfile.TemporaryDirectory(dir=graph.parent) as folder:
        options = ["--edges", graph, "--algorithm", "best", "--memory-limit", "1g", *MODELS[model]]
        places = ["--output", f"{folder}/out", "--work-dir", f"{folder}/work"]
        job = [ROOT / "scripts" / "submit", *spark_options, "jobs/select_seeds.py"]
        with open(graph.parent / "last.log", "w") as log:
            seconds = timed(subprocess.run, [*job, *options, *places], check=True, stdout=log)[1]
        record = json.loads(Path(folder, "out", "run.json").read_text())
        seeds = Path(folder, "out", "seeds.csv").read_text().splitlines()[1:]
    steps = (
        record[key][step] for step in ("select", "estimate") for key in ("seconds", "spark_jobs")
    )
    row(model, where, seconds, *steps, record["spread"]["mean"], record["certificate"]["ratio"])
    return [line.split(",")[1] for line in seeds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder for generated graphs")
    parser.add_argument("--shape", choices=SHAPES, default="communities")
    parser.add_argument("--millions", type=float, default=33, help="of rows")
    parser.add_argument("--models", nargs="*", choices=MODELS, default=list(MODELS))
    arguments = parser.parse_args()
    graph = prepared(arguments.data.resolve(), arguments.shape, arguments.millions)
    header(
        "model", "where", "whole job, s", "select, s", "its jobs", "estimate, s", "its jobs",
        "spread", "certificate",
    )  # fmt: skip
    for model in arguments.models:
        seeds = run_job(graph, model, "local")
        with tempfile.TemporaryDirectory() as logs, standalone_cluster(Path(logs)) as cluster:
            options = "--master", cluster.url, "--conf", f"spark.driver.host={LOOPBACK}"
            if run_job(graph, model, "two workers", *options) != seeds:
                raise SystemExit("The seeds differ.")


if __name__ == "__main__":
    main()
