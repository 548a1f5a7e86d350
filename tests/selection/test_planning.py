"""Targets, included seeds, groups and --beyond-seeds, by hand and against enumeration."""

import itertools
from dataclasses import replace
from decimal import Decimal

import pandas as pd
import pytest

from imax_spark import InputError, estimate_spread, select_seeds
from imax_spark.campaign.build import CampaignOptions, build_campaign
from imax_spark.selection.planning.dropouts import dropouts
from imax_spark.selection.planning.lot import Lot
from tests.oracles import Exact, Plain, arrows
from tests.selection import problems

TINY = arrows("a>b,c,c,d; b>c,e; c>a; d>e; e>f,g; f>g; h>e,f")
NAMES = "abcdefgh"  # in the order of their keys
VALUES = dict(zip(NAMES, [1.0, 2.0, 1.0, 4.0, 1.0, 2.0, 3.0, 1.0], strict=True))
COSTS = dict(zip(NAMES, [5, 2, 4, 2, 3, 1, 1, 2], strict=True))
GROUPS = {"east": "abcd", "west": "efgh"}
P = 0.5
EXACT = Exact(Plain(TINY, p=P), values=VALUES)
THREE = "h>a,b,c; j>x,y; m>n"


@pytest.fixture(scope="module")
def campaign(graph_of, table):
    graph = graph_of(TINY)
    rows = [(v, VALUES[v], COSTS[v], "east" if v in GROUPS["east"] else "west") for v in NAMES]
    people = table(rows, "id", "value", "cost", "side")
    options = CampaignOptions(
        vertices=people, value="value", cost="cost", group="side", budget=Decimal(99)
    )
    with graph.scratch.settings(), graph.scratch.scope() as scratch:
        built = build_campaign(graph, scratch, options)
        known = built.rows_of(list(range(len(NAMES))))

        def variant(**changes):
            changed = replace(built, **{"budget": None, **changes})
            changed.arrays, changed.rows_of = (
                built.arrays,
                lambda keys: [known[key] for key in keys],
            )
            return changed

        yield variant


def solve(campaign, algorithm, k=8):
    selection = problems.solve(problems.problem_of(campaign, P, k), algorithm)
    return [NAMES[key] for key in selection.picks.vertices], selection.certificate


def every_plan(included=""):
    others = [name for name in NAMES if name not in included]
    for size in range(len(others) + 1):
        yield from ([*included, *more] for more in itertools.combinations(others, size))


def cost(seeds):
    return sum(COSTS[seed] for seed in seeds)


@pytest.mark.parametrize("algorithm", ["celf", "tim", "imm", "opim", "best"])
@pytest.mark.parametrize("beyond", [False, True])
def test_all_limits_together_agree_with_enumeration(campaign, on_the_driver, algorithm, beyond):
    for included, k, budget in itertools.product(["", "f"], [2, 8], [None, 4, 7]):
        asked = campaign(
            beyond_seeds=beyond, included=[NAMES.index(name) for name in included],
            budget=budget and Decimal(budget),
        )  # fmt: skip
        seeds, proof = solve(asked, algorithm, k)
        plans = [
            plan for plan in every_plan(included) if len(plan) <= k and cost(plan) <= (budget or 99)
        ]
        best, reached = (
            max(EXACT.spread(plan, beyond) for plan in plans),
            EXACT.spread(seeds, beyond),
        )
        assert sorted(seeds) in map(sorted, plans) and seeds[: len(included)] == list(included)
        assert reached >= (0.98 if algorithm == "best" else 0.85) * best
        assert proof is None or proof.lower_bound <= reached <= best <= proof.upper_bound + 1e-9


@pytest.mark.parametrize("algorithm", ["celf", "tim", "imm", "opim", "best"])
@pytest.mark.parametrize(
    ("target", "in_each", "beyond", "included"),
    [(9, None, False, ""), (12, None, False, "h"), (4, None, True, ""), (None, 4.5, False, ""),
     (11, 3, False, "g"), (None, 1.5, True, "")],
)  # fmt: skip
def test_targets_are_met_as_cheaply_as_can_be(
    campaign, on_the_driver, algorithm, target, in_each, beyond, included
):
    if in_each and algorithm == "celf":
        with pytest.raises(InputError, match="group_target= has no meaning for celf"):
            select_seeds(None, None, "celf", vertices="x", group="side", group_target=in_each)
        return

    def meets(plan, share):
        lowest = min(EXACT.spread(plan, beyond, among) for among in GROUPS.values())
        return EXACT.spread(plan, beyond) >= share * (target or 0) and lowest >= share * (
            in_each or 0
        )

    keys = [NAMES.index(name) for name in included]
    asked = campaign(target=target, group_target=in_each, beyond_seeds=beyond, included=keys)
    seeds = solve(asked, algorithm)[0]
    cheapest = min(cost(plan) for plan in every_plan(included) if meets(plan, 1.01))
    assert meets(seeds, 0.99) and seeds[: len(included)] == list(included)
    assert cost(seeds) <= cheapest * (1 if algorithm == "best" else 1.5)


