"""What an algorithm that samples is given, and what every algorithm returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING

from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.samples.cascade_gains import CascadeGains
from imax_spark.diffusion.samples.sampler import Sampler
from imax_spark.diffusion.simulator import Simulator
from imax_spark.selection.picks import Picks
from imax_spark.selection.planning.targets import Targets
from imax_spark.selection.tuning import Tuning

if TYPE_CHECKING:
    from imax_spark.selection.sampling.max_cover import Cover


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
    own_bests: list[list[int]] = field(default_factory=list)  # of each of several settings
    visits: int = 0  # that its last RR sets took
    cover: Cover | None = None  # with costs: those sets, on which to plan for smaller budgets
    other_covers: tuple[Cover, ...] = ()  # and those of any further settings


class Samples:
    """All that an algorithm may draw. It sees neither the graph, nor the model, nor the engine."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self.cascades, self.estimate = simulator.cascades, simulator.estimate

    @cached_property
    def sampler(self) -> Sampler:
        return self._simulator.sampler.for_candidates()

    def cascade_gains(self, count: int) -> CascadeGains:
        return CascadeGains(self._simulator, count)


@dataclass(frozen=True)
class Limits:
    k: int
    budget: Decimal | None
    included: list[int]  # keys of the seeds that come first
    candidate_count: int
    targets: Targets | None


@dataclass(frozen=True)
class Problem:
    samples: Samples
    limits: Limits
    goal: Goal
    thorough: bool = False  # whether a certificate is worth more time than the seeds took
    is_final: bool = True  # if not, another list may be kept, and only that is worth a lower bound
    tuning: Tuning = field(default_factory=Tuning)

    @classmethod
    def of(cls, simulator: Simulator, k: int, thorough: bool = False) -> Problem:
        campaign = simulator.goal.campaign
        targets = Targets.of(campaign)
        limits = Limits(k, campaign.budget, campaign.included, campaign.allowed_count, targets)
        return cls(Samples(simulator), limits, simulator.goal, thorough)

    @property
    def sampler(self) -> Sampler:
        return self.samples.sampler
