"""What users stored with the release at a186b6b still serves, and its public names stay.

That release wrote `out`, `fit` and `table.parquet`; their pages and charts are left out, for size.
Its plan is hub, who is under contract and brings in 4, and "=two", who brings in 3 more.
"""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from imax_spark import InputError, estimate_spread, read_graph, select_seeds
from imax_spark.cli import compare, estimate, fit, prepare, select

RELEASED = Path(__file__).parent / "a186b6b"
FACTS = json.loads((RELEASED / "facts.json").read_text())
JOBS = {"select": select, "estimate": estimate, "compare": compare, "prepare": prepare, "fit": fit}


@pytest.fixture(scope="module")
def graph(spark):
    return read_graph(spark, RELEASED / "edges.csv", directed=True)


@pytest.fixture
def folder(spark, tmp_path):
    """A copy of the released files, whose config names them by their new paths."""
    copy = Path(shutil.copytree(RELEASED, tmp_path / "copy"))
    config = (copy / "plan.toml").read_text()
    paths = r'(?m)^((?:edges|exclude|include|vertices|output) = ")'
    (copy / "plan.toml").write_text(re.sub(paths, rf"\1{copy}/", config))
    return copy


def key_paths(record, above=""):
    for key, value in record.items():
        yield above + key
        if isinstance(value, dict):
            yield from key_paths(value, f"{above}{key}.")


@pytest.mark.parametrize("job", JOBS)
def test_every_flag_is_still_there(job, capsys):
    assert JOBS[job].main(["--help"]) == 0
    flags = re.findall(r"(?m)^  (--[a-z-]+)", capsys.readouterr().out)
    assert set(FACTS["flags"][job].split()) <= set(flags)


@pytest.mark.compat
def test_a_config_replaces_a_folder_and_adds_to_a_table(spark, folder):
    spark.read.parquet(f"{folder}/table.parquet").write.saveAsTable("released_seeds")
    try:
        words = ["--config", f"{folder}/plan.toml", "--output-table", "released_seeds"]
        assert select.main(words) == 0
        spark.catalog.refreshTable("released_seeds")
        rows = spark.table("released_seeds").orderBy("created_at", "rank").collect()
    finally:
        spark.sql("DROP TABLE released_seeds")
    assert [(row.id, row.total_cost) for row in rows] == [("hub", 4), ("=two", 6.5)] * 2

    old, new = RELEASED / "out", folder / "out"
    sampled = ["loss", "substitute_gain"]
    for name, read in [("seeds.csv", pd.read_csv), ("seeds.parquet", pd.read_parquet)]:
        before, after = read(old / name), read(new / name)
        assert list(after)[: before.shape[1]] == list(before)
        exact = before.drop(columns=sampled)
        pd.testing.assert_frame_equal(after[list(exact)], exact)
    before, after = (json.loads((out / "run.json").read_text()) for out in (old, new))
    assert after["run_id"] != before["run_id"]
    assert set(key_paths(before)) <= set(key_paths(after))


@pytest.mark.parametrize("name", ["out/seeds.csv", "out/seeds.parquet", "table.parquet"])
def test_stored_seeds_are_read_back(graph, name):
    result = estimate_spread(graph, RELEASED / name, p=1, trials=10)
    assert (result.seeds, result.mean) == (["hub", "=two"], 9)


def test_a_fits_edges_are_read_and_its_folder_is_known_as_ours(spark, folder):
    fitted = read_graph(
        spark, folder / "fit/edges.parquet", directed=True, probability="probability"
    )
    chances = {(src, dst): chance for src, dst, _, chance in fitted.edges.collect()}
    assert len(chances) == 9 and chances["hub", "a"] == pytest.approx(0.999041)
    with pytest.raises(InputError, match="which this run reads"):
        fitted.save(folder / "fit", overwrite=True)


@pytest.mark.slow
def test_a_fits_folder_gives_a_plan_its_doubts_though_it_has_no_delays(folder):
    assert select.main(["--edges", f"{folder}/fit", "--k", "1", "--output", f"{folder}/new"]) == 0
    assert json.loads((folder / "new/run.json").read_text())["warning_codes"] == ["not_judged"]
    assert "<b>fitted</b>" in (folder / "new/report.html").read_text()


def test_graphs_and_results_keep_their_attributes(graph):
    assert graph.edges.columns == ["src", "dst", "count"]
    assert graph.vertices.columns == ["id", "degree"]
    assert (graph.report.vertices, graph.report.edges, graph.report.directed) == (10, 9, True)
    result = select_seeds(graph, k=1, algorithm="best", p=1, trials=10)
    assert (result.seeds, result.mean, result.stderr, result.trials) == (["lone"], 6, 0, 10)
    assert result.converged
    assert result.table["id"].tolist() == ["lone"]
    assert result.run["format_version"] == 1
    assert {"ratio", "confidence", "lower_bound", "upper_bound"} <= set(dir(result.certificate))
    assert issubclass(InputError, ValueError)


def test_a_comparison_keeps_its_columns_and_keys(spark, tmp_path):
    words = ["--edges", str(RELEASED / "edges.csv"), "--directed", "--k", "2", "--p", "1"]
    assert compare.main([*words, "--algorithms", "max-degree", "--output", str(tmp_path)]) == 0
    assert (tmp_path / "results.csv").read_text().startswith(FACTS["results_columns"])
    record = json.loads((tmp_path / "run.json").read_text())
    assert set(FACTS["compare_keys"].split()) <= set(record)
    assert set(FACTS["compare_parameters"].split()) <= set(record["parameters"])
