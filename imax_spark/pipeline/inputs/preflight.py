"""All that can be found wrong with a run before its graph is loaded."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, product
from typing import Any

from pyspark.sql import SparkSession

from imax_spark.campaign.campaign_options import CampaignOptions
from imax_spark.campaign.side_inputs import check_side_inputs
from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.faults import FILE_FAULTS
from imax_spark.cluster.scratch import Scratch
from imax_spark.errors import InputError, StorageFault, flag
from imax_spark.options import Options
from imax_spark.pipeline.checks import problems_of
from imax_spark.pipeline.inputs.overlap import refuse_loss, refuse_overlap, refuse_shared_folder
from imax_spark.pipeline.inputs.sources import all_inputs, files_of, named_inputs, seed_lists
from imax_spark.pipeline.outputs import output_problems
from imax_spark.read.actions import LogOptions, check_actions
from imax_spark.read.formats.typed_tables import read_catalog_table
from imax_spark.read.locations import locate
from imax_spark.read.sources import is_path, table_name
from imax_spark.write.folder import OutputFolder, is_half_written
from imax_spark.write.output_table import OutputTable


def path_problems(spark: SparkSession, options: Options, job: str, graph: Any = None) -> list[str]:
    """Return what is wrong with the outputs, and which side inputs are not there.

    `graph` is what a Python function was given in place of --edges.
    """
    overlaps = [
        *_overlap_problems(spark, options, job),
        *_loss_problems(spark, options, job, graph),
    ]
    if overlaps and not options.dry_run:  # even checking an output folder writes to it
        return overlaps
    _refuse_half_written(spark, options, job)
    return [
        *overlaps,
        *output_problems(spark, options, job),
        *_side_input_problems(spark, options, job),
    ]


def content_problems(scratch: Scratch, options: Options, job: str) -> list[str]:
    """Read the side inputs, and return all that is wrong in them. `scratch` is left as it was."""
    return check_side_inputs(scratch, options.part(CampaignOptions), seed_lists(options, job))


def _overlap_problems(spark: SparkSession, options: Options, job: str) -> Iterator[str]:
    files = cluster_of(spark).files
    written = {flag(name): path for name, path in options.folders.items()}
    folders = written | {"--work-dir": options.work_dir}
    for output, source in product(folders.items(), named_inputs(options, job).items()):
        if is_path(output[1]) and is_path(source[1]):
            with suppress(*FILE_FAULTS):  # whatever uses that path will say what is wrong with it
                yield from problems_of(refuse_overlap, files, *output, *source)
    for (option, path), (other_option, other) in combinations(written.items(), 2):
        with suppress(*FILE_FAULTS):
            yield from problems_of(refuse_shared_folder, files, path, other, option, other_option)


def _loss_problems(spark: SparkSession, options: Options, job: str, graph: Any) -> Iterator[str]:
    inputs = all_inputs(options, job) | ({} if graph is None else {"its graph": graph})
    files = cluster_of(spark).files
    for name, folder in options.folders.items():
        replaced: set[str] = set()
        with suppress(InputError, *FILE_FAULTS):  # the folder's own check will say what is wrong
            replaced.update(map(files.place, OutputFolder(files, folder, True).replaced_files()))
        for option, source in inputs.items() if replaced else ():
            output, read = f"{flag(name)} {folder}", files_of(spark, source)
            yield from problems_of(refuse_loss, files, output, replaced, option, read)


def _refuse_half_written(spark: SparkSession, options: Options, job: str) -> None:
    """An input may be another run's result, such as a fit's edges, and then must be whole."""
    for option, source in named_inputs(options, job).items():
        is_half = False
        with suppress(InputError, *FILE_FAULTS):  # its reader will say what is wrong with the path
            is_half = is_path(source) and is_half_written(cluster_of(spark).files, source)
        if is_half:
            raise StorageFault(
                f"{option} {source} is being written. Run again when that is done; if the run "
                "that wrote it was killed, repeat that one first."
            )


def _side_input_problems(spark: SparkSession, options: Options, job: str) -> Iterator[str]:
    files = cluster_of(spark).files
    for option, source in named_inputs(options, job).items():
        if option in ("--edges", "--actions", "--outcome"):
            continue
        if (name := table_name(source)) is None:
            yield from problems_of(locate, files, source, option)
        elif not (option.startswith("--seeds") and OutputTable(spark, name).exists()):
            yield from problems_of(read_catalog_table, spark, name, option)
    if options.actions is not None:
        yield from problems_of(check_actions, spark, options.part(LogOptions))
    if options.outcome is not None:
        outcome = options.part(LogOptions).of_outcome(options.outcome)
        yield from problems_of(check_actions, spark, outcome)
