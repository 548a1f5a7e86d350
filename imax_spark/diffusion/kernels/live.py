"""Which edges of a vertex are live in a trial: the one place where the models differ.

A trial's key fixes a whole live-edge graph (Kempe, Kleinberg and Tardos 2003), of which a kernel
sees only the vertices that it asks about. Gaps between live edges are drawn from a geometric
distribution, so the cost follows the live edges (SUBSIM: Guo, Wang, Wei and Chen 2020).

Indices are cast to unsigned in hot loops, which spares numba's test for negative ones.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from imax_spark.compiled import inlined
from imax_spark.diffusion.kernels.draws import LONG_GAP, draw, exponential, gap_from, uniform

ONE_P = 0  # every edge has one chance, whose scale is scales[0] and whose table is `gaps`
VERTEX_P = 1  # all edges of vertex v have one chance, whose scale is scales[v]
EDGE_P = 2  # edge s has chance highs[s] and scale scales[s], falling along the vertex's edges
THRESHOLD_FORWARD = 3  # edge s is live if its head's one uniform draw lies in [lows[s], highs[s])
THRESHOLD_REVERSE = 4  # the edge whose [lows[s], highs[s]) holds the vertex's own draw is live

BATCH = 128  # the most vertices for one call of `live_heads_of_all`


class EdgeSampler(NamedTuple):
    """A graph's edges as tries. The scale of a chance q is -1 / log(1 - q)."""

    kind: int
    offsets: np.ndarray
    heads: np.ndarray
    scales: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    gaps: np.ndarray


@inlined
def live_heads(
    edges: EdgeSampler, key: np.uint64, vertex: int, buffer: np.ndarray, size: int
) -> int:
    """Append the heads of the vertex's live edges to `buffer[:size]`; return the new size."""
    start, end = edges.offsets[vertex], edges.offsets[vertex + np.uint32(1)]
    if edges.kind == ONE_P:
        return _with_one_p(
            edges, key, gap_from(edges.gaps, draw(key, start)), start, end, buffer, size
        )
    if edges.kind == VERTEX_P:
        return _with_vertex_p(edges, key, edges.scales[vertex], start, end, buffer, size)
    if edges.kind == EDGE_P:
        return _with_edge_p(edges, key, start, end, buffer, size)
    if edges.kind == THRESHOLD_REVERSE:
        return _by_threshold(edges, uniform(draw(key, vertex)), start, end, buffer, size)
    for edge in range(np.uint64(start), np.uint64(end)):
        point = uniform(draw(key, edges.heads[edge]))
        buffer[np.uint64(size)] = edges.heads[edge]
        size += (edges.lows[edge] <= point) & (point < edges.highs[edge])
    return size


@inlined
def live_heads_of_all(
    edges: EdgeSampler,
    key: np.uint64,
    queue: np.ndarray,
    first: int,
    last: int,
    buffer: np.ndarray,
    pending: np.ndarray,
) -> int:
    """Fill `buffer` as `live_heads` would for each of `queue[first:last]`; return the size."""
    size, places = 0, range(np.uint64(first), np.uint64(last))
    if edges.kind != ONE_P:
        for place in places:
            size = live_heads(edges, key, queue[place], buffer, size)
        return size
    # Most vertices have no live edge. Sifting those out without a branch halves the time.
    count, one, two, three = np.uint64(0), np.uint64(1), np.uint64(2), np.uint64(3)
    for place in places:
        vertex = queue[place]
        start, end = edges.offsets[vertex], edges.offsets[vertex + np.uint32(1)]
        gap = gap_from(edges.gaps, draw(key, start))
        pending[count], pending[count + one], pending[count + two] = gap, start, end
        count += three * np.uint64(start + gap < end)
    at = np.uint64(0)
    while at < count:
        size = _with_one_p(
            edges, key, pending[at], pending[at + one], pending[at + two], buffer, size
        )
        at += three
    return size


