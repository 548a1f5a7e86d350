"""Telling a path from the name of a table."""

from __future__ import annotations

import os

from imax_spark.read.read_options import TABLE_PREFIX


def is_table_name(source: object) -> bool:
    return isinstance(source, str) and source.startswith(TABLE_PREFIX)


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and not is_table_name(source)
