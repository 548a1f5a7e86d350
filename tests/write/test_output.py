import errno
import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import count

import pandas as pd
import pytest

from imax_spark.cluster.files.hadoop import HadoopFiles
from imax_spark.cluster.locks.claim import Claim
from imax_spark.errors import InputError, StorageFault
from imax_spark.write import folder as folder_module
from imax_spark.write.folder import (
    OutputFolder,
    is_being_written,
    is_half_written,
    publish_together,
)

OLD = {"seeds.csv": b"old", "stale/x.png": b"old"}
NEW = {"seeds.csv": b"new", "charts/y.png": b"new"}
MINE = {"notes.txt": b"mine"}


class Killed(BaseException):
    pass


class DyingFiles(HadoopFiles):
    """Stops for good at a given change, and leaves a file that it was writing cut short."""

    steps_left = 0

    def step(self, path):
        if ".claim-" not in path:  # a dead process's claim counts for nothing
            self.steps_left -= 1
            if self.steps_left < 0:
                raise Killed

    def write_bytes(self, path, content):
        self.step(path)
        super().write_bytes(path, content[:1])
        self.step(path)
        super().write_bytes(path, content)

    def move(self, source, destination):
        self.step(source)
        super().move(source, destination)

    def delete(self, path):
        self.step(path)
        super().delete(path)


@pytest.fixture
def files(spark):
    return HadoopFiles(spark)


def visible(folder):
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
    return {n: path.read_bytes() for n, path in paths.items() if path.is_file() and n[0] != "_"}


def bookkeeping(folder):
    return {path.name for path in folder.glob("_*")}


@pytest.mark.compat
def test_overwrite_replaces_our_files_and_keeps_the_users(files, tmp_path):
    out = tmp_path / "my out [1] 100%"
    OutputFolder(files, str(out), False).publish(OLD)
    (out / "notes.txt").write_bytes(b"mine")
    folder = OutputFolder(files, out.as_posix(), True)
    folder.check(["seeds.csv", "stale"])
    assert visible(out) == OLD | MINE
    folder.publish(NEW)
    assert visible(out) == NEW | MINE
    assert not (out / "stale").exists()
    assert bookkeeping(out) == {"_SUCCESS", "_imax-files.json"}


def test_a_result_is_refused_at_the_start_and_at_the_end(files, tmp_path):
    late = OutputFolder(files, str(tmp_path), False)
    late.check()
    OutputFolder(files, str(tmp_path), False).publish(OLD)
    for act in (late.check, late.inspect, lambda: late.publish(NEW)):
        with pytest.raises(InputError, match="Add --overwrite"):
            act()
    assert visible(tmp_path) == OLD
    assert bookkeeping(tmp_path) == {"_SUCCESS", "_imax-files.json"}


def test_a_result_whose_success_file_was_consumed_is_still_ours(files, tmp_path):
    OutputFolder(files, str(tmp_path), False).publish(OLD)
    (tmp_path / "_SUCCESS").unlink()
    OutputFolder(files, str(tmp_path), True).publish(NEW)
    assert visible(tmp_path) == NEW


@pytest.mark.parametrize("name", ["seeds.csv", "_SUCCESS", "charts"])
def test_a_users_file_is_never_replaced(files, tmp_path, name):
    (tmp_path / name).write_bytes(b"mine")
    folder = OutputFolder(files, str(tmp_path), True)
    for act in (lambda: folder.check(NEW), lambda: folder.publish(NEW)):
        with pytest.raises(InputError, match=f"holds {name}, which imax-spark did not write"):
            act()
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [(name, b"mine")]


