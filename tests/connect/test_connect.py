import json
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("pyspark", minversion="4.0")
pytest.importorskip("grpc")

from tests.connect.scenarios import HEURISTICS, ROWS, Scenarios, run
from tests.connect.servers import connect_server, free_port, plain_environment, strict_gateway
from tests.oracles import Plain, heuristic

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
ALIKE = [
    *("reading", "heuristics", "in_memory", "sampling", "frame_cascades", "shard_cascades"),
    *("campaign", "outputs", "prepared", "fitting", "tasks", "time_limit"),
]
IN_TABLES = ["frame_cascades", "shard_cascades", "campaign"]


@pytest.fixture(scope="module")
def ports(tmp_path_factory):
    with connect_server(tmp_path_factory.mktemp("server")) as port, strict_gateway(port) as strict:
        yield {"plain": port, "strict": strict}


def python(port, *words, cwd=ROOT, apart=False):
    """Run a Connect client that could not start Java if it tried.

    If it is `apart`, the server does not find its temporary files, as if on another machine.
    """
    variables = {"SPARK_REMOTE": f"sc://127.0.0.1:{port}", "JAVA_HOME": "/nonexistent"}
    variables |= {"PYTHONPATH": str(ROOT)} | ({"TMPDIR": "/proc/self/cwd"} if apart else {})
    return subprocess.run(
        [sys.executable, *map(str, words)], cwd=cwd, env={**plain_environment(), **variables},
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=900,
    )  # fmt: skip


@pytest.fixture(scope="module")
def on_connect(ports, tmp_path_factory):
    def ask(server, names, work_dir=""):
        folder = tmp_path_factory.mktemp("client")
        words = ["-m", "tests.connect.scenarios", folder, work_dir, *names]
        done = python(ports[server], *words, cwd=folder, apart=work_dir.startswith("table:"))
        assert done.returncode == 0, done.stdout
        return json.loads((folder / "found.json").read_text())

    return ask


@pytest.fixture(scope="module")
def classic(spark, tmp_path_factory):
    found = run(Scenarios(spark, tmp_path_factory.mktemp("classic")), ALIKE)
    for result in found.values():
        assert not str(result).startswith(("refused", "Traceback")), result
    return found


@pytest.fixture(scope="module")
def strict(on_connect):
    return on_connect("strict", [*ALIKE, "refused_by_the_server"])


def test_the_gateway_refuses_caches_and_settings(strict):
    assert strict["refused_by_the_server"] == ["cache", "checkpoint", "get", "set"]


@pytest.mark.parametrize("name", ALIKE)
def test_a_strict_server_gives_what_a_classic_session_gives(classic, strict, name):
    assert strict[name] == classic[name]


def test_what_both_give_is_right(classic):
    both_ways = Plain([*ROWS, *(row[::-1] for row in ROWS)], p=0.02)
    assert classic["heuristics"] == {name: heuristic(both_ways, name, 3) for name in HEURISTICS}
    assert "3.csv, line 42" in classic["reading"]["bad line"]
    assert classic["time_limit"] == "cancelled"


def test_scratch_can_be_kept_in_tables_and_none_is_left(classic, on_connect):
    names = ["create_table", "no_scratch", *IN_TABLES, "scratch_tables"]
    found = on_connect("strict", names, "table:scratch")
    assert "needs scratch space" in found["no_scratch"]
    assert [found[name] for name in IN_TABLES] == [classic[name] for name in IN_TABLES]
    assert found["scratch_tables"] == []


def test_the_package_is_sent_and_what_is_out_of_reach_is_named(on_connect):
    found = on_connect("plain", ["sent_package", "out_of_reach"])
    assert found["sent_package"] == [42]
    named = ["table:SCHEMA", "no schema", "cannot see", "absent"]
    assert all(map(str.__contains__, found["out_of_reach"], named)), found["out_of_reach"]


@pytest.mark.parametrize("server", ["plain", "strict"])
def test_a_job_goes_from_table_to_table(ports, on_connect, server, tmp_path):
    assert on_connect("plain", ["create_table"]) == {"create_table": None}
    work_dir = tmp_path / "work" if server == "plain" else "table:scratch"
    done = python(
        ports[server], ROOT / "jobs/select_seeds.py", "--table", "social.follows", "--directed",
        "--src", "follower", "--dst", "followed", "--k", 3, "--p", 0.02, "--trials", 100,
        "--algorithm", "degree-decrease",
        "--work-dir", work_dir, "--output-table", "social.seeds", "--output", tmp_path / "out",
        cwd=tmp_path, apart=server == "strict",
    )  # fmt: skip
    assert done.returncode == 0, done.stdout
    assert on_connect("plain", ["seed_table", "scratch_tables"]) == {
        "seed_table": heuristic(Plain(ROWS, p=0.02), "degree-decrease", 3),
        "scratch_tables": [],
    }
    assert list(tmp_path.glob("work/*")) == []
    assert json.loads((tmp_path / "out" / "run.json").read_text())["spark_jobs"]["load"] is None


def test_a_server_that_is_down_is_status_1_in_a_line():
    done = python(free_port(), "jobs/select_seeds.py", "--table", "t", "--directed")
    assert done.returncode == 1
    assert done.stdout.startswith("error: The Spark Connect server at 127.0.0.1 does not answer")
    assert done.stdout.count("\n") == 1
