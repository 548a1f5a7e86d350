"""The prepared graph as a user meets it: saving one, and naming one with --edges."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import ExitStack, suppress

from imax_spark.cluster.faults import FILE_FAULTS, storage_faults
from imax_spark.cluster.files import Files
from imax_spark.errors import InputError, StorageFault, flag
from imax_spark.graph.graph import Graph
from imax_spark.graph.store import MANIFEST, Manifest, is_prepared, read_manifest, write_prepared
from imax_spark.options import PREPARE, Options
from imax_spark.pipeline.inputs.overlap import refuse_loss, refuse_overlap
from imax_spark.pipeline.inputs.sources import files_of
from imax_spark.pipeline.record import json_bytes, run_record
from imax_spark.pipeline.run import Run
from imax_spark.read.read_options import TABLE_PREFIX
from imax_spark.redaction import remember_secrets
from imax_spark.write.folder import OutputFolder, is_being_written

_NOT_A_FOLDER = re.compile(rf"{TABLE_PREFIX}|(https?|ftp)://", re.IGNORECASE)


def prepared_manifest(files: Files, options: Options) -> Manifest | None:
    """Return the manifest of --edges if that is a prepared graph, once it is known to be usable."""
    folder = options.edges
    if not _names_a_prepared_graph(files, folder):
        return None
    if unused := [flag(name) for name in options.only_for_reading_edges()]:
        given = "--undirected" if options.directed is False else "--directed"
        raise InputError(
            f"{folder} is a prepared graph, which is not read again. Leave out "
            f"{', '.join(unused).replace('--directed', given)}, or prepare it again with that."
        )
    with storage_faults(f"Cannot read the prepared graph {folder}", "Check its permissions."):
        try:
            return read_manifest(files, folder)
        except InputError:
            if is_being_written(files, folder):
                raise StorageFault(
                    f"The prepared graph {folder} is being written. Run again when that is done; "
                    "if it was killed, prepare the graph again."
                ) from None
            raise


def prepare(run: Run) -> None:
    """The prepare job. Storing the graph counts as part of the load."""
    assert run.options.output is not None
    with ExitStack() as storing:
        storing.enter_context(run.meter.step("load"))

        def record() -> dict[str, bytes]:
            storing.close()
            return {"run.json": json_bytes(run_record(run, PREPARE, run.models[0], {}))}

        save_graph(run.loaded, run.options.output, bool(run.options.overwrite), record)


def save_graph(
    graph: Graph, folder: str, overwrite: bool, beside: Callable[[], dict[str, bytes]] = dict
) -> None:
    """Publish `graph` in `folder`, with the files that `beside` returns once the tables are in."""
    files = graph.scratch.files
    remember_secrets(folder)
    if graph.home is not graph.scratch and (origin := files.parent(graph.home.folder)):
        refuse_overlap(files, "The folder", folder, "the prepared graph", origin)
    output = OutputFolder(files, folder, overwrite)
    output.check([MANIFEST])
    if replaced := set(map(files.place, output.replaced_files())):
        read = files_of(graph.scratch.spark, graph)
        refuse_loss(files, f"Saving in {folder}", replaced, "its graph", read)

    def stage(staging: str) -> list[str]:
        names = write_prepared(graph, staging)
        others = beside()
        for name, content in others.items():
            files.write_bytes(f"{staging}/{name}", content)
        return [*others, *names]

    output.publish_staged(stage)


def _names_a_prepared_graph(files: Files, source: object) -> bool:
    if isinstance(source, str) and not _NOT_A_FOLDER.match(source):
        with suppress(*FILE_FAULTS):  # the reader will say what is wrong with the path
            return is_prepared(files, source)
    return False
