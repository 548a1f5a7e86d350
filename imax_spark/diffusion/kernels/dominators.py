"""What blocking each member of a cascade saves: its subtree of the dominator tree.

That is the observation of Xie, Zhang, Wang, Lin and Zhang (2023). Trees are built by Semi-NCA
(Georgiadis, Tarjan and Werneck 2006), on depth-first numbers from 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from imax_spark.compiled import compiled, inlined
from imax_spark.diffusion.kernels.live_graphs import LiveGraphs, value_of

_NONE = np.uint32(2**32 - 1)
_ONE = np.uint32(1)


class Trees(NamedTuple):
    """For each member. One who is not reached has no dominator, and saves nothing."""

    dominators: np.ndarray  # the immediate one
    saves: np.ndarray


def no_trees(graphs: LiveGraphs) -> Trees:
    return Trees(np.zeros_like(graphs.vertices), np.zeros(len(graphs.vertices)))


@compiled
def update_trees(
    graphs: LiveGraphs,
    trees: Trees,
    values: np.ndarray,
    is_blocked: np.ndarray,
    changed: np.ndarray,
    gains: np.ndarray,
) -> int:
    """Bring the trees up to date, and add to each vertex's `gains` how its `saves` have changed.

    `changed` lists members in order: those who are newly blocked, or a root to have its tree built
    anew. Return the members and edges of the trees that had to be built.
    """
    roots, vertices, offsets, _ = graphs
    most_members = most_edges = work = cascade = 0
    for each in range(len(roots) - 1):
        most_members = max(most_members, _signed(roots[each + 1] - roots[each]))
        most_edges = max(most_edges, _signed(offsets[roots[each + 1]] - offsets[roots[each]]))
    nodes = np.empty((9, most_members + 1), np.uint32)
    arcs, sums = np.empty((2, most_edges + 1), np.uint32), np.empty(most_members + 1)
    numbers, order, above = nodes[0], nodes[1], nodes[2]
    for pick in changed:
        while roots[cascade + 1] <= pick:
            cascade += 1
        root, end = roots[cascade], roots[cascade + 1]
        if pick != root and _prune(graphs, trees, root, pick, order, gains):
            continue
        work += _signed(end - root) + _signed(offsets[end] - offsets[root])
        for member in range(root, end):
            numbers[member - root] = _NONE if is_blocked[vertices[member]] else 0
        count = _dominators(graphs, root, nodes, arcs)
        for node in range(count + 1):
            sums[node] = 0
        for node in range(count, 1, -1):
            sums[node] += value_of(values, vertices[order[node]])
            sums[above[node]] += sums[node]
        for member in range(root + _ONE, end):
            number, saved, dominator = numbers[member - root], 0.0, _NONE
            if number and number != _NONE:
                saved, dominator = sums[number], order[above[number]]
            if saved != trees.saves[member]:
                gains[vertices[member]] += saved - trees.saves[member]
            trees.dominators[member], trees.saves[member] = dominator, saved
    return work


@inlined
def _prune(
    graphs: LiveGraphs, trees: Trees, root: int, pick: int, queue: np.ndarray, gains: np.ndarray
) -> bool:
    """Remove the subtree of `pick`, and tell whether the rest of the tree is still right.

    It is if edges leave the subtree only for dominators of `pick`, as they mostly do in a sparse
    cascade. If not, the tree must be built anew.
    """
    dominators, saves = trees
    parent, saved = dominators[pick], saves[pick]
    if parent == _NONE:
        return True
    queue[0], dominators[pick], front, back = pick, _NONE, 0, 1
    while front < back:
        tail, front = queue[front], front + 1
        gains[graphs.vertices[tail]] -= saves[tail]
        saves[tail] = 0
        for edge in range(graphs.offsets[tail], graphs.offsets[tail + _ONE]):
            head, above = graphs.heads[edge], parent
            if dominators[head] == _NONE:
                continue
            if dominators[head] != root and dominators[dominators[head]] == _NONE:
                queue[back], dominators[head], back = head, _NONE, back + 1
                continue
            while above > head:  # dominators mostly come earlier; a miss costs only time
                above = dominators[above]
            if above != head:
                return False
    while parent != root:
        gains[graphs.vertices[parent]] -= saved
        saves[parent], parent = saves[parent] - saved, dominators[parent]
    return True


@inlined
def _dominators(graphs: LiveGraphs, root: int, nodes: np.ndarray, arcs: np.ndarray) -> int:
    """Return how many members the root reaches. `nodes[0]` has 0, or _NONE if blocked.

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
        elif seen != _NONE:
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
    return _signed(count)


@inlined
def _signed(number: int) -> int:
    """numba's own `int` leaves an unsigned number unsigned."""
    return np.int64(number)  # type: ignore[return-value]
