"""The rows of a comparison, grouped by p and then by who picked the seeds."""

from dataclasses import dataclass
from math import hypot

import pandas as pd

from imax_spark.write.report.wording import as_text, percent, within_noise

# A list that is this near to the leader has kept up, however surely the gap was measured.
SMALL_GAP = 0.01


@dataclass(frozen=True)
class ComparedList:
    """An algorithm, or one of the user's own lists."""

    name: str
    given: bool

    def __str__(self) -> str:
        # Without quotes, a sentence about the algorithm "best" or "random" misleads.
        return f"your list “{self.name}”" if self.given else f"“{self.name}”"

    @property
    def label(self) -> str:
        """For a table, where a name needs no quotes."""
        return f"{self.name} (yours)" if self.given else self.name


@dataclass(frozen=True)
class Gap:
    """How far a list falls short of the leader's spread."""

    size: float
    stderr: float
    leader: float

    @property
    def is_noise(self) -> bool:
        return within_noise(self.size, self.stderr)

    @property
    def is_small(self) -> bool:
        return self.is_noise or self.size <= SMALL_GAP * self.leader

    @property
    def share(self) -> str:
        return percent(self.size / self.leader if self.leader > 0 else None)


@dataclass(frozen=True)
class Setting:
    """What was measured at one p, which is None under a model that has none."""

    p: float | None
    curves: dict[ComparedList, pd.DataFrame]
    failures: dict[ComparedList, pd.Series]

    @property
    def title(self) -> str:
        return "" if self.p is None else f"p\u00a0=\u00a0{self.p:.12g}"

    def standings(self) -> list[tuple[ComparedList, pd.Series]]:
        """Each contender's last row, highest spread first."""
        finals = [(contender, curve.iloc[-1]) for contender, curve in self.curves.items()]
        return sorted(finals, key=lambda final: -final[1]["spread"])

    def final(self, contender: ComparedList) -> pd.Series:
        return self.curves[contender].iloc[-1]

    def gap(self, contender: ComparedList) -> Gap:
        """Between whole lists."""
        final = self.final(contender)
        behind = final["behind_best"]
        return Gap(behind, final["behind_best_stderr"], final["spread"] + behind)

    def gap_at_equal_size(self, contender: ComparedList) -> Gap:
        """Against as many seeds of each other list, so that a short list is judged fairly."""
        size, final = len(self.curves[contender]), self.final(contender)
        if all(len(curve) <= size for curve in self.curves.values()):
            return self.gap(contender)
        rivals = (curve.head(size).iloc[-1] for curve in self.curves.values())
        best = max(rivals, key=lambda row: row["spread"])
        # The results hold no paired error for this pair. The unpaired one is larger.
        stderr = hypot(best["stderr"], final["stderr"])
        return Gap(best["spread"] - final["spread"], stderr, best["spread"])

    def only_in(self, contender: ComparedList, other: ComparedList) -> list[str]:
        """The ids, in order of rank, that one list holds and the other does not."""
        theirs = set(self.curves[other]["id"])
        return [as_text(seed) for seed in self.curves[contender]["id"] if seed not in theirs]


def split_by_p(results: pd.DataFrame) -> list[Setting]:
    settings = []
    for p, rows in results.groupby("p", dropna=False):
        setting = Setting(None if pd.isna(p) else float(p), {}, {})
        for key, own in rows.groupby(["algorithm", rows["engine"] == "given"], sort=False):
            contender = ComparedList(str(key[0]), bool(key[1]))
            finished = own["status"] == "ok"
            if finished.all():
                setting.curves[contender] = own.sort_values("k")
            else:
                setting.failures[contender] = own[~finished].iloc[0]
        settings.append(setting)
    return settings
