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
    trials = 2_000_000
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
        job, killed = submit(*options, spark=["--master", cluster.url]), set()
        for moment in ("round 1:", "Estimating"):
            job.await_line(moment)
            time.sleep(1)  # into the tasks that follow the line
            victim = cluster.executors()[-len(killed)]
            victim.kill()
            killed.add(victim.pid)
        console = job.finish()
    assert len(killed) == 2
    assert console.count("Lost executor") == 2, console
    check_result(tmp_path / "out", trials)
