"""Telling influence from an item's own popularity, and the same with the times shuffled.

A block that has all the actions on some items fits two things to them by EM: a hazard for each bin
of delay, which all tries share, and each item's rate of unprompted actions over time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from imax_spark.fitting.blocks import Inbox, Outbox, mixed, scatter, stacked
from imax_spark.fitting.delays import BINS, Clock, by_part, tries_at_risk
from imax_spark.fitting.histories import FOLDS, by_fit, count_by_fold, distinct, fold_of, opens_run
from imax_spark.fitting.order import DOMINANT

MOST_REPLAYED_ITEMS = 200
_PERIOD_SIZE = 1.5  # on average, so many times the root of the item's actions
_LAST_PERIOD = 0.1  # it ends with the item, so its length says little about its rate
_FEWEST_AT_RISK = 0.1  # of the tries. A delay that fewer lasted for would be mostly noise.
_OPENING_HAZARD, _LOWEST_HAZARD = 1e-3, 1e-12
_MOST_EM_STEPS = 150
_ROWS_AT_ONCE = 100_000
_TOLERANCE = 1e-5  # of the hazards' sum


@dataclass
class ItemActions:
    item: np.ndarray
    user: np.ndarray
    time: np.ndarray
    followers: np.ndarray  # of the user, as is the next
    user_actions: np.ndarray


@dataclass
class Links:
    """The pairs whose ends both acted on an item, in whichever order."""

    item: np.ndarray
    src: np.ndarray
    dst: np.ndarray


@dataclass
class ItemRates:
    """For each action that a try may explain: an average user's unprompted rate just then."""

    item: np.ndarray
    user: np.ndarray
    rate: np.ndarray


@dataclass(frozen=True)
class Keenness:
    """How much more than an average user someone acts, shrunk towards 1."""

    users: int
    mean_actions: float
    prior_actions: float  # added to a user's own, and to the mean

    def of(self, actions: np.ndarray) -> np.ndarray:
        return (actions + self.prior_actions) / (self.mean_actions + self.prior_actions)


@dataclass
class ItemTotals:
    """Totals over the log."""

    items: int
    credit: np.ndarray  # by fold and bin of delay, as are the next three
    at_risk: np.ndarray
    shuffled_credit: np.ndarray
    shuffled_at_risk: np.ndarray
    credit_by_part: np.ndarray
    information: np.ndarray  # about the logarithms of the hazards
    gain: float  # in log likelihood, of the real times over the shuffled ones
    gain_variance: float
    excess_ties: float  # beyond chance, at actions that no try can explain
    followers: np.ndarray  # by fit, summed over the actions
    unprompted_after: np.ndarray  # the same, each times its item's later unprompted actions
    first_items: list[tuple[int, int, int]]  # of the first fold: item, actions, starters
    largest_orders: list[tuple[int, int]]  # of the items with most: see `Order`


