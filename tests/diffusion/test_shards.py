"""Shards must give what the graph mapped whole gives, draw for draw, and that is enumerated."""

import gc
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest

from imax_spark import read_graph
from imax_spark.campaign.build import CampaignOptions, build_campaign
from imax_spark.campaign.campaign import Campaign
from imax_spark.cluster.faults import StorageFault
from imax_spark.cluster.sessions.classic import ClassicCluster
from imax_spark.cluster.tasks import cache
from imax_spark.cluster.tasks.cells import cells_of, keep_cells
from imax_spark.cluster.tasks.workers import Shared, Workers
from imax_spark.diffusion import joined_shards, shard_views, traversals
from imax_spark.diffusion.cascades.reverse import ReverseEstimate
from imax_spark.diffusion.estimate import Experiment
from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.models.independent import IndependentCascade
from imax_spark.diffusion.models.threshold import LinearThreshold
from imax_spark.diffusion.models.weighted import WeightedCascade
from imax_spark.diffusion.outflows import outflows
from imax_spark.diffusion.samples.pool import candidate_pool
from imax_spark.diffusion.simulator import Simulator
from imax_spark.graph import compact
from imax_spark.graph.shards import stored as shards
from imax_spark.log import keeping_warnings
from tests.diffusion.test_cascades import TINY
from tests.oracles import Exact, Plain, random_rows
from tests.selection import problems

# Keys from under 0 to past 32 bits, so that shards of both widths meet.
ROWS = [tuple(key * 2**40 if key > 700 else key for key in row) for row in random_rows(3, 40, 130)]
VERTICES = Plain(ROWS).vertices
MODELS = [IndependentCascade(0.2), IndependentCascade(0.5, 2), WeightedCascade(), LinearThreshold()]


@pytest.fixture(scope="module", autouse=True)
def several_shards():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shards, "ROWS_PER_SHARD", 40)
        yield


def campaign_on(graph, table, vertices, reached):
    people = [(vertex, 1.0 + place % 3, "xy"[place % 2]) for place, vertex in enumerate(vertices)]
    options = CampaignOptions(
        reached=reached, vertices=table(people, "id", "worth", "side"), value="worth", group="side"
    )
    with graph.scratch.settings(), graph.scratch.scope() as scratch:
        yield build_campaign(graph, scratch, options)


@pytest.fixture(scope="module")
def campaign(spark, table):
    rows = spark.createDataFrame(ROWS, "src long, dst long")
    yield from campaign_on(read_graph(spark, rows, directed=True), table, VERTICES, VERTICES[4:6])


@pytest.fixture(scope="module")
def tiny_campaign(spark, table):
    graph = read_graph(spark, table(TINY, "src", "dst"), directed=True)
    yield from campaign_on(graph, table, "abcdefgh", ["c"])


@pytest.fixture(params=["whole samples", "a level at a time"])
def either_engine(request, monkeypatch):
    if request.param == "a level at a time":
        monkeypatch.setattr(joined_shards, "capacity", lambda home: 0)


def both_ways(campaign, model):
    return [
        Simulator(campaign.graph, model, Goal.of(campaign), campaign.scratch, 7, 2**30, way, way)
        for way in ("broadcast", "shards")
    ]


def as_keys(sampler, sets):
    members = sampler.look_up(sets.members, "keys")
    found = [(part[0], sorted(part)) for part in np.split(members, sets.offsets[1:-1])]
    return sets.drawn, found, sampler.look_up(sets.stopped_roots, "keys").tolist()


def test_shards_hold_every_pair_once(campaign, monkeypatch):
    graph = campaign.graph
    in_one_piece = compact.backward_copy(graph).arrays
    parts = list(shards.shards_of(graph, backward=True).on_driver())
    assert len(parts) > 1
    found = [
        (source, target)
        for part in parts
        for target, source, count in zip(
            part.pairs.of_tails(part.keys), part.heads, part.counts, strict=True
        )
        for _ in range(count)
    ]
    assert sorted(found) == sorted(row for row in ROWS if row[0] != row[1])
    monkeypatch.setattr(type(graph.scratch), "is_large", True)
    joined = compact._joined(graph, backward=True)
    assert all(np.array_equal(joined[name], array) for name, array in in_one_piece.items())


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("plain", [True, False])
def test_sets_are_those_of_the_mapped_graph(
    campaign, either_engine, on_the_driver, monkeypatch, model, plain
):
    monkeypatch.setattr(traversals, "_MOST_VISITS", 900)  # so that traversals are put off
    campaign = Campaign.open_to_all(campaign.graph, campaign.scratch) if plain else campaign
    mapped, sharded = (
        as_keys(each.sampler, each.sampler.extend(None, 700, "test", VERTICES[:3]))
        for each in both_ways(campaign, model)
    )
    assert sharded == mapped
    assert mapped[1] and mapped[2]


