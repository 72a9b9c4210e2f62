"""Random variates from a stream that is a plain record, so that one loop can serve many replicates.

Counts are doubles. Every test of acceptance is arranged to keep its digits up to 1e15, where the textbook forms
subtract numbers that agree in all of theirs.
"""

import math
from typing import Any

import numpy as np

from abm.engines.compiling import helper, inlined

Stream = Any  # one record of the type below
STREAM = np.dtype([(name, np.uint64) for name in "abcd"])
_LEAST_FOR_EXPANSION = 6  # a Poisson mean
_LEAST_FOR_STIRLING = 20  # from which four terms of the series give 14 decimals
_LAYERS, _TAIL = 256, 3.6541528853610088  # of the ziggurat, and where its last layer leaves the curve


def _ziggurat() -> np.ndarray:
    """The widths of layers of equal area that cover exp(-x²/2), from the lowest up. The lowest includes the tail."""
    area = _TAIL * math.exp(-(_TAIL**2) / 2) + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / math.exp(-(_TAIL**2) / 2), _TAIL]
    while len(widths) < _LAYERS:
        widths.append(math.sqrt(-2 * math.log(math.exp(-(widths[-1] ** 2) / 2) + area / widths[-1])))
    return np.array([*widths, 0.0])


_WIDTHS = _ziggurat()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)


@inlined
def word(stream: Stream) -> np.uint64:
    """The next output of xoshiro256++ (Blackman and Vigna 2021)."""
    a, b, c, d = stream.a, stream.b, stream.c ^ stream.a, stream.d ^ stream.b
    output = _rotated(a + stream.d, 23) + a
    stream.a, stream.b, stream.c, stream.d = a ^ d, b ^ c, c ^ (b << np.uint64(17)), _rotated(d, 45)
    return output


@helper
def _rotated(bits: np.uint64, places: int) -> np.uint64:
    return bits << np.uint64(places) | bits >> np.uint64(64 - places)


@inlined
def uniform(stream: Stream) -> float:
    """Strictly between 0 and 1."""
    return (np.int64(word(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def exponential(stream: Stream) -> float:
    return -math.log(uniform(stream))


@inlined
def normal(stream: Stream) -> float:
    """By the ziggurat of Marsaglia and Tsang (2000)."""
    value = np.nan
    while math.isnan(value):
        bits = word(stream)
        layer = bits % np.uint64(_LAYERS)
        value = ((np.int64(bits) >> 12) + 0.5) * 2.0**-51 * _WIDTHS[layer]
        if abs(value) >= _WIDTHS[layer + np.uint64(1)]:
            value = _at_the_curve(stream, np.int64(layer), value)
    return value


@helper
def _at_the_curve(stream: Stream, layer: int, value: float) -> float:
    """Not a number if the point lies above it."""
    while layer == 0:
        beyond = exponential(stream) / _TAIL
        if 2 * exponential(stream) > beyond**2:
            return math.copysign(_TAIL + beyond, value)
    height = _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
    return value if height < math.exp(-(value**2) / 2) else np.nan


@helper
def _gamma(stream: Stream, shape: float) -> float:
    """For a shape of at least 1, by the same authors' method for it."""
    centre = shape - 1 / 3
    while True:
        score, height = normal(stream), uniform(stream)
        shift = score / math.sqrt(9 * centre)
        growth = shift * (3 + shift * (3 + shift))  # (1 + shift)³ - 1
        if shift > -1 and (
            height < 1 - 0.0331 * score**4
            or math.log(height) < score**2 / 2 + centre * (3 * math.log1p(shift) - growth)
        ):
            return centre + centre * growth


@helper
def order_statistic(stream: Stream, rank: float, count: float) -> float:
    """Of `count` uniform numbers, the one that has this rank from the least, which has rank 1."""
    below = _gamma(stream, rank)
    return below / (below + _gamma(stream, count - rank + 1))


@helper
def binomial(stream: Stream, count: float, chance: float) -> float:
    """How many of `count` uniform numbers lie below `chance`.

    The one that is expected to lie nearest is drawn, which settles all those on one side of it. What is left in
    doubt falls to its square root each time (Devroye 1986, section X.4).
    """
    below = 0.0
    while count > 0 and 0 < chance < 1:
        rank = min(np.floor(count * chance) + 1, count)
        pivot = order_statistic(stream, rank, count)
        if pivot < chance:
            below, count, chance = below + rank, count - rank, (chance - pivot) / (1 - pivot)
        else:
            count, chance = rank - 1, chance / pivot
    return below + count if chance >= 1 else below


@inlined
def poisson(stream: Stream, mean: float) -> float:
    """The quantile of a normal score. Its expansion nearly always settles the whole number (Giles 2016)."""
    if mean < _LEAST_FOR_EXPANSION:
        return _few_arrivals(stream, mean)
    score = normal(stream)
    excess, error = expanded_quantile(mean, score)
    whole = np.floor(mean)
    low, high = np.floor(mean - whole + excess - error), np.floor(mean - whole + excess + error)
    return whole + low if low == high else summed_quantile(mean, score)


@inlined
def expanded_quantile(mean: float, score: float) -> tuple[float, float]:
    """Less the mean and before rounding down, with a bound on its error."""
    root, square = math.sqrt(mean), score * score
    inverse = 1 / mean
    excess = root * score * (1 - inverse * (1 / 36 + square * (1 / 72))) + 1 / 3 + square * (1 / 6)
    return excess, inverse * (
        1 / 40 + square * (1 / 80 + square * (1 / 160))
    ) if 3 * square < 2 * mean else 1.0


@helper
def summed_quantile(mean: float, score: float) -> float:
    """From so far out in the nearer tail that what lies beyond is lost in rounding."""
    left, reach = math.erfc(abs(score) / math.sqrt(2)) / 2, (abs(score) + 9) * math.sqrt(mean) + score**2 + 20
    count = np.floor(mean + reach) if score > 0 else max(np.floor(mean - reach), 0.0)
    chance = _poisson_chance(count, mean)
    while chance < left:
        left -= chance
        chance, count = (
            (chance * count / mean, count - 1) if score > 0 else (chance * mean / (count + 1), count + 1)
        )
    return count


@helper
def _few_arrivals(stream: Stream, mean: float) -> float:
    product, count = uniform(stream), 0.0
    if product < 1 - mean:  # which spares the exponential
        return count
    least = math.exp(-mean)
    while product > least:
        product, count = product * uniform(stream), count + 1
    return count


@helper
def _poisson_chance(count: float, mean: float) -> float:
    if count < _LEAST_FOR_STIRLING:
        return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))
    excess, small = count - mean, 1 / count**2
    stirling = (1 / 12 - small * (1 / 360 - small * (1 / 1260 - small / 1680))) / count
    return math.exp(excess - count * math.log1p(excess / mean) - stirling) / math.sqrt(2 * math.pi * count)
