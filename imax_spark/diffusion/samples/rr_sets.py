"""A collection of reverse reachable sets, or RR sets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from imax_spark.compiled import compiled
from imax_spark.diffusion.kernels.draws import draw

_INDEX_BYTES = 8  # for each member: its two entries in the candidate pool's index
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
    # Of a set with a sentinel only the root is kept; of one with someone reached, nothing.
    stopped_roots: np.ndarray = field(default_factory=_no_vertices)
    sentinels: Sequence[int] = ()  # keys of seeds that are certain, at which a set stops
    # Where seeds may decline, a set lacks those who would. Its root may be one, and stands here.
    listed_roots: np.ndarray | None = None

    @classmethod
    def join(cls, parts: list[RRSets], sentinels: Sequence[int] = ()) -> RRSets:
        parts = [cls(0), *parts]
        is_listed = any(part.listed_roots is not None for part in parts)
        return cls(
            sum(part.drawn for part in parts),
            sum(part.visits for part in parts),
            np.concatenate([part.members for part in parts]),
            np.concatenate([part.sizes for part in parts]),
            np.concatenate([part.stopped_roots for part in parts]),
            sentinels,
            np.concatenate([part.roots for part in parts]) if is_listed else None,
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
        return self.members[self.offsets[:-1]] if self.listed_roots is None else self.listed_roots

    def stopping(self, covered: np.ndarray, sentinels: Sequence[int]) -> RRSets:
        """Return the sets as they would have been drawn with sentinels that cover those marked."""
        members, sizes = self.members[np.repeat(~covered, self.sizes)], self.sizes[~covered]
        stopped = np.concatenate([self.stopped_roots, self.roots[covered]])
        # What finding a sentinel takes is not known yet, so count the visits that remain.
        visits = len(members) + self.drawn
        roots = None if self.listed_roots is None else self.listed_roots[~covered]
        return RRSets(self.drawn, visits, members, sizes, stopped, sentinels, roots)

    def restricted_to(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Replace each member by its place in `numbers`, or drop it; also return the offsets."""
        return _restrict(self.members, self.offsets, numbers.astype(np.int64))

    def narrowed_to(self, numbers: np.ndarray) -> RRSets:
        """Keep the sets that hold any of these vertices, with only those and the root."""
        places, offsets = self.restricted_to(numbers)
        sizes, roots = np.diff(offsets), self.roots
        listed = None if self.listed_roots is None else roots[sizes > 0]
        lost_root = (sizes > 0) & ~np.isin(roots, numbers) & (listed is None)
        members = numbers[places].astype(roots.dtype)
        members = np.insert(members, offsets[:-1][lost_root], roots[lost_root])
        sizes = (sizes + lost_root)[sizes > 0].astype(np.int32)
        return replace(self, members=members, sizes=sizes, listed_roots=listed)

    def bytes_for(self, count: float) -> float:
        """Return the memory that selecting on `count` sets like these takes."""
        member_bytes = _INDEX_BYTES + self.members.itemsize
        size = member_bytes * len(self.members) + _SET_BYTES * len(self.sizes) + 4 * self.stopped
        return size * count / max(self.drawn, 1)

    def count_in_bytes(self, size: float) -> float:
        """Return how many sets like these so much memory holds."""
        return size / max(self.bytes_for(1), 1e-9)

    def count_in_visits(self, visits: float) -> float:
        """Return how many sets like these so many visits draw."""
        return visits * self.drawn / max(self.visits, 1)


@compiled
def _restrict(
    members: np.ndarray, offsets: np.ndarray, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    size = 8
    while size < 4 * len(numbers):
        size *= 2
    table, mask, one = np.full(size, -1, np.int32), np.uint64(size - 1), np.uint64(1)
    for place, number in enumerate(numbers):
        slot = draw(np.uint64(number), 0) & mask
        while table[slot] >= 0:
            slot = (slot + one) & mask
        table[slot] = place

    kept, ends, filled = np.empty(len(members), np.uint32), np.zeros(len(offsets), np.int64), 0
    for which in range(len(offsets) - 1):
        for number in members[offsets[which] : offsets[which + 1]]:
            slot = draw(np.uint64(number), 0) & mask
            while table[slot] >= 0 and numbers[table[slot]] != number:
                slot = (slot + one) & mask
            kept[filled] = table[slot]
            filled += table[slot] >= 0
        ends[which + 1] = filled
    return kept[:filled], ends
