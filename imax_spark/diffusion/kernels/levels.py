"""Many traversals at once, a level at a time: a shard's part of a level, and the driver's.

A traversal is a cascade or an RR set. A shard says which edges of its vertices are live. The driver
drops what a traversal has seen before, by a hash table over the log of all visits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from imax_spark.compiled import compiled, inlined
from imax_spark.diffusion.kernels.draws import draw, shifted, stratified, uniform
from imax_spark.diffusion.kernels.live import EdgeSampler, live_heads, some_live_heads

OPEN, MET_SENTINEL, MET_REACHED, PUT_OFF = range(4)  # what has become of a traversal


class Visits(NamedTuple):
    traversals: np.ndarray
    vertices: np.ndarray  # keys
    ranks: np.ndarray  # of the seed that a cascade came from

    @classmethod
    def with_capacity(cls, size: int) -> Visits:
        return cls(np.empty(size, np.int32), np.empty(size, np.int64), np.empty(size, np.int32))

    def at(self, places: np.ndarray | slice) -> Visits:
        return Visits(self.traversals[places], self.vertices[places], self.ranks[places])


@compiled
def root_points(stream: np.uint64, numbers: np.ndarray) -> np.ndarray:
    """Return the draws by which `reverse.sample_sets` chooses these sets' roots."""
    points = np.empty(len(numbers))
    for place, number in enumerate(numbers):
        points[place] = stratified(stream, number)
    return points


@compiled
def expand(
    edges: EdgeSampler,
    stream: np.uint64,
    earlier_draws: int,
    numbers: np.ndarray,
    vertices: np.ndarray,
    any_live: np.ndarray,
    heads: np.ndarray,
    limit: int,
) -> np.ndarray:
    """Put each vertex's live heads into `heads`, until it holds `limit`; return their counts.

    The draws are those of the whole graph, in which other shards use `earlier_draws`. Unless
    `any_live` is empty the vertices are roots, which are known to have a live edge.
    """
    counts, size = np.empty(len(vertices), np.int32), 0
    for place, vertex in enumerate(vertices):
        if size >= limit:
            return counts[:place]
        key = draw(stream, numbers[place])
        own_key = shifted(key, earlier_draws)
        if len(any_live):
            point = uniform(draw(key, -3)) * any_live[vertex]
            counts[place] = some_live_heads(edges, own_key, vertex, point, heads[size:])
        else:
            counts[place] = live_heads(edges, own_key, vertex, heads, size) - size
        size += counts[place]
    return counts


@compiled
def admit(
    table: np.ndarray,
    log: Visits,
    size: int,
    offers: Visits,
    sentinels: np.ndarray,
    statuses: np.ndarray,
    closing_status: int,
    lengths: np.ndarray,
) -> tuple[int, int]:
    """Log the offers that are new to their traversal, or come from a seed of a smaller rank.

    Those are also moved to the front of `offers`. Returns the log's new size, and their number.
    """
    taken = 0
    for offer in range(len(offers.traversals)):
        traversal, vertex, rank = (
            offers.traversals[offer],
            offers.vertices[offer],
            offers.ranks[offer],
        )
        if statuses[traversal] >= closing_status:
            continue
        slot = _slot_of(table, log, traversal, vertex)
        if table[slot] < 0:
            table[slot], log.traversals[size], log.vertices[size] = size, traversal, vertex
            size += 1
            lengths[traversal] += 1
            if place_of(sentinels, vertex) >= 0:
                statuses[traversal] = max(statuses[traversal], MET_SENTINEL)
        elif log.ranks[table[slot]] <= rank:
            continue
        log.ranks[table[slot]] = rank
        offers.traversals[taken], offers.vertices[taken], offers.ranks[taken] = (
            traversal,
            vertex,
            rank,
        )
        taken += 1
    return size, taken


@compiled
def index_log(table: np.ndarray, log: Visits, size: int) -> None:
    """Fill `table`, whose length is a power of two, with the places of the first visits."""
    table[:] = -1
    for place in range(size):
        table[_slot_of(table, log, log.traversals[place], log.vertices[place])] = place


@compiled
def by_traversal(
    traversals: np.ndarray, vertices: np.ndarray, starts: np.ndarray, size: int
) -> np.ndarray:
    """Lay out each traversal's vertices from its start. A negative start leaves it out."""
    members, ends = np.empty(size, vertices.dtype), starts.copy()
    for place, traversal in enumerate(traversals):
        if starts[traversal] >= 0:
            members[ends[traversal]] = vertices[place]
            ends[traversal] += 1
    return members


@inlined
def place_of(keys: np.ndarray, key: int) -> int:
    """Return the place of `key` among sorted keys, or -1."""
    low, length = 0, len(keys)
    while length > 1:
        half = length >> 1
        low += half * (keys[np.uint64(low + half)] <= key)
        length -= half
    return low if length and keys[np.uint64(low)] == key else -1


@inlined
def _slot_of(table: np.ndarray, log: Visits, traversal: int, vertex: int) -> np.uint64:
    mask = np.uint64(len(table) - 1)
    slot = draw(np.uint64(vertex), traversal) & mask
    while table[slot] >= 0:
        place = np.uint64(table[slot])
        if log.traversals[place] == traversal and log.vertices[place] == vertex:
            break
        slot = (slot + np.uint64(1)) & mask
    return slot