@inlined
def some_live_heads(
    edges: EdgeSampler, key: np.uint64, vertex: int, point: float, buffer: np.ndarray
) -> int:
    """Fill `buffer` as `live_heads` would, given that a edge is live; return the size.

    `point` is uniform below the chance that any edge is, and decides which is the first.
    """
    first, end = edges.offsets[vertex], edges.offsets[vertex + np.uint32(1)]
    if edges.kind == THRESHOLD_REVERSE:
        return _by_threshold(edges, point, first, end, buffer, 0)
    if edges.kind != EDGE_P:
        scale = edges.scales[vertex if edges.kind == VERTEX_P else np.uint32(0)]
        first += int(min(-math.log1p(-point) * scale, end - first - 1))
        buffer[0] = edges.heads[first]
        if edges.kind == ONE_P:
            gap = gap_from(edges.gaps, draw(key, first + 1))
            return _with_one_p(edges, key, gap, first + 1, end, buffer, 1)
        return _with_vertex_p(edges, key, scale, first + 1, end, buffer, 1)
    all_failed = 1 - edges.highs[first]
    while all_failed >= 1 - point and first + 1 < end and edges.highs[first + 1] > 0:
        first += 1
        all_failed *= 1 - edges.highs[first]
    buffer[0] = edges.heads[first]
    return _with_edge_p(edges, key, first + 1, end, buffer, 1)


@inlined
def _with_one_p(
    edges: EdgeSampler, key: np.uint64, gap: Any, edge: int, end: int, buffer: np.ndarray, size: int
) -> int:
    index = edge
    while edge + gap < end:
        buffer[np.uint64(size)] = edges.heads[np.uint64(edge + gap)]
        live = gap != LONG_GAP
        size, edge, index = size + live, edge + gap + live, index + 1
        gap = gap_from(edges.gaps, draw(key, index))
    return size


@inlined
def _with_vertex_p(
    edges: EdgeSampler,
    key: np.uint64,
    scale: float,
    edge: int,
    end: int,
    buffer: np.ndarray,
    size: int,
) -> int:
    index = edge
    while edge < end:
        gap = exponential(draw(key, index)) * scale
        if not gap < end - edge:
            break
        edge += int(gap)
        buffer[np.uint64(size)] = edges.heads[np.uint64(edge)]
        size, edge, index = size + 1, edge + 1, index + 1
    return size


@inlined
def _with_edge_p(
    edges: EdgeSampler, key: np.uint64, edge: int, end: int, buffer: np.ndarray, size: int
) -> int:
    """Skip as if the rest were as likely as this edge, then keep the hit by its true share."""
    index = 2 * edge
    while edge < end:
        bound = edges.highs[np.uint64(edge)]
        gap = exponential(draw(key, index)) * edges.scales[np.uint64(edge)]
        if not gap < end - edge:
            break
        edge += int(gap)
        buffer[np.uint64(size)] = edges.heads[np.uint64(edge)]
        size += uniform(draw(key, index + 1)) * bound < edges.highs[np.uint64(edge)]
        edge, index = edge + 1, index + 2
    return size


@inlined
def _by_threshold(
    edges: EdgeSampler, point: float, low: int, high: int, buffer: np.ndarray, size: int
) -> int:
    if low == high or point >= edges.highs[high - 1]:
        return size
    high -= 1
    while low < high:
        middle = (low + high) >> 1
        if point < edges.highs[np.uint64(middle)]:
            high = middle
        else:
            low = middle + 1
    buffer[np.uint64(size)] = edges.heads[np.uint64(low)]
    return size + 1


def new_buffer(edges: EdgeSampler) -> np.ndarray:
    """Return room for the live heads of `BATCH` distinct vertices."""
    offsets, step = edges.offsets, 1 << 20  # in pieces, so as to copy nothing of the graph's size
    longest = max(
        np.diff(offsets[at : at + step + 1]).max() for at in range(0, len(offsets) - 1, step)
    )
    return np.empty(min(BATCH * longest, len(edges.heads)) + 1, np.uint32)
