"""The folder of a fit as --edges. Its run.json brings the doubts and delays to later runs."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from imax_spark.cluster.faults import FILE_FAULTS
from imax_spark.cluster.files import Files
from imax_spark.options import FIT, Options
from imax_spark.read.sources import is_path

EDGES = "edges.parquet"


def with_fit_folder(files: Files, options: Options) -> Options:
    """If --edges is a fit's folder, return the options that read its edges and their chances."""
    if not is_path(options.edges) or _fit_in(files, options.edges) is None:
        return options
    sets_chances = options.p or options.actions is not None or options.model == "wc"
    return replace(
        options,
        edges=f"{options.edges.rstrip('/')}/{EDGES}",
        directed=options.directed is not False,
        probability=options.probability or (None if sets_chances else "probability"),
    )


def stored_fit(files: Files, options: Options) -> dict[str, Any] | None:
    """Return the `fit` of run.json, if the chances are read from that fit's edges."""
    if not is_path(options.edges) or options.probability is None:
        return None
    inside = re.fullmatch(rf"(.*/)?{re.escape(EDGES)}(/[^/]*)?", options.edges)
    return _fit_in(files, inside[1] or ".") if inside else None


def _fit_in(files: Files, folder: str) -> dict[str, Any] | None:
    # The reader will say what is wrong with the path, and any other run.json is not ours.
    with suppress(*FILE_FAULTS, ValueError, TypeError, KeyError):
        if files.exists(path := f"{folder.rstrip('/')}/run.json"):
            record = json.loads(files.read_bytes(path))
            return record["fit"] if record["job"] == FIT else None
    return None
