"""greedy (Kempe, Kleinberg and Tardos 2003) and celf (Leskovec et al. 2007).

Both judge a vertex by its mean gain over the same sampled cascades, and so return the same seeds.
greedy measures every vertex in every round; celf only those whose last gain could still win.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from imax_spark.cluster.tasks.workers import Shared, Workers, split
from imax_spark.diffusion.kernels.cascade import new_workspace, sum_marginal_gains
from imax_spark.diffusion.kernels.draws import stream_key
from imax_spark.diffusion.slots import as_slots, forward_slots, step_limit
from imax_spark.log import log
from imax_spark.selection.picks import tie_floor
from imax_spark.selection.problem import Problem, Selection
from imax_spark.selection.sampling.greedy import Rules, best_greedy_run, meets_target

SAMPLES = 1_000
_FIRST_BATCH = 128  # a Spark job for each vertex would cost far more than measuring a few in vain
_VALUE_BITS = 38
_LOG_EVERY = 10


def greedy(problem: Problem, samples: int = SAMPLES) -> Selection:
    return _select(problem, lambda: _SampledGains(problem, samples, lazy=False))


def celf(problem: Problem, samples: int = SAMPLES) -> Selection:
    return _select(problem, lambda: _SampledGains(problem, samples, lazy=True))


def _select(problem: Problem, start: Callable[[], _SampledGains]) -> Selection:
    rules = Rules.of(problem, problem.compact.keys, problem.roles.allowed, problem.roles.costs)
    target = math.inf if problem.targets is None else problem.targets.target
    objectives: list[_SampledGains] = []

    def start_and_keep() -> _SampledGains:
        objectives.append(start())
        return objectives[-1]

    picks = best_greedy_run(rules, start_and_keep, rules.places(problem.campaign.included), target)
    is_the_most = not any(meets_target(objective, target) for objective in objectives)
    return Selection(rules.by_key(picks), is_the_most=is_the_most)


@dataclass(frozen=True)
class _Measure:
    """All that a task needs to sum some candidates' gains over a range of samples."""

    slots: Shared
    roles: Shared  # reached, values, deductions
    stream: np.uint64
    steps: int
    seeds: np.ndarray
    candidates: np.ndarray
    hub: int

    def __call__(self, samples: range) -> np.ndarray:
        slots, (reached, values, deductions) = (
            as_slots(self.slots.arrays),
            self.roles.arrays.values(),
        )
        return sum_marginal_gains(
            slots, new_workspace(slots), self.stream, samples.start, len(samples), self.steps,
            np.concatenate([reached, self.seeds]), self.candidates, self.hub, values, len(reached),
            deductions,
        )  # fmt: skip


class _SampledGains:
    """See `greedy.Objective`."""

    def __init__(self, problem: Problem, samples: int, lazy: bool) -> None:
        self._problem, self._lazy = problem, lazy
        self._samples = range(samples)
        values = problem.roles.values
        # Whole numbers add up the same in any order, so the cores cannot change a seed.
        self._unit = 2.0 ** (math.ceil(math.log2(values.sum() or 1)) - _VALUE_BITS)
        whole = np.rint(values / self._unit)
        deductions = problem.simulator.goal.deductions(whole)
        self._roles = Shared(
            {"reached": problem.roles.reached, "values": whole, "deductions": deductions}
        )
        self._workers = Workers(problem.graph.scratch)
        self._gains = np.full(len(values), 2 * values.sum() + 1)
        self._stale = np.ones(len(values), bool)
        self._seeds: list[int] = []
        self._batch = len(values)
        self.spread = 0.0

    def marginal_gains(self) -> np.ndarray:
        return self._gains.copy()

    def marginal_gain(self, vertex: int) -> float:
        return math.inf if self._stale[vertex] else self._gains[vertex]

    def add(self, vertex: int) -> None:
        if self._stale[vertex]:  # a seed that was included, and so never measured
            self._gains[vertex] = self._measure(np.array([vertex], np.uint32))[0]
        self._seeds.append(vertex)
        self.spread += self._gains[vertex]
        self._stale[:] = True
        self._batch = _FIRST_BATCH if self._lazy else len(self._stale)
        if len(self._seeds) % _LOG_EVERY == 0:
            log.info("  %d seeds so far", len(self._seeds))

    def refresh(self, scores: np.ndarray) -> bool:
        best_known = scores[~self._stale].max(initial=-np.inf)
        doubtful = np.flatnonzero(
            self._stale & (scores > -np.inf) & (scores >= tie_floor(best_known))
        )
        if not len(doubtful):
            return False
        chosen = np.sort(doubtful[np.argsort(-scores[doubtful], kind="stable")[: self._batch]])
        for part in split(chosen, 1 + 8 * len(chosen) * self._tasks // self._workers.result_room):
            self._gains[part] = self._measure(np.asarray(part, np.uint32))
        self._stale[chosen] = False
        self._batch *= 8
        return True

    @property
    def _tasks(self) -> int:
        return min(self._workers.tasks, len(self._samples))

    def _measure(self, candidates: np.ndarray) -> np.ndarray:
        problem = self._problem
        measure = _Measure(
            forward_slots(problem.graph, problem.model),
            self._roles,
            stream_key(problem.random_seed, "greedy"),
            step_limit(problem.graph, problem.model),
            np.array(self._seeds, np.uint32),
            candidates,
            int(candidates[problem.compact.degrees[candidates].argmax()]),
        )
        jobs = split(self._samples, self._tasks)
        sums = self._workers.map(measure, jobs, measure.slots, self._roles)
        return np.sum(sums, axis=0) * self._unit / len(self._samples)
