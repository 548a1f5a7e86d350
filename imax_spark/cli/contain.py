"""Pick whom to block, so that a rumour or an infection spreads least."""

from __future__ import annotations

from collections.abc import Sequence

from imax_spark.cli.command import run_command
from imax_spark.options import CONTAIN


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(CONTAIN, __doc__, argv)
