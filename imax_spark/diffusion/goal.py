"""What a spread counts. Values, groups, the reached and the seeds' own share come down to:

- **Root weights.** An RR set's root is drawn in proportion to its value, which is 0 for someone
  reached already, times the chance that a live edge enters it.
- **An exact term.** The rest of a vertex's value can be had only by making it a seed, and needs no
  sampling. So a spread is `exact term + sampled * (share of the sets that the seeds cover)`.
- **A correction of the tally.** Cascades count all whom the seeds reach. Where the seeds
  themselves do not count, their share is taken off afterwards.

Where seeds may decline, an RR set lacks the members who would, so covering it works as before. If
the seeds do not count, the root stays all the same: being invited takes it out of the count.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.campaign.campaign import Campaign
from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.diffusion.moments import Moments
from imax_spark.diffusion.tally import Gains, Tally
from imax_spark.graph.shards.arrays import Shard

_PASSED_ON = ("cost", "exact_cost", "group", "accept")


@dataclass(frozen=True)
class Goal:
    campaign: Campaign  # which holds each vertex's figures
    counts_seeds: bool = True
    balances_groups: bool = False  # so that a small group gets as many sets as a large one

    @classmethod
    def of(cls, campaign: Campaign) -> Goal:
        return cls(campaign, not campaign.beyond_seeds, campaign.group_target is not None)

    def unbalanced(self) -> Goal:
        """Return the goal whose sets estimate the spread itself."""
        return replace(self, balances_groups=False) if self.balances_groups else self

    def unvalued(self) -> Goal:
        """Return the goal in which everyone counts as one."""
        roles = self.campaign.roles
        campaign = replace(self.campaign, roles=None if roles is None else roles.drop("value"))
        return Goal(campaign, self.counts_seeds)

    @property
    def has_values(self) -> bool:
        return self.campaign.has_values

    @property
    def total_value(self) -> float:
        return self.campaign.total_value

    @property
    def largest_value(self) -> float:
        return self.campaign.largest_value

    @property
    def group_count(self) -> int:
        return len(self.campaign.groups)

    @property
    def reached_count(self) -> int:
        return self.campaign.reached_count

    @property
    def has_acceptance(self) -> bool:
        return self.campaign.has_acceptance

    @property
    def seeds_surely_add_themselves(self) -> bool:
        return not (self.reached_count or self.has_acceptance)

    def reached(self) -> DataFrame | None:
        return self.campaign.reached

    def table(self) -> DataFrame | None:
        """Return (id, value, reached, allowed) for each vertex, with `group`, `exact_cost` and
        `accept` where they apply. Return None if all may be seeds and count as one."""
        campaign = self.campaign
        if campaign.roles is None:
            return None
        columns = [campaign.worth.alias("value")]
        if campaign.has_costs:
            cost = F.coalesce(F.col("cost").cast("string"), F.lit("Infinity"))
            columns.append(cost.alias("exact_cost"))
        if campaign.groups:
            columns.append(F.col("group").cast("int"))
        if self.has_acceptance:
            columns.append(F.col("accept"))
        return campaign.roles.select("id", *columns, "allowed", "reached")

    def columns(self) -> Arrays:
        """As `table`, in the order of the compact graph. With costs there is also `cost`."""
        if self.campaign.roles is None:
            return {}
        roles = self.campaign.arrays
        reached = np.zeros(len(roles.allowed), bool)
        reached[roles.reached] = True
        columns = {"allowed": roles.allowed, "reached": reached, "value": roles.values}
        if roles.costs is not None:
            columns.update(cost=roles.costs.rounded, exact_cost=roles.costs.exact)
        if self.has_acceptance:
            columns["accept"] = roles.acceptance
        return {**columns, "group": roles.groups} if self.group_count else columns

    def root_weights(self, spreads: bool) -> RootWeights:
        """At 0 steps nothing `spreads`."""
        if not self.balances_groups:
            return RootWeights(spreads, None)
        values = np.array([group.value for group in self.campaign.groups], float)
        return RootWeights(spreads, balancing_scales(values))

    @property
    def is_monotone(self) -> bool:
        """If not, a seed can lower the spread, and greedy promises nothing."""
        return self.counts_seeds

    @property
    def exact_term(self) -> Callable[[Any, Any], Any]:
        """What seeds add beside the sets that they cover, as a function that can travel to a task.

        It takes their `exact` in `RootWeights`, and the weight of the covered sets whose root they
        are.
        """
        return _unsampled if self.counts_seeds else _less_their_own_sets

    def counting(self, lists: list[list[int]], every_rank: bool = False) -> Counting:
        values = np.zeros((len(lists), max(map(len, lists))))
        groups = np.zeros((values.shape[1], self.group_count))
        for row, keys in enumerate(lists):
            seeds = self.campaign.rows_of(keys) if self.has_values or self.group_count else []
            values[row, : len(keys)] = [seed["value"] for seed in seeds] if self.has_values else 1
            if row == 0 and self.group_count:
                groups[range(len(keys)), [seed["group"] for seed in seeds]] = 1
        return Counting(values, groups, len(lists[0]), self.counts_seeds, every_rank)

    def deductions(self, values: np.ndarray) -> np.ndarray:
        """Return these figures of seeds if a seed's own share is taken off, and else none."""
        return values[:0] if self.counts_seeds else values


