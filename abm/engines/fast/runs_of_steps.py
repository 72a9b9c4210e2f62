"""Uniformisation (Jensen 1953): steps come at a fixed bound on the total rate, and the surplus ones do nothing.

A *run* draws how many steps fall before its horizon, and a lane takes them without keeping the time. The bound
is only a little above the total rate. If the rate passes it, or a species is lost, the run is cut after that step,
whose time is an order statistic of the run's uniform times.
"""

import math

import numpy as np

from abm.engines.compiling import inlined
from meanfield.law.community import Floats

from .moves import Table, fire, pick, write_rates
from .variates import Stream, order_statistic, poisson, uniform, word
from .vector_steps import BOUND, COUNTS, DRAW, GRAIN, HAPPENED, LEFT
from .walk import Walk

_STEPS_FOR_A_STOP = 150.0  # which cost as much as ending one run and beginning the next
_LONGEST_RUN = 100_000.0  # a millisecond or two
_JUST_OVER_ONE = 1 + 2.0**-52
_FIRST_MARGIN, _LEAST_MARGIN, _WIDEST_MARGIN = 0.1, 0.002, 1.0


@inlined
def take_lane(walk: Walk, generators: np.ndarray, lane: int, stream: Stream) -> None:
    walk.margin, walk.run_length, walk.since_excess = _FIRST_MARGIN, 10 * _STEPS_FOR_A_STOP, 0
    for k in range(4):
        generators[k, lane] = word(stream)


@inlined
def leave_lane(lanes: Floats, lane: int) -> None:
    for row in range(len(lanes)):
        lanes[row, lane] = np.inf if row == LEFT else 0


@inlined
def begin_run(
    walk: Walk, lanes: Floats, lane: int, counts: np.ndarray, watched: np.ndarray, stream: Stream, room: float
) -> bool:
    """`room` is the number of steps that cannot pass the limit of the population. False if the run has no step."""
    bound, n = walk.total * (1 + walk.margin), len(counts)
    walk.horizon = min(walk.horizon, max(walk.time + walk.run_length / bound, walk.time * _JUST_OVER_ONE))
    walk.planned = poisson(stream, bound * (walk.horizon - walk.time)) if bound > 0 else 0.0
    if walk.planned == 0:
        walk.time = walk.horizon
        return False
    walk.allowed = min(room + 1, 2 * _LONGEST_RUN)
    lanes[BOUND, lane], lanes[LEFT, lane], lanes[HAPPENED, lane] = bound, min(walk.planned, walk.allowed), 0
    for i in range(n):
        lanes[COUNTS + i, lane], lanes[COUNTS + n + i, lane] = counts[i], watched[i] and counts[i] > 0
        lanes[COUNTS + 2 * n + i, lane] = 0 if watched[i] and counts[i] == 0 else np.inf
    return True


@inlined
def end_run(
    table: Table,
    walk: Walk,
    lanes: Floats,
    lane: int,
    counts: np.ndarray,
    present: np.ndarray,
    stream: Stream,
) -> float:
    """Returns the steps that were taken."""
    bound, taken = lanes[BOUND, lane], min(walk.planned, walk.allowed) - lanes[LEFT, lane]
    for i in range(len(counts)):
        counts[i] = lanes[COUNTS + i, lane]
    walk.events += lanes[HAPPENED, lane]
    walk.total, marked = write_rates(table, counts, walk.time), _is_beyond_a_limit(lanes, lane, counts)
    if lanes[DRAW, lane] and walk.total <= bound and not marked:
        taken += 1
        for move in table.moves:
            move.floor = 0
        draw = (lanes[DRAW, lane] - GRAIN * uniform(stream)) % 1
        fire(table, pick(table, draw * bound), walk, counts, present)
        walk.total, marked = write_rates(table, counts, walk.time), _is_beyond_a_limit(lanes, lane, counts)
    exceeds = not walk.total <= bound
    # Whether it is cut must not depend on whether more steps were to come, or quiet runs would be favoured.
    if exceeds or marked or lanes[DRAW, lane] or taken == walk.allowed:
        share = order_statistic(stream, taken, walk.planned) if taken else 0.0
        walk.time = min(walk.time + share * (walk.horizon - walk.time), walk.horizon)
    else:
        walk.time = walk.horizon
    walk.since_excess += taken
    _adapt(walk, exceeds, taken, taken - lanes[HAPPENED, lane])
    return taken


@inlined
def _is_beyond_a_limit(lanes: Floats, lane: int, counts: np.ndarray) -> bool:
    n, beyond = len(counts), False
    for i in range(n):
        beyond |= not lanes[COUNTS + n + i, lane] <= counts[i] <= lanes[COUNTS + 2 * n + i, lane]
    return beyond


@inlined
def _adapt(walk: Walk, exceeded: bool, taken: float, lapsed: float) -> None:
    """Towards the margin and the length at which surplus steps cost about as much as stops do."""
    if exceeded:
        balanced = math.sqrt(walk.margin * _STEPS_FOR_A_STOP / max(walk.since_excess, 1.0))
        walk.margin, walk.since_excess = min(max(balanced, _LEAST_MARGIN), _WIDEST_MARGIN), 0
    else:
        wasted = lapsed - taken * walk.margin / (1 + walk.margin)  # because the rate has fallen
        if wasted > 2 * _STEPS_FOR_A_STOP:
            walk.run_length = taken * math.sqrt(2 * _STEPS_FOR_A_STOP / wasted)
        else:
            walk.run_length = min(max(walk.run_length, 2 * taken), _LONGEST_RUN)
        if walk.margin * walk.since_excess > _STEPS_FOR_A_STOP:
            walk.margin = max(0.8 * walk.margin, _LEAST_MARGIN)
