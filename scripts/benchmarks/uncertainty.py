"""What --deadline, --accept and several of --scale gain and cost, in one warm session."""

from __future__ import annotations

import tempfile

import pandas as pd
from common import K, header, load, parser_for, row
from pyspark.sql import SparkSession

from imax_spark import estimate_spread, select_seeds
from imax_spark.graph.graph import Graph

_CHANCES = {
    "nethept": (0.01, 0.03, 0.1),
    "netphy": (0.005, 0.01, 0.03),
    "epinions": (0.005, 0.01, 0.03),
}


def seconds(graph: Graph, steps: tuple[str, ...] = ("select",), **options: object) -> float:
    """The quicker of two runs of `best`, so that compiling and building arrays do not count."""
    runs = (select_seeds(graph, K, "best", **options).run["seconds"] for _ in range(2))
    return min(sum(run[step] for step in steps) for run in runs)


def deadlines(name: str, graph: Graph) -> None:
    for label, model in (("wc", {"model": "wc"}), ("0.01", {"p": 0.01}), ("0.1", {"p": 0.1})):
        plain = seconds(graph, **model)
        timed = (seconds(graph, delay="1d", deadline=days, **model) for days in ("1d", "7d"))
        row(name, label, plain, *(each / plain for each in timed))


def refusals(name: str, graph: Graph) -> None:
    people: pd.DataFrame = graph.vertices.toPandas()
    people["yes"] = 0.9 / (1 + people["degree"] / 20)  # the well connected accept less often
    options = {"model": "wc", "vertices": people[["id", "yes"]], "accept": "yes"}
    unaware = select_seeds(graph, K, model="wc", trials=None)
    aware = select_seeds(graph, K, trials=None, **options)
    reaches = estimate_spread(graph, unaware.seeds, **options).mean
    row(name, unaware.mean, reaches, aware.mean, f"{aware.certificate.ratio:.0%}")


def settings(name: str, graph: Graph) -> None:
    chances, both = _CHANCES[name], ("select", "estimate")
    alone = sum(seconds(graph, both, p=p, trials=None) for p in chances)
    record = select_seeds(graph, K, p=chances[0], scale=[p / chances[0] for p in chances]).run
    shares = ", ".join(f"{each['share']:.1%}" for each in record["scenarios"])
    together = sum(record["seconds"][step] for step in both)
    with tempfile.TemporaryDirectory() as folder:
        given, assumed = (
            seconds(graph, ("estimate",), output=folder, overwrite=True, **p)
            for p in ({"p": 0.01}, {})
        )
    row(name, ", ".join(map(str, chances)), shares, together / alone, assumed / given)


def main() -> None:
    arguments = parser_for(__doc__).parse_args()
    spark = SparkSession.builder.getOrCreate()
    graphs = {name: load(spark, arguments.shared, name) for name in arguments.graphs}
    for measure, columns in (
        (deadlines, ("model", "best, s", "times that, 1 day", "7 days")),
        (refusals, ("plain list claims", "reaches", "list that knows", "its certificate")),
        (settings, ("p", "shares", "times the three runs", "estimate with half and double")),
    ):
        header("graph", *columns)
        for name, graph in graphs.items():
            measure(name, graph)


if __name__ == "__main__":
    main()
