"""Which inputs a run names, and whether they have changed since an earlier run."""

from __future__ import annotations

from contextlib import suppress
from typing import Any
from urllib.parse import unquote

from pyspark.sql import SparkSession

from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.faults import FILE_FAULTS
from imax_spark.errors import InputError, flag
from imax_spark.graph.graph import Graph
from imax_spark.graph.store import is_in_prepared
from imax_spark.options import COMPARE, CONTAIN, ESTIMATE, REVIEW, SIDE_INPUTS, Options
from imax_spark.pipeline.inputs.lineup import own_lists
from imax_spark.read.edges.reader import input_fingerprint
from imax_spark.read.locations import locate
from imax_spark.read.read_options import TABLE_PREFIX, ReadOptions
from imax_spark.read.sources import table_name


def seed_lists(options: Options, job: str) -> dict[str, Any]:
    """Return the user's own lists of seeds, each under the option that names it."""
    if job == COMPARE:
        return {f"--seeds {name}": source for name, source in own_lists(options).items()}
    if job == CONTAIN:
        lists = {"--sources": options.sources, "--blocked": options.blocked}
        return {option: source for option, source in lists.items() if source is not None}
    has_one = job in (ESTIMATE, REVIEW) and options.seeds is not None
    return {"--seeds": options.seeds} if has_one else {}


def all_inputs(options: Options, job: str) -> dict[str, Any]:
    """Return each input that is given, under its option."""
    sources = {flag(name): getattr(options, name) for name in ("edges", *SIDE_INPUTS)}
    sources["--table"] = options.table and TABLE_PREFIX + options.table
    sources.update(seed_lists(options, job))
    return {option: source for option, source in sources.items() if source is not None}


def named_inputs(options: Options, job: str) -> dict[str, str]:
    """Return the inputs but --table that are paths or table:NAME, each under its option."""
    sources = all_inputs(options, job).items()
    return {option: s for option, s in sources if isinstance(s, str) and option != "--table"}


def files_of(spark: SparkSession, source: Any) -> list[str]:
    """Return the URIs of the files that an input is read from, as far as they can be known."""
    if isinstance(source, Graph):
        source = source.home.folder if is_in_prepared(source) else source.report.source
    with suppress(InputError, *FILE_FAULTS):  # its reader will say what is wrong with it
        if (name := table_name(source)) is not None:
            source = spark.table(name)
        if isinstance(source, str):
            return [entry.uri for entry in locate(cluster_of(spark).files, source, "").files]
        if hasattr(type(source), "inputFiles"):  # a DataFrame, classic or not
            return list(map(unquote, source.inputFiles()))
    return []


def inputs_version(spark: SparkSession, options: Options) -> list[str | None] | None:
    """Return what differs once any input has changed, or None if one may change unseen."""
    versions = [input_fingerprint(spark, options.edges, options.for_reading())]
    for name in SIDE_INPUTS:
        if (source := getattr(options, name)) is not None:
            where = options.actions_where if name == "actions" else None
            versions.append(input_fingerprint(spark, source, ReadOptions(where=where)))
    return None if None in versions else versions
