"""The budget curve against a run of its own at each budget, and its time against the selection's.

A fee is --base plus twice the vertex's degree, times a log-normal factor of width --luck.
"""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from typing import Any

import common
import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from imax_spark import select_seeds
from imax_spark.graph.graph import Graph
from imax_spark.pipeline import appraisal

MODELS: dict[str, dict[str, Any]] = {"wc": {"model": "wc"}, "0.01": {"p": 0.01}, "0.1": {"p": 0.1}}
spent: dict[str, float] = {}


def clocked(name: str, work: Callable[..., Any]) -> Callable[..., Any]:
    def run(*arguments: Any, **keywords: Any) -> Any:
        started = time.perf_counter()
        found = work(*arguments, **keywords)
        spent[name] = spent.get(name, 0) + time.perf_counter() - started
        return found

    return run


def fees_of(graph: Graph, base: float, width: float) -> pd.DataFrame:
    people = graph.vertices.toPandas().sort_values("id")
    luck = np.random.default_rng(0).lognormal(0, width, len(people))
    return people[["id"]].assign(fee=((base + 2 * people["degree"]) * luck).round())


def main() -> None:
    parser = common.parser_for(__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--budget", type=int, default=10_000)
    parser.add_argument("--base", type=float, default=100)
    parser.add_argument("--luck", type=float, default=0.3)
    parser.add_argument("--points", type=int, nargs="*", default=range(9), help="to check, from 0")
    parser.add_argument("--cascades", default="auto")
    given = parser.parse_args()
    for name, part in {"smaller_plans": "curve", "spreads_of": "curve", "lot_for": "lot"}.items():
        setattr(appraisal, name, clocked(part, getattr(appraisal, name)))

    spark = SparkSession.builder.getOrCreate()
    common.header(
        "graph", "model", "seeds", "jobs of the estimate", "selection, s", "curve over selection",
        "lot over selection", "curve against own runs, worst", "prefixes against own runs, worst",
    )  # fmt: skip
    for name in given.graphs:
        graph = common.load(spark, given.shared, name)
        fees = fees_of(graph, given.base, given.luck)
        shared = {"vertices": fees, "cost": "fee", "cascades": given.cascades}
        select_seeds(
            graph, budget=given.budget / 10, trials=10, **shared
        )  # compiles, and builds the arrays
        for model in given.models:
            options = {**shared, **MODELS[model]}
            spent.clear()
            with tempfile.TemporaryDirectory() as folder:
                whole = select_seeds(
                    graph, budget=given.budget, output=folder, trials=None, **options
                )
            selection = whole.run["seconds"]["select"]
            shares, gaps = [spent[part] / selection for part in ("curve", "lot")], [(0.0, 0.0)]
            for point in (whole.run["budget_curve"][place] for place in given.points):
                # A time limit spares the run its own curve.
                apart = {"budget": point["budget"], "random_seed": 1, "time_limit": 600}
                own = select_seeds(graph, **apart, **options).mean
                firsts = whole.table["spread"][whole.table["total_cost"] <= point["budget"]]
                gaps.append((point["mean"] / own - 1, max(firsts, default=0) / own - 1))
            worst = (f"{max(column, key=abs):+.1%}" for column in zip(*gaps, strict=True))
            common.row(
                name,
                model,
                len(whole.seeds),
                whole.run["spark_jobs"]["estimate"],
                selection,
                *shares,
                *worst,
            )


if __name__ == "__main__":
    main()
