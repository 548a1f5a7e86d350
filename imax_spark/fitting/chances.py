"""Each pair's chance: EM over the tries that may have succeeded, shrunk towards a prior.

All the tries at one target are in one block, so EM runs there without a shuffle. Only the sources'
totals cross between blocks, once in each round.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from imax_spark.fitting.blocks import Inbox, Outbox
from imax_spark.fitting.evidence import Evidence
from imax_spark.fitting.overall import Overall
from imax_spark.fitting.weights import Weights, failure_weight

_EM_STEPS = 5  # in each round
_HIGHEST_PRIOR = 0.999


class Strengths(NamedTuple):
    """The weight of each prior, as the number of successes that it counts for."""

    source: float
    target: float
    pair: float


@dataclass
class Credits:
    """What a round leaves in a block, by fit."""

    credit: dict[int, np.ndarray]  # of each pair
    tries: dict[int, np.ndarray]  # likewise, less what may be pending
    target_effect: dict[int, np.ndarray]


@dataclass
class SourceTotals:
    """Sources' credit, and what it would be if they were average: two rows for each fit."""

    block: int  # that holds the pairs
    keys: np.ndarray
    totals: np.ndarray


@dataclass
class PooledTotals:
    """The answer to a SourceTotals: the same sources' totals over all blocks."""

    totals: np.ndarray


@dataclass(frozen=True)
class PairTotals:
    """What one fit knows of some pairs, which include every tried pair into their targets."""

    p: float
    target: np.ndarray
    tries: np.ndarray
    credit: np.ndarray
    source_credit: np.ndarray  # with this pair and without it
    source_expected: np.ndarray
    source_credit_elsewhere: np.ndarray
    source_expected_elsewhere: np.ndarray

    def of(self, pairs: np.ndarray) -> PairTotals:
        columns = {name: value[pairs] for name, value in vars(self).items() if name != "p"}
        return replace(self, **columns)


class Prior:
    """One p, times how well a pair's source does with others, times how readily its target
    follows others. Both effects are credit over expected credit, shrunk towards 1."""

    def __init__(self, totals: PairTotals, source_strength: float, target_strength: float) -> None:
        self._target, self._strength = totals.target, target_strength

        def source_effect(credit: np.ndarray, expected: np.ndarray) -> np.ndarray:
            return (credit + source_strength) / (expected + source_strength)

        effect = source_effect(totals.source_credit, totals.source_expected)
        expected = totals.p * effect * totals.tries
        self._target_expected = np.bincount(self._target, expected)
        elsewhere = source_effect(totals.source_credit_elsewhere, totals.source_expected_elsewhere)
        expected_elsewhere = self._target_expected[self._target] - expected
        self._scale = totals.p * elsewhere / (expected_elsewhere + target_strength)

    def target_effect(self, credit: np.ndarray) -> np.ndarray:
        earned = np.bincount(self._target, credit)
        return (earned + self._strength) / (self._target_expected + self._strength)

    def chances(self, credit: np.ndarray, tries: np.ndarray, pair_strength: float) -> np.ndarray:
        """The M step: credit over tries, both with the prior added."""
        elsewhere = np.bincount(self._target, credit)[self._target] - credit
        prior = np.minimum(self._scale * (elsewhere + self._strength), _HIGHEST_PRIOR)
        return (credit + pair_strength) / (tries + pair_strength / prior)


