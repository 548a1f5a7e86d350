import numpy as np
import pytest

from imax_spark.graph.shards.arrays import PACKED, Shard, assemble


@pytest.mark.parametrize("stride", [1, 2**40], ids=["narrow keys", "wide keys"])
@pytest.mark.parametrize("figures", [[], ["count"], ["count", "mass"]], ids=str)
def test_a_shard_holds_its_pairs_in_order_with_their_own_figures(stride, figures):
    random = np.random.default_rng(5)
    tails, heads = np.divmod(random.choice(30 * 30, 200, replace=False), 30)
    columns = {"count": random.choice([1, 1, 1, 2, 300], 200), "mass": random.random(200)}
    pairs = {"tail": tails * stride, "head": heads * stride}
    pairs.update((name, columns[name]) for name in figures)
    keys = random.permutation(32) * stride

    shard = Shard(assemble({"tail": keys, "degree": keys}, pairs))

    found = shard.pairs.of_tails(shard.keys), shard.heads, *(shard.arrays[n] for n in figures)
    assert list(zip(*found, strict=True)) == sorted(zip(*pairs.values(), strict=True))
    counts = pairs.get("count", np.ones(200, int))
    assert shard.rows.tolist() == [counts[pairs["tail"] == key].sum() for key in sorted(keys)]
    if figures:
        assert shard.head_of_each_row().tolist() == np.repeat(shard.heads, shard.counts).tolist()


@pytest.mark.parametrize("other", [9, -4, 2**40], ids=["narrow", "negative", "wide"])
def test_packed_pairs_take_their_places_among_the_others(other):
    top = 2**32 - 1
    keys = np.array([top, 3, other])
    pairs = {"tail": np.array([3]), "head": np.array([other]), "count": np.array([300])}
    words = np.array([top << 32 | 3, 3 << 32 | top], np.uint64)

    shard = Shard(assemble({"tail": keys, "degree": keys}, pairs, {PACKED: words}))

    found = zip(shard.pairs.of_tails(shard.keys), shard.heads, shard.counts, strict=True)
    assert list(found) == sorted([(3, other, 300), (3, top, 1), (top, 3, 1)])
