"""--dry-run: find all that can be found wrong without the load, and say what would run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from tempfile import TemporaryDirectory

from pyspark.sql import SparkSession

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.memory import driver_budget, executor_budget, format_bytes
from imax_spark.cluster.scratch import Scratch
from imax_spark.errors import InputError, flag
from imax_spark.graph.graph import Shape
from imax_spark.graph.report import check_unused_chances
from imax_spark.graph.store import Manifest, open_prepared
from imax_spark.log import Caveat, log, warn
from imax_spark.options import CONTAIN, FIT, PREPARE, Options, refuse
from imax_spark.pipeline.checks import option_problems, problems_of
from imax_spark.pipeline.earlier import read_previous
from imax_spark.pipeline.inputs.lineup import models_of
from imax_spark.pipeline.inputs.loading import with_example
from imax_spark.pipeline.inputs.preflight import content_problems, path_problems
from imax_spark.pipeline.inputs.prepared import prepared_manifest
from imax_spark.pipeline.inputs.stored_fit import with_fit_folder
from imax_spark.pipeline.plan import WAYS, Sizes, Step, plan_run
from imax_spark.pipeline.workspace import check_scratch_space
from imax_spark.read.edges.preview import preview_edges
from imax_spark.selection.registry import ALGORITHMS

_ROWS_PER_VERTEX = 10  # a guess, which matters little: the pairs take most of the memory
_COSTS = {
    "dataframe": "at most a pass for each round of picks, or step of a search or of cascades",
    "memory": "one pass builds it for all steps",
    "broadcast": "one pass builds it for all steps",
    "shards": (
        "about a pass builds them unless they are prepared. A task runs whole samples if its "
        "executor has free disk for them (see docs/sizing.md); if not, each level is a job: slow"
    ),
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
    refuse(problems)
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
    return Outline(graph.shape, graph.report.vertices, is_prepared=True)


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
    sizes = Sizes(shape, vertices, *budgets, cluster_of(spark).has_arrow)
    model = models_of(options, shape.mass is not None)[0]
    plan = plan_run(sizes, options, job, model)
    for name in plan.algorithms:
        yield "select", f"{name}: {_sentence(plan.selection[name])}"
    if job == CONTAIN and options.blocked is None and plan.cascades:
        yield "select", f"whom to block, on cascades that are kept: {WAYS[plan.cascades.place]}"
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


def _aligned(lines: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"  {label:<10} {text}" for label, text in lines)
