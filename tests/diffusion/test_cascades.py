import numpy as np
import pytest
from pyspark.sql import functions as F

from imax_spark import InputError, estimate_spread, read_graph, select_seeds
from imax_spark.cluster.tasks.workers import Workers
from imax_spark.diffusion.cascades import frames as frame_cascades
from imax_spark.diffusion.simulator import Simulator
from tests.oracles import Exact, Plain, arrows, random_rows

TRIALS = {"broadcast": 100_000, "shards": 10_000, "dataframe": 1_000}
PATHS = list(TRIALS)
TINY = arrows("a>b,c,c,d; b>c,e; c>a; d>e; e>f,g; f>g; h>e,f")
CHANCES = [(*pair, [0.3, 0.1, 0.05, 0.0][row % 4]) for row, pair in enumerate(TINY)] + [
    ("g", "i", 1.0)
]


def assert_agrees(result, exact):
    for rank, row in result.table.iterrows():
        assert abs(row.spread - exact.spread(result.seeds[: rank + 1])) <= 4 * row.stderr + 1e-9


@pytest.mark.parametrize("cascades", PATHS)
@pytest.mark.parametrize(
    ("rows", "directed", "model", "p", "steps"),
    [
        pytest.param(TINY, True, "ic", 0.3, None, marks=pytest.mark.compat),
        (TINY * 6, True, "ic", 0.1, 2),
        (TINY[:7], False, "wc", None, None),
        (TINY, True, "lt", None, 2),
        (CHANCES, True, "ic", None, None),
        (CHANCES, True, "lt", None, None),
    ],
)
def test_every_prefix_agrees_with_enumeration(graph_of, cascades, rows, directed, model, p, steps):
    result = estimate_spread(
        graph_of(rows, directed), ["b", "a", "d"], model=model, p=p, max_steps=steps,
        cascades=cascades, trials=TRIALS[cascades],
    )  # fmt: skip
    assert_agrees(result, Exact(Plain(rows, directed, model, p), steps))


def test_parallel_edges_each_get_a_try(graph_of):
    result = estimate_spread(graph_of("a>b,b"), ["a"], p=0.5, trials=100_000)
    assert result.mean == pytest.approx(1.75, abs=0.006)
    assert result.stderr == pytest.approx((0.75 * 0.25 / 100_000) ** 0.5, rel=0.02)
    merged = graph_of("a>b,b", duplicates="merge")
    assert estimate_spread(merged, ["a"], p=0.5).mean == pytest.approx(1.5, abs=0.015)


@pytest.mark.parametrize("cascades", PATHS)
def test_a_cascade_ends_when_nobody_new_is_reached(graph_of, cascades):
    for rows, p, spread in [("a>b", 0, 1), ("a>b; b>c; c>a", 1, 3), ("b>a,c", 0.5, 1)]:
        result = estimate_spread(graph_of(rows), ["a"], p=p, cascades=cascades)
        assert (result.mean, result.stderr, result.converged, result.trials) == (
            spread,
            0,
            True,
            1000,
        )


def test_workers_do_not_share_a_random_stream(graph_of, on_the_driver, monkeypatch):
    monkeypatch.setattr(Workers, "tasks", 64)
    run = {"k": 1, "algorithm": "max-degree", "engine": "memory", "p": 0.5, "trials": 64}
    means = [select_seeds(graph_of("a>b"), random_seed=seed, **run).mean for seed in range(30)]
    assert np.mean(means) == pytest.approx(1.5, abs=0.04)
    assert 0.04 < np.std(means) < 0.09


def test_figures_do_not_depend_on_the_cores(graph_of, monkeypatch):
    tables = []
    for cores in (1, 5):
        monkeypatch.setattr(Workers, "tasks", cores)
        tables.append(estimate_spread(graph_of(TINY), ["a", "h"], p=0.3, trials=3_333).table)
    assert tables[0].equals(tables[1])


def test_dataframe_figures_do_not_depend_on_how_trials_are_grouped(graph_of, monkeypatch):
    run = {"p": 0.3, "trials": 100, "cascades": "dataframe", "max_steps": 2}
    together = estimate_spread(graph_of(TINY), ["a", "h"], **run)
    monkeypatch.setattr(frame_cascades, "_ROWS_PER_PARTITION", 1)
    apart = estimate_spread(graph_of(TINY), ["a", "h"], **run)
    assert (apart.mean, apart.stderr) == (together.mean, pytest.approx(together.stderr))


