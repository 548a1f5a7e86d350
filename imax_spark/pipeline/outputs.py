"""The folders and the table that a run writes to."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from typing import Any

import pandas as pd
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession

from imax_spark.cluster.cluster import cluster_of
from imax_spark.errors import InputError, flag
from imax_spark.graph.store import MANIFEST
from imax_spark.log import log
from imax_spark.options import CONTAIN, FIT, PREPARE, REVIEW, Options
from imax_spark.pipeline.checks import problems_of
from imax_spark.pipeline.earlier import HOW_IT_RAN, digest, key_of, read_previous, sizes_of
from imax_spark.pipeline.inputs.sources import inputs_version
from imax_spark.pipeline.run import Run
from imax_spark.write.folder import CHARTS, RESULT_NAMES, OutputFolder, publish_together
from imax_spark.write.output_table import OutputTable
from imax_spark.write.scores_table import ScoresTable
from imax_spark.write.stored_runs import RunKey, StoredRun

_RESULT_NAMES = {
    FIT: ("edges.parquet", "run.json", "report.html"),
    CONTAIN: ("blocked.csv", "blocked.parquet", "run.json", "report.html"),
    REVIEW: (*RESULT_NAMES, "acted.parquet"),
    PREPARE: (MANIFEST, "run.json"),
}
_LIKE_A_TABLE = re.compile(r"(\w+(?:\.\w+)?)\.\w+")


@dataclass(frozen=True)
class Outputs:
    folders: dict[str, OutputFolder]  # by option
    table: OutputTable | None
    scores_table: ScoresTable | None
    previous: StoredRun | None  # read first, since it may be what this run replaces
    inputs_version: object = None  # taken before the load, since the inputs may change after it

    @classmethod
    def of(cls, spark: SparkSession, options: Options) -> Outputs:
        table = _seeds_table(spark, options)
        return cls(
            _folders(spark, options), table, _scores_table(spark, options),
            read_previous(spark, options), table and inputs_version(spark, options),
        )  # fmt: skip

    @property
    def result(self) -> OutputFolder | None:
        return self.folders.get("output")

    def append(self, run: Run, seeds: pd.DataFrame, record: dict[str, Any]) -> None:
        """Add the seeds to --output-table, in place of any run with the same labels.

        A retry adds none, and takes the first try's name.
        """
        if self.table is None:
            return
        name, key, runs = self.table.name, self._key(run.options, seeds, record), self.table.runs()
        replaced = [each for each in runs if key.labels and each.key.labels == key.labels]
        tries = replaced or [each for each in runs if each.key.command == key.command][-1:]
        if [(t.key.command, t.key.outcome) for t in tries] == [(key.command, key.outcome)]:
            record.update(run_id=tries[0].run_id, created_at=_time_text(tries[0].created))
            log.info("%s has this run already, as %s", name, record["run_id"])
            return
        created = int(datetime.fromisoformat(record["created_at"]).timestamp())
        while any(each.created == created for each in runs):  # so that one run is the latest
            created += 1
        record["created_at"] = _time_text(created)

        shared = {column: record[column] for column in ("run_id", "created_at")}
        shared |= {c: record["parameters"].get(c) for c in ("algorithm", "model", "p")}
        shared |= {**sizes_of(record), "run_key": key}
        self.table.append(run.scratch, seeds, shared, [each.run_id for each in replaced])
        instead = "".join(f", in place of {each.run_id}" for each in replaced)
        log.info("Appended %d seeds to %s, as %s%s", len(seeds), name, record["run_id"], instead)

    def publish(self, files: dict[str, bytes], **tables: DataFrame | None) -> None:
        """Write the main result last, so that its _SUCCESS vouches for the `tables` too."""
        stages = {
            folder: folder.stage_table(rows)
            for name, folder in self.folders.items()
            if (rows := tables.get(name)) is not None
        }
        if self.result:
            stages[self.result] = self.result.stage_files(files)
        publish_together(stages)

    def _key(self, options: Options, seeds: pd.DataFrame, record: dict[str, Any]) -> RunKey:
        # The record names the algorithm that won, which is no part of the command.
        given = {**record["parameters"], "algorithm": options.algorithm or "auto"}.items()
        asked = sorted((k, v) for k, v in given if v is not None and k not in HOW_IT_RAN)
        inputs = self.inputs_version
        if inputs is None:  # no file's time tells, so the graph's counts and the figures must
            varying = ["gain", "spread"] if record["parameters"]["time_limit"] else []
            names = [n for n in ("degree", "cost", "value", "gain", "spread") if n not in varying]
            counts = [record["graph"][name] for name in ("vertices", "edges", "pairs")]
            inputs = counts, seeds.filter(names).to_csv(float_format="%.6g")
        command = digest(record["job"], record["graph"]["source"], asked)
        named = seeds.filter(["id", "substitute"]).to_numpy().tolist()
        return replace(key_of(record), command=command, outcome=digest(inputs, named))


def output_problems(spark: SparkSession, options: Options, job: str) -> Iterator[str]:
    """Say why an output could not take a result. Under --dry-run nothing is written to find out."""
    names = [*_RESULT_NAMES.get(job, RESULT_NAMES), *["changes.csv"] * bool(options.previous)]
    names += [f"{CHARTS}/*.png"] if job != PREPARE and options.trials != 0 else []
    for option, folder in _folders(spark, options).items():
        look = folder.inspect if options.dry_run else folder.check
        mistaken = problems_of(_refuse_table_name, spark, flag(option), options.folders[option])
        yield from mistaken or problems_of(look, names if option == "output" else [])
    for table in (_seeds_table(spark, options), _scores_table(spark, options)):
        yield from problems_of(table.check) if table else ()


def _folders(spark: SparkSession, options: Options) -> dict[str, OutputFolder]:
    files, folders = cluster_of(spark).files, dict[str, OutputFolder]()
    for option, path in options.folders.items():
        folders[option] = OutputFolder(files, path, bool(options.overwrite), folders.get("output"))
    return folders


def _seeds_table(spark: SparkSession, options: Options) -> OutputTable | None:
    name = options.output_table
    return None if name is None else OutputTable(spark, name, options.label or {})


def _scores_table(spark: SparkSession, options: Options) -> ScoresTable | None:
    name = options.scores_table
    return None if name is None else ScoresTable(spark, name, bool(options.overwrite))


def _refuse_table_name(spark: SparkSession, option: str, path: str) -> None:
    name = _LIKE_A_TABLE.fullmatch(path)
    if name and not cluster_of(spark).files.exists(path):
        with suppress(AnalysisException):  # no such catalog
            if spark.catalog.databaseExists(name[1]):
                table = {
                    "--output": f"--output-table {path} for the seeds as a table, or ",
                    "--scores-output": f"table:{path} for a table, or ",
                }.get(option, "")
                raise InputError(
                    f"{option} {path} looks like a table of the database {name[1]}, but names a "
                    f"folder. Give {table}./{path} for the folder."
                )


def _time_text(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, timezone.utc).isoformat()
