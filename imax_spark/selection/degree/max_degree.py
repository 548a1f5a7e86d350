"""max-degree: the k highest degrees."""

from __future__ import annotations

from imax_spark.selection.degree.problem import DegreeProblem
from imax_spark.selection.degree.shortlist import everyone, pick_by_fixed_scores
from imax_spark.selection.degree.strengths import strengths_in_memory, strengths_on_frames
from imax_spark.selection.problem import Selection


def on_frames(problem: DegreeProblem) -> Selection:
    if (scored := problem.outflows) is None:
        scored = strengths_on_frames(problem).vertices.selectExpr("id", "d AS score")
    return Selection(pick_by_fixed_scores(problem, scored))


def in_memory(problem: DegreeProblem) -> Selection:
    picks = problem.no_picks()
    for _ in everyone(problem, strengths_in_memory(problem).d).pick(picks):
        pass
    return problem.by_key(picks)
