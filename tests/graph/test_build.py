import os
from dataclasses import replace

import pytest
from graphframes import GraphFrame
from pyspark.sql import functions as F

from imax_spark import InputError, estimate_spread, read_graph, select_seeds
from imax_spark.cluster import scratch
from imax_spark.graph import build, ids
from imax_spark.graph.generator import power_law_edges
from imax_spark.graph.search import Search
from imax_spark.read.tabular.id_types import is_exact_long
from tests.oracles import Plain, arrows, heuristic, random_rows


def counts(graph):
    return {(row.src, row.dst): row["count"] for row in graph.edges.collect()}


def test_the_report_counts_rows_loops_and_parallel_edges(graph_of):
    graph = graph_of("a>b,b,c; b>a; z>z")
    report = graph.report
    assert (report.rows_read, report.edges, report.self_loops) == (5, 4, 1)
    assert (report.vertices, report.pairs, report.parallel_edges) == (4, 3, 1)
    assert dict(graph.vertices.collect()) == {"a": 3, "b": 1, "c": 0, "z": 0}
    assert isinstance(graph.frame, GraphFrame)


def test_degrees_need_no_jars(spark, table, monkeypatch):
    monkeypatch.setattr(build, "has_graphframes", lambda spark: False)
    monkeypatch.delattr(build, "GraphFrame")
    graph = read_graph(spark, table([(1, 2), (1, 3), (2, 1)], "src", "dst"), directed=True)
    assert dict(graph.vertices.collect()) == {1: 2, 2: 1, 3: 0}


def test_undirected_rows_in_both_orders_add_up(graph_of):
    graph = graph_of("1>2,2,3,4,5; 2>1", directed=False)
    assert counts(graph) == {("1", "2"): 3, ("1", "3"): 1, ("1", "4"): 1, ("1", "5"): 1}
    assert not graph.report.warnings


def test_a_mirrored_list_is_not_doubled(graph_of):
    rows = "1>2,2,3; 2>1; 3>1"
    assert counts(graph_of(rows, directed=False)) == {("1", "2"): 2, ("1", "3"): 1}
    assert counts(graph_of(rows, directed=False, mirrored="no")) == {("1", "2"): 3, ("1", "3"): 2}


def test_a_half_mirrored_list_stops(graph_of):
    with pytest.raises(InputError, match=r"67%.*mirrored=.yes.*allow=.mirrored"):
        graph_of("1>2,3; 2>1", directed=False)
    graph = graph_of("1>2,3; 2>1", directed=False, allow="mirrored")
    assert counts(graph) == {("1", "2"): 2, ("1", "3"): 1}
    assert graph.report.warning_codes == ["mirrored"]


def test_a_list_that_looks_directed_must_be_told_its_direction(spark, tmp_path):
    path = tmp_path / "edges.txt"
    path.write_text("2 1\n" + "".join(f"1 {n}\n" for n in range(2, 14)))  # 2 of 13 are mirrored
    with pytest.raises(InputError, match=r"15%.*directed=True or undirected=True"):
        read_graph(spark, path)
    path.write_text(path.read_text() + "1 14\n")
    graph = read_graph(spark, path)
    assert (graph.report.directed, graph.report.warning_codes) == (False, ["direction"])
    graph.save(tmp_path / "prepared")
    assert read_graph(spark, tmp_path / "prepared").report.caveats()[0].code == "direction"
    assert replace(graph.report, warning_codes=[]).caveats()[0].code == "prepared"


@pytest.mark.parametrize(
    "ordered",
    [
        ["-10", "-9", "2", "10"],
        [str(n) for n in (-(10**20), -(10**19) - 1, -(10**19), 9, 10, 10**20)],
        ["007", "10", "7", "9", "Z", "a", "é", "�", "😀"],
    ],
)
def test_ties_go_to_the_smallest_id(graph_of, ordered):
    ring = list(zip(ordered, [*ordered[1:], ordered[0]], strict=True))[::-1]
    assert select_seeds(graph_of(ring), len(ordered), "max-degree").seeds == ordered


@pytest.mark.slow
@pytest.mark.parametrize(("partitions", "adaptive"), [(1, "true"), (7, "false"), (200, "true")])
def test_ids_survive_any_partitioning(spark, table, partitions, adaptive):
    rows = [(f"u{i}", f"v{i}") for i in range(1000)] + [("hub", f"x{i}") for i in range(1, 10)]
    session = spark.newSession()
    session.conf.set("spark.sql.adaptive.enabled", adaptive)
    edges = session.createDataFrame(rows, "src string, dst string").repartition(partitions)
    result = select_seeds(edges, 1, "max-degree", p=1, directed=True, trials=2)
    assert (result.seeds, result.mean) == (["hub"], 10)


@pytest.mark.compat
@pytest.mark.slow
def test_many_partitions_give_the_same_results_and_no_second_shuffle(
    spark, table, graph_of, monkeypatch
):
    rows = random_rows(2, 36, 70, text_ids=True)
    small = graph_of(rows, False)
    monkeypatch.setattr(
        scratch.Scratch, "size_for", lambda self, rows: setattr(self, "partitions", 3)
    )
    graph = read_graph(spark, table(rows, "src", "dst"), directed=False)
    for algorithm in ("neighbors-remove", "degree-decrease"):
        expected = heuristic(Plain(rows, False, p=0.01), algorithm, 6)
        assert select_seeds(graph, 6, algorithm).seeds == expected
    for cascades in ("broadcast", "dataframe"):
        run = {"p": 0.2, "trials": 64, "cascades": cascades, "max_steps": 2}
        assert estimate_spread(graph, expected, **run) == estimate_spread(small, expected, **run)
    with graph.scratch.settings():
        by_source = graph.frame.edges.groupBy("src").count()._jdf.queryExecution().executedPlan()
    assert "Exchange" not in by_source.toString()


