"""The table of seeds: what seeds.csv holds."""

from __future__ import annotations

from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql.pandas.types import to_arrow_type

from imax_spark.campaign.campaign import Campaign, rows_by_key
from imax_spark.campaign.money import EXACT, tidy
from imax_spark.diffusion.moments import Moments
from imax_spark.graph.compact import compact_copy
from imax_spark.graph.graph import Graph
from imax_spark.graph.ids import among
from imax_spark.log import stop
from imax_spark.read.tabular.placeholders import looks_like_placeholder
from imax_spark.write.report.wording import as_text, name_column

_ADDED_BY_THE_ESTIMATE = ("loss", "substitute", "substitute_gain")
_OTHER_NEGATIVE_IDS = "text RLIKE '^-[0-9]' AND text != '-1'"


def seed_table(campaign: Campaign, keys: list[int], moments: Moments | None) -> pd.DataFrame:
    graph, size = campaign.graph, len(keys)
    check_names(campaign, keys)
    if compact_copy.is_ready(graph):  # which spares a Spark job
        degrees = compact_copy(graph).degrees[compact_copy(graph).indices(keys)].tolist()
    else:
        degrees = [row["degree"] for row in rows_by_key(graph.frame.vertices, keys)]
    table: dict[str, Any] = {
        "rank": np.arange(1, size + 1),
        "id": pd.Series(graph.labels_of(keys), dtype=object),
        "degree": np.array(degrees, np.int64),
        **_spreads(moments, size),
        **_costs_and_values(campaign, keys),
    }
    last = {}
    if campaign.options.include is not None:
        last["included"] = np.isin(np.array(keys, np.int64), np.array(campaign.included, np.int64))
    for name, cells in _users_columns(campaign, keys):
        while name.strip().lower() in map(str.lower, [*table, *last, *_ADDED_BY_THE_ESTIMATE]):
            name = f"vertex_{name}"
        table[name] = pd.Series(cells, dtype=object)
    return pd.DataFrame(table | last)


def check_names(campaign: Campaign, keys: list[int]) -> None:
    """Stop before naming a vertex whose id may stand for nobody, unless the user named it."""
    graph = campaign.graph
    for text in map(str, graph.labels_of([key for key in keys if key not in campaign.named])):
        is_lone = text == "-1" and graph.spellings().where(_OTHER_NEGATIVE_IDS).isEmpty()
        if is_lone or looks_like_placeholder(text):
            stop(
                "placeholder",
                f"The result would name {text!r}, which may be a placeholder for everyone unknown. "
                "If it is, leave its rows out with --where, or list it in --exclude.",
            )


def has_names(campaign: Campaign) -> bool:
    return bool(campaign.table and name_column(campaign.table.extra_names.values()))


def names_of(campaign: Campaign, keys: list[int]) -> dict[str, str]:
    """Return, by their ids as text, the names that --vertices gives these people."""
    if not keys or not has_names(campaign):
        return {}
    columns = dict(_users_columns(campaign, keys))
    ids, names = campaign.graph.labels_of(keys), columns[name_column(columns) or ""]
    pairs = sorted(zip(map(as_text, ids), map(as_text, names), strict=True))
    return {text: name for text, name in pairs if name.strip()}


def as_arrow(graph: Graph, table: pd.DataFrame) -> pa.Table:
    """Return the table with its ids in the type that they were read in."""
    types = dict.fromkeys(("id", "substitute"), to_arrow_type(graph.label_type))
    if "total_cost" in table:  # otherwise a `cost` is the user's own column
        types.update(dict.fromkeys(("cost", "total_cost"), pa.decimal128(38, 18)))
    columns = {}
    for name, column in table.items():
        try:
            columns[name] = pa.array(column, types.get(name), from_pandas=True)
        except (pa.ArrowInvalid, pa.ArrowTypeError):  # a user's column of a nested type
            columns[name] = pa.array(column.astype(str))
    return pa.table(columns)


def _spreads(moments: Moments | None, size: int) -> dict[str, np.ndarray]:
    if moments is None or not size:
        return dict.fromkeys(("gain", "spread", "stderr"), np.full(size, np.nan))
    return {
        "gain": np.diff(moments.sums[0][:size], prepend=0) / moments.trials,
        "spread": moments.means[0][:size],
        "stderr": moments.stderrs(0)[:size],
    }


def _costs_and_values(campaign: Campaign, keys: list[int]) -> dict[str, Any]:
    rows = campaign.rows_of(keys) if campaign.has_costs or campaign.has_values else []
    columns: dict[str, Any] = {}
    if campaign.has_costs:
        costs = [tidy(row["cost"]) for row in rows]
        columns["cost"] = np.array(costs, object)
        columns["total_cost"] = np.array(list(map(tidy, accumulate(costs, EXACT.add))), object)
    if campaign.has_values:
        columns["value"] = np.array([row["value"] for row in rows], float)
    return columns


def _users_columns(campaign: Campaign, keys: list[int]) -> list[tuple[str, list[Any]]]:
    """Return the name and the seeds' cells of each other column of --vertices."""
    if campaign.table is None or not campaign.table.extra_names:
        return []
    assert campaign.table_keys is not None
    listed = campaign.table_keys.where(among("id", keys))
    details = campaign.table.extras.withColumnRenamed("id", "text").join(listed, "text")
    # Of a vertex's rows the least is shown, not the first, so that partitions do not decide.
    cells = {}
    for row in sorted(details.collect(), key=lambda row: str(row["cells"]), reverse=True):
        cells[row["id"]] = dict(enumerate(row["cells"]))
    return [
        (name, [cells.get(key, {}).get(place) for key in keys])
        for place, name in campaign.table.extra_names.items()
    ]
