"""The table of algorithms.

It names their functions and does not import them, so that --help need not wait for Spark.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from imax_spark.selection.problem import Selection

# Options that change what is asked for, and that a degree says nothing about.
GOALS = ("value", "beyond_seeds", "target", "group_target", "deadline", "accept")


@dataclass(frozen=True)
class Algorithm:
    """Each function is named as "module:function", and called as `f(problem, **parameters)`.

    One that runs on DataFrames gets a `DegreeProblem` on either engine, and any other a `Problem`.
    """

    on_frames: str | None = None
    compiled: str | None = None  # over the compact graph
    parameters: tuple[str, ...] = ()  # the options that it gets as keywords, if they are given
    goals: tuple[str, ...] = ()  # those of GOALS that it takes
    walks_backward: bool = False  # so that the compact graph is needed turned round too
    searches: bool = False  # on DataFrames, which can take very many passes

    @property
    def is_heuristic(self) -> bool:
        return self.on_frames is not None and self.compiled is not None

    @property
    def runs_on_shards(self) -> bool:
        return self.on_frames is None and self.walks_backward

    @property
    def options(self) -> tuple[str, ...]:
        """Which it takes of the options that only some algorithms take."""
        return (*self.parameters, *self.goals, *(["engine"] if self.is_heuristic else []))

    def function(self, engine: str) -> Callable[..., Selection]:
        name = self.on_frames if engine == "dataframe" else self.compiled
        return resolve_name(f"imax_spark.selection.{name}")


def _heuristic(module: str, *parameters: str, searches: bool = False) -> Algorithm:
    functions = f"degree.{module}:on_frames", f"degree.{module}:in_memory"
    return Algorithm(*functions, parameters, searches=searches)


def _discount(name: str) -> Algorithm:
    prefix = f"degree.discounts:{name}"
    return Algorithm(f"{prefix}_on_frames", f"{prefix}_in_memory", walks_backward=True)


def _on_cascades(name: str) -> Algorithm:
    goals = tuple(goal for goal in GOALS if goal != "group_target")
    return Algorithm(None, f"sampling.celf:{name}", ("samples",), goals)


def _on_reverse_sets(module: str, *parameters: str) -> Algorithm:
    return Algorithm(None, f"sampling.{module}:select", parameters, GOALS, walks_backward=True)


ALGORITHMS = {
    "max-degree": _heuristic("max_degree"),
    "single-discount": _discount("single"),
    "degree-discount": _discount("degree"),
    "neighbors-remove": _heuristic("neighbors_remove", "hops", searches=True),
    "degree-decrease": _heuristic("decrease", "alpha", "beta", "cutoff", searches=True),
    "random": Algorithm("degree.random_order:on_frames", goals=("value", "deadline", "accept")),
    "greedy": _on_cascades("greedy"),
    "celf": _on_cascades("celf"),
    "tim": _on_reverse_sets("tim", "epsilon"),
    "imm": _on_reverse_sets("imm", "epsilon"),
    "opim": _on_reverse_sets("opim", "epsilon"),
    "best": _on_reverse_sets("best"),
}
AUTO = "auto"  # the default: the better list of these two
AUTO_HEURISTIC, AUTO_SAMPLER = "degree-decrease", "best"
