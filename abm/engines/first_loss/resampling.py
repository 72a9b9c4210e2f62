"""Splitting and merging weighted walkers (Huber and Kim 1996), so that rare states have as many as common ones.

Each measure of progress sorts the walkers into bins, and asks for a weight in each bin. A walker takes the least
weight that any measure asks of it, so every route is served. No choice of bins can bias the result.
"""

import numpy as np
from numba import njit

from abm.engines.compiling import compiled
from meanfield.law.community import Floats, Ints

_LEVEL_BIN = 0.5  # so rarity changes by a factor of 1.6 across a bin
_EXACT_BINS = 16  # counts with a bin of their own; above them a bin is a quarter of the counts' usual scatter
_BLOCK = 128  # walkers whose bins are found side by side, in vector instructions
_HEAVY, _LIGHT = 1.7, 0.55  # as shares of the weight that is asked for


@compiled
def resampled(
    states: Floats, weights: Floats, draws: Floats, members: Ints, quotas: Floats, core: float, least: float,
    planes: Floats, ends: Ints, tops: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    """The measures are each group's count and then each route's level. Walkers of no weight are dropped.

    Measure k asks for `quotas[k]` walkers for each factor of e in rarity, and the common states get `core` walkers.
    No weight below `least` is asked for.
    """
    count, n = states.shape
    groups, measures = len(members), len(quotas)
    bins = np.empty((measures, count), np.int32)
    for first in range(0, count, _BLOCK):
        _sort_into_bins(states, first, members, planes, ends, tops, bins)

    asked, home, places = np.full(count, weights.sum() / core), np.zeros(count, np.int64), 1
    for measure in range(measures):
        own = bins[measure]
        lowest = own.min()
        in_bin = np.zeros(own.max() - lowest + 1)
        for k in range(count):
            in_bin[own[k] - lowest] += weights[k]
        # A count has no natural unit of rarity, so the weight of all lower counts stands for it.
        share = (
            np.cumsum(in_bin) / quotas[measure]
            if measure < groups
            else in_bin / (_LEVEL_BIN * quotas[measure])
        )
        for k in range(count):
            if share[own[k] - lowest] < asked[k]:
                asked[k], home[k] = share[own[k] - lowest], places + own[k] - lowest
        places += len(in_bin)

    # Light walkers of one bin merge in pairs, and one of the two carries on, by its share of their weight.
    waiting, copies, weights = np.full(places, -1), np.zeros(count, np.int64), weights.copy()
    for k in range(count):
        wanted = max(asked[k], least)
        if weights[k] == 0:
            continue
        copies[k] = int(weights[k] / wanted + 0.5) if weights[k] > _HEAVY * wanted else 1
        if weights[k] < _LIGHT * wanted:
            other, kept = waiting[home[k]], k
            if other >= 0:
                both = weights[k] + weights[other]
                kept = k if draws[k] * both < weights[k] else other
                copies[k + other - kept], weights[kept] = 0, both
            waiting[home[k]] = kept if weights[kept] < _LIGHT * wanted else -1

    new_states, new_weights, row = np.empty((copies.sum(), n)), np.empty(copies.sum()), 0
    for k in range(count):
        for _ in range(copies[k]):
            for i in range(n):
                new_states[row, i] = states[k, i]
            new_weights[row] = weights[k] / copies[k]
            row += 1
    return new_states, new_weights


@njit(error_model="numpy")
def _sort_into_bins(
    states: Floats, first: int, members: Ints, planes: Floats, ends: Ints, tops: Floats, bins: np.ndarray
) -> None:
    n, groups, width = states.shape[1], len(members), min(_BLOCK, len(states) - first)
    counts, roots, total, level = (
        np.zeros((n, _BLOCK)),
        np.empty((n, _BLOCK)),
        np.empty(_BLOCK),
        np.empty(_BLOCK),
    )
    for i in range(n):
        for k in range(width):
            counts[i, k] = states[first + k, i]
        for k in range(_BLOCK):
            roots[i, k] = np.sqrt(counts[i, k])
    for group in range(groups):
        total[:] = 0
        for i in range(n):
            for k in range(_BLOCK * members[group, i]):
                total[k] += counts[i, k]
        for k in range(_BLOCK):
            level[k] = total[k] if total[k] < _EXACT_BINS else 8 * np.sqrt(total[k]) - _EXACT_BINS
        for k in range(width):
            bins[group, first + k] = level[k]
    for route in range(len(ends)):
        level[:] = 0
        for plane in range(ends[route - 1] if route else 0, ends[route]):
            total[:] = planes[plane, -1]
            for i in range(n):
                of_count, of_root = planes[plane, i], planes[plane, n + i]
                for k in range(_BLOCK):
                    total[k] += of_count * counts[i, k] + of_root * roots[i, k]
            for k in range(_BLOCK):
                level[k] = total[k] if total[k] > level[k] else level[k]
        for k in range(width):
            bins[groups + route, first + k] = min(level[k], tops[route] + 2) / _LEVEL_BIN
