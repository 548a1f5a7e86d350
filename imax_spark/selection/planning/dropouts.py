"""What a plan loses if one seed drops out, and who would best take its place."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

import numpy as np

from imax_spark.diffusion.samples.rr_sets import RRSets
from imax_spark.selection.picks import leader
from imax_spark.selection.problem import Problem
from imax_spark.selection.sampling.giants import GIANT_SIZE
from imax_spark.selection.sampling.max_cover import Cover, empty_cover, largest_pool

_PURPOSE = "dropouts"
_SETS_TO_MEET = 50_000
_MOST_SETS = 1 << 22
_PILOT_VISITS = 4_000_000
_SHARE_OF_WORK = 0.2  # of what a step of the selection may take
_FEWEST_TRIALS, _MOST_TRIALS = 10, 5_000


@dataclass
class Dropout:
    loss: float
    substitute: int | None  # a key; None if nobody allowed and affordable adds anything
    substitute_gain: float


def dropouts(problem: Problem, seeds: list[int], spread: float) -> list[Dropout]:
    """Judge each of `seeds`, which reach about `spread`, on fresh samples."""
    sampler = problem.sampler
    wanted = min(_SETS_TO_MEET * max(sampler.sampled / spread, 1), _MOST_SETS) if spread > 0 else 1
    pilot = _draw(problem, sampler.probe(_PURPOSE, int(wanted)), wanted, _PILOT_VISITS, [])
    whole = empty_cover(problem, pilot, seeds)
    in_giants = _seeds_in_giants(whole, seeds) if pilot.drawn < int(wanted) else []
    if in_giants:  # the largest giants alone would fill the usual number of finalists
        whole = empty_cover(problem, pilot, seeds, largest_pool(problem, pilot))
    others = [seed for seed in seeds if seed not in in_giants]
    found = {}
    if others:  # a set that holds a seed of a giant stays met whoever else drops out
        whole.coverage.move_to(whole.rules.places(in_giants))
        visits = _SHARE_OF_WORK * sampler.work_allowed
        sets = _draw(problem, whole.coverage.uncovered_sets(), wanted, visits, in_giants)
        found = _on_sets(empty_cover(problem, sets, seeds), seeds, others)
    if in_giants:
        guesses = _on_sets(whole, seeds, in_giants)
        found.update(_on_cascades(problem, others, guesses, spread))
    return _within_what_is_possible(problem, seeds, [found[seed] for seed in seeds], spread)


def _within_what_is_possible(
    problem: Problem, seeds: list[int], found: list[Dropout], spread: float
) -> list[Dropout]:
    """Clip each estimate to what a cascade can give. That makes a certain figure exact."""
    stand_ins = [
        seed if each.substitute is None else each.substitute
        for seed, each in zip(seeds, found, strict=True)
    ]
    figures = np.array([(min(each.loss, spread), each.substitute_gain) for each in found])
    ranges = problem.sampler.gain_ranges(seeds, stand_ins)
    if ranges is not None:
        figures = np.clip(figures, ranges[..., 0], ranges[..., 1])
    return [
        Dropout(loss, each.substitute, 0.0 if each.substitute is None else gain)
        for each, (loss, gain) in zip(found, figures.tolist(), strict=True)
    ]


def _draw(
    problem: Problem, sets: RRSets, wanted: float, visits: float, sentinels: list[int]
) -> RRSets:
    """Grow the sets to as many as are wanted, or as so many visits and the memory allow."""
    sampler = problem.sampler
    while True:
        affordable = visits * sets.drawn / max(sets.visits, 1)
        fitting = min(sampler.memory_budget / 4, sampler.memory_worth_using) / max(
            sets.bytes_for(1), 1e-9
        )
        count = int(min(wanted, affordable, fitting, 16 * sets.drawn))
        if count < min(int(wanted), 1.5 * sets.drawn) or count <= sets.drawn:
            return sets
        sets = sampler.extend(sets, count, _PURPOSE, sentinels)


def _seeds_in_giants(whole: Cover, seeds: list[int]) -> list[int]:
    """Return, for each giant that the seeds reach, the seed that meets most of its sets."""
    coverage, places, found = whole.coverage.reset(), np.array(whole.rules.places(seeds)), []
    for place in places[np.argsort(-coverage.uncovered[places], kind="stable")]:
        sizes = coverage.sizes_first_covered_by(place)
        if len(sizes) and np.median(sizes) >= GIANT_SIZE:
            coverage.add(place)
            found.append(int(whole.rules.keys[place]))
    return found


def _on_sets(cover: Cover, seeds: list[int], judged: list[int]) -> dict[int, Dropout]:
    rules, places = cover.rules, cover.rules.places(seeds)
    coverage, found = cover.coverage.move_to(places), {}
    others = np.setdiff1d(np.flatnonzero(rules.allowed), places)
    spent = rules.cost(places)

    @lru_cache(maxsize=1)
    def affordable(saved: Decimal) -> np.ndarray:
        if rules.costs is None or rules.budget is None:
            return others
        return others[rules.costs.within(rules.budget - spent + saved)[others]]

    for saved, place in sorted((rules.cost([place]), place) for place in rules.places(judged)):
        coverage.remove(place)
        rivals = affordable(saved)
        dropout, gains = (
            Dropout(coverage.marginal_gain(place), None, 0.0),
            coverage.reach_gains(rivals),
        )
        if gains.max(initial=0) > 0:
            best = leader(gains, relative=True)
            dropout = Dropout(dropout.loss, int(rules.keys[rivals[best]]), float(gains[best]))
        found[int(rules.keys[place])] = dropout
        coverage.add(place)
    return found


def _on_cascades(
    problem: Problem, others: list[int], guesses: dict[int, Dropout], spread: float
) -> dict[int, Dropout]:
    """Too few giant sets can be afforded to measure by. Put each giant's seed last in cascades."""
    substitutes = dict.fromkeys(guess.substitute for guess in guesses.values())
    late = [list(guesses), [key for key in substitutes if key is not None]]
    lists = [others + keys for keys in late if keys]
    people = spread / problem.sampler.total * problem.graph.report.vertices
    trials = _SHARE_OF_WORK * problem.sampler.work_allowed / people / len(lists)
    cascades = problem.simulator.cascades(lists, _PURPOSE)
    tally = cascades.run(0, int(np.clip(trials, _FEWEST_TRIALS, _MOST_TRIALS)), math.inf)
    gains = {
        key: float(gain)
        for keys, curve in zip(lists, tally.moments.means, strict=True)
        for key, gain in zip(keys, np.diff(curve, prepend=0), strict=False)
    }
    return {
        seed: replace(guess, loss=gains[seed], substitute_gain=gains.get(guess.substitute, 0.0))  # type: ignore[arg-type]
        for seed, guess in guesses.items()
    }
