"""What holds for the whole graph: the one p that fits best, the delays, and acting anyway."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from imax_spark.diffusion.interval import Z95
from imax_spark.fitting.delays import Clock, Delays
from imax_spark.fitting.evidence import LogCounts
from imax_spark.fitting.histories import FOLDS, by_fit
from imax_spark.fitting.items import ItemTotals, Keenness, hazards_of

_T95 = 2.776  # Student's t, for the four degrees of freedom of five folds
_WEAKEST_PRIOR, _STRONGEST_PRIOR = 0.05, 1e6
_LEAST_CREDIT = 0.5  # of a bin that counts towards the interval


@dataclass(frozen=True)
class Overall:
    p: float
    delays: Delays
    keenness: Keenness
    rate_after_a_try: float  # of an average user's unprompted actions, until the log ends


def keenness_in(counts: LogCounts, vertex_count: int, fit: int) -> Keenness:
    mean = counts.actions[fit] / vertex_count
    # Users differ by as much as their counts vary beyond what chance alone would give.
    excess = counts.action_squares[fit] / vertex_count - mean**2 - mean
    prior = mean**2 / excess if excess > 0 else _STRONGEST_PRIOR
    return Keenness(vertex_count, mean, np.clip(prior, _WEAKEST_PRIOR, _STRONGEST_PRIOR))


def fit_overall(
    counts: LogCounts, totals: ItemTotals, clock: Clock, vertex_count: int
) -> list[Overall]:
    """Return the figures of each fit."""
    fits = []
    for fit, credit in enumerate(by_fit(totals.credit)):
        successes = successes_by_bin(credit, by_fit(totals.at_risk)[fit])
        # Half a success in one more try keeps p clear of 0 and 1.
        p = float((successes.sum() * counts.tries[fit] + 0.5) / (counts.tries[fit] + 1))
        successes[np.diff(clock.edges) == 0] = 0
        delays = Delays(clock, successes / successes.sum())
        rate = totals.unprompted_after[fit] / max(totals.followers[fit], 1) / vertex_count
        fits.append(Overall(p, delays, keenness_in(counts, vertex_count, fit), rate))
    return fits


def successes_by_bin(credit: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    """Return the chance that a try takes effect in each bin of delay, as a life table does."""
    hazards = hazards_of(credit, at_risk)
    chances = np.minimum(hazards / (1 + hazards / 2), 1)
    return chances * np.cumprod(np.append(1, 1 - chances[:-1]))


def margin_of_p(p: float, totals: ItemTotals, tries: int) -> float:
    """Return half a 95% interval: the wider of the tries' own, and that from the folds' scatter.

    The folds show that the tries on one item rise and fall together.
    """
    credit, at_risk = totals.credit.sum(axis=0), totals.at_risk.sum(axis=0)
    used = credit > _LEAST_CREDIT
    slopes = (1 - p) * hazards_of(credit, at_risk)[used]  # of p, in each hazard's logarithm
    weights = np.linalg.pinv(totals.information[np.ix_(used, used)]) @ slopes
    surplus = totals.credit[:, used] - totals.at_risk[:, used] * credit[used] / at_risk[used]
    by_folds = np.square(surplus @ weights).sum() * FOLDS / (FOLDS - 1)
    by_tries = max(slopes @ weights, p * (1 - p) / tries)
    return float(max(Z95 * np.sqrt(by_tries), _T95 * np.sqrt(by_folds)))
