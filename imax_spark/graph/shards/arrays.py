"""One shard: the pairs of a range of vertices, as flat arrays in compressed sparse row form.

A pair belongs to the shard of its tail, which is its source or, in a backward shard, its target.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.compiled import compiled

PACKED = "word"  # a column of pairs that occur once, each as its tail's 32 bits and its head's
_NARROW_BITS = np.uint64(32)


@dataclass(frozen=True)
class Adjacency:
    """The neighbours of v are `heads[offsets[v]:offsets[v + 1]]`."""

    offsets: np.ndarray
    heads: np.ndarray

    def span(self, vertex: int) -> slice:
        return slice(self.offsets[vertex], self.offsets[vertex + 1])

    def of_tails(self, figures: np.ndarray) -> np.ndarray:
        """Repeat each vertex's figure for each of its pairs."""
        return np.repeat(figures, np.diff(self.offsets))

    def totals(self, figures: np.ndarray) -> np.ndarray:
        """Sum the pairs' figures for each vertex."""
        dtype = np.promote_types(figures.dtype, np.int64)
        totals, has_pairs = np.zeros(len(self.offsets) - 1, dtype), np.diff(self.offsets) > 0
        totals[has_pairs] = np.add.reduceat(figures, self.offsets[:-1][has_pairs], dtype=dtype)
        return totals

    def reversed(self) -> tuple[Adjacency, np.ndarray]:
        """Return the pairs turned round, and for each its place in this adjacency."""
        vertex_count = len(self.offsets) - 1
        tails = self.of_tails(np.arange(vertex_count, dtype=np.int32))
        return adjacency_of(self.heads, tails, vertex_count)


@dataclass(frozen=True)
class Shard:
    """`arrays` holds `keys` (sorted), `degrees` and `offsets` for the vertices.

    For the pairs it holds `heads` (keys, sorted for each vertex) and figures such as `count`.
    """

    arrays: Arrays

    @property
    def keys(self) -> np.ndarray:
        return self.arrays["keys"]

    @property
    def degrees(self) -> np.ndarray:
        """The rows that leave each vertex, whichever way the shard faces."""
        return self.arrays["degrees"]

    @property
    def offsets(self) -> np.ndarray:
        return self.arrays["offsets"]

    @property
    def heads(self) -> np.ndarray:
        return self.arrays["heads"]

    @property
    def pairs(self) -> Adjacency:
        return Adjacency(self.offsets, self.heads)

    @cached_property
    def counts(self) -> np.ndarray:
        if "count" not in self.arrays:
            return np.broadcast_to(np.int64(1), len(self.heads))
        return self.arrays["count"].astype(np.int64)

    @cached_property
    def rows(self) -> np.ndarray:
        """The sum of each vertex's counts."""
        if "count" not in self.arrays:
            return np.diff(self.offsets)
        return _row_counts(self.offsets, self.arrays["count"])

    def head_of_each_row(self) -> np.ndarray:
        """Return the heads, each as often as its pair is repeated."""
        return _repeated(self.heads, self.arrays["count"], self.rows.sum())

    @property
    def mass(self) -> np.ndarray | None:
        return self.arrays.get("mass")

    @property
    def hazard(self) -> np.ndarray | None:
        return self.arrays.get("hazard")


def adjacency_of(
    tails: np.ndarray, heads: np.ndarray, vertex_count: int
) -> tuple[Adjacency, np.ndarray]:
    """Group pairs by tail; also return for each grouped pair its place in the input."""
    offsets = np.append(0, np.cumsum(np.bincount(tails, minlength=vertex_count)))
    origins = _counting_sort(tails, offsets[:-1].copy())
    return Adjacency(offsets, heads[origins]), origins


def assemble(vertices: Arrays, pairs: Arrays, plain: Arrays | None = None) -> Arrays:
    """Return a shard's arrays, from (tail, degree) and (tail, head, figures...) in any order.

    `plain` has further pairs as PACKED, and then `count` is the only figure that there may be.
    """
    by_key = np.argsort(vertices["tail"])
    keys = vertices["tail"][by_key].astype(np.int64)
    tails, heads = narrowed(pairs["tail"]), narrowed(pairs["head"])
    figures = {name: column for name, column in pairs.items() if name not in ("tail", "head")}
    words = plain[PACKED].astype(np.uint64, copy=False) if plain else np.zeros(0, np.uint64)
    # Spark leaves a vertex's pairs in any order, and draws are keyed by their places.
    if tails.dtype == heads.dtype == np.uint32:
        both, figures = _in_order(tails.astype(np.uint64) << _NARROW_BITS | heads, figures, words)
        tails, heads = (both >> _NARROW_BITS).view(np.int64), both.astype(np.uint32)
    else:
        tails = np.append(tails, (words >> _NARROW_BITS).view(np.int64))
        heads = np.append(heads, words.astype(np.uint32))
        order, ones = np.lexsort((heads, tails)), np.ones(len(words), np.uint8)
        tails, heads = tails[order], heads[order]
        figures = {name: np.append(column, ones)[order] for name, column in figures.items()}
    return {
        "keys": keys,
        "degrees": vertices["degree"][by_key].astype(np.int64),
        "offsets": np.append(np.searchsorted(tails, keys), len(tails)),
        "heads": heads,
        **{name: narrowed(column, np.uint8) for name, column in figures.items()},
    }


def _in_order(pairs: np.ndarray, figures: Arrays, plain: np.ndarray) -> tuple[np.ndarray, Arrays]:
    """Sort distinct numbers, and their figures with them. The `plain` ones have a count of 1."""
    if not figures:
        return np.sort(np.append(pairs, plain)), figures
    if list(figures) == ["count"]:  # most are 1, and a plain sort is several times as quick
        counts, ordered = narrowed(figures["count"], np.uint8), np.sort(np.append(pairs, plain))
        repeated = np.flatnonzero(counts != 1)
        repeated = repeated[np.argsort(pairs[repeated])]
        moved = np.ones(len(ordered), counts.dtype)
        moved[np.searchsorted(ordered, pairs[repeated])] = counts[repeated]
        return ordered, {"count": moved}
    order = np.argsort(pairs)
    return pairs[order], {name: column[order] for name, column in figures.items()}


def narrowed(column: np.ndarray, narrow: type[np.unsignedinteger] = np.uint32) -> np.ndarray:
    """Return a column of keys or counts in the `narrow` type, if that holds them all."""
    if column.dtype.kind not in "iu" or column.dtype == np.int32:
        return column
    fits = column.min(initial=0) >= 0 and column.max(initial=0) <= np.iinfo(narrow).max
    return column.astype(narrow, copy=False) if fits else column


@compiled
def _counting_sort(tails: np.ndarray, next_place: np.ndarray) -> np.ndarray:
    origins = np.empty(len(tails), np.int64)
    for pair, tail in enumerate(tails):
        origins[next_place[tail]] = pair
        next_place[tail] += 1
    return origins


# NumPy would first widen the counts, which takes eight bytes for each pair.
@compiled
def _row_counts(offsets: np.ndarray, counts: np.ndarray) -> np.ndarray:
    rows = np.empty(len(offsets) - 1, np.int64)
    for vertex in range(len(rows)):
        rows[vertex] = counts[offsets[vertex] : offsets[vertex + 1]].sum()
    return rows


@compiled
def _repeated(heads: np.ndarray, counts: np.ndarray, total: int) -> np.ndarray:
    repeated, filled = np.empty(total, heads.dtype), 0
    for pair in range(len(heads)):
        for _ in range(counts[pair]):
            repeated[filled] = heads[pair]
            filled += 1
    return repeated
