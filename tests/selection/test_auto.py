"""The default algorithm: the better list of degree-decrease and best."""

import pytest

from imax_spark import InputError, select_seeds
from imax_spark.diffusion.samples.rr_sets import TooManySamples
from imax_spark.pipeline import selecting
from imax_spark.selection.degree.decrease import frame_engine
from tests.oracles import Plain, heuristic

pytestmark = pytest.mark.usefixtures("on_the_driver")
HIDDEN_HUB = "a>b,c,d; x>y; y>m,n; m>o,p; n>q,r"  # a has the highest degree, and x reaches most
CHAIN = [(vertex, vertex + 1) for vertex in range(1_000)]


def spreads(result):
    return {each["algorithm"]: each["spread"] for each in result.run["contenders"]}


def test_the_better_list_is_returned_with_both_spreads(graph_of):
    result = select_seeds(graph_of(HIDDEN_HUB), 1, p=1, engine="memory")
    assert (result.seeds, result.run["parameters"]["algorithm"]) == (["x"], "best")
    assert spreads(result) == {"degree-decrease": 4, "best": 8}


def test_the_heuristic_wins_a_tie_and_is_certified(graph_of):
    result = select_seeds(graph_of("a>b; b>c; c>a,b"), 1, "auto", p=1, engine="memory")
    assert (result.seeds, result.run["parameters"]["algorithm"]) == (["c"], "degree-decrease")
    assert spreads(result) == {"degree-decrease": 3, "best": 3}
    assert 0.95 < result.certificate.ratio <= 1


@pytest.mark.parametrize(
    ("options", "contenders"),
    [
        ({"model": "wc"}, ["best"]),
        ({"p": 1, "beyond_seeds": True}, ["best"]),
        ({"model": "wc", "engine": "memory"}, ["degree-decrease", "best"]),
    ],
)
def test_the_heuristic_runs_only_where_it_may_win_or_is_asked_for(graph_of, options, contenders):
    result = select_seeds(graph_of(HIDDEN_HUB), 1, **options)
    assert (result.seeds, list(spreads(result))) == (["x"], contenders)


def test_a_budget_is_not_spent_on_the_biggest(graph_of, table):
    fans = {"star": 5, "a": 4, "b": 4, "c": 4}
    graph = graph_of([(hub, f"{hub}{fan}") for hub, size in fans.items() for fan in range(size)])
    fees = table([("star", 30), ("a", 10), ("b", 10), ("c", 10)], "id", "fee")
    result = select_seeds(
        graph, p=1, vertices=fees, cost="fee", default_cost="exclude", budget=30, trials=10
    )
    assert (sorted(result.seeds), result.mean) == (["a", "b", "c"], 15)


def test_where_sampling_cannot_run_the_heuristic_stands(graph_of, monkeypatch):
    def no_room(problem):
        raise TooManySamples(2**40)

    monkeypatch.setattr("imax_spark.selection.sampling.best.select", no_room)
    result = select_seeds(graph_of(HIDDEN_HUB), 1, p=1, engine="memory")
    assert (result.seeds, result.run["warning_codes"]) == (["a"], ["no_sampling"])
    with pytest.raises(InputError, match="The samples of best take over"):
        select_seeds(graph_of(HIDDEN_HUB), 1, "best", p=1)


@pytest.mark.parametrize("algorithm", ["degree-decrease", "neighbors-remove"])
def test_a_search_of_very_many_levels_finishes_in_memory(graph_of, monkeypatch, algorithm):
    monkeypatch.setattr(selecting, "_MOST_LEVELS", 2)
    result = select_seeds(graph_of(CHAIN), 3, algorithm, p=1)
    assert result.seeds == heuristic(Plain(CHAIN, p=1), algorithm, 3)
    assert result.run["parameters"]["engine"] == "memory"


def test_the_heuristic_is_given_up_before_its_slow_case(graph_of, monkeypatch):
    monkeypatch.setattr(frame_engine, "_SHORTLIST_SIZES", (2, 2))
    graph = graph_of("h>a,b,c,d,e,f; a>x; b>y")
    result = select_seeds(graph, 4, p=0.05, memory_limit="0.1k")
    assert (result.seeds[0], list(spreads(result))) == ("h", ["best"])
