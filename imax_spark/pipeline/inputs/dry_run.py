"""--dry-run: find all that can be found wrong without the load, and say what would run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from tempfile import TemporaryDirectory
from typing import Any

from pyspark.sql import SparkSession

from imax_spark.cluster.cluster import Cluster, cluster_of
from imax_spark.cluster.memory import driver_budget, executor_budget, format_bytes
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.tasks.cache import capacity
from imax_spark.diffusion.joined_shards import joined_bytes, what_executors_lack
from imax_spark.errors import InputError, flag
from imax_spark.graph.graph import Shape
from imax_spark.graph.report import check_unused_chances
from imax_spark.graph.store import Manifest, open_prepared
from imax_spark.log import Caveat, log, warn
from imax_spark.options import CONTAIN, FIT, PREPARE, Options, refuse
from imax_spark.pipeline.checks import NO_DELAYS, option_problems, problems_of
from imax_spark.pipeline.earlier import read_previous
from imax_spark.pipeline.inputs.lineup import models_of
from imax_spark.pipeline.inputs.loading import with_example
from imax_spark.pipeline.inputs.preflight import content_problems, path_problems
from imax_spark.pipeline.inputs.prepared import prepared_manifest
from imax_spark.pipeline.inputs.stored_fit import stored_fit, with_fit_folder
from imax_spark.pipeline.plan import WAYS, Sizes, Step, plan_run
from imax_spark.pipeline.workspace import check_scratch_space
from imax_spark.read.edges.preview import preview_edges
from imax_spark.selection.registry import ALGORITHMS

_ROWS_PER_VERTEX = 10  # a guess, which matters little: the pairs take most of the memory
_COSTS = {
    "dataframe": "at most a pass for each round of picks, or step of a search or of cascades",
    "memory": "one pass builds it for all steps",
    "broadcast": "one pass builds it for all steps",
    "shards": "about a pass builds them unless they are prepared",
}


@dataclass(frozen=True)
class Outline:
    """What a look at the input shows of the graph's size."""

    shape: Shape
    vertices: int
    is_prepared: bool = False  # and so exact


def dry_run(spark: SparkSession, options: Options, job: str) -> str:
    """Return what the job would do, or raise one InputError with every problem."""
    problems = option_problems(options, job)
    try:
        size = _show_graph(spark, options, job)
    except InputError as error:
        problems.append(str(error))
    problems += path_problems(spark, options, job)
    problems += problems_of(read_previous, spark, options)
    problems += problems_of(check_scratch_space, spark, options)
    unread = "It did not read all the edges, or match the lists against them."
    cluster = cluster_of(spark)
    if cluster.on_one_machine:
        with TemporaryDirectory(dir=cluster.spill_folder) as folder:
            scratch = Scratch(spark, cluster.files, f"file:{folder}")
            problems += content_problems(scratch, options, job)
    else:  # where executors could stage them only in --work-dir
        unread = "It did not read all the edges, or the rows of lists and of --vertices."
    refuse(list(dict.fromkeys(problems)))
    steps = _aligned(_forecast(spark, options, job, size))
    return f"Would run\n{steps}\n\nThe dry run found no problem, and wrote nothing. {unread}"


