import itertools
import math
import re

import numpy as np
import pytest

from imax_spark import InputError, estimate_spread, select_seeds
from imax_spark.cluster.tasks.workers import Workers
from imax_spark.diffusion.models.independent import IndependentCascade
from imax_spark.diffusion.models.threshold import LinearThreshold
from imax_spark.diffusion.samples import sampler
from imax_spark.diffusion.samples.rr_sets import RRSets, TooManySamples
from imax_spark.selection.proof import bounds
from imax_spark.selection.sampling import celf, giants, sample_sizes
from tests.oracles import Exact, Plain, arrows, random_rows
from tests.selection.problems import campaign_on, problem_of, solve

SAMPLING = ["greedy", "celf", "tim", "imm", "opim", "best"]
HUBS = "h>a,b,c,d,e; i>a,b,c,d; j>x,y"
TINY = arrows("a>b,c,c,d; b>c,e; c>a; d>e; e>f,g; f>g; h>e,f")
TWINS = [(hub, f"{hub == 'j'}{n}") for hub in "hij" for n in range(9 if hub == "j" else 10)]
MODELS = [{"p": 0.3}, {"model": "wc"}, {"model": "lt"}, {"p": 0.6, "max_steps": 1}]


def exact_for(model):
    plain = Plain(TINY, model=model.get("model", "ic"), p=model.get("p"))
    return Exact(plain, model.get("max_steps"))


@pytest.mark.compat
@pytest.mark.parametrize("algorithm", SAMPLING)
def test_overlap_is_seen(graph_of, algorithm):
    result = select_seeds(graph_of(HUBS), 2, algorithm, p=1, trials=10)
    assert (result.seeds, result.mean) == (["h", "j"], 9)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("algorithm", SAMPLING)
def test_seeds_come_near_the_enumerated_optimum(graph_of, on_the_driver, algorithm, model):
    exact = exact_for(model)
    for k in (1, 2, 3):
        seeds = select_seeds(graph_of(TINY), k, algorithm, **model).seeds
        assert exact.spread(seeds) >= (0.99 if algorithm == "best" else 0.93) * exact.optimum(k)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["tim", "imm", "opim"])
def test_guarantees_hold_without_the_floor_on_samples(
    graph_of, on_the_driver, monkeypatch, algorithm
):
    monkeypatch.setattr(sample_sizes, "FEWEST_SETS", 1)
    exact = Exact(Plain(TWINS, p=1))
    promised = (1 - 1 / math.e - 0.02) * exact.optimum(2)
    pairs = itertools.combinations(exact.graph.vertices, 2)
    # Of 231 pairs only a twin with j keeps the promise; the two of highest degree do not.
    assert [pair for pair in pairs if exact.spread(pair) >= promised] == [("h", "j"), ("i", "j")]
    for seed in range(10):
        found = select_seeds(graph_of(TWINS), 2, algorithm, p=1, epsilon=0.02, random_seed=seed)
        assert exact.spread(found.seeds) >= promised


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("algorithm", ["opim", "best"])
def test_certificates_hold_and_say_something(graph_of, on_the_driver, algorithm, model):
    exact = exact_for(model)
    optimum = exact.optimum(2)
    for seed in range(15):
        found = select_seeds(graph_of(TINY), 2, algorithm, random_seed=seed, **model)
        proof = found.certificate
        assert proof.lower_bound <= exact.spread(found.seeds) <= optimum <= proof.upper_bound
        assert (proof.ratio > (0.95 if algorithm == "best" else 0.8), proof.confidence) == (
            True,
            0.99,
        )


@pytest.mark.slow
def test_bounds_fail_no_more_often_than_stated(graph_of, on_the_driver, monkeypatch):
    """With so few sets and so low a confidence, a bound that was too bold would show."""
    monkeypatch.setattr(bounds, "allowed_failure", lambda problem: 0.5)
    monkeypatch.setattr(sample_sizes, "FEWEST_SETS", 1)
    exact, wrong = exact_for({"p": 0.3}), 0
    optimum = exact.optimum(1)
    for seed in range(100):
        found = select_seeds(graph_of(TINY), 1, "opim", p=0.3, epsilon=0.6, random_seed=seed)
        proof = found.certificate
        wrong += proof.lower_bound > exact.spread(found.seeds) or proof.upper_bound < optimum
    assert wrong <= 10


def test_poor_seeds_get_a_poor_certificate(graph_of, on_the_driver):
    exact = exact_for({"p": 0.3})
    true_ratio = exact.spread(["g"]) / exact.optimum(1)
    proof = estimate_spread(graph_of(TINY), ["g"], p=0.3, certify=True).certificate
    assert 0.9 * true_ratio < proof.ratio <= true_ratio
    assert (
        select_seeds(graph_of(HUBS), 2, "max-degree", p=1, certify=True).certificate.ratio <= 7 / 9
    )


@pytest.mark.parametrize("model", [0.05, 0.4, LinearThreshold(), IndependentCascade(0.6, 1)])
def test_celf_equals_greedy(graph_of, on_the_driver, model):
    problem = problem_of(campaign_on(graph_of(random_rows(1, 40, 130))), model, 15, celf_batch=1)
    assert celf.greedy(problem, 40).picks.vertices == celf.celf(problem, 40).picks.vertices


