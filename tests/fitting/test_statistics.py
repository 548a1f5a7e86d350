"""The fit's passes, run without Spark, against slow versions and known truths."""

import json
import random
from collections import Counter, defaultdict
from math import exp, inf, log

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array, eye_array, vstack
from scipy.stats import mannwhitneyu, norm

from imax_spark import InputError
from imax_spark.fitting import judging
from imax_spark.fitting.chances import Strengths
from tests.fitting.logs import (
    DAY,
    HOUR,
    SECOND,
    both_ways,
    fit_here,
    follower_graph,
    shared_tastes,
    simulate,
    timed_log,
)
from tests.fitting.slow_fit import SlowFit, SlowTimes, first_actions

PAIRS = follower_graph(2000, 16_000)
UNDIRECTED = both_ways(follower_graph(2000, 8000))


def tiny_log(seed, users=7, items=12, actions=45):
    """Few distinct times, so that there are ties, repeats and users who never act."""
    rng = random.Random(seed)
    pairs = sorted({tuple(rng.sample(range(-2, users), 2)) for _ in range(3 * users)})
    log = [
        (rng.randrange(-1, users), rng.randrange(-3, items), rng.randrange(5))
        for _ in range(actions)
    ]
    return pairs, log


@pytest.mark.parametrize("seed", range(9))
def test_the_whole_fit_equals_the_slow_one(seed):
    pairs, log = tiny_log(seed)
    window = [None, 2][seed % 2]
    fitted, facts = fit_here(pairs, log, window, block_count=[1, 2, 5][seed % 3])
    times = SlowTimes(pairs, log, window or inf)
    slow = SlowFit(times)
    chances, credit = slow.chances((2, 2, 8), tuple(facts["strengths"].values()))
    assert Counter(fitted.tries.to_dict()) == Counter(pair for pair, *_ in times.tries)
    assert facts["p"] == pytest.approx(slow.p, rel=1e-7)
    assert fitted.credit.to_dict() == pytest.approx(credit, rel=1e-6)
    assert fitted.probability.to_dict() == pytest.approx(chances, rel=1e-6)

    first = first_actions(log)
    assert facts["repeats"] == len(log) - len(first)
    assert facts["prompted"] == len(times.cases)
    assert facts["ties"] == sum(
        first.get((dst, item)) == time
        for src, dst in pairs
        for (user, item), time in first.items()
        if user == src
    )
    json.dumps(facts, allow_nan=False)


def test_held_out_scores_equal_those_of_five_slow_fits(monkeypatch):
    strengths = (2.0, 8.0, 0.5)
    monkeypatch.setattr(judging, "choose_strengths", lambda _: [Strengths(*strengths)] * 6)
    pairs, actions = tiny_log(1, items=30, actions=90)
    times, cases = SlowTimes(pairs, actions), defaultdict(list)
    first, predictions = times.first, {}
    for pair, item, time, _ in times.tries:
        if pair[1] in {user for user, _ in first}:
            cases[pair[1], item].append((pair, times.end - time))
    for fold in range(5):
        slow = SlowFit(times, fold)
        chance, credit = slow.chances((2, 2, 8), strengths)
        for (user, item), tried in cases.items():
            if item % 5 == fold:
                usual = slow.rate_after_a_try() * slow.keen(user)
                seen = [case for case in cases if case[0] == user and case[1] % 5 != fold]
                credited = sum(credit[pair] for pair in pairs if pair[1] == user)
                unprompted = max(sum(case in first for case in seen) - credited, 0)
                anyway = usual * (unprompted + 2) / (len(seen) * (1 - exp(-usual)) + 2)
                misses = [(1 - chance[pair]) ** slow.arrived(wait) for pair, wait in tried]
                predictions[user, item] = 1 - exp(-anyway) * np.prod(misses)
    acted = [chance for case, chance in predictions.items() if case in first]
    idle = [chance for case, chance in predictions.items() if case not in first]

    held_out = fit_here(pairs, actions, block_count=3)[1]["held_out"]
    assert (held_out["cases"], held_out["acted"]) == (len(cases), len(acted))
    loss = -(sum(map(log, acted)) + sum(log(1 - chance) for chance in idle)) / len(cases)
    assert held_out["log_loss"]["fitted"] == pytest.approx(loss, rel=1e-6)
    auc = mannwhitneyu(acted, idle).statistic / len(acted) / len(idle)
    assert held_out["auc"]["fitted"] == pytest.approx(auc, abs=0.005)
    groups = pd.DataFrame(held_out["calibration"])
    assert groups.cases @ groups.real == pytest.approx(len(acted))
    assert groups.cases @ groups.predicted == pytest.approx(sum(predictions.values()))


@pytest.mark.parametrize(
    ("p", "items", "unprompted", "in_steps"),
    [(0.02, 3000, 0.002, True), (0.05, 600, 0.01, False), (0.15, 60, 0.001, True)],
)
def test_one_true_p_is_recovered(p, items, unprompted, in_steps):
    facts = fit_here(PAIRS, simulate(PAIRS, p, items, unprompted, in_steps))[1]
    assert facts["p"] == pytest.approx(p, rel=0.05)
    low, high = facts["p_interval"]
    assert 0.85 * p < low < p < high < 1.15 * p
    assert facts["doubts"] == {}


