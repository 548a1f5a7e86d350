"""Influence maximization on Apache Spark. Only the names in `__all__` are public."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from imax_spark.errors import InputError

if TYPE_CHECKING:
    from imax_spark.api import (
        compare_algorithms,
        contain_spread,
        estimate_spread,
        fit_probabilities,
        read_graph,
        review_campaign,
        select_seeds,
    )

__all__ = [
    "InputError",
    "compare_algorithms",
    "contain_spread",
    "estimate_spread",
    "fit_probabilities",
    "read_graph",
    "review_campaign",
    "select_seeds",
]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # Imported on first use, since set-up and every executor's worker import this package too.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from imax_spark import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return list(__all__)
