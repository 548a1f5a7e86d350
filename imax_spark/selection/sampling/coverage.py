"""The spread of a seed set as estimated from the RR sets that it covers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from imax_spark.compiled import compiled
from imax_spark.diffusion.samples.pool import CandidatePool


class Coverage:
    """See `greedy.Objective`. Sentinels must be added first: their sets count from the start."""

    def __init__(self, pool: CandidatePool) -> None:
        self.pool, self.weight = pool, pool.weight
        self.starts, self.holders = _index(pool.members, pool.offsets, len(pool.keys))
        self.reset()

    def reset(self) -> Coverage:
        """Forget all seeds."""
        self.uncovered = np.diff(self.starts)  # for each vertex, its sets that no seed covers
        self.seeds_in = np.zeros(len(self.pool.offsets) - 1, np.int32)  # for each set
        self._seeds: set[int] = set()
        self.reach = self.weight * self.pool.sets.stopped
        return self

    @property
    def spread(self) -> float:
        return self.reach

    def marginal_gains(self) -> np.ndarray:
        return self.reach_gains()

    def marginal_gain(self, vertex: int) -> float:
        return float(self.reach_gains(vertex))

    def reach_gains(self, vertices: np.ndarray | slice | int = slice(None)) -> np.ndarray:
        """Return what vertices add to `reach`, whatever a subclass takes for the spread."""
        return self.uncovered[vertices] * self.weight + self.pool.exact[vertices]

    def refresh(self, scores: np.ndarray) -> bool:
        return False  # the gains are always exact

    def add(self, vertex: int) -> None:
        self.reach += float(self.reach_gains(vertex))
        self._change(vertex, 1)
        self._seeds.add(vertex)

    def remove(self, vertex: int) -> None:
        self._change(vertex, -1)
        self._seeds.remove(vertex)
        self.reach -= float(self.reach_gains(vertex))

    def move_to(self, seeds: Sequence[int]) -> Coverage:
        """Make these the seeds."""
        if 2 * len(seeds) < len(self._seeds):
            self.reset()
        for vertex in sorted(self._seeds.difference(seeds)):
            self.remove(vertex)
        for vertex in sorted(set(seeds) - self._seeds):
            self.add(vertex)
        return self

    def sets_of(self, vertex: int) -> np.ndarray:
        return self.holders[self.starts[vertex] : self.starts[vertex + 1]]

    def sizes_first_covered_by(self, vertex: int) -> np.ndarray:
        """Return the whole sizes of the sets that `vertex` would be the first seed to cover."""
        holders = self.sets_of(vertex)
        return self.pool.sets.sizes[holders[self.seeds_in[holders] == 0]]

    def sizes_covered(self) -> np.ndarray:
        return self.pool.sets.sizes[self.seeds_in > 0]

    def _change(self, vertex: int, step: int) -> None:
        members, offsets = self.pool.members, self.pool.offsets
        _cover(members, offsets, self.sets_of(vertex), step, self.seeds_in, self.uncovered)


@compiled
def _index(members: np.ndarray, offsets: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the sets that hold each vertex, in compressed sparse row form."""
    starts = np.zeros(size + 1, np.int64)
    for vertex in members:
        starts[vertex + np.uint32(1)] += 1
    for vertex in range(size):
        starts[vertex + 1] += starts[vertex]
    holders, places = np.empty(len(members), np.uint32), starts.astype(np.uint64)
    for number in range(len(offsets) - 1):
        for entry in range(np.uint64(offsets[number]), np.uint64(offsets[number + 1])):
            holders[places[members[entry]]] = number
            places[members[entry]] += np.uint64(1)
    return starts, holders


@compiled
def _cover(
    members: np.ndarray,
    offsets: np.ndarray,
    numbers: np.ndarray,
    step: int,
    seeds_in: np.ndarray,
    uncovered: np.ndarray,
) -> None:
    """Put a seed into these sets (step 1) or take it out (-1), and keep `uncovered` true."""
    for number in numbers:
        seeds_in[number] += step
        if seeds_in[number] == max(step, 0):
            for entry in range(np.uint64(offsets[number]), np.uint64(offsets[number + 1])):
                uncovered[members[entry]] -= step