@pytest.mark.parametrize("pairs", [PAIRS, UNDIRECTED], ids=["directed", "undirected"])
def test_delays_are_recovered_with_p(pairs):
    facts = fit_here(pairs, timed_log(pairs, 0.08, 400))[1]
    assert facts["p"] == pytest.approx(0.08, rel=0.05)
    truth = {share: 4.2 * 3600 * exp(norm.ppf(int(share) / 100)) for share in facts["delays"]}
    assert list(truth) == ["5", "25", "50", "75", "95"]
    assert facts["delays"] == pytest.approx(truth, rel=0.15)
    assert facts["doubts"] == {}


def test_tries_that_are_pending_when_the_log_ends_are_no_failures():
    fitted, facts = fit_here(PAIRS, timed_log(PAIRS, 0.08, 1000, median=10 * DAY))
    assert fitted.followed.sum() / fitted.tries.sum() < 0.06
    assert facts["p"] == pytest.approx(0.08, rel=0.05)
    assert facts["mean_probability"] == pytest.approx(0.08, rel=0.05)
    assert facts["delays"]["50"] == pytest.approx(10 * 86_400, rel=0.15)
    assert list(facts["doubts"]) == ["slow"]


@pytest.mark.parametrize("pairs", [PAIRS, UNDIRECTED], ids=["directed", "undirected"])
def test_popular_items_and_shared_tastes_are_no_influence(pairs):
    popular = fit_here(pairs, timed_log(pairs, 0, 60, others=0.15))[1]
    assert popular["p"] < 0.006
    tastes = fit_here(pairs, shared_tastes(pairs, 0.08, 300))[1]
    assert tastes["shuffled_p"] == pytest.approx(tastes["p"], rel=0.2)
    assert next(iter(popular["doubts"])) == next(iter(tastes["doubts"])) == "no_influence"


@pytest.mark.parametrize("rounding", [1, 60 * DAY], ids=["over days", "at once"])
def test_one_item_that_most_start_does_not_raise_p(rounding):
    actions = timed_log(PAIRS, 0.03, 201, others=[0.8] + [0.004] * 200)
    actions[actions[:, 1] == 0, 2] //= rounding
    facts = fit_here(PAIRS, actions)[1]
    assert facts["p"] == pytest.approx(0.03, rel=0.15)
    assert facts["doubts"] == {}
    assert facts["order"]["verdict"] == "forward"


@pytest.mark.parametrize("pairs", [PAIRS, UNDIRECTED], ids=["directed", "undirected"])
@pytest.mark.parametrize("step", [HOUR, DAY])
def test_coarse_times_are_named_and_widen_the_interval(pairs, step):
    actions = timed_log(pairs, 0.08, 300, median=2 * HOUR)
    actions[:, 2] -= actions[:, 2] % step
    facts = fit_here(pairs, actions)[1]
    assert set(facts["doubts"]) == {"coarse_times", *["explains_little"] * (step == DAY)}
    assert facts["p_interval"][0] < 0.08 < facts["p_interval"][1]


@pytest.mark.slow
def test_the_interval_holds_p_and_real_influence_is_not_doubted():
    fits = [fit_here(PAIRS, timed_log(PAIRS, 0.05, 200, seed))[1] for seed in range(40)]
    assert sum(low < 0.05 < high for low, high in (fit["p_interval"] for fit in fits)) >= 34
    assert sum(bool(fit["doubts"]) for fit in fits) <= 2


def test_blocks_that_share_out_the_items_agree_with_one():
    actions = timed_log(PAIRS, 0.08, 400)
    whole, shared = (fit_here(PAIRS, actions, block_count=4, item_blocks=n)[1] for n in (1, 3))
    for key in ("p", "p_interval", "delays", "mean_probability", "items"):
        assert shared[key] == pytest.approx(whole[key], rel=0.03)


def test_the_fit_does_not_depend_on_blocks_or_the_order_of_rows():
    actions = simulate(PAIRS, 0.05, 300, 0.002)
    fitted, facts = fit_here(PAIRS, actions, share=0.5)
    other, other_facts = fit_here(PAIRS[::-1], actions[::-1], block_count=4, share=0.5)
    pd.testing.assert_frame_equal(fitted, other, rtol=1e-9)
    assert facts["held_out"]["log_loss"] == pytest.approx(other_facts["held_out"]["log_loss"])
    assert facts["cascades"] == other_facts["cascades"]
    assert facts["order"] == other_facts["order"]

    items = pd.DataFrame(facts["cascades"]["items"])
    assert items.real.tolist() == np.bincount(actions[:, 1])[::5].tolist()
    assert items.predicted.sum() == pytest.approx(items.real.sum(), rel=0.15)


