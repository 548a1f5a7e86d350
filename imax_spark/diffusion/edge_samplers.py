"""A model's figures on a shard, or on the compact graph, laid out as the kernels want them."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.cluster.tasks.workers import Shared
from imax_spark.diffusion.kernels.cascade import UNLIMITED
from imax_spark.diffusion.kernels.live import EdgeSampler
from imax_spark.diffusion.kernels.timed import Search, new_search
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.models.delays import Delays
from imax_spark.graph.compact import backward_copy, compact_copy
from imax_spark.graph.graph import Graph
from imax_spark.graph.kept import KeptWithGraph
from imax_spark.graph.shards.arrays import Shard

_UNUSED, _NO_GAPS = np.zeros(1), np.zeros(1, np.uint64)
TICKS = 1 << 20  # into which the time up to a deadline is cut
_DELAYS = 1 << 16  # equally likely ones, that stand for their distribution


def step_limit(graph: Graph, model: Model) -> int:
    depth = model.depth(graph.report.vertices)
    return UNLIMITED if depth == graph.report.vertices else depth


def search_until(edges: EdgeSampler, delays: Delays | None, seconds: float | None) -> Search | None:
    """Return a search that ends after so many seconds, if any are given."""
    if delays is None or seconds is None:
        return None
    return new_search(edges, TICKS, _in_ticks(delays, seconds))


@lru_cache(maxsize=2)
def _in_ticks(delays: Delays, seconds: float) -> np.ndarray:
    ticks = delays.quantile((np.arange(_DELAYS) + 0.5) / _DELAYS) / seconds * TICKS
    return np.clip(np.rint(ticks), 1, TICKS + 1).astype(np.int32)


def sampler_arrays(shard: Shard, model: Model, kind: int) -> Arrays:
    """Return the arrays for `edge_sampler` that are not the shard's own."""
    return {"kind": np.array(kind), **model.sampler_arrays(shard, kind)}


def edge_sampler(arrays: Arrays) -> EdgeSampler:
    """Return the edge sampler for a shard's arrays, updated with its `sampler_arrays`."""
    heads = arrays["heads"]
    return EdgeSampler(
        arrays["kind"].item(),
        arrays["offsets"],
        heads.view(np.uint32) if heads.dtype == np.int32 else heads,
        arrays.get("scales", _UNUSED),
        arrays.get("lows", _UNUSED),
        arrays.get("highs", _UNUSED),
        arrays.get("gaps", _NO_GAPS),
    )


def forward_edges(graph: Graph, model: Model) -> Shared:
    """Return the tries that leave each vertex of the compact graph."""
    return _forward_edges(graph, model.without_limits())


def backward_edges(graph: Graph, model: Model) -> Shared:
    """Return the tries that enter each vertex of the compact graph."""
    return _backward_edges(graph, model.without_limits())


@KeptWithGraph
def _forward_edges(graph: Graph, model: Model) -> Shared:
    compact = compact_copy(graph)
    intervals = model.intervals(compact) if model.needs_intervals(graph.shape, False) else {}
    return _share({**compact.arrays, **intervals}, model, model.sampler_kind(graph.shape, False))


@KeptWithGraph
def _backward_edges(graph: Graph, model: Model) -> Shared:
    arrays = dict(backward_copy(graph).arrays)
    if model.needs_intervals(graph.shape, True):
        compact = compact_copy(graph)
        arrays["high"] = model.chances(compact)[compact.backward[1]]
    return _share(arrays, model, model.sampler_kind(graph.shape, True))


def _share(arrays: Arrays, model: Model, kind: int) -> Shared:
    edges = {name: arrays[name] for name in ("keys", "offsets", "heads")}
    return Shared({**edges, **sampler_arrays(Shard(arrays), model, kind)})
