"""Learn each pair's chance from a log of who did what and when, and say how far to trust it."""

from __future__ import annotations

from collections.abc import Sequence

from imax_spark.cli.command import run_command
from imax_spark.options import FIT


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(FIT, __doc__, argv)
