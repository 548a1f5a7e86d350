"""What needs no sampling: whom seeds can reach at all, and whom they reach in every cascade."""

from __future__ import annotations

import numpy as np

from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.models.base import Model
from imax_spark.graph.compact import compact_copy
from imax_spark.graph.graph import Graph
from imax_spark.graph.search_kernels import shorten_distances
from imax_spark.graph.shards.arrays import Adjacency


class Reachability:
    """Searches of the compact graph. A vertex is its index there."""

    def __init__(self, graph: Graph, model: Model, goal: Goal) -> None:
        compact, vertices = compact_copy(graph), goal.campaign.arrays
        chances, self._size = model.chances(compact), len(compact.keys)
        self._possible_edges = _subgraph(compact.forward, chances > 0)
        self._sure_edges = _subgraph(compact.forward, (chances >= 1) & (model.deadline is None))
        self._steps, self._reached = model.depth(self._size), vertices.reached
        self._values, self._exact_term = vertices.values, goal.exact_term
        self._distances = np.full(self._size, self._size + 1, np.int32)
        self.surely_reached = self._mask(self._sure_edges, self._reached, self._steps)
        self._possibly_reached = self._mask(self._possible_edges, self._reached, self._steps)

    def downstream_of(self, candidates: np.ndarray) -> np.ndarray:
        """Mark those whom the marked candidates might reach in one step or more."""
        edges = self._possible_edges
        neighbours = np.setdiff1d(edges.heads[edges.of_tails(candidates)], self._reached)
        return self._mask(edges, neighbours, self._steps - 1)

    def gain_ranges(
        self, seeds: np.ndarray, stand_ins: np.ndarray, most_work: float
    ) -> np.ndarray | None:
        """Return the least and the most that anyone adds to the other seeds in any one cascade.

        The result is [seed, (the seed, its stand-in), (least, most)], or None if the searches
        would follow more than `most_work` edges.
        """
        surely, possibly, degrees = {}, {}, np.diff(self._possible_edges.offsets)
        for vertex in np.union1d(seeds, stand_ins):
            surely[vertex] = self._search(self._sure_edges, vertex[None], self._steps)
            possibly[vertex] = self._search(self._possible_edges, vertex[None], self._steps)
            most_work -= degrees[possibly[vertex]].sum()
            if most_work < 0:
                return None
        # How many of the seeds reach each vertex. All of --reached count as one more seed.
        sure_count = self.surely_reached.astype(np.int32)
        possible_count = self._possibly_reached.astype(np.int32)

        def count(seed: int, step: int) -> None:
            sure_count[surely[seed]] += step
            possible_count[possibly[seed]] += step

        def gain_range(vertex: int) -> tuple[float, float]:
            sure, possible = surely[vertex], possibly[vertex]
            least = self._values[sure[possible_count[sure] == 0]].sum()
            most = self._values[possible[sure_count[possible] == 0]].sum()
            itself = self._exact_term(0, self._values[vertex])  # 0, or taken off
            return (
                least + itself * (not self.surely_reached[vertex]),
                most + itself * (not self._possibly_reached[vertex]),
            )

        for seed in seeds:
            count(seed, 1)
        ranges = []
        for seed, stand_in in zip(seeds, stand_ins, strict=True):
            count(seed, -1)
            ranges.append([gain_range(seed), gain_range(stand_in)])
            count(seed, 1)
        return np.array(ranges)

    def _mask(self, edges: Adjacency, sources: np.ndarray, steps: int) -> np.ndarray:
        mask = np.zeros(self._size, bool)
        mask[self._search(edges, sources, steps)] = True
        return mask

    def _search(self, edges: Adjacency, sources: np.ndarray, steps: int) -> np.ndarray:
        self._distances[self._reached] = 0  # a path through one of these adds nothing
        sources = sources.astype(np.uint32)
        found = shorten_distances(edges.offsets, edges.heads, sources, steps, self._distances)
        self._distances[found] = self._size + 1
        return found.copy()


def _subgraph(pairs: Adjacency, kept: np.ndarray) -> Adjacency:
    return Adjacency(np.append(0, np.cumsum(pairs.totals(kept))), pairs.heads[kept])
