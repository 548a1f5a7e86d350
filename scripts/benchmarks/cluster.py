"""Whole select jobs with --output and --memory-limit 1g, locally and on a standalone cluster."""

from __future__ import annotations

import argparse
import itertools
import json
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
from common import header, row
from pyspark.sql import SparkSession
from scale import generated, seconds_for_a_degree_pass
from shapes import SHAPES, edges_of_shape
from standalone import LOOPBACK, standalone_cluster

from imax_spark import read_graph

ROOT = Path(__file__).resolve().parents[2]
MODELS = {"wc": ["--model", "wc"], "0.01": ["--p", "0.01"]}


class Usage:
    """The processor seconds of a job's processes from its selection on, and Python's memory."""

    def __init__(self, driver: int, workers: list[int]) -> None:
        self._roots = {driver: "driver", **dict.fromkeys(workers, "executors")}
        self._before: dict[tuple[str, int], float] = {}
        self._seconds: dict[tuple[str, int], float] = {}
        self.python_gigabytes = 0.0  # of any one process, without mapped files

    def look(self, is_selecting: bool) -> None:
        for root, side in self._roots.items():
            with suppress(psutil.Error):
                for process in (first := psutil.Process(root), *first.children(recursive=True)):
                    self._seconds[side, process.pid] = sum(process.cpu_times()[:2])
                    if "python" in process.name():
                        memory = process.memory_info()
                        own = (memory.rss - memory.shared) / 2**30
                        self.python_gigabytes = max(self.python_gigabytes, own)
        if not is_selecting:
            self._before = dict(self._seconds)

    @property
    def drivers_share(self) -> float:
        used = {key: seconds - self._before.get(key, 0) for key, seconds in self._seconds.items()}
        return sum(used[key] for key in used if key[0] == "driver") / sum(used.values())


def graph_options(arguments: argparse.Namespace) -> tuple[list[str], float]:
    """Make the input unless it is there. Return its options, and the seconds in a degree pass."""
    data, shape, millions = arguments.data.resolve(), arguments.shape, arguments.millions
    spark = SparkSession.builder.config("spark.driver.memory", "4g").getOrCreate()
    rows, folder = (
        generated(spark, data, millions, shape=shape),
        data / f"{shape}-{millions:g}m.graph",
    )
    directed = edges_of_shape(spark, shape, 10_000)[1]
    options = ["--edges", rows, "--directed" if directed else "--undirected"]
    if arguments.prepared:
        options = ["--edges", str(folder)]
        if not (folder / "_SUCCESS").exists():
            graph = read_graph(spark, rows, directed=directed)
            graph.save(folder)
            graph.close()
    unit = arguments.degree_pass or seconds_for_a_degree_pass(spark, rows)
    spark.stop()
    return options, unit


def run_job(options: list[str], workers: int, data: Path, unit: float, *labels: str) -> list[str]:
    """Print the job's row, and return its seeds."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=data)))
        spark_options, daemons = ["--driver-memory", "4g"], []
        if workers:
            cluster = stack.enter_context(standalone_cluster(folder, "3g", workers))
            spark_options = ["--master", cluster.url, "--conf", f"spark.driver.host={LOOPBACK}"]
            spark_options += ["--executor-memory", "3g"]
            daemons = [worker.pid for worker in cluster.workers]
        places = ["--output", folder / "out", "--work-dir", folder / "work", "--memory-limit", "1g"]
        command = [ROOT / "scripts" / "submit", *spark_options, "jobs/select_seeds.py"]
        log, started = data / "last.log", time.perf_counter()
        job = subprocess.Popen(
            [*command, *options, *places], stdout=stack.enter_context(log.open("w"))
        )
        usage = Usage(job.pid, daemons)
        while job.poll() is None:
            usage.look("Selecting" in log.read_text())
            time.sleep(0.5)
        seconds = time.perf_counter() - started
        if job.returncode:
            raise SystemExit(f"The job failed. See {log}.")
        record = json.loads((folder / "out" / "run.json").read_text())
        seeds = (folder / "out" / "seeds.csv").read_text().splitlines()[1:]
    steps = (
        f"{record['seconds'][step]:.0f} s, {record['spark_jobs'][step]} jobs"
        for step in ("load", "select", "estimate")
    )
    row(
        *labels, workers or "local", f"{seconds:.0f}", seconds / unit, *steps,
        f"{usage.drivers_share:.0%}" if workers else "", usage.python_gigabytes,
        record["spread"]["mean"], f"{record['certificate']['ratio']:.0%}",
    )  # fmt: skip
    return [line.split(",")[1] for line in seeds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder for generated graphs")
    parser.add_argument("--shape", choices=SHAPES, default="communities")
    parser.add_argument("--millions", type=float, default=33, help="of rows")
    parser.add_argument("--prepared", action="store_true", help="start from a prepared graph")
    parser.add_argument("--models", nargs="*", choices=MODELS, default=list(MODELS))
    parser.add_argument("--algorithms", nargs="+", default=["best"])
    parser.add_argument("--workers", nargs="+", type=int, default=[0, 2], help="0 is local mode")
    parser.add_argument("--degree-pass", type=float, help="its seconds, if just measured")
    arguments = parser.parse_args()
    graph, unit = graph_options(arguments)
    print(f"A degree pass takes {unit:.1f} s.")
    header(
        "model", "algorithm", "workers", "whole job, s", "degree passes", "load", "select",
        "estimate", "driver's share", "Python, GB", "spread", "certificate",
    )  # fmt: skip
    for model, algorithm in itertools.product(arguments.models, arguments.algorithms):
        if (model, algorithm) == ("wc", "auto") and "best" in arguments.algorithms:
            continue  # under wc it runs only best
        options = [*graph, *MODELS[model], "--algorithm", algorithm]
        lists = [
            run_job(options, workers, arguments.data.resolve(), unit, model, algorithm)
            for workers in arguments.workers
        ]
        if any(seeds != lists[0] for seeds in lists):
            raise SystemExit("The seeds differ.")


if __name__ == "__main__":
    main()
