"""Cascades that the executors keep, and what blocking each vertex would save in them.

A block of cascades is a file in its machine's cache. Draws are keyed, so a task that lacks the file
draws it again. Only changes of the gains travel to the driver.
"""

from __future__ import annotations

import fcntl
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, partial

import numpy as np
import pandas as pd

from imax_spark.campaign.money import Costs
from imax_spark.cluster.memory import executor_budget, format_bytes
from imax_spark.cluster.tasks.cache import CachedArrays, capacity
from imax_spark.cluster.tasks.cells import ArrayCache
from imax_spark.cluster.tasks.packing import Arrays, unpack
from imax_spark.cluster.tasks.workers import split
from imax_spark.diffusion.cascades.mapped import JoinedCascades
from imax_spark.diffusion.kernels.dominators import Trees, no_trees, update_trees
from imax_spark.diffusion.kernels.live_graphs import LiveGraphs
from imax_spark.diffusion.outbreaks import Drawer, Outbreaks
from imax_spark.diffusion.shard_views import ShardView
from imax_spark.errors import InputError

# At most, for each member or edge: in the cache, and in a task while it builds that tree.
_KEPT_BYTES, _TASK_BYTES = 12, 36
_DRIVER_BYTES = 64  # for each vertex that the cascades reach
_RESULT_BYTES = 12

Block = tuple[range, CachedArrays]
_NO_STAMP = -1  # which is no tuple's hash


