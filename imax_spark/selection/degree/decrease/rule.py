"""DegreeDecrease, from Maryam Adineh and Mostafa Nouri-Baygi, "High Quality Degree Based
Heuristics for the Influence Maximization DegreeProblem" (2019).

Those near a seed are likely to be reached anyway, so they make poor seeds themselves.

1. Each vertex starts with its degree as its priority.
2. The vertex of highest priority is the next seed, and has dec = α.
3. A breadth-first search starts from it. A vertex w that it meets for the first time has one
   parent v (see `PARENT_ORDER`), and gets dec(w) = dec(v) · c(v,w) · β · p, where c(v,w) is the
   number of rows from v to w.
4. If dec(w) is at least ε, w's priority falls by dec(w), and the search expands w. If not,
   neither happens, and this search does not meet w again.

The search passes through earlier seeds, and applies no drop under ε. So does the authors' own
program; their pseudocode differs, and misses the paper's tables by up to 6%.

A figure below may be a number or a Spark column, and compiled code calls the same functions.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from numba.extending import register_jitable
from pyspark.sql import Column
from pyspark.sql import functions as F

ALPHA, BETA, EPSILON = 50.0, 10.0, 0.1  # the paper's choices; ε is --cutoff
LARGEST_DEC = 1e100  # where c·β·p is above 1, dec grows with each level and would overflow
_SLACK = 1e-9  # so that rounding does not put a dec of exactly ε under ε

# Of the expanding vertices that point to w, its parent is on the earliest level, and there has
# the smallest id. Expanding them in this order, the first to meet w is its parent.
PARENT_ORDER = "level, src"


class Rule(NamedTuple):
    alpha: float
    beta: float
    epsilon: float
    p: float


@register_jitable
def _faded(rule: Rule, parent_dec: Any, c: Any) -> Any:
    return parent_dec * c * rule.beta * rule.p


@register_jitable
def child_dec(rule: Rule, parent_dec: float, c: float) -> float:
    return min(_faded(rule, parent_dec, c), LARGEST_DEC)


def child_dec_column(rule: Rule, parent_dec: Column, c: Column) -> Column:
    return F.least(_faded(rule, parent_dec, c), F.lit(LARGEST_DEC))


@register_jitable
def passes_cutoff(rule: Rule, dec: Any) -> Any:
    """Whether a vertex with this `dec` falls by it, and expands."""
    return dec >= rule.epsilon - _SLACK


def never_fades(rule: Rule) -> bool:
    """Whether all that a seed can reach falls by α or more, given that no c is under 1."""
    return passes_cutoff(rule, rule.alpha) and child_dec(rule, rule.alpha, 1.0) >= rule.alpha
