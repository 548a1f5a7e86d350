"""How much of the targets of every group a seed set meets, as estimated from RR sets."""

from __future__ import annotations

import numpy as np

from imax_spark.compiled import compiled
from imax_spark.diffusion.samples.pool import CandidatePool
from imax_spark.diffusion.samples.sampler import Sampler
from imax_spark.selection.planning.targets import Targets
from imax_spark.selection.sampling.coverage import Coverage

_TIE_BREAK = 1e-6  # of two who meet the targets equally, prefer the one who reaches more
_ROUNDING = 1e-12  # of all targets: a smaller gain is an error of the sums


class GroupCoverage(Coverage):
    """A set counts for the group of its root. `spread` is how much of the targets is met."""

    def __init__(self, pool: CandidatePool, sampler: Sampler, targets: Targets) -> None:
        scales, sets = sampler.root_scales, pool.sets
        assert scales is not None and pool.groups is not None
        self.weights = pool.weight / scales
        self.targets = targets.eased(self.weights)
        self._set_groups = sampler.look_up(sets.roots, "group").astype(np.int32)
        stopped = np.bincount(sampler.look_up(sets.stopped_roots, "group"), minlength=len(scales))
        self._from_the_start = stopped * self.weights
        self._groups, self._exact = pool.groups, pool.exact / scales[pool.groups]
        self._uncovered = np.zeros((len(pool.keys), len(scales)), np.int32)
        self._total_gains = self._exact.copy()
        self.pool = pool
        self._count(np.arange(len(self._set_groups), dtype=np.uint32), 1)
        self._at_first = self._uncovered, self._total_gains
        vertices, self._groups_reached = map(np.ascontiguousarray, np.nonzero(self._uncovered))
        self._group_starts = np.searchsorted(vertices, np.arange(len(pool.keys) + 1))
        super().__init__(pool)

    def reset(self) -> Coverage:
        self._uncovered, self._total_gains = (array.copy() for array in self._at_first)
        self._by_group = self._from_the_start.copy()
        return super().reset()

    @property
    def spread(self) -> float:
        return self.targets.met_by(self._by_group)

    def marginal_gains(self) -> np.ndarray:
        return self._gains(np.arange(len(self._exact)))

    def marginal_gain(self, vertex: int) -> float:
        return self._gains(np.array([vertex]))[0]

    def add(self, vertex: int) -> None:
        self._by_group += self._gains_by_group(vertex)
        super().add(vertex)

    def remove(self, vertex: int) -> None:
        super().remove(vertex)
        self._by_group -= self._gains_by_group(vertex)

    def _gains(self, vertices: np.ndarray) -> np.ndarray:
        return _capped_gains(
            vertices, self._group_starts, self._groups_reached, self._uncovered, self.weights,
            self._exact, self._groups, self._total_gains,
            self.targets.each - self._by_group, self.targets.total - self._by_group.sum(),
            _ROUNDING * self.targets.combined,
        )  # fmt: skip

    def _gains_by_group(self, vertex: int) -> np.ndarray:
        gains = self._uncovered[vertex] * self.weights
        gains[self._groups[vertex]] += self._exact[vertex]
        return gains

    def _change(self, vertex: int, step: int) -> None:
        super()._change(vertex, step)
        sets = self.sets_of(vertex)
        self._count(sets[self.seeds_in[sets] == max(step, 0)], -step)

    def _count(self, sets: np.ndarray, step: int) -> None:
        _count_by_group(
            self.pool.members, self.pool.offsets, sets, self._set_groups, step,
            self.weights, self._uncovered, self._total_gains,
        )  # fmt: skip


@compiled
def _count_by_group(
    members: np.ndarray,
    offsets: np.ndarray,
    sets: np.ndarray,
    groups: np.ndarray,
    step: int,
    weights: np.ndarray,
    counts: np.ndarray,
    total_gains: np.ndarray,
) -> None:
    for number in sets:
        for vertex in members[offsets[number] : offsets[number + 1]]:
            counts[vertex, groups[number]] += step
            total_gains[vertex] += step * weights[groups[number]]


@compiled
def _capped_gains(
    vertices: np.ndarray,
    starts: np.ndarray,
    groups: np.ndarray,
    counts: np.ndarray,
    weights: np.ndarray,
    exact: np.ndarray,
    own_groups: np.ndarray,
    total_gains: np.ndarray,
    lacking: np.ndarray,
    total_lacking: float,
    rounding: float,
) -> np.ndarray:
    """Return how much of what is lacking each vertex would add.

    Vertex v reaches only `groups[starts[v]:starts[v + 1]]`. Its exact group it may also lower.
    """
    gains, short_groups = np.zeros(len(vertices)), np.nonzero(lacking > 0)[0].copy()
    for place, vertex in enumerate(vertices):
        home = own_groups[vertex]
        at_home = counts[vertex, home] * weights[home] + exact[vertex]
        gain = min(at_home, lacking[home]) - min(lacking[home], 0)
        gain += min(total_gains[vertex], total_lacking) - min(total_lacking, 0)
        reached = groups[starts[vertex] : starts[vertex + 1]]
        for group in reached if len(reached) < len(short_groups) else short_groups:
            if lacking[group] > 0 and group != home:
                gain += min(counts[vertex, group] * weights[group], lacking[group])
        if abs(gain) > rounding:
            gains[place] = gain + _TIE_BREAK * total_gains[vertex] * (gain > 0)
    return gains
