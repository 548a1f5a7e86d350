"""Inputs on which sampling once took gigabytes or minutes, or decided by luck."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from imax_spark import InputError, read_graph, select_seeds
from imax_spark.campaign.money import Costs
from imax_spark.diffusion.samples.sampler import Sampler
from imax_spark.selection.degree.shortlist import Shortlist
from imax_spark.selection.picks import Picks
from imax_spark.selection.planning.dropouts import dropouts
from imax_spark.selection.planning.lot import Lot
from imax_spark.selection.sampling.coverage import Coverage
from tests.selection.problems import campaign_on, problem_of, solve

pytestmark = pytest.mark.usefixtures("on_the_driver")


def stars(sizes):
    """Centre i is vertex i, and the leaves follow the centres."""
    centres = np.repeat(np.arange(len(sizes)), sizes)
    return pd.DataFrame({"src": centres, "dst": len(sizes) + np.arange(len(centres))})


@pytest.fixture
def largest(monkeypatch):
    """Return a list whose one entry is the bytes of the largest collection of sets so far."""
    most, extend = [0], Sampler.extend

    def watched(*given, **named):
        sets = extend(*given, **named)
        most[0] = max(most[0], sets.bytes_for(sets.drawn))
        return sets

    monkeypatch.setattr(Sampler, "extend", watched)
    return most


@pytest.fixture
def scorings(monkeypatch):
    """Return a list that grows each time the gains of all candidates are worked out."""
    calls, gains = [], Coverage.marginal_gains
    monkeypatch.setattr(Coverage, "marginal_gains", lambda self: calls.append(1) or gains(self))
    return calls


def test_value_out_of_reach_takes_no_samples(spark, largest):
    a, b = 30_000, 30_001
    edges = pd.concat([stars(range(1, 201)), pd.DataFrame({"src": [a], "dst": [b]})])
    people = pd.DataFrame({"id": np.unique(edges)}).assign(worth=lambda t: 1 + 1e9 * (t.id == b))
    graph = read_graph(spark, edges, directed=True)
    problem = problem_of(
        campaign_on(graph, vertices=people, value="worth", exclude=[a, b]), 0.5, 10
    )
    found = solve(problem)
    assert sorted(found.picks.vertices) == list(range(190, 200))
    assert 0.9 * 987.5 < found.certificate.lower_bound <= 987.5 <= found.certificate.upper_bound
    assert found.certificate.ratio > 0.9
    losses = [each.loss for each in dropouts(Lot.draw(problem, list(range(190, 200)), 987.5))]
    assert losses == pytest.approx(1 + np.arange(191, 201) / 2, rel=0.01)
    for algorithm in ("tim", "imm", "opim"):
        assert sum(1.5 + seed / 2 for seed in solve(problem, algorithm).picks.vertices) > 900
    assert largest[0] < 150e6


@pytest.mark.parametrize(
    "how",
    [
        {"budget": 2, "cost": "fee"},
        {"candidates": list("hjx"), "max_steps": 1},
        {"candidates": list("hjx"), "reached": ["a"]},
        {"exclude": list("ax"), "beyond_seeds": True},
    ],
)
@pytest.mark.slow
@pytest.mark.parametrize("cascades", ["broadcast", "shards"])
def test_other_ways_to_be_out_of_reach(graph_of, how, cascades):
    graph = graph_of("h>1,2,3,4,5; j>6,7,8,9; x>a; a>b; m>n,o,q")
    people = pd.DataFrame({"id": list("hj123456789xabmnoq")})
    people["worth"], people["fee"] = 1 + 1e12 * (people.id == "b"), 1 + 9 * people.id.isin([*"xab"])
    how = {**how, "cascades": cascades, "trials": 0} if cascades == "shards" else how
    found = select_seeds(graph, 2, "best", p=0.5, vertices=people, value="worth", **how)
    assert (found.seeds, found.certificate.ratio > 0.9) == (["h", "j"], True)


def test_nearly_nothing_spreads(spark, largest):
    """All vertices of the path tie, which no number of samples can show. One has two edges."""
    edges = pd.DataFrame({"src": [*range(19_999), 777], "dst": range(1, 20_001)})
    campaign = campaign_on(read_graph(spark, edges, directed=True), beyond_seeds=True)
    found = solve(problem_of(campaign, 1e-12, 5))
    seeds, proof = found.picks.vertices, found.certificate
    assert (seeds[0], len(seeds)) == (777, 5)
    assert 5e-12 < proof.lower_bound <= 6e-12 <= proof.upper_bound
    assert largest[0] < 160e6


def test_many_are_free(spark, scorings):
    sizes = np.repeat([1, 2, 3, 4], 5_000)
    fees = pd.DataFrame({"id": range(20_000), "fee": 1 * (sizes == 4)})
    graph = read_graph(spark, stars(sizes), directed=True)
    campaign = campaign_on(
        graph, vertices=fees, cost="fee", budget=Decimal(100), candidates=fees[["id"]]
    )
    seeds = solve(problem_of(campaign, 0.3, 20_000)).picks.vertices
    assert (1 + 0.3 * sizes[seeds]).sum() == pytest.approx(24_220)
    assert len(scorings) < len(seeds) / 4


def test_free_picks_of_a_heuristic_compare_no_costs_again(monkeypatch):
    calls, within = [], Costs.within
    monkeypatch.setattr(Costs, "within", lambda *given: calls.append(1) or within(*given))
    costs, picks = Costs.of(map(Decimal, [1, 1, *[0] * 100])), Picks(200, Decimal(1))
    list(Shortlist(np.arange(102), np.ones(102), costs).pick(picks))
    assert (picks.vertices, len(calls)) == ([0, *range(2, 102)], 2)


@pytest.mark.slow
def test_each_of_many_groups_gets_its_fewest_seeds(spark):
    """Each group has stars that reach 2 to 7, so only the largest three make 18."""
    edges = stars(np.tile(np.arange(1, 7), 100))
    star_of = np.append(np.arange(600), edges.src)
    people = pd.DataFrame({"id": range(len(star_of)), "side": [f"g{s // 6}" for s in star_of]})
    graph = read_graph(spark, edges, directed=True)
    found = select_seeds(graph, None, "best", p=1, vertices=people, group="side", group_target=18)
    assert sorted(found.seeds) == [star for star in range(600) if star % 6 >= 3]


@pytest.mark.parametrize("beyond", [False, True])
def test_a_loss_that_is_certain_is_exact(graph_of, beyond):
    """Vertices 0 and 1 surely reach 10 and 6 others. What 2 reaches is left to chance."""
    chances = {0: 1.0, 1: 1.0, 2: 0.5, 3: 0.999}
    graph = graph_of(
        [(src, dst, chances[src]) for src, dst in stars([10, 6, 8, 5]).values.tolist()]
    )
    campaign, own = campaign_on(graph, beyond_seeds=beyond), 1 - beyond
    for seed in range(5):
        first, second, third = dropouts(
            Lot.draw(problem_of(campaign, None, 3, seed), [0, 2, 3], 19 + 3 * own)
        )
        assert (first.loss, first.substitute, first.substitute_gain) == (10 + own, 1, 6 + own)
        assert second.loss == pytest.approx(4 + own, abs=0.1)
        assert 4.9 + own < third.loss <= 5 + own


@pytest.mark.parametrize(("chance", "target", "is_met"), [(0.01, 130, True), (0.98, 5_100, False)])
def test_a_target_is_not_decided_by_luck(spark, chance, target, is_met):
    edges = pd.concat([stars([100, 5_000]), pd.DataFrame({"src": [0], "dst": [1]})])
    edges["chance"] = np.where(edges.dst == 1, chance, 1.0)
    graph = read_graph(spark, edges, directed=True, probability="chance")
    campaign = campaign_on(graph, candidates=[0], target=target)
    for seed in range(8):
        if is_met:
            assert solve(problem_of(campaign, None, 1, seed)).picks.vertices == [0]
        else:
            with pytest.raises(InputError, match=r"the most is about (4,9|5,0)\d\d"):
                solve(problem_of(campaign, None, 1, seed))
