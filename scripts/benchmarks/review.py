"""The time and peak memory of a whole review, on a campaign in which everybody acts.

Each person follows two who acted earlier, picked at random, so the first thousand explain them all.
"""

from __future__ import annotations

import argparse
import json
import tempfile
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

from common import PeakMemory, header, row
from pyspark.sql import functions as F

from imax_spark.cli import review
from imax_spark.cluster.session import job_session

_SEEDS = 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, default=10, help="of people who acted")
    arguments, others = parser.parse_known_args()  # the others go to the job
    size, memory = round(arguments.millions * 1e6), PeakMemory()
    with job_session("review") as spark, tempfile.TemporaryDirectory() as folder:
        person = F.floor(F.col("id") / 2)
        edges = spark.range(2 * _SEEDS, 2 * size).select(
            F.floor(F.rand(1) * person).alias("src"), person.alias("dst")
        )
        edges.write.parquet(f"{folder}/edges")
        time = F.floor(1.7e9 + 86_400 * F.log(F.greatest("id", F.lit(_SEEDS - 1)))) * 1000
        spark.range(size).select(F.col("id").alias("user"), time.alias("time")).write.parquet(
            f"{folder}/outcome"
        )
        Path(folder, "seeds").write_text("\n".join(map(str, range(_SEEDS))))
        inputs = [f"--{name}={folder}/{name}" for name in ("edges", "outcome", "seeds", "output")]
        with redirect_stdout(StringIO()):
            if review.main([*inputs, "--directed", "--p", "0.9", "--delay", "1d", *others]):
                raise SystemExit(1)
        record = json.loads(Path(folder, "output/run.json").read_text())
    header("acted", "traced", "scale", *(f"{step}, s" for step in record["seconds"]), "peak GB")
    found = map(record["review"].get, ("acted", "actual", "scale"))
    row(*found, *record["seconds"].values(), memory.take())


if __name__ == "__main__":
    main()
