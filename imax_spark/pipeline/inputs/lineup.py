"""Which models and algorithms run, and which of the user's lists are compared with them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from imax_spark.diffusion.models import DEFAULT_MODEL, MODELS, model_class
from imax_spark.errors import InputError
from imax_spark.options import Options
from imax_spark.selection.registry import ALGORITHMS, AUTO, AUTO_HEURISTIC, AUTO_SAMPLER, GOALS

if TYPE_CHECKING:
    from imax_spark.diffusion.models.base import Model

_PREFERRED_REFERENCES = ("greedy", "celf", "best", "imm", "opim", "tim")


@dataclass(frozen=True)
class Lineup:
    algorithms: list[str]
    own_lists: dict[str, Any]  # a path, or in Python the ids, by name
    reference: str


def models_of(
    options: Options, own_chances: bool, fitted_delays: Mapping[str, float] | None = None
) -> list[Model]:
    """Return a model for each --p, on a graph whose rows may have chances of their own.

    They have the first --scale.
    """
    from imax_spark.diffusion.models.delays import Delays  # a refusal need not wait for NumPy

    name = options.model or DEFAULT_MODEL
    if own_chances and (options.p or "probability" not in MODELS[name].takes):
        other = "--p" if options.p else f"--model {name}"
        raise InputError(f"{other} does not apply to a graph read with --probability. Drop one.")
    delays = Delays.fitted(fitted_delays) if fitted_delays else None
    delays = Delays.exponential(options.delay) if options.delay else delays
    rest = {"scale": options.scales[0], "delays": delays, "deadline": options.deadline}
    models = (model_class(name).of(own_chances, p, options.max_steps) for p in options.p or [None])
    return [replace(model, **rest) for model in models]  # type: ignore[arg-type]


def algorithms_of(options: Options) -> list[str]:
    """Return the algorithm named, or those of `auto` that take the options' goal."""
    if options.algorithm not in (None, AUTO):
        return [options.algorithm]
    has_a_goal = any(map(options.asks_for, GOALS)) or len(options.scales) > 1
    return [AUTO_SAMPLER] if has_a_goal else [AUTO_HEURISTIC, AUTO_SAMPLER]


def worth_running(options: Options, has_one_p: bool) -> list[str]:
    """As `algorithms_of`, without a heuristic that stands no chance, unless an option is for it."""
    *heuristic, last = algorithms_of(options)
    is_asked_for = any(map(options.asks_for, ALGORITHMS[AUTO_HEURISTIC].options))
    stands_a_chance = has_one_p and options.budget is None
    return [*heuristic, last] if is_asked_for or stands_a_chance else [last]


def choose_lineup(options: Options) -> Lineup:
    lists = own_lists(options)
    if options.algorithms is not None:
        algorithms = list(options.algorithms)
    elif any(map(options.asks_for, GOALS)):  # which the heuristics refuse
        algorithms = ["celf", "best"]
    else:
        algorithms = [*(name for name, entry in ALGORITHMS.items() if entry.is_heuristic), "best"]
    preferred = [name for name in _PREFERRED_REFERENCES if name in algorithms]
    reference = options.reference or [*preferred, *algorithms][0]
    if reference not in (*algorithms, *lists):
        algorithms.append(reference)
    return Lineup(algorithms, lists, reference)


def own_lists(options: Options) -> dict[str, Any]:
    """Return compare's --seeds, which are NAME=FILE once or more, or else a dict."""
    given = {} if options.seeds is None else options.seeds
    if isinstance(given, dict):
        entries = list(given.items())
    else:
        entries = list(map(_named, given if isinstance(given, list | tuple) else [given]))
    lists: dict[str, Any] = {}
    for name, source in entries:
        if str(name) in lists or name in ALGORITHMS:
            raise InputError(f"The name {name!r} in --seeds is taken. Give each list its own.")
        lists[str(name)] = os.fspath(source) if isinstance(source, os.PathLike) else source
    return lists


def _named(entry: Any) -> tuple[str, str]:
    name, _, path = entry.partition("=") if isinstance(entry, str) else ("", "", "")
    if not name or not path:
        raise InputError(
            f"--seeds is {entry!r}. Give NAME=FILE, such as ours=seeds.txt "
            "(in Python, seeds={'ours': ids})."
        )
    return name, path