def hazards_of(credit: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    """The M step: for each bin, the credit of a try that waits all through it."""
    fewest = _FEWEST_AT_RISK * max(at_risk.max(), 1)
    return np.maximum(credit / np.maximum(at_risk, fewest), _LOWEST_HAZARD)


class _Timeline:
    """The fit to one order of the actions. They are sorted by item, then time."""

    def __init__(
        self, actions: pd.DataFrame, links: Links, clock: Clock, keenness: Keenness
    ) -> None:
        self.item, self.user = actions.item.to_numpy(), actions.user.to_numpy()
        self.time, self.followers = actions.time.to_numpy(), actions.followers.to_numpy()
        self.fold, self.clock, self.users = fold_of(self.item), clock, keenness.users
        self.moment = np.cumsum(opens_run(self.item, self.time)) - 1
        self._find_candidates(links)
        user_actions = actions.user_actions.to_numpy()
        self._cut_into_periods(keenness.of(user_actions))
        self.keenness = keenness.of(user_actions - 1)  # an action is no evidence for itself
        self._run_em()

    def _find_candidates(self, links: Links) -> None:
        rows = pd.MultiIndex.from_arrays([self.item, self.user])
        cause, effect = (
            rows.get_indexer(pd.MultiIndex.from_arrays([links.item, end]))
            for end in (links.src, links.dst)
        )
        delay = self.time[effect] - self.time[cause]
        self.links = cause, effect
        unanswered = self.followers - np.bincount(cause, minlength=len(rows))
        time_left = self.clock.place_of(self.clock.end - self.time)
        self.tied_cause, self.tied = cause[delay == 0], effect[delay == 0]
        effect, delay = effect[delay > 0], delay[delay > 0]
        bins = self.clock.bin_of(delay)
        self.at_risk = tries_at_risk(self.fold, time_left, unanswered) + tries_at_risk(
            self.fold[effect], bins + 0.5, np.ones(len(bins))
        )
        self.effect, self.delay, self.bin = (of[bins < BINS] for of in (effect, delay, bins))
        self.is_prompted = np.bincount(self.effect, minlength=len(rows)) > 0

    def _cut_into_periods(self, keenness: np.ndarray) -> None:
        """An item's rate is constant within a period. Its first moment is taken as given."""
        item = np.cumsum(opens_run(self.item)) - 1
        self.is_later = self.time > self.time[opens_run(self.item)][item]
        later = np.bincount(item, self.is_later)[item]
        rank = _earlier_in_run(self.is_later, item)[opens_run(self.moment)][self.moment]
        # The rate changes most as an item rises and as it fades, so periods hold fewer there.
        progress = np.arcsin(np.sqrt(rank / np.maximum(later, 1))) / (np.pi / 2)
        period = np.floor(progress * np.round(np.sqrt(later) / _PERIOD_SIZE))
        self.period = np.cumsum(opens_run(item, self.is_later, period)) - 1
        self.in_last_period = self.period == self.period[_last_of_run(item)]
        idle = self.users - _earlier_in_run(keenness, item)
        exposure = np.diff(self.time, prepend=self.time[0]) * idle - keenness * self.clock.tick / 2
        by_period = np.bincount(self.period, exposure)[self.period]
        self.exposure = np.where(self.is_later, by_period, float(self.users) * self.clock.tick)

    def _run_em(self) -> None:
        at_risk, widths = self.at_risk.sum(axis=0), self.clock.widths[:BINS]
        self.hazards, self.unprompted = np.full(BINS, _OPENING_HAZARD), np.ones(len(self.time))
        for _ in range(_MOST_EM_STEPS):
            self.rate, before = self._rates(), self.hazards
            own, pushes = self.keenness * self.rate, (before / widths)[self.bin]
            whole = own + np.bincount(self.effect, pushes, len(own))
            self.unprompted, self.credit = own / whole, pushes / whole[self.effect]
            self.hazards = hazards_of(np.bincount(self.bin, self.credit, BINS), at_risk)
            if np.abs(self.hazards - before).sum() < _TOLERANCE * self.hazards.sum():
                break

    def _rates(self) -> np.ndarray:
        """The M step: for each action, its period's unprompted actions over its exposure.

        The action's own share is left out, or each action of a small item would explain itself.
        What stands in for it is 1 if all the log is unprompted, and falls fast under influence.
        """
        others = np.bincount(self.period, self.unprompted)[self.period] - self.unprompted
        usual = (self.unprompted[self.is_later].sum() + 0.5) / (self.is_later.sum() + 1)
        return (others + usual**2 * np.where(self.in_last_period, _LAST_PERIOD, 1)) / self.exposure

    def evidence_of_influence(self, hazards: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """Return what the tries add to each action's log likelihood. A tie gets a random order."""
        per_microsecond, lot = hazards / self.clock.widths[:BINS], _lots(self.item, self.user, 1)
        tied = self.tied[lot[self.tied_cause] < lot[self.tied]]
        bins = np.append(self.bin, self.clock.bin_of(np.full(len(tied), self.clock.tick)))
        pushes = np.bincount(np.append(self.effect, tied), per_microsecond[bins], len(rate))
        return np.log1p(pushes / (self.keenness * rate))

    def credit_by_fold(self) -> np.ndarray:
        return count_by_fold(self.fold[self.effect], self.bin, BINS, self.credit)

    def information(self) -> np.ndarray:
        """What the log tells of the hazards, less what the items' rates could explain as well."""
        period = self.period[self.effect]
        about_rates = np.bincount(self.period, self.unprompted**2) + 1
        shared = self.credit * self.unprompted[self.effect] / np.sqrt(about_rates[period])
        return _gram(self.effect, self.bin, self.credit) - _gram(period, self.bin, shared)

    def largest_orders(self, item: np.ndarray) -> list[tuple[int, int]]:
        """Return how often the source of a one-way pair came first, and how often its target."""
        (cause, effect), size = self.links, len(item)
        ends = np.minimum(cause, effect) * size + np.maximum(cause, effect)
        order = np.argsort(ends)
        opens = opens_run(ends[order])
        cause, effect = (of[order[opens & np.roll(opens, -1)]] for of in self.links)
        delay = self.time[effect] - self.time[cause]
        counts = np.array([np.bincount(item[cause], side) for side in (delay > 0, delay < 0)], int)
        return [*zip(*counts[:, np.argsort(-counts.sum(axis=0))[:DOMINANT]].tolist(), strict=True)]

    def excess_ties(self) -> float:
        alone = ~self.is_prompted
        others = np.bincount(self.moment, alone)[self.moment] - alone
        by_chance = self.followers @ others / self.users
        return alone[self.tied].sum() - by_chance


def fit_items(clock: Clock, keenness: Keenness, inbox: Inbox) -> Outbox:
    parts, links = inbox.take(ItemActions), inbox.take(Links)
    if not any(len(part.item) for part in parts):
        return
    actions = pd.DataFrame(vars(stacked(parts))).sort_values(["item", "time", "user"])
    real = _Timeline(actions, stacked(links), clock, keenness)
    order = np.lexsort((_lots(real.item, real.user, 0), real.item))
    control = _Timeline(actions.iloc[order].assign(time=real.time), stacked(links), clock, keenness)

    items, item, sizes = np.unique(real.item, return_inverse=True, return_counts=True)
    gain, gain_variance = _gain(real, control, item)
    so_far = _earlier_in_run(real.unprompted, item) + real.unprompted
    after = np.bincount(item, real.unprompted)[item] - so_far[_last_of_run(real.moment)]
    first = np.flatnonzero(fold_of(items) == 0)[:MOST_REPLAYED_ITEMS]
    starters = np.bincount(item[~real.is_prompted])
    totals = ItemTotals(
        items=len(items),
        credit=real.credit_by_fold(),
        at_risk=real.at_risk,
        shuffled_credit=control.credit_by_fold(),
        shuffled_at_risk=control.at_risk,
        credit_by_part=by_part(real.delay, real.credit),
        information=real.information(),
        gain=gain,
        gain_variance=gain_variance,
        excess_ties=real.excess_ties(),
        followers=by_fit(np.bincount(real.fold, real.followers, FOLDS)),
        unprompted_after=by_fit(np.bincount(real.fold, real.followers * after, FOLDS)),
        first_items=[(int(items[n]), int(sizes[n]), int(starters[n])) for n in first],
        largest_orders=real.largest_orders(item),
    )
    yield 0, totals
    rates = ItemRates(*(column[real.is_prompted] for column in (real.item, real.user, real.rate)))
    yield from scatter(rates, rates.user, inbox.block_count)


def _gain(real: _Timeline, control: _Timeline, item: np.ndarray) -> tuple[float, float]:
    """Return the real order's lead in log likelihood, and its variance were the order random.

    Both orders are scored, moment by moment, by the mean of the two fits, which favours neither.
    """
    hazards, rate = (real.hazards + control.hazards) / 2, (real.rate + control.rate) / 2
    gains = real.evidence_of_influence(hazards, rate) - control.evidence_of_influence(hazards, rate)
    # Gains on one item rise and fall together. What its size alone would give an item is no noise.
    by_item = np.bincount(item, gains)
    beyond_size = by_item - np.bincount(item) * gains.mean()
    variance = max(gains @ gains, min(by_item @ by_item, beyond_size @ beyond_size))
    return float(gains.sum()), float(variance)


def _lots(item: np.ndarray, user: np.ndarray, draw: int) -> np.ndarray:
    """Return a random number for each action, which does not depend on the order of the rows."""
    return mixed(mixed(mixed(item) + np.uint64(draw)) ^ user.astype(np.uint64))


def _gram(rows: np.ndarray, bins: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return XᵀX, where X sums the values by row and bin, without holding all of X."""
    product, (piece, row) = np.zeros((BINS, BINS)), np.divmod(rows, _ROWS_AT_ONCE)
    for chosen in (piece == number for number in distinct(piece)):
        cells = row[chosen] * BINS + bins[chosen]
        dense = np.bincount(cells, values[chosen], (row[chosen].max() + 1) * BINS).reshape(-1, BINS)
        product += dense.T @ dense
    return product


def _earlier_in_run(values: np.ndarray, run: np.ndarray) -> np.ndarray:
    """Return the sum of the values before each, within its run. Runs are numbered from 0."""
    before = np.cumsum(values) - values
    return before - before[opens_run(run)][run]


def _last_of_run(run: np.ndarray) -> np.ndarray:
    return np.searchsorted(run, run, "right") - 1
