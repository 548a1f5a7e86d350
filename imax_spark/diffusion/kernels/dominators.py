"""What blocking each member of a cascade saves: its subtree of the dominator tree.

That is the observation of Xie, Zhang, Wang, Lin and Zhang (2023). Trees are built by Semi-NCA
(Georgiadis, Tarjan and Werneck 2006), on depth-first numbers from 1.

A tree's subtree sums are kept in `saves`, with a stamp of who was blocked in that cascade. A task
that finds another stamp builds the tree again, so it does not matter which tasks ran here before.
"""

from __future__ import annotations

import numpy as np

from imax_spark.compiled import compiled, inlined
from imax_spark.diffusion.kernels.draws import draw
from imax_spark.diffusion.kernels.live_graphs import LiveGraphs, value_of

NO_STAMP = np.uint64(0)
NOBODY = -1
_STAMP_KEY = np.uint64(1)
_BLOCKED = np.uint32(2**32 - 1)
_ONE = np.uint32(1)


@compiled
def add_gains(
    graphs: LiveGraphs,
    saves: np.ndarray,
    stamps: np.ndarray,
    values: np.ndarray,
    is_blocked: np.ndarray,
    pick: int,
    gains: np.ndarray,
) -> int:
    """Add to each vertex's `gains` how its subtrees change when `pick` is blocked as well.

    If `pick` is NOBODY, add the subtrees themselves. Return the size of the cascades that counted.
    """
    roots, vertices, offsets, _ = graphs
    most_members = most_edges = 0
    for cascade in range(len(stamps)):
        root, end = roots[cascade], roots[cascade + 1]
        most_members = max(most_members, np.int64(end - root))
        most_edges = max(most_edges, np.int64(offsets[end] - offsets[root]))
    nodes, arcs = (
        np.empty((9, most_members + 1), np.uint32),
        np.empty((2, most_edges + 1), np.uint32),
    )
    sums, work = np.empty(most_members + 1), 0
    for cascade in range(len(stamps)):
        root, end = roots[cascade], roots[cascade + 1]
        holds = pick == NOBODY
        for member in range(root, end):
            holds |= vertices[member] == pick
        if not holds:
            continue
        work += np.int64(end - root) + np.int64(offsets[end] - offsets[root])
        for is_after in range(int(pick == NOBODY), 2):
            stamp, numbers = _STAMP_KEY, nodes[0]
            for member in range(root, end):
                vertex, numbers[member - root] = vertices[member], 0
                if is_blocked[vertex] or (is_after and vertex == pick):
                    numbers[member - root] = _BLOCKED
                    stamp += draw(_STAMP_KEY, vertex)
            if not is_after and stamps[cascade] == stamp:
                continue
            count = _dominators(graphs, root, nodes, arcs)
            order, dominators = nodes[1], nodes[2]
            sums[: count + 1] = 0
            for node in range(count, 1, -1):
                sums[node] += value_of(values, vertices[order[node]])
                sums[dominators[node]] += sums[node]
            stamps[cascade] = NO_STAMP  # in case the task is killed here
            for member in range(root + _ONE, end):
                node = numbers[member - root]
                saved = 0.0 if node == _BLOCKED else sums[node]
                change = saved if pick == NOBODY else saved - saves[member]
                if is_after and change:
                    gains[vertices[member]] += change
                saves[member] = saved
            stamps[cascade] = stamp
    return work


@inlined
def _dominators(graphs: LiveGraphs, root: int, nodes: np.ndarray, arcs: np.ndarray) -> int:
    """Return how many members the root reaches. `nodes[0]` has 0 or _BLOCKED for each.

    It gets their numbers, `nodes[1]` the member of each number, and `nodes[2]` its dominator.
    """
    numbers, order, parents, semi, first_arc = nodes[0], nodes[1], nodes[2], nodes[3], nodes[4]
    cursors, ancestors, labels, path = nodes[5], nodes[6], nodes[7], nodes[8]
    tails, next_arc, offsets = arcs[0], arcs[1], graphs.offsets
    numbers[0], order[1], parents[1], cursors[1] = 1, root, 0, offsets[root]
    node, count, arc = _ONE, _ONE, np.uint32(0)
    while node:
        edge = cursors[node]
        if edge == offsets[order[node] + _ONE]:
            node = parents[node]
            continue
        cursors[node], head = edge + _ONE, graphs.heads[edge]
        seen = numbers[head - root]
        if seen == 0:
            count += _ONE
            numbers[head - root], order[count], cursors[count] = count, head, offsets[head]
            parents[count] = ancestors[count] = semi[count] = node
            first_arc[count], node = 0, count
        elif seen < node:  # only such an edge needs a search; they are kept as linked lists
            arc += _ONE
            tails[arc], next_arc[arc], first_arc[seen] = node, first_arc[seen], arc
        elif seen != _BLOCKED:
            semi[seen] = min(semi[seen], node)

    node = count
    while node > _ONE:
        arc = first_arc[node]
        while arc:
            above, depth = tails[arc], 0
            while ancestors[above] > node:
                path[depth], above, depth = above, ancestors[above], depth + 1
            for step in range(depth - 1, -1, -1):  # path compression
                below = path[step]
                labels[below], ancestors[below] = (
                    min(labels[below], labels[above]),
                    ancestors[above],
                )
                above = below
            semi[node], arc = min(semi[node], labels[above]), next_arc[arc]
        labels[node] = semi[node]
        node -= _ONE

    for each in range(2, np.int64(count) + 1):
        above = parents[each]
        while above > semi[each]:
            above = parents[above]
        parents[each] = above
    return np.int64(count)
