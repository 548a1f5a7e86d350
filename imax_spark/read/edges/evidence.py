"""Whether the first rows bear out a guess at an edge's ends that rests on their place alone."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from itertools import combinations, pairwise

from imax_spark.errors import InputError
from imax_spark.read.tabular.column_names import describe_column, is_column_word
from imax_spark.read.tabular.numerals import looks_like_date, looks_numeric

# Seconds or milliseconds since 1970, from 1995 to 2033, or a day such as 20240131.
_TIME_AS_NUMBER = re.compile(r"(1\d|[89])\d{8}(\d{3}|\.\d+)?|(19|20)\d\d[01]\d[0-3]\d")
_MOST_COLUMNS = 12
_ENOUGH_ROWS = 10  # to tell a pattern from chance
_HIGHEST_RATING = 10


@dataclass(frozen=True)
class ChosenEnds:
    ends: tuple[int, int]
    warning: str | None = None
    is_doubtful: bool = False  # the rows speak against these ends, but for no others


@dataclass(frozen=True)
class _Column:
    index: int
    cells: list[str]

    @cached_property
    def ids(self) -> set[str]:
        return {re.sub(r"^(\d+)\.0$", r"\1", cell) for cell in self.cells}

    @cached_property
    def is_numeric(self) -> bool:
        return all(map(looks_numeric, self.ids))

    @cached_property
    def integers(self) -> list[int]:
        """The cells, if all are whole numbers from 0."""
        whole = all(re.fullmatch(r"[0-9]{1,30}(\.0)?", cell) for cell in self.cells)
        return [int(cell.removesuffix(".0")) for cell in self.cells] if whole else []

    @cached_property
    def has_dates(self) -> bool:
        return all(map(looks_like_date, self.ids))

    @cached_property
    def has_times(self) -> bool:
        return self.has_dates or all(map(_TIME_AS_NUMBER.fullmatch, self.ids))

    @cached_property
    def steps(self) -> set[int]:
        return {b - a for a, b in pairwise(self.integers)}

    @property
    def counts_rows(self) -> bool:
        """Tell whether it rises by one, or for too long for chance, as after a filter."""
        rows = len(self.integers)
        return (rows > 2 and self.steps == {1}) or (rows > 4 and min(self.steps) > 0)

    @property
    def counts_from_0(self) -> bool:
        return self.counts_rows and self.steps == {1} and self.integers[0] == 0

    @property
    def could_hold_ids(self) -> bool:
        return not self.has_times and (bool(self.integers) or not self.is_numeric)

    @property
    def is_like_ratings(self) -> bool:
        return bool(self.integers) and max(self.integers) <= _HIGHEST_RATING


_Outcome = Enum("_Outcome", "KEEP WARN DOUBT SWITCH REFUSE")
_Finding = tuple[tuple[_Column, _Column] | None, _Outcome]  # with the pair that rivals the guess


def weigh_guess(
    sample: Sequence[Sequence[str]], names: Sequence[str], guess: tuple[int, int], source: str
) -> ChosenEnds:
    """Keep the guess, take an evident pair in its place, or raise where neither is safe."""
    columns = {
        index: _Column(index, cells)
        for index in range(guess[0], min(len(names), guess[0] + _MOST_COLUMNS))
        if (cells := [row[index] for row in sample if index < len(row) and row[index]])
    }
    if not columns.keys() >= set(guess):
        return ChosenEnds(guess)
    first, second = columns[guess[0]], columns[guess[1]]
    usable = [column for column in columns.values() if column.could_hold_ids]
    if first.has_times != second.has_times:
        odd = first if first.has_times else second
        doubt = f"column {odd.index + 1} looks like dates or times"
        rival, outcome = _beside_times(odd, second if odd is first else first, usable)
    elif first.counts_rows:
        doubt = f"column {first.index + 1} looks like a row counter"
        rival, outcome = _beside_a_counter(first, second, columns.get(second.index + 1))
    elif all(is_column_word(names[index]) for index in guess):
        return ChosenEnds(guess)
    else:
        amount = "hardly any" if _overlap(first, second) else "no"
        doubt = f"columns {first.index + 1} and {second.index + 1} share {amount} id"
        rival, outcome = _beside_strangers(first, second, usable)

    other = (rival[0].index, rival[1].index) if rival else guess
    if outcome is _Outcome.REFUSE:
        raise InputError(
            f"It is not clear which columns of {source} are an edge's ends: {doubt}. Give "
            f"--src {other[0] + 1} --dst {other[1] + 1} for {_shown(names, other)}, which look "
            f"like ids of one kind, or --src {guess[0] + 1} --dst {guess[1] + 1}."
        )
    if outcome is _Outcome.KEEP:
        return ChosenEnds(guess)
    ends, link = (other, "since") if outcome is _Outcome.SWITCH else (guess, "though")
    taken = f"The ends are taken from {_shown(names, ends)}, {link} {doubt}."
    is_doubtful = outcome is _Outcome.DOUBT and (first.has_dates or len(sample) >= _ENOUGH_ROWS)
    return ChosenEnds(ends, f"{taken} Give --src and --dst to be sure.", is_doubtful)


def _beside_times(times: _Column, other: _Column, usable: list[_Column]) -> _Finding:
    """Long ids can look like seconds since 1970, but nothing else looks like a date."""
    pairs = list(combinations(usable, 2))
    if times.has_dates and len(pairs) < 2:
        return (pairs[0], _Outcome.SWITCH) if pairs else (None, _Outcome.DOUBT)
    if not times.has_dates and max(other.integers, default=0) > min(times.integers, default=0) / 9:
        return None, _Outcome.KEEP  # long ids at both ends
    alike = [pair for pair in pairs if _could_pair(*pair) or _overlap(*pair) > 0.2]
    if sharing := [pair for pair in alike[:1] if _overlap(*pair)]:
        return sharing[0], _Outcome.SWITCH
    rivals = alike or (pairs if times.has_dates else [])
    return (rivals[0], _Outcome.REFUSE) if rivals else (None, _Outcome.KEEP)


def _beside_a_counter(first: _Column, second: _Column, third: _Column | None) -> _Finding:
    """The sources of a path, or the children of a tree, also count the rows."""
    if third is None or not third.could_hold_ids or not _could_pair(second, third):
        return None, _Outcome.KEEP
    rival, guessed, shared = (second, third), _overlap(first, second), _overlap(second, third)
    is_long = len(first.cells) >= _ENOUGH_ROWS
    if guessed > 0.8 or (second.counts_rows and guessed >= 0.5):
        is_odd = is_long and shared > 0.3 and not third.counts_rows
        return rival, _Outcome.DOUBT if is_odd else _Outcome.KEEP
    has_ratings = third.is_like_ratings and (len(third.ids) == 1 or not first.counts_from_0)
    if has_ratings:
        return rival, _Outcome.WARN if shared > guessed else _Outcome.KEEP
    if shared and not guessed and (is_long or first.steps == {1} or not second.is_numeric):
        return rival, _Outcome.SWITCH
    parents = zip(second.integers, first.integers, strict=False)
    if second.integers and all(parent < child for parent, child in parents):
        return rival, _Outcome.DOUBT
    is_alike = (shared > 0 and shared >= guessed / 2) or _have_one_range(second, third)
    is_likely = (
        first.counts_from_0 or not second.is_numeric or (is_alike and (is_long or not guessed))
    )
    return rival, _Outcome.REFUSE if is_likely else _Outcome.WARN


def _beside_strangers(first: _Column, second: _Column, usable: list[_Column]) -> _Finding:
    """Ends that share no id may be two kinds of vertex, or the start of a large sorted file."""
    is_star = first.is_numeric and len(first.ids) == 1
    if is_star or _containment(first, second) > 0.1:
        return None, _Outcome.KEEP
    guessed = _overlap(first, second)
    for a, b in combinations(usable, 2):
        # Labels such as countries share their few values, and so do weights and small ids.
        has_many = len(a.ids | b.ids) >= min(len(first.ids), len(second.ids))
        is_figure = b.is_like_ratings or b.counts_from_0
        may_be_weighted = a is first and a.is_numeric and second.is_numeric
        least = 0.5 if guessed or may_be_weighted else 0.1 if a.is_numeric else 0
        if b is not second and _overlap(a, b) > least and has_many and not is_figure:
            has_label_between = a is first and len(second.ids) == 1 and not second.is_numeric
            return (a, b), _Outcome.SWITCH if has_label_between else _Outcome.REFUSE
    return None, _Outcome.KEEP


def _could_pair(a: _Column, b: _Column) -> bool:
    """Tell whether two columns are of one kind, and not ids beside their weights."""
    return a.is_numeric == b.is_numeric and (a.is_like_ratings or not b.is_like_ratings)


def _have_one_range(a: _Column, b: _Column) -> bool:
    highest = sorted(max(column.integers, default=0) for column in (a, b))
    return 0 < highest[1] <= 1.5 * highest[0]


def _overlap(a: _Column, b: _Column) -> float:
    return len(a.ids & b.ids) / len(a.ids | b.ids)


def _containment(a: _Column, b: _Column) -> float:
    return len(a.ids & b.ids) / min(len(a.ids), len(b.ids))


def _shown(names: Sequence[str], ends: tuple[int, int]) -> str:
    return " and ".join(describe_column(names, index) for index in ends)
