"""The seeds so far, and the rule for which vertex is next."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from decimal import Decimal

import numpy as np

from imax_spark.campaign.money import EXACT, Costs
from imax_spark.cluster.deadline import check_deadline

_TIE = 1e-9


@dataclass
class Picks:
    limit: int
    money: Decimal | None = None  # what is left of the budget
    vertices: list[int] = field(default_factory=list)
    times: list[float] = field(default_factory=list)

    @property
    def full(self) -> bool:
        return len(self.vertices) >= self.limit

    def add(self, vertex: int, cost: Decimal | None = None) -> None:
        check_deadline()
        self.vertices.append(int(vertex))
        self.times.append(time.perf_counter())
        if self.money is not None and cost is not None:
            self.money = EXACT.subtract(self.money, cost)

    def copy(self) -> Picks:
        return replace(self, vertices=list(self.vertices), times=list(self.times))

    def strike_unaffordable(self, scores: np.ndarray, costs: Costs | None) -> None:
        if self.money is not None and costs is not None:
            scores[~costs.within(self.money)] = -np.inf


def tie_floor(best: float, relative: bool = False) -> float:
    """Return the lowest score that ties with `best`. Use `relative` where all may be tiny."""
    return best - _TIE * (abs(best) if relative else max(1.0, abs(best)))


def leader(scores: np.ndarray, relative: bool = False) -> int | None:
    """Return the first position that ties with the best score; minus infinity never wins."""
    first_best = int(scores.argmax())
    if scores[first_best] == -np.inf:
        return None
    return int((scores[: first_best + 1] >= tie_floor(scores[first_best], relative)).argmax())
