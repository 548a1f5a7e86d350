"""The graph as the degree heuristics see it: p, c for each pair, and d for each vertex.

Where chances differ by row, p is their mean and c is the pair's sum of chances divided by p.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.diffusion.models.base import Model
from imax_spark.graph.compact import compact_copy
from imax_spark.graph.graph import Graph
from imax_spark.graph.kept import KeptWithGraph
from imax_spark.selection.degree.problem import DegreeProblem


@dataclass(frozen=True)
class FrameStrengths:
    p: float
    edges: DataFrame  # src, dst, and c unless it is always 1
    vertices: DataFrame  # id, d


@dataclass(frozen=True)
class ArrayStrengths:
    p: float
    c: np.ndarray  # empty if it is always 1
    d: np.ndarray


def strengths_on_frames(problem: DegreeProblem) -> FrameStrengths:
    graph, p = problem.graph, problem.model.scaled_p
    if p is None:
        edges = problem.model.with_mass(graph)
        known = graph.shape.mass if problem.model.scale == 1 else None
        total = known or edges.agg(F.sum("mass")).collect()[0][0]
        if p := (total or 0.0) / max(graph.shape.rows, 1):
            edges = edges.select("src", "dst", (F.col("mass") / p).alias("c"))
            sums = edges.groupBy(F.col("src").alias("id")).agg(F.sum("c").alias("d"))
            vertices = graph.frame.vertices.select("id").join(sums, "id", "left").fillna(0.0)
            return FrameStrengths(p, edges, problem.scratch.replace(None, vertices))
    c = ["DOUBLE(count) AS c"] if graph.shape.has_parallel_edges else []
    edges = graph.frame.edges.selectExpr("src", "dst", *c)
    return FrameStrengths(p, edges, graph.frame.vertices.selectExpr("id", "DOUBLE(degree) AS d"))


def strengths_in_memory(problem: DegreeProblem) -> ArrayStrengths:
    return _array_strengths(problem.graph, problem.model)


@KeptWithGraph
def _array_strengths(graph: Graph, model: Model) -> ArrayStrengths:
    compact = compact_copy(graph)
    if model.p is None and (mass := model.mass(compact)).any():
        p = float(mass.sum()) / graph.shape.rows
        return ArrayStrengths(p, mass / p, compact.forward.totals(mass / p))
    c = compact.counts.astype(float) if graph.shape.has_parallel_edges else np.zeros(0)
    return ArrayStrengths(model.scaled_p or 0.0, c, compact.degrees.astype(float))
