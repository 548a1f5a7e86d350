"""The package's logger, a run's warnings, and the stops that --allow can overrule."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from imax_spark.errors import InputError
from imax_spark.redaction import for_terminal, without_secrets

# The codes that --allow takes. docs/warnings.md says what each means.
STOPS = (
    "direction", "mirrored", "placeholder", "rounded", "near_miss", "twins", "empty_list",
    "negative", "unused_chances", "currencies", "partial", "reversed", "columns", "comments",
    "joined_ids", "no_match", "time_zones", "thousands", "no_influence", "changed",
)  # fmt: skip


def _redact(record: logging.LogRecord) -> bool:
    record.msg, record.args = for_terminal(record.getMessage()), None
    return True


log = logging.getLogger("imax_spark")
log.addFilter(_redact)


class Caveat(str):
    """The text of a warning, with a code that stays the same from release to release."""

    code: str

    def __new__(cls, code: str, text: str) -> Caveat:
        caveat = super().__new__(cls, text)
        caveat.code = code
        return caveat

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


_warnings: ContextVar[list[Caveat] | None] = ContextVar("warnings", default=None)
_allowed: ContextVar[frozenset[str]] = ContextVar("allowed", default=frozenset())


def warn(code: str, text: str) -> None:
    """Tell the user now, and again in run.json. Every warning goes through here."""
    caveat, kept = Caveat(code, without_secrets(text)), _warnings.get()
    if kept is None or caveat not in kept:
        log.warning(caveat)
        if kept is not None:
            kept.append(caveat)


def stop(code: str, text: str, error: type[InputError] = InputError) -> None:
    """Refuse input that has several readings. Under `--allow code`, warn and return.

    `text` names the cause and the option that settles it.
    """
    if not is_allowed(code):
        raise error(f"{text} To go on as it is, give --allow {code}.")
    warn(code, text)


def is_allowed(code: str) -> bool:
    return code in _allowed.get()


@contextmanager
def allowing(codes: Iterable[str] | None) -> Iterator[None]:
    """Turn these stops into warnings for this thread, beside those of an outer block."""
    token = _allowed.set(_allowed.get().union(codes or ()))
    try:
        yield
    finally:
        _allowed.reset(token)


@contextmanager
def keeping_warnings() -> Iterator[list[Caveat]]:
    """Yield the list that this thread's warnings go to. An inner block shares the outer one's."""
    kept = _warnings.get()
    kept = [] if kept is None else kept
    token = _warnings.set(kept)
    try:
        yield kept
    finally:
        _warnings.reset(token)
