"""Logs simulated from known chances, and the fit's passes run in this process."""

import heapq
import pickle
import random
from collections import defaultdict

import numpy as np
import pandas as pd

from imax_spark.fitting import blocks
from imax_spark.fitting.evidence import Scope
from imax_spark.fitting.histories import Actions, Pairs
from imax_spark.fitting.procedure import FittedPairs, run_passes

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR


def follower_graph(vertices, pairs, seed=0):
    """Return distinct (src, dst), with a few sources that many follow."""
    rng = np.random.default_rng(seed)
    fame = rng.pareto(1.8, vertices) + 1
    src, dst = rng.choice(vertices, pairs, p=fame / fame.sum()), rng.integers(0, vertices, pairs)
    return np.unique(np.column_stack([src, dst])[src != dst], axis=0)


def simulate(pairs, chances, items, unprompted, in_steps=False, seed=0):
    """Return (user, item, time). Each item has one starter, and everybody else takes it up
    unprompted with that chance: at the start if time goes in steps, else at any time."""
    rng, vertices = random.Random(seed), int(pairs.max()) + 1
    followers = defaultdict(list)
    for (src, dst), chance in zip(
        pairs.tolist(), np.broadcast_to(chances, len(pairs)), strict=True
    ):
        followers[src].append((dst, chance))
    rows = []
    for item, others in enumerate(
        np.random.default_rng(seed).binomial(vertices, unprompted, items)
    ):
        due = [(0, rng.randrange(vertices))]
        for user in rng.sample(range(vertices), others):
            heapq.heappush(due, (0 if in_steps else rng.randrange(5 * SECOND), user))
        done = set()
        while due:
            time, user = heapq.heappop(due)
            if user not in done:
                done.add(user)
                rows.append((user, item, time))
                for follower, chance in followers[user]:
                    if rng.random() < chance:
                        delay = SECOND if in_steps else 1 + int(rng.expovariate(1) * SECOND)
                        heapq.heappush(due, (time + delay, follower))
    return np.array(rows)


def timed_log(pairs, p, items, seed=0, others=0.002, median=4.2 * HOUR, span=60 * DAY):
    """Return a log that ends at `span`. Items start at any time in it, and a share of `others`
    takes each up unprompted, at a rate that fades over days. Delays are log-normal."""
    rng, vertices = np.random.default_rng(seed), int(pairs.max()) + 1
    followers = np.split(pairs[:, 1], np.searchsorted(pairs[:, 0], np.arange(1, vertices)))
    rows = []
    for item, share in enumerate(np.broadcast_to(others, items)):
        start, done = rng.integers(span), set()
        users = rng.choice(vertices, 1 + rng.binomial(vertices - 1, share), replace=False)
        due = sorted(zip(start + rng.exponential(2 * DAY, len(users)), users, strict=True))
        while due and due[0][0] < span:
            time, user = heapq.heappop(due)
            if user not in done:
                done.add(user)
                rows.append((user, item, int(time)))
                for follower in followers[user][rng.random(len(followers[user])) < p]:
                    heapq.heappush(due, (time + median * rng.lognormal(), follower))
    return np.array(rows)


def shared_tastes(pairs, p, items, seed=0):
    """Return a log in which friends take up the same items, in an order that is random."""
    log = timed_log(pairs, p, items, seed)
    log[:, 2] = log[:, 1] * HOUR + np.random.default_rng(seed).integers(0, 3 * DAY, len(log))
    return log


def both_ways(pairs):
    return np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0)


class LocalMessages(list):
    def of(self, *kinds):
        return LocalMessages(p for p in self if p.kind in [kind.__name__ for kind in kinds])

    def __add__(self, other):
        return LocalMessages([*self, *other])


class LocalBlocks:
    """Stands in for `Blocks`, so that the statistics can be tested often and without Spark."""

    def __init__(self, count):
        self.count = count

    def partition(self, table, keys):
        return LocalMessages(blocks.packed(blocks.scatter(table, keys, self.count), 0))

    def run(self, steps, sent):
        for step in steps:
            inboxes = [
                blocks.Inbox(block, self.count, [p for p in sent if p.block == block])
                for block in range(self.count)
            ]
            sent = LocalMessages(p for inbox in inboxes for p in blocks.perform(step, inbox))
        return sent

    def total(self, sent, kind, after=()):
        return blocks.added(messages(self.run(after, sent), kind))


def messages(sent, kind):
    return [pickle.loads(message.content) for message in sent.of(kind)]


def fit_here(pairs, actions, window=None, block_count=1, folds=5, share=1.0, item_blocks=1):
    """Return the fitted pairs, indexed by (src, dst), and what run.json would say of the fit."""
    pairs, actions, local = np.array(pairs), np.array(actions), LocalBlocks(block_count)
    inputs = local.partition(Pairs(*pairs.T), pairs[:, 0]) + local.partition(
        Actions(*actions.T), actions[:, 0]
    )
    vertices = len(np.union1d(pairs, actions[:, 0]))
    sent, findings = run_passes(
        local, inputs, Scope(window, folds, share, item_blocks), vertices, len(pairs)
    )
    fitted = pd.DataFrame(vars(blocks.stacked(messages(sent, FittedPairs))))
    return fitted.set_index(["src", "dst"]).sort_index(), findings.as_json()
