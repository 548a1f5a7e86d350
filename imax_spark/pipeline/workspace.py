"""Finding a run its scratch folder."""

from __future__ import annotations

import atexit
import hashlib
import os
import shutil
import tempfile
from contextlib import ExitStack, suppress
from typing import Any

from pyspark.sql import SparkSession

from imax_spark import __version__
from imax_spark.cluster.cluster import cluster_of, is_connect
from imax_spark.cluster.faults import FILE_FAULTS, describe_fault
from imax_spark.cluster.locks.lease import claim_folder, work_folder_faults
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.tables.catalog import check_schema
from imax_spark.cluster.tables.table_store import kept_in_catalog
from imax_spark.errors import InputError
from imax_spark.log import warn
from imax_spark.options import Options
from imax_spark.pipeline.inputs.sources import inputs_version
from imax_spark.write.folder import check_writable

_NO_EFFECT_ON_THE_SEEDS = (
    "output", "output_table", "reach_output", "overwrite", "work_dir", "show", "label",
    "max_change", "scores_output",
)  # fmt: skip
_IN_TABLES = "table:"
_NEEDS_SCRATCH = (
    "On a cluster a run needs scratch space that the driver and all executors share. "
    "Name a folder with --work-dir, such as hdfs:///tmp/imax-spark."
)
_NEEDS_SCRATCH_ON_CONNECT = (
    "On Spark Connect a run needs scratch space. Give --work-dir a folder that both this client "
    "and the server's executors reach, or table:SCHEMA to keep it in tables of that schema."
)


class Workspace:
    """A scratch folder of one run's own. A job's can outlast a kill, for the next run to resume."""

    def __init__(self, spark: SparkSession, options: Options, job: str | None = None) -> None:
        check_scratch_space(spark, options)
        files = cluster_of(spark).files
        self.resumable = self._keep = False
        with ExitStack() as held:
            self.scratch = Scratch(spark, files, self._take_folder(spark, options, job, held))
            self._held = held.pop_all()
        atexit.register(self._close_quietly)

    def close(self, keep_for_resuming: bool = False) -> None:
        atexit.unregister(self._close_quietly)
        self._keep = keep_for_resuming and self.resumable
        try:
            self._held.close()
        except FILE_FAULTS as error:  # the result stands, and a later run clears what is left
            warn(
                "scratch_left",
                f"Scratch data is left in {self.scratch.folder}: {describe_fault(error)}.",
            )

    def _take_folder(
        self, spark: SparkSession, options: Options, job: str | None, held: ExitStack
    ) -> str:
        """Return the run's own folder, which lasts until `held` is closed."""
        cluster, work_dir = cluster_of(spark), _work_dir(spark, options)
        if work_dir is None:
            return _local_folder(spark, held)
        if work_dir.startswith(_IN_TABLES):
            folder, schema = _local_folder(spark, held), work_dir.removeprefix(_IN_TABLES)
            held.enter_context(kept_in_catalog(spark, cluster.files, folder, schema))
            return folder

        version = _fingerprint(spark, options) if job and options.work_dir else None
        self.resumable = version is not None
        lease = claim_folder(cluster.files, work_dir, _job_marks(job, options), version)
        held.callback(lambda: lease.release(self._keep))
        self._keep = lease.adopted  # a passing fault just below must not cost the finished steps
        cluster.files.make_private(lease.path, keep_writers=not cluster.on_one_machine)
        if not cluster.shares(lease.path):
            self._keep = False
            raise InputError(f"The server cannot read {work_dir}. {_NEEDS_SCRATCH_ON_CONNECT}")
        cluster.files.delete(f"{lease.path}/tmp")
        return lease.path

    def _close_quietly(self) -> None:
        with suppress(Exception):  # Spark may be gone; a later run clears what is left
            self.close()


def check_scratch_space(spark: SparkSession, options: Options) -> None:
    """Raise InputError if a run would plainly have no scratch space. None is taken."""
    work_dir = _work_dir(spark, options)
    if work_dir is None:
        return
    if not work_dir.startswith(_IN_TABLES):
        with work_folder_faults(work_dir):
            check_writable(cluster_of(spark).files, work_dir)
        return
    if not is_connect(spark):
        raise InputError(f"--work-dir {work_dir} is for Spark Connect. Name a folder.")
    check_schema(spark, work_dir.removeprefix(_IN_TABLES))


def _work_dir(spark: SparkSession, options: Options) -> str | None:
    """Return where scratch data is to go, or None for this machine's temporary files."""
    cluster = cluster_of(spark)
    if options.work_dir is not None or cluster.on_one_machine:
        return options.work_dir
    if cluster.checkpoint_folder is None:
        raise InputError(_NEEDS_SCRATCH_ON_CONNECT if is_connect(spark) else _NEEDS_SCRATCH)
    return cluster.checkpoint_folder


def _local_folder(spark: SparkSession, held: ExitStack) -> str:
    # Beside Spark's own spill files, which is where the user has made room.
    local = tempfile.mkdtemp(prefix="imax-spark-", dir=cluster_of(spark).spill_folder)
    held.callback(shutil.rmtree, local, ignore_errors=True)
    return f"file:{local}"


def _fingerprint(spark: SparkSession, options: Options) -> str | None:
    """Return a digest of all that decides the result, or None if the input may change unseen."""
    if (inputs := inputs_version(spark, options)) is None:
        return None
    return _digest(__version__, spark.version, inputs, _settings(options))


def _job_marks(job: str | None, options: Options) -> str:
    """Two runs are of one job if they share their input and output, or all but the output."""
    same_places = _digest(job, options.output, options.table, str(options.edges))
    return f"{same_places}-{_digest(job, _settings(options))}" if job else same_places


def _settings(options: Options) -> dict[str, Any]:
    return {k: v for k, v in options.given().items() if k not in _NO_EFFECT_ON_THE_SEEDS}


def _digest(*parts: object) -> str:
    return hashlib.sha256(os.fsencode(repr(parts))).hexdigest()[:16]
