"""The tries of each pair, and those among them that may have succeeded.

When a user acts, each follower who has not yet acted gets one try. Failed tries are never listed:
a pair's tries are its source's actions, less the items on which its target came first or tied.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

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
from imax_spark.fitting.items import ItemActions, Links
from imax_spark.fitting.order import PairOrder


@dataclass(frozen=True)
class Scope:
    window: int | None  # microseconds
    judged_folds: int  # the first so many folds each get a fit that leaves them out
    judged_share: float  # of the targets, whose held-out cases are listed
    item_blocks: int  # the first so many blocks share out the items

    @property
    def fits(self) -> list[int]:
        return [*range(self.judged_folds), ALL_ITEMS]


@dataclass
class Candidates:
    """The tries that may have succeeded. Those that precede one same action share a case."""

    pair: np.ndarray
    case: np.ndarray
    delay: np.ndarray
    case_target: np.ndarray
    case_fold: np.ndarray

    def without(self, fold: int) -> Candidates:
        kept = self.case_fold[self.case] != fold
        columns = self.pair[kept], self.case[kept], self.delay[kept]
        return Candidates(*columns, self.case_target, self.case_fold)


@dataclass
class Evidence:
    """The pairs into one block. `source` and `target` are positions in the two lists of keys."""

    source_keys: np.ndarray
    source_cuts: np.ndarray  # where each block's sources end
    target_keys: np.ndarray
    source: np.ndarray
    target: np.ndarray
    fits: list[int]
    tries: np.ndarray  # of each pair
    candidates: Candidates
    actions: np.ndarray  # by fit and target


@dataclass
class TryTimes:
    """The sources' actions, and their tries that were no failure: never made, or a candidate."""

    source: np.ndarray
    fold: np.ndarray
    time: np.ndarray
    met_action: np.ndarray
    met_pair: np.ndarray


@dataclass
class HeldOut:
    """Every try at a sample of the targets. A case is a target and an item that it was tried on."""

    pairs: np.ndarray  # those that have any of these tries
    try_pair: np.ndarray  # a position in `pairs`
    try_case: np.ndarray
    try_time: np.ndarray
    target: np.ndarray  # of each case, as are the rest
    fold: np.ndarray
    acted: np.ndarray
    in_log: np.ndarray  # the target has some action


@dataclass
class Starters:
    """The actions that no try can explain, on the items of the first fold."""

    item: np.ndarray
    user: np.ndarray


@dataclass
class LogCounts:
    """Totals over the log. Arrays have an entry for each fit."""

    users: int
    actions: np.ndarray
    action_squares: np.ndarray  # summed over the users
    repeats: int
    prompted: int  # actions that a try may explain
    ties: int
    late: int  # tries whose target acted after the window
    backward: int  # items on which a pair's target came first
    tried_pairs: int
    tries: np.ndarray
    responses: np.ndarray  # actions that came after a try, however long after
    judged_cases: np.ndarray
    judged_responses: np.ndarray
    landmarks: list[int]  # times that show the log's start, its end and its finest step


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
    candidates = Candidates(pair[in_time], case, delay[in_time], actor[prompted], fold[prompted])
    alone = np.ones(len(actor), bool)
    alone[prompted] = False
    actions = by_fit(count_by_fold(fold, actor, len(targets.users)))

    evidence = Evidence(
        sources.users,
        source_cuts,
        targets.users,
        source,
        target,
        scope.fits,
        tries[ALL_ITEMS],
        candidates,
        actions,
    )
    held_out = _list_tries(scope, evidence, sources, targets, pair, cause, is_try)
    judged_folds = held_out.fold[held_out.in_log]
    counts = LogCounts(
        users=len(own_users.histories.users),
        actions=actions.sum(axis=1),
        action_squares=np.square(actions, dtype=float).sum(axis=1),
        prompted=len(prompted),
        repeats=own_users.repeats,
        ties=int((delay == 0).sum()),
        late=int((is_try & ~in_time).sum()),
        backward=int((delay < 0).sum()),
        tried_pairs=int(np.count_nonzero(tries[ALL_ITEMS])),
        tries=tries.sum(axis=1),
        responses=_count_by_fit(fold[distinct(effect[is_try])]),
        judged_cases=_count_by_fit(judged_folds),
        judged_responses=_count_by_fit(judged_folds[held_out.acted[held_out.in_log]]),
        landmarks=_landmarks(targets.time),
    )
    starts = alone & (fold == 0)
    yield inbox.block, evidence
    met = in_time | ~is_try
    yield (
        inbox.block,
        TryTimes(sources.actor, fold_of(sources.item), sources.time, cause[met], pair[met]),
    )
    yield inbox.block, held_out
    yield inbox.block, Starters(targets.item[starts], targets.users[actor[starts]])
    yield 0, counts

    user = targets.users[actor]
    acts = ItemActions(
        targets.item, user, targets.time, own_users.followers, targets.lengths[actor]
    )
    links = Links(targets.item[effect], sources.users[source[pair]], user[effect])
    yield from scatter(acts, acts.item, scope.item_blocks)
    yield from scatter(links, links.item, scope.item_blocks)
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
    is_listed = sampled[evidence.target] & (evidence.tries > 0)
    pairs = np.flatnonzero(is_listed)
    starts, lengths = (of[evidence.source[pairs]] for of in (sources.starts, sources.lengths))
    try_pair = np.repeat(np.arange(len(pairs)), lengths)
    action = ranges(starts, lengths)
    item = sources.item[action]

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
        sources.time[action[order]],
        target[firsts],
        fold_of(item[firsts]),
        acted[firsts],
        targets.lengths[target[firsts]] > 0,
    )


def _landmarks(times: np.ndarray) -> list[int]:
    if not len(times):
        return []
    start = int(times.min())
    return [start, start + int(np.gcd.reduce(times - start)), int(times.max())]


def _order_of_pairs(evidence: Evidence, pair: np.ndarray, delay: np.ndarray) -> PairOrder:
    pairs, position = np.unique(pair, return_inverse=True)
    src = evidence.source_keys[evidence.source[pairs]]
    dst = evidence.target_keys[evidence.target[pairs]]
    forward = np.bincount(position[delay > 0], minlength=len(pairs))
    backward = np.bincount(position[delay < 0], minlength=len(pairs))
    return PairOrder(np.minimum(src, dst), np.maximum(src, dst), forward, backward)


def _count_by_fit(folds: np.ndarray) -> np.ndarray:
    return by_fit(np.bincount(folds, minlength=FOLDS))