def test_the_short_kernel_for_the_usual_case_gives_the_same_figures(graph_of, on_the_driver):
    rows = random_rows(1, 40, 130)
    seeds, run = Plain(rows).vertices[::4], {"p": 0.3, "trials": 500}
    usual, general = (
        estimate_spread(graph_of(rows), seeds, max_steps=steps, **run) for steps in (None, 30)
    )
    assert usual.table.equals(general.table)


def test_no_gain_is_negative(graph_of):
    ring = graph_of([(vertex, (vertex + 1) % 200) for vertex in range(200)])
    table = select_seeds(ring, 10, "max-degree", p=0.5, trials=20).table
    assert (table.gain >= 0).all()
    assert table.gain.cumsum().tolist() == pytest.approx(table.spread.tolist())


@pytest.mark.parametrize("certain", [0, 100])
def test_no_variance_is_not_taken_for_convergence(spark, table, on_the_driver, certain):
    def fan(source, size, start):
        return spark.range(start, start + size).select(F.lit(source), "id", F.lit(1.0))

    rows = table([(-1, -2, 0.0005), (-1, -3, 0.5 if certain else 0.0)], "src", "dst", "chance")
    rows = rows.union(fan(-2, 100_000, 0)).union(fan(-1, certain, 100_000))
    graph = read_graph(spark, rows, directed=True, probability="chance")
    for seed in range(3):
        result = estimate_spread(graph, [-1], random_seed=seed)
        assert not result.converged
        assert result.mean == pytest.approx(51 + certain, abs=25)


def rare_and_deep(spark, table, chance, size):
    """The seed, -1, surely reaches 200 others, and by `chance` the root of a sure binary tree."""
    tree = spark.range(1, size).selectExpr("(id - 1) DIV 2", "id", "1D")
    sure = spark.range(-202, -2).selectExpr("-1L", "id", "1D")
    rows = table([(-1, 0, chance), (-1, -2, 0.5)], "src", "dst", "chance").union(tree).union(sure)
    return read_graph(spark, rows, directed=True, probability="chance")


def test_a_rare_cascade_many_steps_deep_is_not_missed(spark, table, on_the_driver):
    graph = rare_and_deep(spark, table, 0.0005, 40_000)
    for seed in range(3):
        result = estimate_spread(graph, [-1], random_seed=seed)
        assert (result.converged, result.trials) == (False, 100_000)
        assert result.mean == pytest.approx(221.5, abs=4 * result.stderr)
    for cascades in ("broadcast", "shards"):
        unlucky = estimate_spread(graph, [-1], trials=1_000, cascades=cascades, random_seed=1)
        assert (round(unlucky.mean), unlucky.converged) in [(201, False), (202, False)]


def test_a_large_cascade_out_of_reach_is_no_reason_to_go_on(spark, table, on_the_driver):
    result = estimate_spread(rare_and_deep(spark, table, 0.0, 40_000), [-1])
    assert (result.converged, result.trials) == (True, 1_000)


def test_the_estimate_from_reverse_sets_counts_everyone(graph_of, table, monkeypatch):
    monkeypatch.setattr(Simulator, "_sets_cost_less", lambda *_: True)
    values = dict(zip("abcdefgh", [1, 0, 0, 5, 0, 2, 1, 1], strict=True))
    run = {"vertices": table(values.items(), "id", "worth"), "value": "worth", "p": 0.3}
    result = estimate_spread(graph_of(TINY), ["a"], cascades="shards", **run)
    spread, plain = result.run["spread"], Plain(TINY, p=0.3)
    assert (spread["method"], spread["converged"], result.sizes) == ("reverse sets", True, None)
    assert result.mean == pytest.approx(Exact(plain, values=values).spread("a"), rel=0.01)
    assert spread["people"] == pytest.approx(Exact(plain).spread("a"), rel=0.01)

    result = estimate_spread(graph_of("a>b"), ["a"], cascades="shards", p=0.3, target=2)
    assert result.run["spread"]["target_chance"] == pytest.approx(0.3, abs=0.02)