class CreditSharer:
    """The E step of one fit: it shares each action among its candidates and its user's own rate,
    in proportion to their hazards at that moment (Saito, Kimura, Ohara and Motoda 2009)."""

    def __init__(self, evidence: Evidence, weights: Weights, fit: int, overall: Overall) -> None:
        candidates, delays = evidence.candidates.without(fit), overall.delays
        self._pair, self._case, self._failures = (
            candidates.pair,
            candidates.case,
            weights.failures[fit],
        )
        places = delays.clock.bin_of(candidates.delay) + 0.5
        self._density, self._arrived = delays.density(places), delays.arrived(places)
        other_actions = np.maximum(evidence.actions[fit, candidates.case_target] - 1, 0)
        self._anyway = weights.rate * overall.keenness.of(other_actions)

    def share(self, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each pair's credit, and its tries less what may be pending."""
        chance = chances[self._pair]
        hazard = chance * self._density / (1 - chance * self._arrived)
        whole = self._anyway + np.bincount(self._case, hazard, len(self._anyway))
        credit = hazard / whole[self._case]
        settled = credit + (1 - credit) * failure_weight(chance, self._arrived)
        tries = self._failures + np.bincount(self._pair, settled, len(chances))
        return np.bincount(self._pair, credit, len(chances)), tries


class PairEstimates(NamedTuple):
    chances: np.ndarray
    credit: np.ndarray
    tries: np.ndarray
    target_effect: np.ndarray


def run_em(sharer: CreditSharer, totals: PairTotals, strengths: Strengths) -> PairEstimates:
    """Run EM on one block, with the sources' totals held still."""
    prior = Prior(totals, strengths.source, strengths.target)
    credit, tries = totals.credit, totals.tries
    for _ in range(_EM_STEPS):
        credit, tries = sharer.share(prior.chances(credit, tries, strengths.pair))
    chances = prior.chances(credit, tries, strengths.pair)
    return PairEstimates(chances, credit, tries, prior.target_effect(credit))


def start_from_one_p(overall: Sequence[Overall], inbox: Inbox) -> Outbox:
    evidence, weights, credits = (
        inbox.take_one(Evidence),
        inbox.take_one(Weights),
        Credits({}, {}, {}),
    )
    for fit in evidence.fits:
        sharer = CreditSharer(evidence, weights, fit, overall[fit])
        chances = np.full(len(evidence.source), overall[fit].p)
        credits.credit[fit], credits.tries[fit] = sharer.share(chances)
        credits.target_effect[fit] = np.ones(len(evidence.target_keys))
    yield from _report(evidence, credits, overall, inbox.block)


def improve(overall: Sequence[Overall], strengths: Strengths, inbox: Inbox) -> Outbox:
    evidence, weights, credits = (
        inbox.take_one(Evidence),
        inbox.take_one(Weights),
        Credits({}, {}, {}),
    )
    for fit, totals in take_pair_totals(inbox, evidence, overall).items():
        estimate = run_em(CreditSharer(evidence, weights, fit, overall[fit]), totals, strengths)
        credits.credit[fit], credits.tries[fit] = estimate.credit, estimate.tries
        credits.target_effect[fit] = estimate.target_effect
    yield from _report(evidence, credits, overall, inbox.block)


def pool_sources(inbox: Inbox) -> Outbox:
    parts = inbox.take(SourceTotals)
    _, source = np.unique(np.concatenate([part.keys for part in parts]), return_inverse=True)
    totals = np.hstack([part.totals for part in parts])
    pooled = np.array([np.bincount(source, row)[source] for row in totals])
    cuts = np.cumsum([len(part.keys) for part in parts])
    for part, answer in zip(parts, np.split(pooled, cuts[:-1], axis=1), strict=True):
        yield part.block, PooledTotals(answer)


def take_pair_totals(
    inbox: Inbox, evidence: Evidence, overall: Sequence[Overall]
) -> Mapping[int, PairTotals]:
    credits = inbox.take_one(Credits)
    pooled = np.hstack([answer.totals for answer in inbox.take(PooledTotals)])
    totals_by_fit = {}
    for n, (fit, tries) in enumerate(credits.tries.items()):
        credit, expected = pooled[2 * n : 2 * n + 2, evidence.source]
        totals_by_fit[fit] = PairTotals(
            overall[fit].p,
            evidence.target,
            tries,
            credits.credit[fit],
            credit,
            expected,
            credit - credits.credit[fit],
            expected - _expected(evidence, credits, overall, fit),
        )
    return totals_by_fit


def _expected(
    evidence: Evidence, credits: Credits, overall: Sequence[Overall], fit: int
) -> np.ndarray:
    """Return the credit that each pair would have, were its source an average one."""
    return overall[fit].p * credits.target_effect[fit][evidence.target] * credits.tries[fit]


def _report(evidence: Evidence, credits: Credits, overall: Sequence[Overall], block: int) -> Outbox:
    totals = np.array(
        [
            np.bincount(evidence.source, figure)
            for fit in evidence.fits
            for figure in (credits.credit[fit], _expected(evidence, credits, overall, fit))
        ]
    )
    yield block, credits
    for owner, (start, end) in enumerate(pairwise([0, *evidence.source_cuts])):
        yield owner, SourceTotals(block, evidence.source_keys[start:end], totals[:, start:end])
