"""What a degree heuristic is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from pyspark.sql import DataFrame

from imax_spark.campaign.campaign import Campaign
from imax_spark.cluster.scratch import Scratch
from imax_spark.diffusion.models.base import Model
from imax_spark.graph.compact import CompactGraph, compact_copy
from imax_spark.graph.graph import Graph
from imax_spark.graph.search import Patience
from imax_spark.selection.picks import Picks
from imax_spark.selection.problem import Selection


@dataclass(frozen=True)
class DegreeProblem:
    graph: Graph
    model: Model
    campaign: Campaign
    scratch: Scratch
    k: int
    random_seed: int = 0
    patience: Patience = field(default_factory=Patience)  # with searches on DataFrames
    resumed: Picks | None = None  # picks of an earlier run, which the DataFrame engine goes on from
    finish_round: Callable[[Picks], None] = lambda picks: None
    outflows: DataFrame | None = None  # (id, score) in proportion to the degrees, if that is known

    @property
    def compact(self) -> CompactGraph:
        return compact_copy(self.graph)

    @property
    def depth(self) -> int:
        return self.model.depth(self.graph.report.vertices)

    def no_picks(self) -> Picks:
        return Picks(self.k, self.campaign.budget)

    def by_key(self, picks: Picks) -> Selection:
        """Return the selection for picks that were made by compact index."""
        keys = self.compact.keys[np.array(picks.vertices, np.int64)].tolist()
        return Selection(replace(picks, vertices=keys))
