"""Some offers are drawn and decided ahead, each as if it came first.

Their places are then fetched from memory together, and the decisions are made in vectors. An offer whose place has
changed by its turn is decided again, from the same random number, so the result is that of one offer after another.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from abm.engines.compiling import helper, inlined
from abm.engines.fast.variates import Stream, uniform, word
from abm.engines.in_places.hops import Hops, target_of
from abm.engines.numba_internals import cgutils
from abm.engines.vectors.arithmetic import aligned_rows
from meanfield.law.community import Floats, Ints
from meanfield.law.landscape.places import WALL

from .channels import AT_MOST, COUNTS, HELD, KIND, OF_FORMULAS, Channels, channel_at, gain
from .slots import IN_USE, Slots, cover, vacate

AHEAD, STREAMS = 64, 4  # one random stream would wait for itself
# Where each quantity of the offers begins, among the whole numbers and among the others.
_SLOT, _PLACE, _SIDE = range(0, 3 * AHEAD, AHEAD)
_SHARE, _TARGET, _TOTAL, _CHOSEN, _COUNTS = range(
    0, 5 * AHEAD, AHEAD
)  # after the counts come the coefficients
USED_UP, EVENT, FORMULA = range(3)  # why `settle` has returned
_CACHED_PLACES = 4000
_MARKS = 8192  # places share them, which only has an offer decided again for nothing
_SPARE = 2  # slots that a place may keep beyond its need


class Offers(NamedTuple):
    """One random number gives an offer's slot, its share of that place's slots, and the side of a hop."""

    whole: Ints
    numbers: Floats
    marks: np.ndarray  # the last round of offers that changed a place; and after them, the present one

    @classmethod
    def of(cls, channels: Channels) -> "Offers":
        numbers = aligned_rows(_COUNTS // AHEAD + channels.species + len(channels.each), AHEAD, np.float64)
        numbers[len(numbers) - len(channels.each) :] = channels.coefficients[0, :, None]
        return cls(np.zeros(3 * AHEAD, np.int64), numbers.ravel(), np.zeros(_MARKS + 1, np.uint8))


class Settled(NamedTuple):
    why: int
    following: int  # the next offer
    events: int
    lapses: int
    place: int
    other: int
    species: int
    target: float  # of a formula event, among those


@intrinsic
def _prefetch(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, number = ir.PointerType(ir.IntType(8)), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(arguments[0], pointer), number(0), number(3), number(1)])
        return context.get_dummy_value()

    return types.none(types.int64), generate


@inlined
def _fetch(array: np.ndarray, row: int) -> None:
    _prefetch(np.int64(array.ctypes.data) + row * array.strides[0])


@helper
def draw(
    offers: Offers, streams: np.ndarray, slots: Slots, channels: Channels, targets: np.ndarray, degree: int
) -> None:
    (whole, numbers, marks), places, n, quantum = offers, slots.places, channels.species, slots.quantum[0]
    scale, is_large, sides = slots.tally[IN_USE] * 2.0**-52, len(places) > _CACHED_PLACES, max(degree - 1, 0)
    marks[_MARKS] += 1
    for k in range(AHEAD):
        whole[_SIDE + k] = np.int64(word(streams[k & STREAMS - 1]) >> np.uint64(2))
    for k in range(AHEAD):
        position = (whole[_SIDE + k] >> 10) * scale
        whole[_SLOT + k] = slot = np.int64(position)
        numbers[_SHARE + k], whole[_SIDE + k] = position - slot, whole[_SIDE + k] & sides
        _fetch(slots.holders, slot)
    for k in range(AHEAD):
        whole[_PLACE + k] = place = max(slots.holders[np.uint64(whole[_SLOT + k])], 0)
        if is_large:
            _fetch(places, place)
            _fetch(targets, place * degree)
    for k in range(AHEAD):
        row = places[np.uint64(whole[_PLACE + k])]
        numbers[_TARGET + k], numbers[_TOTAL + k], numbers[_CHOSEN + k] = (
            numbers[_SHARE + k] * row[HELD] * quantum,
            0,
            0,
        )
        if is_large and degree:
            _fetch(places, targets[np.uint64(whole[_PLACE + k] * degree + whole[_SIDE + k])])
    for i in range(n):
        counts = numbers[_COUNTS + i * AHEAD :]
        for k in range(AHEAD):
            counts[k] = places[np.uint64(whole[_PLACE + k]), np.uint64(COUNTS + i)]
    for k in range(AHEAD if len(channels.coefficients) > 1 else 0):
        coefficients = channels.coefficients[np.uint64(np.int64(places[np.uint64(whole[_PLACE + k]), KIND]))]
        for channel in range(len(channels.each)):
            numbers[np.uint64(_COUNTS + (n + channel) * AHEAD + k)] = coefficients[channel]
    for channel in range(len(channels.each)):  # as `channel_at`
        each = channels.each[channel]
        first, second = numbers[_COUNTS + each.species * AHEAD :], numbers[_COUNTS + each.partner * AHEAD :]
        rates, has_partner, beside = numbers[_COUNTS + (n + channel) * AHEAD :], each.has_partner, each.beside
        for k in range(AHEAD):
            rate = rates[k] * first[k] * (second[k] + beside) if has_partner else rates[k] * first[k]
            numbers[_TOTAL + k] = total = numbers[_TOTAL + k] + rate
            numbers[_CHOSEN + k] += 1.0 if numbers[_TARGET + k] >= total else 0.0


@helper
def settle(
    offers: Offers, first: int, stop: int, stream: Stream, slots: Slots, channels: Channels, hops: Hops, totals: Floats,
    one_by_one: bool,
) -> Settled:  # fmt: skip
    """Takes offers in turn. It returns at a formula event, and after one that loses a species or needs more slots.

    With `one_by_one` it returns after every event, and the caller covers the places.
    """
    (whole, numbers, marks), places, quantum = offers, slots.places, slots.quantum[0]
    present, events, lapses = marks[_MARKS], 0, 0
    for k in range(first, stop):
        slot = whole[np.uint64(_SLOT + k)]
        place = other = np.int64(slots.holders[np.uint64(slot)]).item()
        if place < 0:
            lapses += 1
            continue
        row, target, chosen, total = (
            places[np.uint64(place)],
            numbers[np.uint64(_TARGET + k)],
            np.int64(numbers[np.uint64(_CHOSEN + k)]).item(),
            numbers[np.uint64(_TOTAL + k)],
        )
        if (marks[np.uint64(place & _MARKS - 1)] == present) | (place != whole[np.uint64(_PLACE + k)]):
            target = numbers[np.uint64(_SHARE + k)] * row[HELD] * quantum
            chosen, total = channel_at(channels, row, target)
        row[AT_MOST] = whole_rate = total + row[OF_FORMULAS]
        if chosen >= len(channels.each):
            if target < whole_rate:
                marks[np.uint64(place & _MARKS - 1)] = present
                return Settled(FORMULA, k + 1, events, lapses, place, place, -1, target - total)
            lapses += 1
            if whole_rate <= max(row[HELD] - _SPARE, 0.0) * quantum:
                vacate(slots, slot)
                row[HELD], marks[np.uint64(place & _MARKS - 1)] = row[HELD] - 1, present
            continue
        channel = channels.each[np.uint64(chosen)]
        i, arrival = np.uint64(channel.species), channel.arrival
        if hops.degree:  # a mask, since a branch would be mispredicted
            other += (
                hops.targets[np.uint64(place * hops.degree + whole[np.uint64(_SIDE + k)])] - place
            ) & channel.if_it_hops
        elif channel.if_it_hops:
            other = target_of(hops, place, uniform(stream))
        if other < 0:
            if other == WALL:
                continue
            other, arrival = place, 0.0
        beside = places[np.uint64(other)]
        beside[AT_MOST] += gain(channels, beside, channel.species) * channel.rises
        row[np.uint64(COUNTS) + i] += channel.change
        beside[np.uint64(COUNTS) + i] += arrival
        totals[i] += channel.change + arrival
        marks[np.uint64(place & _MARKS - 1)] = marks[np.uint64(other & _MARKS - 1)] = present
        events += 1
        if one_by_one or totals[i] == 0 or not cover(slots, other):
            return Settled(EVENT, k + 1, events, lapses, place, other, channel.species, 0.0)
    return Settled(USED_UP, stop, events, lapses, 0, 0, -1, 0.0)
