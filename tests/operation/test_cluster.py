import subprocess
import time

import pytest

from scripts.benchmarks.standalone import standalone_cluster
from tests.operation.conftest import ROOT, outside_environment

pytestmark = pytest.mark.slow


def test_separate_executors_run_from_the_packed_environment(
    submit, campaign, check_result, tmp_path
):
    packed = subprocess.run(
        [ROOT / "scripts" / "pack", tmp_path / "env.tar.gz"],
        env=outside_environment(), stdout=subprocess.PIPE, text=True, check=True,
    )  # fmt: skip
    spark = ["--master", "local-cluster[2,1,1024]", *packed.stdout.split()]
    submit(*campaign, "--engine", "memory", "--output", tmp_path / "out", spark=spark).finish()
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
