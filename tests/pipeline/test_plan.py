"""What runs where, from sizes and options alone."""

import pytest

from imax_spark import InputError
from imax_spark.diffusion.models.independent import IndependentCascade
from imax_spark.diffusion.models.weighted import WeightedCascade
from imax_spark.graph.graph import Shape
from imax_spark.options import Options
from imax_spark.pipeline.plan import Sizes, plan_run

MB = 10**6


def plan(driver=100, executor=100, job="select", one_p=True, facts=(), **options):
    """A million pairs under one p take 8 MB on the driver, 40 with RR sets, and 4 on executors."""
    sizes = Sizes(Shape(MB, MB, None), 10, driver * MB, executor * MB, **dict(facts))
    model = IndependentCascade(0.1) if one_p else WeightedCascade()
    return plan_run(sizes, Options(**options), job, model)


@pytest.mark.parametrize(
    ("sizes", "best", "cascades", "slow_search"),
    [
        ({}, "broadcast", "broadcast", "memory"),
        ({"driver": 20}, "shards", "broadcast", "memory"),
        ({"driver": 5}, "shards", "shards", None),
        ({"executor": 3}, "shards", "shards", "memory"),
        ({"cascades": "shards"}, "shards", "shards", "memory"),
        ({"cascades": "dataframe"}, "broadcast", "dataframe", "memory"),
    ],
)
def test_each_step_goes_where_it_fits(sizes, best, cascades, slow_search):
    found = plan(**sizes)
    assert found.algorithms == ["degree-decrease", "best"]
    assert (found.selection["best"].checked_place(), found.cascades.place) == (best, cascades)
    heuristic = found.selection["degree-decrease"]
    assert (heuristic.place, heuristic.fallback) == ("dataframe", slow_search)


def test_without_arrow_a_large_graph_has_only_dataframes():
    found = plan(driver=5, one_p=False, facts={"has_arrow": False})
    assert (found.algorithms, found.cascades.checked_place()) == (["best"], "dataframe")
    assert found.selection["degree-decrease"].checked_place() == "dataframe"
    with pytest.raises(InputError, match="Arrow"):
        found.selection["best"].checked_place()


def test_only_cascades_that_the_user_left_open_fall_back_on_dataframes():
    assert plan(driver=5).cascades.fallback == "dataframe"
    assert plan(driver=5, cascades="shards").cascades.fallback is None
    assert plan(driver=5, cascades="dataframe").check.place == "shards"


def test_heuristics_run_in_memory_to_compare_and_on_a_graph_from_memory():
    assert plan(job="compare").heuristic_engine == "memory"
    assert plan(facts={"from_memory": True}).heuristic_engine == "memory"
    assert plan(driver=5, facts={"from_memory": True}).heuristic_engine == "dataframe"
    assert plan(facts={"from_memory": True}, engine="dataframe").heuristic_engine == "dataframe"


@pytest.mark.parametrize(
    ("driver", "options", "place", "insists"),
    [
        (10_000, {}, "shards", True),
        (5, {}, "shards", False),
        (10_000, {"cascades": "shards"}, "shards", False),
        (10_000, {"cascades": "broadcast"}, "broadcast", True),
    ],
)
def test_the_driver_holds_a_graph_of_several_shards_only_if_told(driver, options, place, insists):
    sizes = Sizes(Shape(5 * MB, 5 * MB, None), 10, driver * MB, 10_000 * MB)
    found = plan_run(sizes, Options(**options), "select", IndependentCascade(0.1))
    assert {found.selection["best"].place, found.check.place, found.cascades.place} == {place}
    assert found.insists_on_cascades == insists


def test_the_compact_graph_serves_where_only_the_joined_file_is_too_large():
    sizes = Sizes(Shape(5 * MB, 5 * MB, None), MB, 10_000 * MB, 70 * MB, mappable=70 * MB)
    assert plan_run(sizes, Options(), "select", IndependentCascade(0.1)).check.place == "broadcast"
