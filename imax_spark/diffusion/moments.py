"""Means and standard errors of reach curves that were measured on the same trials."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Moments:
    """A summary of `curves[trial, list, rank]`. A shorter list repeats its last figure."""

    trials: int
    sums: np.ndarray  # [list, rank]
    products: np.ndarray  # [list, list, rank], of the deviations from the means

    @classmethod
    def of(cls, curves: np.ndarray, repeats: np.ndarray | None = None) -> Moments:
        """With `repeats`, each row of `curves` stands for that many trials."""
        trials = len(curves) if repeats is None else int(repeats.sum())
        sums = curves.sum(axis=0) if repeats is None else np.tensordot(repeats, curves, 1)
        deviations = curves - sums / trials
        weighted = deviations if repeats is None else deviations * repeats[:, None, None]
        return cls(trials, sums, np.einsum("tar,tbr->abr", weighted, deviations))

    def __add__(self, other: Moments) -> Moments:
        """Pool two summaries (Chan, Golub and LeVeque 1979)."""
        trials, shift = self.trials + other.trials, other.means - self.means
        between = shift[:, None] * shift[None, :] * (self.trials * other.trials / trials)
        return Moments(trials, self.sums + other.sums, self.products + other.products + between)

    @property
    def means(self) -> np.ndarray:
        return self.sums / self.trials

    def stderrs(self, row: int) -> np.ndarray:
        return self._stderrs(self.products[row, row])

    def difference(self, row: int, other: int) -> tuple[np.ndarray, np.ndarray]:
        """Return one list's curve minus another's, and its paired standard error."""
        products = self.products
        squares = products[row, row] + products[other, other] - 2 * products[row, other]
        return self.means[row] - self.means[other], self._stderrs(np.maximum(squares, 0))

    def _stderrs(self, squares: np.ndarray) -> np.ndarray:
        if self.trials < 2:
            return np.full_like(squares, np.nan)
        return np.sqrt(squares / (self.trials - 1) / self.trials)
