import csv
import doctest
import os
import subprocess
import sys

import networkx as nx
import pytest
from pyspark.sql import DataFrame

import imax_spark
from imax_spark import (
    InputError,
    api,
    compare_algorithms,
    estimate_spread,
    read_graph,
    select_seeds,
)
from imax_spark.keywords import naming_keywords
from tests.oracles import arrows


def test_the_public_names():
    assert imax_spark.__all__ == [
        "InputError",
        "compare_algorithms",
        "contain_spread",
        "estimate_spread",
        "fit_probabilities",
        "read_graph",
        "review_campaign",
        "select_seeds",
    ]


@pytest.mark.slow
def test_the_docstrings_examples_run(spark):
    outcome = doctest.testmod(api, extraglobs={"spark": spark, "networkx": nx})
    assert outcome.attempted and not outcome.failed


@pytest.mark.compat
def test_the_session_is_left_as_it_was(spark, table):
    context = spark.sparkContext

    def state():
        return (
            spark._jsparkSession.conf().getAll().toList().toString().strip("List()").split(", "),
            context.getCheckpointDir(),
            context.getLocalProperty("spark.job.description"),
            context._jsc.getPersistentRDDs().size(),
            spark.catalog.listTables(),
        )

    edges = table(arrows("a>b,c; c>d"), "src", "dst")
    settings, *before = state()
    select_seeds(edges, 2, directed=True, p=0.5, trials=10, exclude=["b"])
    with pytest.raises(InputError):
        select_seeds(edges, 9, directed=True)
    settings_after, *after = state()
    assert (sorted(settings_after), after) == (sorted(settings), before)


def test_workers_use_this_python_when_its_virtualenv_is_not_active(spark, graph_of, monkeypatch):
    monkeypatch.delenv("PYSPARK_PYTHON")
    monkeypatch.setattr(spark.sparkContext, "pythonExec", "some-other-python3")
    assert estimate_spread(graph_of("a>b"), ["a"], p=1).mean == 2
    assert spark.sparkContext.pythonExec == "some-other-python3"


