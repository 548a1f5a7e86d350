"""Marginal gains as means over one fixed sample of cascades, on the compact graph."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from imax_spark.cluster.tasks.workers import Shared, Workers, split
from imax_spark.diffusion.edge_samplers import edge_sampler, forward_edges, search_until, step_limit
from imax_spark.diffusion.kernels.cascade import new_state, sum_marginal_gains
from imax_spark.diffusion.kernels.draws import stream_key
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.simulator import Simulator
from imax_spark.graph.compact import compact_copy

_VALUE_BITS = 38  # leaves a double 15 bits for the sum over samples


@dataclass(frozen=True)
class _SumOfGains:
    """All that a task needs to sum some candidates' gains over a range of samples."""

    edges: Shared
    goal: Shared  # reached, values, deductions, chances to accept
    model: Model
    stream: np.uint64
    steps: int
    seeds: np.ndarray
    candidates: np.ndarray
    hub: int

    def __call__(self, samples: range) -> np.ndarray:
        edges = edge_sampler(self.edges.arrays)
        reached, values, deductions, chances = self.goal.arrays.values()
        search = search_until(edges, self.model.delays, self.model.deadline)
        if len(deductions) and len(chances):  # a seed who declines does not count if reached later
            values = values.copy()
            values[self.seeds] = 0
        return sum_marginal_gains(
            edges, new_state(edges), self.stream, samples.start, len(samples),
            search.ticks if search else self.steps,
            np.concatenate([reached, self.seeds]), self.candidates, self.hub, values, len(reached),
            deductions, chances, search,
        )  # fmt: skip


class CascadeGains:
    """A vertex is its place in `keys`."""

    def __init__(self, simulator: Simulator, count: int) -> None:
        graph, model, goal = simulator.graph, simulator.model, simulator.goal
        self.keys, self._degrees = compact_copy(graph).keys, compact_copy(graph).degrees
        self.vertices, self._count = goal.campaign.arrays, count
        # Whole numbers add up the same in any order, so the cores cannot change a seed.
        self._unit = 2.0 ** (math.ceil(math.log2(self.vertices.values.sum() or 1)) - _VALUE_BITS)
        whole, reached = np.rint(self.vertices.values / self._unit), self.vertices.reached
        figures = {"reached": reached, "values": whole, "deductions": goal.deductions(whole)}
        figures["chances"] = self.vertices.acceptance
        self._shared = forward_edges(graph, model), Shared(figures)
        self._model = model
        self._draws = stream_key(simulator.random_seed, "greedy"), step_limit(graph, model)
        self._workers = Workers(graph.scratch)

    def of(self, candidates: np.ndarray, seeds: list[int]) -> np.ndarray:
        """Return what each candidate adds to the seeds."""
        jobs, sums = split(range(self._count), self._workers.tasks), []
        parts = 1 + 8 * len(candidates) * len(jobs) // self._workers.result_budget
        for part in split(candidates.astype(np.uint32), parts):
            hub = int(part[self._degrees[part].argmax()])
            task = _SumOfGains(
                *self._shared, self._model, *self._draws, np.array(seeds, np.uint32), part, hub
            )
            sums.append(np.sum(self._workers.map(task, jobs, *self._shared), axis=0))
        return np.concatenate(sums) * self._unit / self._count
