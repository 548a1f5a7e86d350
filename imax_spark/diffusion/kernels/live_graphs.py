"""Cascades kept as graphs of their live edges, and what they reach when some people are blocked.

Several cascades lie end to end as one graph. Its nodes are *members*: the same vertex is another
member in each cascade. A cascade's first member is its root, which points to the sources and whose
vertex is the one after the graph's last. Members follow in breadth-first order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from imax_spark.compiled import compiled, compiled_in_place, inlined
from imax_spark.diffusion.kernels.draws import draw, uniform
from imax_spark.diffusion.kernels.live import EdgeSampler, live_heads

# The states of a member. An exposed one is blocked, and would be reached otherwise.
OPEN, REACHED, BLOCKED, EXPOSED = range(4)


class LiveGraphs(NamedTuple):
    roots: np.ndarray  # of each cascade, and then the number of members
    vertices: np.ndarray  # of each member
    offsets: np.ndarray
    heads: np.ndarray  # members; no edge enters a source, since none could matter


@compiled_in_place
def draw_cascades(
    edges: EdgeSampler,
    stream: np.uint64,
    first_trial: int,
    sources: np.ndarray,
    random_sources: int,
    member_of: np.ndarray,
    buffer: np.ndarray,
    graphs: LiveGraphs,
) -> int:
    """Fill `graphs`, and return how many cascades are whole. If room runs out, the next is cut off.

    `graphs` has as much room for members as for edges, and more than there are sources.
    `member_of` has an entry for each vertex, and need never be cleared.
    """
    roots, vertices, offsets, heads = graphs
    vertex_count, room = len(edges.offsets) - 1, len(heads)
    back = used = roots[0] = offsets[0] = 0
    for cascade in range(len(roots) - 1):
        root, key = back, draw(stream, first_trial + cascade)
        back = after_sources = root + 1 + len(sources) + random_sources
        if max(back, used + back - root) > room:
            roots[cascade + 1] = root
            return cascade
        vertices[root], lottery = vertex_count, draw(~stream, first_trial + cascade)
        for member in range(root + 1, back):
            if random_sources:  # Floyd's way to draw without repeats
                last = vertex_count - (back - member)
                source = int(uniform(draw(lottery, last)) * (last + 1))
                source = last if _is_in(vertices, member_of, source, root, member) else source
            else:
                source = int(sources[member - root - 1])
            vertices[member], member_of[source], heads[used] = source, member, member
            used += 1
        offsets[root + 1], front, is_whole = used, root + 1, True
        while front < back:
            size = live_heads(edges, key, vertices[front], buffer, 0) if is_whole else 0
            if max(back, used) + size > room:
                size, is_whole = 0, False
            for place in range(np.uint64(size)):
                vertex = buffer[place]
                if not _is_in(vertices, member_of, vertex, root, back):
                    vertices[np.uint64(back)], member_of[vertex] = vertex, back
                    back += 1
                heads[np.uint64(used)] = member_of[vertex]
                used += member_of[vertex] >= after_sources
            front += 1
            offsets[np.uint64(front)] = used
        roots[cascade + 1] = back
        if not is_whole:
            return cascade
    return len(roots) - 1


@compiled
def spread_curves(
    graphs: LiveGraphs, values: np.ndarray, ranks: np.ndarray, curves: np.ndarray
) -> None:
    """Set `curves[c, i]` to the spread of cascade c with the first i of a list blocked.

    `ranks` has each vertex's place in the list from 1, or 0. The list is unblocked from its end, so
    that a whole curve costs one traversal.
    """
    states, queue = np.zeros(len(graphs.vertices), np.uint8), np.empty_like(graphs.vertices)
    member_at = np.zeros(curves.shape[1], np.int64)
    for cascade in range(len(curves)):
        root = graphs.roots[cascade]
        for member in range(root, graphs.roots[cascade + 1]):
            place = ranks[graphs.vertices[member]]
            if place:
                states[member], member_at[place] = BLOCKED, member
        spread = _flood(graphs, values, states, queue, root)
        for rank in range(curves.shape[1] - 1, -1, -1):
            curves[cascade, rank] = spread
            if member_at[rank] > root:
                spread += _unblock(graphs, values, states, queue, member_at[rank])


@compiled
def unblock(
    graphs: LiveGraphs, values: np.ndarray, states: np.ndarray, members: np.ndarray
) -> float:
    """Unblock these members in `states`, and return what that adds to the spreads."""
    queue, added = np.empty_like(graphs.vertices), 0.0
    for member in members:
        added += _unblock(graphs, values, states, queue, member)
    return added


@compiled
def flows(graphs: LiveGraphs, values: np.ndarray, is_blocked: np.ndarray) -> np.ndarray:
    """Return the value that passes through each member on its way from the root.

    A member's own value and all that passes through it are shared equally among the edges that
    reach it first. So two who stand side by side before a crowd get half of it each.
    """
    _, vertices, offsets, heads = graphs
    levels, ways_in = np.zeros(len(vertices), np.int32), np.zeros(len(vertices), np.int32)
    flow, queue, back = np.zeros(len(vertices)), np.empty_like(vertices), len(graphs.roots) - 1
    for cascade, root in enumerate(graphs.roots[:-1]):
        queue[cascade], levels[root] = root, 1
    front = 0
    while front < back:
        tail, front = queue[front], front + 1
        for edge in range(offsets[tail], offsets[tail + 1]):
            head = heads[edge]
            if not levels[head] and not is_blocked[head]:
                levels[head], queue[back] = levels[tail] + 1, head
                back += 1
            ways_in[head] += levels[head] == levels[tail] + 1
    for place in range(back - 1, len(graphs.roots) - 2, -1):
        tail = queue[place]
        flow[tail] = value_of(values, vertices[tail])
        for edge in range(offsets[tail], offsets[tail + 1]):
            if levels[heads[edge]] == levels[tail] + 1:
                flow[tail] += flow[heads[edge]] / ways_in[heads[edge]]
    return flow


@inlined
def value_of(values: np.ndarray, vertex: int) -> float:
    """An empty `values` counts people."""
    return values[vertex] if len(values) else 1.0


@inlined
def _is_in(vertices: np.ndarray, member_of: np.ndarray, vertex: int, root: int, end: int) -> bool:
    member = member_of[vertex]
    return root < member < end and vertices[member] == vertex


@inlined
def _unblock(
    graphs: LiveGraphs, values: np.ndarray, states: np.ndarray, queue: np.ndarray, member: int
) -> float:
    if states[member] != EXPOSED:
        states[member] = OPEN
        return 0.0
    own = value_of(values, graphs.vertices[member])
    return own + _flood(graphs, values, states, queue, member)


@inlined
def _flood(
    graphs: LiveGraphs, values: np.ndarray, states: np.ndarray, queue: np.ndarray, start: int
) -> float:
    """Reach `start`, and return the value of the open members that it leads to."""
    queue[0], states[start] = start, REACHED
    front, back, added = 0, 1, 0.0
    while front < back:
        tail, front = queue[np.uint64(front)], front + 1
        for edge in range(graphs.offsets[tail], graphs.offsets[tail + np.uint32(1)]):
            head = graphs.heads[edge]
            if states[head] == OPEN:
                queue[np.uint64(back)], back = head, back + 1
                added += value_of(values, graphs.vertices[head])
            states[head] |= 1  # from open to reached, or from blocked to exposed
    return added
