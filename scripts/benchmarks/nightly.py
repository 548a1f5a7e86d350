"""Nights on which 1% of the rows change: what --previous keeps, and how true the scores are."""

from __future__ import annotations

import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import GRAPHS, K, header, load, parser_for, row
from pyspark.sql import SparkSession

from imax_spark import estimate_spread, read_graph, select_seeds
from imax_spark.graph.graph import Graph

MODELS: dict[str, dict[str, Any]] = {
    "wc": {"model": "wc"},
    "0.01": {"p": 0.01},
    "0.05": {"p": 0.05},
}
CHANGE = 0.01
TRIALS = 10_000  # the same for both lists
UNSEEN = 1  # a random seed that no selection uses


def next_night(rows: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Replace some rows by new ones, whose ends are drawn by their degrees."""
    rows, count = rows.copy(), round(CHANGE * len(rows))
    new = np.stack([random.choice(rows[:, end], count) for end in (0, 1)], axis=1)
    rows[random.choice(len(rows), count, replace=False)] = new
    return rows


def nights(first: Graph, name: str, models: list[str], count: int, folder: Path) -> None:
    pairs = first.edges.toPandas()
    rows = np.repeat(pairs[["src", "dst"]].to_numpy(np.int64), pairs["count"], axis=0)
    rows, random = rows[np.lexsort(rows.T)], np.random.default_rng(0)
    last_fresh: dict[str, list[int]] = {}
    figures: dict[str, list[tuple[int, int, float]]] = {model: [] for model in models}
    for night in range(count + 1):
        pd.DataFrame(rows, columns=["src", "dst"]).to_parquet(folder / "edges.parquet")
        graph = read_graph(folder / "edges.parquet", directed=GRAPHS[name][1])
        for model in models:
            options, out = MODELS[model], folder / f"{name}-{model}"
            how = {"engine": "memory", **options} if "p" in options else options
            picked = select_seeds(graph, K, **how)
            fresh = picked.seeds
            steady = select_seeds(
                graph, K, trials=0, previous=out, output=out, overwrite=True, **how
            )
            if night:
                ours, theirs = (
                    estimate_spread(graph, seeds, trials=TRIALS, random_seed=UNSEEN, **options).mean
                    for seeds in (steady.seeds, fresh)
                )
                churn = len(set(fresh) - set(last_fresh[model]))
                figures[model].append((churn, steady.run["previous"]["new"], ours / theirs))
                seconds = [each.run["seconds"]["select"] for each in (picked, steady)]
                print(name, model, night, *figures[model][-1], *seconds, file=sys.stderr)
            last_fresh[model] = fresh
        graph.close()
        rows = next_night(rows, random)
    for model, nightly in figures.items():
        churn, changed, shares = zip(*nightly, strict=True)
        means = map(statistics.fmean, (churn, changed))
        row(name, model, *means, f"{statistics.fmean(shares):.1%}", f"{min(shares):.1%}")


def scores(graph: Graph, name: str, model: str, top: int, folder: Path) -> None:
    """Hold the highest scores against cascades from each of those people alone."""
    options, out = MODELS[model], folder / f"scores-{name}-{model}"
    select_seeds(graph, 1, "max-degree", trials=0, scores_output=out, **options)
    gaps, holds = [], 0
    for vertex, spread, stderr, _ in pd.read_parquet(out).nlargest(top, "spread").values:
        plain = estimate_spread(graph, [vertex], trials=10_000, **options)
        gaps.append(abs(spread / plain.mean - 1))
        holds += abs(spread - plain.mean) <= 1.96 * np.hypot(stderr, plain.stderr)
    row(name, model, f"{statistics.fmean(gaps):.1%}", f"{max(gaps):.1%}", f"{holds} of {top}")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--nights", type=int, default=10, help="after the first; 0 skips them")
    parser.add_argument("--top", type=int, default=100, help="scores to check; 0 skips them")
    given = parser.parse_args()
    spark = SparkSession.builder.getOrCreate()
    graphs = {name: load(spark, given.shared, name) for name in given.graphs}
    with tempfile.TemporaryDirectory() as folder:
        if given.nights:
            header(
                "graph", "model", "new seeds a night, fresh", "with --previous",
                "its spread, of the fresh list's", "on the worst night",
            )  # fmt: skip
            for name, graph in graphs.items():
                nights(graph, name, given.models, given.nights, Path(folder))
        if given.top:
            header("graph", "model", "mean gap to cascades", "largest", "95% intervals that hold")
            for name, graph in graphs.items():
                for model in given.models:
                    scores(graph, name, model, given.top, Path(folder))


if __name__ == "__main__":
    main()
