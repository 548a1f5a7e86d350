"""Keeping a session that we start from showing the run to others.

Spark's web UI has no login, and by default listens on every address of the machine.
"""

from __future__ import annotations

import os
import re
from typing import Any

from pyspark import SparkConf
from pyspark.sql import SparkSession

LOOPBACK = "127.0.0.1"
_HOST, _BIND_ADDRESS = "spark.driver.host", "spark.driver.bindAddress"
# Spark's default, and the command line, in which a path may hold a login.
_HIDDEN_IN_THE_UI = r"(?i)secret|password|token|access[.]?key|^sun\.java\.command$"


def is_local(conf: SparkConf) -> bool:
    return is_local_master(conf.get("spark.master", "local"))


def is_local_master(master: str) -> bool:
    """Not so for local-cluster, whose executors each have a process and a folder of their own."""
    return bool(re.fullmatch(r"local(\[.*\])?", master))


def keep_private(conf: SparkConf, jvm: Any) -> None:
    """Make a local run listen on loopback only, unless the user has named an address."""
    conf.setIfMissing("spark.redaction.regex", _HIDDEN_IN_THE_UI)
    if not is_local(conf) or os.environ.get("SPARK_LOCAL_IP"):
        return
    address = conf.get(_BIND_ADDRESS, None) or conf.get(_HOST, None)
    address = address or os.environ.get("SPARK_LOCAL_HOSTNAME")
    if not address:
        address = LOOPBACK
        conf.set(_HOST, address).set(_BIND_ADDRESS, address)
    _set_in_java_environment(jvm, "SPARK_LOCAL_IP", address)


def hide_spilled_rows(spark: SparkSession) -> None:
    """Spark leaves the folders of its shuffles and cached rows open to every user."""
    jvm: Any = spark._jvm
    for folder in jvm.org.apache.spark.SparkEnv.get().blockManager().getLocalDiskDirs():
        os.chmod(folder, 0o700)


def _set_in_java_environment(jvm: Any, name: str, value: str) -> None:
    """The UI takes its address only from there, and spark-submit starts Java before the job.

    Java shows its environment read-only. Spark's launcher opens java.util to reflection.
    """
    read_only = jvm.java.lang.System.getenv()
    wrapped = read_only.getClass().getDeclaredField("m")
    wrapped.setAccessible(True)
    wrapped.get(read_only).put(name, value)
