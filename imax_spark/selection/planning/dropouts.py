"""What a plan loses if one seed drops out, and who would best take its place."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from imax_spark.selection.picks import leader
from imax_spark.selection.planning.lot import Lot
from imax_spark.selection.problem import Problem
from imax_spark.selection.sampling.max_cover import Cover


@dataclass
class Dropout:
    loss: float
    substitute: int | None = None  # a key; None if nobody allowed and affordable adds anything
    substitute_gain: float = 0.0


def dropouts(lot: Lot) -> list[Dropout]:
    """Judge each of the lot's seeds."""
    problem, seeds, spread = lot.problem, lot.seeds, lot.spread
    # A set that holds a seed of a giant stays covered whoever else drops out.
    others = [seed for seed in seeds if seed not in lot.in_giants]
    found = _on_sets(lot.cover, seeds, others)
    if lot.in_giants and (cover := lot.beside(others)):  # the other seeds reach those giants too
        found.update(_on_sets(cover, seeds, lot.in_giants))
    elif lot.in_giants:
        found.update(_on_cascades(lot, others, _on_sets(lot.whole, seeds, lot.in_giants)))
    return _within_what_is_possible(problem, seeds, [found[seed] for seed in seeds], spread)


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


def _on_cascades(lot: Lot, others: list[int], guesses: dict[int, Dropout]) -> dict[int, Dropout]:
    """Put each giant's seed last in cascades, and likewise its substitute."""
    substitutes = dict.fromkeys(guess.substitute for guess in guesses.values())
    late = [list(guesses), [key for key in substitutes if key is not None]]
    lists = [others + keys for keys in late if keys]
    gains: dict[int | None, float] = {None: 0.0}
    for keys, curve in zip(lists, lot.by_cascades(lists), strict=True):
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
