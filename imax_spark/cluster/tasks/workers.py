"""Running compiled kernels on the executors, over arrays that every task needs whole."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from imax_spark.cluster.memory import as_bytes
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.tasks.cache import CachedArrays, Need
from imax_spark.cluster.tasks.cells import CELLS, ArrayCache, cells_of
from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.cluster.tasks.runner import Task, run_tasks
from imax_spark.cluster.transfer import upload

Job = TypeVar("Job")
Result = TypeVar("Result")
Sliceable = TypeVar("Sliceable", range, list, np.ndarray)

_RESULT_BUDGET = 128 << 20
_TASKS_PER_CORE = 3  # tasks that wait are what makes dynamic allocation add executors
_unused_tables: list[Scratch] = []


class WholeArrays(Protocol):
    """Arrays that every task needs whole, and that can travel to one by name."""

    @property
    def arrays(self) -> Arrays: ...

    def shipped(self, scratch: Scratch) -> tuple[Need, ...]:
        """Return what a task must fetch before it can open them."""


class Shared:
    """Arrays of the driver. Only their name is pickled, and a task maps its machine's copy."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays: Arrays | None = arrays
        self._cache: ArrayCache | None = None
        self._cached: CachedArrays | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {"_arrays": None, "_cached": self._cached}

    @property
    def arrays(self) -> Arrays:
        if self._arrays is not None:
            return self._arrays
        assert self._cached is not None
        return self._cached.open()

    def shipped(self, scratch: Scratch) -> tuple[CachedArrays, ...]:
        """Put the arrays where the executors can get them, unless that is done."""
        if self._cached is None:
            self._cache = ArrayCache(scratch.cluster)
            if scratch.cluster.on_one_machine:
                self._cache[0].keep(self.arrays)
                self._arrays = None  # from now on the driver shares the workers' pages
            else:
                self._store(self._cache, scratch)
            self._cached = self._cache[0]
        return (self._cached,)

    def _store(self, cache: ArrayCache, scratch: Scratch) -> None:
        while _unused_tables:
            with suppress(Exception):  # its session may have ended, and its scratch space with it
                _unused_tables.pop().clear()
        place = scratch.inner()
        cache.table = upload(place, cells_of(0, self.arrays), CELLS)
        # The collector may run in the middle of a call to Spark, so it must not make one itself.
        weakref.finalize(self, _unused_tables.append, place)


class Workers:
    """The executors, as a place to map a function over jobs. `scratch` must outlast the arrays."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch, self._cluster = scratch, scratch.cluster

    @property
    def tasks(self) -> int:
        """Into how many jobs to cut a piece of work."""
        return self._cluster.cores * (1 if self._cluster.on_one_machine else _TASKS_PER_CORE)

    @property
    def result_budget(self) -> int:
        """The bytes that one Spark job may safely return."""
        limit = as_bytes(self._cluster.setting("spark.driver.maxResultSize") or "1g")
        return min(limit // 3 or _RESULT_BUDGET, _RESULT_BUDGET)

    def map(
        self, function: Callable[[Job], Result], jobs: Sequence[Job], *needed: WholeArrays
    ) -> list[Result]:
        """Run each job as one task; `needed` lists the arrays that `function` refers to."""
        needs = tuple(
            dict.fromkeys(need for each in needed for need in each.shipped(self._scratch))
        )
        tasks = [Task(partial(function, job), needs) for job in jobs]
        return run_tasks(self._scratch, tasks)


def split(items: Sliceable, parts: int) -> list[Sliceable]:
    """Cut `items` into at most `parts` runs of nearly equal length."""
    parts = max(1, min(parts, len(items)))
    cuts = [len(items) * part // parts for part in range(parts + 1)]
    return [items[cuts[part] : cuts[part + 1]] for part in range(parts)]
