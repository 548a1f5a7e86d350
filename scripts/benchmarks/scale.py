"""Load, selection and estimate on generated graphs, in degree passes.

A degree pass is this session reading the same Parquet file and taking the 50 highest degrees.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from common import HEURISTICS, K, PeakMemory, header, row, timed
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from shapes import SHAPES, edges_of_shape

from imax_spark import estimate_spread, read_graph, select_seeds
from imax_spark.cluster.session import job_session
from imax_spark.graph.graph import Graph

FORMS = {"merged": "merge", "parallel": "keep", "text": "merge"}
CHANCES = (0.01, 0.1)
COLUMNS = ("step", "p", "seconds", "degree passes", "Spark jobs", "GB")


def generated(
    spark: SparkSession,
    folder: Path,
    millions: float,
    text_ids: bool = False,
    shape: str = "power-law",
) -> str:
    """Return the path of a graph of this size and shape, which is written once."""
    path = folder / f"{shape}-{millions:g}m{'-text' * text_ids}"
    if not (path / "_SUCCESS").exists():
        rows = edges_of_shape(spark, shape, int(millions * 1e6))[0]
        if text_ids:
            rows = rows.selectExpr("concat('user', src) AS src", "concat('user', dst) AS dst")
        rows.write.mode("overwrite").parquet(str(path))
    return str(path)


def degree_pass(spark: SparkSession, path: str) -> None:
    spark.read.parquet(path).groupBy("src").count().orderBy(F.desc("count")).take(K)


def seconds_for_a_degree_pass(spark: SparkSession, path: str) -> float:
    """A slow pass would flatter us, so take the quicker of two, unless one takes minutes."""
    first = timed(degree_pass, spark, path)[1]
    return first if first > 120 else min(first, timed(degree_pass, spark, path)[1])


def measure_heuristics(
    graph: Graph,
    unit: float,
    memory: PeakMemory,
    algorithms: Sequence[str] = HEURISTICS,
    chances: Sequence[float] = CHANCES,
) -> dict[tuple[str, float], list[object]]:
    """Print a row of `COLUMNS` for each selection, and return the seeds by algorithm and p.

    `unit` is the seconds in a degree pass.
    """
    seeds = {}
    for p in chances:
        for algorithm in algorithms:
            if p == chances[0] or algorithm not in HEURISTICS[:2]:  # these do not depend on p
                found, seconds = timed(select_seeds, graph, K, algorithm, p=p)
                jobs = found.run["spark_jobs"]["select"]
                row(algorithm, p, seconds, seconds / unit, jobs, memory.take())
                seeds[algorithm, p] = found.seeds
    return seeds


def measure(
    spark: SparkSession,
    path: str,
    shape: str,
    form: str,
    arguments: argparse.Namespace,
    memory: PeakMemory,
) -> None:
    unit = seconds_for_a_degree_pass(spark, path)
    memory.take()
    directed = edges_of_shape(spark, shape, 10_000)[1]
    graph, seconds = timed(read_graph, spark, path, directed=directed, duplicates=FORMS[form])
    stored = Path(graph.scratch.files.local_path(graph.scratch.folder) or "")
    size = sum(file.stat().st_size for file in stored.rglob("*.parquet"))
    report = graph.report
    print(
        f"\n{shape}, {form}: {report.edges:,} rows, {report.pairs:,} pairs, {report.vertices:,} "
        f"vertices. A degree pass takes {unit:.1f} s, and the tables "
        f"{size / report.edges:.1f} bytes a row"
    )
    header(*COLUMNS)
    row("load", "", seconds, seconds / unit, "", memory.take())
    algorithms = [step for step in arguments.steps if step in HEURISTICS]
    picked = measure_heuristics(graph, unit, memory, algorithms, arguments.p)
    if "estimate" in arguments.steps:
        seeds = select_seeds(graph, K, "max-degree").seeds
        found, seconds = timed(estimate_spread, graph, seeds, p=0.01, trials=1_000)
        step = f"estimate, 1,000 trials, spread {found.mean:,.0f}"
        row(step, 0.01, seconds, seconds / unit, "", memory.take())
    if arguments.check:
        for (algorithm, p), seeds in picked.items():
            expected = select_seeds(graph, K, algorithm, p=p, engine="memory").seeds
            assert seeds == expected, f"the engines differ on {algorithm} at p = {p}"
        print(f"\nThe memory engine gives the same seeds in all {len(picked)} selections.")
    graph.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, required=True, help="a folder for the generated graphs"
    )
    parser.add_argument("--millions", type=float, nargs="+", default=[1, 10, 100], help="of edges")
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=["power-law"])
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=["merged"])
    steps = [*HEURISTICS, "estimate"]
    parser.add_argument("--steps", nargs="*", choices=steps, default=steps)
    parser.add_argument("--p", type=float, nargs="+", default=CHANCES, help="for the heuristics")
    parser.add_argument("--check", action="store_true", help="against the memory engine's seeds")
    arguments, memory = parser.parse_args(), PeakMemory()
    with job_session("scale") as spark:
        folder = arguments.data.resolve()
        degree_pass(spark, generated(spark, folder, 1))  # warms the JVM
        for millions in arguments.millions:
            for shape in arguments.shapes:
                for form in arguments.forms:
                    path = generated(spark, folder, millions, form == "text", shape)
                    measure(spark, path, shape, form, arguments, memory)


if __name__ == "__main__":
    main()
