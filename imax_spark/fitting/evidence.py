"""The tries of each pair, and those among them that may have succeeded.

When a user acts, each follower who has not yet acted gets one try. Failed tries are never listed:
a pair's tries are its source's actions, less the items on which its target came first or tied.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from imax_spark.fitting.blocks import Inbox, Outbox, mixed, scatter
from imax_spark.fitting.histories import (
    ALL_ITEMS,
    FOLDS,
    Histories,
    Incoming,
    OwnUsers,
    by_fit,
    count_by_fold,
    distinct,
    fold_of,
    joined,
    opens_run,
    ranges,
    shared_items,
)
from imax_spark.fitting.timing import ItemActions, PairOrder


@dataclass(frozen=True)
class Scope:
    window: int | None  # microseconds
    judged_folds: int  # the first so many folds each get a fit that leaves them out
    judged_share: float  # of the targets, whose held-out cases are listed

    @property
    def fits(self) -> list[int]:
        return [*range(self.judged_folds), ALL_ITEMS]


@dataclass
class Candidates:
    """The tries that may have succeeded. Those that precede one same action share a case."""

    pair: np.ndarray
    case: np.ndarray
    is_latest: np.ndarray  # no other try of its case came later
    case_target: np.ndarray
    case_fold: np.ndarray

    def without(self, fold: int) -> Candidates:
        kept = self.case_fold[self.case] != fold
        columns = self.pair[kept], self.case[kept], self.is_latest[kept]
        return Candidates(*columns, self.case_target, self.case_fold)


@dataclass
class Evidence:
    """The pairs into one block. `source` and `target` are positions in the two lists of keys."""

    source_keys: np.ndarray
    source_cuts: np.ndarray  # where each block's sources end
    target_keys: np.ndarray
    source: np.ndarray
    target: np.ndarray
    tries: dict[int, np.ndarray]  # by fit and pair
    candidates: Candidates
    unprompted: np.ndarray  # by fit and target: the actions that no try can explain


@dataclass
class HeldOut:
    """Every try at a sample of the targets. A case is a target and an item that it was tried on."""

    pairs: np.ndarray  # those that have any of these tries
    try_pair: np.ndarray  # a position in `pairs`
    try_case: np.ndarray
    target: np.ndarray  # of each case, as are the rest
    fold: np.ndarray
    acted: np.ndarray
    in_log: np.ndarray  # the target has some action


@dataclass
class Starters:
    """The unprompted actions on the items of the first fold."""

    item: np.ndarray
    user: np.ndarray


@dataclass
class LogCounts:
    """Totals over the log. Arrays have an entry for each fit."""

    users: int
    actions: int
    repeats: int
    ties: int
    late: int  # tries whose target acted after the window
    backward: int  # items on which a pair's target came first
    tried_pairs: int
    tries: np.ndarray
    responses: np.ndarray  # actions that came after a try, however long after
    unprompted: np.ndarray
    unprompted_squares: np.ndarray  # summed over the users
    judged_cases: np.ndarray
    judged_responses: np.ndarray
    # All that one p needs to know of a case: (fit, its target's unprompted actions, its
    # candidates, the latest among them).
    cases: Counter[tuple[int, int, int, int]]


def gather_evidence(scope: Scope, inbox: Inbox) -> Outbox:
    """The step of a block that has the pairs into its users, and the histories of both ends."""
    own_users, parts = inbox.take_one(OwnUsers), inbox.take(Incoming)
    source_cuts = np.cumsum([len(part.sources.users) for part in parts])
    incoming = joined(parts)
    del parts
    sources, source = incoming.sources, incoming.source.astype(np.int32)
    targets = own_users.histories.of(distinct(np.append(incoming.dst, own_users.histories.users)))
    target = np.searchsorted(targets.users, incoming.dst).astype(np.int32)
    actor, fold = targets.actor, fold_of(targets.item)

    pair, cause, effect = shared_items(sources, targets, source, target)
    delay = targets.time[effect] - sources.time[cause]
    is_try = delay > 0
    in_time = is_try if scope.window is None else is_try & (delay <= scope.window)

    offered = count_by_fold(fold_of(sources.item), sources.actor, len(sources.users))
    blocked = count_by_fold(fold[effect[~is_try]], pair[~is_try], len(source))
    tries = by_fit(offered[:, source] - blocked)

    prompted, case = np.unique(effect[in_time], return_inverse=True)
    shortest = pd.Series(delay[in_time]).groupby(case).transform("min").to_numpy()
    is_latest = delay[in_time] == shortest
    candidates = Candidates(pair[in_time], case, is_latest, actor[prompted], fold[prompted])
    alone = np.ones(len(actor), bool)
    alone[prompted] = False
    unprompted = by_fit(count_by_fold(fold[alone], actor[alone], len(targets.users)))

    evidence = Evidence(
        sources.users,
        source_cuts,
        targets.users,
        source,
        target,
        {fit: tries[fit].astype(np.int32) for fit in scope.fits},
        candidates,
        unprompted,
    )
    held_out = _list_tries(scope, evidence, sources, targets, pair, cause, is_try)
    judged_folds = held_out.fold[held_out.in_log]
    counts = LogCounts(
        users=len(own_users.histories.users),
        actions=len(actor),
        repeats=own_users.repeats,
        ties=int((delay == 0).sum()),
        late=int((is_try & ~in_time).sum()),
        backward=int((delay < 0).sum()),
        tried_pairs=int(np.count_nonzero(tries[ALL_ITEMS])),
        tries=tries.sum(axis=1),
        responses=_count_by_fit(fold[distinct(effect[is_try])]),
        unprompted=unprompted.sum(axis=1),
        unprompted_squares=np.square(unprompted, dtype=float).sum(axis=1),
        judged_cases=_count_by_fit(judged_folds),
        judged_responses=_count_by_fit(judged_folds[held_out.acted[held_out.in_log]]),
        cases=_kinds_of_case(candidates, unprompted),
    )
    starts = alone & (fold == 0)
    yield inbox.block, evidence
    yield inbox.block, held_out
    yield inbox.block, Starters(targets.item[starts], targets.users[actor[starts]])
    yield 0, counts

    by_item = ItemActions(targets.item, targets.time, own_users.followers, alone)
    yield from scatter(by_item, by_item.item, inbox.block_count)
    order = _order_of_pairs(evidence, pair, delay)
    yield from scatter(order, order.low, inbox.block_count)


def _list_tries(
    scope: Scope,
    evidence: Evidence,
    sources: Histories,
    targets: Histories,
    pair: np.ndarray,
    cause: np.ndarray,
    is_try: np.ndarray,
) -> HeldOut:
    """`pair`, `cause` and `is_try` describe the items on which both ends of a pair acted."""
    # The high bits, as the low ones chose the block.
    sampled = (mixed(targets.users) >> np.uint64(32)) < scope.judged_share * 2**32
    is_listed = sampled[evidence.target] & (evidence.tries[ALL_ITEMS] > 0)
    pairs = np.flatnonzero(is_listed)
    starts, lengths = (of[evidence.source[pairs]] for of in (sources.starts, sources.lengths))
    try_pair = np.repeat(np.arange(len(pairs)), lengths)
    item = sources.item[ranges(starts, lengths)]

    listed = is_listed[pair]
    position = np.searchsorted(pairs, pair[listed])
    rows = (np.cumsum(lengths) - lengths - starts)[position] + cause[listed]
    acted, happened = np.zeros(len(item), bool), np.ones(len(item), bool)
    acted[rows] = happened[rows] = is_try[listed]

    target = evidence.target[pairs][try_pair]
    order = np.lexsort((item, target))
    order = order[happened[order]]
    opens = opens_run(target[order], item[order])
    firsts = order[opens]
    return HeldOut(
        pairs,
        try_pair[order].astype(np.int32),
        (np.cumsum(opens) - 1).astype(np.int32),
        target[firsts],
        fold_of(item[firsts]),
        acted[firsts],
        targets.lengths[target[firsts]] > 0,
    )


def _kinds_of_case(
    candidates: Candidates, unprompted: np.ndarray
) -> Counter[tuple[int, int, int, int]]:
    cases = pd.DataFrame(
        {
            "candidates": np.bincount(candidates.case),
            "latest": np.bincount(candidates.case[candidates.is_latest]),
        }
    )
    kinds: Counter[tuple[int, int, int, int]] = Counter()
    for fit, own in enumerate(unprompted):
        seen = cases.assign(own=own[candidates.case_target])[candidates.case_fold != fit]
        for (count, latest, actions), times in seen.value_counts(sort=False).items():
            kinds[fit, int(actions), int(count), int(latest)] = int(times)
    return kinds


def _order_of_pairs(evidence: Evidence, pair: np.ndarray, delay: np.ndarray) -> PairOrder:
    pairs, position = np.unique(pair, return_inverse=True)
    src = evidence.source_keys[evidence.source[pairs]]
    dst = evidence.target_keys[evidence.target[pairs]]
    forward = np.bincount(position[delay > 0], minlength=len(pairs))
    backward = np.bincount(position[delay < 0], minlength=len(pairs))
    return PairOrder(np.minimum(src, dst), np.maximum(src, dst), forward, backward)


def _count_by_fit(folds: np.ndarray) -> np.ndarray:
    return by_fit(np.bincount(folds, minlength=FOLDS))
