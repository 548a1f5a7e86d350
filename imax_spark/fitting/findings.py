"""What a fit found, as `run.json` holds it, and the reasons to doubt it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from imax_spark.fitting.chances import Strengths
from imax_spark.fitting.evidence import LogCounts, Scope
from imax_spark.fitting.histories import ALL_ITEMS, FOLDS
from imax_spark.fitting.items import ItemTotals
from imax_spark.fitting.judging import MODELS, Scores
from imax_spark.fitting.order import Order
from imax_spark.fitting.overall import Overall, margin_of_p, successes_by_bin

_FEW_ACTIONS = 100
_SMALL_SHARE, _LARGE_SHARE = 0.1, 0.5  # of the actions, credited to the pairs
_SMALL_GAIN = 0.05  # in log loss
_EVEN_ORDER = 0.1  # a share this near to a half says little
_CLEAR_LEAD = 3  # standard errors
_CLEAR_GAIN, _CLEAR_GAIN_IF_SHORT = 2.5, 1  # standard errors, over the shuffled log
_MANY_TIES = 0.03  # of the credit
_DAY = 86_400
_LONG_DELAY = 7 * _DAY


@dataclass(frozen=True)
class Findings:
    scope: Scope
    counts: LogCounts
    order: Order
    item_totals: ItemTotals
    overall: Overall
    strengths: Strengths
    scores: Scores
    cascades: dict[str, Any]
    credit: float
    pairs: int
    mean_chance: float

    def as_json(self) -> dict[str, Any]:
        counts, window = self.counts, self.scope.window
        return {
            "p": self.overall.p,
            "p_interval": self._p_interval,
            "shuffled_p": self._shuffled_p,
            "lead_over_shuffled": self._lead_over_shuffled,
            "delays": self._delays,
            "mean_probability": self.mean_chance,
            "window_seconds": None if window is None else window / 1e6,
            "users": counts.users,
            "items": self.item_totals.items,
            "actions": int(counts.actions[ALL_ITEMS]),
            "repeats": counts.repeats,
            "ties": counts.ties,
            "late": counts.late,
            "pairs": self.pairs,
            "tried_pairs": counts.tried_pairs,
            "tries": int(counts.tries[ALL_ITEMS]),
            "prompted": self.counts.prompted,
            "credited_share": self._credited_share,
            "strengths": self.strengths._asdict(),
            "order": {
                "forward": self._telling_order.forward,
                "backward": self._telling_order.backward,
                "verdict": self._order,
            },
            "held_out": self._held_out(),
            "cascades": self.cascades,
            "doubts": self.doubts(),
        }

    def doubts(self) -> dict[str, str]:
        """Return a warning for each reason not to trust the fit, by a name that stays the same."""
        doubts, is_short = {}, self.counts.prompted < _FEW_ACTIONS
        if self._lead_over_shuffled < (_CLEAR_GAIN_IF_SHORT if is_short else _CLEAR_GAIN):
            doubts["no_influence"] = (
                "This log shows no influence. With each item's times shuffled among its users, "
                f"the fit is about as good or better, and gives p = {self._shuffled_p:.3g} against "
                f"{self.overall.p:.3g}. Neighbours may simply like the same things, so seeds may "
                "bring in nobody. A longer log or finer times might show some."
            )
        if self._has_coarse_times:
            doubts["coarse_times"] = (
                f"The times are too coarse: both ends of a pair acted at the same time "
                f"{self.counts.ties:,} times, which hides who followed whom. The chances are "
                f"probably too low and the delays too long; p may be up to "
                f"{self._p_interval[1]:.3g}. Give finer times in --time."
            )
        if (median := self._delays["50"]) > _LONG_DELAY:
            doubts["slow"] = (
                f"Influence is slow in this log: half of those who follow a neighbour take over "
                f"{median / _DAY:,.0f} days, at each step. A reach counts them however late they "
                "come. To count only quick responses, fit with a --window such as 7d."
            )
        if is_short:
            doubts["short_log"] = (
                f"Only {self.counts.prompted:,} of the actions came after a neighbour's, so the "
                "chances are rough. A longer log would help."
            )
        if not self._can_judge:
            doubts["not_judged"] = (
                "The held-out items are too few to judge the fit by: it takes a try after which "
                "the user acted, and one after which a user of the log did not."
            )
        if reason := self._why_the_graph_explains_little():
            doubts["explains_little"] = (
                f"The graph explains little of this log: {reason}. Take any reach that rests on "
                "these chances as rough."
            )
        forward, backward = self._telling_order.forward, self._telling_order.backward
        counts = f"an edge's source acted first {forward:,} times, and its target {backward:,}"
        if self._order == "reversed":
            doubts["reversed"] = (
                f"Time order shows little influence along the edges, and suggests that they are "
                f"reversed: {counts}. If they run from follower to followed, add or drop "
                "--reverse, or name the columns with --src and --dst."
            )
        elif self._order == "even":
            doubts["even_order"] = (
                f"Time order shows little influence: {counts}. Neighbours may simply like the "
                "same things, and then seeds would reach fewer than these chances say."
            )
        return doubts

    @property
    def _p_interval(self) -> list[float]:
        counts, p = self.counts, self.overall.p
        tries = int(counts.tries[ALL_ITEMS])
        margin, highest = margin_of_p(p, self.item_totals, tries), p
        if self._has_coarse_times:  # any tie may have been a success, and so may any candidate
            highest = p + (counts.prompted - self.credit + counts.ties) / tries
        return [max(p - margin, 0.0), min(highest + margin, 1.0)]

    @property
    def _shuffled_p(self) -> float:
        totals = self.item_totals
        credit, at_risk = totals.shuffled_credit.sum(axis=0), totals.shuffled_at_risk.sum(axis=0)
        return float(successes_by_bin(credit, at_risk).sum())

    @property
    def _lead_over_shuffled(self) -> float:
        """In standard errors of the log likelihood. The two p's can be close under influence."""
        return self.item_totals.gain / math.sqrt(self.item_totals.gain_variance + 1)

    @property
    def _delays(self) -> dict[str, float]:
        return self.overall.delays.percentiles(self.item_totals.credit_by_part)

    @property
    def _has_coarse_times(self) -> bool:
        noise = _CLEAR_LEAD * math.sqrt(self.counts.ties)
        return self.item_totals.excess_ties > max(_MANY_TIES * self.credit, noise)

    @property
    def _credited_share(self) -> float:
        return self.credit / int(self.counts.actions[ALL_ITEMS])

    @property
    def _can_judge(self) -> bool:
        return bool(self.scores.counts[0].sum(axis=1).all())

    @property
    def _telling_order(self) -> Order:
        """An item that most people take up by themselves would drown out the order on the rest."""
        rest = self.order.without_dominant(self.item_totals.largest_orders)
        is_drowned = _verdict(self.order) == "even" and rest.forward + rest.backward >= _FEW_ACTIONS
        return rest if is_drowned else self.order

    @property
    def _order(self) -> str:
        return _verdict(self._telling_order)

    def _why_the_graph_explains_little(self) -> str | None:
        share = self._credited_share
        if share < _SMALL_SHARE:
            return f"the fit credits only {share:.1%} of the actions to a neighbour"
        # In a large cascade an early action ends a user's tries, so that many tries go with not
        # acting, and even the true chances predict worse than the own rate.
        if not self._can_judge or (share > _LARGE_SHARE and self._order == "forward"):
            return None
        fitted, one_p, own_rate = map(self.scores.log_loss, range(len(MODELS)))
        # Where one p is the truth, all three are alike, and yet the graph explains everything.
        if fitted > own_rate * (1 - _SMALL_GAIN) and own_rate < one_p * (1 - _SMALL_GAIN):
            return (
                f"on held-out items each user's own rate has a log loss of {own_rate:.3g}, "
                f"against the fit's {fitted:.3g}"
            )
        return None

    def _held_out(self) -> dict[str, Any] | None:
        if not self._can_judge:
            return None
        scores, models = self.scores, list(enumerate(MODELS))
        return {
            "folds": FOLDS,
            "judged_folds": self.scope.judged_folds,
            "share_of_users": self.scope.judged_share,
            "cases": int(scores.cases.sum()),
            "acted": int(scores.counts[0, 1].sum()),
            "log_loss": {name: scores.log_loss(model) for model, name in models},
            "auc": {name: scores.auc(model) for model, name in models},
            "calibration": scores.calibration(),
        }


def _verdict(order: Order) -> str:
    """Whether sources act before their targets: forward, reversed, even or unknown."""
    forward, backward = order.forward, order.backward
    if forward + backward < _FEW_ACTIONS:
        return "unknown"
    if abs(forward / (forward + backward) - 0.5) < _EVEN_ORDER:
        return "even"
    if abs(forward - backward) <= _CLEAR_LEAD * math.sqrt(order.lead_squares):
        return "unknown"
    return "forward" if forward > backward else "reversed"
