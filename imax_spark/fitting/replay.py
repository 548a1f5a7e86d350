"""Replaying held-out items: cascades from those who acted unprompted, under the fitted chances."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from imax_spark.fitting.blocks import Inbox, Outbox, mixed, scatter, stacked
from imax_spark.fitting.evidence import Evidence, Starters
from imax_spark.fitting.histories import distinct, ranges
from imax_spark.fitting.items import MOST_REPLAYED_ITEMS

TRIALS = 8  # sampled graphs, which all items share
STEPS = 12  # between blocks, where each costs a shuffle
_FEWEST_ITEMS = 8
_MOST_WORK = 3e7  # live pairs followed, should every cascade reach everybody


@dataclass
class LivePairs:
    trial: np.ndarray
    src: np.ndarray
    dst: np.ndarray


@dataclass
class Activations:
    cascade: np.ndarray  # the item's position times TRIALS, plus the trial
    user: np.ndarray


@dataclass
class ReplayState:
    """The users of a block who can be reached. A place is a position among them."""

    users: np.ndarray
    reached: np.ndarray  # in order: cascade times the users, plus place
    live: np.ndarray  # in order: trial times the users, plus the source's place
    live_dst: np.ndarray


@dataclass
class Reach:
    totals: np.ndarray  # by item, over its trials
    still_spreading: int


def affordable_items(p: float, pair_count: int) -> int:
    items = _MOST_WORK / (TRIALS * p * pair_count)
    return int(np.clip(items, _FEWEST_ITEMS, MOST_REPLAYED_ITEMS))


def start(
    evidence: Evidence, chances: np.ndarray, starters: Starters, items: np.ndarray, inbox: Inbox
) -> Outbox:
    """Send what `spread` starts from. `items` is sorted."""
    src, dst = evidence.source_keys[evidence.source], evidence.target_keys[evidence.target]
    draws, live = mixed(mixed(src) ^ dst.astype(np.uint64)), []
    for trial in range(TRIALS):
        draws = mixed(draws)
        is_live = draws < chances * 2.0**64
        live.append(LivePairs(np.full(is_live.sum(), trial), src[is_live], dst[is_live]))
    pairs = stacked(live)
    yield from scatter(pairs, pairs.src, inbox.block_count)

    chosen = np.searchsorted(items, starters.item) < np.searchsorted(items, starters.item, "right")
    cascades = np.searchsorted(items, starters.item[chosen])[:, None] * TRIALS + np.arange(TRIALS)
    yield inbox.block, Activations(cascades.ravel(), np.repeat(starters.user[chosen], TRIALS))
    nothing = np.zeros(0, np.int64)
    yield inbox.block, ReplayState(evidence.target_keys, nothing, nothing, nothing)


def spread(inbox: Inbox) -> Outbox:
    """Take a step of every cascade. A lone block waits for no other, and goes on to the end."""
    state = inbox.take_one(ReplayState)
    if parts := inbox.take(LivePairs):
        pairs = stacked(parts)
        place = np.searchsorted(state.users, pairs.src)
        can_try = place < np.searchsorted(state.users, pairs.src, "right")
        live = (pairs.trial * len(state.users) + place)[can_try]
        order = np.argsort(live)
        state.live, state.live_dst = live[order], pairs.dst[can_try][order]

    activations = _pass_on(state, stacked(inbox.take(Activations)))
    while inbox.block_count == 1 and len(activations.user):
        activations = _pass_on(state, activations)
    yield from scatter(activations, activations.user, inbox.block_count)
    yield inbox.block, state


def count_reach(item_count: int, inbox: Inbox) -> Outbox:
    state = inbox.take_one(ReplayState)
    onward = _pass_on(state, stacked(inbox.take(Activations)))
    item = state.reached // max(len(state.users), 1) // TRIALS
    yield 0, Reach(np.bincount(item, minlength=item_count), len(onward.user))


def _pass_on(state: ReplayState, activations: Activations) -> Activations:
    """Add the activations to those reached, and return where the new ones lead."""
    size = len(state.users)
    keys = distinct(activations.cascade * size + np.searchsorted(state.users, activations.user))
    at = np.searchsorted(state.reached, keys)
    is_new = at == np.searchsorted(state.reached, keys, "right")
    state.reached = np.insert(state.reached, at[is_new], keys[is_new])

    cascade, place = np.divmod(keys[is_new], max(size, 1))
    source = cascade % TRIALS * size + place
    first = np.searchsorted(state.live, source)
    lengths = np.searchsorted(state.live, source, "right") - first
    return Activations(np.repeat(cascade, lengths), state.live_dst[ranges(first, lengths)])
