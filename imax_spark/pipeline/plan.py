"""Where each step of a run takes place: on DataFrames, on the compact graph, or on its shards.

`plan_run` is a pure function of sizes and options. The run and --dry-run both follow it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from imax_spark.cluster.memory import format_bytes
from imax_spark.diffusion.joined_shards import joined_bytes
from imax_spark.diffusion.models.base import Model
from imax_spark.errors import InputError
from imax_spark.graph.compact import MOST_VERTICES
from imax_spark.graph.graph import Shape
from imax_spark.graph.shards.stored import NO_SHARDS, ROWS_PER_SHARD
from imax_spark.options import COMPARE, SELECT, Options
from imax_spark.pipeline.inputs.lineup import algorithms_of, choose_lineup, worth_running
from imax_spark.selection.registry import ALGORITHMS

WAYS = {
    "dataframe": "as DataFrames",
    "memory": "on the driver, over the compact graph",
    "broadcast": "on the executors, over the compact graph",
    "shards": "on shards of the graph on the executors",
}
_CHECK = "the check of the estimate"
_VERTEX_BYTES = 80
_LEAST_BUDGET_WITH_SHARDS = 256 << 20  # about what Python and its libraries take


class DoesNotFit(InputError):
    """An algorithm's graph or samples do not fit here, though another's might."""


@dataclass(frozen=True)
class Sizes:
    shape: Shape
    vertices: int
    driver_budget: int  # bytes beside the JVM
    executor_budget: float
    has_arrow: bool = True
    from_memory: bool = False  # the user had the whole graph in Python
    mappable: float = math.inf  # by an executor, where pages that can be dropped count too

    def compact_bytes(self, model: Model, backward: bool) -> tuple[int, int]:
        """Return the driver's peak while it builds the compact graph, and what executors map."""
        shipped, passing = model.bytes_of_pairs(self.shape, backward)
        of_vertices = _VERTEX_BYTES * self.vertices
        on_driver = bytes_held(self.shape) + shipped + passing + of_vertices
        return on_driver, shipped + of_vertices // 2


@dataclass(frozen=True)
class Step:
    place: str  # "dataframe", "memory" (the driver), "broadcast" (the executors) or "shards"
    reason: str | None = None  # why the compact graph is not used
    refusal: str | None = None  # why the step cannot run at all
    fallback: str | None = None  # the place to go on in, should this one prove slow or too small

    def checked_place(self) -> str:
        if self.refusal:
            raise DoesNotFit(self.refusal)
        return self.place


@dataclass(frozen=True)
class RunPlan:
    algorithms: list[str]  # that run, in this order
    selection: dict[str, Step]  # for these, and for any that may have to stand in
    rr_sets: Step  # for certificates and substitutes
    check: Step  # the RR sets that check an estimate, which does without them if need be
    cascades: Step | None  # of the estimate, if there is one
    heuristic_engine: str
    driver_budget: int
    insists_on_cascades: bool  # a graph that would fit in memory is small enough to afford them

    @property
    def has_cheap_cascades(self) -> bool:
        is_compiled = self.cascades is not None and self.cascades.place != "dataframe"
        return is_compiled and self.insists_on_cascades

    def memory_budget(self, place: str) -> int:
        """Return the bytes that samples from this place may take on the driver."""
        return max(self.driver_budget, _LEAST_BUDGET_WITH_SHARDS * (place != "broadcast"))


def plan_run(sizes: Sizes, options: Options, job: str, model: Model) -> RunPlan:
    planner = _Planner(sizes, options, model)
    prefers_memory = job == COMPARE or sizes.from_memory
    fits = planner.why_it_does_not_fit(backward=True, shipped=False) is None
    engine = options.engine or ("memory" if prefers_memory and fits else "dataframe")
    running = possible = choose_lineup(options).algorithms if job == COMPARE else []
    if job == SELECT:
        running, possible = worth_running(options, model.p is not None), algorithms_of(options)
    return RunPlan(
        running,
        {name: planner.selection(name, engine) for name in possible},
        planner.rr_sets("--certify"),
        planner.rr_sets(_CHECK),
        None if options.trials == 0 else planner.cascades(),
        engine,
        sizes.driver_budget,
        options.cascades != "shards" and planner.why_it_does_not_fit(backward=False) is None,
    )


