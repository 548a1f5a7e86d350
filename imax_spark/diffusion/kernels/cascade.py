"""Cascades from seeds, on the live-edge graph of each trial.

`marks[v]` is the trial's `base` plus the steps that v had left when it turned active, so anything
under `base` is inactive and nothing is cleared between trials. A later seed that reaches an active
vertex with more steps left passes through it again. With no step limit, all marks equal `base`.

`search` is None unless there is a deadline, and then `steps` are its ticks (see `timed`). `invited`
is None unless a seed may decline. numba compiles no branch that a None rules out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from imax_spark.compiled import compiled, compiled_in_place, inlined
from imax_spark.diffusion.kernels.draws import accepts, draw
from imax_spark.diffusion.kernels.live import (
    BATCH,
    ONE_P,
    EdgeSampler,
    live_heads,
    live_heads_of_all,
    new_buffer,
)
from imax_spark.diffusion.kernels.timed import Search, earliest, is_over, pass_on

UNLIMITED = -1
_LARGEST_MARK = 2**31 - 1
BINS_IN_A_DOUBLING = 16  # of the time, in `sum_by_time`


class CascadeState(NamedTuple):
    marks: np.ndarray
    queue: np.ndarray
    before: np.ndarray  # for each place in the queue, the mark that its vertex had
    buffer: np.ndarray
    pending: np.ndarray


class Details(NamedTuple):
    """What `run_cascades` notes beside the curves."""

    hits: np.ndarray  # [0, v]: the trials in which `reached` activates v; [1, v]: the seeds add it
    already: np.ndarray  # [trial, rank]: whether `reached` activates the seed
    groups: np.ndarray  # of each vertex
    in_groups: np.ndarray  # [trial, group]: what the seeds add there
    added_in_groups: np.ndarray  # [rank, group]: what each seed adds there, over all trials
    people: np.ndarray  # [trial]: how many the seeds add


class Invited(NamedTuple):
    """Seeds who may decline, and can then be reached like anyone else."""

    chances: np.ndarray  # of each vertex, that it accepts
    ranks: np.ndarray  # of each vertex among the seeds, from 1; else 0
    counted_from: np.ndarray  # [trial, rank]: the rank from which on the seed itself is counted


def new_state(edges: EdgeSampler) -> CascadeState:
    size = len(edges.offsets)
    queue, before = np.empty(size, np.uint32), np.empty(size, np.int32)
    pending = np.empty(3 * BATCH, np.int64)
    return CascadeState(np.zeros(size, np.int32), queue, before, new_buffer(edges), pending)


@compiled_in_place
def run_cascades(
    edges: EdgeSampler,
    state: CascadeState,
    stream: np.uint64,
    first_trial: int,
    steps: int,
    reached: np.ndarray,
    seeds: np.ndarray,
    values: np.ndarray,
    details: Details,
    curves: np.ndarray,
    search: Search | None,
    invited: Invited | None,
) -> None:
    """Set `curves[t, i]` to what the first i + 1 seeds add to `reached` in trial first_trial + t.

    An empty `values` counts people. Empty `hits` or `groups` in `details` are not wanted.
    """
    hits, already, groups, in_groups, added_in_groups, people = details
    extras = len(reached) + len(values) + hits.size + len(groups)
    if edges.kind == ONE_P and steps == UNLIMITED and extras == 0 and invited is None:
        _count_people(edges, state, stream, first_trial, seeds, curves)
        for trial in range(len(curves)):
            people[trial] = curves[trial, -1]
        return
    no_stops = state.marks[:0]
    for trial in range(len(curves)):
        key, base = draw(stream, first_trial + trial), next_base(state.marks, steps)
        total = 0.0
        for rank in range(-len(reached), len(seeds)):
            for place in range(len(seeds) if rank == 0 else 0):
                already[trial, place] = state.marks[seeds[place]] >= base
            source = reached[rank] if rank < 0 else seeds[rank]
            size = 0
            if invited is None or rank < 0 or accepts(invited.chances, key, source):
                size = _flood(edges, state, key, source, base, steps, no_stops, search)
            for place in range(size if hits.size else 0):
                hits[int(rank >= 0), state.queue[place]] += state.before[place] < base
            if rank < 0:
                continue
            if invited is not None:
                for place in range(size):
                    own_rank = invited.ranks[state.queue[place]] - 1
                    if own_rank >= 0 and state.before[place] < base:
                        invited.counted_from[trial, own_rank] = max(rank, own_rank)
            for place in range(size if len(groups) else 0):
                vertex, is_new = state.queue[place], state.before[place] < base
                in_groups[trial, groups[vertex]] += is_new * _value(values, vertex)
                added_in_groups[rank, groups[vertex]] += is_new * _value(values, vertex)
            total += _worth(state, size, base, values)
            people[trial] += _worth(state, size, base, values[:0])
            curves[trial, rank] = total


@compiled
def sum_by_step(
    edges: EdgeSampler,
    state: CascadeState,
    stream: np.uint64,
    first_trial: int,
    trials: int,
    steps: int,
    reached: np.ndarray,
    seeds: np.ndarray,
    values: np.ndarray,
    chances: np.ndarray,
) -> np.ndarray:
    """Return what the seeds, starting together, add to `reached` at each step of these trials.

    With empty `chances`, all seeds accept.
    """
    sums, seen, queue = [0.0], np.zeros_like(state.marks), state.queue
    for trial in range(first_trial, first_trial + trials):
        key, base = draw(stream, trial), next_base(state.marks, steps)
        for source in reached:
            _flood(edges, state, key, source, base, steps, seen[:0], None)
        stamp, step, front, back = trial - first_trial + 1, 0, 0, 0
        for seed in seeds:
            if not len(chances) or accepts(chances, key, seed):
                queue[back], seen[seed] = seed, stamp
                back += 1
        while front < back:
            if step == len(sums):
                sums.append(0.0)
            level_end = back
            for vertex in queue[front:level_end]:
                sums[step] += (state.marks[vertex] < base) * _value(values, vertex)
                size = 0 if step == steps else live_heads(edges, key, vertex, state.buffer, 0)
                for target in state.buffer[:size]:
                    queue[back] = target
                    back += seen[target] != stamp
                    seen[target] = stamp
            front, step = level_end, step + 1
    return np.array(sums)


@compiled
def sum_by_time(
    edges: EdgeSampler,
    state: CascadeState,
    stream: np.uint64,
    first_trial: int,
    trials: int,
    search: Search,
    reached: np.ndarray,
    seeds: np.ndarray,
    values: np.ndarray,
    chances: np.ndarray,
) -> np.ndarray:
    """As `sum_by_step`. Bin 0 is for the seeds. Bin i ends at tick 2^(i / BINS_IN_A_DOUBLING)."""
    ticks, added, no_stops = search.ticks, np.empty_like(state.queue), state.marks[:0]
    sums = np.zeros(2 + int(BINS_IN_A_DOUBLING * np.log2(ticks)))
    for trial in range(first_trial, first_trial + trials):
        key, base, count = draw(stream, trial), next_base(state.marks, ticks), 0
        for source in reached:
            _flood(edges, state, key, source, base, ticks, no_stops, search)
        for seed in seeds:
            if not len(chances) or accepts(chances, key, seed):
                for place in range(_flood(edges, state, key, seed, base, ticks, no_stops, search)):
                    added[count] = state.queue[place]
                    count += state.before[place] < base
        for vertex in added[:count]:
            tick = base + ticks - state.marks[vertex]
            bin_ = int(np.ceil(BINS_IN_A_DOUBLING * np.log2(max(tick, 1.01))))
            sums[bin_ * (tick > 0)] += _value(values, vertex)
    return sums


@compiled
def sum_marginal_gains(
    edges: EdgeSampler,
    state: CascadeState,
    stream: np.uint64,
    first_trial: int,
    trials: int,
    steps: int,
    active: np.ndarray,
    candidates: np.ndarray,
    hub: int,
    values: np.ndarray,
    reached_count: int,
    deductions: np.ndarray,
    chances: np.ndarray,
    search: Search | None,
) -> np.ndarray:
    """Return what each candidate alone adds to `active`, summed over the trials.

    Whoever reaches `hub` reaches all that it does, so that part is walked once for each trial
    (as in PMC: Ohsaka, Akiba, Yoshida and Kawarabayashi 2014). `values` are whole numbers.
    `active` starts with those reached. Unless they reach a candidate, its entry in `deductions` is
    taken off if it is active, provided that has any. With empty `chances`, all accept.
    """
    sums = np.zeros(len(candidates), np.int64)
    reaches_hub = np.zeros_like(state.marks)
    deferred = np.empty(len(candidates), np.int64)
    for trial in range(first_trial, first_trial + trials):
        key, base = draw(stream, trial), next_base(state.marks, steps)
        for place in range(len(active) + 1):
            if len(deductions) and place == reached_count:
                for own, candidate in enumerate(candidates):
                    sums[own] -= int(deductions[candidate]) * (state.marks[candidate] < base)
            if place < len(active) and (
                place < reached_count or not len(chances) or accepts(chances, key, active[place])
            ):
                _flood(edges, state, key, active[place], base, steps, reaches_hub[:0], search)
        reaches_hub[hub] = base
        stops = reaches_hub if steps == UNLIMITED else reaches_hub[:0]
        deferred_count = 0
        for place, candidate in enumerate(candidates):
            if len(chances) and not accepts(chances, key, candidate):
                if len(deductions) and state.marks[candidate] < base:
                    sums[place] += int(deductions[candidate])
                continue
            size = _flood(edges, state, key, candidate, base, steps, stops, search)
            if size < 0:
                reaches_hub[candidate], deferred[deferred_count] = base, place
                deferred_count += 1
            else:
                sums[place] += int(_worth(state, size, base, values))
            _undo(state, abs(size))
        if deferred_count:
            size = _flood(edges, state, key, np.uint32(hub), base, steps, stops[:0], None)
            shared = _worth(state, size, base, values)
            for place in deferred[:deferred_count]:
                size = _flood(edges, state, key, candidates[place], base, steps, stops[:0], None)
                sums[place] += int(shared + _worth(state, size, base, values))
                _undo(state, size)
    return sums


@inlined
def _flood(
    edges: EdgeSampler,
    state: CascadeState,
    key: np.uint64,
    source: int,
    base: int,
    steps: int,
    stops: np.ndarray,
    search: Search | None,
) -> int:
    """Spread from `source`, and return how many vertices it put in the queue.

    It gives up at a vertex whose entry in `stops` is `base`, and then returns minus that number.
    """
    marks, queue, before, buffer, pending = state
    mark = base + max(steps, 0)
    if marks[source] >= mark:
        return 0
    queue[0], before[0], marks[source] = source, marks[source], mark
    front, level_end, back = 0, 0, 1
    if search is not None:
        vertex = np.uint32(source)
        while True:
            heads = buffer[: live_heads(edges, key, vertex, buffer, 0)]
            back = pass_on(search, marks, queue, before, key, vertex, heads, base, back)
            if is_over(search):
                return back
            vertex = earliest(search, marks)
    while front < back:
        if steps == UNLIMITED:
            level_end = back
        elif front == level_end:
            level_end, mark = back, mark - 1
            if mark < base:
                break
        batch_end = min(front + BATCH, level_end)
        for place in range(front, batch_end if len(stops) else 0):
            if stops[queue[place]] == base:
                return -back
        size = live_heads_of_all(edges, key, queue, front, batch_end, buffer, pending)
        front = batch_end
        for place in range(np.uint64(size)):  # no branch here: it could not be predicted
            target = buffer[place]
            old = marks[target]
            queue[np.uint64(back)], before[np.uint64(back)] = target, old
            marks[target] = max(old, mark)
            back += old < mark
    return back


@compiled_in_place
def _count_people(
    edges: EdgeSampler,
    state: CascadeState,
    stream: np.uint64,
    first_trial: int,
    seeds: np.ndarray,
    curves: np.ndarray,
) -> None:
    """`run_cascades` for the usual case: one p and no campaign. The figures are the same."""
    marks, queue, _, buffer, pending = state
    # With the kind a constant, the compiler drops the code of the other models from this loop.
    edges = EdgeSampler(
        ONE_P, edges.offsets, edges.heads, edges.scales, edges.lows, edges.highs, edges.gaps
    )
    for trial in range(len(curves)):
        key, base = draw(stream, first_trial + trial), np.int32(next_base(marks, UNLIMITED))
        front = back = np.uint64(0)
        for rank in range(np.uint64(len(seeds))):
            seed = seeds[rank]
            if marks[seed] != base:
                marks[seed] = base
                front = back = back + np.uint64(1)
                size = live_heads(edges, key, seed, buffer, 0)
                while size or front < back:
                    for place in range(np.uint64(size)):
                        queue[back] = target = buffer[place]
                        back += np.uint64(marks[target] != base)
                        marks[target] = base
                    batch_end = min(front + np.uint64(BATCH), back)
                    size = live_heads_of_all(edges, key, queue, front, batch_end, buffer, pending)
                    front = batch_end
            curves[np.uint64(trial), rank] = np.int64(back)


@inlined
def _worth(state: CascadeState, size: int, base: int, values: np.ndarray) -> float:
    worth = 0.0
    for place in range(np.uint64(size)):
        worth += _value(values, state.queue[place]) * (state.before[place] < base)
    return worth


@inlined
def _value(values: np.ndarray, vertex: int) -> float:
    return values[vertex] if len(values) else 1.0


@inlined
def _undo(state: CascadeState, size: int) -> None:
    for place in range(np.uint64(size)):
        state.marks[state.queue[place]] = state.before[place]


@inlined
def next_base(marks: np.ndarray, steps: int) -> int:
    """Return a base above every mark so far, of which the spare last entry keeps track."""
    span = max(steps, 0) + 1
    if marks[-1] > _LARGEST_MARK - span:
        for vertex in range(len(marks)):
            marks[vertex] = 0
    marks[-1] += span
    return marks[-1] - span + 1
