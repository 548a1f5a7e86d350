"""What the release at 9a7c84e promised. Everything in the folder of that name was written by it."""

import inspect
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import imax_spark
from imax_spark import InputError, estimate_spread, read_graph, select_seeds
from imax_spark.cli import compare, estimate, select
from tests.oracles import random_rows

RELEASED = Path(__file__).parent / "9a7c84e"
FACTS = json.loads((RELEASED / "facts.json").read_text())
JOBS = {"select": select, "estimate": estimate, "compare": compare}
MODELS = {"ic": {"p": 0.2}, "wc": {"model": "wc"}, "lt": {"model": "lt"}}


@pytest.fixture
def folder(spark, tmp_path):
    """A copy of the released files, whose config names them by their new paths."""
    copy = Path(shutil.copytree(RELEASED, tmp_path / "copy"))
    config = (copy / "job.toml").read_text()
    paths = r'(?m)^((?:edges|exclude|vertices|output) = ")'
    (copy / "job.toml").write_text(re.sub(paths, rf"\1{copy}/", config))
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


def test_the_python_names_and_arguments_stay():
    assert {"InputError", "read_graph", "select_seeds", "estimate_spread"} <= {*imax_spark.__all__}
    assert issubclass(InputError, ValueError)
    for function, arguments in [
        (read_graph, ["spark", "edges", "options"]),
        (select_seeds, ["graph", "k", "algorithm", "options"]),
        (estimate_spread, ["graph", "seeds", "options"]),
    ]:
        assert list(inspect.signature(function).parameters) == arguments


def test_graphs_and_results_keep_their_attributes(spark):
    graph = read_graph(spark, RELEASED / "edges.csv", directed=True)
    assert graph.edges.columns == ["src", "dst", "count"]
    assert graph.vertices.columns == ["id", "degree"]
    assert set(FACTS["report"].split()) <= set(dir(graph.report))
    result = select_seeds(graph, 1, "best", p=1, trials=10)
    assert (result.seeds, result.mean, result.stderr, result.trials) == (["lone"], 6, 0, 10)
    assert result.converged
    assert result.table["id"].tolist() == ["lone"]
    assert result.run["format_version"] == 1
    assert {"ratio", "confidence", "lower_bound", "upper_bound"} <= set(dir(result.certificate))
    graph.close()


@pytest.mark.compat
def test_a_released_config_replaces_a_released_folder_with_the_same_result(folder):
    assert select.main(["--config", str(folder / "job.toml")]) == 0
    old, new = RELEASED / "out", folder / "out"
    for name, read in [("seeds.csv", pd.read_csv), ("seeds.parquet", pd.read_parquet)]:
        before, after = read(old / name), read(new / name)
        pd.testing.assert_frame_equal(after.iloc[:, : before.shape[1]], before)
    before, after = (json.loads((out / "run.json").read_text()) for out in (old, new))
    assert after["run_id"] != before["run_id"]
    assert set(key_paths(before)) <= set(key_paths(after))
    assert before["spread"].items() <= after["spread"].items()
    assert {path.name for path in old.iterdir()} <= {path.name for path in new.iterdir()}


@pytest.mark.parametrize("name", ["seeds.csv", "seeds.parquet"])
def test_released_seeds_are_read_back(spark, name):
    graph = read_graph(spark, RELEASED / "edges.csv", directed=True)
    result = estimate_spread(graph, RELEASED / "out" / name, p=1, trials=10)
    assert (result.seeds, result.mean) == (["hub", "=two"], 9)


def test_a_comparison_keeps_its_columns_and_keys(spark, tmp_path):
    words = ["--edges", str(RELEASED / "edges.csv"), "--directed", "--k", "2", "--p", "1"]
    assert compare.main([*words, "--algorithms", "max-degree,best", "--output", str(tmp_path)]) == 0
    assert (tmp_path / "results.csv").read_text().startswith(FACTS["results_columns"])
    record = json.loads((tmp_path / "run.json").read_text())
    assert set(FACTS["compare_keys"].split()) <= set(record)
    assert set(FACTS["compare_parameters"].split()) <= set(record["parameters"])


@pytest.mark.parametrize("case", FACTS["seeds"])
def test_seeds_and_figures_stay_the_same(graph_of, on_the_driver, case):
    model, algorithm = case.split()
    engine = {"engine": "memory"} if "-" in algorithm else {}
    graph = graph_of(random_rows(1, 40, 130))
    found = select_seeds(graph, 4, algorithm, trials=2000, **MODELS[model], **engine)
    assert f"{' '.join(map(str, found.seeds))}: {found.mean:.4f}" == FACTS["seeds"][case]
