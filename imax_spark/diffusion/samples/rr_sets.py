"""A collection of reverse reachable sets."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from imax_spark.compiled import compiled
from imax_spark.diffusion.kernels.levels import place_of

_MEMBER_BYTES = 12  # itself, and its two entries in the finalists' index
_SET_BYTES = 24


class TooManySamples(Exception):
    def __init__(self, needed: float) -> None:
        self.needed = needed  # bytes


def _no_vertices() -> np.ndarray:
    return np.zeros(0, np.uint32)


@dataclass(frozen=True)
class RRSets:
    """Only the sampler that drew them knows what number it gives a vertex."""

    drawn: int
    visits: int = 0  # the work that drawing them took
    members: np.ndarray = field(default_factory=_no_vertices)  # each set starts with its root
    sizes: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))
    # Of a set that met a sentinel only the root is kept; of one that met someone reached, nothing.
    stopped_roots: np.ndarray = field(default_factory=_no_vertices)

    @classmethod
    def join(cls, parts: list[RRSets]) -> RRSets:
        parts = [cls(0), *parts]
        return cls(
            sum(part.drawn for part in parts),
            sum(part.visits for part in parts),
            np.concatenate([part.members for part in parts]),
            np.concatenate([part.sizes for part in parts]),
            np.concatenate([part.stopped_roots for part in parts]),
        )

    @property
    def stopped(self) -> int:
        return len(self.stopped_roots)

    @property
    def member_count(self) -> int:
        return len(self.members)

    @cached_property
    def offsets(self) -> np.ndarray:
        offsets = np.zeros(len(self.sizes) + 1, np.int64)
        np.cumsum(self.sizes, out=offsets[1:])
        return offsets

    @property
    def roots(self) -> np.ndarray:
        return self.members[self.offsets[:-1]]

    def stopping(self, met: np.ndarray) -> RRSets:
        """Return the sets as they would have been drawn, had those `met` held a sentinel."""
        members = self.members[np.repeat(~met, self.sizes)]
        stopped = np.concatenate([self.stopped_roots, self.roots[met]])
        # What finding a sentinel takes is not known yet, so count the visits that remain.
        return RRSets(self.drawn, len(members) + self.drawn, members, self.sizes[~met], stopped)

    def narrowed_to(self, numbers: np.ndarray) -> RRSets:
        """Keep the sets that hold any of these sorted vertices, with only those and the root."""
        members, sizes = _narrow(self.members, self.sizes, numbers.astype(np.int64))
        return replace(self, members=members, sizes=sizes)

    def bytes_for(self, count: float) -> float:
        """Return the memory that selecting on `count` sets like these takes."""
        member_bytes = _MEMBER_BYTES - 4 + self.members.itemsize
        size = member_bytes * len(self.members) + _SET_BYTES * len(self.sizes) + 4 * self.stopped
        return size * count / max(self.drawn, 1)


@compiled
def _narrow(
    members: np.ndarray, sizes: np.ndarray, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    kept, kept_sizes = np.empty_like(members), np.empty_like(sizes)
    start = filled = count = 0
    for size in sizes:
        kept[filled], length = members[start], 1
        for member in members[start + 1 : start + size]:
            if place_of(numbers, np.int64(member)) >= 0:
                kept[filled + length] = member
                length += 1
        if length > 1 or place_of(numbers, np.int64(members[start])) >= 0:
            kept_sizes[count] = length
            filled, count = filled + length, count + 1
        start += size
    return kept[:filled].copy(), kept_sizes[:count].copy()
