"""What the Python functions return."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from imax_spark.selection.problem import Certificate
from imax_spark.write.report import notebook

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Result:
    """Seeds and what they reach. Without an estimate, `mean`, `stderr` and `sizes` are None."""

    seeds: list[Any]  # ids, in order
    mean: float | None
    stderr: float | None
    trials: int
    converged: bool
    certificate: Certificate | None
    table: pd.DataFrame = field(repr=False, compare=False)  # as in seeds.csv
    run: dict[str, Any] = field(repr=False, compare=False)  # as in run.json
    sizes: np.ndarray | None = field(default=None, repr=False, compare=False)  # of each cascade
    _baseline: pd.DataFrame | None = field(default=None, repr=False, compare=False)
    changes: pd.DataFrame | None = field(default=None, repr=False, compare=False)  # changes.csv

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the reach against the number of seeds, or under a budget against money."""
        return notebook.selection_figure(self.run, self.table, self._baseline, ax)

    def _repr_html_(self) -> str:
        return notebook.selection_html(self.run, self.table)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several lists of seeds, scored on the same cascades."""

    table: pd.DataFrame  # as in results.csv
    run: dict[str, Any] = field(repr=False)  # as in run.json

    def plot(self, ax: Axes | None = None, p: float | None = None) -> Figure:
        """Draw each list's reach as it grows; with several p, against p unless `p` picks one."""
        return notebook.comparison_figure(self.run, self.table, ax, p)

    def _repr_html_(self) -> str:
        return notebook.comparison_html(self.run, self.table)
