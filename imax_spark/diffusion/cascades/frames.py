"""Monte Carlo cascades as DataFrame passes: slow, but even one cascade need fit no machine.

The state is a table (id, block, rank, mask, fresh). A block is 64 trials, a bit of `mask` for each,
and in those trials the seed of this rank is the first that reaches the vertex so far; rank 0 is for
those reached from the start. A pass is one step of every cascade, in which a smaller rank takes
bits over from a larger one. So one run gives every prefix's spread, under a step limit too.
"""

from __future__ import annotations

import time
from functools import cached_property

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.progress import described
from imax_spark.cluster.scratch import Scratch
from imax_spark.diffusion.cascades.frame_draws import with_live_mask
from imax_spark.diffusion.estimate import Cascades, Experiment
from imax_spark.diffusion.tally import Gains, Tally
from imax_spark.graph.ids import among
from imax_spark.graph.passes import WIDTH, bit_mask, first_claims, follow
from imax_spark.log import log

_ROWS_PER_PARTITION = 2_000_000
_MOST_CELLS = 2_000_000  # figures that one run returns to the driver
_LOG_EVERY = 25


class FrameCascades(Cascades):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._model, self._goal = experiment.model, experiment.goal
        self._scratch, self._lists = experiment.scratch, experiment.lists
        self._edges = self._model.with_intervals(experiment.graph).select(
            "src", "dst", "low", "high"
        )
        self._rows_per_block = float(experiment.graph.shape.pairs + 1)  # until a run shows better

    def run(self, first: int, count: int, deadline: float) -> Tally:
        tallies: list[Tally] = []
        end, cells = first + count, WIDTH * self.counting.cells
        while first < end and not (tallies and time.time() > deadline):
            room = _ROWS_PER_PARTITION * self._scratch.partitions / self._rows_per_block
            blocks = max(1, min(int(room), _MOST_CELLS // cells))
            trials = range(first, min(end, (first // WIDTH + blocks) * WIDTH))
            tallies.append(self.counting.tally(self._gains(trials)))
            first = trials.stop
            if first < end:
                log.info("  %s trials left in this round", f"{end - first:,}")
        return Tally.total(tallies)

    @cached_property
    def is_certain(self) -> bool:
        return not self._edges.where("high > low AND high - low < 1").take(1)

    def _reachable(self, row: int) -> float:
        possible = self._edges.where("high > low").withColumns(
            {"low": F.lit(0.0), "high": F.lit(1.0)}
        )
        with self._scratch.scope() as scratch:
            state, _ = self._spread(scratch, possible, self._sources(row), range(1))
            return sum(sums[3] for sums in self._sum_by_trial(state).collect())

    def _gains(self, trials: range) -> Gains:
        blocks, reached = _blocks_of(trials), self._goal.reached()
        gains, most_rows = self.counting.blank(len(blocks) * WIDTH), 1
        for row in range(len(self._lists)):
            sources = self._sources(row)
            sources = sources if reached is None else sources.union(reached.select("id", F.lit(0)))
            with self._scratch.scope() as scratch:
                state, rows = self._spread(scratch, self._edges, sources, trials)
                self._add(gains, row, state, blocks.start)
                if self.experiment.count_reach and row == 0:
                    self._add_counts(_counts_of(state))
            most_rows = max(most_rows, rows)
        self._rows_per_block = most_rows / len(blocks)
        skipped = trials.start % WIDTH
        return gains.of_trials(slice(skipped, skipped + len(trials)))

    def _add(self, gains: Gains, row: int, state: DataFrame, first_block: int) -> None:
        def trials_of(block: int) -> slice:
            return slice((block - first_block) * WIDTH, (block - first_block + 1) * WIDTH)

        for block, rank, group, *figures in self._sum_by_trial(state).collect():
            sums, people = figures[:WIDTH], figures[-WIDTH:]
            gains.curves[trials_of(block), row, rank - 1 :] += np.array(sums)[:, None]
            if row == 0:
                gains.people[trials_of(block)] += people
            if row == 0 and self._goal.group_count:
                gains.in_groups[trials_of(block), group] += sums
                gains.added_in_groups[rank - 1, group] += sum(sums)
        if self._goal.reached_count:
            seeds = state.where(f"rank = 0 AND {among('id', self._lists[row])}")
            for key, block, mask in seeds.select("id", "block", "mask").collect():
                bits = np.int64(mask) >> np.arange(WIDTH) & 1 == 1
                gains.already[trials_of(block), row, self._lists[row].index(key)] |= bits

    def _sources(self, row: int) -> DataFrame:
        ranks = ", ".join(f"({key}L, {rank})" for rank, key in enumerate(self._lists[row], 1))
        return self._scratch.spark.sql(f"SELECT * FROM VALUES {ranks} AS seeds(id, rank)")

    def _spread(
        self, scratch: Scratch, edges: DataFrame, sources: DataFrame, trials: range
    ) -> tuple[DataFrame, int]:
        """Return the final state, and its number of rows."""
        blocks = _blocks_of(trials)
        masks = ", ".join(f"{block}, {_mask_of(block, trials)}L" for block in blocks)
        state = sources.select("*", F.expr(f"stack({len(blocks)}, {masks}) AS (block, mask)"))
        offers = state.select("id", "block", "rank", "mask", F.lit(True).alias("fresh"))

        previous, step = None, 0
        while True:
            with described(scratch.spark, f"cascade step {step}"):
                state = scratch.checkpoint(_settle(scratch.gather(offers)))
                rows, fresh_rows = state.agg(F.count("*"), F.count_if("fresh")).collect()[0]
            scratch.drop(previous)
            if not fresh_rows or step == self._model.max_steps:
                return state, rows
            previous, step = state, step + 1
            if step % _LOG_EVERY == 0:
                log.info("  step %d: %s rows still spread", step, f"{fresh_rows:,}")
            frontier = _by_vertex(scratch.by_key(state.where("fresh"), "id"))
            tries = follow(scratch, frontier, fresh_rows, edges)
            offers = state.withColumn("fresh", F.lit(False)).union(self._live(tries))

    def _live(self, tries: DataFrame) -> DataFrame:
        """Keep of each try the trials in which its pair is live."""
        tries = with_live_mask(tries, self._model, self.experiment.random_seed)
        # A filter on `live` would be pushed below its projection, and compute the draws twice.
        offers = tries.selectExpr("dst", "block", "live", "inline(IF(live = 0, NULL, claims))")
        offers = offers.selectExpr("dst", "block", "rank", "mask & live AS mask").where("mask != 0")
        merged = offers.groupBy("dst", "block", "rank").agg(F.bit_or("mask"))
        return merged.withColumn("fresh", F.lit(True))

    def _sum_by_trial(self, state: DataFrame) -> DataFrame:
        """Return (block, rank, group), each trial's sum, and its people too if those differ."""
        state, goal = state.where("rank > 0"), self._goal
        wanted = ["value"] * goal.has_values + ["group"] * bool(goal.group_count)
        if wanted and (table := goal.table()) is not None:
            state = state.join(table.select("id", *wanted).hint("shuffle_hash"), "id")
        sums = (
            F.expr(f"sum((shiftright(mask, {bit}) & 1) * {worth})")
            for worth in (("value", "1L") if goal.has_values else ("1L",))
            for bit in range(WIDTH)
        )
        group = F.col("group") if goal.group_count else F.lit(0).alias("group")
        return state.groupBy("block", "rank", group).agg(*sums)


def _counts_of(state: DataFrame) -> DataFrame:
    return state.selectExpr(
        "id",
        "IF(rank = 0, bit_count(mask), 0L) AS already",
        "IF(rank > 0, bit_count(mask), 0L) AS added",
    )


def _settle(offers: DataFrame) -> DataFrame:
    """Give each (vertex, trial) to the smallest rank, and to an old row before a fresh one."""
    won = offers.withColumn("mask", F.expr(first_claims("id, block", "rank, fresh")))
    merged = won.where("mask != 0").groupBy("id", "block", "rank", "fresh")
    return merged.agg(F.bit_or("mask").alias("mask")).select("id", "block", "rank", "mask", "fresh")


def _by_vertex(rows: DataFrame) -> DataFrame:
    """Gather the ranks of each vertex, so that a pair is drawn once for them all."""
    claims = F.collect_list(F.struct("rank", "mask")).alias("claims")
    return rows.groupBy("id", "block").agg(F.bit_or("mask").alias("trying"), claims)


def _blocks_of(trials: range) -> range:
    return range(trials.start // WIDTH, (trials.stop - 1) // WIDTH + 1)


def _mask_of(block: int, trials: range) -> int:
    return bit_mask([bit for bit in range(WIDTH) if block * WIDTH + bit in trials])
