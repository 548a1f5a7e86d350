"""What a plan loses if one seed drops out, and who would best take its place."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.selection.picks import leader
from imax_spark.selection.problem import Problem
from imax_spark.selection.sampling.max_cover import Cover, empty_cover, largest_pool

_PURPOSE = "dropouts"
_SETS_TO_COVER = 50_000  # so that each of 50 losses is known within a few percent
_MOST_SETS = 1 << 22
_SHARE_OF_WORK = 0.2  # of what a step of the selection may take
_FEWEST_TRIALS, _MOST_TRIALS = 10, 5_000


@dataclass
class Dropout:
    loss: float
    substitute: int | None = None  # a key; None if nobody allowed and affordable adds anything
    substitute_gain: float = 0.0


def dropouts(problem: Problem, seeds: list[int], spread: float) -> list[Dropout]:
    """Judge each of `seeds`, which reach about `spread`, on fresh samples."""
    sampler, tuning = problem.sampler, problem.tuning
    wanted = min(_SETS_TO_COVER * max(sampler.sampled / spread, 1), _MOST_SETS) if spread > 0 else 1
    pilot = sampler.probe(_PURPOSE, int(wanted))
    pilot = affordable_sets(problem, _PURPOSE, pilot, wanted, tuning.pilot_visits)
    whole = empty_cover(problem, pilot, seeds)
    in_giants = _seeds_in_giants(problem, whole, seeds) if pilot.drawn < int(wanted) else []
    if in_giants:  # the largest giants alone would fill the usual pool
        whole = empty_cover(problem, pilot, seeds, min(pilot.member_count, largest_pool(problem)))
    others = [seed for seed in seeds if seed not in in_giants]
    found = {}
    if others:  # a set that holds a seed of a giant stays covered whoever else drops out
        visits = _SHARE_OF_WORK * sampler.work_allowed
        sets = affordable_sets(problem, _PURPOSE, whole.sets_stopped_at(in_giants), wanted, visits)
        found = _on_sets(empty_cover(problem, sets, seeds), seeds, others)
    if in_giants:
        found.update(_on_cascades(problem, others, _on_sets(whole, seeds, in_giants), spread))
    return _within_what_is_possible(problem, seeds, [found[seed] for seed in seeds], spread)


def affordable_sets(
    problem: Problem, purpose: str, sets: RRSets, wanted: float, visits: float
) -> RRSets:
    """Grow the sets to as many as are wanted, or as so many visits and the memory allow."""
    sampler = problem.sampler
    memory = min(sampler.memory_budget / 4, sampler.memory_worth_using)
    while True:
        most = min(sets.count_in_visits(visits), sets.count_in_bytes(memory), 16 * sets.drawn)
        count = int(min(wanted, most))
        if count < min(int(wanted), 1.5 * sets.drawn) or count <= sets.drawn:
            return sets
        sets = sampler.extend(sets, count, purpose)


def _seeds_in_giants(problem: Problem, whole: Cover, seeds: list[int]) -> list[int]:
    """Return, for each giant that the seeds reach, the seed that covers most of its sets."""
    coverage, places, found = whole.coverage, np.array(whole.rules.places(seeds)), []
    for place in places[np.argsort(-coverage.uncovered[places], kind="stable")]:
        sizes = coverage.sizes_first_covered_by(place)
        if len(sizes) and np.median(sizes) >= problem.tuning.giant_size:
            coverage.add(place)
            found.append(int(whole.rules.keys[place]))
    return found


def _on_sets(cover: Cover, seeds: list[int], judged: list[int]) -> dict[int, Dropout]:
    rules, places = cover.rules, cover.rules.places(seeds)
    coverage, found = cover.coverage.move_to(places), {}
    others, spent = np.setdiff1d(np.flatnonzero(rules.allowed), places), rules.cost(places)
    by_cost = sorted((rules.cost([place]), place) for place in rules.places(judged))
    for saved, alike in groupby(by_cost, key=lambda pair: pair[0]):
        rivals = others
        if rules.costs is not None and rules.budget is not None:
            rivals = others[rules.costs.within(rules.budget - spent + saved)[others]]
        for _, place in alike:
            coverage.remove(place)
            found[int(rules.keys[place])] = dropout = Dropout(coverage.marginal_gain(place))
            if (gains := coverage.reach_gains(rivals)).max(initial=0) > 0:
                dropout.substitute = int(rules.keys[rivals[leader(gains, relative=True)]])
                dropout.substitute_gain = float(gains.max())
            coverage.add(place)
    return found


def _on_cascades(
    problem: Problem, others: list[int], guesses: dict[int, Dropout], spread: float
) -> dict[int, Dropout]:
    """Too few giant sets can be afforded to measure by. Put each giant's seed last in cascades."""
    substitutes = dict.fromkeys(guess.substitute for guess in guesses.values())
    late = [list(guesses), [key for key in substitutes if key is not None]]
    lists = [others + keys for keys in late if keys]
    trials = _SHARE_OF_WORK * problem.sampler.cascades_affordable(spread) / len(lists)
    cascades = problem.samples.cascades(lists, _PURPOSE)
    tally = cascades.run(0, int(np.clip(trials, _FEWEST_TRIALS, _MOST_TRIALS)), math.inf)
    gains: dict[int | None, float] = {None: 0.0}
    for keys, curve in zip(lists, tally.moments.means, strict=True):
        gains.update(zip(keys, np.diff(curve, prepend=0).tolist(), strict=False))
    return {
        seed: Dropout(gains[seed], guess.substitute, gains[guess.substitute])
        for seed, guess in guesses.items()
    }


def _within_what_is_possible(
    problem: Problem, seeds: list[int], found: list[Dropout], spread: float
) -> list[Dropout]:
    """Clip each estimate to what a cascade can give. That makes a certain figure exact."""
    stand_ins = [
        seed if each.substitute is None else each.substitute
        for seed, each in zip(seeds, found, strict=True)
    ]
    figures = np.array([(min(each.loss, spread), each.substitute_gain) for each in found])
    if (ranges := problem.sampler.gain_ranges(seeds, stand_ins)) is not None:
        figures = np.clip(figures, ranges[..., 0], ranges[..., 1])
    return [
        Dropout(loss) if each.substitute is None else Dropout(loss, each.substitute, gain)
        for each, (loss, gain) in zip(found, figures.tolist(), strict=True)
    ]
