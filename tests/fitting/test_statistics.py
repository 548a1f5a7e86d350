"""The fit's passes, run without Spark, against slow versions and known truths."""

import json
import random
from collections import defaultdict
from math import inf, log

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array, eye_array, vstack
from scipy.stats import mannwhitneyu

from imax_spark import InputError
from imax_spark.fitting import judging
from imax_spark.fitting.chances import Strengths, share_credit
from imax_spark.fitting.evidence import Candidates
from tests.fitting.logs import SECOND, fit_here, follower_graph, simulate
from tests.fitting.slow_fit import SlowFit, all_tries, first_actions

PAIRS = follower_graph(2000, 16_000)


def tiny_log(seed, users=7, items=12, actions=45):
    """Few distinct times, so that there are ties, repeats and users who never act."""
    rng = random.Random(seed)
    pairs = sorted({tuple(rng.sample(range(-2, users), 2)) for _ in range(3 * users)})
    log = [
        (rng.randrange(-1, users), rng.randrange(-3, items), rng.randrange(5))
        for _ in range(actions)
    ]
    return pairs, log


def test_credit_by_hand():
    # Pairs 0 and 1 try together on one item. On another, 0 tries before 1.
    case, is_latest = np.array([0, 0, 1, 1]), np.array([True, True, False, True])
    candidates = Candidates(np.array([0, 1, 0, 1]), case, is_latest, np.array([0, 0]), case[:2])
    credit = share_credit(candidates, np.array([0.5, 0.2]), anyway=np.array([0.1]))
    assert credit == pytest.approx([0.5 / 0.7 + 0.5 / 0.8, 0.2 / 0.7 + 0.2 / 0.8])


@pytest.mark.parametrize("seed", range(9))
def test_the_whole_fit_equals_the_slow_one(seed):
    pairs, log = tiny_log(seed)
    window = [None, 2][seed % 2]
    fitted, facts = fit_here(pairs, log, window, block_count=[1, 2, 5][seed % 3])
    slow = SlowFit(pairs, log, window or inf)
    chances, credit = slow.chances((2, 2, 8), tuple(facts["strengths"].values()))
    assert fitted.tries.to_dict() == slow.tries
    assert facts["p"] == pytest.approx(slow.p, rel=1e-7)
    assert fitted.credit.to_dict() == pytest.approx(credit, rel=1e-6)
    assert fitted.probability.to_dict() == pytest.approx(chances, rel=1e-6)

    first = first_actions(log)
    assert facts["repeats"] == len(log) - len(first)
    assert facts["prompted"] == len(slow.cases)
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
    first, cases = first_actions(actions), defaultdict(list)
    for pair, item, _, _ in all_tries(pairs, actions, inf):
        if pair[1] in {user for user, _ in first}:
            cases[pair[1], item].append(pair)
    predictions = {}
    for fold in range(5):
        slow = SlowFit(pairs, [row for row in actions if row[1] % 5 != fold])
        chance, _ = slow.chances((2, 2, 8), strengths)
        for (user, item), tried in cases.items():
            if item % 5 == fold:
                idle = (1 - slow.anyway[user]) * np.prod([1 - chance[pair] for pair in tried])
                predictions[user, item] = 1 - idle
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


def greedy_seeds(chances):
    sets, seeds = reverse_sets(chances), []
    for _ in range(10):
        seeds.append(np.argmax((sets[:, seeds].sum(axis=1) == 0) @ sets))
    return seeds


def test_seeds_picked_on_the_fit_are_nearly_those_of_the_truth():
    rng = np.random.default_rng(0)
    sway, readiness = rng.lognormal(-0.5, 1, 2000), rng.lognormal(-0.25, 0.7, 2000)
    truth = np.minimum(0.04 * sway[PAIRS[:, 0]] * readiness[PAIRS[:, 1]], 0.9)
    true_sets = reverse_sets(truth, trials=300)

    def spread(chances):
        return np.count_nonzero(true_sets[:, greedy_seeds(chances)].sum(axis=1))

    best, actions, shares = spread(truth), simulate(PAIRS, truth, 4000, 0.002), []
    for items in (4000, 1000, 250, 60):
        fitted, facts = fit_here(PAIRS, actions[actions[:, 1] < items])
        shares.append(spread(fitted.probability.to_numpy()) / best)
        assert shares[-1] >= spread(facts["p"]) / best
    assert shares[0] >= 0.95
    assert shares[1] >= 0.85


def test_doubts_name_reversed_edges_and_a_graph_that_explains_nothing():
    assert "reversed" in fit_here(PAIRS[:, ::-1], simulate(PAIRS, 0.05, 500, 0.002))[1]["doubts"]
    facts = fit_here(PAIRS, simulate(PAIRS, 0, 500, 0.01))[1]
    assert set(facts["doubts"]) == {"explains_little", "even_order"}
    assert facts["p"] < 0.002


def test_edges_that_run_both_ways_raise_no_doubt_about_their_direction():
    both_ways = np.unique(np.vstack([PAIRS, PAIRS[:, ::-1]]), axis=0)
    facts = fit_here(both_ways, simulate(both_ways, 0.03, 300, 0.002), block_count=2)[1]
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
    facts = fit_here(np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0), actions)[1]
    loss = facts["held_out"]["log_loss"]
    assert loss["fitted"] < loss["own_rate"] < loss["one_p"]
    assert "even_order" in facts["doubts"]
