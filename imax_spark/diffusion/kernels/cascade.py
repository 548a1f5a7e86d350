"""Cascades from seeds, on the live-edge graph of each trial.

`marks[v]` is the trial's `base` plus the steps that v had left when it turned active, so anything
under `base` is inactive and nothing is cleared between trials. A later seed that reaches an active
vertex with more steps left passes through it again. With no step limit, all marks equal `base`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from imax_spark.compiled import compiled, compiled_in_place, inlined
from imax_spark.diffusion.kernels.draws import draw
from imax_spark.diffusion.kernels.live import (
    BATCH,
    SAME,
    Slots,
    live_heads,
    live_heads_of_all,
    new_buffer,
)

UNLIMITED = -1
_LARGEST_MARK = 2**31 - 1


class Workspace(NamedTuple):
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


def new_workspace(slots: Slots) -> Workspace:
    size = len(slots.offsets)
    queue, before = np.empty(size, np.uint32), np.empty(size, np.int32)
    pending = np.empty(3 * BATCH, np.int64)
    return Workspace(np.zeros(size, np.int32), queue, before, new_buffer(slots), pending)


@compiled_in_place
def run_cascades(
    slots: Slots,
    space: Workspace,
    stream: np.uint64,
    first_trial: int,
    steps: int,
    reached: np.ndarray,
    seeds: np.ndarray,
    values: np.ndarray,
    details: Details,
    curves: np.ndarray,
) -> None:
    """Set `curves[t, i]` to what the first i + 1 seeds add to `reached` in trial first_trial + t.

    An empty `values` counts people. Empty `hits` or `groups` in `details` are not wanted.
    """
    hits, already, groups, in_groups, added_in_groups, people = details
    extras = len(reached) + len(values) + hits.size + len(groups)
    if slots.kind == SAME and steps == UNLIMITED and extras == 0:
        _count_people(slots, space, stream, first_trial, seeds, curves)
        for trial in range(len(curves)):
            people[trial] = curves[trial, -1]
        return
    no_stops = space.marks[:0]
    for trial in range(len(curves)):
        key, base = draw(stream, first_trial + trial), _next_base(space.marks, steps)
        total = 0.0
        for rank in range(-len(reached), len(seeds)):
            for place in range(len(seeds) if rank == 0 else 0):
                already[trial, place] = space.marks[seeds[place]] >= base
            source = reached[rank] if rank < 0 else seeds[rank]
            size = _flood(slots, space, key, source, base, steps, no_stops)
            for place in range(size if hits.size else 0):
                hits[int(rank >= 0), space.queue[place]] += space.before[place] < base
            if rank < 0:
                continue
            for place in range(size if len(groups) else 0):
                vertex, is_new = space.queue[place], space.before[place] < base
                in_groups[trial, groups[vertex]] += is_new * _value(values, vertex)
                added_in_groups[rank, groups[vertex]] += is_new * _value(values, vertex)
            total += _worth(space, size, base, values)
            people[trial] += _worth(space, size, base, values[:0])
            curves[trial, rank] = total


@compiled
def sum_by_step(
    slots: Slots,
    space: Workspace,
    stream: np.uint64,
    first_trial: int,
    trials: int,
    steps: int,
    reached: np.ndarray,
    seeds: np.ndarray,
    values: np.ndarray,
) -> np.ndarray:
    """Return what the seeds, starting together, add to `reached` at each step of these trials."""
    sums, seen, queue = [0.0], np.zeros_like(space.marks), space.queue
    for trial in range(first_trial, first_trial + trials):
        key, base = draw(stream, trial), _next_base(space.marks, steps)
        for source in reached:
            _flood(slots, space, key, source, base, steps, seen[:0])
        stamp, step, head, tail = trial - first_trial + 1, 0, 0, len(seeds)
        for place, seed in enumerate(seeds):
            queue[place], seen[seed] = seed, stamp
        while head < tail:
            if step == len(sums):
                sums.append(0.0)
            level_end = tail
            for vertex in queue[head:level_end]:
                sums[step] += (space.marks[vertex] < base) * _value(values, vertex)
                size = 0 if step == steps else live_heads(slots, key, vertex, space.buffer, 0)
                for target in space.buffer[:size]:
                    queue[tail] = target
                    tail += seen[target] != stamp
                    seen[target] = stamp
            head, step = level_end, step + 1
    return np.array(sums)


@compiled
def sum_marginal_gains(
    slots: Slots,
    space: Workspace,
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
) -> np.ndarray:
    """Return what each candidate alone adds to `active`, summed over the trials.

    Whoever reaches `hub` reaches all that it does, so that part is walked once for each trial
    (as in PMC: Ohsaka, Akiba, Yoshida and Kawarabayashi 2014). `values` are whole numbers.
    `active` starts with those reached. Unless they reach a candidate, its entry in `deductions` is
    taken off, if that has any.
    """
    sums = np.zeros(len(candidates), np.int64)
    reaches_hub = np.zeros_like(space.marks)
    deferred = np.empty(len(candidates), np.int64)
    for trial in range(first_trial, first_trial + trials):
        key, base = draw(stream, trial), _next_base(space.marks, steps)
        for place in range(len(active) + 1):
            if len(deductions) and place == reached_count:
                for own, candidate in enumerate(candidates):
                    sums[own] -= int(deductions[candidate]) * (space.marks[candidate] < base)
            if place < len(active):
                _flood(slots, space, key, active[place], base, steps, reaches_hub[:0])
        reaches_hub[hub] = base
        stops = reaches_hub if steps == UNLIMITED else reaches_hub[:0]
        deferred_count = 0
        for place, candidate in enumerate(candidates):
            size = _flood(slots, space, key, candidate, base, steps, stops)
            if size < 0:
                reaches_hub[candidate], deferred[deferred_count] = base, place
                deferred_count += 1
            else:
                sums[place] += int(_worth(space, size, base, values))
            _undo(space, abs(size))
        if deferred_count:
            size = _flood(slots, space, key, np.uint32(hub), base, steps, reaches_hub[:0])
            shared = _worth(space, size, base, values)
            for place in deferred[:deferred_count]:
                size = _flood(slots, space, key, candidates[place], base, steps, reaches_hub[:0])
                sums[place] += int(shared + _worth(space, size, base, values))
                _undo(space, size)
    return sums


@inlined
def _flood(
    slots: Slots,
    space: Workspace,
    key: np.uint64,
    source: int,
    base: int,
    steps: int,
    stops: np.ndarray,
) -> int:
    """Spread from `source`, and return how many vertices it put in the queue.

    It gives up at a vertex whose entry in `stops` is `base`, and then returns minus that number.
    """
    marks, queue, before, buffer, pending = space
    mark = base + max(steps, 0)
    if marks[source] >= mark:
        return 0
    queue[0], before[0], marks[source] = source, marks[source], mark
    head, level_end, tail = 0, 0, 1
    while head < tail:
        if steps == UNLIMITED:
            level_end = tail
        elif head == level_end:
            level_end, mark = tail, mark - 1
            if mark < base:
                break
        batch_end = min(head + BATCH, level_end)
        for place in range(head, batch_end if len(stops) else 0):
            if stops[queue[place]] == base:
                return -tail
        size = live_heads_of_all(slots, key, queue, head, batch_end, buffer, pending)
        head = batch_end
        for place in range(np.uint64(size)):  # no branch here: it could not be predicted
            target = buffer[place]
            old = marks[target]
            queue[np.uint64(tail)], before[np.uint64(tail)] = target, old
            marks[target] = max(old, mark)
            tail += old < mark
    return tail


@compiled_in_place
def _count_people(
    slots: Slots,
    space: Workspace,
    stream: np.uint64,
    first_trial: int,
    seeds: np.ndarray,
    curves: np.ndarray,
) -> None:
    """`run_cascades` for the usual case: one p and no campaign. The figures are the same."""
    marks, queue, _, buffer, pending = space
    # With the kind a constant, the compiler drops the code of the other models from this loop.
    slots = Slots(
        SAME, slots.offsets, slots.heads, slots.scales, slots.lows, slots.highs, slots.gaps
    )
    for trial in range(len(curves)):
        key, base = draw(stream, first_trial + trial), np.int32(_next_base(marks, UNLIMITED))
        head = tail = np.uint64(0)
        for rank in range(np.uint64(len(seeds))):
            seed = seeds[rank]
            if marks[seed] != base:
                marks[seed] = base
                head = tail = tail + np.uint64(1)
                size = live_heads(slots, key, seed, buffer, 0)
                while size or head < tail:
                    for place in range(np.uint64(size)):
                        queue[tail] = target = buffer[place]
                        tail += np.uint64(marks[target] != base)
                        marks[target] = base
                    batch_end = min(head + np.uint64(BATCH), tail)
                    size = live_heads_of_all(slots, key, queue, head, batch_end, buffer, pending)
                    head = batch_end
            curves[np.uint64(trial), rank] = np.int64(tail)


@inlined
def _worth(space: Workspace, size: int, base: int, values: np.ndarray) -> float:
    worth = 0.0
    for place in range(np.uint64(size)):
        worth += _value(values, space.queue[place]) * (space.before[place] < base)
    return worth


@inlined
def _value(values: np.ndarray, vertex: int) -> float:
    return values[vertex] if len(values) else 1.0


@inlined
def _undo(space: Workspace, size: int) -> None:
    for place in range(np.uint64(size)):
        space.marks[space.queue[place]] = space.before[place]


@inlined
def _next_base(marks: np.ndarray, steps: int) -> int:
    """Return a base above every mark so far, of which the spare last entry keeps track."""
    span = max(steps, 0) + 1
    if marks[-1] > _LARGEST_MARK - span:
        for vertex in range(len(marks)):
            marks[vertex] = 0
    marks[-1] += span
    return marks[-1] - span + 1