class Mappings(dict[CachedArrays, Arrays]):
    """Blocks that stay mapped while the driver runs the tasks. An executor gets an empty one."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Mappings, ()


@dataclass(frozen=True)
class GainsTask:
    """Return the gains beside those `blocked`, or how they change once `pick` is blocked too.

    A block holds its trees, with a stamp of who was blocked in them. A task that finds another
    stamp builds them again, so it does not matter which tasks ran on this machine before.
    """

    drawer: Drawer
    mappings: Mappings
    blocked: list[int]
    pick: int | None

    def __call__(self, blocks: list[Block]) -> tuple[np.ndarray, np.ndarray, int]:
        """Return vertices, their figures, and the work that it took."""
        drawer, values, pick, work = self.drawer, self.drawer.values, self.pick, 0
        is_blocked, is_met, gains, unwanted = map(drawer.per_vertex, (bool, bool, float, float))
        is_blocked[self.blocked] = True
        missing = [block for block in blocks if not block[1].is_here()]
        drawn = drawer.draw([trials for trials, _ in missing])
        for (_, cached), graphs in zip(missing, drawn, strict=False):
            stamp = np.array([_NO_STAMP])
            cached.keep({**graphs._asdict(), **no_trees(graphs)._asdict(), "stamp": stamp})
        for _, cached in blocks:
            with self._opened(cached) as arrays:
                graphs = LiveGraphs(*map(arrays.__getitem__, LiveGraphs._fields))
                trees = Trees(arrays["dominators"], arrays["saves"])
                update = partial(update_trees, graphs, trees, values, is_blocked)
                is_stale = pick is None or arrays["stamp"][0] != hash(tuple(self.blocked))
                arrays["stamp"][0] = _NO_STAMP  # in case the task is killed here
                if is_stale:
                    trees.saves[:] = 0
                    work += update(graphs.roots[:-1], gains if pick is None else unwanted)
                if pick is None:  # even someone who saves nothing yet may come to
                    is_met[graphs.vertices] = True
                else:
                    is_blocked[pick] = True
                    work += update(np.flatnonzero(graphs.vertices == pick).astype(np.uint32), gains)
                    is_blocked[pick] = False
                arrays["stamp"][0] = hash((*self.blocked, *[pick] * (pick is not None)))
        vertices = np.flatnonzero(is_met[:-1] if pick is None else gains != 0)
        return vertices.astype(np.uint32), gains[vertices], work

    @contextmanager
    def _opened(self, cached: CachedArrays) -> Iterator[Arrays]:
        with open(cached.path, "r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)  # a speculative copy of the task may run beside it
            try:
                if cached not in self.mappings:
                    content = mmap.mmap(file.fileno(), 0)
                    self.mappings[cached] = unpack(np.frombuffer(content, np.uint8))
                yield self.mappings[cached]
            finally:
                fcntl.flock(file, fcntl.LOCK_UN)  # since the mapping outlasts the file


class OutbreakGains:
    """`vertices` are those whom any of the cascades reaches. Methods go by positions in that."""

    def __init__(self, outbreaks: Outbreaks, count: int) -> None:
        _check_room(outbreaks, count)
        self.outbreaks, self.count, self._drawer = outbreaks, count, outbreaks.drawer("block")
        self._cache = ArrayCache(outbreaks.simulator.graph.scratch.cluster)
        blocks = [
            (trials, self._cache[n]) for n, trials in enumerate(outbreaks.blocks(range(count)))
        ]
        self._jobs, self._mappings = split(blocks, outbreaks.workers.tasks), Mappings()
        self._size = self._last_work = count * outbreaks.mean_size
        self.vertices: np.ndarray = np.zeros(0, np.uint32)
        self._at_first: np.ndarray = np.zeros(0)
        for vertices, gains in self._run([], None):
            both = np.append(self.vertices, vertices)
            self.vertices, places = np.unique(both, return_inverse=True)
            self._at_first = np.bincount(places, np.append(self._at_first, gains))
        [self.keys] = outbreaks.map(self._drawer.keys, [self.vertices])

    def gains(self, blocked: list[int]) -> np.ndarray:
        """Return what blocking each vertex as well would save, summed over the cascades."""
        if not blocked:
            return self._at_first.copy()
        gains, self._last_work = np.zeros(len(self.vertices)), self._size
        for vertices, found in self._run(blocked, None):
            gains[np.searchsorted(self.vertices, vertices)] += found
        return gains

    def block(self, gains: np.ndarray, blocked: list[int], pick: int) -> None:
        """Turn the `gains` beside those `blocked` into the gains beside `pick` too."""
        for vertices, changes in self._run(blocked, int(self.vertices[pick])):
            gains[np.searchsorted(self.vertices, vertices)] += changes

    def first_cascades(self, count: int, limit: int) -> tuple[LiveGraphs, np.ndarray]:
        """Return some of the cascades with positions for vertices, and the values of those."""
        task = partial(_first_cascades, self._drawer, limit)
        [(graphs, values)] = self.outbreaks.map(task, [range(min(count, self.count))])
        places = np.searchsorted(self.vertices, graphs.vertices).astype(np.uint32)
        by_place = np.zeros(len(self.vertices) + 1)
        by_place[places] = values
        return graphs._replace(vertices=places), by_place

    @cached_property
    def rules(self) -> tuple[np.ndarray, Costs | None]:
        """Who may be blocked, and at what cost."""
        campaign = self.outbreaks.simulator.goal.campaign
        if campaign.roles is None:
            return ~np.isin(self.keys, self._drawer.sources), None
        if not isinstance(whole := self.outbreaks.whole, JoinedCascades):
            allowed, costs = campaign.arrays.allowed[self.vertices], campaign.arrays.costs
            return allowed, costs and Costs(
                costs.exact[self.vertices], costs.rounded[self.vertices]
            )
        allowed = whole.views.column_of(self.keys, "allowed")
        if not campaign.has_costs:
            return allowed, None
        codes, amounts = pd.factorize(whole.views.look_up(self.keys, _written_costs))
        costs = Costs.of(map(Decimal, amounts))
        return allowed, Costs(costs.exact[codes], costs.rounded[codes])

    def _run(self, blocked: list[int], pick: int | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        task = GainsTask(self._drawer, self._mappings, self.vertices[blocked].tolist(), pick)
        graph, batches = self.outbreaks.simulator.graph, 1
        if not graph.scratch.cluster.on_one_machine:  # where results go through files
            most = min(self._size, len(self._jobs) * (len(self.vertices) or graph.report.vertices))
            batches += int(_RESULT_BYTES * most // self.outbreaks.workers.result_budget)
        expected, self._last_work = self._last_work, 0
        for jobs in split(self._jobs, batches):
            for vertices, gains, work in self.outbreaks.map(task, jobs, expected):
                self._last_work += work
                yield vertices, gains


def _first_cascades(drawer: Drawer, limit: int, trials: range) -> tuple[LiveGraphs, np.ndarray]:
    [graphs], values = drawer.draw([trials], limit), drawer.values
    return graphs, values.take(graphs.vertices, mode="clip") if len(values) else np.ones(1)


def _written_costs(view: ShardView) -> np.ndarray:
    return view.goal_columns()["exact_cost"].astype(str).astype(object)


def _check_room(outbreaks: Outbreaks, count: int) -> None:
    simulator, size = outbreaks.simulator, count * outbreaks.mean_size
    scratch, cluster = simulator.graph.scratch, simulator.graph.scratch.cluster
    home = cluster.spill_folder if cluster.on_one_machine else None
    [disk] = outbreaks.map(capacity, [home])
    reached = min(size, simulator.graph.report.vertices)
    for needed, room, where, fix in (
        (
            _KEPT_BYTES * size, disk, "of an executor's disk",
            "fewer --samples, or more room in spark.local.dir",
        ),
        (
            _TASK_BYTES * outbreaks.pilot.max(), executor_budget(scratch.spark), "in each task",
            "a larger spark.executor.memoryOverhead",
        ),
        (
            _DRIVER_BYTES * reached, simulator.memory_budget, "on the driver",
            "fewer --samples, or a larger --memory-limit",
        ),
    ):  # fmt: skip
        if needed > room:
            raise InputError(
                f"The {count:,} samples would take {format_bytes(needed)} {where}, which has "
                f"{format_bytes(room)} for them. Give {fix}."
            )