@pytest.mark.parametrize("algorithm", SAMPLING[1:])
def test_seeds_do_not_depend_on_the_cores(graph_of, on_the_driver, monkeypatch, algorithm):
    monkeypatch.setattr(sampler, "PROBE_WORK", 5_000)
    graph, results = graph_of(random_rows(1, 40, 130)), []
    for cores in (1, 7):
        monkeypatch.setattr(Workers, "tasks", cores)
        results.append(select_seeds(graph, 12, algorithm, p=0.2))
    assert results[0] == results[1]


def test_each_root_gets_its_share_of_the_sets(graph_of, on_the_driver):
    """A leaf is a root in proportion to the chance of its one edge."""
    chances = [0.1, 0.2, 0.3, 0.4]
    graph = graph_of([(9, leaf, chance) for leaf, chance in enumerate(chances)])
    for seed in range(5):
        sets = problem_of(campaign_on(graph), None, 1, seed).sampler.extend(None, 4_096, "test")
        assert np.bincount(sets.roots) == pytest.approx(4_096 * np.array(chances), abs=2)


def test_narrowed_sets_keep_their_roots_and_the_named_vertices():
    members = np.array([1, 2, 3, 4, 2, 7, 1, 9, 3, 7, 5], np.uint32)
    sets = RRSets(6, 11, members, np.array([3, 2, 2, 3, 1], np.int32))
    narrow = sets.narrowed_to(np.array([3, 7]))
    assert (narrow.members.tolist(), narrow.sizes.tolist()) == ([1, 3, 7, 9, 3, 7], [2, 1, 3])
    assert narrow.drawn == 6


@pytest.mark.parametrize("place", ["broadcast", "shards"])
def test_best_goes_on_in_the_pool_when_whole_sets_do_not_fit(
    graph_of, on_the_driver, monkeypatch, place
):
    """Star n has 60 + n leaves. The 256 sets that fit cannot rank the stars, and 65,536 can."""
    stars = graph_of(
        [(f"hub{n}", f"{n}-{leaf}") for n in range(0, 60, 6) for leaf in range(60 + n)]
    )
    draw, drawn = sampler.Sampler.extend, []

    def cramped(self, sets, count, purpose, *rest, only=None, **options):
        if purpose == "best" and count > 256:
            if only is None:
                raise TooManySamples(count)
            drawn.append(count)
        return draw(self, sets, count, purpose, *rest, only=only, **options)

    monkeypatch.setattr(sampler.Sampler, "extend", cramped)
    tuning = {"first_sets": 256, "growth": 256, "first_pool": 16}
    for seed in range(3):
        found = solve(problem_of(campaign_on(stars), 1, 3, seed, place, **tuning))
        assert stars.labels_of(found.picks.vertices) == ["hub54", "hub48", "hub42"]
        assert found.certificate.lower_bound <= 115 + 109 + 103 <= found.certificate.upper_bound
    assert drawn == [65_536] * 3


def test_best_undoes_greedys_first_pick(graph_of, on_the_driver):
    graph = graph_of("m>1,2,3,6,7,8; l>1,2,3,4,5; r>6,7,8,9,10")
    assert select_seeds(graph, 2, "celf", p=1).seeds[0] == "m"
    assert sorted(select_seeds(graph, 2, "best", p=1).seeds) == ["l", "r"]


def test_sentinels_keep_the_certificate_true(graph_of, on_the_driver, monkeypatch):
    fixed, original = [], giants.more_sentinels
    monkeypatch.setattr(
        giants, "more_sentinels", lambda *given: fixed.append(original(*given)) or fixed[-1]
    )
    for reached in ([], ["c"]):
        fixed.clear()
        exact = Exact(Plain(TINY, p=0.7), reached=reached)
        campaign = campaign_on(graph_of(TINY), reached=reached or None)
        found = solve(problem_of(campaign, 0.7, 2, cheap_members=0))
        assert any(fixed)
        spread = exact.spread(campaign.graph.labels_of(found.picks.vertices))
        proof = found.certificate
        assert 0.95 * spread < proof.lower_bound <= spread <= exact.optimum(2) <= proof.upper_bound


@pytest.mark.parametrize("algorithm", SAMPLING)
def test_nothing_spreads_at_p_0(graph_of, on_the_driver, algorithm):
    assert select_seeds(graph_of(HUBS), 2, algorithm, p=0).seeds == ["a", "b"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "best_known"), [({"p": 0.01}, 134.3), ({"p": 0.1}, 2474.7), ({"model": "wc"}, 935.9)]
)
def test_best_matches_the_best_known_on_a_real_graph(nethept, model, best_known):
    assert select_seeds(nethept, 50, "best", trials=30_000, **model).mean >= 0.995 * best_known


@pytest.mark.parametrize("algorithm", ["imm", "tim"])
def test_samples_that_would_not_fit_are_refused_with_an_epsilon_that_does(nethept, algorithm):
    run = {"k": 10, "algorithm": algorithm, "p": 0.05, "memory_limit": "200m"}
    with pytest.raises(InputError, match="samples would take") as refusal:
        select_seeds(nethept, epsilon=0.02, **run)
    advised = re.search(r"Use epsilon=([\d.]+)", str(refusal.value))[1]
    assert len(select_seeds(nethept, epsilon=advised, **run).seeds) == 10
