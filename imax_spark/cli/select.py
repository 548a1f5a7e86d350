"""Pick the seeds whose word spreads farthest, and estimate how far."""

from __future__ import annotations

from collections.abc import Sequence

from imax_spark.cli.command import run_command
from imax_spark.options import SELECT


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(SELECT, __doc__, argv)
