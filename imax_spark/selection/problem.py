"""What an algorithm is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from imax_spark.campaign.campaign import Campaign, Roles
from imax_spark.cluster.scratch import Scratch
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.samples.sampler import Sampler
from imax_spark.diffusion.simulator import Simulator
from imax_spark.graph.compact import CompactGraph, compact_copy
from imax_spark.graph.graph import Graph
from imax_spark.selection.picks import Picks
from imax_spark.selection.planning.targets import Targets


@dataclass(frozen=True)
class Certificate:
    """The seeds reach at least `ratio` of the best possible spread, with chance `confidence`."""

    ratio: float
    confidence: float
    lower_bound: float  # on the seeds' spread
    upper_bound: float  # on the best possible


@dataclass(frozen=True)
class Selection:
    picks: Picks  # of vertex keys
    certificate: Certificate | None = None
    reserves: list[int] = field(default_factory=list)  # the next picks, should a target be missed
    is_the_most: bool = False  # whether the limits allow no more towards a target


@dataclass
class Problem:
    graph: Graph
    model: Model
    campaign: Campaign
    scratch: Scratch
    k: int
    random_seed: int = 0
    simulate: Callable[[], Simulator] | None = None  # None for a heuristic
    thorough: bool = False  # whether a certificate is worth more time than the seeds took
    targets: Targets | None = None
    resumed: Picks | None = None  # picks of an earlier run, which the DataFrame engine goes on from
    finish_round: Callable[[Picks], None] = lambda picks: None

    @property
    def compact(self) -> CompactGraph:
        return compact_copy(self.graph)

    @property
    def roles(self) -> Roles:
        return self.campaign.arrays

    @cached_property
    def simulator(self) -> Simulator:
        assert self.simulate is not None
        return self.simulate()

    @cached_property
    def sampler(self) -> Sampler:
        return self.simulator.sampler.for_candidates()

    @property
    def depth(self) -> int:
        return self.model.depth(self.graph.report.vertices)

    def no_picks(self) -> Picks:
        return Picks(self.k, self.campaign.budget)

    def by_key(self, picks: Picks) -> Selection:
        """Return the selection for picks that were made by compact index."""
        keys = self.compact.keys[np.array(picks.vertices, np.int64)].tolist()
        return Selection(replace(picks, vertices=keys))
