"""A campaign, as a table for the DataFrame path and as arrays for the compact one."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from uuid import uuid4

import numpy as np
from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from imax_spark.campaign.campaign_options import CampaignOptions
from imax_spark.campaign.groups import Group, count_groups
from imax_spark.campaign.money import EXACT, Costs, total
from imax_spark.cluster.scratch import Scratch
from imax_spark.graph.compact import read_columns
from imax_spark.graph.graph import Graph
from imax_spark.graph.ids import among
from imax_spark.read.people.vertex_tables import VertexTable


@dataclass(frozen=True)
class Roles:
    """Arrays by compact index."""

    allowed: np.ndarray
    reached: np.ndarray  # indices
    values: np.ndarray
    costs: Costs | None
    groups: np.ndarray  # places in `Campaign.groups`; empty without --group
    acceptance: np.ndarray  # empty without --accept


@dataclass
class Campaign:
    """`roles` has a row for every vertex, or is None where all may be seeds and count as one.

    Its columns are `id`, `allowed`, `reached` and, if asked for, `finished`, `value`, `cost` (null
    only where not allowed), `group` and `accept`. `graph` is the whole graph, with the finished.
    """

    graph: Graph
    scratch: Scratch
    allowed_count: int
    total_value: float
    largest_value: float = 1.0
    reached_count: int = 0
    finished_count: int = 0
    opt_out_count: int = 0  # the distinct ids in --exclude, strangers included
    roles: DataFrame | None = None
    roles_table: str = ""  # the name under which `scratch` stores `roles`
    budget: Decimal | None = None
    table: VertexTable | None = None
    table_keys: DataFrame | None = None  # the vertex `id` of each `text` that `table` lists
    options: CampaignOptions = field(default_factory=CampaignOptions)
    notes: list[str] = field(default_factory=list)
    beyond_seeds: bool = False
    target: float | None = None
    group_target: float | None = None
    included: list[int] = field(default_factory=list)  # keys of the seeds that come first
    sources: list[int] = field(default_factory=list)  # keys of those who cannot be blocked
    named: set[int] = field(default_factory=set)  # keys that the user gave as seeds
    groups: list[Group] = field(default_factory=list)  # `roles.group` is a place in this list

    @classmethod
    def open_to_all(cls, graph: Graph, scratch: Scratch) -> Campaign:
        return cls(graph, scratch, graph.report.vertices, graph.report.vertices)

    @property
    def has_values(self) -> bool:
        return self.roles is not None and "value" in self.roles.columns

    @property
    def has_costs(self) -> bool:
        return self.roles is not None and "cost" in self.roles.columns

    @property
    def has_acceptance(self) -> bool:
        return self.roles is not None and "accept" in self.roles.columns

    @property
    def reached(self) -> DataFrame | None:
        if self.roles is None or not self.reached_count:
            return None
        return self.roles.where("reached").select("id")

    @property
    def is_finished(self) -> Column:
        """For a row of `roles`."""
        has_list = self.roles is not None and "finished" in self.roles.columns
        return F.col("finished") if has_list else F.lit(False)

    @property
    def worth(self) -> Column:
        """What reaching a row of `roles` counts for."""
        return F.col("value") if self.has_values else (~self.is_finished).cast("double")

    @cached_property
    def arrays(self) -> Roles:
        size, columns = self.graph.report.vertices, {}
        if self.roles is not None:
            names = self.roles.columns
            stored = read_columns(self.scratch, self.roles_table, names)
            columns = dict(zip(names, stored, strict=True))
        return Roles(
            columns.get("allowed", np.ones(size, bool)),
            np.flatnonzero(columns.get("reached", [])).astype(np.uint32),
            columns.get("value", np.ones(size) - columns.get("finished", 0)),
            Costs.of(columns["cost"]) if self.has_costs else None,
            columns.get("group", np.zeros(0, np.int32)),
            columns.get("accept", np.zeros(0)),
        )

    def store_roles(self, roles: DataFrame, name: str) -> DataFrame:
        roles = roles.repartition(self.scratch.partitions, "id")
        self.roles, self.roles_table = self.scratch.store(roles, name, "id"), name
        return self.roles

    def rows_of(self, keys: list[int]) -> list[Row]:
        """Return the rows of `roles` for these vertices, in their order."""
        assert self.roles is not None
        return rows_by_key(self.roles, keys)

    def within(self, budget: Decimal | None) -> Campaign:
        """Return the campaign with another budget. It keeps the arrays that have been read."""
        other = copy(self)
        other.budget = budget
        vars(other).pop("_after_included", None)
        return other

    def after_included(self) -> Campaign:
        """Return what is left to plan once the included people are reached and paid.

        Its budget may buy nobody, and nobody may be left who is allowed.
        """
        return self._after_included if self.included else self

    @cached_property
    def _after_included(self) -> Campaign:
        assert self.roles is not None
        rest = replace(
            self,
            allowed_count=self.allowed_count - len(self.included),
            reached_count=self.reached_count + len(self.included),
            included=[],
        )
        if self.budget is not None:
            paid = total(row["cost"] for row in self.rows_of(self.included))
            rest.budget = EXACT.subtract(self.budget, paid)
        is_included = F.expr(among("id", self.included))
        changes = {
            "allowed": F.col("allowed") & ~is_included,
            "reached": F.col("reached") | is_included,
        }
        name = f"roles-after-included-{uuid4().hex}"  # each budget's campaign stores its own
        roles = rest.store_roles(self.roles.withColumns(changes), name)
        if self.groups:
            rest.groups = count_groups(roles, [group.name for group in self.groups], self.worth)
        return rest


def rows_by_key(frame: DataFrame, keys: list[int]) -> list[Row]:
    """Return the row of `frame` whose `id` is each of these keys."""
    found = {row["id"]: row for row in frame.where(among("id", keys)).collect()}
    return [found[key] for key in keys]
