"""degree-decrease as on large graphs, forced on small ones. Each way must give the plain seeds."""

import logging
import random

import pytest

from imax_spark import read_graph, select_seeds
from imax_spark.cluster.scratch import Scratch
from imax_spark.selection.degree.decrease import fading_search, frame_engine, priorities
from imax_spark.selection.degree.decrease.fading_search import FadingSearch
from imax_spark.selection.degree.decrease.rule import Rule, child_dec, never_fades, passes_cutoff
from scripts.benchmarks.shapes import SHAPES, edges_of_shape
from tests.oracles import Plain, heuristic

FOUND_CORE, WENT_TO_THE_END = "the hubs have sunk", "searching to the end"


def core_and_rim(seed, core=24, rim=12):
    """Later ids point into the core and to each other. Every third seed has no parallel edges."""
    rng = random.Random(seed)

    def popular():
        return int(core * rng.random() ** 2.2)

    rows = [(popular(), popular()) for _ in range(5 * core)]
    for vertex in range(core, core + rim):
        rows += [(vertex, popular()) for _ in range(int(rng.paretovariate(1.2)) % 30)]
        rows += [(vertex, rng.randrange(core, core + rim))] * rng.choice([0, 1, 2])
    return rows if seed % 3 else sorted(set(rows))


@pytest.fixture
def as_if_large(monkeypatch, caplog):
    """Return a function that sets the shortlists' sizes. Every frontier counts as wide."""
    caplog.set_level(logging.INFO, "imax_spark")
    monkeypatch.setattr(frame_engine, "_SMALL_ROWS", 0)
    monkeypatch.setattr(frame_engine, "_WIDE_FRONTIER", 0)
    monkeypatch.setattr(fading_search, "_WORTH_SKIPPING", 0)
    return lambda *sizes: monkeypatch.setattr(frame_engine, "_SHORTLIST_SIZES", sizes)


def check(graph_of, rows, k, p, **options):
    found = select_seeds(graph_of(rows), k, "degree-decrease", p=p, **options)
    assert found.seeds == heuristic(Plain(rows, p=p), "degree-decrease", k, **options)


def test_the_rule_by_hand():
    rule = Rule(alpha=50, beta=10, epsilon=0.1, p=0.01)
    assert child_dec(rule, 50, 3) == pytest.approx(15)
    assert child_dec(rule, 1e100, 20) == 1e100
    assert [passes_cutoff(rule, dec) for dec in (0.0999, 0.3 - 0.2, 0.1)] == [False, True, True]
    assert [never_fades(rule._replace(p=p)) for p in (0.09, 0.1)] == [False, True]
    assert not never_fades(rule._replace(p=0.1, alpha=0.05))


@pytest.mark.parametrize(
    ("seed", "sizes", "alpha", "k", "to_the_end"),
    [
        pytest.param(60, (8, 14), 1.3, 9, False, id="core and rim", marks=pytest.mark.compat),
        pytest.param(26, (4,), 0.5, 6, True, id="an outsider in the core wins"),
    ],
)
@pytest.mark.slow
def test_the_core_spares_whole_searches_where_it_can(
    graph_of, as_if_large, caplog, seed, sizes, alpha, k, to_the_end
):
    as_if_large(*sizes)
    check(graph_of, core_and_rim(seed), k, 0.1, alpha=alpha)
    assert FOUND_CORE in caplog.text
    assert (WENT_TO_THE_END in caplog.text) == to_the_end


def test_a_hub_beyond_the_look_ahead_is_not_taken_for_untouched(graph_of, as_if_large):
    graph = graph_of("a>b,w,x,y; b>c; c>w,x,y; d>w,x")
    assert select_seeds(graph, 2, "degree-decrease", p=0.1).seeds == ["a", "d"]


def test_repeated_rows_between_hubs_cost_no_deep_search(graph_of, as_if_large, monkeypatch):
    """Each hub heads a long chain on which no search fades, and no pick depends on it."""
    rows = [(a, b) for a in range(70) for b in range(70) if a != b and (a + b) % 7]
    rows += [(0, 100)] * 10 + [(vertex, vertex + 1) for vertex in range(100, 130)] * 10
    levels, advance = [], FadingSearch.advance
    monkeypatch.setattr(
        FadingSearch, "advance", lambda search: levels.append(search.level) or advance(search)
    )
    as_if_large(70, 101)
    check(graph_of, rows, 8, 0.01)
    assert levels == [0]


@pytest.mark.parametrize("large", [False, True])
def test_a_vertex_met_under_the_cutoff_is_not_met_again(graph_of, as_if_large, monkeypatch, large):
    """2 meets 9 with too little, on a level that skips it. The strong path comes a level later."""
    rows = [(0, 1), (1, 2), (2, 9), *[(2, 3)] * 5, *[(3, 9)] * 9, *[(3, 4)] * 8]
    graph = graph_of(rows)
    monkeypatch.setattr(Scratch, "is_large", large)
    monkeypatch.setattr(fading_search, "BROADCAST_ROWS", 2)
    edges = graph.frame.edges.selectExpr("src", "dst", "DOUBLE(count) AS c")
    with graph.scratch.settings(), graph.scratch.scope() as scratch:
        search = FadingSearch(scratch, edges, [0], Rule(50.0, 10.0, 0.1, 0.01), depth=9)
        while search.open_mask():
            search.advance()
        decs = dict(search.reached.select("id", "dec").collect())
    assert decs == pytest.approx({0: 50, 1: 5, 2: 0.5, 3: 0.25, 4: 0.2, 9: 0.05})


@pytest.mark.slow
def test_more_seeds_than_may_wait(graph_of, monkeypatch):
    for module in (frame_engine, priorities):
        monkeypatch.setattr(module, "MOST_WAITING", 3)
    check(graph_of, core_and_rim(60), 5, 0.02, reached=[1, 2, 25, 30])


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_the_generated_shapes(spark, as_if_large, shape):
    edges, directed = edges_of_shape(spark, shape, 20_000)
    rows = [tuple(row) for row in edges.collect()]
    graph = read_graph(spark, edges, directed=directed, **({} if directed else {"mirrored": False}))
    as_if_large(64, 256)
    for p in (0.01, 0.1):
        expected = heuristic(Plain(rows, directed, p=p), "degree-decrease", 25)
        for engine in ("dataframe", "memory"):
            assert select_seeds(graph, 25, "degree-decrease", p=p, engine=engine).seeds == expected
    graph.close()
