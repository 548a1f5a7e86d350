"""What holds for the whole graph: the rate of unprompted actions, and the one p that fits best."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from imax_spark.diffusion.interval import Z95
from imax_spark.fitting.evidence import LogCounts
from imax_spark.fitting.histories import ALL_ITEMS, FOLDS
from imax_spark.fitting.timing import Timing

_T95 = 2.776  # Student's t, for the four degrees of freedom of five folds
_WEAKEST_PRIOR, _STRONGEST_PRIOR = 0.05, 1e6
_HALVINGS = 60


@dataclass(frozen=True)
class Background:
    """The chance that a user acts on an item after a try, and would have done so without it.

    It is read off everybody's unprompted actions after the same moment. So an item that all take
    up anyway earns the pairs no credit, and those who only ever start items take none from them.
    """

    in_window: float  # the rate of an average user
    ever: float
    mean_actions: float  # unprompted ones, of an average user
    prior_actions: float  # added to a user's own, and to the mean

    def chance(self, own_actions: np.ndarray, ever: bool = False) -> np.ndarray:
        keenness = (own_actions + self.prior_actions) / (self.mean_actions + self.prior_actions)
        return -np.expm1(-keenness * (self.ever if ever else self.in_window))


@dataclass(frozen=True)
class Overall:
    background: Background
    p: float
    stderr: float  # were the tries independent


def fit_overall(counts: LogCounts, timing: Timing, vertex_count: int) -> list[Overall]:
    """Return the figures of each fit."""
    kinds = np.array([(*kind, times) for kind, times in sorted(counts.cases.items())])
    fits = []
    for fit in range(FOLDS + 1):
        background = _background(counts, timing, vertex_count, fit)
        _, own_actions, candidates, latest, times = kinds[kinds[:, 0] == fit].T
        anyway = background.chance(own_actions)
        fits.append(
            Overall(background, *_one_p(counts.tries[fit], anyway, candidates, latest, times))
        )
    return fits


def interval_of_p(fits: list[Overall]) -> tuple[float, float]:
    """Return a 95% interval: the wider of the tries' own, and a jackknife's over the folds.

    The jackknife notices that the tries on one item rise and fall together.
    """
    whole = fits[ALL_ITEMS]
    jackknife = np.sqrt((FOLDS - 1) * np.var([fit.p for fit in fits[:FOLDS]]))
    margin = max(Z95 * whole.stderr, _T95 * float(jackknife))
    return max(whole.p - margin, 0.0), min(whole.p + margin, 1.0)


def _background(counts: LogCounts, timing: Timing, vertex_count: int, fit: int) -> Background:
    mean = counts.unprompted[fit] / vertex_count
    # Users differ by as much as their counts vary beyond what chance alone would give.
    excess = counts.unprompted_squares[fit] / vertex_count - mean**2 - mean
    prior = np.clip(mean**2 / excess, _WEAKEST_PRIOR, _STRONGEST_PRIOR) if excess > 0 else None
    occasions = max(timing.followers[fit], 1) * vertex_count
    return Background(
        timing.unprompted_in_window[fit] / occasions,
        timing.unprompted_after[fit] / occasions,
        mean,
        prior or _STRONGEST_PRIOR,
    )


def _one_p(
    tries: int, anyway: np.ndarray, candidates: np.ndarray, latest: np.ndarray, times: np.ndarray
) -> tuple[float, float]:
    """Return the p at which EM comes to rest, and its error. See `chances.share_credit`."""

    def shares(p: float) -> np.ndarray:
        together = -np.expm1(latest * np.log1p(-p))
        return candidates * p / (anyway + (candidates - latest) * p + together)

    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        p = (low + high) / 2
        # Half a success in one more try keeps p clear of 0 and 1.
        low, high = (p, high) if times @ shares(p) + 0.5 > p * (tries + 1) else (low, p)
    information = (times @ shares(p) ** 2 + 0.5) / p**2 / (1 - p)
    return p, float(information**-0.5)
