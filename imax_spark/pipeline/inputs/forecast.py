"""What a job would run where, and roughly at what cost, judged from the graph's size alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from pyspark.sql import SparkSession

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.memory import driver_room, executor_room, format_bytes
from imax_spark.errors import flag
from imax_spark.graph.graph import Shape
from imax_spark.options import FIT, PREPARE, Options
from imax_spark.pipeline.inputs.lineup import models_of
from imax_spark.pipeline.plan import WAYS, Sizes, Step, plan_run
from imax_spark.selection.registry import ALGORITHMS

_COSTS = {
    "dataframe": "at most a pass for each round of picks, or step of a search or of cascades",
    "memory": "one pass builds it for all steps",
    "broadcast": "one pass builds it for all steps",
    "shards": "a Spark job for each step, and about a pass to build them unless they are prepared",
}


@dataclass(frozen=True)
class Outline:
    """What a look at the input shows of the graph's size."""

    shape: Shape
    vertices: int
    is_prepared: bool = False  # and so exact


def forecast(
    spark: SparkSession, options: Options, job: str, outline: Outline | None
) -> Iterator[tuple[str, str]]:
    """Yield each step with a sentence on it. `outline` is None if the input shows no size."""
    if outline and outline.is_prepared:
        yield "load", "no pass over the edges, since the graph is prepared"
    else:
        yield "load", "as DataFrames; 3 to 5 passes over the edges, the most for text ids"
    if options.actions is not None:
        yield "fit", "as DataFrames; a join of the log to the edges, then passes over its result"
    if job == PREPARE:
        yield "store", "as DataFrames; a pass for the tables, and one for each direction's shards"
    elif job != FIT:
        yield from _planned_steps(spark, options, job, outline)
    for name in ("output", "reach_output", "output_table"):
        if place := getattr(options, name):
            yield "write", f"{place} ({flag(name)})"


def _planned_steps(
    spark: SparkSession, options: Options, job: str, outline: Outline | None
) -> Iterator[tuple[str, str]]:
    shape, vertices = (outline.shape, outline.vertices) if outline else (Shape(0, 0, None), 0)
    if options.probability is not None or options.actions is not None:
        shape = Shape(shape.pairs, shape.rows, 1.0)  # only whether there is a mass matters here
    budgets = driver_room(spark, options.memory_limit), executor_room(spark)
    sizes = Sizes(shape, vertices, *budgets, cluster_of(spark).has_arrow)
    model = models_of(options, shape.mass is not None)[0]
    plan = plan_run(sizes, options, job, model)
    for name in plan.algorithms:
        yield "select", f"{name}: {_sentence(plan.selection[name])}"
    if options.certify:
        yield "certify", _sentence(plan.rr_sets)
    if plan.cascades:
        yield "estimate", _sentence(plan.cascades)
    if outline is None:
        yield "memory", "not known before this input is read, so the compact graph may not fit"
        return
    backward = options.certify or any(ALGORITHMS[name].walks_backward for name in plan.algorithms)
    on_driver, on_executor = map(format_bytes, sizes.compact_bytes(model, backward))
    yield "memory", (
        f"the compact graph, where it is used: {'' if outline.is_prepared else 'roughly '}"
        f"{on_driver} on the driver and {on_executor} on each executor, beside the JVM"
    )  # fmt: skip


def _sentence(step: Step) -> str:
    if step.refusal:
        return f"is likely to be refused, since {step.reason or step.refusal}"
    since = f", since {step.reason}" if step.reason else ""
    return f"{WAYS[step.place]}{since}; {_COSTS[step.place]}"
