"""Keyed random draws: a draw is a hash of where it is used, so order and retries change nothing.

The hash is SplitMix64 (Steele, Lea and Flood 2014).
"""

from __future__ import annotations

import hashlib
import math

import numpy as np

from imax_spark.compiled import inlined

_STEP = np.uint64(0x9E3779B97F4A7C15)
# Swapping neighbouring runs of 1, 2, 4, ... 32 bits reverses a word.
_REVERSAL = tuple(
    (np.uint64(width), np.uint64((2**64 - 1) // (2**width + 1))) for width in (1, 2, 4, 8, 16, 32)
)
LONG_GAP = 1023  # stands for this many failures, and no success yet
_LAYERS = 256
_TAIL = 7.69711747013105  # where the ziggurat's base ends (Marsaglia and Tsang 2000)


def stream_key(random_seed: int, purpose: str) -> np.uint64:
    """Return the key of a stream that is independent of those for any other purpose."""
    digest = hashlib.blake2b(f"{random_seed}:{purpose}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def _ziggurat_edges() -> np.ndarray:
    area = (_TAIL + 1) * math.exp(-_TAIL)
    edges = [_TAIL + 1, _TAIL]
    while len(edges) < _LAYERS:
        edges.append(-math.log(area / edges[-1] + math.exp(-edges[-1])))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-_EDGES)


@inlined
def draw(key: np.uint64, index: int) -> np.uint64:
    """Return the 64 bits at `index` in the stream `key`. They serve as a key in turn."""
    bits = key + (np.uint64(index) + np.uint64(1)) * _STEP
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def shifted(key: np.uint64, places: int) -> np.uint64:
    """Return the key of the stream that starts so many places into the stream `key`."""
    return key + np.uint64(places) * _STEP


@inlined
def uniform(bits: np.uint64) -> float:
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def accepts(chances: np.ndarray, key: np.uint64, vertex: int) -> bool:
    """Whether the vertex would say yes to being a seed, in the trial with this key."""
    return uniform(draw(draw(key, -5), vertex)) < chances[vertex]


@inlined
def stratified(stream: np.uint64, index: int) -> float:
    """Return a uniform draw. The first 2^m of a stream fall one into each of 2^m equal intervals.

    This is the van der Corput sequence under Owen's scrambling, by a hash in which each bit
    depends only on lower ones (Burley 2020). The variance falls; Chernoff bounds still hold.
    """
    bits = np.uint64(index)
    for place in range(-8, -2, 2):
        bits += draw(stream, place)
        bits ^= bits * (draw(stream, place + 1) << np.uint64(1))
    for width, mask in _REVERSAL:
        bits = (bits >> width) & mask | (bits & mask) << width
    return uniform(bits)


@inlined
def exponential(bits: np.uint64) -> float:
    """Return an exact Exp(1) draw, 98% of the time without a logarithm."""
    while True:
        layer = bits & np.uint64(_LAYERS - 1)
        above = layer + np.uint64(1)
        x = uniform(bits) * _EDGES[layer]
        if x < _EDGES[above]:
            return x
        chance = uniform(draw(bits, 0))
        if layer == 0:
            return _TAIL - math.log1p(-chance)
        if _HEIGHTS[layer] + chance * (_HEIGHTS[above] - _HEIGHTS[layer]) < math.exp(-x):
            return x
        bits = draw(bits, 1)


def gap_table(chance: float) -> np.ndarray:
    """Return an alias table (Walker 1977) for the number of failures before a success.

    An entry's low bits are its alias, and its high bits the share that keeps the entry's own gap.
    """
    size = LONG_GAP + 1
    survival = (1 - chance) ** np.arange(size)
    shares = (size * np.append(chance * survival[:-1], survival[-1])).tolist()
    table = list(range(size))
    poor = [gap for gap in table if shares[gap] < 1]
    rich = [gap for gap in table if shares[gap] >= 1]
    while poor and rich:
        gap, donor = poor.pop(), rich[-1]
        table[gap] = int(max(shares[gap], 0) * 2**64) & ~LONG_GAP | donor
        shares[donor] -= 1 - shares[gap]
        if shares[donor] < 1:
            poor.append(rich.pop())
    return np.array(table, np.uint64)


@inlined
def gap_from(table: np.ndarray, bits: np.uint64) -> np.int64:
    low = np.uint64(LONG_GAP)
    entry = table[bits & low]
    return np.int64((bits if bits | low < entry else entry) & low)
