import os
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest

from imax_spark import select_seeds
from scripts.benchmarks.standalone import kill_tree
from tests.conftest import QUICK_JAVA
from tests.oracles import Plain, heuristic, random_rows

ROOT = Path(__file__).resolve().parents[2]
ROWS = sorted(set(random_rows(7, 600, 3000)))
PATIENCE = 400


class Job:
    """A real spark-submit of select_seeds.py, whose console can be followed."""

    def __init__(self, spark_options, options, file_size_limit):
        quick = ["--conf", f"spark.executor.extraJavaOptions={QUICK_JAVA}"]
        command = [
            ROOT / "scripts" / "submit",
            *quick,
            *spark_options,
            "jobs/select_seeds.py",
            *options,
        ]
        if file_size_limit:
            command = ["bash", "-c", f'ulimit -f {file_size_limit >> 10}; exec "$@"', "-", *command]
        self.process = subprocess.Popen(
            list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
            env={**outside_environment(), "SPARK_LOCAL_IP": "127.0.0.1"},
        )  # fmt: skip
        self.console = ""
        self._watchdog = threading.Timer(PATIENCE, self.kill)
        self._watchdog.start()

    def await_line(self, text):
        for line in self.process.stdout:
            self.console += line
            if text in line:
                return
        pytest.fail(f"the job ended without printing {text!r}:\n{self.console}")

    def finish(self, status=0):
        self.console += self.process.communicate()[0]
        assert self.process.returncode == status, self.console
        assert "Exception ignored" not in self.console  # as when clean-up outlives Spark
        return self.console

    def kill(self):
        self._watchdog.cancel()
        if self.process.poll() is None:
            kill_tree(self.process)


def outside_environment():
    """The environment without what this process's own Spark and virtual environment put there."""
    ours = ("PYSPARK", "SPARK_", "VIRTUAL_ENV", "PYTHONPATH")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    folders = environment["PATH"].split(os.pathsep)
    environment["PATH"] = os.pathsep.join(
        f for f in folders if Path(f) != Path(sys.executable).parent
    )
    return environment | {"SPARK_SUBMIT_OPTS": QUICK_JAVA}


@pytest.fixture
def submit():
    jobs = []

    def start(*options, spark=(), file_size_limit=None):
        jobs.append(Job(spark, options, file_size_limit))
        return jobs[-1]

    yield start
    for job in jobs:
        job.kill()


@pytest.fixture
def campaign(tmp_path):
    """The options of a job that takes several rounds to select."""
    (tmp_path / "edges.txt").write_text("".join(f"{src}\t{dst}\n" for src, dst in ROWS))
    return [
        "--edges",
        tmp_path / "edges.txt",
        "--directed",
        "--algorithm",
        "degree-decrease",
        "--k",
        140,
        "--p",
        0.02,
        "--max-steps",
        2,
    ]


@pytest.fixture
def check_result(graph_of):
    """Check a folder's seeds against the plain version, and its figures against a local run."""

    def check(folder, trials=None):
        table = pd.read_csv(folder / "seeds.csv", float_precision="round_trip")
        assert table.id.tolist() == heuristic(
            Plain(ROWS, p=0.02), "degree-decrease", 140, max_steps=2
        )
        local = select_seeds(
            graph_of(ROWS),
            140,
            "degree-decrease",
            p=0.02,
            max_steps=2,
            engine="memory",
            trials=trials,
        )
        assert table.spread.tolist() == local.table.spread.tolist()

    return check
