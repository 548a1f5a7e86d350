"""What a fit found, as `run.json` holds it, and the reasons to doubt it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from imax_spark.fitting.chances import Strengths
from imax_spark.fitting.evidence import LogCounts, Scope
from imax_spark.fitting.histories import ALL_ITEMS, FOLDS
from imax_spark.fitting.judging import MODELS, Scores
from imax_spark.fitting.overall import Overall, interval_of_p
from imax_spark.fitting.timing import Timing

_FEW_ACTIONS = 100
_SMALL_SHARE, _LARGE_SHARE = 0.1, 0.5  # of the actions, credited to the pairs
_SMALL_GAIN = 0.05  # in log loss
_EVEN_ORDER = 0.1  # a share this near to a half says little
_CLEAR_LEAD = 3  # standard errors


@dataclass(frozen=True)
class Findings:
    scope: Scope
    counts: LogCounts
    timing: Timing
    overall: list[Overall]
    strengths: Strengths
    scores: Scores
    cascades: dict[str, Any]
    credit: float
    pairs: int
    mean_chance: float

    def as_json(self) -> dict[str, Any]:
        counts, window = self.counts, self.scope.window
        return {
            "p": self.overall[ALL_ITEMS].p,
            "p_interval": list(interval_of_p(self.overall)),
            "mean_probability": self.mean_chance,
            "window_seconds": None if window is None else window / 1e6,
            "users": counts.users,
            "items": self.timing.items,
            "actions": counts.actions,
            "repeats": counts.repeats,
            "ties": counts.ties,
            "late": counts.late,
            "pairs": self.pairs,
            "tried_pairs": counts.tried_pairs,
            "tries": int(counts.tries[ALL_ITEMS]),
            "prompted": self._prompted,
            "credited_share": self._credited_share,
            "strengths": self.strengths._asdict(),
            "order": {
                "forward": self.timing.forward,
                "backward": self.timing.backward,
                "verdict": self._order,
            },
            "held_out": self._held_out(),
            "cascades": self.cascades,
            "doubts": self.doubts(),
        }

    def doubts(self) -> dict[str, str]:
        """Return a warning for each reason not to trust the fit, by a name that stays the same."""
        doubts = {}
        if self._prompted < _FEW_ACTIONS:
            doubts["short_log"] = (
                f"Only {self._prompted:,} of the actions came after a neighbour's, so the chances "
                "are rough. A longer log would help."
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
        forward, backward = self.timing.forward, self.timing.backward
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
    def _prompted(self) -> int:
        return self.counts.actions - int(self.counts.unprompted[ALL_ITEMS])

    @property
    def _credited_share(self) -> float:
        # Tries made at one moment can all succeed, so an action may earn more than 1.
        return min(self.credit, self._prompted) / self.counts.actions

    @property
    def _can_judge(self) -> bool:
        return bool(self.scores.counts[0].sum(axis=1).all())

    @property
    def _order(self) -> str:
        """Whether sources act before their targets: forward, reversed, even or unknown."""
        forward, backward = self.timing.forward, self.timing.backward
        if forward + backward < _FEW_ACTIONS:
            return "unknown"
        is_clear = abs(forward - backward) > _CLEAR_LEAD * math.sqrt(self.timing.lead_squares)
        if abs(forward / (forward + backward) - 0.5) < _EVEN_ORDER:
            return "even"
        if not is_clear:
            return "unknown"
        return "forward" if forward > backward else "reversed"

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
