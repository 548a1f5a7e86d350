"""Recognising a full disk or heap under the hundreds of lines that Spark wraps it in."""

from __future__ import annotations

import errno
import os
import re
import traceback
from collections.abc import Iterator

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# A task's exception arrives as text, so it is known by the name of its class. Java's IOException
# has no errno, only the system's words for it.
_DISK = re.compile(
    r"\b(DiskOutOfSpace|DSQuotaExceeded|NSQuotaExceeded)Exception\b"
    rf"|(Exception|Error): .*?(?P<words>{'|'.join(map(os.strerror, _NO_ROOM))})"
)
_HEAP = re.compile(r"\b(java\.lang\.|org\.apache\.spark\.memory\.Spark)OutOfMemoryError\b")
_PYTHON_MEMORY = re.compile(r"^[\w.]*(?<!OutOf)MemoryError\b", re.MULTILINE)
_RETRY = "With --work-dir, the same command then goes on from its last finished step."
_NO_MEMORY_FOR_PYTHON = (
    "Python ran out of memory.\nIt lives outside Spark's heap: leave it more of the machine, or on "
    f"a cluster raise spark.driver.memoryOverhead and spark.executor.memoryOverhead.\n{_RETRY}"
)


def describe_shortage(error: BaseException) -> str | None:
    """Return the cause and the fix if `error` comes of too little disk or memory."""
    for cause in _chain(error):
        if isinstance(cause, OSError) and cause.errno in _NO_ROOM:
            return _full_disk(os.strerror(cause.errno), cause.filename)
        if isinstance(cause, MemoryError):
            return _NO_MEMORY_FOR_PYTHON
        if type(cause).__module__.partition(".")[0] not in ("py4j", "pyspark"):
            continue  # any other message may be quoting the user's data
        text = "".join(traceback.format_exception_only(cause))  # safe when the JVM is gone
        if disk := _DISK.search(text):
            return _full_disk(disk["words"] or disk[0], None)
        if _HEAP.search(text):
            return (
                "Spark ran out of heap memory.\nGive it more with --driver-memory, such as 8g, "
                f"before the job's name; on a cluster, also with --executor-memory.\n{_RETRY}"
            )
        if _PYTHON_MEMORY.search(text):
            return _NO_MEMORY_FOR_PYTHON
    return None


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error and those before it: a failed clean-up often hides the first."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def _full_disk(words: str, path: str | None) -> str:
    where = f" for {path}" if path else ""
    return (
        f"There is no room to write{where} ({words}).\nFree some space, or put --work-dir, "
        f"--output and Spark's own files (--conf spark.local.dir=DIR) on a larger disk.\n{_RETRY}"
    )
