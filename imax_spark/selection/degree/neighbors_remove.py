"""neighbors-remove (Adineh and Nouri-Baygi 2019): each pick strikes all within h hops of it.

Both engines keep each vertex's distance to the nearest seed. A search stops wherever it does not
shorten that, so only the first seed's search is ever wide.
"""

from __future__ import annotations

import math

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.scratch import Scratch
from imax_spark.graph.ids import among
from imax_spark.graph.passes import WIDTH, bit_mask, without
from imax_spark.graph.search import Search
from imax_spark.graph.search_kernels import shorten_distances
from imax_spark.log import log
from imax_spark.selection.degree.problem import DegreeProblem
from imax_spark.selection.degree.shortlist import Shortlist, everyone, fetch
from imax_spark.selection.degree.strengths import strengths_in_memory, strengths_on_frames
from imax_spark.selection.picks import Picks
from imax_spark.selection.problem import Selection


def _first_hops(problem: DegreeProblem, p: float, hops: int | None) -> int:
    # The nudge keeps a half, such as 12·√(1/64), from rounding down through an error in p.
    return min(math.floor(12 * math.sqrt(p) + 0.5 + 1e-9) if hops is None else hops, problem.depth)


def _announce(hops: int, picks: Picks) -> None:
    log.info("  no candidate was left after %d seeds; h is now %d", len(picks.vertices), hops)


def in_memory(problem: DegreeProblem, hops: int | None = None) -> Selection:
    strengths, forward = strengths_in_memory(problem), problem.compact.forward
    picks, hops = problem.no_picks(), _first_hops(problem, strengths.p, hops)
    distances = np.full(len(strengths.d), hops + 1, np.int32)
    shorten_distances(
        forward.offsets, forward.heads, problem.campaign.arrays.reached, hops, distances
    )
    while True:
        shortlist = everyone(problem, np.where(distances > hops, strengths.d, -np.inf))
        for position in shortlist.pick(picks):
            seed = np.array([position], np.uint32)
            near = shorten_distances(forward.offsets, forward.heads, seed, hops, distances)
            shortlist.scores[near] = -np.inf
        left = everyone(problem, np.where(distances > 0, distances, -np.inf))
        if (farthest := left.winner(picks)) is None:
            return problem.by_key(picks)
        hops = int(distances[farthest]) - 1
        _announce(hops, picks)


def on_frames(problem: DegreeProblem, hops: int | None = None) -> Selection:
    strengths = strengths_on_frames(problem)
    picks, hops = problem.resumed or problem.no_picks(), _first_hops(problem, strengths.p, hops)
    scored = strengths.vertices.selectExpr("id", "d AS score")
    distances = _Distances(problem, problem.patience.most_levels)
    if problem.campaign.reached is not None:
        distances.add_seeds(problem.campaign.reached, hops)
    if picks.vertices:
        distances.add_seeds(scored.where(among("id", picks.vertices)), hops)

    while not picks.full:
        # The first seed strikes most of its rivals, and then spares their searches most work.
        size = 1 if distances.table is None else WIDTH
        if shortlist := fetch(problem, picks, distances.beyond(scored, hops), size):
            distances.pick_batch(shortlist, shortlist.leaders(size), picks, hops)
            problem.finish_round(picks)
        elif farthest := distances.farthest(picks):
            hops = farthest - 1
            _announce(hops, picks)
        else:
            break
    return Selection(picks)


class _Distances:
    """A table (id, distance) of the vertices within h hops of a seed."""

    def __init__(self, problem: DegreeProblem, most_levels: float) -> None:
        self._problem, self._most_levels = problem, most_levels
        self.table: DataFrame | None = None

    def beyond(self, scored: DataFrame, hops: int) -> DataFrame:
        near = self._within(hops)
        return scored if near is None else without(scored, near)

    def farthest(self, picks: Picks) -> int:
        """Return the greatest distance of a vertex that can be picked, or 0 if there is none."""
        if self.table is None:
            return 0
        left = fetch(self._problem, picks, self.table.selectExpr("id", "distance AS score"), 1)
        return int(left.scores.max()) if left else 0

    def add_seeds(self, seeds: DataFrame, hops: int) -> None:
        with self._problem.scratch.scope() as scratch:
            self._shorten(self._search(scratch, seeds, [], hops)[0], [0])

    def pick_batch(self, shortlist: Shortlist, leaders: list[int], picks: Picks, hops: int) -> None:
        """Search from all `leaders` at once, and pick among them while the winner is one."""
        last = len(picks.vertices) + 1 == picks.limit
        with self._problem.scratch.scope() as scratch:
            watched = shortlist.vertices.tolist()
            search, struck = self._search(scratch, leaders, watched, 0 if last else hops)
            searches = []
            while (position := shortlist.winner(picks)) is not None and watched[
                position
            ] in leaders:
                shortlist.take(position, picks)
                searches.append(leaders.index(watched[position]))
                shortlist.scores[struck[searches[-1]]] = -np.inf
            if not picks.full:
                self._shorten(search, searches)

    def _search(
        self, scratch: Scratch, sources: list[int] | DataFrame, watched: list[int], hops: int
    ) -> tuple[Search, np.ndarray]:
        """Return the search, and whether each of its sources strikes each watched vertex."""
        edges = self._problem.graph.frame.edges.select("src", "dst")
        search = Search(scratch, edges, sources, watched, self._most_levels)
        struck = np.zeros((WIDTH, len(watched)), bool)
        while search.level < hops and search.live_mask:
            arrivals = search.advance(closed=self._within(search.level + 1))
            struck[arrivals.searches, np.searchsorted(watched, arrivals.keys)] = True
        return search, struck

    def _within(self, hops: int) -> DataFrame | None:
        return None if self.table is None else self.table.where(F.col("distance") <= hops)

    def _shorten(self, search: Search, searches: list[int]) -> None:
        found = search.reached.where(f"mask & {bit_mask(searches)}L != 0").select("id", "level")
        found = found if self.table is None else found.union(self.table)
        nearest = found.groupBy("id").agg(F.min("level").alias("distance"))
        self.table = self._problem.scratch.replace(self.table, nearest)
