"""Sets cut down to the vertices that can matter: those that the most sets hold, or that cost least.

Selection then takes no time and no memory for each vertex of the graph. What any vertex outside
could add is known, so a caller can tell whether there were enough finalists.
"""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from functools import partial

import numpy as np

from imax_spark.campaign.money import Costs
from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.compiled import compiled
from imax_spark.diffusion.kernels.draws import draw
from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.diffusion.samples.sampler import Sampler

_COLUMNS = ("keys", "allowed", "exact", "connections", "exact_cost", "group")
_SHARE_BY_CONNECTIONS = 16


@dataclass(frozen=True)
class CandidatePool:
    """A vertex is its place in `keys` here, which are sorted."""

    sets: RRSets
    weight: float
    keys: np.ndarray
    allowed: np.ndarray
    exact: np.ndarray  # what a seed adds beside its sets; under --beyond-seeds, less than nothing
    connections: np.ndarray
    costs: Costs | None
    groups: np.ndarray | None
    members: np.ndarray  # those of set s are `members[offsets[s]:offsets[s + 1]]`
    offsets: np.ndarray
    ceiling: float  # no vertex outside that may be a seed adds more
    ceiling_for_cost: float  # nor more for each unit of its cost

    def places(self, keys: list[int]) -> list[int]:
        return np.searchsorted(self.keys, np.array(keys, np.int64)).tolist()


def candidate_pool(
    sampler: Sampler, sets: RRSets, length: int, wanted: list[int], budget: Decimal | None
) -> CandidatePool:
    """Name about `length` vertices by each measure, and the keys `wanted` besides."""
    beyond, weight = sampler.campaign.beyond_seeds, sampler.weight(sets)
    numbers, counts = sampler.count_members(sets.members)
    if beyond:  # a seed gets nothing for the sets of which it is the root
        roots, rooted = sampler.count_members(sets.roots)
        counts[np.searchsorted(numbers, roots)] -= rooted
    # Hubs may crowd into one shard, so each gets a quota for its share of the leaders.
    marks = np.concatenate([_leaders(counts, length), np.full(len(wanted), -1)]).astype(np.int8)
    numbers = np.concatenate([numbers, sampler.numbers_of(wanted)])
    counts = np.concatenate([counts, np.zeros(len(wanted), int)]).astype(np.int32)
    money = np.inf if budget is None else float(budget)
    share = length / sampler.campaign.graph.report.vertices
    parts = sampler.map_parts(
        partial(_nominate, weight, beyond, share, money), numbers, counts, marks
    )

    vertices = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    numbers = sampler.numbers_of(vertices["keys"]).astype(np.int64)
    if beyond:
        roots = np.concatenate([sets.roots, sets.stopped_roots])
        rooted = _restrict(roots, np.array([0, len(roots)]), numbers)[0]
        vertices["exact"] = -weight * np.bincount(rooted, minlength=len(numbers))
    costs = None
    if "exact_cost" in vertices:
        exact = vertices["exact_cost"]
        costs = Costs.of(exact if exact.dtype == object else map(Decimal, exact.astype(str)))
    return CandidatePool(
        sets, weight, vertices["keys"], vertices["allowed"], vertices["exact"],
        vertices["connections"], costs, vertices.get("group"),
        *_restrict(sets.members, sets.offsets, numbers), *vertices["ceilings"].max(axis=0).tolist(),
    )  # fmt: skip


def _nominate(
    weight: float,
    beyond: bool,
    share: float,
    money: float,
    vertices: Arrays,
    places: np.ndarray,
    counts: np.ndarray,
    marks: np.ndarray,
) -> Arrays:
    """Return a part's best vertices. `marks` is 1 for a leader, and -1 for one that is wanted."""
    size = len(vertices["keys"])
    gains = np.zeros(size) if beyond else vertices["exact"].copy()
    gains[places[marks >= 0]] += weight * counts[marks >= 0]
    eligible = vertices["allowed"] & (vertices.get("cost", 0) <= money)
    measures = [np.where(eligible, gains, -1)]
    if "cost" in vertices:
        with np.errstate(divide="ignore", invalid="ignore"):
            measures.append(np.where(eligible & (gains > 0), gains / vertices["cost"], -1))

    quota = max(int((marks > 0).sum()), int(share * size) + 1)
    connections = np.where(eligible, vertices["connections"], -1)
    chosen = _leaders(connections, quota // _SHARE_BY_CONNECTIONS + 1)
    for measure in measures:
        chosen |= _leaders(measure, quota)
    chosen &= eligible
    chosen[places[marks < 0]] = True
    ceilings = [measure.max(initial=0, where=~chosen) for measure in (measures[0], measures[-1])]
    columns = {name: vertices[name][chosen] for name in _COLUMNS if name in vertices}
    return {**columns, "ceilings": np.array([ceilings])}


def _leaders(figures: np.ndarray, count: int) -> np.ndarray:
    """Mark the `count` largest figures; of equal ones, the first."""
    if count >= len(figures):
        return np.ones(len(figures), bool)
    least = np.partition(figures, -count)[-count]
    leaders = figures > least
    leaders[np.flatnonzero(figures == least)[: count - leaders.sum()]] = True
    return leaders


@compiled
def _restrict(
    members: np.ndarray, offsets: np.ndarray, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Replace each member by its place in `numbers`, or drop it; also return the new offsets."""
    size = 8
    while size < 4 * len(numbers):
        size *= 2
    table, mask, one = np.full(size, -1, np.int32), np.uint64(size - 1), np.uint64(1)
    for place, number in enumerate(numbers):
        slot = draw(np.uint64(number), 0) & mask
        while table[slot] >= 0:
            slot = (slot + one) & mask
        table[slot] = place

    kept, ends, filled = np.empty(len(members), np.uint32), np.zeros(len(offsets), np.int64), 0
    for which in range(len(offsets) - 1):
        for number in members[offsets[which] : offsets[which + 1]]:
            slot = draw(np.uint64(number), 0) & mask
            while table[slot] >= 0 and numbers[table[slot]] != number:
                slot = (slot + one) & mask
            kept[filled] = table[slot]
            filled += table[slot] >= 0
        ends[which + 1] = filled
    return kept[:filled], ends
