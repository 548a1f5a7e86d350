import itertools
import logging
import random
from functools import partial

import pytest

from imax_spark import select_seeds
from imax_spark.cluster.scratch import Scratch
from imax_spark.graph import search
from imax_spark.selection.degree import discounts, neighbors_remove, shortlist
from imax_spark.selection.degree.decrease import fading_search, frame_engine
from tests.oracles import Plain, heuristic, random_rows

HEURISTICS = [
    "max-degree", "single-discount", "degree-discount", "neighbors-remove", "degree-decrease",
]  # fmt: skip
GRAPHS = {
    "directed": (random_rows(1, 40, 130), True),
    "undirected text ids": (random_rows(2, 36, 70, text_ids=True), False),
    "no parallel edges": (sorted(set(random_rows(3, 90, 260))), True),
    "own chances": (random_rows(4, 30, 90, text_ids=True, chances=True), True),
}


def both(graph_of, name, algorithm, k, engine, model="ic", p=None, **options):
    rows, directed = GRAPHS[name]
    expected = heuristic(Plain(rows, directed, model, p), algorithm, k, **options)
    graph = graph_of(rows, directed)
    return select_seeds(
        graph, k, algorithm, engine=engine, model=model, p=p, **options
    ).seeds, expected


@pytest.mark.parametrize("algorithm", HEURISTICS)
@pytest.mark.parametrize("name", GRAPHS)
def test_the_memory_engine_equals_the_plain_version(graph_of, name, algorithm):
    models = [{"p": p} for p in (0, 0.01, 0.04, 0.1, 0.5, 1)] + [{"model": "wc"}, {"model": "lt"}]
    everyone = len(Plain(*GRAPHS[name]).vertices)
    for model, steps in itertools.product([{}] if name == "own chances" else models, (None, 0, 2)):
        found, expected = both(
            graph_of, name, algorithm, everyone, "memory", max_steps=steps, **model
        )
        assert found == expected, (model, steps)


@pytest.mark.parametrize("algorithm", HEURISTICS)
@pytest.mark.parametrize(
    ("name", "model"),
    [
        pytest.param("directed", {"p": 0.1}, marks=pytest.mark.compat),
        ("undirected text ids", {"p": 0.01}),
        ("no parallel edges", {"p": 0.1}),
        ("directed", {"model": "wc", "max_steps": 2}),
        ("own chances", {}),
    ],
)
def test_the_dataframe_engine_equals_the_plain_version(graph_of, name, model, algorithm):
    found, expected = both(graph_of, name, algorithm, 20, "dataframe", **model)
    assert found == expected


@pytest.mark.parametrize("algorithm", HEURISTICS)
@pytest.mark.parametrize(("name", "p"), [("no parallel edges", 0.01), ("undirected text ids", 0.3)])
@pytest.mark.slow
def test_short_shortlists_give_the_same_seeds(graph_of, monkeypatch, name, p, algorithm):
    """As on a large graph: most vertices are outsiders, and every frontier is wide."""
    for module in (shortlist, discounts):
        monkeypatch.setattr(module, "fetch", partial(shortlist.fetch, size=5))
    monkeypatch.setattr(neighbors_remove, "WIDTH", 5)
    monkeypatch.setattr(frame_engine, "_SHORTLIST_SIZES", (5, 5))
    monkeypatch.setattr(frame_engine, "_WIDE_FRONTIER", 0)
    monkeypatch.setattr(search, "_LEVELS_KEPT_APART", 2)
    steps = 3 if algorithm == "degree-decrease" else None
    found, expected = both(graph_of, name, algorithm, 9, "dataframe", p=p, max_steps=steps)
    assert found == expected


@pytest.mark.parametrize(
    ("name", "p"),
    [pytest.param("directed", 0.01, marks=pytest.mark.compat), ("no parallel edges", 0.1)],
)
@pytest.mark.slow
def test_guessed_picks_are_kept_only_until_an_outsider_wins(graph_of, monkeypatch, name, p):
    monkeypatch.setattr(frame_engine, "_SHORTLIST_SIZES", (6, 2))
    monkeypatch.setattr(frame_engine, "_THIN_ROUNDS_BEFORE_GUESSING", 0)
    found, expected = both(graph_of, name, "degree-decrease", 14, "dataframe", p=p, max_steps=2)
    assert found == expected


