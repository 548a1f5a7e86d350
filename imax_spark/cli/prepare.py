"""Load a graph once, and store it for any number of runs to name with --edges."""

from __future__ import annotations

from collections.abc import Sequence

from imax_spark.cli.command import run_command
from imax_spark.options import PREPARE


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(PREPARE, __doc__, argv)
