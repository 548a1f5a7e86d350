"""The kernels against searches of the same live graphs, with no Spark."""

import random
from collections import Counter, defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from imax_spark.diffusion import edge_arrays, outbreaks
from imax_spark.diffusion.kernels.dominators import no_trees, update_trees
from imax_spark.diffusion.kernels.live import ONE_P
from imax_spark.diffusion.kernels.live_graphs import flows, spread_curves
from imax_spark.graph.shards.arrays import Shard
from tests.oracles import distances


def drawer_of(size, pairs, p, sources=(), random_sources=0):
    tails, heads = np.array(sorted(pairs), np.int32).T
    offsets = np.searchsorted(tails, np.arange(size + 1))
    arrays = {"keys": np.arange(size), "offsets": offsets, "heads": heads.copy()}
    arrays |= {"kind": np.array(ONE_P), **edge_arrays.one_p(Shard(arrays), p)}
    edges = SimpleNamespace(arrays=arrays)
    return outbreaks.Drawer(edges, None, list(sources), random_sources, np.uint64(7))


def random_case(seed):
    rng = random.Random(seed)
    size = rng.randint(4, 30)
    pairs = {tuple(rng.sample(range(size), 2)) for _ in range(rng.randint(size, 3 * size))}
    start = {"random_sources": 2} if seed % 3 == 0 else {"sources": rng.sample(range(size), 2)}
    [graphs] = drawer_of(size, pairs, rng.choice([0.5, 0.8, 1]), **start).draw([range(4)])
    values = np.array([rng.choice([0, 1, 2.5]) for _ in range(size * (seed % 2))], float)
    return size, graphs, values, rng.sample(range(size), 3)


def spreads(graphs, values, blocked):
    ways = defaultdict(list)
    for tail in range(len(graphs.vertices)):
        heads = graphs.heads[graphs.offsets[tail] : graphs.offsets[tail + 1]].tolist()
        ways[tail] = [head for head in heads if graphs.vertices[head] not in blocked]
    reached = (list(distances(ways, [root]))[1:] for root in graphs.roots[:-1].tolist())
    return np.array(
        [values[graphs.vertices[each]].sum() if len(values) else len(each) for each in reached]
    )


def test_gains_equal_brute_force_after_every_pick():
    pruned = rebuilt = 0
    for seed in range(150):
        size, graphs, values, picks = random_case(seed)
        trees, gains, is_blocked = no_trees(graphs), np.zeros(size + 1), np.zeros(size + 1, bool)
        changed = graphs.roots[:-1]
        for rank in range(len(picks) + 1):
            blocked = picks[:rank]
            if blocked:
                is_blocked[blocked] = True
                changed = np.flatnonzero(graphs.vertices == blocked[-1]).astype(np.uint32)
            before = gains.copy()
            work = update_trees(graphs, trees, values, is_blocked, changed, gains)
            left = [spreads(graphs, values, [*blocked, vertex]).sum() for vertex in range(size)]
            assert gains[:-1] == pytest.approx(spreads(graphs, values, blocked).sum() - left), seed
            pruned += not work and (before != gains).any()
            rebuilt += bool(work and blocked)
    assert min(pruned, rebuilt) > 50


def test_curves_equal_brute_force():
    for seed in range(60):
        size, graphs, values, picks = random_case(seed)
        ranks, curves = np.zeros(size + 1, np.uint32), np.empty((4, 5))
        ranks[picks] = 1, 2, 3
        spread_curves(graphs, values, ranks, curves)
        expected = [spreads(graphs, values, picks[:rank]) for rank in range(5)]
        assert pytest.approx(np.array(expected)) == curves.T, seed


def test_flow_is_shared_among_those_side_by_side():
    pairs = [(0, 1), (0, 2), *((tail, head) for tail in (1, 2) for head in range(3, 9))]
    [graphs] = drawer_of(9, pairs, 1, [0]).draw([range(1)])
    states = np.zeros(10, np.uint8)
    assert flows(graphs, np.zeros(0), states)[1:5].tolist() == [9, 4, 4, 1]
    states[2] = 1
    assert flows(graphs, np.zeros(0), states)[1:5].tolist() == [8, 0, 7, 1]


def test_random_sources_are_distinct_and_uniform():
    [graphs] = drawer_of(5, [(0, 1)], 0, random_sources=3).draw([range(10_000)])
    counts = Counter(map(frozenset, graphs.vertices.reshape(-1, 4)[:, 1:].tolist()))
    assert {len(sources) for sources in counts} == {3}
    assert list(counts.values()) == pytest.approx([1000] * 10, abs=120)


def test_a_block_outgrows_its_room_or_is_cut_off_at_a_limit(monkeypatch):
    drawer = drawer_of(200, [(n, n + 1) for n in range(199)], 1, [0])
    monkeypatch.setattr(outbreaks, "BLOCK_SIZE", 4)
    assert drawer.sizes([range(3), range(3, 4)]) == [401] * 4
    [cut_off], [two] = drawer.draw([range(3)], 8), drawer.draw([range(3)], 500)
    assert cut_off.vertices.tolist() == [200, *range(9)]
    assert two.roots.tolist() == [0, 201, 402]
