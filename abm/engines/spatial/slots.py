"""Each place holds enough slots to cover its total rate. All slots are offered events at one rate, the quantum.

So a place is drawn in O(1), however patchy the population is. One that outgrows its slots takes another at once. One
that has too many gives up a slot when an offer to that slot lapses, so no place needs a list of its own.
"""

from typing import NamedTuple

import numpy as np

from abm.engines.compiling import helper, inlined
from abm.engines.vectors.arithmetic import aligned_rows
from meanfield.law.community import Floats, Ints

from .channels import AT_MOST, COUNTS, HELD, OF_FORMULAS, Channels, channel_at

IN_USE, VACANT, OFFERED, COVERED = range(4)  # of the tally; the last two count recent offers
NOBODY = -1
_PER_PLACE, _AT_LEAST, _ROOM = 6, 64, 3  # slots for each occupied place; further ones; times as many at most


class Slots(NamedTuple):
    places: Floats  # a row for each
    counts: Floats  # a view of that part of the rows
    holders: np.ndarray  # the place of each slot
    vacant: np.ndarray
    tally: Ints
    quantum: Floats  # its one entry

    @classmethod
    def of(cls, places: int, species: int) -> "Slots":
        rows = aligned_rows(places, -(-(COUNTS + species) // 8) * 8, np.float64)
        lists = np.empty((2, _ROOM * (_PER_PLACE * places + _AT_LEAST)), np.int32)
        return cls(rows, rows[:, COUNTS : COUNTS + species], *lists, np.zeros(4, np.int64), np.zeros(1))  # type: ignore[call-arg]


@inlined
def weigh(slots: Slots, channels: Channels, place: int) -> float:
    row = slots.places[np.uint64(place)]
    row[AT_MOST] = channel_at(channels, row, 0.0)[1] + row[OF_FORMULAS]
    return row[AT_MOST]


@helper
def deal(slots: Slots, channels: Channels) -> None:
    """Chooses the quantum afresh."""
    places, total, occupied, used = slots.places, 0.0, 0, 0
    for place in range(len(places)):
        rate = weigh(slots, channels, place)
        total, occupied = total + rate, occupied + (rate > 0)
    slots.quantum[0] = quantum = total / (_PER_PLACE * occupied + _AT_LEAST)
    for place in range(len(places)):
        held = np.int64(places[place, AT_MOST] / quantum) + 1 if places[place, AT_MOST] > 0 else 0
        places[place, HELD] = held
        for _ in range(held):
            slots.holders[used], used = place, used + 1
    slots.tally[IN_USE], slots.tally[VACANT], slots.tally[OFFERED], slots.tally[COVERED] = used, 0, 0, 0
    add_vacant(slots)


@helper
def add_vacant(slots: Slots) -> bool:
    """False if there is no room."""
    tally, more = slots.tally, slots.tally[IN_USE] // 64 + 8
    if tally[IN_USE] + more > len(slots.holders):
        return False
    for slot in range(tally[IN_USE], tally[IN_USE] + more):
        vacate(slots, slot)
    tally[IN_USE] += more
    return True


@helper
def make_room(slots: Slots, channels: Channels, place: int) -> None:
    while not cover(slots, place):
        if not add_vacant(slots):
            deal(slots, channels)


@inlined
def vacate(slots: Slots, slot: int) -> None:
    slots.holders[np.uint64(slot)], slots.vacant[np.uint64(slots.tally[VACANT])] = NOBODY, slot
    slots.tally[VACANT] += 1


@inlined
def cover(slots: Slots, place: int) -> bool:
    """Gives the place vacant slots until they cover its rate. False if they run out."""
    row = slots.places[np.uint64(place)]
    while row[AT_MOST] > row[HELD] * slots.quantum[0]:
        if not slots.tally[VACANT]:
            return False
        slots.tally[VACANT] -= 1
        slots.holders[np.uint64(slots.vacant[np.uint64(slots.tally[VACANT])])] = place
        row[HELD] += 1
    return True
