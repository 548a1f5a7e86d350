import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest

from imax_spark import read_graph, select_seeds
from imax_spark.errors import flag
from scripts.benchmarks.standalone import standalone_cluster
from tests.operation.conftest import ROOT, ROWS, outside_environment

pytestmark = pytest.mark.slow


def test_separate_executors_run_from_the_packed_environment(
    submit, campaign, check_result, tmp_path
):
    packed = subprocess.run(
        [ROOT / "scripts" / "pack", tmp_path / "env.tar.gz"],
        env=outside_environment(), stdout=subprocess.PIPE, text=True, check=True,
    )  # fmt: skip
    spark = ["--master", "local-cluster[2,1,1024]", *packed.stdout.split()]
    folders = "--work-dir", tmp_path / "work", "--output", tmp_path / "out"
    submit(*campaign, "--engine", "memory", *folders, spark=spark).finish()
    check_result(tmp_path / "out")


def test_losing_an_executor_keeps_the_answer(submit, campaign, check_result, tmp_path):
    trials = 3_000_000
    options = [
        *campaign,
        "--trials",
        trials,
        "--work-dir",
        tmp_path / "work",
        "--output",
        tmp_path / "out",
    ]
    with standalone_cluster(tmp_path, "1g") as cluster:
        job = submit(*options, spark=["--master", cluster.url])
        # The selection's few tasks could all be on either executor, so there both go.
        for moment, victims in (("round 1:", 2), ("trials done", 1)):
            job.await_line(moment)
            time.sleep(0.5)  # into the tasks that follow the line
            for executor in cluster.executors()[:victims]:
                executor.kill()
        console = job.finish()
    assert "Lost executor" in console
    assert len(list(tmp_path.glob("worker*/app-*/*"))) >= 2 + 3  # each victim was replaced
    check_result(tmp_path / "out", trials)


def test_losing_an_executor_changes_no_seed_from_joined_shards(submit, spark, tmp_path):
    edges = tmp_path / "edges.csv"
    edges.write_text("".join(f"{src},{dst}\n" for src, dst in ROWS))
    asked = {"k": 8, "algorithm": "best", "p": 0.05, "max_steps": 2}
    options = [word for name, value in asked.items() for word in (flag(name), value)]
    options += ["--edges", edges, "--directed", "--cascades", "shards", "--trials", 0]
    with standalone_cluster(tmp_path, "1g") as cluster:
        folders = "--work-dir", tmp_path / "work", "--output", tmp_path / "out"
        job = submit(*options, *folders, spark=["--master", cluster.url])
        job.await_line("Selecting")
        executors = cluster.executors()
        disks = [Path(each.environ()["SPARK_EXECUTOR_DIRS"]) for each in executors]
        for _ in range(6_000):  # until a machine has begun to join the shards
            if joins := [path for disk in disks for path in disk.glob("imax-*/*/*/parts")]:
                break
            time.sleep(0.02)
        for executor in executors:
            executor.kill()
        # That machine is lost with all its copies. They go in one step, since its Python workers
        # outlive their executor by a moment and still write there.
        joins[0].parents[2].rename(joins[0].parents[3] / "lost")
        console = job.finish()
    assert "Lost executor" in console and "one level for each job" not in console
    unharmed = select_seeds(read_graph(spark, edges, directed=True), **asked)
    assert pd.read_csv(tmp_path / "out" / "seeds.csv", dtype=str).id.tolist() == unharmed.seeds
