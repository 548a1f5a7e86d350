"""Reverse reachable sets (Borgs, Brautbar, Chayes and Lucier 2014).

Two departures save most of the work. Every set is drawn given that its root has a live edge, since
the share of lone roots is known exactly (SKIS: Nguyen, Nguyen, Phan and Dinh 2017). And a set that
meets a sentinel, a vertex known to be a seed, is counted rather than finished (HIST: Guo, Wang,
Wei and Chen 2020).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from imax_spark.compiled import compiled, inlined
from imax_spark.diffusion.kernels.cascade import CascadeState, next_base
from imax_spark.diffusion.kernels.draws import accepts, draw, stratified, uniform
from imax_spark.diffusion.kernels.live import EdgeSampler, live_heads, some_live_heads
from imax_spark.diffusion.kernels.timed import Search, abandon, earliest, is_over, pass_on

# Marks above any set's number, so that one comparison tells a new vertex from all the others.
SENTINEL = 2**31 - 2
REACHED = 2**31 - 1


class Roots(NamedTuple):
    any_live: np.ndarray  # each vertex's chance of a live edge into it
    cumulative: np.ndarray  # of the chances to be a root, ending in 1
    guide: np.ndarray  # guide[i] is the first vertex whose cumulative exceeds i / len(guide)


@compiled
def sample_sets(
    edges: EdgeSampler,
    roots: Roots,
    marks: np.ndarray,
    buffer: np.ndarray,
    stream: np.uint64,
    first: int,
    count: int,
    steps: int,
    keep: bool,
    work_limit: int,
    met_by_set: np.ndarray,
) -> tuple[int, int, np.ndarray, np.ndarray, np.ndarray]:
    """Draw up to `count` sets, stopping early once `work_limit` vertices were visited.

    `marks` is 0 but for SENTINEL and REACHED vertices, and is overwritten. Returns the fields
    of `RRSets`: the number drawn, the work, the members and sizes of the sets with neither (if
    `keep`), and the roots of those that hold a sentinel and nobody reached. Unless it is empty,
    `met_by_set` gets for each set the higher of the two marks that it met, or 0.
    """
    vertex_count = len(marks)
    any_reached = (marks == REACHED).any()
    members, sizes = (
        np.empty(2 * vertex_count + 65536, np.uint32),
        np.empty(count if keep else 0, np.int32),
    )
    stopped_roots = np.empty(count, np.uint32)
    filled = kept = stopped = work = drawn = 0
    while drawn < count and work < work_limit:
        if filled + vertex_count >= len(members):
            members = np.concatenate((members[:filled], np.empty(len(members), np.uint32)))
        filled, kept, stopped, work, drawn = _fill(
            edges, roots, marks, buffer, stream, first, count, steps, keep, work_limit, any_reached,
            members, sizes, stopped_roots, met_by_set, (filled, kept, stopped, work, drawn),
        )  # fmt: skip
    return drawn, work, members[:filled], sizes[:kept], stopped_roots[:stopped]


@inlined
def _fill(
    edges: EdgeSampler,
    roots: Roots,
    marks: np.ndarray,
    buffer: np.ndarray,
    stream: np.uint64,
    first: int,
    count: int,
    steps: int,
    keep: bool,
    work_limit: int,
    any_reached: bool,
    members: np.ndarray,
    sizes: np.ndarray,
    stopped_roots: np.ndarray,
    met_by_set: np.ndarray,
    progress: tuple[int, int, int, int, int],
) -> tuple[int, int, int, int, int]:
    """Go on drawing for as long as `members` has room for the largest possible set."""
    filled, kept, stopped, work, drawn = progress
    while drawn < count and work < work_limit and filled + len(marks) < len(members):
        key = draw(stream, first + drawn)
        root = _root(roots, stratified(stream, first + drawn))
        drawn += 1
        buffer[0], size = root, 1
        front = back = level_end = filled
        depth, met = -1, 0
        while True:
            for place in range(np.uint64(size)):
                source = buffer[place]
                mark = marks[source]
                marks[source], members[np.uint64(back)] = max(mark, drawn), source
                back += mark < drawn
                if mark >= SENTINEL:
                    met = max(met, mark)
                    if (
                        mark == SENTINEL
                        and any_reached
                        and not _among(members, filled, back, source)
                    ):
                        members[np.uint64(back)] = source  # someone reached may lie behind it
                        back += 1
            if front == back or met == REACHED or (met and not any_reached):
                break
            if front == level_end:
                level_end, depth = back, depth + 1
                if depth == steps:
                    break
            if front == filled:
                point = uniform(draw(key, -3)) * roots.any_live[root]
                size = some_live_heads(edges, key, root, point, buffer)
            else:
                size = live_heads(edges, key, members[np.uint64(front)], buffer, 0)
            front += 1
        work += back - filled + 1
        if len(met_by_set):
            met_by_set[drawn - 1] = met
        stopped_roots[stopped] = root
        stopped += met == SENTINEL
        if keep and not met:
            sizes[kept] = back - filled
            filled, kept = back, kept + 1
    return filled, kept, stopped, work, drawn


@compiled
def search_sets(
    edges: EdgeSampler,
    roots: Roots,
    marks: np.ndarray,
    state: CascadeState,
    stream: np.uint64,
    first: int,
    count: int,
    search: Search,
    keep: bool,
    work_limit: int,
    met_by_set: np.ndarray,
    chances: np.ndarray,
    root_may_decline: bool,
) -> tuple[int, int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """As `sample_sets`, by a search in time, and without the members who would decline.

    With empty `chances` nobody does. The last result holds the roots of the sets that were kept.
    """
    any_reached, members = (marks == REACHED).any(), np.empty(65536, np.uint32)
    sizes, kept_roots = np.empty(count * keep, np.int32), np.empty(count * keep, np.uint32)
    stopped_roots = np.empty(count, np.uint32)
    filled = kept = stopped = work = drawn = 0
    while drawn < count and work < work_limit:
        key, root = draw(stream, first + drawn), _root(roots, stratified(stream, first + drawn))
        visits, size, met = _search_set(
            edges, roots, marks, state, key, root, search, any_reached, chances, root_may_decline
        )
        if len(met_by_set):
            met_by_set[drawn] = met
        stopped_roots[stopped] = root
        drawn, work, stopped = drawn + 1, work + visits + 1, stopped + (met == SENTINEL)
        if keep and not met:
            if filled + size > len(members):
                members = np.concatenate((members[:filled], np.empty(filled + size, np.uint32)))
            for place in range(size):
                members[filled + place] = state.queue[place]
            sizes[kept], kept_roots[kept] = size, root
            filled, kept = filled + size, kept + 1
    return drawn, work, members[:filled], sizes[:kept], stopped_roots[:stopped], kept_roots[:kept]


@inlined
def _search_set(
    edges: EdgeSampler,
    roots: Roots,
    marks: np.ndarray,
    state: CascadeState,
    key: np.uint64,
    root: np.uint32,
    search: Search,
    any_reached: bool,
    chances: np.ndarray,
    root_may_decline: bool,
) -> tuple[int, int, int]:
    """Put one set into the queue. Return the visits, its size, and the highest mark that it met."""
    times, queue, before, buffer, _ = state
    base = next_base(times, search.ticks)
    queue[0], times[root] = root, base + search.ticks
    visits, size, back, met, vertex = 0, 0, 1, 0, root
    live = some_live_heads(edges, key, root, uniform(draw(key, -3)) * roots.any_live[root], buffer)
    while True:
        checked = size
        back = pass_on(search, times, queue, before, key, vertex, buffer[:live], base, back)
        for member in queue[checked:back]:
            is_sure = not len(chances) or (member == root and not root_may_decline)
            if is_sure or marks[member] == REACHED or accepts(chances, key, member):
                queue[size], size, met = member, size + 1, max(met, marks[member])
        visits, back = visits + back - checked, size
        if is_over(search) or met == REACHED or (met and not any_reached):
            abandon(search)
            return visits, size, met
        vertex = earliest(search, times)
        live = live_heads(edges, key, vertex, buffer, 0)


@inlined
def _root(roots: Roots, point: float) -> np.uint32:
    vertex = np.int64(roots.guide[np.uint64(point * len(roots.guide))])
    while roots.cumulative[np.uint64(vertex)] <= point:
        vertex += 1
    return np.uint32(vertex)


@inlined
def _among(members: np.ndarray, start: int, end: int, vertex: int) -> bool:
    for place in range(start, end):  # noqa: SIM110 (numba has no generators here)
        if members[place] == vertex:
            return True
    return False
