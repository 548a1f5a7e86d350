"""The fit from end to end: a fixed number of passes, of which only totals reach the driver."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.scratch import Scratch
from imax_spark.errors import InputError
from imax_spark.fitting import chances, judging, replay
from imax_spark.fitting.blocks import Blocks, Inbox, Messages, Outbox, Step
from imax_spark.fitting.chances import CreditSharer, Strengths
from imax_spark.fitting.delays import Clock
from imax_spark.fitting.evidence import (
    Evidence,
    HeldOut,
    LogCounts,
    Scope,
    Starters,
    TryTimes,
    gather_evidence,
)
from imax_spark.fitting.findings import Findings
from imax_spark.fitting.histories import ALL_ITEMS, FOLDS, Actions, Pairs, send_histories
from imax_spark.fitting.items import ItemActions, ItemRates, ItemTotals, Links, fit_items
from imax_spark.fitting.order import Order, PairOrder, count_order
from imax_spark.fitting.overall import Overall, fit_overall, keenness_in
from imax_spark.fitting.weights import Weights, weigh_tries
from imax_spark.graph.graph import Graph
from imax_spark.log import log

_ROWS_PER_BLOCK = 1_500_000
_ACTIONS_PER_ITEM_BLOCK = 250_000
_MOST_LISTED_TRIES = 4_000_000
_MOST_ROWS_FOR_ALL_FOLDS = 4_000_000  # past this, two folds hold cases enough
_OPENING_STRENGTHS = Strengths(source=2, target=2, pair=8)
_FITTED = "src long, dst long, probability double, tries long, followed long, credit double"


@dataclass
class FittedPairs:
    src: np.ndarray
    dst: np.ndarray
    probability: np.ndarray
    tries: np.ndarray
    followed: np.ndarray  # the tries that may have succeeded
    credit: np.ndarray


@dataclass
class Totals:
    """Sums over the pairs."""

    credit: float
    chances: float


def fit_chances(
    graph: Graph, scratch: Scratch, actions: DataFrame, window: int | None
) -> tuple[DataFrame, Findings]:
    """Fit the chances of `graph` to `actions`, whose columns are those of `Actions`.

    Return the pairs, with the columns of `FittedPairs`; they last as long as `scratch`.
    """
    action_count, tries = _measure(graph, actions)
    rows = graph.shape.pairs + action_count
    # Histories are copied to the followers' blocks, which takes more room the more tries there
    # are. The cores have no say, so that any cluster gives the very same fit.
    blocks = Blocks(scratch, math.ceil((rows + min(tries / 10, 4 * rows)) / _ROWS_PER_BLOCK))
    scope = Scope(
        window,
        judged_folds=FOLDS if rows <= _MOST_ROWS_FOR_ALL_FOLDS else 2,
        judged_share=min(1.0, _MOST_LISTED_TRIES / max(tries, 1)),
        item_blocks=min(blocks.count, math.ceil(action_count / _ACTIONS_PER_ITEM_BLOCK)),
    )
    pairs = blocks.partition(graph.frame.edges.select("src", "dst"), Pairs, "src")
    inputs = pairs + blocks.partition(actions, Actions, "user")
    fitted, findings = run_passes(blocks, inputs, scope, graph.report.vertices, graph.shape.pairs)
    return blocks.rows(fitted, FittedPairs, _FITTED), findings


def run_passes(
    blocks: Blocks, inputs: Messages, scope: Scope, vertex_count: int, pair_count: int
) -> tuple[Messages, Findings]:
    log.info("Counting each pair's tries")
    gathered = blocks.run([send_histories, partial(gather_evidence, scope)], inputs)
    counts = blocks.total(gathered, LogCounts)
    if not counts.prompted:
        raise _nothing_in_order(counts)

    log.info("Fitting the delays, to the log and to a copy with its times shuffled")
    clock = Clock.of(counts.landmarks, scope.window)
    by_item = partial(fit_items, clock, keenness_in(counts, vertex_count, ALL_ITEMS))
    timed = blocks.run([by_item], gathered.of(ItemActions, Links))
    item_totals = blocks.total(timed, ItemTotals)
    order = blocks.total(gathered.of(PairOrder), Order, after=[count_order])
    overall = fit_overall(counts, item_totals, clock, vertex_count)

    log.info("Fitting the chances to %s tries", f"{counts.tries[ALL_ITEMS]:,}")
    weigh = partial(weigh_tries, overall)
    weights = blocks.run([weigh], gathered.of(Evidence, TryTimes) + timed.of(ItemRates))
    evidence = gathered.of(Evidence) + weights
    start = partial(chances.start_from_one_p, overall)
    credits = blocks.run([start, chances.pool_sources], evidence)
    improve = partial(chances.improve, overall, _OPENING_STRENGTHS)
    credits = blocks.run([improve, chances.pool_sources], evidence + credits)
    try_each = [partial(judging.try_strengths, overall)]
    losses = blocks.total(
        gathered.of(Evidence, HeldOut) + credits, judging.StrengthLosses, try_each
    )
    strengths = judging.choose_strengths(losses)

    log.info("Judging the fit on held-out items")
    # Items are known by a hash, so the first ones are a fair sample.
    replayed = sorted(item_totals.first_items)[
        : replay.affordable_items(overall[ALL_ITEMS].p, pair_count)
    ]
    items = np.array([item for item, _, _ in replayed], np.int64)
    finish = partial(_finish, overall, strengths, counts, items)
    finished = blocks.run([finish], evidence + gathered.of(HeldOut, Starters) + credits)
    scores, totals = blocks.total(finished, judging.Scores), blocks.total(finished, Totals)
    steps: list[Step] = [*[replay.spread] * replay.STEPS, partial(replay.count_reach, len(items))]
    replaying = finished.of(replay.LivePairs, replay.Activations, replay.ReplayState)
    reach = blocks.total(replaying, replay.Reach, after=steps)
    cascades = [
        {"starters": starters, "real": size, "predicted": float(predicted)}
        for (_, size, starters), predicted in zip(
            replayed, reach.totals / replay.TRIALS, strict=True
        )
    ]
    return finished, Findings(
        scope,
        counts,
        order,
        item_totals,
        overall[ALL_ITEMS],
        strengths[ALL_ITEMS],
        scores,
        {"trials": replay.TRIALS, "cut_short": reach.still_spreading > 0, "items": cascades},
        totals.credit,
        pair_count,
        totals.chances / pair_count,
    )


def _finish(
    overall: Sequence[Overall],
    strengths: Sequence[Strengths],
    counts: LogCounts,
    replayed_items: np.ndarray,
    inbox: Inbox,
) -> Outbox:
    """The last round of EM, each fit with its chosen strengths, and all that follows from it."""
    evidence, weights = inbox.take_one(Evidence), inbox.take_one(Weights)
    estimates = {
        fit: chances.run_em(
            CreditSharer(evidence, weights, fit, overall[fit]), totals, strengths[fit]
        )
        for fit, totals in chances.take_pair_totals(inbox, evidence, overall).items()
    }
    whole = estimates[ALL_ITEMS]
    fitted = FittedPairs(
        evidence.source_keys[evidence.source],
        evidence.target_keys[evidence.target],
        whole.chances,
        evidence.tries,
        np.bincount(evidence.candidates.pair, minlength=len(evidence.source)),
        whole.credit.astype(float),
    )
    yield inbox.block, fitted
    yield 0, Totals(float(whole.credit.sum()), float(whole.chances.sum()))
    yield 0, judging.score(evidence, inbox.take_one(HeldOut), estimates, overall, counts)
    starters = inbox.take_one(Starters)
    yield from replay.start(evidence, estimates[0].chances, starters, replayed_items, inbox)


def _measure(graph: Graph, actions: DataFrame) -> tuple[int, float]:
    """Return the number of actions, and a bound on the tries."""
    if not graph.shape.pairs:
        raise InputError("The graph has no edge between two users, so it has no chance to fit.")
    counts = actions.groupBy(F.col("user").alias("id")).count()
    degrees = graph.frame.vertices
    if graph.shape.has_parallel_edges:  # a pair gets one try, however many rows it has
        degrees = graph.frame.edges.groupBy(F.col("src").alias("id")).agg(
            F.count("*").alias("degree")
        )
    tries = F.sum(F.col("count").cast("double") * F.col("degree"))
    [totals] = counts.join(degrees, "id", "left").agg(F.sum("count"), tries).collect()
    return totals[0], totals[1] or 0.0


def _nothing_in_order(counts: LogCounts) -> InputError:
    if counts.late:
        fix = f"{counts.late:,} did so after the window had closed. Give a longer --window"
    elif counts.backward:
        fix = (
            f"The target came first {counts.backward:,} times. If the edges run from follower to "
            "followed, turn them round with --reverse"
        )
    elif counts.ties:
        fix = f"Both acted at the same time {counts.ties:,} times. Give finer times in --time"
    else:
        fix = "No two neighbours share an item. Check --user and --item, or give a longer log"
    return InputError(
        f"No pair ever acted in order, the target after the source on the same item, so there is "
        f"nothing to fit. {fix}."
    )
