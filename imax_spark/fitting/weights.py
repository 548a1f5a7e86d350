"""What each try counts for, once the delays and the items' rates are known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from imax_spark.fitting.blocks import Inbox, Outbox, stacked
from imax_spark.fitting.evidence import Evidence, TryTimes
from imax_spark.fitting.histories import ALL_ITEMS, by_fit, count_by_fold
from imax_spark.fitting.items import ItemRates
from imax_spark.fitting.overall import Overall


@dataclass
class Weights:
    failures: dict[int, np.ndarray]  # by fit and pair: what the tries with no answer count for
    rate: np.ndarray  # of each case: an average user's unprompted rate just then


def failure_weight(chance: np.ndarray | float, arrived: np.ndarray) -> np.ndarray:
    """Return how much of a failure a try is that has had no effect so far, and may be pending.

    `arrived` is the share of successful tries that would have had theirs by now.
    """
    return arrived * (1 - chance) / (1 - chance * arrived)


def weigh_tries(overall: Sequence[Overall], inbox: Inbox) -> Outbox:
    evidence, times = inbox.take_one(Evidence), inbox.take_one(TryTimes)
    whole = overall[ALL_ITEMS]
    time_left = whole.delays.clock.place_of(whole.delays.clock.end - times.time)
    weight = failure_weight(whole.p, whole.delays.arrived(time_left))
    offered = count_by_fold(times.fold, times.source, len(evidence.source_keys), weight)
    met = count_by_fold(
        times.fold[times.met_action], times.met_pair, len(evidence.source), weight[times.met_action]
    )
    failures = np.maximum(by_fit(offered[:, evidence.source] - met), 0)
    rates = stacked(inbox.take(ItemRates))
    rate = rates.rate[np.lexsort((rates.item, rates.user))]  # the order of the cases
    yield inbox.block, Weights({fit: failures[fit] for fit in evidence.fits}, rate)
