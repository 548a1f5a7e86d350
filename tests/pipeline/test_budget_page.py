"""Whole runs with fees, worked out by hand: the curve, the yardsticks and the page."""

import html

import pandas as pd
import pytest

from imax_spark import compare_algorithms, estimate_spread, select_seeds

EDGES = "star>" + ",".join(f"s{n}" for n in range(10))
EDGES += "".join(f"; {v}>" + ",".join(f"{v}{n}" for n in range(6)) for v in "xyz")
PEOPLE = pd.DataFrame(
    {
        "id": ["star", "x", "y", "z"],
        "fee": ["100 €", "10 €", "10 €", "10 €"],
        "name": ["Stella <Star>", "Xia", "Yan", "Zoe"],
    }
)
FEES = {"vertices": PEOPLE, "cost": "fee", "default_cost": "exclude", "p": 1}


def page_of(folder):
    return " ".join(html.unescape((folder / "report.html").read_text()).split())


@pytest.mark.parametrize("cascades", ["auto", pytest.param("shards", marks=pytest.mark.slow)])
def test_a_prefix_is_no_smaller_plan(graph_of, tmp_path, cascades):
    run = select_seeds(graph_of(EDGES), budget=130, cascades=cascades, output=tmp_path, **FEES).run
    curve = {point["budget"]: point["mean"] for point in run["budget_curve"]}
    assert curve == {13: 7, 26: 14, **dict.fromkeys(range(39, 118, 13), 21), 130: 32}
    assert run["marginal_cost"] == pytest.approx(100 / 11)
    assert run["random_people"] == {"count": 4, "among": 4, "cost": 130}
    assert [round(reason["alone"]) for reason in run["reasons"]] == [10, 6, 6, 6]
    for expected in ("€130</b> of a budget of €130", "one more person costs about €9.09."):
        assert expected in page_of(tmp_path)


@pytest.mark.slow
def test_the_baseline_spends_what_the_list_does_on_either_page(graph_of, tmp_path):
    graph, picked, scored = graph_of(EDGES), tmp_path / "picked", tmp_path / "scored"
    plan = select_seeds(graph, budget=105, output=picked, **FEES)
    same = estimate_spread(graph, plan.seeds, output=scored, **FEES)
    lift = {"mean": 0, "stderr": 0, "baseline_spread": 21, "baseline_cost": 30}
    assert plan.run["lift"] == same.run["lift"] == lift
    assert [point["budget"] for point in plan.run["budget_curve"]] == [*range(3, 31, 3), 105]
    assert (
        "Whom to start with" in page_of(picked)
        and "tart with" not in page_of(scored).split("<img")[0]
    )


@pytest.mark.slow
def test_fees_past_the_cheap_three_do_not_pay(graph_of, tmp_path):
    """Everyone is worth 2. So x, y and z bring 14 each for 10, and the star 22 for 100."""
    worth = {"vertices": PEOPLE.assign(worth=2), "value": "worth", "default_value": 2}
    run = select_seeds(graph_of(EDGES), budget=130, output=tmp_path, **FEES | worth).run
    assert run["break_even"] == 30 and "unprofitable" in run["warning_codes"]
    assert "fees past €30 no longer pay for themselves" in page_of(tmp_path)


@pytest.mark.slow
def test_a_plan_for_a_target_has_a_curve_up_to_its_cost(graph_of, tmp_path):
    run = select_seeds(graph_of(EDGES), target=14, output=tmp_path, **FEES).run
    assert [point["mean"] for point in run["budget_curve"]] == [0] * 4 + [7] * 5 + [14]
    assert run["names"]["z"] == "Zoe" and "Zoe (z)" in page_of(tmp_path)


@pytest.mark.slow
def test_those_who_differ_between_lists_have_names(graph_of, tmp_path):
    graph, named = graph_of(EDGES), {"vertices": PEOPLE, "p": 1}
    compare_algorithms(
        graph, ["max-degree"], k=1, seeds={"ours": ["x"]}, output=tmp_path / "both", **named
    )
    assert "Only in yours: Xia (x)." in page_of(tmp_path / "both")
    assert "Stella <Star> (star)" in page_of(tmp_path / "both")
    estimate_spread(graph, ["x"], output=tmp_path / "old", **named)
    select_seeds(graph, 1, previous=tmp_path / "old", output=tmp_path / "new", **named)
    assert "Xia (x)" in page_of(tmp_path / "new").split("Since the last list")[1]
