"""What --target and --group-target ask for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from imax_spark.campaign.campaign import Campaign

_MOST_EASING = 0.01  # of a target: fresh trials must still confirm it


@dataclass(frozen=True)
class Targets:
    total: float  # 0 without --target
    each: np.ndarray  # for each group; empty without --group-target
    names: tuple[str | None, ...]  # of those groups

    @classmethod
    def of(cls, campaign: Campaign) -> Targets | None:
        if campaign.target is None and campaign.group_target is None:
            return None
        groups = campaign.groups if campaign.group_target else []
        each = [0 if group.name is None else campaign.group_target for group in groups]
        return cls(
            campaign.target or 0.0, np.array(each, float), tuple(group.name for group in groups)
        )

    @property
    def combined(self) -> float:
        """What `met_by` comes to once all targets are met."""
        return self.total + float(self.each.sum())

    def met_by(self, by_group: np.ndarray) -> float:
        """Return how much of the targets is met (Wolsey 1982)."""
        return float(np.minimum(by_group, self.each).sum() + min(by_group.sum(), self.total))

    def scaled(self, total: float, each: float | np.ndarray) -> Targets:
        return Targets(self.total * total, self.each * each, self.names)

    def eased(self, weights: np.ndarray) -> Targets:
        """Allow for the noise of sets of these weights: a target met exactly must count as met."""

        def ease(need: np.ndarray | float, weight: np.ndarray) -> np.ndarray:
            return need - np.minimum(4 * np.sqrt(need * weight), _MOST_EASING * need)

        each = ease(self.each, weights) if len(self.each) else self.each
        return Targets(float(ease(self.total, weights.max())), each, self.names)
