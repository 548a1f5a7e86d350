"""The Spark session of a job or a Python function: the caller's, or one that is started here."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from py4j.protocol import Py4JError
from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkRuntimeError
from pyspark.find_spark_home import _find_spark_home
from pyspark.sql import SparkSession

from imax_spark.cluster.cluster import is_connect
from imax_spark.cluster.sessions.connect import check_client, connect_to_server
from imax_spark.cluster.sessions.hive import hive_settings
from imax_spark.cluster.sessions.privacy import hide_spilled_rows, is_local, keep_private
from imax_spark.errors import InputError, SetupError
from imax_spark.setup.jars import SparkBuild, cache_folder, ensure_jars, wrapper_version
from imax_spark.setup.java import java_fault

# One class from each of the two jars.
_JAR_CLASSES = ("org/graphframes/GraphFrame", "org/apache/spark/graphframes/graphx/Graph")


@contextmanager
def job_session(name: str) -> Iterator[SparkSession]:
    """Yield a checked session: the running one, left running, or else a new one.

    Raises SetupError if a JVM must be started and Java or the jars are not to be had.
    """
    lent = _running_session()
    spark = lent or _start(name, with_jars=True)
    try:
        check_session(spark)
        _require_jars(spark)
        if not lent and not is_connect(spark):
            _ship_jars(spark)
        yield spark
    finally:
        if not lent:
            with suppress(Py4JError, ConnectionError):  # a dead JVM must not hide why it died
                spark.stop()


def active_or_new_session() -> SparkSession:
    """Return the running session, or start a quiet one that fetches nothing and stays running.

    Raises SetupError if a JVM must be started and Java is not to be had.
    """
    return _running_session() or _start("imax-spark", with_jars=False)


def check_session(spark: SparkSession) -> None:
    """Raise InputError if `spark` is too old a Connect client."""
    if is_connect(spark):
        check_client()


def has_graphframes(spark: SparkSession) -> bool:
    """Tell whether a GraphFrame can be made. On Spark Connect all that we call needs no jar."""
    return is_connect(spark) or _find_class(spark, _JAR_CLASSES[0]) is not None


def _require_jars(spark: SparkSession) -> None:
    if not has_graphframes(spark):
        jvm: Any = spark._jvm
        scala = jvm.scala.util.Properties.versionNumberString()
        build = SparkBuild(spark.version, ".".join(scala.split(".")[:2]))
        wrapper = wrapper_version()
        raise InputError(
            "This Spark session lacks the GraphFrames jars. Start Spark with "
            f"--packages {build.artifacts(wrapper)[0]} (in a notebook, the setting "
            f"spark.jars.packages, before the first session).{build.wrapper_advice(wrapper)}"
        )


def conf_folder() -> Path:
    """Return conf/, which a wheel carries inside the package."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def _running_session() -> SparkSession | None:
    with suppress(PySparkRuntimeError):
        return SparkSession.active()
    # A bare context is the caller's too, and stopping a session on it would stop it.
    return SparkSession.builder.getOrCreate() if SparkContext._active_spark_context else None


def _start(name: str, with_jars: bool) -> SparkSession:
    _quieten_python_logs()
    if "SPARK_REMOTE" in os.environ or os.environ.get("SPARK_API_MODE", "").lower() == "connect":
        return connect_to_server()
    is_submitted = "PYSPARK_GATEWAY_PORT" in os.environ  # spark-submit has started and named a JVM
    if not is_submitted and SparkContext._gateway is None:
        _prepare_jvm(with_jars)
    try:
        SparkContext._ensure_initialized()
        conf = SparkConf() if is_submitted else SparkConf().setAppName(name)
        keep_private(conf, SparkContext._jvm)
        if is_local(conf):
            # The only executor is the driver: if it died of a full heap, nobody could say why.
            conf.set("spark.executor.killOnFatalError.depth", "0")
        spark = (
            SparkSession.builder.config(conf=conf)
            .config(map=hive_settings(SparkContext._jvm))
            .getOrCreate()
        )
    except PySparkRuntimeError as error:
        raise SetupError("Spark did not start. Correct what it reports above.") from error
    hide_spilled_rows(spark)
    return spark


def _prepare_jvm(with_jars: bool) -> None:
    """Set the environment from which PySpark starts a JVM, where the user has not."""
    spark_home = Path(_find_spark_home())
    if fault := java_fault(SparkBuild.installed_at(spark_home).version):
        raise SetupError(fault)
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    if not (spark_home / "conf" / "spark-defaults.conf").is_file():  # a cluster's own come first
        os.environ.setdefault("SPARK_CONF_DIR", str(conf_folder()))
    if " " in os.environ.get("SPARK_CONF_DIR", ""):  # Spark fails to source spark-env.sh from there
        os.environ.setdefault("SPARK_ENV_LOADED", "1")
    if with_jars and "graphframes" not in os.environ.get("PYSPARK_SUBMIT_ARGS", ""):
        # Unlike --jars, this leaves the user's own --jars alone.
        jars = [*map(str, ensure_jars(spark_home, cache_folder()))]
        if class_path := [*filter(None, [os.environ.get("SPARK_DIST_CLASSPATH"), *jars])]:
            os.environ["SPARK_DIST_CLASSPATH"] = os.pathsep.join(class_path)


def _quieten_python_logs() -> None:
    """Spark 4 prints a failed query as JSON even when the error is caught and explained."""
    with suppress(ImportError):
        from pyspark.logger import PySparkLogger

        for name in ("DataFrameQueryContextLogger", "SQLQueryContextLogger"):
            PySparkLogger.getLogger(name).disabled = True


def _ship_jars(spark: SparkSession) -> None:
    """Send executors the jars that only the driver's class path holds."""
    context: Any = spark.sparkContext._jsc.sc()
    if context.isLocal() or "graphframes" in context.listJars().mkString(","):
        return
    for name in _JAR_CLASSES:
        resource = _find_class(spark, name)
        if resource is not None and resource.getProtocol() == "jar":
            context.addJar(resource.getPath().rpartition("!/")[0])


def _find_class(spark: SparkSession, name: str) -> Any:
    """Return the Java URL of a class, through the loader that the wrapper uses, or None."""
    jvm: Any = spark._jvm
    loader = jvm.java.lang.Thread.currentThread().getContextClassLoader()
    return loader.getResource(f"{name}.class")
