"""Finding an earlier result in a folder or a table, and telling whether it is of the same job."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.faults import storage_faults
from imax_spark.cluster.files import Files
from imax_spark.errors import InputError, StorageFault
from imax_spark.log import log
from imax_spark.options import COMPARE, CONTAIN, ESTIMATE, OWN_LISTS, REVIEW, SIDE_INPUTS, Options
from imax_spark.pipeline.selecting import DEFAULT_K
from imax_spark.read.sources import table_name
from imax_spark.write.folder import is_half_written
from imax_spark.write.output_table import OutputTable
from imax_spark.write.stored_runs import SIZES, RunKey, StoredRun, latest, series_of, without_dates

# A retry may differ in these, as where it gets another machine.
HOW_IT_RAN = (
    "overwrite", "work_dir", "engine", "cascades", "memory_limit", "show", "allow", "max_change",
)  # fmt: skip
# Of an algorithm, a record has the one that won tonight, which may be another tomorrow.
_NO_PART_OF_THE_JOB = (
    *HOW_IT_RAN, "output", "output_table", "reach_output", "label", "previous", "min_gain",
    "scores_output", "algorithm", "algorithms", "reference", "p_assumed",
)  # fmt: skip
_NAME_THE_INPUT = ("edges", "table", "where", "actions_where", *OWN_LISTS, *SIDE_INPUTS)
_MODEL_AND_GOAL = (
    "model", "p", "probability", "count", "duplicates", "max_steps", "window", "value",
    "default_value", "beyond_seeds", "scale", "delay", "deadline", "accept",
)  # fmt: skip


def read_previous(spark: SparkSession, options: Options) -> StoredRun | None:
    """Return the result that --previous names. The run's own output has none on its first night."""
    if (source := options.previous) is None:
        return None
    files, labels = cluster_of(spark).files, options.label or {}
    if (name := table_name(source)) is not None:
        table = OutputTable(spark, name)
        runs = [run for run in table.runs() if series_of(run.key.labels) == series_of(labels)]
        found = table.with_seeds(latest(runs, labels, same_date=False))
        is_own = name.lower() == (options.output_table or "").lower()
        lack = "is no table of seeds that holds a run with these labels"
    else:
        with storage_faults(f"--previous {source} cannot be opened", "Check the path."):
            found = read_folder(files, source)
            is_own = files.place(source) == (options.output and files.place(options.output))
        lack = "is no folder that holds a whole result"
    if found is None and not is_own:
        raise InputError(
            f"--previous {source} {lack}. Name the --output or table:NAME of an earlier run. "
            "Only this run's own output may be missing."
        )
    if found is None:
        log.info("%s holds no earlier result yet, so the list is a fresh one.", source)
    return found


def latest_seeds(spark: SparkSession, source: Any, options: Options) -> Any:
    """Return the ids of the latest run if `source` is a table of runs, and else `source`."""
    if (name := table_name(source)) is None:
        return source
    table, labels = OutputTable(spark, name), options.label or {}
    runs = table.runs()
    alike = [run for run in runs if series_of(run.key.labels) == series_of(labels)]
    if (found := table.with_seeds(latest(alike or runs, labels))) is None:
        return source
    log.info("%s holds %d runs. The seeds are those of %s.", name, len(runs), found.run_id)
    return found.seeds


def read_folder(files: Files, folder: str) -> StoredRun | None:
    """Return the whole result in an output folder, if there is one."""
    if is_half_written(files, folder):
        raise StorageFault(f"{folder} is being written. Run again when that is done.")
    if not all(files.exists(f"{folder}/{name}") for name in ("_SUCCESS", "run.json")):
        return None
    try:
        record, seeds = json.loads(files.read_bytes(f"{folder}/run.json")), []
        if spread := {} if record["job"] == CONTAIN else record.get("spread", {}):
            content = pa.BufferReader(files.read_bytes(f"{folder}/seeds.parquet"))
            seeds = pq.read_table(content, columns=["id"])["id"].cast(pa.string()).to_pylist()
        return StoredRun(
            folder, record["run_id"], key_of(record), sizes_of(record), spread.get("mean"),
            spread.get("stderr"), seeds=seeds,
        )  # fmt: skip
    except (ValueError, KeyError) as error:
        raise InputError(f"The result in {folder} is damaged ({error!r}). Remove it.") from None


def key_of(record: dict[str, Any]) -> RunKey:
    """Return the job, the goal and the labels of a run.json."""
    job, parameters, lists = record["job"], record["parameters"], record.get("lists", {})
    labels = dict(label.split("=", 1) for label in parameters.get("label") or ())
    asked = {name: value for name, value in parameters.items() if name not in _NO_PART_OF_THE_JOB}
    for name in filter(asked.get, _NAME_THE_INPUT):
        asked[name] = without_dates(asked[name]) if isinstance(asked[name], str) else "<list>"
    # Leave out what a run fills in, since tonight's has yet to.
    if job in (ESTIMATE, REVIEW) or asked.get("blocked") or asked.get("k") == DEFAULT_K:
        asked["k"] = None
    if job == CONTAIN:
        asked["samples"] = None
    if job == COMPARE:
        asked["p"] = None
    if not (asked.get("edges") or asked.get("table")):  # in Python, only labels tell frames apart
        asked["edges"] = without_dates(record["graph"]["source"]), series_of(labels)

    goal = [parameters.get(name) or None for name in _MODEL_AND_GOAL]
    goal += [record["graph"]["directed"], lists.get("reached", 0), lists.get("finished", 0)]
    options = sorted((name, value) for name, value in asked.items() if value is not None)
    return RunKey(job=digest(job, options), goal=digest(goal), labels=labels)


def sizes_of(record: dict[str, Any]) -> dict[str, int | None]:
    graph, opt_outs = record["graph"], record.get("lists", {}).get("opt_outs")
    return dict(zip(SIZES, (graph["edges"], graph["vertices"], opt_outs), strict=True))


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]
