from collections import Counter

import pytest

from imax_spark.graph import generator
from scripts.benchmarks.shapes import SHAPES, community_edges, edges_of_shape, skewed_edges


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_follows_its_seed_and_not_its_partitions(spark, monkeypatch, shape):
    def rows(seed):
        return sorted(edges_of_shape(spark, shape, 20_000, seed)[0].collect())

    first = rows(1)
    monkeypatch.setattr(generator, "_ROWS_PER_PARTITION", 4_000)
    assert first == rows(1) != rows(2)
    assert 15_000 < len(first) <= 20_100


def test_communities_are_separate_and_differ_in_size(spark):
    rows = community_edges(spark, 3, 100, 3_000).collect()
    assert all(src % 3 == dst % 3 and src != dst for src, dst in rows)
    assert Counter(end % 3 for end in {end for row in rows for end in row}) == {
        0: 90, 1: 100, 2: 110,
    }  # fmt: skip
    edges = Counter(src % 3 for src, _ in rows)
    assert [edges[community] for community in range(3)] == pytest.approx([2700, 3000, 3300], 0.03)


def test_skewed_ends_are_independent_and_follow_their_power(spark):
    rows, low = skewed_edges(spark, 1_000, 20_000).collect(), 0.1 ** (1 / 2.7)
    shares = Counter((src < 100, dst < 100) for src, dst in rows)
    assert shares[True, True] / 20_000 == pytest.approx(low * low, abs=0.01)
    assert shares[False, True] / 20_000 == pytest.approx((1 - low) * low, abs=0.01)
