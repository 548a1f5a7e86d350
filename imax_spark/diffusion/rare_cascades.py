"""A check of forward cascades by a few RR sets, which show a large cascade however rare it is.

A vertex that sets off a large cascade is in many RR sets, whether or not a trial ever reached it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from imax_spark.diffusion.samples.rr_sets import TooManySamples
from imax_spark.diffusion.samples.sampler import Sampler

_SETS_FOR_EACH_VERTEX, _MOST_SETS = 64, 1 << 18  # enough to tell a gain of one vertex from none
# The root of a count has a standard error of a half. The bound on the spread is the more cautious,
# since one that is too high would overrule good trials.
_ROOT_ABOVE, _ROOT_BELOW = 1.5, 2.5


class ReverseCheck(NamedTuple):
    least_spread: float  # of the seeds
    largest_gain: float  # no vertex has a larger marginal gain beside them


def reverse_check(sampler: Sampler, seeds: list[int]) -> ReverseCheck | None:
    """Return what as many sets as come cheaply can tell, or None if not even one fits."""
    try:
        count = min(_SETS_FOR_EACH_VERTEX * sampler.vertex_count, _MOST_SETS)
        sets = sampler.probe("check", count, seeds)
    except TooManySamples:
        return None
    weight, (covered, exact) = sampler.weight(sets), sampler.covered_and_exact(seeds, sets)
    commonest = sampler.count_members(sets.members)[1].max(initial=0)
    return ReverseCheck(
        exact + weight * max(math.sqrt(covered) - _ROOT_BELOW, 0) ** 2,
        sampler.goal.largest_value + weight * (math.sqrt(commonest) + _ROOT_ABOVE) ** 2,
    )
