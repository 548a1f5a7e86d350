"""What every live-edge model provides (Kempe, Kleinberg and Tardos 2003)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.tasks.packing import Arrays
from imax_spark.diffusion import edge_arrays
from imax_spark.diffusion.kernels.live import EDGE_P
from imax_spark.diffusion.models.delays import Delays
from imax_spark.diffusion.models.scaling import scaled_chances, scaled_pairs
from imax_spark.graph.compact import CompactGraph
from imax_spark.graph.graph import Graph, Shape
from imax_spark.graph.pairs import hazard_of
from imax_spark.graph.shards.arrays import Shard

_MOST_ROWS_PER_PAIR = 4  # up to this, a try for each row beats a chance for each pair


@dataclass(frozen=True)
class Model(ABC):
    """Each row of the graph is live with some chance, whatever becomes of the others.

    A new model sets the three texts and gives its rows' chances twice, in `_mass_on_frames` and
    `_mass_in_memory`. It then runs on every engine. The other methods are there to be overridden
    by a model whose edges depend on each other, or that can be sampled faster.

    The *mass* of a pair is the sum of its rows' chances. Where a graph has chances of its own,
    those take the place of the model's.
    """

    p: float | None = None  # the chance of every row, if there is one
    max_steps: int | None = None
    scale: float = 1.0  # multiplies every row's chance, up to 1
    delays: Delays | None = None
    deadline: float | None = None  # in seconds; it needs `delays`

    name: ClassVar[str]  # its key in MODELS
    title: ClassVar[str]
    assumption: ClassVar[str]  # ends the sentence "The figures hold if"
    engines: ClassVar[tuple[str, ...]] = ("broadcast", "shards", "dataframe")
    draws_by_target: ClassVar[bool] = False  # all pairs into a vertex then share one draw
    by_in_degree: ClassVar[bool] = False  # a row's chance is 1 / in-degree, whatever the other rows

    @classmethod
    def of(cls, own_chances: bool, p: float | None, max_steps: int | None) -> Model:
        return cls(p, max_steps)

    @abstractmethod
    def _mass_on_frames(self, graph: Graph) -> DataFrame:
        """Return the graph's pairs with the column `mass`."""

    @abstractmethod
    def _mass_in_memory(self, compact: CompactGraph) -> np.ndarray:
        """Return the mass of each pair."""

    def check(self, graph: Graph) -> None:  # noqa: B027 (most models suit any graph)
        """Raise InputError if the model does not suit the graph's own chances."""

    @property
    def scaled_p(self) -> float | None:
        return None if self.p is None else min(self.p * self.scale, 1.0)

    def without_limits(self) -> Model:
        """Return the model with only what decides which edges are live."""
        return replace(self, max_steps=None, delays=None, deadline=None)

    def untimed(self) -> Model:
        """Return the model without its delays, which no array of the graph depends on."""
        return replace(self, delays=None, deadline=None)

    def depth(self, vertex_count: int) -> int:
        """The most steps that a cascade or a search can take."""
        return vertex_count if self.max_steps is None else min(self.max_steps, vertex_count)

    # As a DataFrame

    def with_mass(self, graph: Graph) -> DataFrame:
        pairs = self._mass_on_frames(graph) if graph.shape.mass is None else graph.frame.edges
        return scaled_pairs(pairs, self.scale)

    def with_intervals(self, graph: Graph) -> DataFrame:
        """Return the pairs with `low` and `high`: one is live if a uniform draw lies between."""
        high = -F.expm1(-F.col("hazard"))
        return self._with_hazard(graph).withColumns({"low": F.lit(0.0), "high": high})

    def fixed_pairs(self, graph: Graph) -> DataFrame:
        """Return the pairs with the figures that keep their chances when other pairs are gone."""
        pairs = replace(self, scale=1.0)._with_hazard(graph)
        return pairs.select("src", "dst", "count", "mass", "hazard")

    def given_failures(self, pairs: DataFrame) -> DataFrame:
        """Return `fixed_pairs`, given that those marked as `spent` did not pass anything on."""
        return pairs

    def _with_hazard(self, graph: Graph) -> DataFrame:
        if graph.shape.mass is not None:
            return self.with_mass(graph)
        hazard = F.col("count") * hazard_of(F.col("mass") / F.col("count"))
        return self.with_mass(graph).withColumn("hazard", hazard)

    # As arrays

    def mass(self, compact: CompactGraph) -> np.ndarray:
        mass = self._mass_in_memory(compact) if compact.mass is None else compact.mass
        return mass if self.scale == 1 else np.minimum(mass * self.scale, compact.counts)

    def chances(self, compact: CompactGraph) -> np.ndarray:
        """Return the chance that each pair is live."""
        if compact.hazard is not None:
            return scaled_chances(compact, self.scale)
        return edge_arrays.any_succeeds(self.mass(compact) / compact.counts, compact.counts)

    def intervals(self, compact: CompactGraph) -> Arrays:
        """As `with_intervals`. `low` is left out where it is 0."""
        return {"high": self.chances(compact)}

    def needs_intervals(self, shape: Shape, backward: bool) -> bool:
        """Whether a shard must be given its pairs' intervals, since its own arrays cannot tell."""
        return shape.mass is None

    def sampler_kind(self, shape: Shape, backward: bool) -> int:
        """Return the cheapest of the kinds in `kernels.live` that can hold the model."""
        return EDGE_P

    def sampler_arrays(self, shard: Shard, kind: int) -> Arrays:
        """Return what an edge sampler of this kind needs beside the shard (see `edge_arrays`)."""
        high = shard.arrays.get("high")
        chances = scaled_chances(shard, self.scale) if high is None else high
        return edge_arrays.p_for_each_edge(shard, chances)

    def bytes_of_pairs(self, shape: Shape, backward: bool) -> tuple[int, int]:
        """Return the size of its edge sampler, and what building that takes for a while besides."""
        return 20 * shape.pairs, 32 * shape.pairs * (1 + backward)


def has_few_repeats(shape: Shape) -> bool:
    """Whether the rows have no chances of their own, and are few enough to be tried one by one."""
    return shape.mass is None and shape.rows <= _MOST_ROWS_PER_PAIR * shape.pairs
