"""Offers to slots, thinned by each place's true rates (Lewis and Shedler 1979).

Offers come at a constant rate, so only their number in a span of time is drawn. The time of one is drawn when it is
needed, as an order statistic.
"""

from typing import NamedTuple

import numpy as np

from abm.engines.compiling import compiled, helper, inlined
from abm.engines.fast.variates import STREAM, Stream, order_statistic, poisson
from abm.engines.in_places.hops import Hops
from abm.engines.in_places.rates import LocalRates, load_constants
from abm.engines.in_places.replicates import TURNED, ByPlace, Loop, record_before
from abm.engines.in_places.watch import Watch, has_turned
from abm.engines.job import Job
from abm.engines.numba_internals import UNCOUNTED
from abm.engines.scalar.formula_events import FAULTY, are_sound, output, write_ceilings
from abm.engines.scalar.replicates import (
    EVENTS,
    FAULT,
    FAULTY_CELL,
    FINISHED,
    IS_FRESH,
    OVERFLOW,
    RUNNING,
    SAMPLE,
    Record,
    note_loss,
)
from meanfield.law.community import Floats

from .channels import COUNTS, KIND, OF_FORMULAS, Channels
from .offers import AHEAD, FORMULA, STREAMS, USED_UP, Offers, draw, settle
from .slots import COVERED, IN_USE, OFFERED, Slots, cover, deal, make_room, weigh

_SPAN, _WORK_PER_CALL = 8192, 20_000_000  # offers; and offers × channels
_LEAST_COVERED = 0.65  # of the offers, below which the slots are dealt again


class _Room(NamedTuple):
    streams: np.ndarray
    offers: Offers
    ceilings: Floats  # of the formula events


def loop(job: Job) -> Loop:
    landscape, n = job.landscape, len(job.community.species)
    hops, slots = Hops.of(landscape.hop_rates, landscape.places.links), Slots.of(len(landscape.places), n)
    streams = np.zeros(STREAMS, STREAM)
    known: list[tuple[LocalRates, Channels, _Room]] = []

    def advance(
        generator: np.random.Generator,
        state: Floats,
        rates: LocalRates,
        watch: Watch,
        record: Record,
        by_place: ByPlace,
    ) -> int:
        if not (known and known[0][0] is rates):
            made = Channels.of(rates, hops)
            known[:] = [
                (rates, made, _Room(streams, Offers.of(made), np.zeros(len(rates.formulas.are_terms))))
            ]
        ((_, channels, room),) = known
        if record.tally[IS_FRESH]:
            streams.view(np.uint64)[:] = generator.bit_generator.random_raw(4 * STREAMS)
            slots.counts[:], slots.places[:, KIND], slots.places[:, OF_FORMULAS] = state, channels.kind, 0
        status = _advance(rates, watch, record, by_place, hops, channels, slots, room)
        if status != RUNNING:
            state[:] = slots.counts
        return status

    return advance


@inlined
def _weigh_formulas(slots: Slots, rates: LocalRates, ceilings: Floats, place: int) -> bool:
    """False if a rate is faulty."""
    load_constants(rates, place)
    slots.places[place, OF_FORMULAS] = total = write_ceilings(
        rates.formulas, slots.places[place][COUNTS:], ceilings
    )
    return not np.isnan(total)


@inlined
def _formula_event(
    counts: Floats, rates: LocalRates, ceilings: Floats, target: float, now: float
) -> tuple[int, int]:
    """The one that the target falls in, and its direction; which is 0 if its rate is below its ceiling now."""
    formulas = rates.formulas
    if formulas.is_timed:
        write_ceilings(formulas, counts, ceilings)
    if not are_sound(formulas, counts, now):
        return 0, FAULTY
    for event in range(len(ceilings)):
        rate = output(formulas.rates, event)
        if 0 <= target < abs(rate):
            return event, 1 if rate > 0 else -1
        target -= ceilings[event] if formulas.is_timed else abs(rate)
    return 0, 0


@helper
def _time_taken(stream: Stream, span: float, done: int, left: int) -> float:
    """By the last of those offers of a span that are done."""
    return span * order_statistic(stream, float(done), float(done + left)) if done else 0.0


