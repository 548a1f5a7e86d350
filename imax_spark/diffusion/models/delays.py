"""How long word takes to pass a live pair: one distribution for all pairs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_LEAST_RATIO = 1.01  # between two percentiles, which a log of whole days can make equal
_SHORTEST = 1e-3  # seconds
_ENDS = -60.0, 6.0  # of log(-log(1 - share)): shares that round to 0 and to 1


@dataclass(frozen=True)
class Delays:
    """So many `shares` of the delays take at most so many `seconds`.

    Between and beyond those points the distribution is a Weibull one, which is a straight line of
    log(-log(1 - share)) against the logarithm of the delay. An exponential one is thus exact.
    """

    shares: tuple[float, ...]
    seconds: tuple[float, ...]

    @classmethod
    def exponential(cls, median: float) -> Delays:
        return cls((0.5, 0.75), (median, 2 * median))

    @classmethod
    def fitted(cls, percentiles: Mapping[str, float]) -> Delays:
        """From `fit.delays` of run.json."""
        names = sorted(percentiles, key=float)
        seconds = [max(percentiles[name], _SHORTEST) for name in names]
        for place in reversed(range(len(seconds) - 1)):
            seconds[place] = min(seconds[place], seconds[place + 1] / _LEAST_RATIO)
        return cls(tuple(float(name) / 100 for name in names), tuple(seconds))

    def quantile(self, shares: np.ndarray | float) -> np.ndarray:
        return np.exp(np.interp(np.log(-np.log1p(-shares)), *self._line))

    def cdf(self, seconds: np.ndarray) -> np.ndarray:
        return -np.expm1(-self._hazard(seconds))

    def density(self, seconds: np.ndarray) -> np.ndarray:
        (hazards, times), hazard = self._line, self._hazard(seconds)
        seconds = np.maximum(seconds, math.exp(times[0]))
        part = np.searchsorted(times[1:-1], np.log(seconds))
        return (np.diff(hazards) / np.diff(times))[part] * hazard * np.exp(-hazard) / seconds

    def _hazard(self, seconds: np.ndarray) -> np.ndarray:
        """Return -log(1 - cdf)."""
        hazards, times = self._line
        return np.exp(np.interp(np.log(np.maximum(seconds, 1e-300)), times, hazards))

    @cached_property
    def _line(self) -> tuple[np.ndarray, np.ndarray]:
        hazards, times = np.log(-np.log1p(-np.array(self.shares))), np.log(self.seconds)
        slopes = (np.diff(times) / np.diff(hazards))[[0, -1]]
        first, last = np.clip(times[[0, -1]] + slopes * (_ENDS - hazards[[0, -1]]), -600, 600)
        return np.array([_ENDS[0], *hazards, _ENDS[1]]), np.array([first, *times, last])
