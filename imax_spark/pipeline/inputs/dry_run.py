"""--dry-run: find all that can be found wrong without the load, and say what would run."""

from __future__ import annotations

from collections.abc import Iterable
from tempfile import TemporaryDirectory

from pyspark.sql import SparkSession

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.scratch import Scratch
from imax_spark.errors import InputError
from imax_spark.graph.graph import Shape
from imax_spark.graph.report import check_unused_chances
from imax_spark.graph.store import Manifest, open_prepared
from imax_spark.log import Caveat, log, warn
from imax_spark.options import Options, refuse
from imax_spark.pipeline.checks import option_problems, problems_of
from imax_spark.pipeline.inputs.forecast import Outline, forecast
from imax_spark.pipeline.inputs.lineup import models_of
from imax_spark.pipeline.inputs.loading import with_example
from imax_spark.pipeline.inputs.preflight import content_problems, path_problems
from imax_spark.pipeline.inputs.prepared import prepared_manifest
from imax_spark.pipeline.workspace import check_scratch_space
from imax_spark.read.edges.preview import preview_edges

_ROWS_PER_VERTEX = 10  # a guess, which matters little: the pairs take most of the memory


def dry_run(spark: SparkSession, options: Options, job: str) -> str:
    """Return what the job would do, or raise one InputError with every problem."""
    problems = option_problems(options, job)
    try:
        size = _show_graph(spark, options, job)
    except InputError as error:
        problems.append(str(error))
    problems += path_problems(spark, options, job)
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
    steps = _aligned(forecast(spark, options, job, size))
    return f"Would run\n{steps}\n\nThe dry run found no problem, and wrote nothing. {unread}"


def _show_graph(spark: SparkSession, options: Options, job: str) -> Outline | None:
    if manifest := prepared_manifest(cluster_of(spark).files, options):
        return _show_prepared(spark, options, job, manifest)
    options = with_example(spark, options)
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


def _aligned(lines: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"  {label:<10} {text}" for label, text in lines)
