"""Saying all that is wrong with a vertex table at once, with counts."""

from __future__ import annotations

import math
from dataclasses import dataclass

from imax_spark.log import warn
from imax_spark.read.read_options import ReadOptions


@dataclass(frozen=True)
class BadRows:
    count: int
    reason: str
    fix: str
    example: str
    may_be_skipped: bool = True


def problems_of(
    name: str, kinds: list[BadRows], unread: int, total: int, options: ReadOptions
) -> list[str]:
    """Return a problem for each kind; or none, with a warning, if --bad-rows lets them pass.

    `unread` of the `total` rows have at least one fault.
    """
    if not kinds:
        return []
    limit = options.most_bad_share
    may_skip, share = all(kind.may_be_skipped for kind in kinds), unread / total
    if may_skip and options.bad_rows == "skip" and share <= limit:
        reasons = "; ".join(f"{k.reason}: {k.count:,}, such as {k.example}" for k in kinds)
        warn("bad_rows", f"{name}: skipped {some_rows(unread, 'bad ')} of {total:,} ({reasons}).")
        return []
    problems = [
        f"{name} has {some_rows(kind.count, 'bad ')} ({kind.reason}), such as {kind.example}. "
        f"{kind.fix}."
        for kind in kinds
    ]
    if may_skip and unread < total:
        flags = [] if options.bad_rows == "skip" else ["--bad-rows skip"]
        flags += [f"--max-bad-share {math.ceil(share * 100) / 100:g}"] if share > limit else []
        problems[-1] += (
            f" Or drop the {some_rows(unread, 'bad ')} of {total:,} with {' '.join(flags)}."
        )
    return problems


def some_rows(count: int, adjective: str = "") -> str:
    return f"{count:,} {adjective}row{'s' * (count != 1)}"


def in_one_message(problems: list[str]) -> str:
    if len(problems) == 1:
        return problems[0]
    return "\n- ".join([f"There are {len(problems)} problems.", *problems])
