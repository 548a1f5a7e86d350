"""What tim, imm and opim share: the terms of their bounds, and the check that the samples fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

from imax_spark.cluster.memory import format_bytes
from imax_spark.diffusion.samples.rr_sets import RRSets, TooManySamples
from imax_spark.errors import InputError
from imax_spark.log import log
from imax_spark.selection.problem import Problem
from imax_spark.selection.proof.bounds import allowed_failure
from imax_spark.selection.sampling.greedy import GREEDY_RATIO
from imax_spark.selection.sampling.max_cover import empty_cover, max_cover

EPSILON = 0.1
FEWEST_SETS = 10_000  # so that a tiny graph gets the plain right answer
_MARGIN = 1.5  # of an advised epsilon, since it rests on a small pilot
_PILOT_SETS = 100_000  # drawn in a moment, and enough to tell the optimum roughly


def sets_for_greedy(log_choices: float, log_failure: float) -> float:
    """Return 2((1 - 1/e)α + β)², from IMM's λ* (Tang, Shi and Xiao 2015, equation 6).

    Times n / (ε² · OPT), it is the number of sets on which greedy keeps its guarantee.
    """
    alpha, beta = math.sqrt(log_failure), math.sqrt(GREEDY_RATIO * (log_choices + log_failure))
    return 2 * (GREEDY_RATIO * alpha + beta) ** 2


class SampleSizes:
    """Sample sizes are stated as the papers state them: in sets from uniformly drawn roots."""

    def __init__(self, problem: Problem, epsilon: float) -> None:
        self._problem, self._sampler = problem, problem.sampler
        self.epsilon = epsilon
        self.total = problem.sampler.total
        self.log_failure = -math.log(allowed_failure(problem))
        limits, n = problem.limits, problem.limits.candidate_count
        self.k, surely, one_vertex = self._sampler.extremes(limits.k, limits.budget)
        if limits.targets:  # a pilot tells how many seeds the target takes
            seeds, spread = self._pilot[1:]
            self.k, surely = max(len(seeds), 1), spread / 2
        elif limits.included or not problem.goal.is_monotone:
            surely = 0  # those who are worth most may not fit the limits, or not count
        if limits.budget is None and not limits.targets:
            self.log_choices = _log_binomial(n, self.k)
        else:  # any set of up to that many seeds may be the best
            self.log_choices = math.log(self.k) + _log_binomial(n, min(self.k, n // 2))
        # Under the value of one vertex, epsilon counts as a share of that value.
        self.least_optimum = max(surely, one_vertex)

    def drawn(self, uniform_sets: float) -> int:
        """Return how many of our sets give an estimate at least as precise."""
        share = self._sampler.sampled / self.total if self.total else 0
        return max(math.ceil(uniform_sets * share), FEWEST_SETS)

    def extend(self, sets: RRSets | None, uniform_sets: float, purpose: str) -> RRSets:
        log.info("  drawing %s sets", f"{self.drawn(uniform_sets):,}")
        included = self._problem.limits.included
        return self._sampler.extend(sets, self.drawn(uniform_sets), purpose, included)

    @contextmanager
    def within_memory(self, planned: Callable[[float, float], float]) -> Iterator[None]:
        """Refuse at once a run that would need `planned(epsilon, optimum)` sets, if too many."""
        try:
            self._check_plan(planned)
            yield
        except TooManySamples as error:
            excess = error.needed / self._sampler.memory_budget
            fitting = self.epsilon * math.sqrt(2 * _MARGIN * excess)
            raise self._refusal(error.needed, fitting) from None

    @cached_property
    def _pilot(self) -> tuple[RRSets, list[int], float]:
        """Return a few sets, greedy's seeds on them, and what those reach on other sets."""
        problem = self._problem
        pilot, check = (
            self._sampler.probe(purpose, _PILOT_SETS, problem.limits.included)
            for purpose in ("pilot", "pilot check")
        )
        seeds = max_cover(problem, pilot).seeds
        held_out = empty_cover(problem, check, seeds)
        return pilot, seeds, held_out.coverage.move_to(held_out.rules.places(seeds)).reach

    def _check_plan(self, planned: Callable[[float, float], float]) -> None:
        budget, (pilot, _, spread) = self._sampler.memory_budget, self._pilot
        optimum = max(spread, self.least_optimum)

        def needed(epsilon: float) -> float:
            return pilot.bytes_for(self.drawn(planned(epsilon, optimum)))

        if needed(self.epsilon) > budget:
            steps = (step / 100 for step in range(1, 100))
            fitting = (epsilon for epsilon in steps if _MARGIN * needed(epsilon) <= budget)
            raise self._refusal(needed(self.epsilon), next(fitting, 1))

    def _refusal(self, needed: float, epsilon: float) -> InputError:
        epsilon = math.ceil(100 * epsilon - 1e-9) / 100
        fix = (
            f"Use --epsilon {epsilon:g}, which should fit, or"
            if epsilon < GREEDY_RATIO
            else "No useful --epsilon would fit: use"
        )
        return InputError(
            f"At --epsilon {self.epsilon:g} the samples would take about {format_bytes(needed)}, "
            f"and the driver has {format_bytes(self._sampler.memory_budget)} for them (see "
            f"--memory-limit). {fix} --algorithm best, which needs far less."
        )


def _log_binomial(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
