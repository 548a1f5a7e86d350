"""Predicting held-out items: to choose the priors' strengths, and to say how good the fit is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from imax_spark.fitting.blocks import Inbox, Outbox
from imax_spark.fitting.chances import PairEstimates, Prior, Strengths, take_pair_totals
from imax_spark.fitting.evidence import Evidence, HeldOut, LogCounts
from imax_spark.fitting.histories import ALL_ITEMS, FOLDS, by_fit
from imax_spark.fitting.overall import Overall

MODELS = ("fitted", "one_p", "own_rate")
_LEVELS = (0.125, 0.5, 2.0, 8.0, 64.0)
_CHOICES = [Strengths(*levels) for levels in product(_LEVELS, repeat=3)]
_OWN_RATE_STRENGTH = 2  # actions
_CERTAINTY = 1e-9  # no prediction comes nearer to 0 or 1
_BINS = np.linspace(-16, 16, 2048)  # of log odds
_CALIBRATION_GROUPS = 10


@dataclass
class StrengthLosses:
    losses: np.ndarray  # by fold and choice of strengths


@dataclass
class Scores:
    """Totals over the held-out cases of users who appear in the log."""

    losses: np.ndarray  # by model and fold
    cases: np.ndarray  # by fold
    counts: np.ndarray  # by model, whether the user acted, and bin of the prediction
    predicted: np.ndarray  # the fit's predictions, summed by bin

    def log_loss(self, model: int) -> float:
        return float(self.losses[model].sum() / self.cases.sum())

    def auc(self, model: int) -> float:
        idle, acted = self.counts[model]
        return float(acted @ (np.cumsum(idle) - idle / 2) / idle.sum() / acted.sum())

    def calibration(self) -> list[dict[str, float]]:
        """Group the cases by prediction, so that each group expects about as many actions."""
        cases, acted = self.counts[0].sum(axis=0), self.counts[0, 1]
        below = np.cumsum(self.predicted) - self.predicted / 2
        group = np.minimum(
            below / self.predicted.sum() * _CALIBRATION_GROUPS, _CALIBRATION_GROUPS - 1
        )
        totals = (
            np.bincount(group.astype(int), by_bin) for by_bin in (cases, self.predicted, acted)
        )
        return [
            {"cases": int(size), "predicted": float(expected / size), "real": float(real / size)}
            for size, expected, real in zip(*totals, strict=True)
            if size
        ]


def try_strengths(overall: Sequence[Overall], inbox: Inbox) -> Outbox:
    """Score every choice on every fold. Users who never act count here, as they do in the fit."""
    evidence, held_out = inbox.take_one(Evidence), inbox.take_one(HeldOut)
    losses = np.zeros((FOLDS, len(_CHOICES)))
    for fold, whole in take_pair_totals(inbox, evidence, overall).items():
        if fold == ALL_ITEMS:
            continue
        totals = whole.of(held_out.pairs)
        in_fold = held_out.fold[held_out.try_case] == fold
        acted = held_out.acted[held_out.try_case]
        arrived = _arrived(held_out, overall[fold])
        # A failure's loss is the sum of its tries', so these need only be counted.
        failures = np.bincount(held_out.try_pair, arrived * (in_fold & ~acted), len(held_out.pairs))
        pair, arrived = held_out.try_pair[in_fold & acted], arrived[in_fold & acted]
        cases, case = np.unique(held_out.try_case[in_fold & acted], return_inverse=True)
        idle = 1 - _anyway(evidence, held_out, fold, overall[fold], whole.credit)[cases]
        for source, target in product(_LEVELS, repeat=2):
            prior = Prior(totals, source, target)
            for strength in _LEVELS:
                misses = np.log1p(-prior.chances(totals.credit, totals.tries, strength))
                hits = 1 - idle * np.exp(np.bincount(case, misses[pair] * arrived))
                loss = -(failures * misses).sum() - np.log(np.maximum(hits, _CERTAINTY)).sum()
                losses[fold, _CHOICES.index(Strengths(source, target, strength))] = loss
    yield 0, StrengthLosses(losses)


def choose_strengths(tried: StrengthLosses) -> list[Strengths]:
    """Return the strengths of each fit. A fold has no say in those that it is judged by.

    The choices are averaged by their likelihood, since on a short log the best one is mostly luck.
    """
    losses = by_fit(tried.losses)
    weights = np.exp(losses.min(axis=1, keepdims=True) - losses)
    means = np.exp(weights @ np.log(_CHOICES) / weights.sum(axis=1, keepdims=True))
    # Rounded, so that the order in which blocks were added has no say.
    return [Strengths(*(float(f"{strength:.3g}") for strength in fit)) for fit in means]


def score(
    evidence: Evidence,
    held_out: HeldOut,
    estimates: Mapping[int, PairEstimates],
    overall: Sequence[Overall],
    counts: LogCounts,
) -> Scores:
    """Predict each fold's cases from `estimates[fold]`, and from the two baselines."""
    bins = len(_BINS) + 1
    scores = Scores(
        np.zeros((len(MODELS), FOLDS)),
        np.zeros(FOLDS, int),
        np.zeros((len(MODELS), 2, bins)),
        np.zeros(bins),
    )
    tries = np.bincount(held_out.try_case)
    for fold in sorted(set(estimates) - {ALL_ITEMS}):
        cases = (held_out.fold == fold) & held_out.in_log
        target, acted = held_out.target[cases], held_out.acted[cases]
        misses = np.log1p(-estimates[fold].chances[held_out.pairs])[held_out.try_pair]
        misses *= _arrived(held_out, overall[fold])
        anyway = _anyway(evidence, held_out, fold, overall[fold], estimates[fold].credit)[cases]
        plain_p = (counts.responses[fold] + 0.5) / (counts.tries[fold] + 1)
        predictions = (
            1 - (1 - anyway) * np.exp(np.bincount(held_out.try_case, misses)[cases]),
            1 - (1 - plain_p) ** tries[cases],
            _own_rates(held_out, fold, counts, len(evidence.target_keys))[target],
        )
        scores.cases[fold] = len(acted)
        for model, unclipped in enumerate(predictions):
            chance = np.clip(unclipped, _CERTAINTY, 1 - _CERTAINTY)
            scores.losses[model, fold] = -np.log(np.where(acted, chance, 1 - chance)).sum()
            place = np.searchsorted(_BINS, np.log(chance / (1 - chance)))
            scores.counts[model] += np.bincount(acted * bins + place, None, 2 * bins).reshape(2, -1)
            if model == 0:
                scores.predicted += np.bincount(place, chance, bins)
    return scores


