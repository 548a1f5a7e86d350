"""Whom to block, so that cascades from the sources spread least.

The gain is not submodular: of two who stand side by side before a crowd, neither saves it alone.
So greedy also starts from a small cut round the sources, and no list has a certificate.
"""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from imax_spark.campaign.money import Costs
from imax_spark.diffusion.estimate import estimate
from imax_spark.diffusion.interval import Z95
from imax_spark.diffusion.kernels.live_graphs import BLOCKED, EXPOSED, flows, unblock
from imax_spark.diffusion.outbreaks import BlockedCascades, Outbreaks
from imax_spark.diffusion.samples.outbreak_gains import OutbreakGains
from imax_spark.selection.picks import Picks, leader

# Sizes are counted in members and edges. Where cascades are giant, a few show the same gains.
_SAMPLES_SIZE, _FEWEST_SAMPLES, _MOST_SAMPLES = 1 << 24, 128, 100_000
_CUT_SIZE, _LARGEST_CUT_SIZE, _FEWEST_FOR_A_CUT = 1 << 15, 1 << 20, 8
_MOST_IN_A_CUT = 64
_TOO_ROUGH = 0.05  # to choose by: the 95% interval of a spread, as a share of it
_ROUNDING = 1e-11  # of the largest gain: what is left of a gain that was taken away in parts
_LEAST_COST = 1e-30  # so that the free are ranked by their gains


def sample_count(outbreaks: Outbreaks) -> int:
    if outbreaks.is_certain:
        return 1
    return int(np.clip(_SAMPLES_SIZE / outbreaks.mean_size, _FEWEST_SAMPLES, _MOST_SAMPLES))


def greedy_lists(samples: OutbreakGains, k: int, budget: Decimal | None) -> dict[str, list[int]]:
    """Return the keys that each way of starting greedy leads to."""
    search = _Search(samples, k, budget)
    runs = {"greedy": search.greedy([], search.prices)}
    if start := search.cut_start(runs["greedy"]):
        runs["cut"] = search.greedy(start, search.prices)
    if budget is not None:  # one cheap pick can leave too little for a dear one who saves far more
        runs["greedy-by-gain"] = search.greedy([], np.ones(len(samples.keys)))
    return {name: samples.keys[picks].tolist() for name, picks in runs.items()}


def best_of(outbreaks: Outbreaks, lists: dict[str, list[int]], trials: int) -> dict[str, float]:
    """Return each list's spread on cascades that none was picked on, the one to keep first.

    To be kept, a later list must be ahead of an earlier one by more than a standard error.
    """
    cascades = BlockedCascades(outbreaks, list(lists.values()), "choose")
    moments, best = estimate(cascades, max(trials, 2)).moments, 0
    # Once people are blocked, giant cascades may be too rare for so few trials to show.
    if cascades.most > trials and Z95 * moments.stderrs(0)[-1] > _TOO_ROUGH * moments.means[0, -1]:
        moments = estimate(cascades, cascades.most).moments
    for row in range(1, len(lists)):
        lead, stderr = moments.difference(best, row)
        if lead[-1] > stderr[-1] + _ROUNDING * moments.means[0, 0]:
            best = row
    spreads = list(zip(lists, moments.means[:-1, -1].tolist(), strict=True))
    return dict([spreads[best], *spreads])


