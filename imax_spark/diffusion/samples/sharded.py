"""Reverse reachable sets from shards. The driver holds the sets, and nothing for each vertex."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.kernels.levels import MET_SENTINEL, OPEN, by_walk
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.samples import sampler
from imax_spark.diffusion.samples.sampler import Order, Sampler
from imax_spark.diffusion.samples.sets import Sets
from imax_spark.diffusion.sites import Site, backward_sites
from imax_spark.diffusion.walks import Wave, most_visits
from imax_spark.graph.graph import Graph
from imax_spark.graph.shards.arrays import narrowed

_FIRST_WAVE = 1 << 10
_FILL = 0.9  # of a wave's room, that its sets are expected to take


class ShardedSampler(Sampler):
    """A vertex's number is its key. The sets are the same as those of `MappedSampler`."""

    def __init__(self, graph: Graph, model: Model, goal: Goal, random_seed: int, room: int) -> None:
        super().__init__(graph, goal, random_seed, room)
        self._sites = backward_sites(graph, model, goal)
        self._sampled_by_site, totals = np.array(self._sites.ask_all(_sums)).T
        self.sampled, self.total = float(self._sampled_by_site.sum()), float(totals.sum())

    def numbers_of(self, keys: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.array(keys, np.int64)

    def look_up(self, numbers: np.ndarray, column: str) -> np.ndarray:
        return self._sites.look_up(numbers, partial(_column, column))

    def survey(
        self, function: Callable[..., Any], numbers: np.ndarray, *figures: np.ndarray
    ) -> list[Any]:
        places, nowhere = self._sites.shards.route(numbers), np.zeros(0, int)
        requests = {
            site: [column[places.get(site, nowhere)] for column in (numbers, *figures)]
            for site in range(len(self._sites))
        }
        return list(self._sites.ask(partial(_survey, function), requests).values())

    def tally(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(numbers, return_counts=True)

    def wave(self, order: Order, numbers: range, most: int | None = None) -> Wave:
        wave = Wave(self._sites, order.stream, numbers, self.room, most)
        return wave.trace_back(self._sampled_by_site, order.sentinels)

    def wave_size(self, like: Sets) -> int:
        """Return how many sets like these fit one wave."""
        return max(1, int(_FILL * most_visits(self.room) * like.drawn / max(like.visits, 1)))

    def _first_sets(self, order: Order, numbers: range) -> Sets:
        sets, size = Sets(0), _FIRST_WAVE
        while sets.drawn < len(numbers) and (work := sampler.PROBE_WORK - sets.visits) > 0:
            wave = self.wave(order, numbers[sets.drawn :][:size], 2 * sampler.PROBE_WORK)
            work_before = np.append(0, np.cumsum(wave.work[: wave.count - 1]))
            sets = Sets.join([sets, _sets_of(wave, int((work_before < work).sum()), order.keep)])
            size = 1 + int(1.2 * (sampler.PROBE_WORK / sets.visits - 1) * sets.drawn)
        return sets

    def _next_sets(self, order: Order, numbers: range, like: Sets) -> list[Sets]:
        wave = self.wave(order, numbers[: self.wave_size(like)])
        return [_sets_of(wave, wave.count, order.keep)]


def _sets_of(wave: Wave, count: int, keep: bool) -> Sets:
    """Return the wave's first `count` walks."""
    wanted = np.arange(len(wave.fates)) < count
    kept = wanted & (wave.fates == OPEN) & keep
    sizes = wave.lengths[kept]
    starts = np.full(len(kept), -1)
    starts[kept] = np.cumsum(sizes) - sizes
    members = by_walk(wave.visits.walks, wave.visits.vertices, starts, sizes.sum())
    stopped = wave.roots[wanted & (wave.fates == MET_SENTINEL)]
    visits = int(wave.work[:count].sum())
    return Sets(count, visits, narrowed(members), sizes.astype(np.int32), narrowed(stopped))


def _sums(site: Site, _: None) -> tuple[float, float]:
    people = site.people()
    return people["cumulative"][-1], people["value"].sum()


def _column(name: str, site: Site) -> np.ndarray:
    return site.people()[name]


def _survey(function: Callable[..., Any], site: Site, columns: list[np.ndarray]) -> Any:
    people, (keys, *figures) = site.people(), columns
    return function(people, np.searchsorted(people["keys"], keys), *figures)
