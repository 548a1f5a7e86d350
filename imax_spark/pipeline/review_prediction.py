"""What the model says of a campaign that has run: its likely range, and how far off it was."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.tally import Tally
from imax_spark.errors import InputError
from imax_spark.fitting.review_credit import Periods
from imax_spark.pipeline.outcomes import percentiles_of
from imax_spark.pipeline.record import finite
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.selecting import refusing_too_many_samples

_MOST_TRIALS = 4000  # they place a percentile within about 1
_FEWEST_TRIALS, _FEWEST_ON_THE_SIDE = 100, 10
_VISITS = 20_000_000  # of people, past which a simulation stops at the fewest trials
_MOMENTS = 8  # at which the range is simulated
_FACTORS = 2.0, 4.0, 16.0, 256.0, 65_536.0  # tried in turn, until the scale lies within one
_PRECISION = 0.005  # of the scale


@dataclass(frozen=True)
class Predictor:
    run: Run
    place: str

    def plan(self, keys: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the reach of each simulated campaign, in all and by group."""
        fewest, by_group = self.run.options.trials or _FEWEST_TRIALS, bool(self.run.campaign.groups)
        tally = self._simulate(self.run.models[0], keys, fewest, by_group)
        return tally.sizes.reshape(len(tally.sizes), -1)[:, -1], tally.in_groups

    def sizes(self, keys: list[int], **changes: float) -> np.ndarray:
        model = replace(self.run.models[0], **changes)  # type: ignore[arg-type]
        model.check(self.run.graph)
        return self._simulate(model, keys, _FEWEST_ON_THE_SIDE, False).sizes

    def by_time(self, keys: list[int], periods: Periods) -> list[dict[str, Any]]:
        """Return the range at a few moments, which lie closer together early on."""
        model = self.run.models[0]
        if model.delays is None or model.max_steps is not None or periods.count == 1:
            return []
        ends = np.unique(np.geomspace(1, periods.count - 1, _MOMENTS).round()) * periods.seconds
        try:
            return [
                {"seconds": seconds, **summary(self.sizes(keys, deadline=seconds))}
                for seconds in np.minimum(ends, model.deadline or math.inf).tolist()
            ]
        except InputError:  # these cascades run in a way that knows no time
            return []

    def scale(self, keys: list[int], actual: float) -> float | None:
        """Return the factor on the chances under which `keys` reach `actual` on average."""
        from scipy.optimize import brentq

        if actual <= len(keys):
            return 0.0

        @cache
        def excess(log_scale: float) -> float:
            try:
                mean = self.sizes(keys, scale=math.exp(log_scale)).mean()
            except InputError:  # under lt, the weights would sum above 1
                return math.inf
            # Just short of `actual`, so that the least scale is found where more changes nothing.
            return (mean - actual) / (mean + actual - 2 * len(keys)) + 1e-9

        if abs(excess(0.0)) < 1e-6:
            return 1.0
        near = 0.0
        for far in np.log(_FACTORS) * -np.sign(excess(0.0)):
            if excess(near) * excess(far) < 0:
                root = brentq(lambda at: min(excess(at), 1), near, far, xtol=_PRECISION)
                return math.exp(root) if excess(root + _PRECISION) < math.inf else None
            near = far
        return None

    def _simulate(self, model: Model, keys: list[int], fewest: int, by_group: bool) -> Tally:
        options = self.run.options
        most, end = options.trials or _MOST_TRIALS, time.time() + (options.time_limit or math.inf)
        simulator = self.run.simulator(model, self.place, None)
        with refusing_too_many_samples("the review"):
            cascades = simulator.cascades([keys], "review", every_rank=by_group)
            tally = cascades.run(0, min(fewest, most), end)
            while time.time() < end:
                done = tally.trials
                more = int(min(most, 30 * done, _VISITS * done / tally.people)) - done
                if more <= 0:
                    break
                tally = Tally.total([tally, cascades.run(done, more, end)])
        return tally


def summary(sizes: np.ndarray) -> dict[str, Any]:
    stderr = sizes.std(ddof=1) / math.sqrt(len(sizes)) if len(sizes) > 1 else math.nan
    return {
        "mean": float(sizes.mean()),
        "stderr": finite(stderr),
        "trials": len(sizes),
        "percentiles": percentiles_of(sizes),
    }


def percentile_of(actual: float, sizes: np.ndarray) -> float:
    return 100 * float(np.mean(sizes < actual * (1 - 1e-9)))
