"""The few best vertices, on the driver, with enough about the rest to know when a pick is certain.

The DataFrame engine picks from a shortlist for as long as that is so, and then asks for the next.
For the memory engine the shortlist is the whole graph.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.campaign.money import Costs
from imax_spark.cluster.progress import described
from imax_spark.graph.ids import among
from imax_spark.selection.degree.problem import DegreeProblem
from imax_spark.selection.picks import Picks, leader, tie_floor

SIZE = 512


@dataclass
class Shortlist:
    vertices: np.ndarray  # ascending
    scores: np.ndarray  # minus infinity for a vertex that cannot be picked
    costs: Costs | None = None
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    ceiling: float = -np.inf  # no outsider scores above this
    # Outsiders that score at least `tie_floor` come no earlier than `first_outsider`.
    tie_floor: float = np.inf
    first_outsider: float = np.inf
    _money: Decimal | None = None  # all who cost more have been struck

    def positions(self, vertices: np.ndarray | list[int]) -> np.ndarray:
        return np.searchsorted(self.vertices, np.array(vertices, np.int64))

    def leaders(self, count: int) -> list[int]:
        """Return the vertices that would be picked first if no score changed."""
        ranks = np.minimum(self.scores, tie_floor(self.scores.max()))
        return self.vertices[np.argsort(-ranks, kind="stable")[:count]].tolist()

    def admit_rise_to(self, score: float) -> None:
        """Allow for outsiders whose scores may have risen as far as `score`."""
        if self.ceiling > -np.inf:
            self.ceiling = max(self.ceiling, score)
            self.tie_floor = self.tie_floor if self.tie_floor > score else np.inf

    def winner(self, picks: Picks) -> int | None:
        """Return the position of the next seed, or None if no one here is certain to be it."""
        if picks.money != self._money:  # a free pick changes nothing, and there may be thousands
            picks.strike_unaffordable(self.scores, self.costs)
            self._money = picks.money
        position = None if picks.full else leader(self.scores)
        if position is None or self.ceiling == -np.inf:
            return position
        best = self.scores.max()
        wins_ties = (
            best >= self.ceiling
            and tie_floor(best) >= self.tie_floor
            and int(self.vertices[position]) < self.first_outsider
        )
        return position if self.ceiling < tie_floor(best) or wins_ties else None

    def take(self, position: int, picks: Picks) -> None:
        self.scores[position] = -np.inf
        picks.add(
            self.vertices[position], None if self.costs is None else self.costs.exact[position]
        )

    def pick(self, picks: Picks) -> Iterator[int]:
        """Take each certain winner, and yield its position for the caller to update the scores."""
        while (position := self.winner(picks)) is not None:
            self.take(position, picks)
            if not picks.full:
                yield position


def everyone(problem: DegreeProblem, scores: np.ndarray) -> Shortlist:
    scores = np.where(problem.campaign.arrays.allowed, scores, -np.inf)
    return Shortlist(np.arange(len(scores)), scores, problem.campaign.arrays.costs)


def fetch(
    problem: DegreeProblem, picks: Picks, scored: DataFrame, size: int = SIZE
) -> Shortlist | None:
    """Return the best of `scored` (id, score, and any figures) that can still be picked."""
    if picks.full:
        return None
    figures = scored.columns[2:]
    open_ones = eligible(problem, picks, scored)
    with described(problem.scratch.spark, f"shortlist after {len(picks.vertices)} seeds"):
        rows = open_ones.orderBy(F.desc("score"), "id").take(size + 1)
        if not rows:
            return None
        floor = tie_floor(rows[0]["score"])
        ceiling = rows.pop()["score"] if len(rows) > size else -np.inf
        tied = open_ones.where(F.col("score") >= floor).orderBy("id") if ceiling >= floor else None
        ties = [] if tied is None else tied.take(size + 1)
    first_outsider = ties.pop()["id"] if len(ties) > size else np.inf
    rows = sorted({row["id"]: row for row in rows + ties}.values())
    return Shortlist(
        np.array([row["id"] for row in rows], np.int64),
        np.array([row["score"] for row in rows], float),
        None if picks.money is None else Costs.of(row["cost"] for row in rows),
        {name: np.array([row[name] for row in rows], float) for name in figures},
        ceiling,
        floor if ties else np.inf,
        first_outsider,
    )


def pick_by_fixed_scores(problem: DegreeProblem, scored: DataFrame) -> Picks:
    picks = problem.resumed or problem.no_picks()
    while shortlist := fetch(problem, picks, scored):
        for _ in shortlist.pick(picks):
            pass
        problem.finish_round(picks)
    return picks


def eligible(problem: DegreeProblem, picks: Picks, scored: DataFrame) -> DataFrame:
    """Return the rows of `scored` that can still be picked."""
    if picks.vertices:
        scored = scored.where(f"NOT {among('id', picks.vertices)}")
    if (roles := problem.campaign.roles) is None:
        return scored
    roles = roles.where("allowed")
    if picks.money is None:
        return scored.join(roles.hint("shuffle_hash"), "id", "left_semi")
    affordable = roles.where(f"cost <= CAST('{picks.money:f}' AS DECIMAL(38, 18))")
    return scored.join(affordable.select("id", "cost").hint("shuffle_hash"), "id")