def test_bad_input_is_named(spark, graph_of, table, tmp_path):
    graph, edges = graph_of("a>b"), table(arrows("a>b"), "src", "dst")
    for call, message in [
        (lambda: select_seeds(graph, 3), "k= is 3, but the graph has only 2 vertices"),
        (lambda: select_seeds(graph), "50 by default"),
        (lambda: select_seeds(graph, 1.5), "whole number"),
        (lambda: select_seeds(graph, 1, random_sed=1), "Did you mean 'random_seed'"),
        (lambda: select_seeds(graph, 1, directed=False), "Pass directed= to read_graph"),
        (lambda: select_seeds(edges, 1), "directed=True or directed=False"),
        (lambda: select_seeds("edges.csv", 1), "Give what read_graph returns"),
        (lambda: estimate_spread(graph, ["a", "zed"]), "'zed' is not in the graph"),
        (lambda: estimate_spread(graph, []), "no ids"),
        (lambda: read_graph(spark, edges, directed=True, p=0.1), "Pass it to select_seeds"),
        (lambda: read_graph(spark, edges, directed=True, mirrored="yes"), "undirected graphs"),
        (lambda: read_graph(spark, tmp_path / "missing.csv"), r"missing\.csv"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize(
    ("algorithm", "p", "settings"),
    [
        ("degree-decrease", 0.1, {"alpha": 50, "beta": 10, "cutoff": 0.1}),
        ("degree-decrease", 0.01, {"alpha": 50, "beta": 10, "cutoff": 1}),
        ("neighbors-remove", 0.05, {"hops": 2}),
        ("neighbors-remove", 0.1, {"hops": 4}),
    ],
)
def test_rows_of_the_papers_tables(nethept, shared, algorithm, p, settings):
    with open(shared / "paper" / "spreads.csv") as file:
        [published] = [
            float(row["spread"])
            for row in csv.DictReader(file)
            if (row["graph"], row["algorithm"], float(row["p"])) == ("nethept", algorithm, p)
            and all(float(row[name]) == value for name, value in settings.items())
        ]
    result = select_seeds(nethept, 50, algorithm, p=p, engine="memory", trials=None, **settings)
    assert result.converged
    assert result.mean == pytest.approx(published, rel=0.03)


@pytest.mark.parametrize("algorithm", ["degree-discount", "neighbors-remove", "degree-decrease"])
@pytest.mark.slow
def test_the_engines_agree_on_a_real_graph_and_little_is_collected(nethept, monkeypatch, algorithm):
    in_memory = select_seeds(nethept, 50, algorithm, engine="memory").seeds
    frame_class, sizes = type(nethept.frame.edges), []
    collect = frame_class.collect

    def counted(frame: DataFrame):
        rows = collect(frame)
        sizes.append(len(rows))
        return rows

    monkeypatch.setattr(frame_class, "collect", counted)
    result = select_seeds(nethept, 50, algorithm)
    assert result.seeds == in_memory
    assert 0 < max(sizes) <= (4_097 if algorithm == "degree-decrease" else 600)  # a shortlist
    assert result.run["spark_jobs"]["select"] <= 150


def test_a_networkx_graph_and_its_result_are_at_home_in_a_notebook(spark, on_the_driver):
    network = nx.DiGraph(arrows("s>hub; hub>a,b"))
    result = estimate_spread(network, iter(["s"]), p=1, trials=20)
    assert result.mean == 4
    assert result.sizes.tolist() == [4] * 20
    assert "4 people" in result._repr_html_()
    assert result.plot().axes[0].lines


def test_node_attributes_are_the_vertex_table(spark, on_the_driver):
    network = nx.DiGraph([((0, 0), 1), ((0, 0), 2), (3, 4)])
    nx.set_node_attributes(network, {(0, 0): 9, 3: 2}, "fee")
    nx.set_node_attributes(network, {3: "C-17"}, "id")
    graph = read_graph(network)
    found = select_seeds(graph, None, "max-degree", cost="fee", default_cost="exclude", budget=5)
    assert found.table[["id", "cost", "vertex_id"]].values.tolist() == [["3", 2, "C-17"]]
    assert found.run["parameters"]["engine"] == "memory"

    again = select_seeds(graph, 1, "max-degree")
    assert again.table[["id", "degree"]].values.tolist() == [["(0, 0)", 2]]
    assert not any(select_seeds(graph, 1, "max-degree").run["spark_jobs"].values())


@pytest.mark.slow
def test_a_notebook_needs_no_session_and_no_jars(tmp_path):
    script = (
        "import networkx, imax_spark\n"
        "graph = imax_spark.read_graph(networkx.karate_club_graph())\n"
        "table = imax_spark.select_seeds(graph, 2, 'max-degree').table\n"
        "print(table[['id', 'degree']].values.tolist())"
    )
    unset = ("PYSPARK_SUBMIT_ARGS", "PYSPARK_GATEWAY_PORT", "SPARK_DIST_CLASSPATH")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment["SPARK_CONF_DIR"] = str(tmp_path)  # ours names the jars
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.splitlines()[-1] == "[[33, 17], [0, 16]]"


@pytest.mark.parametrize(
    ("for_a_job", "for_python"),
    [
        ("--max-steps is 'x'", "max_steps= is 'x'"),
        ("Give --allow near_miss.", 'Give allow="near_miss".'),
        ("Give --directed or --bad-rows skip", 'Give directed=True or bad_rows="skip"'),
        ("(--default-value 0), or --k.", "(default_value=0), or k=."),
        ("Give --encoding exclude=NAME, such", 'Give encoding="exclude=NAME", such'),
        ("The file's --id and --where 'a > 0'", "The file's id= and where='a > 0'"),
        ("""The seed '--k' or "it's --p 1" in a/--k --k.csv""", None),
        ("spark-submit --driver-memory 4g", None),
    ],
)  # fmt: skip
def test_errors_name_keywords_and_leave_data_alone(for_a_job, for_python):
    with pytest.raises(InputError) as refusal, naming_keywords():
        raise InputError(for_a_job)
    assert str(refusal.value) == (for_python or for_a_job)


def test_each_run_lists_its_own_warnings(graph_of, table, on_the_driver):
    graph = graph_of("h>a,b,c; j>x,y; m>n")
    people = table([(name, 3) for name in "habcjxymn"], "id", "fee")
    money = {"vertices": people, "cost": "fee", "budget": 6, "p": 1}
    [warning] = select_seeds(graph, None, "max-degree", engine="memory", **money).run["warnings"]
    assert "does not weigh what a seed costs" in warning

    found = compare_algorithms(graph, ["max-degree"], seeds={"old": ["h"]}, exclude=["h"], **money)
    assert found.table[["algorithm", "id", "spread", "total_cost"]].values.tolist() == [
        ["max-degree", "j", 3, 3], ["max-degree", "m", 5, 6], ["old", "h", 4, 3],
    ]  # fmt: skip
    assert found.table["own"].dropna().tolist() == [2, 1]
    [warning] = found.run["warnings"]
    assert "'h' is ruled out by --exclude" in warning
    assert "old" in found._repr_html_()
