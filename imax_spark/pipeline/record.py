"""run.json: what a run was asked, and what it found."""

from __future__ import annotations

import json
import math
import platform
import uuid
from datetime import datetime, timezone
from decimal import Decimal
from functools import cache
from importlib import metadata
from typing import Any

from imax_spark import __version__
from imax_spark.diffusion.models.base import Model
from imax_spark.log import Caveat, keeping_warnings
from imax_spark.options import SPECS
from imax_spark.pipeline.run import Run
from imax_spark.redaction import without_secrets

FORMAT_VERSION = 1


def run_record(run: Run, job: str, model: Model, settled: dict[str, Any]) -> dict[str, Any]:
    """`settled` holds the parameters whose defaults the run filled in.

    Call this last, since it gathers the warnings given so far.
    """
    given = run.options.given()
    parameters = {name: _plain(given.get(name)) for name, spec in SPECS.items() if job in spec.jobs}
    del parameters["undirected"]
    if encodings := run.options.encoding:  # as the flags spell them
        spelled = [f"{source}={name}".removeprefix("edges=") for source, name in encodings.items()]
        parameters["encoding"] = spelled if spelled[1:] else spelled[0]
    if labels := run.options.label:
        parameters["label"] = [f"{name}={value}" for name, value in sorted(labels.items())]
    if "model" in parameters:
        assumed = model.p is not None and "p" not in given
        parameters.update(model=model.name, p=model.p, p_assumed=assumed)
    if "random_seed" in parameters:
        parameters["random_seed"] = run.options.seed
    with keeping_warnings() as kept:  # the load's too, which may have been in an earlier call
        doubts = run.graph.facts.get("fit", {}).get("doubts", {}).items()
        caveats = [*run.loaded.report.caveats(), *kept, *(Caveat(*doubt) for doubt in doubts)]
        warnings = {without_secrets(text): text.code for text in caveats}
    graph = run.loaded.report.as_json()
    graph["report"] = [*graph["report"], *(("note", note) for note in run.campaign.notes)]
    return {
        "format_version": FORMAT_VERSION,
        "run_id": uuid.uuid4().hex,
        "created_at": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "job": job,
        "parameters": {**parameters, **settled},
        "graph": {name: _plain(value) for name, value in graph.items()},
        "lists": {
            "opt_outs": None if run.options.exclude is None else run.campaign.opt_out_count,
            "reached": run.campaign.reached_count,
            "finished": run.campaign.finished_count,
        },
        **({"currency": currency} if (currency := _currency(run)) else {}),
        **({"fit": fit} if (fit := run.graph.facts.get("fit")) else {}),
        "seconds": {step: round(seconds, 4) for step, seconds in run.meter.seconds.items()},
        "spark_jobs": dict(run.meter.spark_jobs),
        "resumed": run.resumed,
        "warnings": list(warnings),
        "warning_codes": list(warnings.values()),
        "versions": {**_versions(), "spark": run.scratch.spark.version},
    }


def json_bytes(record: dict[str, Any]) -> bytes:
    return (json.dumps(record, indent=2, allow_nan=False) + "\n").encode()


def finite(number: float) -> float | None:
    """JSON has no NaN, which is the standard error of a single trial."""
    return float(number) if math.isfinite(number) else None


def _currency(run: Run) -> str | None:
    """Return the code of the currency that the fees are written in, or else the options."""
    amounts = run.campaign.table, run.options.budget, run.options.default_cost
    return next(filter(None, (getattr(each, "currency", None) for each in amounts)), None)


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return without_secrets(value)
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, list | tuple) and len(value) <= 100:
        return [_plain(item) for item in value]
    return value if isinstance(value, int | float | None) else f"<{type(value).__name__}>"


@cache
def _versions() -> dict[str, str]:
    versions = {"imax_spark": __version__, "python": platform.python_version()}
    for name, package in (("graphframes", "graphframes-py"), ("numba", "numba")):
        try:
            versions[name] = metadata.version(package)
        except metadata.PackageNotFoundError:  # shipped with the jar, or in a zip
            versions[name] = "unknown"
    return versions
