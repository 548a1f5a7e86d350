"""The fit on Spark: the job, the Python function, and --actions."""

import json

import numpy as np
import pandas as pd
import pytest

from imax_spark import InputError, estimate_spread, fit_probabilities, read_graph, select_seeds
from imax_spark.cli import compare, fit, select
from imax_spark.fitting import procedure
from tests.fitting.logs import follower_graph, simulate

# On every item a acts, then b. c follows a too, but ties on the first item and else never acts.
EDGES = "src,dst\na,b\na,b\na,c\n<i>,a\n"
LOG = [
    *((user, f"item {n}", f"2024-03-04 12:0{t}") for n in range(30) for t, user in enumerate("ab")),
    ("b", "item 0", "2024-03-05 00:00"),
    ("c", "item 0", "2024-03-04 12:00"),
    ("<b>", "item 0", "2024-03-04 12:00"),
    ("<b>", "item 1", "2024-03-04 12:00"),
]


@pytest.fixture
def inputs(tmp_path):
    (tmp_path / "edges.csv").write_text(EDGES)
    pd.DataFrame(LOG, columns=["user", "item", "time"]).to_csv(tmp_path / "log.csv", index=False)
    return ["--edges", f"{tmp_path}/edges.csv", "--directed", "--actions", f"{tmp_path}/log.csv"]


@pytest.mark.compat
def test_the_job_writes_the_chances_their_evidence_and_a_report(spark, inputs, tmp_path, capsys):
    out = tmp_path / "out"
    assert fit.main([*inputs, "--window", "1min", "--output", str(out)]) == 0
    edges = pd.read_parquet(out / "edges.parquet").set_index(["src", "dst"]).sort_index()
    assert edges[["tries", "followed"]].to_dict("index") == {
        ("<i>", "a"): {"tries": 0, "followed": 0},
        ("a", "b"): {"tries": 30, "followed": 30},
        ("a", "c"): {"tries": 29, "followed": 0},
    }
    assert edges.probability["a", "b"] > 0.95 > 0.05 > edges.probability["a", "c"]

    record = json.loads((out / "run.json").read_text())
    counts = {"actions": 61, "items": 30, "repeats": 1, "ties": 1, "users_outside_graph": 1}
    assert {name: record["fit"][name] for name in counts} == counts
    assert record["fit"]["rows_outside_graph"] == 2
    assert edges.credit.sum() == pytest.approx(30, abs=0.01)  # b might have acted anyway
    assert record["fit"]["p"] == pytest.approx((edges.credit.sum() + 0.5) / 60, abs=1e-4)
    page = (out / "report.html").read_text()
    assert page.count("<img") == 2
    assert "not proof of influence" in page
    assert set(record["fit"]["delays"].values()) == {60}
    assert "1 minute" in page
    assert "&lt;b&gt;" in page
    assert "--probability probability" in capsys.readouterr().out
    assert (out / "_SUCCESS").exists()


@pytest.mark.slow
def test_every_way_to_seeds_runs_on_the_same_chances(spark, inputs, tmp_path):
    graph, log = read_graph(spark, tmp_path / "edges.csv", directed=True), tmp_path / "log.csv"
    fitted = fit_probabilities(graph, log, output=tmp_path / "fit")
    chances = fitted.edges.toPandas().set_index(["src", "dst"]).probability
    expected = pytest.approx(1 + chances["a", "b"] + chances["a", "c"], abs=0.02)
    assert "not proof" in fitted._repr_html_()

    later = estimate_spread(fitted, ["a"], trials=2000)
    at_once = estimate_spread(graph, ["a"], trials=2000, actions=log, output=tmp_path / "seeds")
    written = read_graph(
        spark, tmp_path / "fit/edges.parquet", directed=True, probability="probability"
    )
    assert later.mean == at_once.mean == estimate_spread(written, ["a"], trials=2000).mean
    assert later.mean == expected
    from_folder = estimate_spread(read_graph(spark, tmp_path / "fit"), ["a"], trials=2000)
    assert from_folder.mean == later.mean
    for result in (later, at_once, from_folder):
        assert result.run["fit"]["delays"] == fitted.delays
        assert set(fitted.doubts) == {"short_log"} <= set(result.run["warning_codes"])
        assert result.run["fit"]["p"] == fitted.p
        assert result.run["parameters"]["p_assumed"] is False
    assert "<b>fitted</b>" in (tmp_path / "seeds/report.html").read_text()
    assert "took over <b>1 minute</b>" in (tmp_path / "seeds/report.html").read_text()
    assert "fit" not in select_seeds(graph, k=1).run

    lineup = ["--algorithms", "max-degree", "--k", "1", "--trials", "100"]
    assert compare.main([*inputs, *lineup, "--output", f"{tmp_path}/compared"]) == 0
    assert "<b>fitted</b>" in (tmp_path / "compared/report.html").read_text()
    graph.close()
    with pytest.raises(InputError, match="closed"):
        select_seeds(fitted, k=1)