@pytest.mark.slow
def test_plans_and_tables_do_not_grow_with_depth(spark, graph_of):
    graph = graph_of([(vertex, (vertex + 1) % 200) for vertex in range(200)])
    held = spark.sparkContext._jsc.getPersistentRDDs
    before, sizes = held().size(), []
    with graph.scratch.settings(), graph.scratch.scope() as space:
        search = Search(space, graph.frame.edges.select("src", "dst"), [0], range(1, 27))
        for level in range(1, 27):
            assert search.advance().keys.tolist() == [level]
            plan = search.reached._jdf.queryExecution().optimizedPlan().toString()
            sizes.append((plan.count("\n"), held().size() - before))
    assert len({lines for lines, _ in sizes}) == 1
    assert max(tables for _, tables in sizes) < 10
    assert held().size() == before


@pytest.mark.parametrize("large", [False, True])
def test_a_search_left_alone_passes_where_others_have_been(graph_of, monkeypatch, large):
    graph = graph_of([(0, 2), (1, 3), (3, 2), (3, 1), (2, 4)])
    monkeypatch.setattr(scratch.Scratch, "is_large", large)
    with graph.scratch.settings(), graph.scratch.scope() as space:
        search = Search(space, graph.frame.edges.select("src", "dst"), [0, 1])
        search.advance()
        search.abandon_all_but(0b10)
        while search.live_mask:
            search.advance()
        second = search.reached.where("mask = 2").select("id", "level")
        assert sorted(second.collect()) == [(1, 0), (2, 2), (3, 1), (4, 3)]


def test_edges_to_vertices_missing_from_a_graphframe_count(table):
    frame = GraphFrame(table([("a",), ("b",), ("z",)], "id"), table(arrows("a>b,c"), "src", "dst"))
    result = select_seeds(frame, 1, p=1, trials=1)
    assert (result.mean, result.run["graph"]["vertices"]) == (3, 4)


def test_a_loaded_graph_outlives_its_file(spark, tmp_path):
    path = tmp_path / "edges.txt"
    path.write_text("1 2\n1 3\n")
    graph = read_graph(spark, path, directed=True)
    path.write_text("3 4\n3 5\n3 6\n")
    result = select_seeds(graph, 1, p=1, trials=1)
    assert (result.seeds, result.mean) == (["1"], 3)
    assert select_seeds(read_graph(spark, path, directed=True), 1).seeds == ["3"]

    folder = graph.scratch.files.local_path(graph.scratch.folder)
    graph.close()
    assert not os.path.exists(folder)
    with pytest.raises(InputError, match="closed"):
        select_seeds(graph, 1)


def test_targets_are_vertices_at_both_ends_of_64_bits(graph_of):
    targets = [-(2**63), -65, -64, -1, 1, 63, 64, 127, 2**63 - 1]
    graph = graph_of([(0, target) for target in targets])
    assert dict(graph.vertices.collect()) == {0: 9, **dict.fromkeys(targets, 0)}
    assert select_seeds(graph, 3, p=1, trials=1).table.values[:, [1, 4]].tolist() == [
        [0, 10], [-(2**63), 10], [-65, 10],
    ]  # fmt: skip


@pytest.mark.compat
def test_text_is_its_own_key_only_if_it_spells_a_long_plainly(table):
    own = ["0", "-1", "42", str(10**18), str(2**63 - 1), str(-(2**63)), str(-(10**18))]
    others = ["-0", "+1", "07", "1.0", "1e3", " 1", "1\n", "-", "a1", "\u0661", str(10**19)]
    others += [str(2**63), str(-(2**63) - 1)]
    rows = table([(text,) for text in own + others], "id")
    kept = rows.where(is_exact_long("id", rows.schema["id"].dataType))
    assert sorted(row.id for row in kept.collect()) == sorted(own)


@pytest.mark.parametrize("collide", [False, True])
def test_a_large_graph_of_text_ids_survives_hashes_that_collide(spark, table, monkeypatch, collide):
    monkeypatch.setattr(scratch.Scratch, "is_large", True)
    if collide:
        monkeypatch.setattr(ids, "_digest", F.length)
    graph = read_graph(spark, table(arrows("a>b,b,cc; cc>a"), "src", "dst"), directed=True)
    assert counts(graph) == {("a", "b"): 2, ("a", "cc"): 1, ("cc", "a"): 1}


def test_counts_that_sum_past_64_bits_are_refused(spark, table):
    rows = table([("a", "b", 5 * 10**18), ("a", "c", 5 * 10**18)], "src", "dst", "n")
    with pytest.raises(InputError, match="count= adds up to"):
        read_graph(spark, rows, directed=True, count="n")


def test_generated_graphs_are_seeded_and_have_hubs(spark):
    def summary(seed):
        edges = power_law_edges(spark, 10_000, 100_000, seed)
        degrees = edges.groupBy("src").agg(F.count("*").alias("d"), F.sum("dst").alias("s"))
        return degrees.agg(F.sum("d"), F.max("d"), F.median("d"), F.max("src"), F.sum("s")).first()

    rows, largest, median, last_id, _ = first = summary(1)
    assert first == summary(1) != summary(2)
    assert 90_000 < rows <= 100_000
    assert largest > 100 * median
    assert last_id < 10_000