def _show_graph(spark: SparkSession, options: Options, job: str) -> Outline | None:
    if manifest := prepared_manifest(cluster_of(spark).files, options):
        return _show_prepared(spark, options, job, manifest)
    options = with_fit_folder(cluster_of(spark).files, with_example(spark, options))
    preview = preview_edges(spark, options.edges, options.for_reading())
    _show(preview.lines())
    if options.assumes_p(job):
        check_unused_chances(preview.unused_chances)
    _check_delays(options, stored_fit(cluster_of(spark).files, options))
    if preview.rough_rows is None:
        return None
    pairs = preview.rough_rows * (1 if preview.directed else 2)
    shape = Shape(pairs, pairs, None)
    return Outline(shape, max(2, preview.rough_rows // _ROWS_PER_VERTEX))


def _show_prepared(spark: SparkSession, options: Options, job: str, manifest: Manifest) -> Outline:
    unused = Scratch(spark, cluster_of(spark).files, "unused")  # opening a graph derives nothing
    graph = open_prepared(unused, options.edges, manifest)
    _show(graph.report.lines(), graph.report.caveats())
    if options.assumes_p(job):
        check_unused_chances(graph.report.unused_chances)
    models_of(options, graph.shape.mass is not None)  # which refuses one that does not apply
    _check_delays(options, graph.facts.get("fit"))
    return Outline(graph.shape, graph.report.vertices, is_prepared=True)


def _check_delays(options: Options, fit: dict[str, Any] | None) -> None:
    has_delays = options.delay or options.actions is not None or (fit and fit.get("delays"))
    if options.deadline and not has_delays:
        raise InputError(NO_DELAYS)


def _show(lines: Iterable[tuple[str, str]], caveats: Iterable[Caveat] = ()) -> None:
    log.info("Would read\n%s", _aligned(lines))
    for caveat in caveats:
        warn(caveat.code, caveat)


def _forecast(
    spark: SparkSession, options: Options, job: str, outline: Outline | None
) -> Iterator[tuple[str, str]]:
    """Yield each step with a sentence on it. `outline` is None if the input shows no size."""
    if outline and outline.is_prepared:
        yield "load", "no pass over the edges, since the graph is prepared"
    else:
        yield "load", "as DataFrames; 3 to 5 passes over the edges, the most for text ids"
    if options.actions is not None:
        yield "fit", "as DataFrames; a join of the log to the edges, then passes over its result"
    if options.outcome is not None:
        yield "review", "as DataFrames; a join of the outcome to the edges, then two sweeps of it"
    if job == PREPARE:
        yield "store", "as DataFrames; a pass for the tables, and one for each direction's shards"
    elif job != FIT:
        yield from _planned_steps(spark, options, job, outline)
    for name in ("output", "reach_output", "scores_output", "output_table"):
        if place := getattr(options, name):
            yield "write", f"{place} ({flag(name)})"


def _planned_steps(
    spark: SparkSession, options: Options, job: str, outline: Outline | None
) -> Iterator[tuple[str, str]]:
    shape, vertices = (outline.shape, outline.vertices) if outline else (Shape(0, 0, None), 0)
    if options.probability is not None or options.actions is not None:
        shape = Shape(shape.pairs, shape.rows, 1.0)  # only whether there is a mass matters here
    budgets = driver_budget(spark, options.memory_limit), executor_budget(spark)
    mappable = executor_budget(spark, droppable=True)
    sizes = Sizes(shape, vertices, *budgets, cluster_of(spark).has_arrow, mappable=mappable)
    model = models_of(options, shape.mass is not None)[0]
    plan = plan_run(sizes, options, job, model)
    disk = cache(lambda: _executor_disk(cluster_of(spark)))

    def sentence(step: Step, backward: bool) -> str:
        if step.refusal:
            return f"is likely to be refused, since {step.reason or step.refusal}"
        way = WAYS[step.place] + (f", since {step.reason}" if step.reason else "")
        if step.place != "shards":
            return f"{way}; {_COSTS[step.place]}"
        size = joined_bytes(model.sampler_kind(shape, backward), vertices, shape.pairs, shape.rows)
        if lack := what_executors_lack(size, vertices, mappable, disk()):
            if job == CONTAIN or options.deadline or options.asks_for("accept"):
                return f"is likely to be refused, since it needs whole samples, for which {lack}"
            how = f"Samples advance a level at a time, which is slow. For whole samples, {lack}"
        elif outline:
            how = f"Tasks run whole samples on joined shards, {format_bytes(size)} on each machine"
        else:
            how = "Tasks run whole samples on joined shards, if an executor's disk holds them"
        return f"{way}; {_COSTS[step.place]}. {how}"

    for name in plan.algorithms:
        yield "select", f"{name}: {sentence(plan.selection[name], backward=True)}"
    if job == CONTAIN and options.blocked is None and plan.cascades:
        yield "select", f"whom to block, on cascades that are kept: {WAYS[plan.cascades.place]}"
    if options.certify:
        yield "certify", sentence(plan.rr_sets, backward=True)
    if plan.cascades:
        yield "estimate", sentence(plan.cascades, backward=False)
    if outline is None:
        yield "memory", "not known before this input is read, so the samples may run on shards"
        return
    backward = options.certify or any(ALGORITHMS[name].walks_backward for name in plan.algorithms)
    on_driver, on_executor = map(format_bytes, sizes.compact_bytes(model, backward))
    yield "memory", (
        f"the compact graph, where it is used: {'' if outline.is_prepared else 'roughly '}"
        f"{on_driver} on the driver and {on_executor} on each executor, beside the JVM"
    )  # fmt: skip


def _executor_disk(cluster: Cluster) -> float:
    if cluster.on_one_machine:
        return capacity(cluster.spill_folder)
    return cluster.map(capacity, [None])[0]


def _aligned(lines: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"  {label:<10} {text}" for label, text in lines)
