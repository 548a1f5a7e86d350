"""A breadth-first search over the compact graph, compiled."""

from __future__ import annotations

import numpy as np

from imax_spark.compiled import compiled


@compiled
def shorten_distances(
    offsets: np.ndarray, heads: np.ndarray, sources: np.ndarray, hops: int, distances: np.ndarray
) -> np.ndarray:
    """Lower `distances` to those from `sources`, up to `hops`; return the vertices changed."""
    queue = np.empty(len(distances), np.int32)
    front, back = 0, len(sources)
    for place, source in enumerate(sources):
        queue[place], distances[source] = source, 0
    while front < back and distances[queue[front]] < hops:
        vertex = queue[front]
        front += 1
        for pair in range(offsets[vertex], offsets[vertex + 1]):
            target = heads[pair]
            if distances[target] > distances[vertex] + 1:
                distances[target] = distances[vertex] + 1
                queue[back] = target
                back += 1
    return queue[:back]
