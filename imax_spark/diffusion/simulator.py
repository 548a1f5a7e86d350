"""The one place that knows which engine draws a run's samples and runs its cascades."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from imax_spark.cluster.scratch import Scratch
from imax_spark.diffusion.cascades.frames import FrameCascades
from imax_spark.diffusion.cascades.mapped import JoinedCascades, MappedCascades
from imax_spark.diffusion.cascades.reverse import ReverseEstimate
from imax_spark.diffusion.cascades.sharded import ShardedCascades
from imax_spark.diffusion.estimate import (
    FEWEST_TRIALS,
    MOST_TRIALS,
    Cascades,
    Estimate,
    Experiment,
    estimate,
)
from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.joined_shards import joined_shards
from imax_spark.diffusion.kernels.live import ONE_P
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.rare_cascades import ReverseCheck, reverse_check
from imax_spark.diffusion.samples.joined import JoinedSampler
from imax_spark.diffusion.samples.mapped import MappedSampler
from imax_spark.diffusion.samples.sampler import Sampler
from imax_spark.diffusion.samples.sharded import ShardedSampler
from imax_spark.diffusion.shard_views import backward_views, forward_views, views_for_cascades
from imax_spark.errors import InputError
from imax_spark.graph.graph import Graph
from imax_spark.graph.shards.stored import is_symmetric

_TOO_ROUGH = 0.2  # a standard error, as a share of the mean
_MOST_SETS_FOR_A_SECOND_TRY = 1 << 22
# What preparing a pair for forward cascades costs, in visits of an RR set:
_TO_BUILD_SHARDS, _TO_BUILD_INTERVALS = 3, 15
_TO_JOIN, _TO_JOIN_WITH_CHANCES = 0.3, 1.5


@dataclass(frozen=True)
class Simulator:
    graph: Graph
    model: Model
    goal: Goal
    scratch: Scratch
    random_seed: int
    memory_budget: int  # the bytes that samples may take on the driver
    place: str  # of the cascades: "broadcast", "shards" or "dataframe"
    sets_place: str | None  # of RR sets, if they can be drawn: "broadcast" or "shards"
    insists_on_cascades: bool = False  # which show the likely range, where sets might cost less

    @cached_property
    def sampler(self) -> Sampler:
        graph, details = self.graph, (self.goal, self.random_seed, self.memory_budget)
        if self.sets_place != "shards":
            return MappedSampler(graph, self.model, *details)
        views = backward_views(graph, self.model.untimed(), self.goal)
        if joined := joined_shards(views):
            return JoinedSampler(views, joined, graph, self.model, *details)
        self._refuse_without_whole_samples()
        return ShardedSampler(views, graph, *details)

    def cascades(self, lists: list[list[int]], purpose: str, **details: Any) -> Cascades:
        """Return forward cascades. `details` are the last fields of `Experiment`."""
        experiment = self._experiment(lists, purpose, **details)
        if self.place == "shards":
            views = views_for_cascades(self.graph, self.model, self.goal)
            if joined := joined_shards(views):
                return JoinedCascades(experiment, views, joined)
            self._refuse_without_whole_samples()
            return ShardedCascades(experiment, self.memory_budget)
        if self.place == "dataframe":
            self._refuse_without_whole_samples()
            return FrameCascades(experiment)
        return MappedCascades(experiment)

    def _refuse_without_whole_samples(self) -> None:
        if self.model.deadline is not None or self.goal.has_acceptance:
            raise InputError(
                f"{'--deadline' if self.model.deadline else '--accept'} needs tasks that run whole "
                "samples, and so executors that can hold the graph on their disks. "
                "--dry-run says what to give them."
            )

    def estimate(
        self,
        lists: list[list[int]],
        purpose: str,
        trials: int | None = None,
        needs_sizes: bool = False,
        count_reach: bool = False,
        **stopping: Any,
    ) -> Estimate:
        """Estimate the lists' spreads on fresh trials. `stopping` goes to `estimate.estimate`.

        Unless cascades are asked for in some way, reverse sets serve where they cost less.
        """
        if trials is not None or needs_sizes or count_reach:
            cascades = self.cascades(lists, purpose, count_reach=count_reach)
            return estimate(cascades, trials, **stopping)
        found = estimate(self._cheapest_way(lists, purpose), **stopping)
        ran_out = found.tally.trials == MOST_TRIALS and found.cascades.method == Cascades.method
        if ran_out and not found.converged and self.sets_place and _error(found) > _TOO_ROUGH:
            # Hardly a cascade got anywhere. Each RR set starts from an edge that is live.
            reverse = self._reverse(lists, purpose)
            reverse.most = _MOST_SETS_FOR_A_SECOND_TRY
            return min(found, estimate(reverse, **stopping), key=_error)
        return found

    def people_reached(self, found: Estimate, seconds: float | None) -> float:
        """Return how many people the first list of an estimate reaches, whatever their value."""
        if isinstance(found.cascades, ReverseEstimate) and self.goal.has_values:
            # Roots were drawn by their value, so those sets say nothing of people of value 0.
            unvalued, seeds = (
                replace(self, goal=self.goal.unvalued()),
                found.cascades.experiment.lists,
            )
            found = estimate(unvalued._reverse(seeds[:1], "people"), seconds=seconds)
        return found.tally.people / found.tally.trials

    def _cheapest_way(self, lists: list[list[int]], purpose: str) -> Cascades:
        """Return forward cascades, or reverse sets where those estimate the spread sooner."""
        if self.place == self.sets_place == "shards" and self._sets_cost_less(lists, purpose):
            return self._reverse(lists, purpose)
        return self.cascades(lists, purpose)

    def _reverse(self, lists: list[list[int]], purpose: str) -> ReverseEstimate:
        return ReverseEstimate(self._experiment(lists, purpose), self._spread_sampler)

    def _sets_cost_less(self, lists: list[list[int]], purpose: str) -> bool:
        if self.insists_on_cascades or not self.graph.scratch.is_large:
            return False
        if not self._spread_sampler.sampled:
            return False
        spread, visits = self._reverse(lists, purpose).forecast()
        people = spread * self.graph.report.vertices / self._spread_sampler.total
        return visits < FEWEST_TRIALS * people + self._forward_shards_cost / len(lists)

    @cached_property
    def _spread_sampler(self) -> Sampler:
        return self.unbalanced().sampler

    def unbalanced(self) -> Simulator:
        """Return a simulator whose sets estimate the spread itself."""
        return replace(self, goal=self.goal.unbalanced()) if self.goal.balances_groups else self

    @property
    def _forward_shards_cost(self) -> float:
        graph, model = self.graph, self.model
        has_one_p = model.sampler_kind(graph.shape, False) == ONE_P
        if forward_views.is_ready(graph, model.untimed(), self.goal, True):
            return 0
        cost = _TO_JOIN * (not is_symmetric(graph)) if has_one_p else _TO_JOIN_WITH_CHANCES
        if model.needs_intervals(graph.shape, False) and not model.by_in_degree:
            cost += _TO_BUILD_INTERVALS
        elif "forward" not in graph.shards and not is_symmetric(graph):
            cost += _TO_BUILD_SHARDS
        return cost * graph.shape.pairs

    def _experiment(self, lists: list[list[int]], purpose: str, **details: Any) -> Experiment:
        @cache
        def check(row: int) -> ReverseCheck | None:
            return reverse_check(self._spread_sampler, lists[row]) if self.sets_place else None

        return Experiment(
            self.graph, self.model, self.goal, self.scratch, lists, self.random_seed, purpose,
            check=check, **details,
        )  # fmt: skip


def _error(found: Estimate) -> float:
    mean = found.moments.means[0, -1]
    return found.moments.stderrs(0)[-1] / mean if mean > 0 else math.inf
