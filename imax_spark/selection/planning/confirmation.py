"""Meeting --target and --group-target on samples that the selection never saw."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from imax_spark.diffusion.estimate import PRECISION
from imax_spark.diffusion.interval import Z95
from imax_spark.diffusion.moments import Moments
from imax_spark.diffusion.tally import Tally
from imax_spark.errors import InputError
from imax_spark.log import log
from imax_spark.selection.picks import Picks
from imax_spark.selection.planning.targets import Targets
from imax_spark.selection.problem import Limits, Problem, Selection

_ATTEMPTS = 6  # by which the aim has more than doubled
_CLEAR = 4  # a gap of so many errors between a figure and a target leaves no doubt
_GROUP_PRECISION = 0.03  # a group's reach is smaller than the total, and so varies more
_EXTRA = 0.005  # of a target that was missed, to aim higher by in the second attempt
_FAR_SHORT = 0.9  # of a target: no noise explains so large a miss
_ROUNDING = 1 - 1e-9


def meet_targets(problem: Problem, select: Callable[[Problem], Selection]) -> Selection:
    """Select until fresh trials confirm the targets, and keep only the seeds that those take."""
    limits = problem.limits
    if (targets := limits.targets) is None:
        return select(problem)
    aim = targets
    for attempt in range(_ATTEMPTS):
        selection = select(replace(problem, limits=replace(limits, targets=aim)))
        keys = selection.picks.vertices + selection.reserves
        if not keys:
            raise _out_of_reach(limits, targets, 0, np.zeros(len(targets.each)), 0)
        tally = _measure(problem, targets, keys, f"target {attempt}")
        totals = tally.moments.means[0]
        by_group = tally.group_sums[:, : len(targets.each)] / tally.trials
        met = (by_group >= _ROUNDING * targets.each).all(axis=1)
        met &= totals >= _ROUNDING * targets.total
        met[: max(len(limits.included) - 1, 0)] = False
        if met.any():
            return _first(selection, keys, int(met.argmax()) + 1)
        if selection.is_the_most and (attempt or totals[-1] < _FAR_SHORT * targets.total):
            break
        log.info("  on fresh trials %d seeds fall short: aiming higher", len(keys))
        extra = 1 + _EXTRA * 3**attempt
        total = float(_raise(targets.total, totals[-1], extra))
        aim = aim.scaled(total, _raise(targets.each, by_group[-1], extra))

    margins = np.nan_to_num(Z95 * tally.groups.stderrs(0))[: len(targets.each)]
    within_error = totals[-1] + np.nan_to_num(Z95 * tally.moments.stderrs(0)[-1]) >= targets.total
    if within_error and (by_group[-1] + margins >= targets.each).all():
        return _first(selection, keys, len(keys))
    raise _out_of_reach(limits, targets, totals[-1], by_group[-1] + margins, len(keys))


def meets_targets(problem: Problem, keys: list[int]) -> bool:
    """Tell whether fresh trials confirm that these seeds meet any targets."""
    if (targets := problem.limits.targets) is None:
        return True
    tally = _measure(problem, targets, keys, "target kept")
    by_group = tally.group_sums[-1, : len(targets.each)] / tally.trials
    in_total = tally.moments.means[0, -1] >= _ROUNDING * targets.total
    return bool(in_total and (by_group >= _ROUNDING * targets.each).all())


def _measure(problem: Problem, targets: Targets, keys: list[int], purpose: str) -> Tally:
    """Run trials until it is clear which prefixes of `keys` meet the targets."""

    def precision(moments: Moments) -> float:
        gap = 0 if len(targets.each) else np.abs(moments.means[0] - targets.total).min()
        return max(PRECISION, gap / max(moments.means[0, -1], targets.combined) / _CLEAR)

    cascades, tally, _ = problem.samples.estimate([keys], purpose, precision=precision)
    # That rule watches the whole list's total. A prefix or a group may vary far more.
    while tally.trials < cascades.most and _is_in_doubt(targets, tally):
        more = min(tally.trials, cascades.most - tally.trials)
        tally = Tally.total([tally, cascades.run(tally.trials, more, math.inf)])
    return tally


def _is_in_doubt(targets: Targets, tally: Tally) -> bool:
    def any_near(means: np.ndarray, errors: np.ndarray, target: Any, precision: float) -> bool:
        is_rough = (target > 0) & (Z95 * errors > precision * target)
        return bool((is_rough & (np.abs(means - target) < _CLEAR * errors)).any())

    groups = len(targets.each)
    by_group, errors = tally.group_sums[:, :groups] / tally.trials, tally.groups.stderrs(0)[:groups]
    return any_near(by_group, errors, targets.each, _GROUP_PRECISION) or any_near(
        tally.moments.means[0], tally.moments.stderrs(0), targets.total, PRECISION
    )


def _raise(needed: np.ndarray | float, reached: np.ndarray | float, extra: float) -> np.ndarray:
    """Return the factor on an aim that fell short, or 1."""
    return np.where(reached < needed, extra * needed / np.maximum(reached, 1e-9 + needed / 4), 1)


def _first(selection: Selection, keys: list[int], count: int) -> Selection:
    times = selection.picks.times
    picks = Picks(count, None, keys[:count], (times + times[-1:] * count)[:count])
    return Selection(picks, visits=selection.visits, cover=selection.cover)


def _out_of_reach(
    limits: Limits, targets: Targets, total: float, by_group: np.ndarray, seeds: int
) -> InputError:
    hit = [f"--budget {limits.budget}"] if limits.budget is not None else []
    if seeds == limits.k < limits.candidate_count:
        hit.append(f"a --k of {limits.k:,}")
    within = f" within {' and '.join(hit)}" if hit else ""
    fix = "Lower it, or raise the limit." if hit else "Lower it, or let more people be seeds."
    if len(short := np.flatnonzero(by_group < targets.each)):
        most = ", ".join(f"{targets.names[g]!r} ({by_group[g]:,.1f})" for g in short[:5])
        more = f" and {len(short) - 5} more" if len(short) > 5 else ""
        return InputError(
            f"--group-target {targets.each.max():,g} cannot be reached{within}. These groups "
            f"fall short, each with the most that was found: {most}{more}. {fix}"
        )
    return InputError(
        f"--target {targets.total:,.10g} cannot be reached{within}: the most is about "
        f"{total:,.1f}, with {seeds:,} seeds. {fix}"
    )
