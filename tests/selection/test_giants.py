"""Graphs whose cascades are giant. The thresholds are lowered, so that small cycles count."""

import pytest

from imax_spark import select_seeds
from imax_spark.diffusion.samples import sampler
from imax_spark.selection.sampling import best, giants, max_cover

SIZES = [30 + 2 * place for place in range(12)]
CYCLES = [
    (100 * c + v, 100 * c + (v + 1) % size) for c, size in enumerate(SIZES) for v in range(size)
]


@pytest.fixture
def sentinels(monkeypatch, on_the_driver):
    """Return the list of what `more_sentinels` decided, with small sets taken for giant."""
    for name, value in {"GIANT_SIZE": 20, "CHEAP_MEMBERS": 0, "_DEAR_AMONG_GIANTS": 40_000}.items():
        monkeypatch.setattr(giants, name, value)
    monkeypatch.setattr("imax_spark.selection.planning.dropouts.GIANT_SIZE", 20)
    monkeypatch.setattr("imax_spark.selection.planning.dropouts._PILOT_VISITS", 20_000)
    monkeypatch.setattr(sampler, "PROBE_WORK", 2_000)
    monkeypatch.setattr(max_cover, "_FIRST_LENGTH", 4)
    decided, original = [], giants.more_sentinels

    def watched(problem, found, *rest):
        more = original(problem, found, *rest)
        decided.append((found.coverage.pool.sets.member_count, more))
        return more

    monkeypatch.setattr(best.giants, "more_sentinels", watched)
    return decided


@pytest.mark.parametrize("k", [5, 12, 40])
def test_the_largest_of_many_giants_are_found_from_few_sets(graph_of, sentinels, tmp_path, k):
    result = select_seeds(graph_of(CYCLES), k, "best", p=1, trials=5, output=tmp_path)
    assert result.mean == sum(SIZES[-k:]) <= result.certificate.upper_bound
    assert max(members for members, _ in sentinels) < 60_000  # 20,000 sets would hold 850,000
    assert any(more and len(more.keys) > 2 for _, more in sentinels)
    if k == 5:
        assert result.table.loss.tolist() == [SIZES[seed // 100] for seed in result.seeds]
        # Another vertex of the same giant, or else one of a giant that has no seed.
        for seed, other, gain in result.table[["id", "substitute", "substitute_gain"]].values:
            assert other // 100 == seed // 100 or other // 100 < len(SIZES) - k
            assert gain == SIZES[other // 100] >= 0.7 * SIZES[seed // 100]


def test_a_seed_that_is_fixed_is_not_picked_again(graph_of, table, sentinels):
    """The first hub's own value makes it the best connected peer of the next seed too."""
    cycles = [(f"{hub}{v}", f"{hub}{(v + 1) % 100}") for hub in "abc" for v in range(100)]
    rows = [*cycles, ("a", "a0"), ("a", "a1"), ("b", "b0"), ("c", "c0")]
    worth = [(name, 1000.0 if name == "a" else 1.0) for name in {src for src, _ in rows}]
    result = select_seeds(
        graph_of(rows), 2, p=1, vertices=table(worth, "id", "worth"), value="worth", trials=5
    )
    assert any(more for _, more in sentinels)
    assert (result.seeds[0], len(set(result.seeds)), result.mean) == ("a", 2, 1201)
