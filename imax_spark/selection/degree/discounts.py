"""single-discount and degree-discount (Chen, Wang and Yang 2009).

A vertex's score follows from its degree d, its rows `out` to seeds, and its rows `into` it from
seeds. The formulas take Spark columns and numpy arrays alike.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.graph.ids import among
from imax_spark.graph.shards.arrays import Adjacency, adjacency_of
from imax_spark.selection.degree.problem import DegreeProblem
from imax_spark.selection.degree.shortlist import Shortlist, everyone, fetch
from imax_spark.selection.degree.strengths import strengths_in_memory, strengths_on_frames
from imax_spark.selection.problem import Selection

Formula = Callable[[Any, Any, Any, float], Any]
Links = tuple[Adjacency, np.ndarray]  # with c for each pair


def single_discount(d: Any, out: Any, into: Any, p: float) -> Any:
    return d - out


def degree_discount(d: Any, out: Any, into: Any, p: float) -> Any:
    return d - out - into - (d - out) * into * p


def on_frames(formula: Formula, problem: DegreeProblem) -> Selection:
    strengths, scratch = strengths_on_frames(problem), problem.scratch
    edges, p = strengths.edges, strengths.p
    edges = edges if "c" in edges.columns else edges.withColumn("c", F.lit(1.0))
    picks = problem.resumed or problem.no_picks()
    tally, counted = None, 0
    if (reached := problem.campaign.reached) is not None:
        ends = (edges.join(reached.toDF(end).hint("shuffle_hash"), end) for end in ("dst", "src"))
        tally = scratch.replace(None, _add_links(None, *ends))

    while not picks.full:
        if new := picks.vertices[counted:]:
            ends = (edges.where(among(end, new)) for end in ("dst", "src"))
            tally, counted = scratch.replace(tally, _add_links(tally, *ends)), len(picks.vertices)
        if tally is None:
            figures = strengths.vertices.withColumns({"out": F.lit(0.0), "into": F.lit(0.0)})
        else:
            figures = strengths.vertices.join(tally.hint("shuffle_hash"), "id", "left").fillna(0.0)
        score = formula(F.col("d"), F.col("out"), F.col("into"), p).alias("score")
        shortlist = fetch(problem, picks, figures.select("id", score, "d", "out", "into"))
        if shortlist is None:
            break
        discount = _discounter(shortlist, *_links_within(shortlist, edges), formula, p)
        for position in shortlist.pick(picks):
            discount(position)
            # Once into·p passes 1, a degree-discount score can rise again, though only to -into.
            if formula is degree_discount and p:
                shortlist.admit_rise_to(-1 / p)
        problem.finish_round(picks)
    return Selection(picks)


def in_memory(formula: Formula, problem: DegreeProblem) -> Selection:
    strengths, compact = strengths_in_memory(problem), problem.compact
    shortlist, picks = everyone(problem, strengths.d), problem.no_picks()
    out, into = np.zeros((2, len(strengths.d)))
    shortlist.columns = {"d": strengths.d, "out": out, "into": into}
    c = strengths.c if len(strengths.c) else compact.counts
    discount = _discounter(shortlist, (compact.forward, c), compact.backward, formula, strengths.p)
    for position in problem.campaign.arrays.reached:
        discount(position)
    for position in shortlist.pick(picks):
        discount(position)
    return problem.by_key(picks)


def _discounter(
    shortlist: Shortlist,
    forward: Links,
    backward: tuple[Adjacency, np.ndarray],  # with each pair's place in `forward`
    formula: Formula,
    p: float,
) -> Callable[[int], None]:
    """Return the function that rescores the neighbours of a new seed."""
    (leaving, c), (entering, origins) = forward, backward
    d, out, into = (shortlist.columns[name] for name in ("d", "out", "into"))

    def discount(seed: int) -> None:
        targets, sources = leaving.heads[leaving.span(seed)], entering.heads[entering.span(seed)]
        into[targets] += c[leaving.span(seed)]
        out[sources] += c[origins[entering.span(seed)]]
        near = np.concatenate([targets, sources])
        near = near[shortlist.scores[near] > -np.inf]
        shortlist.scores[near] = formula(d[near], out[near], into[near], p)

    return discount


def _add_links(tally: DataFrame | None, to_seeds: DataFrame, from_seeds: DataFrame) -> DataFrame:
    links = to_seeds.selectExpr("src AS id", "c AS out", "0D AS `into`")
    links = links.union(from_seeds.selectExpr("dst", "0D", "c"))
    links = links if tally is None else links.union(tally)
    return links.groupBy("id").agg(F.sum("out").alias("out"), F.sum("into").alias("into"))


def _links_within(shortlist: Shortlist, edges: DataFrame) -> tuple[Links, Links]:
    keys = shortlist.vertices.tolist()
    inside = edges.where(among("src", keys)).where(among("dst", keys))
    lists = inside.groupBy("src").agg(F.collect_list("dst"), F.collect_list("c")).collect()
    tails = shortlist.positions([src for src, targets, _ in lists for _ in targets])
    heads = shortlist.positions([dst for _, targets, _ in lists for dst in targets])
    forward, origins = adjacency_of(tails.astype(np.int32), heads.astype(np.int32), len(keys))
    c = np.array([weight for _, _, weights in lists for weight in weights], float)
    return (forward, c[origins]), forward.reversed()


single_on_frames = partial(on_frames, single_discount)
single_in_memory = partial(in_memory, single_discount)
degree_on_frames = partial(on_frames, degree_discount)
degree_in_memory = partial(in_memory, degree_discount)
