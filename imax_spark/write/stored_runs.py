"""What a folder or a table still knows of an earlier run, and which run comes before another."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, urlencode

Labels = Mapping[str, str]
SIZES = ("graph_edges", "graph_vertices", "opt_outs")

_UNITS = ("year", "month", "week", "day", "hour", "minute")
_DAY = r"(?:19|20)\d\d(?:-?W\d\d|[-/_.]\d\d?(?:[-/_.]\d\d?)?|[01]\d[0-3]\d)"
_TIME = r"[T _]?\d\d(?::?\d\d){0,2}(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?"
# Such as 2026-12-02, 20261202T0230, 2026/12, 2026-W49 and day=2.
_DATE = re.compile(rf"(?<!\d){_DAY}(?:{_TIME})?(?!\d)|\b(?:{'|'.join(_UNITS)}) *= *'?\d+", re.I)


@dataclass(frozen=True)
class RunKey:
    """Digests that tell how two runs are related. A table keeps them in its column `run_key`."""

    command: str = ""  # the job and its options
    outcome: str = ""  # the input files and the seeds
    job: str = ""  # the command but for its dates, labels and outputs
    goal: str = ""  # all that gives a spread its meaning
    labels: Labels = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str) -> RunKey:
        digests, _, labels = text.partition("?")
        command, outcome, job, goal, *_ = *digests.split("-"), "", "", ""
        return cls(command, outcome, job, goal, dict(parse_qsl(labels)))

    def __str__(self) -> str:
        digests = "-".join([self.command, self.outcome, self.job, self.goal])
        return f"{digests}?{urlencode(self.labels)}" if self.labels else digests


@dataclass(frozen=True)
class StoredRun:
    place: str  # the folder or the table, for messages
    run_id: str
    key: RunKey
    sizes: Mapping[str, int | None]  # under the names in SIZES
    spread: float | None
    stderr: float | None
    created: int = 0  # in seconds since 1970; a folder's one run needs none
    seeds: Sequence[str] = ()  # ids as text, by rank


def without_dates(text: str) -> str:
    return _DATE.sub("DATE", text)


def series_of(labels: Labels) -> dict[str, str]:
    """Return the labels that are no dates: those that stay the same from night to night."""
    return {
        name: value
        for name, value in sorted(labels.items())
        if not (_DATE.fullmatch(value) or _DATE.fullmatch(f"{name}={value}"))
    }


def latest(runs: Sequence[StoredRun], labels: Labels, same_date: bool = True) -> StoredRun | None:
    """Return the latest run as a run with these labels sees it, or None if there are no runs.

    So a backfill looks to the dates before its own, and to a later one only for lack of others.
    Unless `same_date` is set, an earlier try for its own date also comes after those.
    """
    if not runs:
        return None
    today, newest = _date_of(labels), max(runs, key=lambda run: run.created)
    if not today and not _date_of(newest.key.labels):
        return newest
    by_date = sorted(runs, key=lambda run: (_date_of(run.key.labels), run.created))
    if not today:
        return by_date[-1]
    so_far = [run for run in by_date if _date_of(run.key.labels) <= today]
    before = [run for run in so_far if same_date or _date_of(run.key.labels) < today]
    return (before or so_far or by_date[:1])[-1]


def _date_of(labels: Labels) -> str:
    """Return digits that sort as the date labels do: whole dates first, then ever finer units."""
    dates = sorted(labels.keys() - series_of(labels).keys())
    dates.sort(key=lambda name: _UNITS.index(name) if name in _UNITS else -1)
    return "".join(part.zfill(2) for name in dates for part in re.findall(r"\d+", labels[name]))
