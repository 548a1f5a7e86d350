"""Graphs whose cascades are giant. The thresholds are lowered, so that small cycles count."""

import pytest

from imax_spark.diffusion.samples import sampler
from imax_spark.selection.planning.dropouts import dropouts
from imax_spark.selection.sampling import giants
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
        for seed, dropout in zip(seeds, dropouts(problem, seeds, spread), strict=True):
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