@pytest.mark.slow
def test_no_seeds_are_picked_on_edges_that_seem_reversed(graph_of):
    graph = graph_of([(n, n + 1000) for n in range(200)])
    log = pd.DataFrame(
        [(n + 1000 * end, n, end if n < 20 else 1 - end) for n in range(200) for end in (0, 1)],
        columns=["user", "item", "time"],
    )
    fitted = fit_probabilities(graph, log)
    for source, actions in ((fitted, None), (graph, log)):
        with pytest.raises(InputError, match='allow="reversed"'):
            select_seeds(source, 1, "max-degree", actions=actions)
    assert select_seeds(fitted, 1, "max-degree", allow="reversed").seeds[0] < 20


@pytest.mark.slow
def test_no_seeds_are_picked_on_a_topic_that_shows_no_influence(spark, tmp_path, capsys):
    (tmp_path / "edges.csv").write_text("src,dst\na,b\nc,d\n")
    # On cats either friend may come first. The other topic's rows would be refused, if read.
    rows = [f"a,{n},{100 * n + 5},cats\nb,{n},{100 * n + 10 * (n % 2) + 1},cats" for n in range(40)]
    (tmp_path / "log.csv").write_text("\n".join(["user,item,time,topic", *rows, "a,NA,soon,dogs"]))
    graph = read_graph(spark, tmp_path / "edges.csv", directed=False)
    log = {"actions": tmp_path / "log.csv", "actions_where": "topic = 'cats'"}
    fitted = fit_probabilities(graph, output=tmp_path / "fit", **log)
    assert next(iter(fitted.doubts)) == "no_influence"
    assert [fitted.run["fit"][key] for key in ("actions", "filtered_rows")] == [80, 1]
    assert "<h1>This log shows no influence" in (tmp_path / "fit/report.html").read_text()
    with pytest.raises(InputError, match='allow="no_influence"'):
        select_seeds(fitted, 1, "max-degree")

    parquet = [f"{tmp_path}/fit/edges.parquet/", "--directed", "--probability", "probability"]
    words = ["--k", "1", "--trials", "0", "--algorithm", "max-degree", "--edges"]
    for edges in (parquet, [f"{tmp_path}/fit"]):
        assert select.main([*words, *edges]) == 2
        assert "--allow no_influence" in "".join(capsys.readouterr())
    assert select.main([*words, *parquet, "--allow=no_influence", f"--output={tmp_path}/out"]) == 0
    assert "no_influence" in json.loads((tmp_path / "out/run.json").read_text())["warning_codes"]
    assert "That log shows no influence" in (tmp_path / "out/report.html").read_text()


@pytest.mark.slow
def test_blocks_and_partitions_do_not_change_the_fit(spark, monkeypatch):
    pairs = follower_graph(300, 1500)
    log = pd.DataFrame(simulate(pairs, 0.1, 200, 0.01), columns=["user", "item", "time"])
    graph = read_graph(spark, pd.DataFrame(pairs, columns=["src", "dst"]), directed=False)

    def chances(actions):
        edges = fit_probabilities(graph, actions).edges.toPandas()
        return edges.set_index(["src", "dst"]).sort_index().probability

    one_block = chances(log)
    assert set(one_block.index) == {*map(tuple, pairs), *map(tuple, pairs[:, ::-1])}
    monkeypatch.setattr(procedure, "_ROWS_PER_BLOCK", 3000)
    np.testing.assert_allclose(chances(spark.createDataFrame(log).repartition(7)), one_block, 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "log.csv"),
        ("z,x,1\n", "No user of the log"),
        ("A,x,1\nb,x,2\n", "--allow near_miss"),
        ("b,x,1\na,x,2\n", "--reverse"),
        ("a,x,01/02/2024\nb,x,02/02/2024\n", "--date-order"),
    ],
)
def test_bad_input_is_named_and_leaves_the_folder_as_it_was(
    spark, inputs, tmp_path, capsys, rows, message
):
    (tmp_path / "log.csv").write_text(f"user,item,time\n{rows}")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/notes.txt").write_text("mine")
    assert fit.main([*inputs, "--output", f"{tmp_path}/out"]) == 2
    assert message in "".join(capsys.readouterr())
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["notes.txt"]
