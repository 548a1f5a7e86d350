"""The driver's memory with --cascades dataframe, on a standalone cluster, as the graph grows."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from pathlib import Path

import psutil
from common import K, header, row, timed
from pyspark.sql import SparkSession
from scale import generated
from standalone import LOOPBACK, standalone_cluster

from imax_spark import read_graph, select_seeds

TRIALS = 64


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, required=True, help="a folder for the generated graphs"
    )
    parser.add_argument("--millions", type=float, nargs="+", default=[1, 10], help="of edges")
    arguments = parser.parse_args()
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)  # the executors need this package
    paths = [str(Path(__file__).resolve().parents[2]), os.environ.get("PYTHONPATH", "")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    header(
        "million edges",
        "seconds",
        "of which cascades",
        "spread",
        "compiled",
        "live heap, MB",
        "Python, MB",
    )
    with tempfile.TemporaryDirectory() as folder, standalone_cluster(Path(folder)) as cluster:
        builder = SparkSession.builder.master(cluster.url).config("spark.driver.host", LOOPBACK)
        builder.config("spark.driver.maxResultSize", "64m").config("spark.driver.memory", "512m")
        spark = builder.config("spark.executor.memory", "2g").getOrCreate()
        runs = []
        for millions in arguments.millions:
            path = generated(spark, arguments.data.resolve(), millions)
            graph = read_graph(spark, path, directed=True, work_dir=f"{folder}/work")
            found, seconds = timed(
                select_seeds, graph, K, p=0.01, cascades="dataframe", trials=TRIALS
            )
            runs.append((millions, graph, found, seconds, _footprint(spark)))
        # Only now may the driver hold a graph.
        for millions, graph, found, seconds, footprint in runs:
            compiled = select_seeds(graph, K, p=0.01, engine="memory", trials=1_000)
            spreads = (f"{result.mean:,.0f} ± {result.stderr:,.0f}" for result in (found, compiled))
            row(f"{millions:g}", seconds, found.run["seconds"]["estimate"], *spreads, *footprint)
            graph.close()
        spark.stop()


def _footprint(spark: SparkSession) -> tuple[int, int]:
    runtime = spark._jvm.java.lang.Runtime.getRuntime()
    runtime.gc()
    return (
        runtime.totalMemory() - runtime.freeMemory()
    ) >> 20, psutil.Process().memory_info().rss >> 20


if __name__ == "__main__":
    main()