def _anyway(
    evidence: Evidence, held_out: HeldOut, fold: int, overall: Overall, credit: np.ndarray
) -> np.ndarray:
    """Return for each case the chance of acting without a try, which must not rest on its item.

    The usual rate is scaled by how often the user did so in their cases of the other folds.
    """
    size, seen = len(evidence.target_keys), held_out.fold != fold
    usual = overall.rate_after_a_try * overall.keenness.of(evidence.actions[fold, held_out.target])
    expected = np.bincount(held_out.target[seen], -np.expm1(-usual[seen]), size)
    acted = np.bincount(held_out.target[seen & held_out.acted], minlength=size)
    unprompted = np.maximum(acted - np.bincount(evidence.target, credit, size), 0)
    scale = (unprompted + _OWN_RATE_STRENGTH) / (expected + _OWN_RATE_STRENGTH)
    return -np.expm1(-usual * scale[held_out.target])


def _arrived(held_out: HeldOut, overall: Overall) -> np.ndarray:
    """Return for each try the chance that a success would show before the log ends."""
    clock = overall.delays.clock
    return overall.delays.arrived(clock.place_of(clock.end - held_out.try_time))


def _own_rates(held_out: HeldOut, fold: int, counts: LogCounts, size: int) -> np.ndarray:
    """Return the share of each user's cases in the other folds in which they acted, whoever
    tried, with one action at everybody's rate added."""
    everybody = (counts.judged_responses[fold] + 0.5) / (counts.judged_cases[fold] + 1)
    seen = held_out.fold != fold
    cases = np.bincount(held_out.target[seen], minlength=size)
    acted = np.bincount(held_out.target[seen & held_out.acted], minlength=size)
    return (acted + 1) / (cases + 1 / everybody)
