"""--previous, on stars whose spreads at p = 1 are their sizes."""

from dataclasses import replace
from decimal import Decimal

import pandas as pd
import pytest

from imax_spark.selection.planning.steady import steady_list
from tests.selection.problems import campaign_on, problem_of, solve

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("on_the_driver")]

HUBS = A, B, C, D, E, F = range(6)
SIZES = {A: 1000, B: 1002, C: 1100, D: 500, E: 498, F: 100}
COSTS = {A: 2, B: 2, C: 4, D: 1, E: 1, F: 1}
ROWS = [(hub, 10_000 * (hub + 1) + leaf) for hub in HUBS for leaf in range(SIZES[hub])]


@pytest.fixture(scope="module")
def campaign(graph_of):
    graph = graph_of(ROWS)
    sides = {leaf: hub % 2 for hub, leaf in ROWS} | {hub: hub % 2 for hub in HUBS}
    people = pd.DataFrame({"id": list(sides), "side": list(sides.values())})
    people["fee"] = [str(COSTS.get(key, "")) for key in sides]
    return campaign_on(
        graph, vertices=people, cost="fee", group="side", default_cost="exclude", budget=Decimal(9)
    )


@pytest.mark.parametrize(
    ("earlier", "k", "limits", "expected", "over_limit"),
    [
        ([A, C], 2, {}, [A, C], set()),  # B would add 2 in 2,100
        ([A], 1, {}, [C], set()),
        ([E, A, F, B], 4, {}, [C, E, A, B], set()),  # one swap, where the fresh list makes two
        ([A], 2, {}, [C, A], set()),
        ([F, A, C], 2, {}, [A, C], {F}),
        ([A, E], 6, {"budget": Decimal(3)}, [A, E], set()),
        ([C, A], 6, {"budget": Decimal(3)}, [A, D], {C}),
        ([C], 6, {"budget": Decimal(4)}, [B, D, E], set()),
        ([A, E], 6, {"target": 1400}, [A, E], set()),
        ([E, F], 6, {"target": 900}, [E, D], set()),
        ([E, F], 6, {"group_target": 450}, [E, D], set()),  # a hub of each side
        ([A, B], 2, {"beyond_seeds": True, "included": [F]}, [F, C], {A}),
    ],
)
def test_the_list_changes_only_where_that_pays(campaign, earlier, k, limits, expected, over_limit):
    changed = replace(campaign, **{"budget": None, **limits})
    changed.arrays = campaign.arrays
    problem = problem_of(changed, 1.0, k)
    seeds, no_room = steady_list(problem, earlier, solve(problem).picks.vertices, 0.005)
    assert (sorted(seeds), no_room) == (sorted(expected), over_limit)
    stayed = [key for key in earlier if key in seeds]
    assert [key for key in seeds if key in earlier] == stayed
