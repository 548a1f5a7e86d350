"""What a list reaches if the chances are other than assumed: `scenarios` and `sensitivity`."""

from __future__ import annotations

import math
from typing import Any

from imax_spark.diffusion.estimate import Cascades
from imax_spark.log import log
from imax_spark.pipeline.record import finite
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.scoring import estimate_lists

_HALF_AND_DOUBLE = 0.5, 2.0
_ROUGH_MARGIN = 0.1
_FEWER_TRIALS = 25  # times, than the estimate's. At double the chances, cascades are much larger.
_FEWEST_TRIALS = 40


def scenario_facts(
    run: Run, keys: list[int], spread: dict[str, Any], own_bests: list[list[int]]
) -> dict[str, Any]:
    """Return entries for run.json. `spread` is the estimate of the first setting."""
    options = run.options
    if not keys or not spread["trials"]:
        return {}
    if options.scale:
        rivals = own_bests or [[]] * len(options.scale)
        settings = zip(options.scale, rivals, strict=True)
        return {"scenarios": [_scenario(run, keys, spread, *setting) for setting in settings]}
    if not options.output or options.p or run.models[0].p is None or options.time_limit:
        return {}
    means = {scale: _rough_mean(run.at_scale(scale), keys, spread) for scale in _HALF_AND_DOUBLE}
    return {"sensitivity": [{"scale": scale, "mean": mean} for scale, mean in means.items()]}


def _scenario(
    run: Run, keys: list[int], spread: dict[str, Any], scale: float, own_best: list[int]
) -> dict[str, Any]:
    options, is_first = run.options, scale == run.options.scales[0]
    lists = [keys, own_best] if own_best and set(own_best) != set(keys) else [keys]
    found = {"scale": scale, "mean": spread["mean"], "stderr": spread["stderr"]}
    share = 1.0 if len(options.scales) > 1 and options.seeds is None else None
    if is_first and len(lists) == 1:
        return {**found, "share": share}
    scaled = run.at_scale(scale)
    log.info("Estimating the spread under %s", run.describe(model := scaled.models[0]))
    moments = estimate_lists(
        scaled, model, lists, "estimate", options.trials, seconds=options.time_limit
    )[1].moments
    means = moments.means[:, -1].tolist()
    if not is_first:
        found.update(mean=means[0], stderr=finite(moments.stderrs(0)[-1]))
    return {**found, "share": means[0] / means[-1] if means[-1] > means[0] else share}


def _rough_mean(run: Run, keys: list[int], spread: dict[str, Any]) -> float:
    model, step = run.models[0], run.plan.cascades
    if step and run.plan.has_cheap_cascades and spread["method"] == Cascades.method:
        trials = max(spread["trials"] // _FEWER_TRIALS, _FEWEST_TRIALS)
        cascades = run.simulator(model, step.place, None).cascades([keys], "rough")
        return float(cascades.run(0, trials, math.inf).moments.means[0, -1])
    trials = run.options.trials and max(run.options.trials // _FEWER_TRIALS, _FEWEST_TRIALS)
    found = estimate_lists(run, model, [keys], "rough", trials, precision=lambda _: _ROUGH_MARGIN)
    return float(found[1].moments.means[0, -1])
