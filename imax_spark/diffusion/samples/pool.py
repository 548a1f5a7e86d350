"""The candidate pool: the vertices that the most RR sets hold, in all or for their cost.

Selection then takes no time and no memory for each vertex of the graph. What any vertex outside
could add is known, so a caller can tell whether the pool is large enough.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from imax_spark.campaign.money import Costs
from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.diffusion.samples.sampler import Sampler

_COLUMNS = ("keys", "allowed", "connections", "exact_cost", "group")
_SHARE_BY_CONNECTIONS = 16  # one in so many is taken for its edges, since those make good sentinels
_MEMBER, _LEADER, _ROOT, _WANTED = range(4)  # why a part is told of a vertex


@dataclass(frozen=True)
class CandidatePool:
    """A vertex is its place in `keys` here, which are sorted."""

    sets: RRSets
    weight: float
    keys: np.ndarray
    allowed: np.ndarray
    exact: np.ndarray  # what a seed adds beside its sets (see `Goal.exact_term`)
    connections: np.ndarray
    costs: Costs | None
    groups: np.ndarray | None
    members: np.ndarray  # those of set s are `members[offsets[s]:offsets[s + 1]]`
    offsets: np.ndarray
    ceiling: float  # no vertex outside that may be a seed adds more
    ceiling_for_cost: float  # nor more for each unit of its cost


def candidate_pool(
    sampler: Sampler, sets: RRSets, size: int, wanted: list[int], budget: Decimal | None
) -> CandidatePool:
    """Take in about `size` vertices by each measure, and the keys `wanted` besides."""
    goal, weight = sampler.goal, sampler.weight(sets)
    members, counts = sampler.count_members(sets.members)
    roots = goal.deductions(np.concatenate([sets.roots, sets.stopped_roots]))
    roots, as_root = sampler.count_members(roots)
    numbers = np.concatenate([members, roots, sampler.numbers_of(wanted)])
    kinds = np.full(len(numbers), _WANTED, np.int8)
    kinds[: len(members)] = np.where(_leaders(counts, size), _LEADER, _MEMBER)
    kinds[len(members) :][: len(roots)] = _ROOT
    counts = np.concatenate([counts, as_root, np.zeros(len(wanted), int)]).astype(np.int32)
    money = np.inf if budget is None else float(budget)
    nominate = partial(_nominate, weight, goal.exact_term, size / sampler.vertex_count, money)
    parts = sampler.map_parts(nominate, numbers, counts, kinds)

    pool = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    costs = None
    if (written := pool.get("exact_cost")) is not None:
        costs = Costs.of(written if written.dtype == object else map(Decimal, written.astype(str)))
    return CandidatePool(
        sets, weight, pool["keys"], pool["allowed"], pool["exact"], pool["connections"], costs,
        pool.get("group"), *sets.restricted_to(sampler.numbers_of(pool["keys"])),
        *pool["ceilings"].max(axis=0).tolist(),
    )  # fmt: skip


def _nominate(
    weight: float,
    exact_term: Callable[[Any, Any], Any],
    share: float,
    money: float,
    vertices: Arrays,
    places: np.ndarray,
    counts: np.ndarray,
    kinds: np.ndarray,
) -> Arrays:
    """Return a part's best vertices: `share` of them, or as many as it has leaders."""
    size = len(vertices["keys"])
    held, as_root = (
        weight * np.bincount(places[rows], counts[rows], size)
        for rows in (kinds <= _LEADER, kinds == _ROOT)
    )
    exact = exact_term(vertices["exact"], as_root)
    gains = exact + held
    eligible = vertices["allowed"] & (vertices.get("cost", 0) <= money)
    measures = [np.where(eligible, gains, -1)]
    if "cost" in vertices:
        with np.errstate(divide="ignore", invalid="ignore"):
            measures.append(np.where(eligible & (gains > 0), gains / vertices["cost"], -1))

    quota = max(int((kinds == _LEADER).sum()), int(share * size) + 1)  # hubs may crowd into a shard
    connections = np.where(eligible, vertices["connections"], -1)
    chosen = _leaders(connections, quota // _SHARE_BY_CONNECTIONS + 1)
    for measure in measures:
        chosen |= _leaders(measure, quota)
    chosen &= eligible
    chosen[places[kinds == _WANTED]] = True
    ceilings = [measure.max(initial=0, where=~chosen) for measure in (measures[0], measures[-1])]
    columns = {name: vertices[name][chosen] for name in _COLUMNS if name in vertices}
    return {**columns, "exact": exact[chosen], "ceilings": np.array([ceilings])}


def _leaders(figures: np.ndarray, count: int) -> np.ndarray:
    """Mark the `count` largest figures; of equal ones, the first."""
    if count >= len(figures):
        return np.ones(len(figures), bool)
    least = np.partition(figures, -count)[-count]
    leaders = figures > least
    leaders[np.flatnonzero(figures == least)[: count - leaders.sum()]] = True
    return leaders