def test_nothing_is_written_or_removed_through_a_link(files, tmp_path):
    out, own = tmp_path / "out", tmp_path / "own"
    folder = OutputFolder(files, str(out), True)
    folder.publish(NEW)
    (out / "charts").rename(own)
    (out / "charts").symlink_to(own)
    for name in ("seeds.csv", "_imax-files.json"):
        (out / name).rename(own / name)
        (out / name).symlink_to(own / name)
    before = {path: path.read_bytes() for path in own.iterdir()}
    for act in (lambda: folder.check(["charts/*.png"]), lambda: folder.publish(NEW)):
        with pytest.raises(InputError, match=r"charts in .* is a link"):
            act()
    folder.publish(OLD)  # which has no charts
    assert {path: path.read_bytes() for path in own.iterdir()} == before
    assert (out / "seeds.csv").read_bytes() == b"old"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"seeds.csv": 0o600}, {"seeds.csv": 0o600, "t/old": None, "t/new": 0o600, "a": 0o644}),
        ({"t": 0o700, "_SUCCESS": 0o600}, {"t": 0o700, "_SUCCESS": 0o600, "t/new": 0o600}),
        ({"a": 0o664}, {"a": 0o664, "t/new": 0o644}),
    ],
)
def test_overwrite_opens_nothing_up(files, tmp_path, before, after):
    folder, umask = OutputFolder(files, str(tmp_path / "out"), True), os.umask(0o022)
    try:
        folder.publish({"seeds.csv": b"", "a": b"", "t/old": b""})
        for name, mode in before.items():
            (tmp_path / "out" / name).chmod(mode)
        folder.publish({"seeds.csv": b"", "a": b"", "t/new": b""})
    finally:
        os.umask(umask)
    paths = {name: tmp_path / "out" / name for name in after}
    assert {n: p.stat().st_mode & 0o777 if p.exists() else None for n, p in paths.items()} == after


def test_a_result_and_its_reach_table_can_be_retried_after_any_failure(spark, files, tmp_path):
    def folders(files, root):
        main = OutputFolder(files, str(root / "out"), False)
        return OutputFolder(files, str(root / "reach"), False, main), main

    dying, result = DyingFiles(spark), {"x": b"new"}
    for steps in count():
        root, dying.steps_left = tmp_path / str(steps), steps
        try:
            publish_together({each: each.stage_files(result) for each in folders(dying, root)})
            break
        except Killed:
            finished = (root / "out" / "_SUCCESS").exists()
        for folder, name in zip(folders(files, root), ("reach", "out"), strict=True):
            with pytest.raises(InputError, match="already holds") if finished else nullcontext():
                folder.check()
            assert visible(root / name) == (result if finished else {})
    assert steps > 20


def test_a_part_of_a_result_is_known_to_be_half_written(spark, files, tmp_path):
    class Dying(HadoopFiles):
        def move(self, source, destination):
            super().move(source, destination)
            raise Killed

    with pytest.raises(Killed):
        OutputFolder(Dying(spark), str(tmp_path), True).publish({"t/1": b"", "t/2": b""})
    found = [is_half_written(files, f"{tmp_path}/{name}") for name in ("", "t", "mine.txt")]
    assert found == [True, True, False]


def test_a_manifest_cannot_point_outside(files, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "notes.txt").write_bytes(b"mine")
    manifest = {"id": "0", "files": ["../notes.txt"], "replaces": []}
    (tmp_path / "out" / "_imax-files.json").write_text(json.dumps(manifest))
    OutputFolder(files, str(tmp_path / "out"), True).publish(NEW)
    assert (tmp_path / "notes.txt").exists()


@pytest.mark.parametrize(
    ("path", "cause"),
    [("{}/file", "is a file"), ("{}/file/out", "is a file"), ("", "")],
)
def test_a_place_that_cannot_be_written_is_refused_in_a_line(files, tmp_path, path, cause):
    (tmp_path / "file").touch()
    folder = OutputFolder(files, path.format(tmp_path), True)
    for act in (folder.check, folder.inspect):
        with pytest.raises(InputError, match=f"^Cannot write the output.*{cause}.*write to.$"):
            act()


@pytest.mark.parametrize(
    ("number", "raised"),
    [
        (errno.EIO, StorageFault),
        (errno.ENOSPC, StorageFault),
        (errno.ESTALE, StorageFault),
        (errno.EACCES, InputError),
        (errno.EROFS, InputError),
    ],
)
def test_only_a_fault_that_will_recur_is_the_users(spark, tmp_path, number, raised):
    class Failing(HadoopFiles):
        def write_bytes(self, path, content):
            raise OSError(number, os.strerror(number))

    folder = OutputFolder(Failing(spark), str(tmp_path), True)
    for act in (folder.check, lambda: folder.publish(NEW)):
        with pytest.raises(raised, match=f"^Cannot write the output.*{os.strerror(number)}"):
            act()


def test_a_lock_that_stays_taken_is_worth_a_retry(files, tmp_path, monkeypatch):
    monkeypatch.setattr(folder_module, "_PATIENCE_SECONDS", 0)
    rival = Claim(files, str(tmp_path), "_imax-output")
    assert rival.acquire(0)
    with pytest.raises(StorageFault, match=r"^Another run has been writing"):
        OutputFolder(files, str(tmp_path), True).check()
    assert is_being_written(files, str(tmp_path))
    rival.release()
    assert not is_being_written(files, str(tmp_path))


