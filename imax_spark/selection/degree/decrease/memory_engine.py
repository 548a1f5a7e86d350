"""DegreeDecrease over the compact graph: one compiled search after each pick."""

from __future__ import annotations

import numpy as np

from imax_spark.compiled import compiled
from imax_spark.selection.degree.decrease.rule import (
    ALPHA,
    BETA,
    EPSILON,
    Rule,
    child_dec,
    passes_cutoff,
)
from imax_spark.selection.degree.problem import DegreeProblem
from imax_spark.selection.degree.shortlist import everyone
from imax_spark.selection.degree.strengths import strengths_in_memory
from imax_spark.selection.problem import Selection

_SORT_BELOW = 32  # a level under 1/32 of the graph is sorted; a larger one is found by a scan


def in_memory(
    problem: DegreeProblem, alpha: float = ALPHA, beta: float = BETA, cutoff: float = EPSILON
) -> Selection:
    strengths, forward = strengths_in_memory(problem), problem.compact.forward
    rule = Rule(float(alpha), float(beta), float(cutoff), float(strengths.p))
    shortlist, picks = everyone(problem, strengths.d), problem.no_picks()
    for seeds in (problem.campaign.arrays.reached.tolist(), shortlist.pick(picks)):
        for seed in seeds:
            _lower_priorities(
                forward.offsets, forward.heads, strengths.c, seed, rule, problem.depth,
                shortlist.scores,
            )  # fmt: skip
    return problem.by_key(picks)


@compiled
def _lower_priorities(
    offsets: np.ndarray,
    heads: np.ndarray,
    c: np.ndarray,  # for each pair, or empty where it is always 1
    seed: int,
    rule: Rule,
    depth: int,
    priorities: np.ndarray,
) -> None:
    size, weighted = len(priorities), len(c) > 0
    seen, marks, decs = np.zeros(size, np.bool_), np.zeros(size, np.bool_), np.empty(size)
    level, met = np.empty(size + 1, np.uint32), np.empty(size + 1, np.uint32)
    parent_decs, parent_cs = np.empty(size + 1), np.empty(size + 1)
    level[0], seen[seed], decs[seed], level_size = seed, True, rule.alpha, 1
    for _ in range(depth):
        met_size = np.uint64(0)
        for vertex in level[:level_size]:
            dec = decs[vertex]
            for pair in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
                target = np.uint32(heads[pair])
                # Written for every pair and kept only for a new target, to spare a branch.
                met[met_size], parent_decs[met_size] = target, dec
                if weighted:
                    parent_cs[met_size] = c[pair]
                met_size += np.uint64(not seen[target])
                seen[target] = True
        level_size = 0
        for place in range(met_size):
            dec = child_dec(rule, parent_decs[place], parent_cs[place] if weighted else 1.0)
            if passes_cutoff(rule, dec):
                vertex = met[place]
                priorities[vertex] -= dec
                decs[vertex], level[level_size] = dec, vertex
                level_size += 1
        if level_size == 0:
            return
        _put_in_parent_order(level, level_size, marks)


@compiled
def _put_in_parent_order(level: np.ndarray, level_size: int, marks: np.ndarray) -> None:
    """Sort a level by id, as `rule.PARENT_ORDER` asks."""
    if level_size * _SORT_BELOW < len(marks):
        level[:level_size].sort()
        return
    for vertex in level[:level_size]:
        marks[vertex] = True
    filled = np.uint64(0)
    for vertex in range(len(marks)):
        level[filled] = vertex
        filled += np.uint64(marks[vertex])
        marks[vertex] = False
