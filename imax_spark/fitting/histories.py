"""What each user did, sent once to every block that holds one of their followers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from imax_spark.compiled import compiled
from imax_spark.fitting.blocks import Inbox, Outbox, by_owner, stacked

FOLDS = 5
ALL_ITEMS = FOLDS  # a fit is known by the fold that it leaves out, and this one leaves out none
_SIDES: tuple[Literal["left"], Literal["right"]] = ("left", "right")


@dataclass
class Pairs:
    src: np.ndarray
    dst: np.ndarray


@dataclass
class Actions:
    user: np.ndarray  # a vertex key
    item: np.ndarray  # a hash of its name
    time: np.ndarray  # microseconds


@dataclass
class Histories:
    """The first actions of some users, user after user, each in the order of the items."""

    users: np.ndarray
    lengths: np.ndarray
    item: np.ndarray
    time: np.ndarray

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.lengths) - self.lengths

    @property
    def actor(self) -> np.ndarray:
        """For each action, its user's position in `users`."""
        return np.repeat(np.arange(len(self.users)), self.lengths)

    def of(self, users: np.ndarray) -> Histories:
        """Return the histories of `users`, empty for strangers. `self.users` must be sorted."""
        edges = np.append(0, np.cumsum(self.lengths))
        first, last = (edges[np.searchsorted(self.users, users, side)] for side in _SIDES)
        rows = ranges(first, last - first)
        return Histories(users, last - first, self.item[rows], self.time[rows])


@dataclass
class Incoming:
    """The pairs from one block into another, with their sources' histories."""

    sources: Histories
    source: np.ndarray  # of each pair, as a position in `sources`
    dst: np.ndarray


@dataclass
class OwnUsers:
    """A block's own users who appear in the log."""

    histories: Histories
    followers: np.ndarray  # of each action's user
    repeats: int


def fold_of(items: np.ndarray) -> np.ndarray:
    return (items % FOLDS).astype(np.int8)


def by_fit(by_fold: np.ndarray) -> np.ndarray:
    """Turn a row of totals for each fold into one for each fit."""
    whole = by_fold.sum(axis=0, keepdims=True)
    return np.concatenate([whole - by_fold, whole])


def count_by_fold(
    folds: np.ndarray, places: np.ndarray, size: int, weights: np.ndarray | None = None
) -> np.ndarray:
    """Return how often each of `size` places comes up, in a row for each fold."""
    cells = folds.astype(np.int64) * size + places
    return np.bincount(cells, weights, FOLDS * size).reshape(FOLDS, size)


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return range(start, start + length) for each start, end to end."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


def opens_run(*columns: np.ndarray) -> np.ndarray:
    """Tell for each row of sorted columns whether it differs from the row before."""
    differs = np.zeros(len(columns[0]), bool)
    differs[:1] = True
    for column in columns:
        differs[1:] |= column[1:] != column[:-1]
    return differs


def distinct(values: np.ndarray) -> np.ndarray:
    """As `np.unique`, which from NumPy 2.3 hashes, and on many integers is far slower."""
    ordered = np.sort(values)
    return ordered[opens_run(ordered)]


def send_histories(inbox: Inbox) -> Outbox:
    """The step of a block that holds its users' actions and the pairs out of them."""
    actions, pairs = stacked(inbox.take(Actions)), stacked(inbox.take(Pairs))
    histories = _first_actions(actions)
    order = np.lexsort((pairs.dst, pairs.src))
    src, dst = pairs.src[order], pairs.dst[order]
    for block, rows in by_owner(dst, inbox.block_count):
        is_new = opens_run(src[rows])
        yield block, Incoming(histories.of(src[rows][is_new]), np.cumsum(is_new) - 1, dst[rows])

    first, last = (np.searchsorted(src, histories.users, side) for side in _SIDES)
    followers = np.repeat(last - first, histories.lengths)
    yield inbox.block, OwnUsers(histories, followers, len(actions.user) - len(histories.item))


def joined(parts: Sequence[Incoming]) -> Incoming:
    offsets = np.cumsum([0] + [len(part.sources.users) for part in parts])
    return Incoming(
        stacked([part.sources for part in parts]),
        np.concatenate([part.source + offsets[n] for n, part in enumerate(parts)]),
        np.concatenate([part.dst for part in parts]),
    )


def shared_items(
    sources: Histories, targets: Histories, source: np.ndarray, target: np.ndarray
) -> np.ndarray:
    """Return three rows: a pair, and its source's and its target's action on one same item."""
    return _intersect(
        sources.item,
        sources.starts[source],
        sources.lengths[source],
        targets.item,
        targets.starts[target],
        targets.lengths[target],
    ).T


def _first_actions(actions: Actions) -> Histories:
    order = np.lexsort((actions.item, actions.user))
    user, item = actions.user[order], actions.item[order]
    firsts = np.flatnonzero(opens_run(user, item))
    users, lengths = np.unique(user[firsts], return_counts=True)
    return Histories(users, lengths, item[firsts], np.minimum.reduceat(actions.time[order], firsts))


@compiled
def _intersect(
    left: np.ndarray,
    left_starts: np.ndarray,
    left_lengths: np.ndarray,
    right: np.ndarray,
    right_starts: np.ndarray,
    right_lengths: np.ndarray,
) -> np.ndarray:
    """Walk two sorted lists for each pair. The one that lags leaps ahead by doubling steps, so
    that a pair costs about its shorter history, however long the other is."""
    found = []
    for pair in range(len(left_starts)):
        here, there = left_starts[pair], right_starts[pair]
        here_end, there_end = here + left_lengths[pair], there + right_lengths[pair]
        while here < here_end and there < there_end:
            step = 1
            if left[here] < right[there]:
                while here + 2 * step < here_end and left[here + 2 * step] < right[there]:
                    step *= 2
                here += step
            elif left[here] > right[there]:
                while there + 2 * step < there_end and right[there + 2 * step] < left[here]:
                    step *= 2
                there += step
            else:
                found.append(pair)
                found.append(here)
                found.append(there)
                here, there = here + 1, there + 1
    return np.array(found, np.int64).reshape(-1, 3)