@dataclass
class _Search:
    samples: OutbreakGains
    k: int
    budget: Decimal | None

    @property
    def costs(self) -> Costs | None:
        return None if self.budget is None else self.samples.rules[1]

    @cached_property
    def prices(self) -> np.ndarray:
        """What a gain is divided by."""
        if self.costs is None:
            return np.ones(len(self.samples.keys))
        return np.maximum(self.costs.rounded, _LEAST_COST)

    def greedy(self, start: list[int], prices: np.ndarray) -> list[int]:
        picks, gains = self._affordable(start), self.samples.gains(start)
        least = _ROUNDING * gains.max()
        while not picks.full and (pick := self._leader(gains, least, prices, picks)) is not None:
            picks.add(pick, self.costs.exact[pick] if self.costs else None)
            if not picks.full:
                self.samples.block(gains, picks.vertices[:-1], pick)
        return picks.vertices

    def cut_start(self, rival: list[int]) -> list[int]:
        """Return the start of the cut that is farthest ahead of `rival` at the same price, if any.

        The cut is found on a few cascades, so it is judged on others.
        """
        outbreaks = self.samples.outbreaks
        cut = self._affordable(self._cut()).vertices
        if len(cut) < 2:
            return []
        lists = [self.samples.keys[each].tolist() for each in (cut, rival)]
        trials = max(self.samples.count // 8, 2)
        moments = estimate(BlockedCascades(outbreaks, lists, "cut"), trials).moments
        spent, rivals = (np.cumsum([0, *self.prices[each]]) for each in (cut, rival))
        ranks = np.searchsorted(rivals, spent * (1 + _ROUNDING), side="right") - 1
        lead = moments.means[1, ranks] - moments.means[0, : len(spent)]
        lead[1] = 0  # greedy knows best whom to block alone
        noise = Z95 * moments.difference(0, 1)[1][1 : len(spent)]
        lead[1:] -= noise + _ROUNDING * moments.means[0, 0]
        return cut[: lead.argmax()]

    def _cut(self) -> list[int]:
        """Block whoever carries the most flow, until little is left or twice too many are blocked.

        Then unblock them one by one, always the one who is missed least. Return the last first.
        """
        count = max(int(_CUT_SIZE / self.samples.outbreaks.mean_size), _FEWEST_FOR_A_CUT)
        graphs, values = self.samples.first_cascades(count, _LARGEST_CUT_SIZE)
        places, of_members = np.unique(graphs.vertices, return_inverse=True)
        places = places[:-1]  # the roots'
        is_open = self._scores(np.ones(len(self.prices)), 0, self.prices, self._affordable([]))
        weights, members = np.maximum(is_open[places], 0), dict[int, np.ndarray]()
        states = np.zeros(len(graphs.vertices), np.uint8)
        while len(members) < min(2 * self.k + 2, _MOST_IN_A_CUT):
            scores = weights * np.bincount(of_members, flows(graphs, values, states))[:-1]
            if not scores.any():
                break
            pick = int(places[scores.argmax()])
            members[pick] = np.flatnonzero(graphs.vertices == pick)
            states[members[pick]] = BLOCKED

        states[graphs.roots[:-1]] = EXPOSED
        unblock(graphs, values, states, graphs.roots[:-1].astype(np.int64))
        released = []
        while members:
            losses = {
                pick: unblock(graphs, values, states.copy(), own) / self.prices[pick]
                for pick, own in reversed(members.items())
            }
            released.append(min(losses, key=losses.__getitem__))
            unblock(graphs, values, states, members.pop(released[-1]))
        return released[::-1]

    def _affordable(self, order: list[int]) -> Picks:
        """Return the longest start of `order` that keeps to the limits."""
        picks = Picks(self.k, self.budget)
        for pick in order:
            cost = self.costs.exact[pick] if self.costs else Decimal(0)
            if picks.full or (picks.money is not None and cost > picks.money):
                break
            picks.add(pick, cost)
        return picks

    def _leader(
        self, gains: np.ndarray, least: float, prices: np.ndarray, picks: Picks
    ) -> int | None:
        return leader(self._scores(gains, least, prices, picks), relative=True)

    def _scores(
        self, gains: np.ndarray, least: float, prices: np.ndarray, picks: Picks
    ) -> np.ndarray:
        scores = np.where(self.samples.rules[0] & (gains > least), gains / prices, -np.inf)
        scores[picks.vertices] = -np.inf
        picks.strike_unaffordable(scores, self.costs)
        return scores