@pytest.mark.parametrize(("block_count", "reach"), [(1, 20), (2, 13)])
def test_a_replay_says_if_it_was_cut_short(block_count, reach):
    path = [(n, n + 1) for n in range(19)]
    actions = [(user, item, user) for user in range(20) for item in range(2000)]
    cascades = fit_here(path, actions, block_count=block_count)[1]["cascades"]
    assert cascades["items"][0] == {"starters": 1, "real": 20, "predicted": reach}
    assert cascades["cut_short"] == (reach < 20)


def reverse_sets(chances, trials=100):
    """Return a matrix with a row for each sampled set of the users who reach someone."""
    rng, blocks = np.random.default_rng(1), []
    for _ in range(trials):
        src, dst = PAIRS[rng.random(len(PAIRS)) < chances].T
        live = csr_array((np.ones(len(src), bool), (dst, src)), (2000, 2000))
        reached = frontier = eye_array(2000, dtype=bool, format="csr")
        while frontier.nnz:
            frontier = (frontier @ live) > reached
            reached = reached + frontier
        blocks.append(reached)
    return vstack(blocks).tocsc().astype(float)


def greedy_seeds(chances, trials):
    sets, seeds = reverse_sets(chances, trials), []
    for _ in range(10):
        seeds.append(np.argmax((sets[:, seeds].sum(axis=1) == 0) @ sets))
    return seeds


def test_seeds_picked_on_the_fit_are_nearly_those_of_the_truth():
    rng = np.random.default_rng(0)
    sway, readiness = rng.lognormal(-0.5, 1, 2000), rng.lognormal(-0.25, 0.7, 2000)
    truth = np.minimum(0.04 * sway[PAIRS[:, 0]] * readiness[PAIRS[:, 1]], 0.9)
    true_sets = reverse_sets(truth, trials=300)

    def spread(chances, trials=100):
        return np.count_nonzero(true_sets[:, greedy_seeds(chances, trials)].sum(axis=1))

    best, actions, shares = spread(truth), simulate(PAIRS, truth, 4000, 0.002), []
    for items in (4000, 1000, 250, 60):
        fitted, facts = fit_here(PAIRS, actions[actions[:, 1] < items])
        # On the shortest log many seeds look alike, and few trials would pick among them by luck.
        shares.append(spread(fitted.probability.to_numpy(), 1000 if items == 60 else 100) / best)
        assert shares[-1] >= spread(facts["p"]) / best
    assert shares[0] >= 0.95
    assert shares[1] >= 0.85


def test_doubts_name_reversed_edges_and_a_graph_that_explains_nothing():
    assert "reversed" in fit_here(PAIRS[:, ::-1], simulate(PAIRS, 0.05, 500, 0.002))[1]["doubts"]
    facts = fit_here(PAIRS, simulate(PAIRS, 0, 500, 0.01))[1]
    assert set(facts["doubts"]) == {"no_influence", "explains_little", "even_order"}
    assert facts["p"] < 0.002


def test_edges_that_run_both_ways_raise_no_doubt_about_their_direction():
    pairs = both_ways(PAIRS)
    facts = fit_here(pairs, simulate(pairs, 0.03, 300, 0.002), block_count=2)[1]
    assert facts["order"] == {"forward": 0, "backward": 0, "verdict": "unknown"}


def test_a_hub_gets_a_billion_tries_counted_but_not_listed():
    followers, items = 100_000, 10_000
    pairs = np.column_stack([np.zeros(followers, int), np.arange(1, followers + 1)])
    actions = [(0, item, 0) for item in range(items)] + [
        (n, 0, SECOND) for n in range(1, followers)
    ]
    fitted, facts = fit_here(pairs, actions, block_count=2, folds=2, share=1e-4)
    assert facts["tries"] == followers * items
    assert fitted.followed.sum() == followers - 1


def test_a_log_of_one_item_is_fitted_but_not_judged():
    fitted, facts = fit_here([(1, 2), (1, 3)], [(1, 0, 0), (2, 0, 1)], block_count=3)
    assert 0 < fitted.probability[1, 3] < fitted.probability[1, 2] < 1
    assert facts["held_out"] is None
    assert {"short_log", "not_judged"} <= set(facts["doubts"])
    json.dumps(facts, allow_nan=False)


@pytest.mark.parametrize(
    ("answer", "fix"),
    [
        ((2, 0, 9), "--window"),
        ((2, 0, 0), "--reverse"),
        ((2, 0, 5), "finer"),
        ((2, 1, 6), "--item"),
    ],
)
def test_a_log_with_no_pair_in_order_is_refused_with_its_cause(answer, fix):
    with pytest.raises(InputError, match=f"No pair ever acted in order.*{fix}"):
        fit_here([(1, 2)], [(1, 0, 5), answer], window=2)


@pytest.mark.parametrize("name", ["android", "ciao"])
def test_the_fit_beats_both_baselines_on_real_logs(shared, name):
    pairs, actions = (
        np.loadtxt(shared / "data" / "logs" / name / f"{part}.txt.gz", int)
        for part in ("edges", "actions")
    )
    actions[:, 2] *= SECOND
    facts = fit_here(np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0), actions)[1]
    loss = facts["held_out"]["log_loss"]
    assert loss["fitted"] < loss["own_rate"] < loss["one_p"]
    assert {"even_order", "slow"} <= set(facts["doubts"])
