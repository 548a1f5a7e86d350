"""The budget curve, reasons and random people, by hand and against enumeration."""

import itertools
import statistics
from dataclasses import astuple, replace
from decimal import Decimal

import numpy as np
import pytest

from imax_spark.diffusion.samples.mapped import MappedSampler
from imax_spark.selection.planning.budgets import lot_for, smaller_plans, spreads_of
from imax_spark.selection.planning.dropouts import dropouts
from imax_spark.selection.planning.lot import Lot
from imax_spark.selection.planning.random_people import random_people
from imax_spark.selection.planning.reasons import reasons
from imax_spark.selection.planning.scenarios import select_for_all
from imax_spark.selection.sampling import best
from tests.oracles import Exact, Plain
from tests.selection.problems import campaign_on, problem_of, solve
from tests.selection.test_planning import (  # noqa: F401
    COSTS,
    EXACT,
    GROUPS,
    NAMES,
    TINY,
    P,
    campaign,
    cost,
    every_plan,
)

pytestmark = pytest.mark.usefixtures("on_the_driver")
GIANTS = {"giant_size": 30, "pilot_visits": 1e5}
CYCLES = [
    (100 * n + v, 100 * n + (v + 1) % size) for n, size in enumerate([90, 60]) for v in range(size)
]
STARS = [(200 + n, 300 + 10 * n + leaf) for n in range(3) for leaf in range(4)]


def keys(names):
    return [NAMES.index(name) for name in names]


def curve_of(problem, algorithm, spread_of):
    found = solve(problem, algorithm)
    seeds = found.picks.vertices
    covers = [found.cover] if found.cover else []
    plans = smaller_plans([problem], covers, problem.limits.budget - found.picks.money)
    lot = lot_for(problem, seeds, spread_of(seeds), plans, found.visits)
    return found, plans, spreads_of(lot, plans, is_certain=False)


@pytest.mark.parametrize(
    ("algorithm", "beyond", "included", "k"),
    [("best", False, "", 8), ("best", True, "", 8), ("best", False, "f", 2), ("imm", True, "g", 8),
     ("celf", False, "h", 8)],
)  # fmt: skip
def test_each_budget_gets_its_best_plan(campaign, algorithm, beyond, included, k):  # noqa: F811
    def spread_of(seeds):
        return EXACT.spread([NAMES[key] for key in seeds], beyond)

    asked = campaign(beyond_seeds=beyond, included=keys(included), budget=Decimal(9))
    _, plans, spreads = curve_of(problem_of(asked, P, k), algorithm, spread_of)
    assert len(plans) >= 9
    for plan, spread in zip(plans, spreads, strict=True):
        names = [NAMES[key] for key in plan.seeds]
        possible = [p for p in every_plan(included) if len(p) <= k and cost(p) <= plan.budget]
        assert sorted(names) in map(sorted, possible) and plan.cost == cost(names)
        assert spread == pytest.approx(spread_of(plan.seeds), rel=0.02)
        assert spread_of(plan.seeds) >= 0.98 * max(EXACT.spread(p, beyond) for p in possible)


def test_with_several_settings_each_budget_gets_the_plan_whose_worst_share_is_best(campaign):  # noqa: F811
    chances, asked = (0.1, 0.9), campaign(budget=Decimal(9))
    oracles = [Exact(Plain(TINY, p=p), values=EXACT.values) for p in chances]
    problems = [problem_of(asked, p, 8) for p in chances]
    found = select_for_all(problems, best.select)
    differs = False
    for plan in smaller_plans(problems, [found.cover, *found.other_covers], Decimal(9))[1:]:
        possible = [tuple(some) for some in every_plan() if cost(some) <= plan.budget]
        spreads = np.array([[oracle.spread(some) for oracle in oracles] for some in possible])
        worst = (spreads / spreads.max(axis=0)).min(axis=1)
        assert (
            worst[possible.index(tuple(NAMES[key] for key in sorted(plan.seeds)))]
            >= 0.98 * worst.max()
        )
        differs |= worst[spreads[:, 0].argmax()] < 0.95 * worst.max()
    assert differs  # from the plans for the first setting alone


@pytest.mark.slow
@pytest.mark.parametrize("beyond", [False, True])
def test_with_refusals_all_agree_with_enumeration(graph_of, table, beyond):
    accept = dict(zip(NAMES, [0.3, 0.9, 0.5, 1.0, 0.6, 0.2, 0.7, 0.8], strict=True))
    people = table([(v, COSTS[v], accept[v]) for v in NAMES], "id", "fee", "yes")
    exact = Exact(Plain(TINY, p=P), None, (), None, accept)
    asked = campaign_on(
        graph_of(TINY), vertices=people, cost="fee", accept="yes", budget=Decimal(9),
        beyond_seeds=beyond,
    )  # fmt: skip

    def spread_of(seeds):
        return exact.spread([NAMES[key] for key in seeds], beyond)

    problem = problem_of(asked, P, 8)
    for plan, spread in zip(*curve_of(problem, "best", spread_of)[1:], strict=True):
        most = max(exact.spread(some, beyond) for some in every_plan() if cost(some) <= plan.budget)
        assert spread == pytest.approx(most, rel=0.025)
    lot = Lot.draw(problem, keys("ah"), exact.spread("ah", beyond))
    alone = exact.spread("ah", among="bcdefgh") - exact.spread("h", among="bcdefgh")
    assert reasons(lot, [0, 0])[0].alone == pytest.approx(alone, abs=0.03)
    pairs = statistics.mean(exact.spread(two, beyond) for two in itertools.combinations(NAMES, 2))
    counts = [random_people(replace(lot, spread=share * pairs)).count for share in (0.97, 1.03)]
    assert counts == [2, 3]


