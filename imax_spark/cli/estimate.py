"""Estimate how far your own seeds spread."""

from __future__ import annotations

from collections.abc import Sequence

from imax_spark.cli.command import run_command
from imax_spark.options import ESTIMATE


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(ESTIMATE, __doc__, argv)
