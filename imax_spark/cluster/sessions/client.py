"""Starting a Spark Connect client, with one message for what is missing."""

from __future__ import annotations

import os
import warnings
from typing import Any

import pyspark
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from imax_spark.cluster.sessions.privacy import LOOPBACK
from imax_spark.errors import InputError, SetupError
from imax_spark.log import log

_FIRST_RETRIES = 4  # a few seconds; by default the client would try for ten minutes in silence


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