def test_tasks_narrow_sets_as_the_driver_would(campaign, either_engine, on_the_driver):
    for sampler in (each.sampler for each in both_ways(campaign, MODELS[0])):
        pool = sampler.numbers_of(VERTICES[::3])
        whole = sampler.extend(None, 700, "test").narrowed_to(pool)
        narrow = sampler.extend(None, 700, "test", only=pool)
        assert len(whole.sizes) and as_keys(sampler, narrow) == as_keys(sampler, whole)


@pytest.mark.parametrize("model", [WeightedCascade(scale=1.5), LinearThreshold()])
def test_outflows_sum_each_vertex_s_chances(campaign, model):
    tries = Plain(ROWS, scale=model.scale).tries
    sums = {vertex: sum(row[2] for row in tries if row[0] == vertex) for vertex in VERTICES}
    assert dict(outflows(both_ways(campaign, model)[1]).collect()) == pytest.approx(sums)


@pytest.mark.parametrize("model", MODELS[:3])
def test_cascades_are_those_of_the_mapped_graph(
    campaign, either_engine, on_the_driver, monkeypatch, model
):
    monkeypatch.setattr(traversals, "_MOST_VISITS", 2_000)
    lists, campaign = [VERTICES[10:30:3], VERTICES[3:5]], replace(campaign, beyond_seeds=True)
    engines = [each.cascades(lists, "test") for each in both_ways(campaign, model)]
    mapped, sharded = (engine.run(5, 200, math.inf) for engine in engines)
    assert sharded.sizes.tolist() == mapped.sizes.tolist()
    assert sharded.moments.means == pytest.approx(mapped.moments.means)
    assert sharded.group_sums == pytest.approx(mapped.group_sums)
    assert (sharded.people, *sharded.own) == pytest.approx((mapped.people, *mapped.own))


@pytest.mark.parametrize("beyond", [False, True])
@pytest.mark.parametrize("model", [IndependentCascade(0.4), LinearThreshold(None, 2)])
def test_an_estimate_from_sets_agrees_with_enumeration(
    tiny_campaign, either_engine, on_the_driver, model, beyond
):
    campaign, lists = replace(tiny_campaign, beyond_seeds=beyond), ["bha", "d", "bg"]
    values = {vertex: 1.0 + place % 3 for place, vertex in enumerate("abcdefgh")}
    exact = Exact(Plain(TINY, True, model.name, model.p), model.max_steps, ["c"], values)
    keys = [["abcdefgh".index(vertex) for vertex in seeds] for seeds in lists]
    experiment = Experiment(campaign.graph, model, Goal.of(campaign), campaign.scratch, keys, 0)
    sampler = both_ways(campaign, model)[1].sampler
    tally = ReverseEstimate(experiment, sampler).run(0, 60_000, math.inf)
    for row, seeds in enumerate(lists):
        for rank in range(len(seeds)):
            error = tally.moments.means[row, rank] - exact.spread(seeds[: rank + 1], beyond)
            assert abs(error) <= 4 * tally.moments.stderrs(row)[rank] + 1e-9
    groups = [exact.spread(lists[0], beyond, among) for among in ("aceg", "bdfh")]
    assert tally.groups.means[0] == pytest.approx(groups, abs=0.1)
    assert tally.group_sums[-1] / tally.trials == pytest.approx(groups, abs=0.1)


def test_an_undirected_graph_under_one_p_is_joined_once(graph_of, on_the_driver):
    rows = random_rows(4, 12, 30)
    graph, lists = graph_of(rows, directed=False), [Plain(rows).vertices[:2]]
    campaign = Campaign.open_to_all(graph, graph.scratch)
    of_the_sets = both_ways(campaign, MODELS[0])[1].sampler._joined.cached
    for scale in (1, 2, 5):
        ways = both_ways(campaign, replace(MODELS[0], scale=scale))
        mapped, joined = (each.cascades(lists, "test") for each in ways)
        assert joined.trials.edges.cached == of_the_sets
        assert joined.is_certain == (scale == 5)
        sizes = [each.run(0, 200, math.inf).sizes.tolist() for each in (mapped, joined)]
        assert sizes[0] == sizes[1]


def test_cascades_keep_their_files_while_sets_of_another_goal_are_drawn(graph_of, table):
    graph = graph_of("a>b,c; c>d; e>f", directed=False)
    people = table([(vertex, "xy"[vertex > "d"]) for vertex in "abcdef"], "id", "side")
    campaign = problems.campaign_on(graph, vertices=people, group="side", group_target=1)
    simulator = both_ways(campaign, IndependentCascade(1))[1]
    cascades = simulator.cascades([[0]], "test")
    assert simulator.unbalanced().sampler.total == 6
    gc.collect()
    assert cascades.run(0, 2, math.inf).sizes.tolist() == [4, 4]


