"""How long a try takes to have its effect: a distribution over bins that double in length."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from imax_spark.fitting.histories import FOLDS

BINS = 62  # the last ends at 2**61 microseconds. Bin number BINS is for delays past the window.
_PARTS = 32  # of a bin, for the percentiles
_PERCENTILES = (5, 25, 50, 75, 95)


@dataclass(frozen=True)
class Clock:
    """The times of a log, in microseconds."""

    end: int
    tick: int  # divides every delay
    longest_delay: int  # the window, or the length of the log

    @classmethod
    def of(cls, landmarks: list[int], window: int | None) -> Clock:
        start, end = min(landmarks), max(landmarks)
        tick = int(np.gcd.reduce(np.array(landmarks) - start))
        return cls(end, tick, min(window or end - start, end - start))

    @property
    def edges(self) -> np.ndarray:
        """A bin holds the delays above one edge, up to the next. It may hold no tick at all."""
        ends = np.minimum(2 ** np.arange(BINS), self.longest_delay)
        return np.append(0, ends // self.tick * self.tick)

    @property
    def widths(self) -> np.ndarray:
        return np.append(np.maximum(np.diff(self.edges), 1), np.inf)

    def bin_of(self, delays: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges[1:], delays)

    def place_of(self, waits: np.ndarray) -> np.ndarray:
        """Return the number of bins that each wait has lasted, the last of them in part."""
        last = self.bin_of(waits)
        return last + (waits - self.edges[last]) / self.widths[last]


@dataclass(frozen=True)
class Delays:
    """Both methods take places among the bins. An answer lies in the middle of its bin."""

    clock: Clock
    shares: np.ndarray  # of the successful tries, by bin

    def density(self, places: np.ndarray) -> np.ndarray:
        return (np.append(self.shares, 0) / self.clock.widths)[places.astype(int)]

    def arrived(self, places: np.ndarray) -> np.ndarray:
        return np.interp(places, np.arange(BINS + 1), np.append(0, np.cumsum(self.shares)))

    def percentiles(self, credit_by_part: np.ndarray) -> dict[str, float]:
        """Return seconds. Within a bin, the delays lie as those that were credited do."""
        within = credit_by_part / np.maximum(credit_by_part.sum(axis=1, keepdims=True), 1e-300)
        below = np.cumsum(self.shares[:, None] * within)
        parts = np.searchsorted(below, np.array(_PERCENTILES) / 100 * below[-1])
        micros = np.round(2 ** ((parts + 0.5) / _PARTS - 1) / self.clock.tick) * self.clock.tick
        seconds = np.minimum(micros, self.clock.longest_delay) / 1e6
        return dict(zip(map(str, _PERCENTILES), seconds.tolist(), strict=True))


def by_part(delays: np.ndarray, credit: np.ndarray) -> np.ndarray:
    """Sum the credit of the delays in each part of each bin."""
    parts = np.ceil((np.log2(delays) + 1) * _PARTS).astype(int) - 1
    return np.bincount(parts, credit, BINS * _PARTS).reshape(BINS, _PARTS)


def tries_at_risk(folds: np.ndarray, places: np.ndarray, tries: np.ndarray) -> np.ndarray:
    """Return, by fold and bin, the tries still waiting. `places` is where their waits ended."""
    last = places.astype(int)
    cells, size = folds.astype(int) * (BINS + 1) + last, FOLDS * (BINS + 1)
    ended = np.bincount(cells, tries, size).reshape(FOLDS, -1)
    in_part = np.bincount(cells, tries * (places - last), size).reshape(FOLDS, -1)
    return (ended.sum(axis=1, keepdims=True) - np.cumsum(ended, axis=1) + in_part)[:, :BINS]
