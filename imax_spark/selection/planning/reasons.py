"""Why each seed is on a list: whom it alone reaches, and with which seed it overlaps most."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from imax_spark.selection.planning.lot import Lot

_EXAMPLES = 2
_MOST_ENTRIES = 20_000_000  # that finding all overlaps may read; long lists sample their sets


@dataclass(frozen=True)
class Reason:
    """Vertices are keys, and figures are spreads."""

    alone: float  # of the other people whom no other seed reaches
    examples: list[int]  # the likeliest of them who could be seeds, and so have not opted out
    group: int | None  # the place in `Campaign.groups` of one that holds most of that
    overlaps_with: int | None
    overlap: float  # what both reach


def reasons(lot: Lot, losses: list[float]) -> list[Reason]:
    """`losses` are those of `dropouts`, which measures the seeds of giants better than sets do."""
    sampler, pool, (sets, weights) = lot.problem.sampler, lot.cover.coverage.pool, lot.weighted_sets
    seeds, in_pool = sampler.numbers_of(lot.seeds), sampler.numbers_of(pool.keys)
    ranks, offsets = sets.restricted_to(seeds)
    sizes, all_roots = np.diff(offsets), sets.roots
    set_of = np.repeat(np.arange(len(sizes)), sizes)
    is_sole = (sizes[set_of] == 1) & (all_roots[set_of] != seeds[ranks])
    roots, sole_weights = all_roots[set_of[is_sole]], weights[set_of[is_sole]]
    places = np.minimum(np.searchsorted(in_pool, roots), len(in_pool) - 1)
    may_be_named = (in_pool[places] == roots) & pool.allowed[places] & ~np.isin(roots, seeds)
    groups = _groups_of(lot, roots)

    found, most_entries = [], _MOST_ENTRIES // len(seeds)
    by_seed = (_by_rank(some, len(seeds)) for some in (ranks[is_sole], ranks))
    for rank, (sole, entries) in enumerate(zip(*by_seed, strict=True)):
        alone = losses[rank] if lot.seeds[rank] in lot.in_giants else sole_weights[sole].sum()
        named, counts = np.unique(places[sole[may_be_named[sole]]], return_counts=True)
        examples = pool.keys[named[np.argsort(-counts, kind="stable")[:_EXAMPLES]]].tolist()
        by_group = np.bincount(groups[sole], sole_weights[sole]) if len(groups) else np.zeros(0)
        group = int(by_group.argmax()) if by_group.max(initial=0) > by_group.sum() / 2 else None

        shared = set_of[entries][sizes[set_of[entries]] > 1]
        stride = 1 + int(sizes[shared].sum()) // most_entries
        some = shared[::stride]
        both = np.zeros(len(seeds))
        np.add.at(both, ranks[_entries_of(offsets, some)], np.repeat(weights[some], sizes[some]))
        both[rank] = 0
        closest = lot.seeds[both.argmax()] if both.any() else None
        overlap = both.max() * len(shared) / max(len(some), 1)
        found.append(Reason(float(alone), examples, group, closest, float(overlap)))
    return found


def _groups_of(lot: Lot, roots: np.ndarray) -> np.ndarray:
    if not lot.problem.goal.group_count or not len(roots):
        return np.zeros(0, int)
    return lot.problem.sampler.look_up(roots, "group")


def _by_rank(ranks: np.ndarray, count: int) -> list[np.ndarray]:
    """Return the positions in `ranks` of each rank."""
    ends = np.cumsum(np.bincount(ranks, minlength=count))
    return np.split(np.argsort(ranks, kind="stable"), ends[:-1])


def _entries_of(offsets: np.ndarray, sets: np.ndarray) -> np.ndarray:
    sizes = offsets[sets + 1] - offsets[sets]
    return np.repeat(offsets[sets + 1] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
