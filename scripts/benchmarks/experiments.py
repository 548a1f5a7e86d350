"""The paper's experiments: its three graphs at both p, its sweep over p, and F(k) against greedy.

Each comparison is a run of jobs/compare.py, whose report lands in a folder under --output.
"""

from __future__ import annotations

import contextlib
import io
from pathlib import Path

import pandas as pd
from common import GRAPHS, HEURISTICS, K, header, parser_for, row

from imax_spark.cli import compare
from imax_spark.cluster.session import job_session

SWEEP = "0.02,0.04,0.06,0.08,0.1,0.12,0.14,0.16,0.18,0.2"
PAPERS_EPSILON = 0.5


def run(
    shared: Path, folder: Path, graph: str, p: str, algorithms: list[str], *options: object
) -> pd.DataFrame:
    file, directed = GRAPHS[graph]
    words = [
        "--edges", shared / "data" / file, "--directed" if directed else "--undirected", "--k", K,
        "--p", p, "--algorithms", ",".join(algorithms), "--output", folder, "--overwrite", *options,
    ]  # fmt: skip
    with contextlib.redirect_stdout(io.StringIO()):
        if compare.main(list(map(str, words))):
            raise SystemExit(1)
    return pd.read_csv(folder / "results.csv").query(f"k == {K}").assign(graph=graph)


def show(results: pd.DataFrame, figure: str, form: str) -> None:
    names = list(results.algorithm.unique())
    print(f"\n{figure}")
    header("graph", "p", *names)
    for (graph, p), rows in results.groupby(["graph", "p"], sort=False):
        figures = rows.set_index("algorithm")[figure].reindex(names)
        row(graph, f"{p:g}", *("–" if pd.isna(value) else format(value, form) for value in figures))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--samples", type=int, default=1_000, help="for greedy's ranking")
    parser.add_argument("--time-limit", type=float, default=60, help="for each algorithm")
    arguments = parser.parse_args()
    shared, output = arguments.shared, arguments.output
    limit, loose = ("--time-limit", arguments.time_limit), ("--epsilon", PAPERS_EPSILON)

    with job_session("experiments"):
        # celf returns greedy's seeds, far sooner.
        everyone = [*HEURISTICS, "celf", "tim", "imm", "best"]
        greedy = "--reference", "celf", "--samples", arguments.samples
        both = pd.concat(
            run(shared, output / graph, graph, "0.01,0.1", everyone, *greedy, *loose, *limit)
            for graph in arguments.graphs
        )
        for figure, form in (("spread", ",.0f"), ("similarity", ".2f")):
            show(both, figure, form)
        sweep = run(
            shared, output / "sweep", "nethept", SWEEP, [*HEURISTICS[1:], "imm", "best"], *loose
        )
        tight = run(shared, output / "sweep-tight", "nethept", SWEEP, ["imm"], "--epsilon", 0.1)
        show(pd.concat([sweep, tight.assign(algorithm="imm, ε = 0.1")]), "spread", ",.0f")


if __name__ == "__main__":
    main()
