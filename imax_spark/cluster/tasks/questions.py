"""Putting questions to parcels where they lie: one DataFrame job, whatever kind of session."""

from __future__ import annotations

import pickle
import sys
import tempfile
import zipimport
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import functions as F

from imax_spark.cluster.cluster import Cluster
from imax_spark.cluster.deadline import check_deadline
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.sessions.tasks import RESULTS, collect_results, result_rows
from imax_spark.cluster.tasks.cache import Parcel, make_room
from imax_spark.cluster.tasks.parcels import keep_cells, live_tables


@dataclass(frozen=True)
class Question:
    """A call to make on an executor, and the parcels that it opens."""

    call: Callable[[], Any]
    needs: tuple[Parcel, ...]


@dataclass(frozen=True)
class Answer:
    value: Any


def answer_if_here(question: Question, live: Collection[str] | None) -> Answer | None:
    """Return None if this machine lacks a parcel. With `live`, tidy its copies first."""
    if live is not None:
        make_room(question.needs[0].driver, live)
    answer = Answer(question.call()) if all(map(Parcel.is_here, question.needs)) else None
    forget_zip_importers()
    return answer


def forget_zip_importers() -> None:
    """Call this at the end of a task.

    Before each task PySpark has every cached zip importer read its archive again, which takes
    longer than most of our tasks. An import that needs one makes it anew.
    """
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimport.zipimporter):
            del sys.path_importer_cache[path]


def ask(scratch: Scratch, questions: Sequence[Question]) -> list[Any]:
    """Return the answers in order. Those whose machine lacks a parcel are asked again with it."""
    cluster, answers = scratch.cluster, dict[int, Answer]()
    attempt = partial(answer_if_here, live=None if cluster.on_one_machine else set(live_tables()))
    while left := [place for place in range(len(questions)) if place not in answers]:
        check_deadline()
        asked = [questions[place] for place in left]
        found = _try(cluster, attempt, asked)
        answers.update((place, one) for place, one in zip(left, found, strict=True) if one)
        # A parcel that all questions need is fetched once for each core, not for each question.
        fetches, missed = Counter[tuple[Parcel, ...]](), {}
        for place in left:
            if place not in answers and fetches[questions[place].needs] < cluster.cores:
                fetches[questions[place].needs] += 1
                missed[place] = questions[place]
        if missed:
            answers.update(_fetch_and_answer(scratch, missed))
    return [answers[place].value for place in range(len(questions))]


def _try(cluster: Cluster, attempt: Callable[[Question], Any], asked: list[Question]) -> list[Any]:
    if not cluster.on_one_machine:  # a Spark task for each makes dynamic allocation add executors
        return cluster.map(attempt, asked)
    # On one machine the payloads go through files, and so need not cross the JVM twice.
    with tempfile.TemporaryDirectory(dir=cluster.spill_folder) as folder:
        paths = [Path(folder, str(place)) for place in range(len(asked))]
        for path, question in zip(paths, asked, strict=True):
            path.write_bytes(cloudpickle.dumps(question))
        cores = min(len(paths), cluster.cores)
        cluster.map(partial(_try_from_files, attempt), [paths[n::cores] for n in range(cores)])
        return [pickle.loads(path.with_suffix(".result").read_bytes()) for path in paths]


def _try_from_files(attempt: Callable[[Question], Any], paths: list[Path]) -> None:
    for path in paths:
        with open(path.with_suffix(".result"), "wb") as file:
            cloudpickle.dump(attempt(pickle.loads(path.read_bytes())), file)


def _fetch_and_answer(scratch: Scratch, questions: dict[int, Question]) -> dict[int, Answer]:
    """Give each question a task of its own, which first reads the cells of its parcels."""
    tables, tasks = live_tables(), []
    with scratch.cluster.python_workers():
        for place, question in questions.items():
            cells = []
            for need, parcel in enumerate(question.needs):
                table = tables[parcel.batch]
                assert table is not None
                rows = table.where(F.col("parcel") == parcel.number)
                cells.append(rows.select(F.lit(need).alias("need"), "start", "cell"))
            in_one_task = reduce(lambda left, right: left.union(right), cells).coalesce(1)
            tasks.append(in_one_task.mapInArrow(partial(_fetch, place, question), RESULTS))
        # Spark 4.1 runs a union as one task if all its parts have one partition.
        nothing = scratch.spark.range(1).where("id < 0").selectExpr("0", "id", "X''")
        return collect_results(reduce(lambda left, right: left.union(right), [*tasks, nothing]))


def _fetch(
    place: int, question: Question, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    rows = (row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True))
    keep_cells(((question.needs[need], start, cell) for need, start, cell in rows), question.needs)
    yield from result_rows(place, Answer(question.call()))