def test_roots_are_drawn_only_where_a_candidate_can_reach(tiny_campaign, table, on_the_driver):
    graph = tiny_campaign.graph
    people = table(
        [(v, 1e9 if v == "a" else 1.0, "xy"[v > "e"]) for v in "abcdefgh"], "id", "w", "g"
    )
    options = {"candidates": ["d", "g"], "vertices": people, "value": "w", "group": "g"}
    campaign = problems.campaign_on(graph, group_target=1, **options)
    mapped, joined = (each.sampler.for_candidates() for each in both_ways(campaign, MODELS[1]))
    assert joined.root_scales == pytest.approx(mapped.root_scales)
    assert (joined.sampled, joined.total) == pytest.approx((mapped.sampled, mapped.total))
    assert joined.total < 8
    assert (
        len({str(as_keys(each, each.extend(None, 300, "test"))) for each in (mapped, joined)}) == 1
    )


def test_a_small_pool_knows_what_it_leaves_out(campaign, on_the_driver):
    for simulator in both_ways(campaign, MODELS[0]):
        sampler = simulator.sampler
        sets = sampler.extend(None, 3_000, "test")
        whole, short = (candidate_pool(sampler, sets, length, [], None) for length in (40, 2))
        gains = whole.exact + whole.weight * np.bincount(whole.members, minlength=len(whole.keys))
        assert len(short.keys) < len(whole.keys) == campaign.allowed_count
        assert short.ceiling == pytest.approx(gains[~np.isin(whole.keys, short.keys)].max())


def test_executors_that_lost_their_copies_fetch_them_again(campaign, monkeypatch, tmp_path):
    """As on a cluster: no shared disk."""
    monkeypatch.setattr(ClassicCluster, "on_one_machine", False)
    graph = campaign.graph
    built = shards.build_shards(graph, graph.frame.edges, False, [])
    everyone = dict.fromkeys(range(len(built)))
    folders = set(built.map(_folder_of_copies, everyone).values())
    for folder in folders:
        shutil.rmtree(folder)
    assert sum(size.pairs for size in built.sizes) == graph.shape.pairs
    assert [key for part in built.on_driver() for key in part.keys] == VERTICES

    workers = Workers(graph.scratch)
    for size in (5_000, 7):
        shared = Shared({"squares": np.arange(size) ** 2})
        assert workers.map(_Pick(shared), [2, -1], shared) == [4, (size - 1) ** 2]
    del built
    workers.map(_Pick(shared), [0], shared)
    assert [len(list(folder.glob("*/*"))) for folder in folders] == [1]  # nothing piles up


def test_a_round_is_one_job_unless_the_disk_is_too_small(campaign, monkeypatch):
    sampler, cluster = both_ways(campaign, MODELS[0])[1].sampler, campaign.scratch.cluster
    first = sampler.probe("test", 10)
    monkeypatch.setattr("imax_spark.diffusion.samples.sampler.PROBE_WORK", 10)
    before = cluster.jobs_started()
    assert sampler.extend(first, 200_000, "test").drawn == 200_000
    assert cluster.jobs_started() - before == 1

    monkeypatch.setattr(joined_shards, "capacity", lambda home: 0)
    with keeping_warnings() as warnings:
        assert both_ways(campaign, MODELS[0])[1].sampler.probe("test", 1).drawn == 1
    assert [warning.code for warning in warnings] == ["slow_sampling"]


def _folder_of_copies(shard, _):
    return cache._executors_folder()


class _Pick:
    def __init__(self, shared):
        self.shared = shared

    def __call__(self, place):
        return self.shared.arrays["squares"][place]


def test_a_level_on_the_executors_equals_one_on_the_driver(campaign, monkeypatch):
    monkeypatch.setattr(joined_shards, "capacity", lambda home: 0)
    sampler = both_ways(campaign, MODELS[1])[1].sampler
    here = sampler.extend(None, 300, "test")
    monkeypatch.setattr(shard_views, "SMALL_WORK", -1)
    there = sampler.extend(None, 300, "test")
    assert (there.members.tolist(), there.sizes.tolist()) == (
        here.members.tolist(),
        here.sizes.tolist(),
    )


def test_an_entry_that_lacks_a_cell_is_not_kept(tmp_path):
    entry = cache.CachedArrays(str(tmp_path), "driver", "batch", 0)
    table = cells_of(0, {"numbers": np.arange(5_000)}).to_pydict()
    cells = [(entry, *cell) for cell in zip(table["start"], table["cell"], strict=True)]
    for lacking in range(len(cells)):
        with pytest.raises(StorageFault, match="damaged"):
            keep_cells(cells[:lacking] + cells[lacking + 1 :], [entry])
        assert not entry.is_here()
    keep_cells(cells[::-1], [entry])
    assert entry.open()["numbers"].tolist() == list(range(5_000))
