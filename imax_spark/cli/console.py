"""What a job prints, and its exit status."""

from __future__ import annotations

import io
import logging
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from imax_spark.cluster.shortage import describe_shortage
from imax_spark.errors import ChangedTooMuch, HelpShown, InputError, SetupError, StorageFault
from imax_spark.log import keeping_warnings, log
from imax_spark.redaction import for_terminal, without_likely_secrets


def exit_status(job: Callable[[], str]) -> int:
    """Run a job, print the summary that it returns, and return its exit status."""
    with _console(), keeping_warnings():
        try:
            print(f"\n{for_terminal(job())}", flush=True)
        except HelpShown:
            pass
        except Exception as error:
            text, status = _explain(error)
            print(for_terminal(text), file=sys.stderr, flush=True)
            return status
    return 0


def _explain(error: Exception) -> tuple[str, int]:
    if shortage := describe_shortage(error):  # even behind an InputError: a retry may help
        return f"error: {shortage}", 1
    if isinstance(error, ChangedTooMuch):
        return f"error: {error}", 3
    if isinstance(error, InputError | SetupError | StorageFault):
        return f"error: {error}", 2 if isinstance(error, InputError) else 1
    return without_likely_secrets("".join(traceback.format_exception(error)).rstrip()), 1


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        text = ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
        # spark-submit gives Python a pipe, so conf/spark-env.sh looks for the terminal.
        if sys.stdout.isatty() or os.environ.get("IMAX_SPARK_TERMINAL"):
            return text
        return f"{self.formatTime(record, '%Y-%m-%dT%H:%M:%S%z')} {text}"


@contextmanager
def _console() -> Iterator[None]:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in (
        "strict",
        "surrogateescape",
    ):
        sys.stdout.reconfigure(errors="backslashreplace")  # cron's locale may not know our ids
    handler = logging.StreamHandler(sys.stdout)
    handler.setFormatter(_Formatter())
    level, propagate = log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate
