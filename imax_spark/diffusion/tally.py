"""What is kept of a number of trials, however they were run."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from imax_spark.diffusion.moments import Moments

_MOST_SIZES = 10_000_000  # trials whose own figure is kept


class Gains(NamedTuple):
    """What the seeds reached in some trials, themselves included."""

    curves: np.ndarray  # [trial, list, rank], of the seeds so far
    already: np.ndarray  # [trial, list, rank]: whether the seed itself is not in the curves
    people: np.ndarray  # [trial]: how many the first list reached, whatever their value
    in_groups: np.ndarray  # [trial, group], for the first list
    added_in_groups: np.ndarray  # [rank, group]: by each of its seeds, summed over the trials
    counted_from: np.ndarray | None = None  # [trial, list, rank]: see `kernels.cascade.Invited`

    def of_trials(self, trials: slice) -> Gains:
        """The other trials must have added nothing to the groups."""
        curves, already, people, in_groups = (figures[trials] for figures in self[:4])
        return Gains(curves, already, people, in_groups, self.added_in_groups)


@dataclass(frozen=True)
class Tally:
    """Sums over the trials. But for `moments` and `own`, they are those of the first list."""

    moments: Moments
    sizes: np.ndarray  # [trial], or [trial, rank] if that was asked for
    own: np.ndarray  # [list]: the seeds' own share
    people: float
    groups: Moments  # with a group in place of each rank
    group_sums: np.ndarray  # [rank, group], of the seeds so far
    in_groups: np.ndarray = field(default_factory=lambda: np.zeros(0))  # [trial, group], if asked

    @classmethod
    def total(cls, tallies: Sequence[Tally]) -> Tally:
        """Pool tallies in their order. The sizes are copied once, however many there are."""
        return cls(
            reduce(operator.add, (each.moments for each in tallies)),
            np.concatenate([each.sizes for each in tallies])[:_MOST_SIZES],
            np.sum([each.own for each in tallies], axis=0),
            sum(each.people for each in tallies),
            reduce(operator.add, (each.groups for each in tallies)),
            reduce(operator.add, (each.group_sums for each in tallies)),
            np.concatenate([each.in_groups for each in tallies]),
        )

    @property
    def trials(self) -> int:
        return self.moments.trials
