import json

import pandas as pd
import pytest

from imax_spark import select_seeds
from imax_spark.cli import compare, estimate, select
from imax_spark.cluster.journal import Journal
from imax_spark.pipeline.comparison import similarity
from imax_spark.selection.picks import Picks
from imax_spark.selection.problem import Selection
from tests.oracles import Plain, arrows, heuristic, random_rows


@pytest.fixture
def edges(spark, tmp_path):
    def write(rows="=1+1>a,b,c,d,e; i>a,b,c,d; <b>x,y"):
        path = tmp_path / "edges.csv"
        rows = arrows(rows) if isinstance(rows, str) else rows
        path.write_text("source,target\n" + "".join(f"{src},{dst}\n" for src, dst in rows))
        return ["--edges", str(path), "--directed"]

    return write


def run(job, *words):
    assert job.main([str(word) for word in words]) == 0


@pytest.mark.compat
def test_select_writes_a_result_that_estimate_reads_back(edges, tmp_path, capsys):
    graph, out = edges(), tmp_path / "out"
    run(select, *graph, "--k", 2, "--p", 1, "--algorithm", "best", "--output", out)
    console = capsys.readouterr().out
    assert "Spread: 9.00 +/- 0.00" in console
    assert "of the best possible, with confidence 99%" in console

    table = pd.read_parquet(out / "seeds.parquet")
    assert table.iloc[:, :6].to_dict("list") == {
        "rank": [1, 2], "id": ["=1+1", "<b"], "degree": [5, 2],
        "gain": [6, 3], "spread": [6, 9], "stderr": [0, 0],
    }  # fmt: skip
    assert table.columns[6:].tolist() == ["loss", "substitute", "substitute_gain"]
    record = json.loads((out / "run.json").read_text())
    figures = {"mean": 9, "stderr": 0, "trials": 1000, "converged": True, "own": 2, "beyond": 7}
    assert figures.items() <= record["spread"].items()
    assert record["lift"] == {"mean": 2, "stderr": 0, "baseline_spread": 7}
    assert [record["graph"][key] for key in ("vertices", "edges", "pairs")] == [10, 11, 11]
    assert (record["format_version"], record["resumed"]) == (1, False)
    assert (out / "_SUCCESS").exists()
    assert "&lt;b" in (out / "report.html").read_text()

    run(estimate, *graph, "--p", 1, "--seeds", out / "seeds.csv", "--output", tmp_path / "again")
    assert pd.read_parquet(tmp_path / "again" / "seeds.parquet").equals(table)
    assert select.main([*graph, "--output", str(out)]) == 2


def test_without_trials_the_figures_are_empty_and_ids_keep_their_type(graph_of, tmp_path):
    select_seeds(graph_of([(1, 2)]), 1, trials=0, output=tmp_path)
    assert (tmp_path / "seeds.csv").read_text("utf-8-sig").splitlines()[1] == "1,1,1,,,"
    assert pd.read_parquet(tmp_path / "seeds.parquet").id.dtype == "int32"


@pytest.mark.slow
def test_compare_survives_a_failure_and_a_time_limit(
    spark, graph_of, edges, tmp_path, monkeypatch, capsys
):
    def broken(problem):
        raise RuntimeError("out of luck")

    def endless(problem):
        spark.range(10**13).selectExpr("sum(hash(id))").collect()
        return Selection(Picks(problem.limits.k))

    for name, function in (("tim", broken), ("imm", endless)):
        monkeypatch.setattr(f"imax_spark.selection.sampling.{name}.select", function)
    (tmp_path / "ours.txt").write_text("i\n=1+1\n")
    select_seeds(graph_of("a>b,c"), 1, "best", p=1)  # compiling must not use up its time
    run(
        compare, *edges(), "--k", 2, "--p", "1", "--algorithms", "best,tim,imm,max-degree",
        "--seeds", f"ours={tmp_path / 'ours.txt'}", "--time-limit", 5, "--output", tmp_path / "out",
    )  # fmt: skip
    results = pd.read_csv(tmp_path / "out" / "results.csv").set_index(["algorithm", "k"])
    assert results.status.xs(2, level="k").to_dict() == {
        "best": "ok", "max-degree": "ok", "ours": "ok", "tim": "failed", "imm": "timed out",
    }  # fmt: skip
    figures = results[["spread", "difference", "similarity"]]
    assert figures.loc["ours"].values.tolist() == [[5, -1, 0], [7, -2, 0.5]]
    assert figures.loc["max-degree"].values.tolist() == [[6, 0, 1], [7, -2, 0.5]]
    assert "out of luck" in (tmp_path / "out" / "report.html").read_text()


def test_compare_pairs_its_error_bars(edges, tmp_path):
    run(
        compare, *edges(random_rows(1, 40, 130)), "--k", 3, "--p", "0.1,0.3", "--trials", 2000,
        "--algorithms", "max-degree,single-discount", "--output", tmp_path / "out",
    )  # fmt: skip
    results = pd.read_csv(tmp_path / "out" / "results.csv")
    assert len(results) == 2 * 2 * 3
    same_seed = results[(results.algorithm == "single-discount") & (results.k == 1)]
    assert (same_seed.stderr > 0).all()
    assert (same_seed.difference_stderr == 0).all()


def test_a_missing_list_is_found_before_the_load(edges, capsys):
    assert select.main([*edges(), "--exclude", "no-such.txt"]) == 2
    assert capsys.readouterr() == (
        "",
        "error: --exclude no-such.txt does not exist. Check the path.\n",
    )


def test_ranking_similarity():
    assert similarity([1, 2, 3, 4], [3, 1, 9]) == [0, 1 / 2, 2 / 3, 2 / 4]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["neighbors-remove", "degree-decrease"])
def test_a_failed_run_resumes_unless_something_changed(
    edges, tmp_path, monkeypatch, capsys, algorithm
):
    rows, out, work = sorted(set(random_rows(3, 90, 260))), tmp_path / "out", tmp_path / "work"
    words = [
        *edges(rows),
        "--algorithm",
        algorithm,
        "--k",
        "75",
        "--max-steps",
        "1",
        "--trials",
        "0",
    ]
    words += ["--output", str(out), "--overwrite", "--work-dir", str(work)]
    remember = Journal.remember

    def fail_after_a_batch():
        def dying(journal, step, *facts):
            remember(journal, step, *facts)
            if step != "load":
                raise RuntimeError("power cut")

        with monkeypatch.context() as patch:
            patch.setattr(Journal, "remember", dying)
            assert select.main(words) == 1

    def finish(rows):
        run(select, *words)
        expected = heuristic(Plain(rows, p=0.01), algorithm, 75, max_steps=1)
        assert pd.read_csv(out / "seeds.csv").id.tolist() == expected
        assert not list(work.iterdir())
        return json.loads((out / "run.json").read_text())["resumed"]

    fail_after_a_batch()
    assert finish(rows)
    assert "resuming after" in capsys.readouterr().out
    if algorithm == "degree-decrease":
        fail_after_a_batch()
        edges(rows[1:])
        assert not finish(rows[1:])


def test_a_faulty_vertex_table_is_found_before_the_load(edges, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("imax_spark.pipeline.inputs.loading.read_edges", None)
    (tmp_path / "people.csv").write_text("id,worth\na,1\n")
    words = ["--vertices", str(tmp_path / "people.csv"), "--value", "wroth"]
    assert select.main([*edges(), *words]) == 2
    assert "wroth" in capsys.readouterr().err