def test_a_spread_too_small_for_cascades_comes_from_rr_sets(graph_of, on_the_driver):
    path = graph_of([(vertex, vertex + 1) for vertex in range(200)])
    result = estimate_spread(path, [0, 50, 100, 150, 170], p=1e-7, beyond_seeds=True)
    assert result.run["spread"]["method"] == "reverse sets"
    assert result.mean == pytest.approx(5e-7, rel=0.02)


def test_a_time_limit_ends_the_estimate_early(graph_of):
    result = estimate_spread(graph_of(TINY), ["a"], p=0.3, trials=10**9, time_limit=0.001)
    assert 0 < result.trials <= 1000
    assert not result.converged


def test_an_undirected_edge_has_a_chance_for_each_way(graph_of):
    star = graph_of("h>a,b,c", directed=False)
    assert estimate_spread(star, ["h"], model="wc").mean == 4
    assert estimate_spread(star, ["a"], model="wc").mean == pytest.approx(2, abs=0.02)


def test_threshold_weights_count(graph_of):
    graph = graph_of([("a", "c", 0.9), ("b", "c", 0.1)])
    assert estimate_spread(graph, ["a"], model="lt").mean == pytest.approx(1.9, abs=0.02)
    assert estimate_spread(graph, ["b"], model="lt").mean == pytest.approx(1.1, abs=0.02)
    for cascades in PATHS:
        assert (
            estimate_spread(graph, ["a", "b"], model="lt", cascades=cascades, trials=500).mean == 3
        )


def test_threshold_weights_above_1_name_the_vertex(graph_of):
    with pytest.raises(InputError, match=r"into 'c' sum to 1\.2"):
        estimate_spread(graph_of([("a", "c", 0.9), ("b", "c", 0.3)]), ["a"], model="lt")


@pytest.mark.slow
@pytest.mark.parametrize("cascades", PATHS)
def test_counts_do_not_overflow(spark, table, cascades):
    graph = read_graph(
        spark, table([("a", "b", 3 * 10**9)], "src", "dst", "n"), directed=True, count="n"
    )
    result = estimate_spread(graph, ["a"], p=1e-9, cascades=cascades, trials=1000)
    assert result.mean == pytest.approx(1.950, abs=0.025)
    assert result.table.degree[0] == 3 * 10**9


@pytest.mark.parametrize("cascades", PATHS)
def test_a_later_seed_reaches_an_active_vertex_sooner(graph_of, cascades):
    graph = graph_of("a>x; x>y; y>z; b>y")
    result = estimate_spread(graph, ["a", "b"], p=1, max_steps=2, cascades=cascades, trials=3)
    assert result.table.spread.tolist() == [3, 5]


def test_work_moves_to_shards_when_the_graph_does_not_fit(graph_of):
    graph, small = graph_of(TINY), {"p": 1, "memory_limit": "0.1k"}
    result = select_seeds(graph, 1, "best", trials=5, certify=True, **small)
    used = result.run["parameters"]
    assert (result.mean, used["engine"], used["cascades"]) == (7, "shards", "shards")
    for needs_it in ({"algorithm": "celf"}, {"engine": "memory"}, {"cascades": "broadcast"}):
        with pytest.raises(InputError, match=r"compact graph needs.*work at any size: max-degree"):
            select_seeds(graph, 1, **small, **needs_it)


def test_spreads_agree_with_cynetdiff(nethept):
    import networkx as nx
    from cynetdiff.utils import networkx_to_ic_model

    peer = nx.Graph()
    for src, dst, count in nethept.edges.collect():
        peer.add_edge(src, dst, activation_prob=1 - 0.95**count)
    ours = select_seeds(nethept, 20, "max-degree", engine="memory", p=0.05, trials=20_000)
    model, numbers = networkx_to_ic_model(peer, rng=1)
    model.set_seeds([numbers[seed] for seed in ours.seeds])
    sizes = []
    for _ in range(4_000):
        model.reset_model()
        model.advance_until_completion()
        sizes.append(model.get_num_activated_nodes())
    assert abs(ours.mean - np.mean(sizes)) < 4 * np.hypot(ours.stderr, np.std(sizes) / 4_000**0.5)
