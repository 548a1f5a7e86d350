"""Compare algorithms and your own seed lists, over k and one or more p."""

from __future__ import annotations

from collections.abc import Sequence

from imax_spark.cli.command import run_command
from imax_spark.options import COMPARE


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(COMPARE, __doc__, argv)