def test_a_target_out_of_reach_says_what_the_most_is(campaign, on_the_driver):
    with pytest.raises(InputError, match=r"--target 16 cannot be reached: the most is about 15\.0"):
        solve(campaign(target=16.0), "best")
    with pytest.raises(InputError, match="within --budget 3") as refusal:
        solve(campaign(target=12.0, budget=Decimal(3)), "best")
    most = max(EXACT.spread(plan) for plan in every_plan() if cost(plan) <= 3)
    assert float(str(refusal.value).split("about ")[1].split(",")[0]) == pytest.approx(
        most, abs=0.1
    )
    with pytest.raises(InputError, match=r"was found: 'west' \(7\.0\)\."):
        solve(campaign(group_target=7.5), "best")


@pytest.mark.parametrize("beyond", [False, True])
def test_losses_and_substitutes_agree_with_enumeration(campaign, on_the_driver, beyond):
    asked, seeds = campaign(beyond_seeds=beyond, budget=Decimal(8)), ["a", "h", "g"]
    problem = problems.problem_of(asked, P, 3)
    whole = EXACT.spread(seeds, beyond)
    for seed, found in zip(seeds, dropouts(Lot.draw(problem, [0, 7, 6], whole)), strict=True):
        rest = [other for other in seeds if other != seed]
        left = EXACT.spread(rest, beyond)
        rivals = [v for v in NAMES if v not in seeds and cost([*rest, v]) <= 8]
        best = max(0, *(EXACT.spread([*rest, v], beyond) - left for v in rivals))
        assert (found.loss, found.substitute_gain) == pytest.approx((whole - left, best), abs=0.08)
        assert found.substitute is None or NAMES[found.substitute] in rivals


def test_seeds_are_not_paid_to_reach_themselves(graph_of, table):
    lone = [f"lone{number}" for number in range(10)]
    graph = graph_of([*arrows("h>a,b,c"), *((name, name) for name in lone)])
    fees = table([("h", 4), *((name, 1) for name in ["a", "b", "c", *lone])], "id", "fee")
    result = select_seeds(
        graph, vertices=fees, cost="fee", budget=4, beyond_seeds=True, p=1, trials=9
    )
    assert (result.seeds, result.mean, result.run["spread"]["own"]) == (["h"], 3, 1)


@pytest.mark.parametrize("algorithm", [None, "max-degree"])
def test_contracted_people_are_charged(graph_of, table, algorithm):
    fees = table([(name, 3) for name in "habcjxymn"], "id", "fee")
    result = select_seeds(
        graph_of(THREE),
        None,
        algorithm,
        vertices=fees,
        cost="fee",
        budget=6,
        include=["m"],
        p=1,
        trials=9,
    )
    assert (result.seeds, result.mean) == (["m", "h"], 6)


@pytest.mark.slow
@pytest.mark.parametrize("cascades", ["auto", "shards"])
def test_a_target_does_not_overshoot(graph_of, tmp_path, cascades):
    result = select_seeds(
        graph_of(THREE), target=7, p=1, cascades=cascades, output=tmp_path, certify=True
    )
    assert (result.seeds, result.mean, result.certificate.ratio > 0.97) == (["h", "j"], 7, True)
    spread = result.run["spread"]
    assert (spread["target_chance"], spread["by_step"], spread["beyond"]) == (1, [2, 7], 5)
    written = pd.read_csv(tmp_path / "seeds.csv")
    assert written.substitute.tolist() == ["m", "m"]
    assert written.loss.tolist() == pytest.approx([4, 3], abs=0.05)


def test_nobody_is_picked_who_brings_nobody_in(graph_of, tmp_path):
    assert select_seeds(graph_of(THREE), 8, beyond_seeds=True, p=1).seeds == ["h", "j", "m"]
    result = select_seeds(graph_of(THREE), 2, beyond_seeds=True, p=0, output=tmp_path)
    assert (result.seeds, result.mean) == ([], 0)


def test_percentiles_show_the_case_that_the_mean_hides(graph_of):
    graph = graph_of([("s", "hub", 0.1), *(("hub", f"leaf{n}", 1.0) for n in range(99))])
    result = estimate_spread(graph, ["s"], trials=20_000)
    spread = result.run["spread"]
    assert spread["percentiles"] == {"5": 1, "25": 1, "50": 1, "75": 1, "95": 101}
    assert spread["by_step"] == pytest.approx([1, 1.1, 11], rel=0.06)
    assert result.mean == pytest.approx(result.sizes.mean()) == pytest.approx(11, abs=0.7)


@pytest.mark.parametrize("cascades", ["broadcast", "dataframe"])
@pytest.mark.slow
def test_groups_and_the_seeds_own_share_agree_with_enumeration(campaign, graph_of, table, cascades):
    rows = [(v, VALUES[v], "east" if v in GROUPS["east"] else "west") for v in NAMES]
    result = estimate_spread(
        graph_of(TINY), ["b", "h"], p=P, vertices=table(rows, "id", "value", "side"), value="value",
        group="side", reached=["a"], beyond_seeds=True, cascades=cascades, trials=1_500,
    )  # fmt: skip
    exact = Exact(Plain(TINY, p=P), reached=["a"], values=VALUES)
    assert abs(result.mean - exact.spread("bh", True)) < 4 * result.stderr
    assert result.run["spread"]["own"] == pytest.approx(1 + 2 * (1 - P), abs=0.1)
    people = Exact(Plain(TINY, p=P), reached=["a"]).spread("bh", True)
    assert result.run["spread"]["people"] == pytest.approx(people, abs=0.15)
    for group in result.run["groups"]:
        expected = exact.spread("bh", True, GROUPS[group["group"]])
        assert abs(group["mean"] - expected) < 4 * group["stderr"]
