"""Graphs whose cascades are giant. The thresholds are lowered, so that small cycles count."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from imax_spark.diffusion.samples import sampler
from imax_spark.selection.planning.dropouts import dropouts
from imax_spark.selection.planning.lot import Lot
from imax_spark.selection.proof import packing
from imax_spark.selection.sampling import giants
from tests.oracles import Exact, Plain, arrows
from tests.selection.problems import campaign_on, problem_of, solve

SIZES = [30 + 2 * place for place in range(12)]
CYCLES = [
    (100 * c + v, 100 * c + (v + 1) % size) for c, size in enumerate(SIZES) for v in range(size)
]
SMALL = {
    "giant_size": 20,
    "cheap_members": 0,
    "dear_among_giants": 40_000,
    "pilot_visits": 20_000,
    "first_pool": 4,
}


@pytest.fixture
def sentinels(monkeypatch, on_the_driver):
    """Return the list of what `more_sentinels` decided."""
    monkeypatch.setattr(sampler, "PROBE_WORK", 2_000)
    decided, original = [], giants.more_sentinels

    def watched(problem, found, *rest):
        more = original(problem, found, *rest)
        decided.append((found.sets.member_count, more))
        return more

    monkeypatch.setattr(giants, "more_sentinels", watched)
    return decided


@pytest.mark.parametrize("k", [5, 12, 40])
def test_the_largest_of_many_giants_are_found_from_few_sets(graph_of, sentinels, k):
    problem = problem_of(campaign_on(graph_of(CYCLES)), 1, k, **SMALL)
    found = solve(problem)
    seeds = found.picks.vertices
    spread = sum(SIZES[cycle] for cycle in {seed // 100 for seed in seeds})
    assert spread == sum(SIZES[-k:]) <= found.certificate.upper_bound
    assert max(members for members, _ in sentinels) < 60_000  # 20,000 sets would hold 850,000
    assert any(more and len(more.keys) > 2 for _, more in sentinels)
    if k == 5:
        for seed, dropout in zip(seeds, dropouts(Lot.draw(problem, seeds, spread)), strict=True):
            cycle, other = seed // 100, dropout.substitute // 100
            assert dropout.loss == SIZES[cycle]
            # Another vertex of the same giant, or else one of a giant that has no seed.
            assert other == cycle or other < len(SIZES) - k
            assert dropout.substitute_gain == SIZES[other] >= 0.7 * SIZES[cycle]


def test_a_seed_that_is_fixed_is_not_picked_again(graph_of, table, sentinels):
    """The first hub's own value makes it the best connected peer of the next seed too."""
    cycles = [(f"{hub}{v}", f"{hub}{(v + 1) % 100}") for hub in "abc" for v in range(100)]
    rows = [*cycles, ("a", "a0"), ("a", "a1"), ("b", "b0"), ("c", "c0")]
    worth = [(name, 1000.0 if name == "a" else 1.0) for name in {src for src, _ in rows}]
    graph = graph_of(rows)
    campaign = campaign_on(graph, vertices=table(worth, "id", "worth"), value="worth")
    seeds = graph.labels_of(solve(problem_of(campaign, 1, 2, **SMALL)).picks.vertices)
    assert any(more for _, more in sentinels)
    assert seeds in (["a", "b"], ["a", "c"])


def test_a_giant_gets_a_sentinel_though_cheaper_seeds_come_first(graph_of, table, sentinels):
    rows = [(v, (v + 1) % 300) for v in range(300)] + [(1000, 1001), (1002, 1003)]
    fees = table([(0, 1000), (1000, 1), (1002, 1)], "id", "fee")
    campaign = campaign_on(
        graph_of(rows), vertices=fees, cost="fee", budget=1002, candidates=[0, 1000, 1002]
    )
    found = solve(problem_of(campaign, 1, 3, cheap_members=0))
    assert found.picks.vertices == [0, 1000, 1002]
    assert any(more and more.keys == [0] for _, more in sentinels)


@pytest.mark.parametrize("k", [3, 6, 10])  # at 10, sentinels hide most of the giants from the sets
def test_certify_needs_no_room_for_the_giants_without_a_seed(graph_of, sentinels, k):
    """The memory holds 4,000 of these sets, and the bound takes ten times as many."""
    tuning = {**SMALL, "dear_members": 100_000, "thorough_evidence": 30_000}
    problem = problem_of(campaign_on(graph_of(CYCLES)), 1, k, memory=2_000_000, **tuning)
    quick, proof = (solve(replace(problem, thorough=on)).certificate for on in (False, True))
    assert proof.lower_bound <= sum(SIZES[-k:]) <= proof.upper_bound < quick.upper_bound
    assert proof.ratio > 0.94


TINY = arrows("a>b,c,c,d; b>c,e; c>a; d>e; e>f,g; f>g; h>e,f")
FEES = dict(zip("abcdefgh", [4, 2, 3, 1, 2, 0, 1, 3], strict=True))


@pytest.mark.parametrize(
    ("k", "asked"),
    [(2, {}), (3, {"include": ["d"], "exclude": ["a"], "reached": ["f"]}), (8, {"budget": 5})],
)
def test_the_bound_by_packing_holds_as_often_as_stated(graph_of, table, on_the_driver, k, asked):
    graph, exact = graph_of(TINY), Exact(Plain(TINY, p=0.7), reached=asked.get("reached", ()))
    fees = {"vertices": table(FEES.items(), "id", "fee"), "cost": "fee"} if k == 8 else {}
    campaign, names = campaign_on(graph, **asked, **fees), graph.labels_of(list(range(8)))
    barred = {*asked.get("exclude", ()), *asked.get("reached", ())}
    lists = [
        seeds
        for size in range(1, k + 1)
        for seeds in itertools.combinations(sorted(FEES.keys() - barred), size)
        if {*asked.get("include", ())} <= {*seeds}
        and sum(map(FEES.get, seeds)) <= asked.get("budget", 99)
    ]
    optimum, wrong = max(map(exact.spread, lists)), 0
    for seed in range(40):
        problem = problem_of(campaign, 0.7, k, seed, packed_bytes=1_000)  # some 20 sets at a time
        wrong += packing.upper_bound(problem, 100, failure=0.1) < optimum

        # With no allowance for sampling, it bounds what any list covers of these very sets.
        sets, most = problem.sampler.extend(None, 100, "packing"), 0
        members = [{names[v] for v in each} for each in np.split(sets.members, sets.offsets[1:-1])]
        own = dict(zip(names, problem.sampler.look_up(np.arange(8), "exact"), strict=True))
        for seeds in lists:
            covered = sum(not each.isdisjoint(seeds) for each in members)
            most = max(most, covered * problem.sampler.weight(sets) + sum(map(own.get, seeds)))
        assert packing.upper_bound(problem, 100, failure=1) >= most - 1e-9
    assert wrong <= 4