def _run(
    rates: LocalRates, watch: Watch, record: Record, by_place: ByPlace, hops: Hops, channels: Channels,
    slots: Slots, room: _Room,
) -> int:  # fmt: skip
    (streams, offers, ceilings), places, totals = room, slots.places, by_place.totals
    stream, tally, clock, changes = streams[0], record.tally, record.clock, rates.formulas.stoichiometry
    has_formulas, has_watch = len(ceilings) > 0, len(watch.groups) > 0
    if tally[IS_FRESH]:
        tally[IS_FRESH] = False
        for place in range(len(places) * has_formulas):
            if not _weigh_formulas(slots, rates, ceilings, place):
                tally[FAULTY_CELL] = place
                return FAULT
        deal(slots, channels)
    work = 0
    while work < _WORK_PER_CALL // (len(channels.each) + 10 + 10 * len(ceilings)):
        is_over = clock[0] >= record.end
        record_before(np.inf if is_over else np.nextafter(clock[0], np.inf), slots.counts, record, by_place)
        if is_over:
            return FINISHED
        if slots.tally[OFFERED] > 2 * len(places) + 300:
            if slots.tally[COVERED] < _LEAST_COVERED * slots.tally[OFFERED]:
                deal(slots, channels)
            slots.tally[OFFERED] = slots.tally[COVERED] = 0
        quantum, in_use = slots.quantum[0], slots.tally[IN_USE]
        stop = (
            min(record.times[tally[SAMPLE]], record.end) if tally[SAMPLE] < len(record.times) else record.end
        )
        longest = min(_SPAN, 8 * in_use) / (quantum * in_use)
        span, reaches_stop = min(stop - clock[0], longest), stop - clock[0] <= longest
        left = untimed = planned = int(poisson(stream, span * quantum * in_use))
        k, status, is_lost, is_covered, is_cut_short, event = AHEAD, RUNNING, False, True, False, -1
        while left and not is_cut_short:
            if k == AHEAD:
                k = 0
                draw(offers, streams, slots, channels, hops.targets, hops.degree)
            # An offer adds at most one individual, so only the last of these can pass the ceiling.
            last = k + min(left, AHEAD - k, int(record.cap - totals.sum()) + 1)
            why, following, events, lapses, place, other, species, target = settle(
                offers, k, last, stream, slots, channels, hops, totals, has_formulas or has_watch
            )
            left, k, event = left - (following - k), following, -1
            slots.tally[COVERED] -= lapses
            tally[EVENTS] += events
            if why == FORMULA:
                if rates.formulas.is_timed:
                    taken = _time_taken(stream, span, untimed - left, left)
                    clock[0], span, untimed = min(clock[0] + taken, stop), span - taken, left
                load_constants(rates, place)
                counts = places[place][COUNTS:]
                event, way = _formula_event(counts, rates, ceilings, target, clock[0])
                if way == FAULTY:
                    status, tally[FAULTY_CELL], way = FAULT, place, 0
                tally[EVENTS] += abs(way)
                for i in range(len(totals) if way else 0):
                    counts[i] += way * changes[event, i]
                    totals[i] += way * changes[event, i]
                    is_lost |= (changes[event, i] != 0) & (totals[i] == 0)
            if why != USED_UP and status == RUNNING:
                is_lost |= species >= 0 and totals[species] == 0
                for turn in range(1 + (other != place) if has_formulas else 0):
                    changed = (
                        other if turn else place
                    )  # unlike mass action, they may rise where someone has gone
                    if not _weigh_formulas(slots, rates, ceilings, changed):
                        status, tally[FAULTY_CELL] = FAULT, changed
                    weigh(slots, channels, changed)
                is_covered = cover(slots, place) and cover(slots, other)
                if has_watch and status == RUNNING and has_turned(watch, slots.counts, place, other):
                    status = TURNED
            if status != FAULT and totals.sum() > record.cap:
                status = OVERFLOW
            is_cut_short = status != RUNNING or is_lost or not is_covered
        if is_cut_short:
            clock[0] = min(clock[0] + _time_taken(stream, span, untimed - left, left), stop)
        else:
            clock[0] = stop if reaches_stop else min(clock[0] + span, stop)
        work += planned - left + 20
        slots.tally[OFFERED] += planned - left
        slots.tally[COVERED] += planned - left
        for i in range(len(totals) if is_lost else 0):
            if totals[i] == 0 and (i == species or (event >= 0 and changes[event, i])):
                note_loss(record.extinction_time, i, clock[0])
        if status != RUNNING:
            return status
        if not is_covered:
            make_room(slots, channels, place)
            make_room(slots, channels, other)
        if is_lost:
            break
    return RUNNING


_advance = compiled(_run, error_model="numpy", **UNCOUNTED)
