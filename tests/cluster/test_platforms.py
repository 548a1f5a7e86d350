"""What other platforms do differently, as far as one machine can show it."""

import logging
import os
import subprocess
import sys
import threading
import zipfile
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from pyspark.errors import AnalysisException

from imax_spark.cluster import memory, progress
from imax_spark.cluster.files.arrow import ArrowFiles
from imax_spark.cluster.sessions import connect
from imax_spark.cluster.sessions.classic import ClassicCluster
from imax_spark.cluster.tables.catalog import CatalogStore
from imax_spark.log import log

GB = 1 << 30


@pytest.mark.parametrize(
    ("master", "is_one"),
    [("local", True), ("local[*, 4]", True), ("local-cluster[2,1,1024]", False), ("yarn", False)],
)
def test_only_local_mode_is_one_machine(master, is_one):
    spark = SimpleNamespace(sparkContext=SimpleNamespace(master=master))
    assert ClassicCluster(spark).on_one_machine == is_one


def test_a_connect_server_that_hides_its_master_is_sent_no_local_file():
    spark = mock.Mock()
    spark.conf.get.side_effect = spark.sql.side_effect = AnalysisException("not available")
    assert not connect.ConnectCluster(spark).on_one_machine
    spark.read.text.assert_not_called()


def test_a_connect_server_that_forbids_local_files_is_a_cluster():
    spark = mock.Mock()
    spark.conf.get.return_value = "local[*, 4]"
    spark.read.text.side_effect = connect.PySparkException("Cannot access a local path")
    assert not connect.ConnectCluster(spark).on_one_machine


def test_a_connect_server_is_asked_for_its_cores_again(monkeypatch):
    spark = mock.Mock()
    spark.range().select().agg().collect.side_effect = [[[1]], [[399]]]
    monkeypatch.setattr(connect, "F", mock.Mock())
    cluster = connect.ConnectCluster(spark)
    assert (cluster.cores, cluster.cores) == (2, 2)
    monkeypatch.setattr(connect, "_CORES_SECONDS", -1)
    assert cluster.cores == 400


@pytest.mark.parametrize("knows_purge", [True, False])
def test_a_scratch_table_goes_with_its_files(knows_purge):
    spark = mock.Mock()
    spark.sql.side_effect = None if knows_purge else [AnalysisException("no PURGE"), None]
    store = CatalogStore(spark, mock.Mock(), "scratch")
    store.write(mock.Mock(), "run/pairs")
    store.delete("run")
    [last] = spark.sql.call_args.args
    assert last.startswith("DROP TABLE IF EXISTS scratch.imax_scratch_")
    assert last.endswith(" PURGE") == knows_purge


def test_yarn_holds_the_driver_and_each_worker_to_the_overhead(monkeypatch):
    settings = {
        "spark.master": "yarn",
        "spark.submit.deployMode": "cluster",
        "spark.driver.memoryOverhead": "1g",
        "spark.executor.memoryOverhead": "10g",
        "spark.executor.cores": "4",
    }
    cluster = SimpleNamespace(setting=settings.get, on_one_machine=False, unclaimed_heap=0)
    monkeypatch.setattr(memory, "cluster_of", lambda _: cluster)
    monkeypatch.setattr(memory, "_free_in_container", lambda: 500 * GB)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=500 * GB))
    assert memory.driver_budget(None, None) == int(0.8 * GB)
    assert memory.executor_budget(None, droppable=True) == 2 * GB
    settings["spark.submit.deployMode"] = "client"
    assert memory.driver_budget(None, None) == 400 * GB


def test_files_in_an_object_store_are_moved_side_by_side():
    all_at_once, moved = threading.Barrier(3, timeout=30), {}

    class Store(ArrowFiles):
        def local_path(self, path):
            return None

        def move(self, source, destination):
            all_at_once.wait()
            moved[source] = destination

    Store().move_all(moves := {"a": "x", "b": "y", "c": "z"})
    assert moved == moves


@pytest.mark.parametrize("has_disk", [True, False])
def test_kernels_run_from_a_zip_file_with_no_home(tmp_path, has_disk):
    root = Path(memory.__file__).parents[2]
    with zipfile.ZipFile(tmp_path / "job.zip", "w") as archive:
        for path in (root / "imax_spark").rglob("*.py"):
            archive.write(path, path.relative_to(root))
        archive.writestr(
            "kernel.py", "from imax_spark.compiled import compiled\n@compiled\ndef f(): return 7"
        )
    variables = {"PYTHONPATH": str(tmp_path / "job.zip"), "HOME": f"{os.devnull}/home"}
    variables |= {"SPARK_LOCAL_DIRS": str(tmp_path)} if has_disk else {}
    command = [sys.executable, "-c", "import kernel; print(kernel.f())"]
    assert subprocess.check_output(command, env=variables, cwd=tmp_path, text=True) == "7\n"
    assert any(tmp_path.rglob("*.nbi")) == has_disk


def test_a_silent_driver_says_that_it_is_working(spark, monkeypatch, caplog):
    monkeypatch.setattr(progress, "_SILENT_SECONDS", 0.01)
    said = threading.Event()
    monkeypatch.setattr(log, "filters", [lambda line: "still working" in line.msg and said.set()])
    with caplog.at_level(logging.INFO, log.name), progress.heartbeat(spark):
        assert said.wait(30)
