"""Many small shards, run as on a cluster: the seeds, the fetches and the files that are opened.

Set SPARK_REMOTE to run it on a Spark Connect server of this machine. It needs Linux's inotify.
"""

from __future__ import annotations

import argparse
import ctypes
import os
import select
import struct
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from pyspark.sql import SparkSession

from imax_spark import read_graph, select_seeds
from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.session import job_session
from imax_spark.cluster.tasks.cache import CachedArrays
from imax_spark.graph.generator import power_law_edges
from imax_spark.graph.shards import stored

# Closes are watched only because inotify merges equal events that follow one another.
_OPENED, _CLOSED, _MOVED_IN = 0x20, 0x10, 0x80
_EVENT = struct.Struct("iIII")


class Counts(NamedTuple):
    shards: int
    fetches: int  # copies of a shard that were made
    files: int  # of the shards' table
    opens: int  # of those files
    seeds: list[int]


@contextmanager
def watching(folder: str, event: int, names: bytes) -> Iterator[Counter[bytes]]:
    """Count how often the event befalls each file in `folder` whose name ends in `names`."""
    libc, counts, finished = ctypes.CDLL(None), Counter[bytes](), threading.Event()
    events = libc.inotify_init()
    if libc.inotify_add_watch(events, os.fsencode(folder), event | _CLOSED) < 0:
        raise OSError(f"{folder} cannot be watched")

    def read() -> None:
        while select.select([events], [], [], 0.1)[0] or not finished.is_set():
            data = os.read(events, 1 << 20) if select.select([events], [], [], 0)[0] else b""
            at = 0
            while at < len(data):
                _, mask, _, length = _EVENT.unpack_from(data, at)
                at += _EVENT.size + length
                name = data[at - length : at].rstrip(b"\0")
                counts.update([name] * bool(mask & event and name.endswith(names)))

    (reader := threading.Thread(target=read)).start()
    try:
        yield counts
    finally:
        finished.set()
        reader.join()
        os.close(events)


def counts_on(spark: SparkSession, rows: int, shards: int, folder: str) -> Counts:
    """Select on about so many shards, of which the executors have lost their copies."""
    cluster = cluster_of(spark)
    edges = power_law_edges(spark, rows // 4, rows, 0)
    with mock.patch.object(type(cluster), "on_one_machine", property(lambda _: False)):
        graph = read_graph(spark, edges, directed=True, work_dir=folder)
        size = (graph.shape.pairs + graph.report.vertices) / shards
        with mock.patch.object(stored, "ROWS_PER_SHARD", size), graph.scratch.settings():
            built = stored.shards_of(graph, backward=True)

        def lose(first: CachedArrays) -> str:
            for path in first.path.parent.iterdir():
                path.unlink()
            return str(first.path.parent)

        [copies] = cluster.map(lose, [built.cached[0]])
        assert built.cached.table is not None
        files = [Path(uri.partition(":")[2]) for uri in built.cached.table.inputFiles()]
        with (
            watching(str(files[0].parent), _OPENED, b".parquet") as opens,
            watching(copies, _MOVED_IN, b"") as fetches,
        ):
            seeds = select_seeds(graph, 5, "best", p=0.1, trials=0, cascades="shards").seeds
        graph.close()
    return Counts(len(built), fetches.total(), len(files), opens.total(), seeds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shards", type=int, nargs="+", default=[1, 150, 1_500])
    parser.add_argument("--rows", type=int, default=200_000)
    arguments = parser.parse_args()
    with job_session("many shards") as spark, tempfile.TemporaryDirectory() as folder:
        print(*Counts._fields, sep=" | ")
        found = set()
        for shards in arguments.shards:
            counts = counts_on(spark, arguments.rows, shards, folder)
            print(*counts, sep=" | ", flush=True)
            found.add(tuple(counts.seeds))
    if len(found) > 1:
        raise SystemExit("The seeds differ.")


if __name__ == "__main__":
    main()
