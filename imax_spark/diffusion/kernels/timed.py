"""Traversals in which each live pair takes time: Dijkstra's search, up to a deadline.

Time is counted in whole ticks. As in `cascade`, `marks[v]` is the trial's `base` plus the ticks
that v has left. A pair's delay is a keyed draw, so its parallel rows share one. An RR set is then
all who reach its root in time (Tang, Shi and Xiao 2015).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from imax_spark.compiled import inlined
from imax_spark.diffusion.kernels.draws import draw
from imax_spark.diffusion.kernels.live import EdgeSampler

_DELAY_DRAWS = -4  # the place in a trial's stream


class Search(NamedTuple):
    ticks: int  # until the deadline
    delays: np.ndarray  # equally likely; their number is a power of two
    heap: np.ndarray  # from place 1: the vertices yet to spread, those with the most time first
    places: np.ndarray  # of each vertex in the heap, or 0; the last entry is the heap's size


def new_search(edges: EdgeSampler, ticks: int, delays: np.ndarray) -> Search:
    size = len(edges.offsets)
    return Search(ticks, delays, np.empty(size, np.uint32), np.zeros(size, np.int32))


@inlined
def pass_on(
    search: Search,
    marks: np.ndarray,
    queue: np.ndarray,
    before: np.ndarray,
    key: np.uint64,
    vertex: int,
    heads: np.ndarray,
    base: int,
    back: int,
) -> int:
    """Offer `vertex`'s time, less a delay, to its live `heads`. Return the queue's new size.

    A head that gains time goes into the heap, and into the queue unless it is there.
    """
    _, delays, heap, places = search
    own_key, mask = draw(draw(key, _DELAY_DRAWS), vertex), np.uint64(len(delays) - 1)
    for head in heads:
        mark = marks[vertex] - delays[draw(own_key, head) & mask]
        if mark < base or mark <= marks[head]:
            continue
        place = places[head]
        if place == 0:  # nor has it been in the heap: who leaves it can gain no more
            queue[back], before[back] = head, marks[head]
            back, place = back + 1, places[-1] + 1
            places[-1] = place
        marks[head] = mark
        while place > 1 and marks[heap[place >> 1]] < mark:
            heap[place] = heap[place >> 1]
            places[heap[place]] = place
            place >>= 1
        heap[place], places[head] = head, place
    return back


@inlined
def is_over(search: Search) -> bool:
    return search.places[-1] == 0


@inlined
def earliest(search: Search, marks: np.ndarray) -> np.uint32:
    """Take the vertex with the most time left out of the heap."""
    _, _, heap, places = search
    first, last, place = heap[1], heap[places[-1]], 1
    places[-1] -= 1
    while 2 * place <= places[-1]:
        child = 2 * place
        child += child < places[-1] and marks[heap[child + 1]] > marks[heap[child]]
        if marks[heap[child]] <= marks[last]:
            break
        heap[place] = heap[child]
        places[heap[place]], place = place, child
    heap[place], places[last] = last, place
    places[first] = 0
    return first


@inlined
def abandon(search: Search) -> None:
    for place in range(1, search.places[-1] + 1):
        search.places[search.heap[place]] = 0
    search.places[-1] = 0
