"""What an estimate tells beyond its mean, as run.json and seeds.csv give it."""

from __future__ import annotations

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
        "percentiles": None,
        "by_step": _by_step(cascades, tally, mean - beyond, beyond),
    }
    if len(sizes):  # each percentile is the size of a real cascade
        figures = np.percentile(sizes, PERCENTILES, method="inverted_cdf").tolist()
        spread["percentiles"] = dict(zip(map(str, PERCENTILES), figures, strict=True))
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
    return {"spread": spread, "groups": groups} if groups else {"spread": spread}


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
    trials = max(
        int(_VISITS_BY_STEP * tally.trials / max(tally.people, tally.trials)), _FEWEST_BY_STEP
    )
    sums = cascades.sums_by_step(min(trials, tally.trials))
    if sums is None:
        return None
    later = np.cumsum(sums[1:])
    later = np.append(later[: _MOST_STEPS - 1], later[_MOST_STEPS - 1 :][-1:])
    if not later.any():
        return [at_first, at_first + beyond] if beyond else [at_first]
    return [at_first, *(at_first + beyond * later / later[-1]).tolist()]
