"""random: k vertices by lot, as a baseline."""

from __future__ import annotations

from imax_spark.selection.degree.problem import DegreeProblem
from imax_spark.selection.degree.shortlist import pick_by_fixed_scores
from imax_spark.selection.problem import Selection


def on_frames(problem: DegreeProblem) -> Selection:
    # Small scores win, so that the winners do not tie with each other in the ninth digit.
    lot = f"-DOUBLE(shiftrightunsigned(xxhash64('random', {problem.random_seed}L, id), 11))"
    scored = problem.graph.frame.vertices.selectExpr("id", f"{lot} AS score")
    return Selection(pick_by_fixed_scores(problem, scored))
