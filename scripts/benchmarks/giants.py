"""What --certify proves and costs where there are more giant cascades than seeds."""

from __future__ import annotations

import argparse
from pathlib import Path

from common import K, header, row
from scale import generated

from imax_spark import read_graph, select_seeds
from imax_spark.cluster.session import job_session


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder for generated graphs")
    parser.add_argument("--millions", type=float, default=33, help="of edges")
    parser.add_argument("--memory-limits", nargs="+", default=["1g", "12g"])
    given = parser.parse_args()
    with job_session("giants") as spark:
        rows = generated(spark, given.data.resolve(), given.millions, shape="communities")
        prepared = Path(f"{rows}.graph")
        if not (prepared / "_SUCCESS").exists():
            read_graph(spark, rows, directed=False).save(prepared)
        graph = read_graph(spark, prepared)
        header("memory limit", "--certify", "seconds", "proven", "lower bound", "upper bound")
        for limit in given.memory_limits:
            job = {"p": 0.05, "trials": 0, "memory_limit": limit}
            for certify in (False, True, False):  # the first also lays out the graph
                found = select_seeds(graph, K, "best", certify=certify, **job)
                proof, seconds = found.certificate, found.run["seconds"]["select"]
                bounds = (f"{each:,.0f}" for each in (proof.lower_bound, proof.upper_bound))
                row(limit, certify, seconds, f"{proof.ratio:.1%}", *bounds)


if __name__ == "__main__":
    main()
