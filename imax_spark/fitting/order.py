"""Which way the edges run, by which end of a pair acts first."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from imax_spark.fitting.blocks import Inbox, Outbox, stacked
from imax_spark.fitting.histories import opens_run

DOMINANT = 10  # an item with over one in so many of all the orders


@dataclass
class PairOrder:
    """For pairs whose ends acted on the same items: how often each end came first."""

    low: np.ndarray  # the smaller of its two keys
    high: np.ndarray
    forward: np.ndarray
    backward: np.ndarray


@dataclass
class Order:
    """Totals over the pairs that run one way only, since those that run both ways cancel out."""

    forward: int
    backward: int
    lead_squares: float  # (forward - backward)², summed over those pairs

    def without_dominant(self, by_item: list[tuple[int, int]]) -> Order:
        whole = self.forward + self.backward
        dominant = [counts for counts in by_item if DOMINANT * sum(counts) > whole]
        forward, backward = map(sum, zip((0, 0), *dominant, strict=True))
        return Order(self.forward - forward, self.backward - backward, self.lead_squares)


def count_order(inbox: Inbox) -> Outbox:
    """The step of a block that has some pairs both ways."""
    pairs = stacked(inbox.take(PairOrder))
    order = np.lexsort((pairs.high, pairs.low))
    opens = opens_run(pairs.low[order], pairs.high[order])
    one_way = order[opens & np.roll(opens, -1)]
    forward, backward = pairs.forward[one_way], pairs.backward[one_way]
    lead_squares = float(np.square(forward - backward, dtype=float).sum())
    yield 0, Order(int(forward.sum()), int(backward.sum()), lead_squares)
