"""Cascades from sources, drawn as live graphs by tasks that map the whole graph."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from imax_spark.cluster.tasks.workers import WholeArrays, Workers, split
from imax_spark.diffusion.cascades.mapped import WholeCascades
from imax_spark.diffusion.edge_samplers import edge_sampler
from imax_spark.diffusion.estimate import FEWEST_TRIALS, MOST_TRIALS, Cascades
from imax_spark.diffusion.kernels.draws import stream_key
from imax_spark.diffusion.kernels.live import new_buffer
from imax_spark.diffusion.kernels.live_graphs import LiveGraphs, draw_cascades, spread_curves
from imax_spark.diffusion.moments import Moments
from imax_spark.diffusion.simulator import Simulator
from imax_spark.diffusion.tally import Tally
from imax_spark.errors import InputError

# Sizes and work are counted in members and edges of live graphs.
BLOCK_SIZE = 1 << 19  # cascades are drawn in blocks of about this size, whatever the cores
_LARGEST_BLOCK = 2**32 - 2
_NOT_WORTH_A_JOB = 1 << 23
_PILOT_TRIALS, _PILOT_WORK = (8, 64, 512, 4096), 1 << 18
_ESTIMATE_WORK = 1 << 28  # unless the fewest trials take more


@dataclass(frozen=True)
class Drawer:
    """All that a task needs to draw cascades. A vertex is its index in key order."""

    edges: WholeArrays
    columns: WholeArrays
    sources: list[int]  # keys
    random_sources: int
    stream: np.uint64

    @property
    def values(self) -> np.ndarray:
        return self.columns.arrays["values"]

    def per_vertex(self, dtype: type) -> np.ndarray:
        """Return a zero for each vertex, and one for the roots."""
        return np.zeros(len(self.edges.arrays["keys"]) + 1, dtype)

    def indices(self, keys: list[int]) -> np.ndarray:
        return np.searchsorted(self.edges.arrays["keys"], np.array(keys, np.int64))

    def keys(self, vertices: np.ndarray) -> np.ndarray:
        return self.edges.arrays["keys"][vertices]

    def draw(self, blocks: Sequence[range], limit: int | None = None) -> Iterator[LiveGraphs]:
        """Yield each block of trials, or as much of it as has `limit` members and edges."""
        edges, sources = edge_sampler(self.edges.arrays), self.indices(self.sources)
        member_of, buffer = self.per_vertex(np.uint32), new_buffer(edges)
        room = (limit or 2 * BLOCK_SIZE) + 2 * (len(sources) + self.random_sources)
        for block in blocks:
            while True:
                sizes = len(block) + 1, room, room + 1, room
                graphs = LiveGraphs(*(np.empty(size, np.uint32) for size in sizes))
                whole = draw_cascades(
                    edges, self.stream, block.start, sources, self.random_sources, member_of,
                    buffer, graphs,
                )  # fmt: skip
                if whole == len(block) or limit or room == _LARGEST_BLOCK:
                    break
                room = min(4 * room, _LARGEST_BLOCK)
            if whole < len(block) and not limit:
                raise MemoryError("A cascade has over 4 billion live edges.")
            roots = graphs.roots[: max(whole, 1) + 1]
            offsets = graphs.offsets[: roots[-1] + 1]
            yield LiveGraphs(
                roots, graphs.vertices[: roots[-1]], offsets, graphs.heads[: offsets[-1]]
            )

    def sizes(self, blocks: Sequence[range]) -> list[int]:
        each = (np.diff(it.roots) + np.diff(it.offsets[it.roots]) for it in self.draw(blocks))
        return np.concatenate(list(each)).tolist()

    def tallies(self, lists: list[list[int]], job: tuple[list[range], float]) -> list[Tally]:
        """See `BlockedCascades`."""
        (blocks, deadline), tallies = job, list[Tally]()
        values, ranks = self.values, self.per_vertex(np.uint32)
        vertices = list(map(self.indices, lists))
        for graphs in self.draw(blocks):
            trials = len(graphs.roots) - 1
            curves = np.empty((len(lists) + 1, trials, max(map(len, lists)) + 1))
            for row, listed in enumerate(vertices):
                ranks[listed] = np.arange(1, len(listed) + 1)
                spread_curves(graphs, values, ranks, curves[row])
                ranks[listed] = 0
            curves[-1] = curves[0, :, :1]
            moments, sizes = Moments.of(curves.swapaxes(0, 1)), curves[0][:, [-1, 0]]
            no_groups = Moments.of(np.zeros((trials, 1, 0))), np.zeros(0)
            tallies.append(Tally(moments, sizes, np.zeros(len(curves)), 0.0, *no_groups))
            if time.time() > deadline:
                break
        return tallies


class Outbreaks:
    """The cascades from some sources, or from so many who are drawn anew in each."""

    def __init__(self, simulator: Simulator, sources: list[int], random_sources: int) -> None:
        whole = simulator.cascades([[]], "contain")
        if not isinstance(whole, WholeCascades):
            raise InputError(
                "contain needs the whole graph on each executor's disk, and does not run a level "
                "at a time. Give the executors the room that the warning above names."
            )
        self.simulator, self.whole, self.workers = (
            simulator,
            whole,
            Workers(simulator.graph.scratch),
        )
        trials = whole.trials
        self._drawer = Drawer(trials.edges, trials.columns, sources, random_sources, trials.stream)

    def drawer(self, purpose: str) -> Drawer:
        """Cascades of different purposes are independent."""
        return replace(self._drawer, stream=stream_key(self.simulator.random_seed, purpose))

    def map(self, task: Callable[[Any], Any], jobs: Sequence[Any], work: float = 0) -> list[Any]:
        """Run the jobs on the executors, or here if that is sooner done."""
        scratch, needed = self.simulator.graph.scratch, (self._drawer.edges, self._drawer.columns)
        is_small = work <= _NOT_WORTH_A_JOB and scratch.cluster.on_one_machine
        if is_small and not any(
            need.missing() for each in needed for need in each.shipped(scratch)
        ):
            return list(map(task, jobs))
        return self.workers.map(task, jobs, *needed)

    @cached_property
    def pilot(self) -> np.ndarray:
        """The sizes of a few cascades."""
        sizes: list[int] = []
        for trials in _PILOT_TRIALS:
            if sum(sizes) < _PILOT_WORK:
                blocks = split(range(len(sizes), trials), _PILOT_TRIALS[0])
                jobs, work = split(blocks, self.workers.tasks), self.simulator.graph.shape.rows
                sizes += chain(*self.map(self._drawer.sizes, jobs, work))
        return np.array(sizes)

    @cached_property
    def mean_size(self) -> float:
        return float(self.pilot.mean())

    @cached_property
    def is_certain(self) -> bool:
        """Whether every cascade is the same."""
        return bool(self._drawer.sources) and not np.ptp(self.pilot) and self.whole.is_certain

    def blocks(self, trials: range, figures: int = 0) -> list[range]:
        """Cut trials into blocks, given that each yields so many `figures`."""
        step = max(1, int(BLOCK_SIZE / (self.mean_size + figures)))
        return [trials[start : start + step] for start in range(0, len(trials), step)]


class BlockedCascades(Cascades):
    """Spreads as lists of people are blocked, for `estimate`.

    The curves start at rank 0, with nobody blocked. After the lists' rows comes one in which nobody
    ever is. `sizes` has two figures for each trial: with the first list blocked, and without.
    """

    def __init__(self, outbreaks: Outbreaks, lists: list[list[int]], purpose: str) -> None:
        super().__init__(outbreaks.whole.experiment)
        self._outbreaks, self._task = outbreaks, partial(outbreaks.drawer(purpose).tallies, lists)
        self._rows, self._ranks = len(lists) + 1, max(map(len, lists)) + 1
        self.most = int(np.clip(_ESTIMATE_WORK / outbreaks.mean_size, FEWEST_TRIALS, MOST_TRIALS))
        self.fewest = 2 if self.is_certain else FEWEST_TRIALS

    @property
    def is_certain(self) -> bool:
        return self._outbreaks.is_certain

    def run(self, first: int, count: int, deadline: float) -> Tally:
        outbreaks, figures, tallies = self._outbreaks, self._rows * self._ranks, list[Tally]()
        blocks, workers = outbreaks.blocks(range(first, first + count), figures), outbreaks.workers
        returned = 8 * (len(blocks) * figures * (self._rows + 1) + 2 * count)
        for batch in split(blocks, 1 + returned // workers.result_budget):
            jobs = [(part, deadline) for part in split(batch, workers.tasks)]
            found = outbreaks.map(self._task, jobs, count * self._rows * outbreaks.mean_size)
            tallies = [Tally.total([*tallies, *chain(*found)])]
            if time.time() > deadline:
                break
        return tallies[0]

    def _reachable(self, row: int) -> float:
        return self.experiment.goal.total_value
