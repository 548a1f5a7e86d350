"""Running a job: the session, the checks before the load, the load, and the job's own work."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from imax_spark.cluster.progress import Meter, heartbeat
from imax_spark.cluster.session import job_session
from imax_spark.errors import InputError
from imax_spark.log import allowing, log
from imax_spark.options import (
    COMPARE,
    CONTAIN,
    ESTIMATE,
    FIT,
    PREPARE,
    REVIEW,
    SELECT,
    Options,
    refuse,
)
from imax_spark.pipeline.bad_night import refuse_bad_night
from imax_spark.pipeline.comparison import compare
from imax_spark.pipeline.containment import contain
from imax_spark.pipeline.fitting import fit_and_write
from imax_spark.pipeline.inputs.dry_run import dry_run
from imax_spark.pipeline.inputs.loading import load_graph
from imax_spark.pipeline.inputs.preflight import path_problems
from imax_spark.pipeline.inputs.prepared import prepare
from imax_spark.pipeline.outputs import Outputs
from imax_spark.pipeline.review import review
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.seed_list import score_own_seeds, select_and_score
from imax_spark.pipeline.workspace import Workspace
from imax_spark.write.report.console import comparison_summary, containment_summary, seeds_summary
from imax_spark.write.report.fit_page import fit_summary
from imax_spark.write.report.review_page import review_summary


def run_job(job: str, options: Options) -> str:
    """Run a job, and return the summary to print."""
    with allowing(options.allow):
        if options.dry_run:
            with job_session(f"imax-spark {job} --dry-run") as spark:
                return dry_run(spark, options, job)
        with _running(job, options) as (run, outputs):
            return _WORK[job](run, outputs)


def _select(run: Run, outputs: Outputs) -> str:
    result = select_and_score(run, outputs, for_console=True)
    return seeds_summary(result.table, result.run)


def _estimate(run: Run, outputs: Outputs) -> str:
    result = score_own_seeds(run, outputs)
    return seeds_summary(result.table, result.run)


def _compare(run: Run, outputs: Outputs) -> str:
    comparison = compare(run, outputs)
    return comparison_summary(comparison.table, comparison.run)


def _contain(run: Run, outputs: Outputs) -> str:
    return containment_summary(contain(run, outputs).report)


def _prepare(run: Run, outputs: Outputs) -> str:
    prepare(run)
    return f"The graph is prepared. Name it with --edges {run.options.output}"


def _fit(run: Run, outputs: Outputs) -> str:
    return fit_summary(fit_and_write(run, outputs))


def _review(run: Run, outputs: Outputs) -> str:
    found = review(run, outputs)
    return review_summary(found.run, found.table)


_WORK = {
    SELECT: _select,
    ESTIMATE: _estimate,
    COMPARE: _compare,
    PREPARE: _prepare,
    FIT: _fit,
    CONTAIN: _contain,
    REVIEW: _review,
}


@contextmanager
def _running(job: str, options: Options) -> Iterator[tuple[Run, Outputs]]:
    """Start Spark and load the graph. After a failure, the finished steps stay for resuming."""
    with job_session(f"imax-spark {job}") as spark, heartbeat(spark):
        meter = Meter(spark)
        with meter.step("load"):
            refuse(path_problems(spark, options, job))
        outputs, workspace = Outputs.of(spark, options), Workspace(spark, options, job)
        try:
            with meter.step("load"):
                graph, resumed = load_graph(workspace, options, job)
            with Run.on(graph, job, options, meter, workspace.resumable, resumed) as run:
                refuse_bad_night(run, job, outputs)
                yield run, outputs
        except BaseException as error:
            with suppress(Exception):  # the JVM may be what failed
                workspace.close(keep_for_resuming=not isinstance(error, InputError))
            raise
        workspace.close()
        for folder in options.folders.values():
            log.info("Wrote %s", folder)
