"""Set what a campaign reached beside what was predicted, and credit each seed."""

from __future__ import annotations

from collections.abc import Sequence

from imax_spark.cli.command import run_command
from imax_spark.options import REVIEW


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(REVIEW, __doc__, argv)