def bytes_held(shape: Shape) -> int:
    """Return the size of the compact graph's own arrays of pairs."""
    return shape.pairs * (4 + 8 * shape.has_parallel_edges + 16 * (shape.mass is not None))


@dataclass(frozen=True)
class _Planner:
    sizes: Sizes
    options: Options
    model: Model

    def selection(self, algorithm: str, engine: str) -> Step:
        entry = ALGORITHMS[algorithm]
        if entry.runs_on_shards:
            return self.rr_sets(algorithm)
        reason = self.why_it_does_not_fit(entry.walks_backward, shipped=not entry.is_heuristic)
        if not entry.on_frames:
            return self._demanded("broadcast", algorithm, reason)
        if entry.is_heuristic and engine == "memory":
            return self._demanded("memory", "--engine memory", reason)
        return Step("dataframe", fallback="memory" if entry.searches and not reason else None)

    def rr_sets(self, user: str) -> Step:
        wanted, reason = self.options.cascades, self._why_not_compact(backward=True)
        avoids_compact = wanted == "shards" or (wanted == "dataframe" and user == _CHECK)
        if wanted == "broadcast" or not (reason or avoids_compact):
            return self._demanded("broadcast", user, reason)
        return Step("shards", reason, self._refusal("shards"))

    def cascades(self) -> Step:
        wanted, reason = self.options.cascades or "auto", self._why_not_compact(backward=False)
        if wanted == "broadcast" or (wanted == "auto" and not reason):
            return self._demanded("broadcast", "--cascades broadcast", reason)
        if wanted != "auto":
            return Step(wanted, refusal=self._refusal(wanted))
        if self._refusal("shards"):
            return Step("dataframe", reason, self._refusal("dataframe"))
        return Step("shards", reason, fallback=None if self._refusal("dataframe") else "dataframe")

    def _why_not_compact(self, backward: bool) -> str | None:
        """The driver lays out a graph of one shard, sooner than Spark starts the jobs for that."""
        sizes, shape = self.sizes, self.sizes.shape
        is_left_open = self.options.cascades != "broadcast" and not self._refusal("shards")
        kind = self.model.sampler_kind(shape, backward)
        fits = joined_bytes(kind, sizes.vertices, shape.pairs, shape.rows) <= sizes.mappable
        if is_left_open and fits and shape.pairs > ROWS_PER_SHARD:
            return f"the graph has over {ROWS_PER_SHARD:,} ordered pairs"
        return self.why_it_does_not_fit(backward)

    def why_it_does_not_fit(self, backward: bool, shipped: bool = True) -> str | None:
        """Return None if the compact graph fits. Unless `shipped`, only the driver needs it."""
        sizes = self.sizes
        on_driver, on_executor = sizes.compact_bytes(self.model, backward)
        if shipped and (refusal := self._refusal("broadcast")):
            return refusal.rstrip(".")
        if sizes.vertices > MOST_VERTICES:
            return f"the compact graph holds at most {MOST_VERTICES:,} vertices"
        if on_driver > sizes.driver_budget:
            return (
                f"the compact graph needs {format_bytes(on_driver)} on the driver, which has "
                f"{format_bytes(sizes.driver_budget)} for it beside the JVM (see --memory-limit)"
            )
        if shipped and on_executor > sizes.executor_budget:
            return (
                f"the compact graph needs {format_bytes(on_executor)} on each executor, which has "
                f"{format_bytes(sizes.executor_budget)} for it (see spark.executor.memoryOverhead, "
                "and spark.executor.pyspark.memory if that is set)"
            )
        return None

    def _refusal(self, place: str) -> str | None:
        if place not in self.model.engines:
            return f"--model {self.model.name} does not run with --cascades {place}."
        return NO_SHARDS if place == "shards" and not self.sizes.has_arrow else None

    def _demanded(self, place: str, user: str, reason: str | None) -> Step:
        if reason is None:
            return Step(place)
        others = [name for name, it in ALGORITHMS.items() if it.on_frames or it.runs_on_shards]
        refusal = (
            f"{user} cannot run here: {reason}. These work at any size: {', '.join(others)}, "
            "with --engine and --cascades left out."
        )
        return Step(place, reason, refusal)