@pytest.mark.parametrize(
    ("name", "algorithm", "k", "p"),
    [
        pytest.param("directed", "degree-decrease", 25, 0.1, marks=pytest.mark.compat),
        pytest.param("no parallel edges", "neighbors-remove", 12, 0.04, marks=pytest.mark.compat),
    ],
)
def test_the_steps_for_large_graphs_give_the_same_seeds(
    graph_of, monkeypatch, name, algorithm, k, p
):
    monkeypatch.setattr(Scratch, "is_large", True)
    for module in (search, fading_search):
        monkeypatch.setattr(module, "BROADCAST_ROWS", 0)
    found, expected = both(graph_of, name, algorithm, k, "dataframe", p=p, max_steps=3)
    assert found == expected


def test_a_star_does_not_take_a_batch_for_each_seed(graph_of):
    star = graph_of([(0, leaf) for leaf in range(1, 700)], directed=False)
    found = select_seeds(star, 50, "degree-decrease", p=0.01)
    assert found.seeds == list(range(50))
    assert found.run["spark_jobs"]["select"] < 50


@pytest.mark.parametrize("engine", ["dataframe", "memory"])
def test_the_papers_parameters_can_be_set(graph_of, engine):
    for algorithm, options in [
        ("degree-decrease", {"alpha": 3, "beta": 4, "cutoff": 0.5}),
        ("degree-decrease", {"alpha": 0.08, "beta": 20}),
        ("neighbors-remove", {"hops": 1}),
    ]:
        found, expected = both(graph_of, "directed", algorithm, 8, engine, p=0.1, **options)
        assert found == expected


@pytest.mark.parametrize("algorithm", HEURISTICS)
@pytest.mark.parametrize("engine", [pytest.param("dataframe", marks=pytest.mark.slow), "memory"])
def test_campaigns_equal_the_plain_version(graph_of, table, engine, algorithm):
    rows, rng = GRAPHS["directed"][0], random.Random(5)
    plain = Plain(rows, p=0.03)
    reached, exclude = rng.sample(plain.vertices, 3), rng.sample(plain.vertices, 6)
    costs = {vertex: rng.randint(0, 9) for vertex in plain.vertices}
    allowed = set(plain.vertices) - set(exclude)
    found = select_seeds(
        graph_of(rows), algorithm=algorithm, engine=engine, p=0.03, reached=reached,
        exclude=exclude, vertices=table(costs.items(), "id", "fee"), cost="fee", budget=30,
    )  # fmt: skip
    assert found.seeds == heuristic(
        plain, algorithm, 99, reached=reached, allowed=allowed, costs=costs, budget=30
    )


@pytest.mark.parametrize(("engine", "length"), [("memory", 200), ("dataframe", 44)])
@pytest.mark.slow
def test_dec_is_capped_before_it_overflows(graph_of, engine, length):
    rows = [(vertex, vertex + 1) for vertex in range(length - 1)] * 50
    seeds = select_seeds(graph_of(rows), 5, "degree-decrease", p=0.5, engine=engine).seeds
    assert seeds == heuristic(Plain(rows, p=0.5), "degree-decrease", 5) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("engine", ["dataframe", "memory"])
def test_the_log_says_when_h_drops(graph_of, caplog, engine):
    with caplog.at_level(logging.INFO, "imax_spark"):
        found = select_seeds(graph_of("a>b; b>c; c>a"), 3, "neighbors-remove", p=1, engine=engine)
    assert found.seeds == ["a", "c", "b"]
    assert "after 1 seeds; h is now 1" in caplog.text
    assert "after 2 seeds; h is now 0" in caplog.text


def test_random_seeds_follow_the_random_seed(graph_of):
    graph = graph_of(*GRAPHS["no parallel edges"])
    first, again, other = (
        select_seeds(graph, 30, "random", random_seed=s).seeds for s in (1, 1, 2)
    )
    assert first == again != other
    assert len(set(first)) == 30
    assert first != sorted(first)


def test_a_near_tie_goes_to_the_smaller_id_beyond_the_shortlist(graph_of, monkeypatch):
    monkeypatch.setattr(shortlist, "fetch", partial(shortlist.fetch, size=2))
    rows = [(vertex, 99, 0.5 + vertex * 1e-12) for vertex in range(6)]
    assert select_seeds(graph_of(rows), 5, "max-degree").seeds == [0, 1, 2, 3, 4]
