"""A long estimate on one core and on two. The figures must be the same."""

from __future__ import annotations

from common import K, load, parser_for, timed
from pyspark.sql import SparkSession

from imax_spark import estimate_spread, select_seeds

TRIALS = 100_000


def main() -> None:
    shared = parser_for(__doc__).parse_args().shared
    runs = []
    for cores in (1, 2):
        spark = SparkSession.builder.master(f"local[{cores}]").getOrCreate()
        graph = load(spark, shared, "netphy")
        seeds = select_seeds(graph, K, p=0.1, engine="memory").seeds
        estimate_spread(graph, seeds, p=0.1, trials=100)  # starts the workers
        runs.append(timed(estimate_spread, graph, seeds, p=0.1, trials=TRIALS))
        spark.stop()
    (one, slow), (two, fast) = runs
    assert one == two
    print(
        f"One core takes {slow:.1f} s and two take {fast:.1f} s: {slow / fast:.2f} times as fast."
    )


if __name__ == "__main__":
    main()
