"""The table of diffusion models. `base.Model` says what a new one must provide.

It names their classes and does not import them, so that --help need not wait for Spark.
"""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from imax_spark.diffusion.models.base import Model

CHANCE_OPTIONS = ("p", "probability", "actions")


class ModelEntry(NamedTuple):
    place: str  # "module:class"
    takes: tuple[str, ...] = ()  # those of CHANCE_OPTIONS that may set its chances


MODELS = {
    "ic": ModelEntry(f"{__name__}.independent:IndependentCascade", CHANCE_OPTIONS),
    "wc": ModelEntry(f"{__name__}.weighted:WeightedCascade"),
    "lt": ModelEntry(f"{__name__}.threshold:LinearThreshold", ("probability",)),
}
DEFAULT_MODEL = "ic"


def model_class(name: str | None) -> type[Model]:
    return resolve_name(MODELS[name or DEFAULT_MODEL].place)
