"""DegreeDecrease on DataFrames, with as little of each search as the picks need.

A search may cover most of the graph, above all where repeated rows keep it from fading. But
priorities only fall, so a degree is a ceiling, and only the drops on a shortlist of the best
matter. Those are hubs, which a search meets within a level or two.

When the shortlist has sunk below the best outsider, the cheapest remedy that is left is tried:

1. a longer shortlist and, if searches never fade, lower ceilings for the `core`;
2. whole searches from the seeds so far, which make every priority exact;
3. if that keeps yielding only a pick or two, guessing a batch of picks and checking them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from imax_spark.graph.ids import among
from imax_spark.graph.passes import WIDTH, bit_mask
from imax_spark.graph.search import Arrivals
from imax_spark.log import log
from imax_spark.selection.degree.decrease.contest import Contest
from imax_spark.selection.degree.decrease.core import find_core
from imax_spark.selection.degree.decrease.priorities import MOST_WAITING, Priorities, Turn
from imax_spark.selection.degree.decrease.rule import ALPHA, BETA, EPSILON, Rule, never_fades
from imax_spark.selection.degree.problem import DegreeProblem
from imax_spark.selection.degree.shortlist import eligible, fetch
from imax_spark.selection.degree.strengths import strengths_on_frames
from imax_spark.selection.picks import Picks
from imax_spark.selection.problem import Selection

_SHORTLIST_SIZES: tuple[int, ...] = (512, 4096, 16384)
_SMALL_ROWS = 300_000  # up to here a pass costs the same however much it does
_WIDE_FRONTIER = 50_000  # from here on, a look ahead costs little beside a whole level
_THIN_ROUND = 2  # picks
_THIN_ROUNDS_BEFORE_GUESSING = 2


def on_frames(
    problem: DegreeProblem, alpha: float = ALPHA, beta: float = BETA, cutoff: float = EPSILON
) -> Selection:
    strengths = strengths_on_frames(problem)
    rule = Rule(float(alpha), float(beta), float(cutoff), float(strengths.p))
    picks = problem.resumed or problem.no_picks()
    if not picks.full:
        priorities = Priorities(problem, strengths, rule)
        priorities.add_reached()
        priorities.add_seeds(picks.vertices)
        _Picker(problem, priorities, picks).pick_all()
    return Selection(picks)


class _Picker:
    def __init__(self, problem: DegreeProblem, priorities: Priorities, picks: Picks) -> None:
        self._problem, self._priorities, self._picks = problem, priorities, picks
        is_small = problem.scratch.rows <= _SMALL_ROWS
        self._sizes = _SHORTLIST_SIZES[1:2] if is_small else _SHORTLIST_SIZES
        self._may_find_core = (
            not is_small and problem.model.p is not None and never_fades(priorities.rule)
        )
        self._deepest = 0  # no known drop came from a later level

    def pick_all(self) -> None:
        problem, priorities, picks = self._problem, self._priorities, self._picks
        thin_rounds = 0
        while shortlist := fetch(problem, picks, priorities.ceilings, self._sizes[0]):
            contest = Contest(shortlist, priorities.rule, priorities.waiting)
            self._take_winners(contest)
            while contest.doubt is not None:
                self._search_for(contest, contest.doubt)
            priorities.waiting = contest.seeds
            if picks.full:
                return
            is_thin = len(contest.seeds) <= _THIN_ROUND
            if len(contest.seeds) < MOST_WAITING:
                is_used_up = shortlist.scores.max() == -np.inf
                if is_used_up or (not is_thin and self._lower_the_ceiling(contest)):
                    continue
            log.info("  searching to the end from the last %d seeds", len(contest.seeds))
            priorities.catch_up()
            thin_rounds += is_thin
            while thin_rounds >= _THIN_ROUNDS_BEFORE_GUESSING and self._guess():
                problem.finish_round(picks)

    def _take_winners(self, contest: Contest) -> None:
        before = len(contest.seeds)
        while (position := contest.winner(self._picks)) is not None:
            if len(contest.seeds) >= MOST_WAITING:
                break
            contest.take(position, self._picks)
        if len(contest.seeds) > before:
            self._problem.finish_round(self._picks)

    def _search_for(self, contest: Contest, doubt: int) -> None:
        """Search from the seeds that hold up the next pick and from the likely next seeds, and
        pick on the way, for as long as it is these searches that are waited for."""
        on_rim = contest.shortlist.columns["on_rim"] > 0
        alike = on_rim == on_rim[doubt]
        sources, watched = contest.wanted_searches(alike)[:WIDTH], contest.shortlist.vertices[alike]
        with self._priorities.search(sources, watched.tolist(), on_rim[doubt]) as search:

            def note(arrivals: Arrivals | None, after_peek: bool = False) -> bool:
                contest.record(sources, arrivals, search.ended_mask(after_peek), alike)
                self._deepest = max(self._deepest, search.level + after_peek)
                self._take_winners(contest)
                if contest.doubt is None or not alike[contest.doubt]:
                    return False
                # A narrow level is cheap, and may spare searching again for the pick after next.
                is_narrow = search.frontier_rows < _WIDE_FRONTIER
                awaited = contest.awaited_seeds(contest.contenders(alike) if is_narrow else [])
                return bool(search.open_mask(after_peek) & _mask_of(awaited, sources))

            goes_on = note(None)
            while goes_on:
                if search.frontier_rows >= _WIDE_FRONTIER:
                    search.abandon_all_but(_mask_of(contest.wanted_searches(alike), sources))
                    if not note(search.peek(), after_peek=True):
                        return
                goes_on = note(search.advance())

    def _lower_the_ceiling(self, contest: Contest) -> bool:
        """Prepare a better shortlist, and return whether there was any way to."""
        priorities, may_grow = self._priorities, len(self._sizes) > 1
        self._sizes = self._sizes[1:] or self._sizes
        if not self._may_find_core:
            return may_grow
        log.info("  the hubs have sunk after %d seeds: finding whom they reach", len(contest.seeds))
        hub, visits = contest.most_visited()
        least_drop, depth = visits * priorities.rule.alpha, self._problem.depth - self._deepest
        priorities.core = find_core(
            self._problem.scratch,
            priorities.edges,
            hub,
            least_drop,
            depth,
            priorities.patience.most_levels,
        )
        self._may_find_core = False
        return True

    def _guess(self) -> bool:
        """Pick as if there were no outsiders, and keep the picks that none of them upsets."""
        problem, priorities, picks = self._problem, self._priorities, self._picks
        if (shortlist := fetch(problem, picks, priorities.ceilings, _SHORTLIST_SIZES[0])) is None:
            return False
        leaders, watched = shortlist.leaders(WIDTH), shortlist.vertices.tolist()
        others = priorities.ceilings.where(f"NOT {among('id', watched)}")
        contest = Contest(replace(shortlist, ceiling=-np.inf), priorities.rule, [])
        everyone, guessed, turns = np.ones(len(watched), bool), picks.copy(), []
        with priorities.search(leaders, watched) as search:
            while search.open_mask():
                contest.record(leaders, search.advance(), 0, everyone)
            contest.record(leaders, None, search.ended_mask(), everyone)
            while (position := contest.winner(guessed)) is not None:
                if (winner := watched[position]) not in leaders:
                    break
                turns.append(Turn(leaders.index(winner), winner, float(shortlist.scores.max())))
                contest.take(position, guessed)
            upheld = priorities.turns_upheld(turns, search, eligible(problem, picks, others))
            turns = turns[: max(upheld, 1)]  # the first is always certain
            for turn in turns:
                shortlist.take(watched.index(turn.winner), picks)
            if not picks.full:
                priorities.lower(search, [turn.search for turn in turns])
        return True


def _mask_of(chosen: list[int], sources: list[int]) -> int:
    return bit_mask([search for search, source in enumerate(sources) if source in chosen])
