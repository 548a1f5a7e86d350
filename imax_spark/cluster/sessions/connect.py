"""A Spark Connect session, and `cluster.Cluster` for it: DataFrames only, with no cache."""

from __future__ import annotations

import math
import os
import secrets
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cached_property, lru_cache
from typing import Any

import pyspark
from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from imax_spark.cluster.faults import is_lasting, java_classes
from imax_spark.cluster.files import Files, escape_glob
from imax_spark.cluster.files.arrow import ArrowFiles
from imax_spark.cluster.sessions.privacy import LOOPBACK, is_local_master
from imax_spark.cluster.sessions.tasks import map_in_arrow, provide_package
from imax_spark.errors import InputError, SetupError
from imax_spark.log import log

_FIRST_RETRIES = 4  # a few seconds; by default the client would try for ten minutes in silence
_CORES_SECONDS = 30  # for which a count holds, since each takes a job
_MASTER = "spark.master"


def check_client() -> None:
    if int(pyspark.__version__.partition(".")[0]) < 4:
        raise InputError(
            f"Spark Connect needs PySpark 4.0 or later, and this is {pyspark.__version__}. "
            "Upgrade it, or use a classic session."
        )


def connect_to_server() -> SparkSession:
    """Return a session on the server that the environment names, once that has answered."""
    check_client()
    builder = SparkSession.builder
    if os.environ.get("SPARK_REMOTE", os.environ.get("MASTER", "local")).startswith("local"):
        # PySpark then starts a server of its own.
        address = os.environ.setdefault("SPARK_LOCAL_IP", LOOPBACK)
        builder.config("spark.connect.grpc.binding.address", address)
    try:
        from pyspark.sql.connect.client.retries import DefaultPolicy

        spark: Any = builder.getOrCreate()
    except ImportError as error:
        raise SetupError(
            "Spark Connect's client is not installed. Run: pip install 'pyspark[connect]'"
        ) from error
    except ValueError:  # its message would repeat the address, and any token in it
        raise InputError("SPARK_REMOTE is not an address. Write it as sc://HOST:PORT.") from None
    policies = spark.client.get_retry_policies()
    spark.client.set_retry_policies([DefaultPolicy(max_retries=_FIRST_RETRIES)])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that the retries are used up
            log.debug("The Spark Connect server runs Spark %s.", spark.version)
    except PySparkException as error:
        spark.release_session_on_close = False  # the server has none to release
        spark.stop()
        raise SetupError(
            f"The Spark Connect server at {spark.client.host} does not answer, or does not let "
            "this client in. Check SPARK_REMOTE, its token, and that the server is running."
        ) from error
    spark.client.set_retry_policies(policies)
    return spark


@lru_cache(maxsize=8)
def connect_cluster(spark: SparkSession) -> ConnectCluster:
    """Return the session's one cluster, which remembers what it has found out from the server."""
    return ConnectCluster(spark)


class ConnectCluster:
    checkpoint_folder = None
    has_arrow = True
    has_buckets = False  # adaptive execution may be on for good, and may merge partitions
    unclaimed_heap = 0

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._workers_have_package = False
        self._cores, self._cores_read_at = 1, -math.inf
        self.files: Files = ArrowFiles()
        self.spill_folder = tempfile.gettempdir()

    @property
    def cores(self) -> int:
        if time.monotonic() - self._cores_read_at > _CORES_SECONDS:  # a server may scale
            # A range has a partition for each core.
            last = self._spark.range(1 << 16).select(F.spark_partition_id().alias("task"))
            self._cores = last.agg(F.max("task")).collect()[0][0] + 1
            self._cores_read_at = time.monotonic()
        return self._cores

    @cached_property
    def on_one_machine(self) -> bool:
        # A platform that hides its master, or forbids reading local files, is no laptop.
        with suppress(PySparkException), tempfile.TemporaryDirectory(dir=self.spill_folder) as own:
            master = self.setting(_MASTER) or self._spark.sql(f"SET {_MASTER}").collect()[0][1]
            return is_local_master(master) and self.shares(own)
        return False

    def setting(self, key: str) -> str | None:
        try:
            return self._spark.conf.get(key, None)
        except Exception:  # each platform refuses with an error of its own
            return None

    def shares(self, folder: str) -> bool:
        token = secrets.token_hex(8)
        probe = self.files.qualify(f"{folder}/probe-{token}")
        self.files.write_bytes(probe, token.encode())
        try:
            return self._spark.read.text(escape_glob(probe)).collect() == [(token,)]
        except PySparkException as error:
            is_missing = "FileNotFoundException" in java_classes(error)  # on an executor
            if isinstance(error, AnalysisException) or is_missing or is_lasting(error):
                return False
            raise
        finally:
            self.files.delete(probe)

    def jobs_started(self) -> None:
        return None

    def active_stages(self) -> dict[int, tuple[int, int]]:
        return {}

    def labelled(self, text: str) -> AbstractContextManager[None]:
        return nullcontext()

    @contextmanager
    def cancellable(self) -> Iterator[Callable[[], object]]:
        tag = f"imax-{secrets.token_hex(8)}"
        self._spark.addTag(tag)
        try:
            yield lambda: self._spark.interruptTag(tag)
        finally:
            self._spark.removeTag(tag)

    @contextmanager
    def python_workers(self) -> Iterator[None]:
        if not self._workers_have_package:
            provide_package(self._spark)
            self._workers_have_package = True
        yield

    def map(self, function: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]:
        with self.python_workers():
            return map_in_arrow(self._spark, function, jobs)

    def keep_in_memory(self, frame: DataFrame) -> None:
        return None

    def with_buckets(self, scan: DataFrame, key: str, buckets: int) -> DataFrame:
        return scan

    def plain_scan(self, frame: DataFrame, listed_once: bool = True) -> None:
        return None
