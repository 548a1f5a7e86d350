"""Getting a run its graph: by reading it, from a prepared folder, or from a run that was killed."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import partial

from pyspark.sql import SparkSession

from imax_spark.cluster.faults import SPARK_FAULTS
from imax_spark.cluster.journal import Journal
from imax_spark.cluster.progress import described
from imax_spark.cluster.scratch import Scratch
from imax_spark.graph.build import build_graph
from imax_spark.graph.generator import example_edges
from imax_spark.graph.graph import Graph
from imax_spark.graph.store import open_prepared, open_tables
from imax_spark.log import keeping_warnings, log, warn
from imax_spark.options import Options, refuse
from imax_spark.pipeline.inputs.fitted import doubts_of
from imax_spark.pipeline.inputs.preflight import content_problems
from imax_spark.pipeline.inputs.prepared import prepared_manifest, save_graph
from imax_spark.pipeline.inputs.stored_fit import stored_fit, with_fit_folder
from imax_spark.pipeline.workspace import Workspace
from imax_spark.read.edges.reader import read_edges

_EXAMPLE = "a generated example"


def load_graph(workspace: Workspace, options: Options, job: str) -> tuple[Graph, bool]:
    """Return the graph, and whether this run goes on from an earlier one."""
    scratch = workspace.scratch
    journal = Journal(scratch.files, scratch.folder)
    if manifest := prepared_manifest(scratch.files, options):
        if options.actions is not None:  # else the campaign's own checks come first anyway
            refuse(content_problems(scratch, options, job))
        graph = open_prepared(scratch, options.edges, manifest)
        resumed = workspace.resumable and journal.recall("open") is not None
        if workspace.resumable:
            journal.remember("open", manifest.tables)
    elif workspace.resumable and (earlier := _reopen(scratch, journal)):
        graph, resumed = earlier, True
    else:
        refuse(content_problems(scratch, options, job))  # a faulty list should not await the load
        graph, resumed = _read(scratch, options), False
        if workspace.resumable:
            journal.remember("load", graph.facts, graph.tables)
    graph.on_close, graph.on_save = workspace.close, partial(save_graph, graph)
    log.info("%s\n%s", "Resumed with the graph" if resumed else "Loaded", graph.report)
    if resumed or manifest:  # else the load has just given them
        for caveat in graph.report.caveats():
            warn(caveat.code, caveat)
    if options.actions is None:  # else another fit takes its place
        for code, doubt in doubts_of(graph).items():
            warn(code, doubt)
    return graph, resumed


def with_example(spark: SparkSession, options: Options) -> Options:
    """Return the options with the example as their graph, unless they name one."""
    if options.edges is not None or options.table is not None:
        return options
    log.info("No graph is named, so this runs on %s. See --help.", _EXAMPLE)
    return replace(options, edges=example_edges(spark), directed=True)


def _read(scratch: Scratch, options: Options) -> Graph:
    is_example = options.edges is None and options.table is None
    options = with_fit_folder(scratch.files, with_example(scratch.spark, options))
    fit = stored_fit(scratch.files, options)
    with described(scratch.spark, "load"), scratch.scope() as staging, keeping_warnings() as kept:
        earlier = len(kept)
        edges = read_edges(staging.spark, options.edges, options.for_reading(), staging.path("in"))
        edges = replace(edges, name=_EXAMPLE) if is_example else edges
        graph = build_graph(edges, scratch, options.mirrored, options.duplicates == "merge")
    # With the graph, they reach later runs on it.
    graph.report = replace(
        graph.report,
        warnings=[str(caveat) for caveat in kept[earlier:]],
        warning_codes=[caveat.code for caveat in kept[earlier:]],
    )
    graph.facts["report"] = asdict(graph.report)
    if fit:
        graph.facts["fit"] = fit
    return graph


def _reopen(scratch: Scratch, journal: Journal) -> Graph | None:
    """Return the graph that an earlier run loaded, unless its files are damaged."""
    if (facts := journal.recall("load")) is None:
        return None
    graph = open_tables(scratch, scratch, facts)
    try:  # sizes do not show a part that a crash has left full of zeros
        with scratch.settings():
            for table in graph.tables.values():
                table.write.format("noop").mode("overwrite").save()
    except SPARK_FAULTS:
        journal.discard("load", "a part of the graph cannot be read")
        return None
    return graph
