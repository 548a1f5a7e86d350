"""The way from a command line to an exit status, which every job takes.

Spark, pandas and numba take seconds to import. So that --help and a faulty option answer at once,
this module and each job's own import them only when the options have passed.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from imax_spark.cli.arguments import parse_options
from imax_spark.cli.console import exit_status
from imax_spark.log import allowing

if TYPE_CHECKING:
    from imax_spark.pipeline.outputs import Outputs
    from imax_spark.pipeline.run import Run


def run_command(
    job: str, description: str, argv: Sequence[str] | None, work: Callable[[Run, Outputs], str]
) -> int:
    """`work` gets the loaded graph in a run, and returns the summary to print."""

    def command() -> str:
        options = parse_options(job, description, argv)
        from imax_spark.cli.job import rehearse, running

        with allowing(options.allow):
            if options.dry_run:
                return rehearse(job, options)
            with running(job, options) as (run, outputs):
                return work(run, outputs)

    return exit_status(command)