def test_a_smaller_budget_may_do_without_the_seed_of_a_giant(graph_of, table):
    """Two cycles of 90 and 60 cost 50 and 30 to enter, and three stars of 5 cost 10 each."""
    fees = table([(0, 50), (100, 30), (200, 10), (201, 10), (202, 10)], "id", "fee")
    asked = campaign_on(
        graph_of(CYCLES + STARS), vertices=fees, cost="fee", default_cost="exclude",
        budget=Decimal(100),
    )  # fmt: skip
    problem = problem_of(asked, 1, 5, first_sets=1 << 10, cheap_members=1e4, **GIANTS)
    found, _, spreads = curve_of(problem, "best", lambda _: 160)
    assert 0 in found.cover.sets.sentinels
    assert spreads == [5, 10, 60, 65, 90, 95, 100, 150, 155]


@pytest.mark.parametrize("beyond", [False, True])
def test_reasons_agree_with_enumeration(campaign, beyond):  # noqa: F811
    def reached_by(seeds, people):
        return EXACT.spread(seeds, among=people)

    seeds, problem = "ahb", problem_of(campaign(beyond_seeds=beyond), P, 3)
    lot = Lot.draw(problem, keys(seeds), EXACT.spread(seeds, beyond))
    for seed, found in zip(seeds, reasons(lot, [0, 0, 0]), strict=True):
        rest = seeds.replace(seed, "")
        alone = {v: reached_by(seeds, v) - reached_by(rest, v) for v in NAMES if v != seed}
        assert found.alone == pytest.approx(sum(alone.values()), abs=0.06)
        assert found.examples[0] == NAMES.index(max(alone, key=alone.get))
        west = sum(alone.get(v, 0) for v in GROUPS["west"]) / sum(alone.values())
        assert found.group == (west > 0.5)
        both = {v: EXACT.spread(seed) + EXACT.spread(v) - EXACT.spread(seed + v) for v in rest}
        assert NAMES[found.overlaps_with] == max(both, key=both.get)
        assert found.overlap == pytest.approx(max(both.values()), abs=0.06)


@pytest.mark.parametrize(("beyond", "budget"), [(False, None), (False, 3), (True, None), (True, 3)])
def test_random_people_agree_with_enumeration(campaign, beyond, budget):  # noqa: F811
    eligible = [name for name in NAMES if COSTS[name] <= (budget or 9)]
    averages = [
        statistics.mean(EXACT.spread(some, beyond) for some in itertools.combinations(eligible, m))
        for m in range(len(eligible) + 1)
    ]
    asked = campaign(beyond_seeds=beyond, budget=budget and Decimal(budget))
    lot = Lot.draw(problem_of(asked, P, 1), keys("h"), 3)
    for spread in (share * average for average in averages[1:] for share in (0.97, 1.03)):
        if spread == 0 or any(abs(average / spread - 1) < 0.015 for average in averages):
            continue
        count = next((m for m, average in enumerate(averages) if average >= spread), None)
        price = count and pytest.approx(count * cost(eligible) / len(eligible))
        assert astuple(random_people(replace(lot, spread=spread))) == (count, len(eligible), price)


def test_among_giants_a_few_whole_sets_stand_for_all(graph_of):
    """Of 165 people, 4 at random reach 137.3 on average, and 5 reach 143.1."""
    problem, seeds = (
        problem_of(campaign_on(graph_of(CYCLES + STARS)), 1, 4, **GIANTS),
        [0, 1, 100, 200],
    )
    lot = Lot.draw(problem, seeds, 155)
    assert lot.in_giants == [0, 100] and lot.whole.sets.drawn < lot.cover.sets.drawn / 3
    found = reasons(lot, [each.loss for each in dropouts(lot)])
    assert [each.alone for each in found] == pytest.approx([0, 0, 60, 4], abs=0.3)
    assert [each.overlaps_with for each in found] == [1, 0, None, None]
    assert found[0].overlap == pytest.approx(90, rel=0.03)
    assert random_people(replace(lot, spread=140.2)).count == 5


@pytest.mark.parametrize("unused", ["beside", "by_cascades"])
def test_losses_among_giants_come_from_sets_or_cascades(graph_of, monkeypatch, unused):
    monkeypatch.setattr(Lot, unused, lambda *_: None)
    monkeypatch.setattr(
        MappedSampler, "gain_ranges", lambda *_: None
    )  # which would mend any figure
    problem = problem_of(campaign_on(graph_of(CYCLES + STARS)), 1, 4, **GIANTS)
    lot = Lot.draw(problem, [0, 1, 100, 200], 155)
    assert lot.in_giants == [0, 100]
    assert [each.loss for each in dropouts(lot)] == pytest.approx([0, 0, 60, 5], abs=0.5)
