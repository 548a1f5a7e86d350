"""greedy (Kempe, Kleinberg and Tardos 2003) and celf (Leskovec et al. 2007).

Both judge a vertex by its mean gain over the same sampled cascades, and so return the same seeds.
greedy measures every vertex in every round; celf only those whose last gain could still win.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from imax_spark.diffusion.samples.cascade_gains import CascadeGains
from imax_spark.log import log
from imax_spark.selection.picks import tie_floor
from imax_spark.selection.problem import Problem, Selection
from imax_spark.selection.sampling.greedy import Rules, best_greedy_run

SAMPLES = 1_000
_LOG_EVERY = 10


def greedy(problem: Problem, samples: int = SAMPLES) -> Selection:
    return celf(problem, samples, lazy=False)


def celf(problem: Problem, samples: int = SAMPLES, lazy: bool = True) -> Selection:
    gains, limits = problem.samples.cascade_gains(samples), problem.limits
    target = math.inf if limits.targets is None else limits.targets.combined
    allowed, costs = gains.vertices.allowed, gains.vertices.costs
    rules = Rules.of(problem, gains.keys, allowed, costs, limits.included, target)
    batch = problem.tuning.celf_batch if lazy else len(gains.keys)
    picks, is_met = best_greedy_run(rules, partial(_LazyGains, gains, batch))
    return Selection(rules.by_key(picks), is_the_most=not is_met)


class _LazyGains:
    """See `greedy.Objective`. After a pick, `first_batch` vertices are measured at once."""

    def __init__(self, sample: CascadeGains, first_batch: int) -> None:
        self._sample, self._first_batch, self._batch = sample, first_batch, len(sample.keys)
        self._gains = np.full(len(sample.keys), 2 * sample.vertices.values.sum() + 1)
        self._stale = np.ones(len(sample.keys), bool)
        self._seeds: list[int] = []
        self.spread = 0.0

    def marginal_gains(self) -> np.ndarray:
        return self._gains.copy()

    def marginal_gain(self, vertex: int) -> float:
        return math.inf if self._stale[vertex] else self._gains[vertex]

    def add(self, vertex: int) -> None:
        if self._stale[vertex]:  # a seed that was included, and so never measured
            self._gains[vertex] = self._sample.of(np.array([vertex]), self._seeds)[0]
        self._seeds.append(vertex)
        self.spread += self._gains[vertex]
        self._stale[:], self._batch = True, self._first_batch
        if len(self._seeds) % _LOG_EVERY == 0:
            log.info("  %d seeds so far", len(self._seeds))

    def refresh(self, scores: np.ndarray) -> bool:
        to_beat = tie_floor(scores[~self._stale].max(initial=-np.inf))
        doubtful = np.flatnonzero(self._stale & (scores > -np.inf) & (scores >= to_beat))
        if not len(doubtful):
            return False
        chosen = np.sort(doubtful[np.argsort(-scores[doubtful], kind="stable")[: self._batch]])
        self._gains[chosen], self._stale[chosen] = self._sample.of(chosen, self._seeds), False
        self._batch *= 8
        return True
