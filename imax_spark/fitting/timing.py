"""What time order shows: how often people act anyway after a try, and which way edges run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from imax_spark.fitting.blocks import Inbox, Outbox, stacked
from imax_spark.fitting.histories import FOLDS, by_fit, fold_of, opens_run

MOST_REPLAYED_ITEMS = 200


@dataclass
class ItemActions:
    item: np.ndarray
    time: np.ndarray
    followers: np.ndarray  # of the user who acted
    is_unprompted: np.ndarray


@dataclass
class PairOrder:
    """For pairs whose ends acted on the same items: how often each end came first."""

    low: np.ndarray  # the smaller of its two keys
    high: np.ndarray
    forward: np.ndarray
    backward: np.ndarray


@dataclass
class Timing:
    """Totals over the log. Arrays have an entry for each fit."""

    items: int
    followers: np.ndarray  # summed over the actions
    # The same, each times the unprompted actions on its item that came later, by anyone.
    unprompted_after: np.ndarray
    unprompted_in_window: np.ndarray
    # Of the pairs that run one way only, since those that run both ways cancel out.
    forward: int
    backward: int
    lead_squares: float  # (forward - backward)², summed over those pairs
    first_items: list[tuple[int, int, int]]  # of the first fold: item, actions, unprompted ones


def survey_timing(window: int | None, inbox: Inbox) -> Outbox:
    """The step of a block that has all the actions on some items, and some pairs both ways."""
    actions, pairs = stacked(inbox.take(ItemActions)), stacked(inbox.take(PairOrder))
    items, item = np.unique(actions.item, return_inverse=True)
    times, moment = np.unique(actions.time, return_inverse=True)
    start = item * len(times)  # item and time as one number, which sorts by both
    unprompted = np.sort((start + moment)[actions.is_unprompted])
    before = np.searchsorted(unprompted, start + moment, "right")

    def weighed(counts: np.ndarray | float) -> np.ndarray:
        return by_fit(np.bincount(fold_of(actions.item), actions.followers * counts, FOLDS))

    def unprompted_until(end: np.ndarray | int) -> np.ndarray:
        return weighed(np.searchsorted(unprompted, start + end) - before)

    after = in_window = unprompted_until(len(times))
    if window is not None:
        in_window = unprompted_until(np.searchsorted(times, actions.time + window, "right"))

    order = np.lexsort((pairs.high, pairs.low))
    opens = opens_run(pairs.low[order], pairs.high[order])
    one_way = order[opens & np.roll(opens, -1)]
    forward, backward = pairs.forward[one_way], pairs.backward[one_way]

    first = np.flatnonzero(fold_of(items) == 0)[:MOST_REPLAYED_ITEMS]
    sizes = np.bincount(item)[first]
    starters = np.bincount(item[actions.is_unprompted], minlength=len(items))[first]
    timing = Timing(
        items=len(items),
        followers=weighed(1.0),
        unprompted_after=after,
        unprompted_in_window=in_window,
        forward=int(forward.sum()),
        backward=int(backward.sum()),
        lead_squares=float(np.square(forward - backward, dtype=float).sum()),
        first_items=list(
            zip(items[first].tolist(), sizes.tolist(), starters.tolist(), strict=True)
        ),
    )
    yield 0, timing
