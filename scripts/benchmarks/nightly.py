"""Nights on which 1% of the rows change: what --previous keeps and costs. Also checks scores."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import K, header, load, parser_for, row, timed

from imax_spark import read_graph, select_seeds
from imax_spark.campaign.build import CampaignOptions, build_campaign
from imax_spark.cluster.session import active_or_new_session
from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.models import model_class
from imax_spark.diffusion.simulator import Simulator
from imax_spark.errors import flag
from imax_spark.graph.graph import Graph
from imax_spark.pipeline.changes import DEFAULT_MIN_GAIN
from imax_spark.selection.planning.steady import steady_list
from imax_spark.selection.problem import Problem
from imax_spark.selection.sampling import best

MODELS: dict[str, dict[str, Any]] = {
    "wc": {"model": "wc"},
    "0.01": {"p": 0.01},
    "0.05": {"p": 0.05},
}
CHANGE = 0.01
PRECISION = 0.003  # of each of two lists, whose ratio on the same cascades errs by far less
MEMORY = 4 << 30
SELECT_JOB = Path(__file__).resolve().parents[2] / "jobs" / "select_seeds.py"


def nights_of(graph: Graph, folder: Path) -> Iterator[Path]:
    """Yield a file of the graph's rows, again and again with some replaced.

    A new row's ends are drawn by their degrees.
    """
    pairs = graph.edges.toPandas()
    rows = np.repeat(pairs[["src", "dst"]].to_numpy(np.int64), pairs["count"], axis=0)
    rows, random = rows[np.lexsort(rows.T)], np.random.default_rng(0)
    count = round(CHANGE * len(rows))
    while True:
        pd.DataFrame(rows, columns=["src", "dst"]).to_parquet(folder / "edges.parquet")
        yield folder / "edges.parquet"
        new = np.stack([random.choice(rows[:, end], count) for end in (0, 1)], axis=1)
        rows[random.choice(len(rows), count, replace=False)] = new


def simulator_of(graph: Graph, model: str) -> Simulator:
    """The steps of a run are called directly, which spares each night a second selection."""
    options = MODELS[model]
    chances = model_class(options.get("model")).of(False, options.get("p"), None)
    goal = Goal.of(build_campaign(graph, graph.scratch, CampaignOptions()))
    return Simulator(graph, chances, goal, graph.scratch, 0, MEMORY, "broadcast", "broadcast")


def changes(first: Graph, name: str, models: list[str], count: int, folder: Path) -> None:
    last: dict[str, tuple[list[int], list[int]]] = {}
    figures: dict[str, list[tuple[int, int, float]]] = {model: [] for model in models}
    for file in islice(nights_of(first, folder), count + 1):
        graph = read_graph(file, directed=first.report.directed)
        present = set(pd.read_parquet(file).to_numpy().ravel().tolist())
        for model in models:
            with graph.scratch.settings():
                simulator = simulator_of(graph, model)
                problem = Problem.of(simulator, K)
                fresh = kept = best.select(problem).picks.vertices
                if model in last:
                    last_fresh, last_kept = last[model]
                    earlier = [key for key in last_kept if key in present]
                    kept = steady_list(problem, earlier, fresh, DEFAULT_MIN_GAIN)[0]
                    found = simulator.estimate(
                        [kept, fresh], "unseen", precision=lambda _: PRECISION
                    )
                    ours, theirs = found.moments.means[:, -1]
                    new = len({*fresh} - {*last_fresh}), len({*kept} - {*last_kept})
                    figures[model].append((*new, ours / theirs))
            last[model] = fresh, kept
        graph.close()
    for model, nightly in figures.items():
        churn, changed, shares = zip(*nightly, strict=True)
        means = map(statistics.fmean, (churn, changed))
        row(name, model, *means, f"{statistics.fmean(shares):.1%}", f"{min(shares):.1%}")


def cost(graph: Graph, name: str, model: str, folder: Path) -> None:
    """Time the second night's whole job, from a cold start, without and with --previous."""
    options, directed, first = MODELS[model], graph.report.directed, folder / f"{name}-{model}"
    nights = nights_of(graph, folder)
    select_seeds(read_graph(next(nights), directed=directed), K, output=first, **options)
    words = [word for key, value in options.items() for word in (flag(key), value)]
    words += ["--edges", next(nights), "--directed" if directed else "--undirected"]
    environment = {name: value for name, value in os.environ.items() if "GATEWAY" not in name}

    def seconds(*more: object) -> float:
        command = map(str, [sys.executable, SELECT_JOB, *words, *more])
        how = {"env": environment, "check": True, "stdout": subprocess.DEVNULL}
        return timed(subprocess.run, list(command), **how)[1]

    fresh = seconds("--output", f"{first}-fresh")
    kept = seconds("--output", f"{first}-kept", "--previous", first)
    row(name, model, fresh, kept, kept / fresh)


def scores(graph: Graph, name: str, model: str, top: int, folder: Path) -> None:
    """Hold the highest scores against cascades from each of those people alone."""
    out = folder / f"scores-{name}-{model}"
    select_seeds(graph, 1, "max-degree", trials=0, scores_output=out, **MODELS[model])
    simulator, gaps, holds = simulator_of(graph, model), [], 0
    for vertex, spread, stderr, _ in pd.read_parquet(out).nlargest(top, "spread").values:
        plain = simulator.estimate([[int(vertex)]], str(vertex), 1_000).moments
        mean, error = plain.means[0, -1], plain.stderrs(0)[-1]
        trials = min(int(1_000 * (error / mean / 0.01) ** 2), 100_000)  # for an error of 1%
        if trials > 1_000:
            plain = simulator.estimate([[int(vertex)]], f"{vertex} again", trials).moments
            mean, error = plain.means[0, -1], plain.stderrs(0)[-1]
        gaps.append(abs(spread / mean - 1))
        holds += abs(spread - mean) <= 1.96 * np.hypot(stderr, error)
    row(name, model, f"{statistics.fmean(gaps):.1%}", f"{max(gaps):.1%}", f"{holds} of {top}")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("step", choices=["changes", "cost", "scores"])
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--nights", type=int, default=10, help="after the first")
    parser.add_argument("--top", type=int, default=100, help="scores to check")
    given = parser.parse_args()
    columns = {
        "changes": ("new seeds a night, fresh", "with --previous", "its share", "the worst"),
        "cost": ("seconds", "with --previous", "ratio"),
        "scores": ("mean gap to cascades", "largest", "95% intervals that hold"),
    }
    header("graph", "model", *columns[given.step])
    with tempfile.TemporaryDirectory() as temporary:
        for name in given.graphs:
            graph, folder = load(active_or_new_session(), given.shared, name), Path(temporary)
            if given.step == "changes":
                changes(graph, name, given.models, given.nights, folder)
            for model in given.models:
                if given.step == "cost":
                    cost(graph, name, model, folder)
                elif given.step == "scores":
                    scores(graph, name, model, given.top, folder)


if __name__ == "__main__":
    main()