def _unsampled(unsampled: Any, as_root: Any) -> Any:
    return unsampled


def _less_their_own_sets(unsampled: Any, as_root: Any) -> Any:
    return -as_root


def balancing_scales(values: np.ndarray) -> np.ndarray:
    """Return the factors that make groups of these values worth the same."""
    return np.divide(values.mean(), values, out=np.ones(len(values)), where=values > 0)


@dataclass(frozen=True)
class RootWeights:
    """How a goal weighs the roots of RR sets. It can travel to a task."""

    spreads: bool
    group_scales: np.ndarray | None

    def __call__(
        self, backward: Shard, directed: bool, columns: Arrays, any_live: np.ndarray
    ) -> Arrays:
        """Return all that sampling needs to know of a shard's vertices, given `Goal.columns`."""
        size = len(backward.keys)
        values = np.where(columns["reached"], 0, columns["value"]) if columns else np.ones(size)
        if self.group_scales is not None:
            values = values * self.group_scales[columns["group"]]
        any_live = any_live * self.spreads * columns.get("may_be_root", 1)
        return {
            "keys": backward.keys,
            "connections": backward.degrees if directed else np.diff(backward.offsets),
            "rows_in": backward.rows,
            "allowed": columns["allowed"] if columns else np.ones(size, bool),
            "value": values,
            "any_live": any_live,
            "exact": values * (1 - any_live) * columns.get("accept", 1),
            "cumulative": np.cumsum(values * any_live),  # of the root weights
            **{name: columns[name] for name in _PASSED_ON if name in columns},
        }


@dataclass(frozen=True)
class Counting:
    """How gains become a tally. It can travel to a task."""

    values: np.ndarray  # [list, rank], of the seeds themselves; 0 past the end of a list
    groups: np.ndarray  # [rank, group]: 1 for the group of each seed of the first list
    length: int  # of the first list
    counts_seeds: bool
    every_rank: bool = False

    def blank(self, trials: int) -> Gains:
        shape = (trials, *self.values.shape)
        by_group = np.zeros((trials, self.groups.shape[1])), np.zeros(self.groups.shape)
        return Gains(np.zeros(shape), np.zeros(shape, bool), np.zeros(trials), *by_group)

    @property
    def cells(self) -> int:
        """The figures that one trial takes."""
        return self.values.size + self.groups.shape[1]

    def with_seeds(self, tally: Tally, row: int) -> float:
        """Return a list's mean spread with the seeds' own share, whether or not that counts."""
        left_out = 0 if self.counts_seeds else tally.own[row] / tally.trials
        return tally.moments.means[row, -1] + left_out

    def tally(self, gains: Gains) -> Tally:
        curves, already, people, in_groups, added_in_groups, counted_from = gains
        own = self.values * ~already if already.any() else self.values[None]
        own_sums = own.sum(axis=0) * (len(curves) / len(own))
        if not self.counts_seeds:
            by_rank, by_rank_and_group = own, own_sums[0, :, None] * self.groups
            if counted_from is not None:  # a seed who declined may be reached by a later one
                by_rank, by_rank_and_group = np.zeros(curves.shape), np.zeros(self.groups.shape)
                trials, rows, ranks = places = np.nonzero(~already)
                np.add.at(by_rank, (trials, rows, counted_from[places]), self.values[rows, ranks])
                shares = self.values[0, ranks[rows == 0], None] * self.groups[ranks[rows == 0]]
                np.add.at(by_rank_and_group, counted_from[places][rows == 0], shares)
            curves = curves - by_rank.cumsum(axis=2)
            people = people - (~already[:, 0, : self.length]).sum(axis=1)
            in_groups = in_groups - own[:, 0] @ self.groups
            added_in_groups = added_in_groups - by_rank_and_group
        return Tally(
            Moments.of(curves),
            curves[:, 0, slice(None) if self.every_rank else -1].copy(),
            own_sums.sum(axis=1),
            float(people.sum()),
            Moments.of(in_groups[:, None]),
            added_in_groups.cumsum(axis=0),
            in_groups.copy() if self.every_rank else np.zeros(0),
        )
