import shutil
from pathlib import Path

import pytest

from imax_spark.cli import compare, prepare, select


@pytest.fixture
def here(spark, tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\nann,bob\nbob,cy\ncy,di\ndi,eve\n")
    (tmp_path / "people.csv").write_text("id,fee\nann,1\nbob,lots\n")
    (tmp_path / "out.txt").write_text("ann\n")
    return tmp_path


def dry_run(job, here, words):
    """Return the status, having seen that no file or folder was made or touched."""

    def state():
        return {path: path.stat().st_mtime_ns for path in (here, *here.rglob("*"))}

    before = state()
    status = job.main(["--dry-run", *words.replace("@", f"{here}/").split()])
    assert state() == before
    return status


def test_it_shows_the_first_edges_and_what_would_run(here, capsys):
    words = "--edges @edges.csv --reverse --exclude @out.txt --output @a/b --work-dir @work"
    assert dry_run(select, here, f"{words} --algorithm best") == 0
    console = capsys.readouterr().out
    assert "'bob' -> 'ann'" in console
    assert "best: on the executors, over the compact graph" in console
    assert "on the driver and" in console


def test_it_lists_every_problem_at_once(here, capsys):
    (here / "old").mkdir()
    (here / "old" / "seeds.csv").write_text("mine")
    words = (
        "--edges @edges.csv --src nobody --hops 2 --exclude @gone.txt --include table:gone "
        "--vertices @people.csv --cost fee --budget 5 --output @old --work-dir @out.txt"
    )
    assert dry_run(select, here, words) == 2
    heading, *problems = capsys.readouterr().err.split("\n- ")
    assert heading == "error: There are 7 problems."
    for cause in ("--hops", "nobody", "gone.txt", "--include", "lots", "seeds.csv", "work folder"):
        assert sum(cause in problem for problem in problems) == 1, cause


def test_it_says_what_would_not_fit(here, capsys):
    shutil.copytree(Path(__file__).parents[1] / "released" / "prepared-1", here / "graph")
    words = "--edges @graph --k 2 --algorithms max-degree,celf,best --memory-limit 0.1k"
    assert dry_run(compare, here, words) == 0
    console = capsys.readouterr().out
    assert "no pass over the edges" in console
    assert "max-degree: as DataFrames" in console
    assert "celf: is likely to be refused, since the compact graph needs" in console
    assert "best: on shards" in console
    assert dry_run(prepare, here, "--edges @edges.csv --directed --output @graph") == 2


def test_it_says_how_samples_would_run_and_what_the_faster_way_needs(here, capsys, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "released" / "prepared-1", here / "graph")
    words = "--edges @graph --k 2 --algorithm best --cascades shards"

    def said(more="", status=0):
        assert dry_run(select, here, f"{words} {more}") == status
        return "".join(capsys.readouterr())

    assert said().count("whole samples on joined shards") == 2
    assert "--deadline needs to know how long" in said("--deadline 2d", status=2)
    monkeypatch.setattr("imax_spark.pipeline.inputs.dry_run.capacity", lambda home: 0)
    console = said()
    assert console.count("a level at a time") == console.count("more free disk in spark.local") == 2
    assert "best: is likely to be refused" in said("--deadline 2d --delay 1d")
