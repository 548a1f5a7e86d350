"""Why a call to Spark or to storage failed, told by the class of the error and of its causes."""

from __future__ import annotations

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from py4j.protocol import Py4JError, Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame

from imax_spark.errors import InputError, StorageFault
from imax_spark.redaction import without_likely_secrets

SPARK_FAULTS = (Py4JJavaError, PySparkException)
# What `Files` raises when a path is malformed, out of reach or forbidden.
FILE_FAULTS = (OSError, *SPARK_FAULTS)

_LASTING_ERRNOS = {
    errno.EACCES,
    errno.EINVAL,
    errno.EISDIR,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.ENOTDIR,
    errno.EPERM,
    errno.EPROTONOSUPPORT,
    errno.EROFS,
}
_LASTING_CLASSES = {
    "AccessControlException",
    "AccessDeniedException",
    "ClassNotFoundException",  # the file system's connector
    "FileAlreadyExistsException",  # a file, where a folder should be
    "IllegalArgumentException",
    "InvalidPathException",
    "NoClassDefFoundError",
    "ParentNotDirectoryException",
    "UnknownStoreException",  # no such bucket
    "UnsupportedFileSystemException",
    "UnsupportedOperationException",  # a store that can only be read
    "URISyntaxException",
}
# Hadoop wraps some of these in one of the above.
_NETWORK_CLASSES = {"ConnectException", "SocketTimeoutException", "UnknownHostException"}
_MOST_CAUSES = 20


@contextmanager
def storage_faults(failure: str, fix: str) -> Iterator[None]:
    """Explain a fault of `Files`: as an InputError with `fix` only if a retry cannot help."""
    try:
        yield
    except StorageFault:
        raise
    except FILE_FAULTS as error:
        # Not chained: Java's own text may show a URI's password.
        cause = without_likely_secrets(f"{failure}: {describe_fault(error).rstrip('.')}.")
        if is_lasting(error):
            raise InputError(f"{cause} {fix}") from None
        raise StorageFault(f"{cause} Check the storage, and run again.") from None


def analysed(frame: DataFrame) -> DataFrame:
    """Return `frame`, or raise now if it names what is not there: Spark Connect would wait."""
    _ = frame.schema
    return frame


def is_lasting(error: BaseException) -> bool:
    """Tell whether one of `FILE_FAULTS` comes from the path or its rights, and so will recur."""
    if isinstance(error, OSError):
        return error.errno in _LASTING_ERRNOS
    classes = set(java_classes(error))
    return bool(classes & _LASTING_CLASSES) and not classes & _NETWORK_CLASSES


def java_classes(error: BaseException) -> list[str]:
    """Name, without their packages, the class of a JVM's error and those of its causes."""
    cause = _java_error(error)
    if cause is None:
        # Spark Connect sends the chain of causes only as a stack trace.
        trace = getattr(error, "getStackTrace", lambda: None)() or ""
        return re.findall(r"(?:\A|^Caused by: )(?:[\w$]+\.)+([\w$]+)", trace, re.MULTILINE)
    names: list[str] = []
    with suppress(Py4JError, ConnectionError):  # the JVM may have died of it
        while cause is not None and len(names) < _MOST_CAUSES:
            names.append(str(cause.getClass().getName()).rpartition(".")[2])
            cause = cause.getCause()
    return names


def describe_fault(error: Exception) -> str:
    """Return the cause of one of `FILE_FAULTS` in a line, without Java's stack."""
    if isinstance(error, Py4JJavaError):
        text = error.java_exception.getMessage() or error.java_exception.toString()
    else:
        text = getattr(error, "strerror", None) or error
    return without_likely_secrets(str(text).strip() or type(error).__name__).splitlines()[0]


def _java_error(error: BaseException) -> Any:
    if isinstance(error, Py4JJavaError):
        return error.java_exception
    return getattr(error, "_origin", None)  # where PySpark has given it a Python class
