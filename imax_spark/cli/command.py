"""The way from a command line to an exit status, which every job takes.

Spark, pandas and numba take seconds to import. So that --help and a faulty option answer at once,
this module imports them only when the options have passed.
"""

from __future__ import annotations

from collections.abc import Sequence

from imax_spark.cli.arguments import parse_options
from imax_spark.cli.console import exit_status


def run_command(job: str, description: str, argv: Sequence[str] | None) -> int:
    def command() -> str:
        options = parse_options(job, description, argv)
        from imax_spark.cli.job import run_job

        return run_job(job, options)

    return exit_status(command)
