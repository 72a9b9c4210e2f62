"""Exact blocks of events, whose cost grows as the square root of the counts.

Each move is *allowed* some firings. Those can take the counts only within a box, in which every rate has a floor and a
ceiling. Events come as Poisson streams: a *sure* one for each move at its floor, whatever the counts are, and a
*doubtful* one for all that lies between floors and ceilings. A block ends at its first doubtful event, which
looks at the true rates, or at the first sure one beyond an allowance. Until then only the number of each move matters.

No allowance lets a species reach zero or the population pass its limit, so those happen at a block's end, whose
time is known. A move that is allowed nothing has no floor, so a rare species goes event by event.
"""

import math

import numpy as np

from abm.engines.compiling import inlined

from .choice import BLOCK_TIME
from .moves import NOTHING, Table, fire, offers_at, pick, write_bounds, write_rates
from .variates import Stream, binomial, exponential, order_statistic, poisson, uniform
from .walk import Walk

_DOUBTS = 1.26  # expected in a block's length. This x makes the most of the time that is gained, (1 - exp(-x)) / √x.
_SPARE = 2.6  # standard deviations of an allowance. Few blocks last their whole length.
_LEAST_EXPECTED = 0.04  # firings, for which a move is allowed one
_PATIENCE = 0.7  # blocks go on until they hold this share of the events for which they were taken up
_DOUBTFUL = -2  # what ends a block, if not a sure move or nothing


@inlined
def are_worth_trying(table: Table, walk: Walk, counts: np.ndarray, fewest: float) -> bool:
    """From the rates last written, if those respond to the counts about as mass action does."""
    busy, strain = table.box[: len(counts)], 0.0
    for i in range(len(counts)):
        busy[i] = 0
    for change in table.changes:
        busy[change.species] += abs(change.step) * table.moves[change.move].rate
    for i in range(len(counts)):
        strain += busy[i] ** 2 / max(counts[i], 1.0)
    span = BLOCK_TIME / math.sqrt(strain)
    walk.block_length = span * (1 + _DOUBTS)
    return fewest == 0 or walk.total * span >= fewest


@inlined
def take_blocks(
    table: Table, walk: Walk, counts: np.ndarray, present: np.ndarray, stream: Stream,
    cap: float, end: float, fewest: float, most: int,
) -> bool:  # fmt: skip
    """Up to the horizon, a loss, an overflow, a fault or `most` blocks. The rates must have been written.

    Returns False as soon as a block would hold far under `fewest` events.
    """
    room = cap - counts.sum()
    for _ in range(most):
        length, doubt = _plan(table, walk, counts, room, end)
        if math.isnan(doubt):
            walk.total = np.nan
            break
        if walk.total < _PATIENCE * fewest * (doubt + 1 / walk.block_length):
            return False
        until, wait = min(walk.time + length, walk.horizon), exponential(stream) / doubt
        span, last = _draw(table, stream, wait, until - walk.time)
        walk.time = until if last == NOTHING else min(walk.time + span, until)
        _fire_sure(table, walk, counts)
        walk.total = write_rates(table, counts, walk.time)
        if math.isnan(walk.total):
            break
        if last == _DOUBTFUL:
            last = pick(table, uniform(stream) * doubt)
        lost = fire(table, last, walk, counts, present)
        room = cap - counts.sum()
        if lost or room < 0 or walk.time == walk.horizon:
            break
    return True


@inlined
def _plan(table: Table, walk: Walk, counts: np.ndarray, room: float, end: float) -> tuple[float, float]:
    """Writes allowances and floors. Returns the time for which they hold, and the rate of doubtful events."""
    n, length = len(counts), min(walk.block_length, end - walk.time)
    while walk.time + length > walk.time and _allow(table, counts, length, room):
        table.box[2 * n], table.box[2 * n + 1] = walk.time, walk.time + length
        if write_bounds(table):
            doubt = singly = 0.0
            for move in table.moves:
                if move.allowed == 0:
                    move.floor = 0
                    singly += move.rate
                doubt += max(move.ceiling - move.floor, 0.0)
            # The doubt that the box adds grows with its length, so the number of such events with the square.
            added = max((doubt - singly) * length, _DOUBTS / 4)
            walk.block_length = length * max(math.sqrt(_DOUBTS / added), 0.1)
            return length, doubt
        length /= 4
    walk.block_length = 2 * max(length, np.spacing(walk.time))
    return np.inf, offers_at(table, counts)


@inlined
def _allow(table: Table, counts: np.ndarray, length: float, room: float) -> bool:
    """Writes the allowances and their box. False if nothing is allowed."""
    n, box, gain = len(counts), table.box, 0.0
    for move in table.moves:
        expected = move.rate * length
        move.allowed = (
            np.floor(expected + _SPARE * math.sqrt(expected) + 1) if expected > _LEAST_EXPECTED else 0.0
        )
        gain += move.allowed * move.gain
    if gain > room:
        for move in table.moves:
            move.allowed = np.floor(move.allowed * (room / gain)) if move.gain else move.allowed
    _write_box(table, counts)
    too_low = False
    for i in range(n):
        too_low |= 2 * box[i] < counts[i]
    if too_low:  # no species may lose over half of its members
        for change in table.changes:
            move, count = table.moves[change.move], counts[change.species]
            if change.step < 0 and 2 * box[change.species] < count:
                move.allowed = np.floor(move.allowed * (count / 2 / (count - box[change.species])))
        _write_box(table, counts)
    anything = False
    for move in table.moves:
        anything |= move.allowed > 0
    return anything


@inlined
def _write_box(table: Table, counts: np.ndarray) -> None:
    lows, highs = table.box, table.box[len(counts) :]
    for i in range(len(counts)):
        lows[i] = highs[i] = counts[i]
    for change in table.changes:
        (lows if change.step < 0 else highs)[change.species] += change.step * table.moves[change.move].allowed


@inlined
def _draw(table: Table, stream: Stream, wait: float, longest: float) -> tuple[float, int]:
    """Writes how often each move surely fired before the block's end. Returns its span and what ended it."""
    span, last = (wait, _DOUBTFUL) if wait < longest else (longest, NOTHING)
    for k in range(len(table.moves)):
        move = table.moves[k]
        move.fired = poisson(stream, move.floor * span) if move.floor > 0 else 0.0
        if move.fired > move.allowed:
            # Drawing again would favour quiet blocks. This one is cut at the firing that was too many.
            share = order_statistic(stream, move.allowed + 1, move.fired)
            span, last, move.fired = span * share, k, move.allowed
            for earlier in table.moves[:k]:
                earlier.fired = binomial(stream, earlier.fired, share)
    return span, last


@inlined
def _fire_sure(table: Table, walk: Walk, counts: np.ndarray) -> None:
    for change in table.changes:
        counts[change.species] += change.step * table.moves[change.move].fired
    for move in table.moves:
        walk.events += move.fired
