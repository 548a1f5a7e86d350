"""What an estimate tells beyond its mean, as run.json and seeds.csv give it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from imax_spark.campaign.campaign import Campaign
from imax_spark.diffusion.estimate import Cascades, Estimate
from imax_spark.diffusion.tally import Tally
from imax_spark.graph.graph import Graph
from imax_spark.log import warn
from imax_spark.pipeline.record import finite
from imax_spark.selection.planning.dropouts import Dropout

PERCENTILES = (5, 25, 50, 75, 95)
_VISITS_BY_STEP = 5_000_000  # to spend on the shares of the steps
_FEWEST_BY_STEP = 20
_MOST_STEPS = 100  # listed one by one; the last entry takes in all later ones
_DAY = 86_400
# Seconds between the entries of `by_time`: the first of these that gives few enough.
_TIME_STEPS = 1, 10, 60, 600, 3600, 6 * 3600, _DAY, 7 * _DAY, 30 * _DAY, 365 * _DAY
_LONGEST_CHAIN = 100  # of long delays, that is followed where there is no deadline
_NEARLY_ALL = 0.995  # of the reach, at which `by_time` ends where there is no deadline


def facts_of(campaign: Campaign, found: Estimate, people: float) -> dict[str, Any]:
    """Return the entries `spread` and, with --group, `groups`."""
    cascades, tally, converged = found
    goal, sizes = cascades.experiment.goal, tally.sizes
    mean, own = float(tally.moments.means[0, -1]), float(tally.own[0] / tally.trials)
    beyond = max(mean - own, 0.0) if goal.counts_seeds else mean
    spread: dict[str, Any] = {
        "mean": mean,
        "stderr": finite(tally.moments.stderrs(0)[-1]),
        "trials": tally.trials,
        "converged": converged,
        "method": cascades.method,
        "own": own,
        "beyond": beyond,
        "people": people,
        "percentiles": percentiles_of(sizes) if len(sizes) else None,
        "by_step": _by_step(cascades, tally, mean - beyond, beyond),
    }
    if cascades.experiment.model.delays:
        spread["by_time"] = _by_time(cascades, tally, mean - beyond, beyond)
    if campaign.target is not None:
        meets = sizes >= campaign.target * (1 - 1e-12)
        spread["target_chance"] = float(meets.mean())
    if own > beyond and goal.counts_seeds:
        what = "the seeds' own value" if campaign.has_values else "the seeds themselves"
        warn(
            "own_share",
            f"{own / mean:.0%} of the spread is {what}. --beyond-seeds counts only the people "
            "whom they bring in, and picks for that.",
        )
    errors = tally.groups.stderrs(0)
    groups = [
        {"group": group.name, "size": group.size, "mean": float(reach), "stderr": finite(error)}
        for group, reach, error in zip(campaign.groups, tally.groups.means[0], errors, strict=True)
    ]
    facts: dict[str, Any] = {"spread": spread, "groups": groups} if groups else {"spread": spread}
    if campaign.has_acceptance:
        facts["acceptance"] = _acceptance(campaign, cascades.experiment.lists[0])
    return facts


def percentiles_of(sizes: np.ndarray) -> dict[str, float]:
    """Each is the size of a real cascade."""
    figures = np.percentile(sizes, PERCENTILES, method="inverted_cdf").tolist()
    return dict(zip(map(str, PERCENTILES), figures, strict=True))


def _acceptance(campaign: Campaign, keys: list[int]) -> dict[str, float | None]:
    """Return how many of the seeds are expected to accept, and what those would cost."""
    rows, spend = campaign.rows_of(keys), None
    if campaign.has_costs:
        spend = sum(row["accept"] * float(row["cost"]) for row in rows)
    return {"seeds": sum(row["accept"] for row in rows), "spend": spend}


def with_dropouts(table: pd.DataFrame, found: list[Dropout], graph: Graph) -> pd.DataFrame:
    keys = list({each.substitute for each in found if each.substitute is not None})
    labels: dict[int | None, Any] = dict(zip(keys, graph.labels_of(keys), strict=True))
    columns = {
        "loss": [each.loss for each in found],
        "substitute": pd.Series([labels.get(each.substitute) for each in found], dtype=object),
        "substitute_gain": [each.substitute_gain for each in found],
    }
    return table.assign(**columns)


def _by_step(
    cascades: Cascades, tally: Tally, at_first: float, beyond: float
) -> list[float] | None:
    """Return the spread after each step. Fewer trials give the steps' shares of `beyond`."""
    if cascades.experiment.model.deadline is not None:
        return None
    sums = cascades.sums_by_step(_trials_for_shares(tally))
    if sums is None:
        return None
    later = np.cumsum(sums[1:])
    later = np.append(later[: _MOST_STEPS - 1], later[_MOST_STEPS - 1 :][-1:])
    if not later.any():
        return [at_first, at_first + beyond] if beyond else [at_first]
    return [at_first, *(at_first + beyond * later / later[-1]).tolist()]


def _by_time(
    cascades: Cascades, tally: Tally, at_first: float, beyond: float
) -> list[dict[str, float]] | None:
    """As `_by_step`, at round times. The last is the deadline, or takes in all later times."""
    model = cascades.experiment.model
    if model.delays is None or model.max_steps is not None:
        return None
    horizon = model.deadline or _LONGEST_CHAIN * float(model.delays.quantile(0.95))
    if (found := cascades.sums_by_time(_trials_for_shares(tally), horizon)) is None:
        return None
    ends, sums = found
    later = np.cumsum(sums) - sums[0]
    shares = later / later[-1] if later[-1] else (ends > 0) * 1.0
    end = model.deadline or ends[np.searchsorted(shares, _NEARLY_ALL)]
    fitting = (step for step in _TIME_STEPS if end / step <= _MOST_STEPS)
    step = next(fitting, _TIME_STEPS[-1] * math.ceil(end / _TIME_STEPS[-1] / _MOST_STEPS))
    times = step * np.arange(math.ceil(end / step) + 1.0)
    times[-1] = model.deadline or times[-1]
    means = at_first + beyond * np.append(np.interp(times[:-1], ends, shares), 1)
    return [{"seconds": t, "mean": m} for t, m in zip(times.tolist(), means.tolist(), strict=True)]


def _trials_for_shares(tally: Tally) -> int:
    affordable = int(_VISITS_BY_STEP * tally.trials / max(tally.people, tally.trials))
    return min(max(affordable, _FEWEST_BY_STEP), tally.trials)
