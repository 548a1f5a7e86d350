"""Whether a pair is live in each of 64 trials, in SQL. Draws are hashes, so a retry repeats them.

Hash i holds binary digit i of all 64 draws. A chance is first rounded to that many digits, up or
down at random, which leaves its mean exact however small it is. The 64 trials share the rounding,
and that understates a variance by at most 63 / 2^_DIGITS.
"""

from __future__ import annotations

from pyspark.sql import DataFrame

from imax_spark.diffusion.models.base import Model

# More digits would take the generated method past 8,000 bytes, which the JVM only interprets.
_DIGITS = 16


def with_live_mask(tries: DataFrame, model: Model, random_seed: int) -> DataFrame:
    """Add `live` to rows (src, dst, low, high, block, trying): the trials that get through."""
    owner = "dst" if model.draws_by_target else "src, dst"
    tries = tries.selectExpr("*", f"xxhash64({random_seed}L, block, {owner}) AS draws")
    tries = tries.selectExpr("*", f"{_rounded('low')} AS lower", f"{_rounded('high')} AS upper")
    live = _draws_below("upper") + (f" & ~{_draws_below('lower')}" if model.draws_by_target else "")
    return tries.selectExpr("*", f"trying & {live} AS live")


def _rounded(chance: str) -> str:
    fraction = f"shiftrightunsigned(draws, 32) / {2**32}D"
    return f"coalesce(CAST(least({chance}, 1D) * {2**_DIGITS}D + {fraction} AS BIGINT), 0L)"


def _draws_below(bound: str) -> str:
    """Return SQL for the mask of the draws that lie below `bound` / 2^_DIGITS.

    From the last digit up, a 1 in the bound lets more trials in, and a 0 fewer: the majority of
    the mask so far, the draws' digits and the bound's digit.
    """
    below = "0L"
    for digit in range(_DIGITS):
        drawn, wanted = f"xxhash64(draws ^ {digit + 1}L)", _spread_digit(bound, digit)
        below = f"(({below} & ({drawn} | {wanted})) | ({drawn} & {wanted}))"
    return f"({below} | {_spread_digit(bound, _DIGITS)})"


def _spread_digit(number: str, digit: int) -> str:
    return f"shiftright(shiftleft({number}, {63 - digit}), 63)"
