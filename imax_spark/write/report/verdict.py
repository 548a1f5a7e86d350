"""What a comparison shows, in plain sentences."""

from typing import Any

import numpy as np
import pandas as pd

from imax_spark.write.report.comparison_rows import SMALL_GAP, ComparedList, Setting, split_by_p
from imax_spark.write.report.wording import (
    Measure,
    counted,
    duration,
    listed,
    percent,
    rounded,
    with_name,
)

LITTLE_GAIN = 0.1


class ComparisonVerdict:
    """`record` is run.json and `results` is results.csv."""

    small_gap = SMALL_GAP

    def __init__(self, record: dict[str, Any], results: pd.DataFrame) -> None:
        self.parameters = parameters = record["parameters"]
        self.measure = Measure.of(record)
        self._names = record.get("names") or {}
        self.settings = split_by_p(results)
        self.is_sweep = len(self.settings) > 1
        self.contenders = list(dict.fromkeys(each for at in self.settings for each in at.curves))
        self.own_lists = [each for each in self.contenders if each.given]
        self.reference = next(
            (each for each in self.contenders if each.name == parameters.get("reference")), None
        )
        self.has_costs = "total_cost" in results and bool(results["total_cost"].notna().any())
        budget = parameters.get("budget")
        self.budget = float(budget) if self.has_costs and budget is not None else None

    def across_p(self) -> str:
        steady = [
            each
            for each in self.contenders
            if all(each in at.curves and at.gap(each).is_small for at in self.settings)
        ]
        if not steady:
            return "No list keeps up at every p, so the choice depends on which p is right."
        verbs = "are in front or keep up" if steady[1:] else "is in front or keeps up"
        return f"At every p that was tried, {listed(steady)} {verbs}."

    def findings(self, setting: Setting) -> list[str]:
        standings = setting.standings()
        if not standings:
            return ["Nothing finished, so there is no verdict."]
        best, final = standings[0]
        opening = "The leader is" if len(standings) > 1 else "The only result is from"
        sentences = [f"{opening} {best}: {self._outcome(final)}."]
        if not self.measure.beyond_seeds and final.get("own", 0) > final["spread"] / 2 > 0:
            share = percent(final["own"] / final["spread"])
            sentences.append(f"Most of that, {share}, is the seeds’ own and not word of mouth.")
        if len(standings) > 1:
            sentences.append(_closest_rivals(setting))
        lengths = [int(row["k"]) for _, row in standings]
        if self.budget is None and len(setting.curves[best]) > 1 and final["spread"] > 0:
            sentences.append(_diminishing_returns(setting.curves[best]))
        if min(lengths) < max(lengths):
            sentences.append(
                f"The lists hold {min(lengths):,} to {max(lengths):,} seeds and are compared whole."
            )
        if setting.failures:
            sentences.append(f"Did not finish: {listed(list(setting.failures))}.")
        return sentences

    def judge(self, own: ComparedList) -> str:
        """Say whether one of the user's lists keeps up with the leader, at each p."""
        settings = [at for at in self.settings if own in at.curves and len(at.curves) > 1]
        name = f"Your list “{own.name}”"
        if not settings:
            return f"{name} has no rival that finished."
        size = len(settings[0].curves[own])
        is_short = self.budget is None and any(
            len(curve) > size for at in settings for curve in at.curves.values()
        )
        if is_short:
            name += f", set against the first {counted(size, 'seed')} of the others,"
        elif self.budget is not None:
            name += f", which costs {self.measure.money(settings[0].final(own)['total_cost'])},"
        gaps = {at.title: at.gap_at_equal_size(own) if is_short else at.gap(own) for at in settings}
        behind = {title: gap.share for title, gap in gaps.items() if not gap.is_small}
        if len(gaps) == 1:
            (gap,) = gaps.values()
            outcome = "leads or ties" if gap.is_noise else f"is {gap.share} behind the leader"
            return f"{name} {outcome}."
        if not behind:
            return f"{name} holds across p: it leads or keeps up at every one."
        shortfalls = listed([f"{share} at {title}" for title, share in behind.items()])
        kept_up = listed([title for title in gaps if title not in behind])
        if not kept_up:
            return f"{name} is behind the leader at every p: by {shortfalls}."
        return (
            f"{name} does not hold across p: it keeps up at {kept_up}, but trails by {shortfalls}."
        )

    def differences(self, own: ComparedList) -> dict[str, tuple[list[str], list[str]]]:
        """Who is only in a user's list, and who only in the reference, by the p where it is so."""
        places: dict[tuple[tuple[str, ...], tuple[str, ...]], list[Setting]] = {}
        if (reference := self.reference) is None or reference == own:
            return {}
        for at in self.settings:
            if own in at.curves and reference in at.curves:
                sides = tuple(at.only_in(own, reference)), tuple(at.only_in(reference, own))
                places.setdefault(sides, []).append(at)
        return {
            self._where(settings): (self._named(yours), self._named(theirs))
            for (yours, theirs), settings in places.items()
        }

    def failures(self) -> list[tuple[str, str]]:
        """A sweep tends to fail the same way at every p, which needs saying only once."""
        places: dict[tuple[str, str], list[Setting]] = {}
        for setting in self.settings:
            for contender, row in setting.failures.items():
                message = "" if pd.isna(row["message"]) else str(row["message"])
                places.setdefault((f"{contender} {row['status']}", message), []).append(setting)
        return [(what + self._where(at), message) for (what, message), at in places.items()]

    def _named(self, ids: tuple[str, ...]) -> list[str]:
        return [with_name(text, self._names) for text in ids]

    def _where(self, settings: list[Setting]) -> str:
        if not self.is_sweep:
            return ""
        titles = [at.title for at in settings]
        return f" at {'every p' if len(titles) == len(self.settings) else listed(titles)}"

    def _outcome(self, final: pd.Series) -> str:
        price = f" that cost {self.measure.money(final['total_cost'])}" if self.has_costs else ""
        seeds = counted(int(final["k"]), "seed")
        return f"on average {self.measure.phrase(final['spread'])} from {seeds}{price}"


def _closest_rivals(setting: Setting) -> str:
    leader, *others = (contender for contender, _ in setting.standings())
    close = [each for each in others if setting.gap(each).is_noise]
    if not close:
        gap = setting.gap(others[0])
        return f"The next, {others[0]}, is {rounded(gap.size)} behind ({gap.share})."
    sentence = f"It is too close to call against {listed(close)}."
    times = pd.Series({each: setting.final(each)["seconds"] for each in (leader, *close)}).dropna()
    if len(times) < 2:
        return sentence
    return f"{sentence} Of these, the fastest is {times.idxmin()} ({duration(times.min())})."


def _diminishing_returns(curve: pd.DataFrame) -> str:
    spreads = curve["spread"].to_numpy(float)
    gains = np.diff(spreads, prepend=0)
    # The last large gain counts, not the first small one: a heuristic's gains go up and down.
    enough = int(np.flatnonzero(gains >= LITTLE_GAIN * gains.max())[-1]) + 1
    if enough == len(gains):
        return f"More seeds may still pay: the last of the {enough:,} adds {rounded(gains[-1])}."
    later = spreads[-1] - spreads[enough - 1]
    return (
        f"After seed {enough:,}, each adds under {LITTLE_GAIN:.0%} of what the strongest does; "
        f"together they add {rounded(later)}, or {percent(abs(later) / spreads[-1])} of the total."
    )