def test_checking_leaves_no_trace(files, tmp_path):
    OutputFolder(files, str(tmp_path / "a" / "b"), False).check()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("before", [OLD, {}], ids=["replacing", "first"])
def test_a_kill_at_any_step_leaves_a_whole_result_or_no_success(spark, files, tmp_path, before):
    dying = DyingFiles(spark)
    for steps in count():
        out = tmp_path / str(steps)
        out.mkdir()
        (out / "notes.txt").write_bytes(b"mine")
        if before:
            OutputFolder(files, str(out), False).publish(before)
        dying.steps_left = steps
        try:
            OutputFolder(dying, str(out), True).publish(NEW)
            break
        except Killed:
            pass
        whole = [NEW | MINE, before | MINE] if before else [NEW | MINE]
        finished = (out / "_SUCCESS").exists()
        assert not finished or visible(out) in whole

        OutputFolder(files, str(out), overwrite=bool(before) or finished).check()
        if before or finished:
            assert visible(out) in whole
            assert bookkeeping(out) == {"_SUCCESS", "_imax-files.json"}
        else:
            assert [path.name for path in out.iterdir()] == ["notes.txt"]
    assert steps > 10


def test_runs_that_publish_at_once_take_turns(files, tmp_path):
    results = [{"seeds.csv": bytes([n]), "run.json": bytes([n]), f"{n}.png": b""} for n in range(3)]
    start = threading.Barrier(len(results))

    def publish(result):
        start.wait()
        OutputFolder(files, str(tmp_path), True).publish(result)

    with ThreadPoolExecutor(len(results)) as pool:
        list(pool.map(publish, results))
    assert visible(tmp_path) in results
    assert bookkeeping(tmp_path) == {"_SUCCESS", "_imax-files.json"}


@pytest.mark.compat
def test_a_table_is_replaced_whole_or_not_at_all(spark, files, tmp_path):
    out = tmp_path / "reach 100%"
    folder = OutputFolder(files, str(out), True)
    folder.publish_staged(folder.stage_table(spark.range(0, 9, 1, 3)))
    folder.publish_staged(folder.stage_table(spark.range(0, 4, 1, 2)))
    with pytest.raises(Exception, match="halfway"):
        folder.publish_staged(
            folder.stage_table(spark.range(1).selectExpr("string(raise_error('halfway')) AS id"))
        )
    assert sorted(pd.read_parquet(out)["id"]) == [0, 1, 2, 3]
    assert spark.read.parquet(str(out)).count() == 4


def test_a_file_system_other_than_local_disk(spark, tmp_path):
    other = spark.newSession()
    other.conf.set("fs.viewfs.mounttable.output.link./data", tmp_path.as_uri())
    other.conf.set("fs.viewfs.impl.disable.cache", "true")
    folder = OutputFolder(HadoopFiles(other), "viewfs://output/data/out", True)
    folder.check()
    folder.publish(OLD)
    folder.publish(NEW)
    found = visible(tmp_path / "out")
    assert {name: found[name] for name in found if not name.endswith(".crc")} == NEW


KILLED_IN_THE_SWAP = f"""
import os, signal, sys
from imax_spark.write.folder import OutputFolder
from imax_spark.cluster.files.hadoop import HadoopFiles
from imax_spark.cluster.session import job_session

class Doomed(HadoopFiles):
    def move(self, source, destination):
        super().move(source, destination)
        os.kill(os.getpid(), signal.SIGKILL)

with job_session("doomed") as spark:
    OutputFolder(Doomed(spark), sys.argv[1], True).publish({NEW})
"""


@pytest.mark.slow
def test_the_next_run_repairs_a_real_kill(files, tmp_path):
    OutputFolder(files, str(tmp_path), False).publish(OLD)
    run = subprocess.run([sys.executable, "-c", KILLED_IN_THE_SWAP, tmp_path], timeout=180)
    assert run.returncode == -signal.SIGKILL
    assert not (tmp_path / "_SUCCESS").exists()
    OutputFolder(files, str(tmp_path), True).check()
    assert visible(tmp_path) == NEW
    assert bookkeeping(tmp_path) == {"_SUCCESS", "_imax-files.json"}
