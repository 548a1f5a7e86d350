"""An executor's copies of arrays. No Spark runs here."""

import os
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from imax_spark.cluster.tasks import cache
from imax_spark.cluster.tasks.cache import CachedArrays, capacity

GB = 1 << 30


def copy(number):
    return CachedArrays(None, "d" * 32, "batch", number)


@pytest.fixture(autouse=True)
def executor(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARK_LOCAL_DIRS", f"{tmp_path},/another")


def bytes_in(folder):
    return sum(path.stat().st_blocks * 512 for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize(
    ("above", "is_shared"),
    [("executor-1f", True), ("application_17_0003", True), ("tmp", False)],
    ids=["standalone", "YARN", "a folder that Spark would not remove"],
)
def test_the_executors_of_a_machine_share_their_copies(tmp_path, monkeypatch, above, is_shared):
    monkeypatch.setenv("SPARK_LOCAL_DIRS", f"{tmp_path}/{above}/blockmgr-1")
    copy(0).keep({"a": np.arange(3)})
    monkeypatch.setenv("SPARK_LOCAL_DIRS", f"{tmp_path}/{above}/blockmgr-2")
    assert copy(0).is_here() == is_shared


@pytest.mark.parametrize(("free", "allowed"), [(60, 50), (12, 2), (8, 1), (1, 0.5)])
def test_copies_leave_a_tenth_of_the_disk_free_unless_they_are_small(monkeypatch, free, allowed):
    disk = SimpleNamespace(total=100 * GB, free=free * GB)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    assert capacity(None) == allowed * GB


def test_under_the_floor_the_copies_unused_longest_go(monkeypatch):
    for number, used_at in enumerate([300, 100, 200]):
        copy(number).keep({"a": np.zeros(1000, np.uint8)})
        os.utime(copy(number).path, (used_at, used_at))
    size = copy(0).path.stat().st_size
    disk = SimpleNamespace(total=100 * size, free=8.5 * size)  # a copy and a half under the floor
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    monkeypatch.setattr(cache, "_ALWAYS_ALLOWED", 0)
    copy(3).keep({"a": np.zeros(1000, np.uint8)})
    assert [copy(number).is_here() for number in range(4)] == [True, False, False, True]


def test_a_join_never_holds_its_arrays_twice(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_BYTES_AT_ONCE", 1 << 16)
    heads, peaks, move = np.arange(1_000_003, dtype=np.int32), [], cache._move_to_end

    def measured(source, file):
        move(source, file)
        peaks.append(bytes_in(tmp_path))

    monkeypatch.setattr(cache, "_move_to_end", measured)
    parts = (
        {"odd": part[:1], "heads": part, "none": part[:0]} for part in np.array_split(heads, 3)
    )
    joined = copy(0).open_or_join(parts)
    assert np.array_equal(joined["heads"], heads)
    assert (joined["odd"].tolist(), joined["none"].tolist()) == ([0, 333_335, 666_669], [])
    assert heads.nbytes < max(peaks) < 1.1 * heads.nbytes
