"""The sum of the chances that leave each vertex, where those are 1 / in-degree.

As DataFrames that takes two shuffles of the pairs. A task that maps the backward shards has them
in order of their targets already.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from imax_spark.cluster.tasks.rows import Task, rows_of_tasks
from imax_spark.cluster.tasks.workers import WholeArrays, split
from imax_spark.compiled import compiled
from imax_spark.diffusion.kernels.live import THRESHOLD_REVERSE, VERTEX_P
from imax_spark.diffusion.simulator import Simulator

_ROWS_AT_ONCE = 1 << 20


def outflows(simulator: Simulator) -> DataFrame | None:
    """Return (id, score), or None where the shards cannot tell."""
    graph, model = simulator.graph, simulator.model
    kind = model.sampler_kind(graph.shape, backward=True)
    if graph.shape.mass is not None or kind not in (VERTEX_P, THRESHOLD_REVERSE):
        return None
    if (drawing := simulator.sampler.whole_sets(simulator.sampler.request("", []))) is None:
        return None
    edges, scratch = drawing[0].edges, simulator.scratch
    task = Task(partial(_outflows, edges, model.scale), edges.shipped(scratch))
    return scratch.replace(None, rows_of_tasks(scratch, [task], "id long, score double"))


def _outflows(edges: WholeArrays, scale: float) -> Iterator[pa.RecordBatch]:
    arrays = edges.arrays
    lows, highs = (arrays.get(name, np.zeros(0)) for name in ("lows", "highs"))
    sums = _sum_by_head(arrays["offsets"], arrays["heads"], lows, highs, scale)
    for part in split(range(len(sums)), 1 + len(sums) // _ROWS_AT_ONCE):
        some = slice(part.start, part.stop)
        yield pa.record_batch([arrays["keys"][some].astype(np.int64), sums[some]], ["id", "score"])


@compiled
def _sum_by_head(
    offsets: np.ndarray, heads: np.ndarray, lows: np.ndarray, highs: np.ndarray, scale: float
) -> np.ndarray:
    """Without intervals, there is a head for each row."""
    sums = np.zeros(len(offsets) - 1)
    for vertex in range(len(sums)):
        start, end = offsets[vertex], offsets[vertex + 1]
        chance = min(scale / max(end - start, 1), 1.0)
        for edge in range(start, end):
            sums[heads[edge]] += highs[edge] - lows[edge] if len(highs) else chance
    return sums
