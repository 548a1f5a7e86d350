"""What a job would run where, and roughly at what cost, judged from the graph's size alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from pyspark.sql import SparkSession

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.memory import format_bytes
from imax_spark.diffusion.model import ASSUMED_P, Model
from imax_spark.diffusion.room import compact_bytes, why_no_room
from imax_spark.errors import flag
from imax_spark.graph.graph import Shape
from imax_spark.options import COMPARE, FIT, PREPARE, SELECT, Options
from imax_spark.pipeline.inputs.lineup import choose_lineup, worth_running
from imax_spark.selection.registry import ALGORITHMS

_ON_SHARDS = "on shards of the graph on the executors, with a Spark job for each step"


@dataclass(frozen=True)
class Size:
    shape: Shape
    vertices: int
    is_prepared: bool = False  # and so exact
    has_shards: bool = False


def forecast(
    spark: SparkSession, options: Options, job: str, size: Size | None
) -> Iterator[tuple[str, str]]:
    """Yield each step with a sentence on it. `size` is None where the input does not show it."""
    if size and size.is_prepared:
        yield "load", "no pass over the edges, since the graph is prepared"
    else:
        yield "load", "as DataFrames; 3 to 5 passes over the edges, the most for text ids"
    if options.actions is not None:
        yield "fit", "as DataFrames; a join of the log to the edges, then passes over its result"
    if job == PREPARE:
        yield (
            "store",
            "as DataFrames; a pass for the tables, and about one for each direction's shards",
        )
    elif job != FIT:
        yield from _Spreading(spark, options, size).steps(job)
    for name in ("output", "reach_output", "output_table"):
        if place := getattr(options, name):
            yield "write", f"{place} ({flag(name)})"


@dataclass(frozen=True)
class _Spreading:
    spark: SparkSession
    options: Options
    size: Size | None

    def steps(self, job: str) -> Iterator[tuple[str, str]]:
        names = choose_lineup(self.options).algorithms if job == COMPARE else []
        if job == SELECT:
            own_chances = self.options.probability or (self.size and self.size.shape.mass)
            by_row = own_chances or self.options.actions or self.options.model not in (None, "ic")
            names = worth_running(self.options, not by_row)
        for name in names:
            yield "select", f"{name}: {self._selection(name, job)}"
        if self.options.trials != 0:
            yield "estimate", self._estimate()
        yield "memory", self._memory(any(ALGORITHMS[name].walks_backward for name in names))

    def _selection(self, name: str, job: str) -> str:
        entry, place = ALGORITHMS[name], self.options.cascades
        no_room = self._no_room(entry.walks_backward, shipped=not entry.is_heuristic)
        in_memory = job == COMPARE and self.options.engine is None and not no_room
        if entry.on_frames and not (
            entry.compiled and (in_memory or self.options.engine == "memory")
        ):
            return "as DataFrames; at most a pass for each round of picks or step of a search"
        if entry.runs_on_shards and place != "broadcast" and (no_room or place == "shards"):
            return self._on_shards(no_room)
        return self._compact("on the driver" if entry.is_heuristic else "on the executors", no_room)

    def _estimate(self) -> str:
        place, no_room = self.options.cascades, self._no_room(backward=False, shipped=True)
        if no_room and place in (None, "auto"):
            place = "shards" if cluster_of(self.spark).has_arrow else "dataframe"
        if place == "dataframe":
            return "as DataFrames; a pass for each step of each batch of cascades"
        if place == "shards":
            return self._on_shards(no_room)
        return self._compact("on the executors", no_room)

    def _on_shards(self, no_room: str | None) -> str:
        building = "" if self.size and self.size.has_shards else "; about a pass to build them"
        return _ON_SHARDS + building + (f", since {no_room}" if no_room else "")

    def _compact(self, where: str, no_room: str | None) -> str:
        if no_room:
            return f"is likely to be refused, since {no_room}"
        unsure = "" if self.size else ", if that fits"
        return f"{where}, over the compact graph{unsure}; one pass builds it for all steps"

    def _memory(self, backward: bool) -> str:
        if self.size is None:
            return "not known, since this input does not show its size before it is read"
        on_driver, on_executor = map(format_bytes, self._bytes(self.size, backward))
        return (
            f"the compact graph, where it is used: {'' if self.size.is_prepared else 'roughly '}"
            f"{on_driver} on the driver and {on_executor} on each executor, beside the JVM"
        )

    def _no_room(self, backward: bool, shipped: bool) -> str | None:
        if self.size is None:
            return None
        on_driver, on_executor = self._bytes(self.size, backward)
        return why_no_room(self.spark, self.options.memory_limit, on_driver, on_executor * shipped)

    def _bytes(self, size: Size, backward: bool) -> tuple[int, int]:
        name = self.options.model or "ic"
        has_one_p = name == "ic" and size.shape.mass is None and self.options.actions is None
        model = Model(name, ASSUMED_P if has_one_p else None)
        return compact_bytes(size.shape, size.vertices, model, backward)
