"""Running trials until a spread is known well enough: the one stopping rule.

The variance of the trials says nothing of a rare, large cascade that they all missed. With 95%
confidence its chance is under 3 / trials. So trials go on until their interval is narrow, and also
until an event of that chance could not move the mean by more than the same margin.
"""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.transfer import upload
from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.interval import Z95
from imax_spark.diffusion.kernels.draws import stream_key
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.moments import Moments
from imax_spark.diffusion.rare_cascades import ReverseCheck
from imax_spark.diffusion.tally import Tally
from imax_spark.graph.graph import Graph
from imax_spark.log import log

FEWEST_TRIALS = 1_000
MOST_TRIALS = 100_000
PRECISION = 0.005
_LARGEST_ROUND = 1_000_000
_QUIET_SECONDS = 5


@dataclass(frozen=True)
class Experiment:
    """Lists of seeds to try on the same trials. Trials of different purposes are independent."""

    graph: Graph
    model: Model
    goal: Goal
    scratch: Scratch
    lists: list[list[int]]
    random_seed: int
    purpose: str = "estimate"
    count_reach: bool = False
    every_rank: bool = False  # keep each trial's whole curve, and its figure for each group
    check: Callable[[int], ReverseCheck | None] = lambda row: None  # of the list in `row`

    @property
    def stream(self) -> np.uint64:
        return stream_key(self.random_seed, self.purpose)


class Cascades(ABC):
    """A way to run the trials of an experiment."""

    method = "cascades"
    fewest, most = FEWEST_TRIALS, MOST_TRIALS

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.counting = experiment.goal.counting(experiment.lists, experiment.every_rank)
        self.reachable = cache(self._reachable)
        self._counts: DataFrame | None = None

    @abstractmethod
    def run(self, first: int, count: int, deadline: float) -> Tally:
        """Run `count` trials from `first`; fewer, but some, if the clock passes `deadline`."""

    @abstractmethod
    def _reachable(self, row: int) -> float:
        """Return a bound on what the list in `row` can add in any trial."""

    @property
    def is_certain(self) -> bool:
        """Whether no pair is left to chance, so that every trial is the same."""
        return False

    def bounds_on_a_miss(self, row: int, most: float, with_seeds: float) -> Iterator[float]:
        """Yield bounds on what a cascade that was missed would add, the cheapest bound first.

        By the trials so far the spread is at `most` this, and `with_seeds` counts the seeds too.
        """
        yield self.experiment.goal.total_value - with_seeds
        check = self.experiment.check(row)
        if check and check.least_spread <= most:
            yield check.largest_gain
        yield 0 if self.is_certain else self.reachable(row) - with_seeds

    def sums_by_step(self, trials: int) -> np.ndarray | None:
        """Return what the first list adds at each step in so many trials, if that can be told."""
        return None

    def sums_by_time(self, trials: int, seconds: float) -> tuple[np.ndarray, np.ndarray] | None:
        """As `sums_by_step`, for spans of time up to `seconds`. Return their ends too."""
        return None

    def reach_counts(self) -> DataFrame:
        """Return (id, already, added): in how many trials so far the first list met each vertex."""
        assert self._counts is not None
        return self._counts

    def _add_counts(self, counts: DataFrame | pa.Table) -> None:
        """Add rows (id, already, added) to `reach_counts`."""
        scratch = self.experiment.scratch
        with scratch.scope() as temporary:
            if isinstance(counts, pa.Table):
                counts = upload(temporary, counts, "id long, already long, added long")
            counts = counts if self._counts is None else counts.union(self._counts)
            sums = (F.sum(name).alias(name) for name in ("already", "added"))
            self._counts = scratch.replace(self._counts, counts.groupBy("id").agg(*sums))


class Estimate(NamedTuple):
    cascades: Cascades
    tally: Tally
    converged: bool

    @property
    def moments(self) -> Moments:
        return self.tally.moments


def estimate(
    cascades: Cascades,
    trials: int | None = None,
    seconds: float | None = None,
    judged: int = 1,
    precision: Callable[[Moments], float] = lambda moments: PRECISION,
) -> Estimate:
    """Run `trials` trials, or enough to know the first `judged` lists within `precision`."""
    started = time.time()
    deadline = started + (math.inf if seconds is None else seconds)
    tally = cascades.run(0, min(trials or cascades.fewest, cascades.fewest), deadline)
    while True:
        done = aim = tally.trials
        needed = 0.0
        if trials is None or done >= trials or time.time() > deadline:
            share = precision(tally.moments)
            needed = max(_trials_needed(cascades, tally, row, share) for row in range(judged))
        if trials is not None:
            aim = trials
        elif needed > done:  # overshoot a little, since another round costs more than a few trials
            aim = int(min(max(1.1 * needed, 1.25 * done), 20 * done, cascades.most))
        if done >= aim or time.time() > deadline:
            return Estimate(cascades, tally, bool(0 < needed <= done))
        if time.time() - started > _QUIET_SECONDS:
            log.info("  %s trials done, about %s left", f"{done:,}", f"{aim - done:,}")
        # The clock is read a few hundred times in a round, so under a limit rounds grow slowly.
        largest = min(_LARGEST_ROUND, done * (100 if seconds is None else 4))
        tally = Tally.total([tally, cascades.run(done, min(aim - done, largest), deadline)])


def _trials_needed(cascades: Cascades, tally: Tally, row: int, precision: float) -> float:
    done, mean, stderr = tally.trials, tally.moments.means[row, -1], tally.moments.stderrs(row)[-1]
    if math.isnan(stderr):
        return math.inf
    with_seeds = cascades.counting.with_seeds(tally, row)
    rounding = 1e-12 * with_seeds
    margin = precision * max(mean, rounding, 1e-100)
    by_variance = done * (Z95 * stderr / margin) ** 2 if stderr > rounding else 0
    if by_variance > done:
        return by_variance
    by_a_miss = math.inf
    for bound in cascades.bounds_on_a_miss(row, mean + margin, with_seeds):
        by_a_miss = min(by_a_miss, 3 * bound / margin if bound > rounding else 0)
        if by_a_miss <= done:
            break
    # A rare failure, in turn, could take away all that the seeds bring in.
    by_a_failure = 0 if done >= 3 / precision or cascades.is_certain else 3 / precision
    return max(by_a_miss, by_a_failure, 1)
