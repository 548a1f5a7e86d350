"""The arrays that each kind of edge sampler needs beside its shard (see `kernels.live`).

With them comes `any_live`: for each vertex, the chance that any of its edges is live.
"""

from __future__ import annotations

import numpy as np

from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.compiled import compiled
from imax_spark.diffusion.kernels.draws import gap_table
from imax_spark.graph.shards.arrays import Shard


def one_p(shard: Shard, p: float) -> Arrays:
    return {**p_for_each_vertex(shard, np.array([p])), **of_one_p(p)}


def of_one_p(p: float) -> Arrays:
    """Return the only arrays that cascades need to know p by."""
    return {"scales": _scales(np.array([p])), "gaps": gap_table(p)}


def p_for_each_vertex(shard: Shard, chances: np.ndarray) -> Arrays:
    """Each row is an edge here, and has the chance of the vertex that holds it."""
    any_live = any_succeeds(chances, np.maximum(shard.rows, 1)) * (shard.rows > 0)
    arrays = {"scales": _scales(chances), "any_live": any_live}
    if "count" in shard.arrays:
        arrays.update(offsets=np.append(0, np.cumsum(shard.rows)), heads=shard.head_of_each_row())
    return arrays


def p_for_each_edge(shard: Shard, chances: np.ndarray) -> Arrays:
    with np.errstate(divide="ignore"):
        any_live = -np.expm1(shard.pairs.totals(np.log1p(-chances)))
    # Single precision, so that the last bit of a sum, which Spark may vary, cannot reorder edges.
    order = _order_within(shard.offsets, -chances.astype(np.float32))
    chances = chances[order].astype(np.float32).astype(np.float64)
    heads, scales = shard.heads[order], _scales(chances)
    return {"heads": heads, "scales": scales, "highs": chances, "any_live": any_live}


def any_succeeds(chance: np.ndarray | float, tries: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return -np.expm1(tries * np.log1p(-chance))


def _scales(chances: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.abs(np.log1p(-chances))


@compiled
def stack(offsets: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lay each vertex's weights end to end from 0; return where each starts and ends."""
    lows, highs = np.empty(len(weights)), np.empty(len(weights))
    for vertex in range(len(offsets) - 1):
        total = 0.0
        for pair in range(offsets[vertex], offsets[vertex + 1]):
            lows[pair] = total
            total += weights[pair]
            highs[pair] = total
    return lows, highs


@compiled
def _order_within(offsets: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Return the stable order that sorts each vertex's pairs by their keys."""
    order = np.arange(len(keys))
    for vertex in range(len(offsets) - 1):
        start, end = offsets[vertex], offsets[vertex + 1]
        if end - start > 1:
            order[start:end] = start + np.argsort(keys[start:end], kind="mergesort")
    return order
