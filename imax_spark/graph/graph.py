"""A loaded graph."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql.types import StringType, StructType

from imax_spark.cluster.scratch import Scratch
from imax_spark.errors import InputError
from imax_spark.graph import ids
from imax_spark.graph.report import LoadReport
from imax_spark.graph.spelling import NOT_ASCII

if TYPE_CHECKING:
    from graphframes import GraphFrame


@dataclass(frozen=True)
class Shape:
    """Totals over the ordered pairs: an undirected edge counts both ways."""

    pairs: int
    rows: int
    mass: float | None  # the sum of the rows' own chances, if they have any

    @property
    def has_parallel_edges(self) -> bool:
        return self.rows > self.pairs


class Graph:
    """What `read_graph` returns. `edges`, `vertices`, `report`, `save` and `close` are for users.

    Inside, vertices are keys (see `ids`): `frame.vertices` is (id, degree) and `frame.edges` holds
    the ordered pairs (see `pairs`), partitioned by `id` and `src` alike.
    """

    def __init__(
        self,
        scratch: Scratch,
        home: Scratch,
        tables: dict[str, DataFrame],
        facts: dict[str, Any],
        frame: GraphFrame,
        shape: Shape,
        report: LoadReport,
    ) -> None:
        self.scratch = scratch  # for all that is derived from the graph
        self.home = home  # where `tables` lie, only to be read: it may be a prepared graph's folder
        self.tables = tables  # as stored: pairs, vertices and perhaps labels
        self.facts = facts  # all that `store.open_tables` needs to open them again
        self.shards: dict[str, Any] = {}  # describes the shards that lie in `home`, if any do
        self.frame = frame
        self.label_type = StructType.fromJson(facts["label"])[0].dataType
        self.shape = shape
        self.report = report
        # The pipeline owns scratch space and output folders, and so supplies these two.
        self.on_close: Callable[[], object] = lambda: None
        self.on_save: Callable[[str, bool], object]
        self.closed = False
        self._numbering = tables.get("labels")
        self._labels: dict[int, Any] = {}  # of the keys that have been asked for
        self.node_attributes: Any = None  # of a NetworkX graph, as a pandas frame
        self.kept: dict[object, Any] = {}  # see `KeptWithGraph`

    @property
    def edges(self) -> DataFrame:
        """The pairs in the user's ids: src, dst, count, and probability (the mean of the pair's
        rows) if it was read. An undirected pair appears once."""
        edges = self.frame.edges if self.report.directed else self.frame.edges.where("src < dst")
        chance = [] if self.shape.mass is None else [F.expr("mass / count AS probability")]
        edges = edges.select("src", "dst", "count", *chance)
        return self.labelled(self.labelled(edges, "src"), "dst")

    @property
    def vertices(self) -> DataFrame:
        """The vertices in the user's ids: id, degree."""
        return self.labelled(self.frame.vertices, "id")

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Store the graph as a prepared one, which `read_graph` and --edges open without a load."""
        self.check_open()
        if not os.fspath(folder):
            raise InputError("The folder's name is empty. Name a folder to save the graph in.")
        self.on_save(os.fspath(folder), overwrite)

    def check_open(self) -> None:
        if self.closed:
            raise InputError("This graph was closed. Read it again with read_graph.")

    def close(self) -> None:
        """Free the graph's scratch space now, rather than when Python exits."""
        self.closed = True
        self.kept.clear()
        self.on_close()

    def labelled(self, frame: DataFrame, column: str) -> DataFrame:
        """Replace the keys in `column` by the user's ids."""
        if self._numbering is None:
            return frame.withColumn(column, F.col(column).cast(self.label_type))
        return ids.translate(frame, column, self._numbering, "id", "label")

    def spellings(self) -> DataFrame:
        """Return (id, text): each vertex as a list of ids would spell it."""
        if self._numbering is None:
            return self.frame.vertices.select("id", F.col("id").cast("string").alias("text"))
        return self._numbering.select("id", ids.label_text(self._numbering).alias("text"))

    @cached_property
    def id_characters(self) -> Row:
        """Whether all ids are ASCII (`is_ascii`), and whether any has a space (`has_spaces`)."""
        if self._numbering is None:
            return Row(is_ascii=True, has_spaces=False)
        is_ascii = F.bool_and(~F.col("text").rlike(NOT_ASCII)).alias("is_ascii")
        has_spaces = F.bool_or(F.col("text").rlike(r"\S\s+\S")).alias("has_spaces")
        return self.spellings().agg(is_ascii, has_spaces).collect()[0]

    def labels_of(self, keys: list[int]) -> list[Any]:
        if self._numbering is None:
            return list(map(str, keys)) if isinstance(self.label_type, StringType) else list(keys)
        if new := [key for key in keys if key not in self._labels]:
            self._labels.update(map(tuple, self._numbering.where(ids.among("id", new)).collect()))
        return [self._labels[key] for key in keys]

    def __repr__(self) -> str:
        return f"Graph\n{self.report}"
