import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.operation.conftest import ROOT, outside_environment


@pytest.mark.compat
@pytest.mark.slow
def test_a_bare_spark_submit_runs_the_example_quietly(tmp_path):
    activate = Path(sys.executable).with_name("activate")
    script = '. "$0" && spark-submit "$1" --k 3 --algorithm neighbors-remove'
    done = subprocess.run(
        ["bash", "-c", script, activate, ROOT / "jobs" / "select_seeds.py"],
        cwd=tmp_path, env=outside_environment(), capture_output=True, text=True, check=True,
    )  # fmt: skip
    assert re.match(
        r"\d{4}-\S+ No graph is named, so this runs on a generated example", done.stdout
    )
    assert "p = 0.01 (assumed" in done.stdout
    assert "Spread: " in done.stdout
    assert (done.stderr, list(tmp_path.iterdir())) == ("", [])


@pytest.mark.parametrize(("option", "status"), [("--help", 0), ("--no-such-option", 2)])
@pytest.mark.parametrize("job", sorted((ROOT / "jobs").glob("*.py")), ids=lambda job: job.stem)
def test_help_and_refusals_need_no_java_and_no_heavy_import(job, option, status):
    [name] = re.findall(r"from imax_spark\.cli\.(\w+) import", job.read_text())
    environment = outside_environment() | {"JAVA_HOME": "/nowhere", "PYTHONPROFILEIMPORTTIME": "1"}
    for command in (
        [ROOT / "scripts/submit", "--master", "local[1]", f"jobs/{job.name}"],
        [Path(sys.executable).with_name("imax-spark"), name],
    ):
        done = subprocess.run([*command, option], env=environment, capture_output=True, text=True)
        assert done.returncode == status
        assert ("--edges" in done.stdout) if status == 0 else (option in done.stderr)
        imported = set(re.findall(r"^import time:.*\| +(\w+)", done.stderr, re.MULTILINE))
        assert "argparse" in imported
        assert not imported & {"pyspark", "pandas", "numba", "numpy"}


@pytest.mark.slow
def test_a_missing_file_gives_status_2_and_one_line(submit):
    job = submit("--edges", "no such file.csv")
    [line] = job.process.communicate()[0].splitlines()
    assert job.process.returncode == 2
    assert "no such file.csv" in line


@pytest.mark.slow
def test_a_killed_run_resumes_beside_an_identical_one(submit, campaign, check_result, tmp_path):
    work, out = tmp_path / "work", tmp_path / "out"
    options = [*campaign, "--work-dir", work, "--output", out, "--overwrite"]
    killed = submit(*options)
    killed.await_line("round 1:")
    killed.kill()
    assert not (out / "_SUCCESS").exists()

    consoles = [job.finish() for job in [submit(*options), submit(*options)]]
    assert sorted("resuming after" in console for console in consoles) == [False, True]
    assert json.loads((out / "run.json").read_text())["spread"]["converged"]
    check_result(out)
    assert not list(work.iterdir())


SHOW_SOCKETS = """
import json, psutil
from imax_spark.cluster.session import job_session

with job_session("sockets") as spark:
    spark.sparkContext.parallelize([1], 1).map(str).collect()
    java = psutil.Process(spark._jvm.java.lang.ProcessHandle.current().pid())
    sockets = [
        each.laddr for process in {psutil.Process(), java, *java.children(recursive=True)}
        for each in process.net_connections() if each.status == "LISTEN"
    ]
    port = int(spark.sparkContext.uiWebUrl.rpartition(":")[2])
    ui = [each.ip for each in sockets if each.port == port]
    print(json.dumps({"ui": ui, "all": [each.ip for each in sockets]}))
"""


@pytest.mark.slow
@pytest.mark.compat
@pytest.mark.parametrize(
    ("starter", "address"),
    [
        (["spark-submit"], "127.0.0.1"),
        (["python"], "127.0.0.1"),  # as the installed command starts Java
        (["spark-submit", "--conf", "spark.driver.host=127.0.0.2"], "127.0.0.2"),
    ],
)
def test_a_local_run_listens_on_loopback_unless_told_otherwise(tmp_path, starter, address):
    (tmp_path / "job.py").write_text(SHOW_SOCKETS)
    programs = Path(sys.executable).parent
    environment = outside_environment() | {"PYTHONPATH": str(ROOT)}
    environment["PATH"] = f"{programs}:{environment['PATH']}"
    done = subprocess.run(
        [*starter, tmp_path / "job.py"], env=environment, capture_output=True, text=True, check=True
    )
    found = json.loads(done.stdout.replace("::ffff:", ""))
    assert found["ui"] == [address]
    assert set(found["all"]) == {"127.0.0.1", address}
