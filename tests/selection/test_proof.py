"""Greedy and bounds on small systems of sets, against every choice of seeds. No Spark."""

import itertools
import math
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import binom

from imax_spark.campaign.money import Costs
from imax_spark.diffusion.samples.pool import CandidatePool
from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.selection.proof import bounds
from imax_spark.selection.sampling import imm, sample_sizes, tim
from imax_spark.selection.sampling.coverage import Coverage
from imax_spark.selection.sampling.greedy import Rules, best_greedy_run, promised_share
from imax_spark.selection.sampling.max_cover import Cover
from imax_spark.selection.tuning import Tuning

LIMITS = [(3, None), (12, Decimal(9)), (3, Decimal(9)), (2, Decimal(14))]
PROBLEM = SimpleNamespace(limits=SimpleNamespace(included=[]), thorough=True, tuning=Tuning())


def random_system(seed, vertices=12, sets=300):
    """Return which set holds which vertex, each vertex's own worth, and its cost."""
    rng = np.random.default_rng(seed)
    kinds = rng.random((12, vertices)) < rng.random(vertices) * 0.5
    holds = kinds[rng.integers(12, size=sets)] & (rng.random((sets, vertices)) < 0.8)
    return holds, rng.random(vertices) * 3, rng.integers(0, 9, vertices)


def greedy_cover(holds, own, costs, k, budget, outside=0):
    """The last `outside` vertices are left out of the pool."""
    size = len(own) - outside
    gains = (holds.sum(axis=0) + own)[size:]
    with np.errstate(divide="ignore"):
        ceilings = gains.max(initial=0), (gains / costs[size:]).max(initial=0)
    keys, allowed, sizes = np.arange(size), np.ones(size, bool), holds[:, :size].sum(axis=1)
    prices = None if budget is None else Costs.of(map(Decimal, costs[:size].tolist()))
    pool = CandidatePool(
        RRSets(len(holds)), 1.0, keys, allowed, own[:size], keys, prices, None,
        holds[:, :size].nonzero()[1].astype(np.uint32), np.append(0, sizes.cumsum()), *ceilings,
    )  # fmt: skip
    rules, coverage = Rules(keys, allowed, prices, k, budget, 1), Coverage(pool)
    picks = best_greedy_run(rules, coverage.reset)[0]
    return Cover(rules, coverage.move_to(picks.vertices), picks)


def optimum(holds, own, costs, k, budget):
    return max(
        holds[:, seeds].any(axis=1).sum() + own[seeds].sum()
        for size in range(1, min(k, 7) + 1)
        for seeds in map(list, itertools.combinations(range(len(own)), size))
        if budget is None or costs[seeds].sum() <= budget
    )


def fractional_optimum(holds, own, costs, k, budget):
    sets, size = holds.shape
    rows = [np.hstack([-1.0 * holds, np.eye(sets)]), np.append(np.ones(size), np.zeros(sets))]
    rows.append(np.append(costs, np.zeros(sets)))
    limits = [*np.zeros(sets), k, float(budget or costs.sum())]
    return -linprog(-np.append(own, np.ones(sets)), np.vstack(rows), limits, bounds=(0, 1)).fun


@pytest.mark.parametrize(("k", "budget"), LIMITS)
def test_bounds_hold_and_the_dual_comes_near_the_linear_program(k, budget):
    for seed in range(12):
        system = random_system(seed)
        best = optimum(*system, k, budget)
        for outside in (3, 0):
            found = greedy_cover(*system, k, budget, outside)
            reach = found.coverage.reach
            dual, plain = (
                bounds.most_by_dual(PROBLEM, found),
                bounds.most_by_prefixes(PROBLEM, found),
            )
            assert found.coverage.reach == pytest.approx(reach)  # the bounds put the picks back
            assert min(dual, plain) >= best * (1 - 1e-6)
        assert dual <= 1.03 * fractional_optimum(*system, k, budget)


@pytest.mark.parametrize(("k", "budget"), LIMITS)
def test_greedy_keeps_within_its_limits_and_comes_near_the_optimum(k, budget):
    for seed in range(12):
        system = random_system(seed)
        found = greedy_cover(*system, k, budget)
        seeds = found.picks.vertices
        assert len(seeds) <= k and (budget is None or system[2][seeds].sum() <= budget)
        assert found.coverage.reach >= 0.85 * optimum(*system, k, budget)


@pytest.mark.parametrize("failure", [0.2, 1e-3, 1e-8])
@pytest.mark.parametrize("count", [20, 2_000])
def test_the_allowances_fail_no_more_often_than_stated(count, failure):
    """The chance is summed over every count of covered sets. Each set weighs 1."""
    sampler = SimpleNamespace(
        sampled=count, total=math.inf, weight=lambda _: 1,
        extend=lambda *given, keep: None, covered_and_exact=lambda covered, _: (covered, 0),
    )  # fmt: skip
    problem, counts = SimpleNamespace(sampler=sampler), np.arange(count + 1)
    lower = np.array([bounds.lower_bound(problem, each, "", count, failure) for each in counts])
    upper = np.array([bounds.allow_for_sampling(sampler, each, 1, failure) for each in counts])
    worst = 0
    for share in np.linspace(0.01, 0.99, 50):
        chances = binom.pmf(counts, count, share)
        worst = max(worst, chances @ (lower > share * count), chances @ (upper < share * count))
    assert worst <= failure
    assert count == 20 or worst > failure / 30  # so they are not far wider than they need be


def test_a_count_and_a_budget_together():
    """By gain alone this reaches 101, and by gain for its cost 20."""
    own = np.array([101.0] + [100] * 20 + [1] * 20)
    costs = np.array([10_000] + [500] * 20 + [1] * 20)
    found = greedy_cover(np.zeros((0, 41), bool), own, costs, 20, Decimal(10_000))
    assert found.coverage.reach == 2_000
    assert promised_share(found.rules) == pytest.approx(0.1967, abs=1e-4)
    assert 2_000 <= bounds.most_by_dual(PROBLEM, found) < 2_020


def test_sample_sizes_are_the_papers():
    """Worked from the papers' formulas for n = 1,000, k = 10, ε = 0.1, ℓ = 1 and OPT = 100."""
    sizes = SimpleNamespace(
        total=1000, k=10, least_optimum=10, log_failure=math.log(1000),
        log_choices=sample_sizes._log_binomial(1000, 10),
    )  # fmt: skip
    assert sizes.log_choices == pytest.approx(math.log(math.comb(1000, 10)))
    # IMM, equation 6, with ℓ raised by log 2 / log n as in its Algorithm 3:
    # α = √(log 4000) = 2.87994, β = √(0.63212 · (53.92800 + 8.29405)) = 6.27151.
    assert imm._final_sets(sizes, 0.1, 100) == pytest.approx(130_960, rel=1e-4)
    # IMM, equation 9, with ε' = 0.14142 and log₂(1000 / 10) guesses:
    # 2.09428 · (53.92800 + 6.90776 + 2.58684) · 1000 / 0.02 / 100.
    assert imm._testing_sets(sizes, 0.1, 100) == pytest.approx(66_412, rel=1e-4)
    # TIM, equation 4, with a third of the chance to fail: 8.2 · 1000 · (8.69951 + 53.92800) / 1.
    assert tim._final_sets(sizes, 0.1, 100) == pytest.approx(513_546, rel=1e-4)
