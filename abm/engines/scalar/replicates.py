"""Taking one replicate after another through a job's segments of time.

Each loop is a compiled `advance(generator, state, rates, further, record)` that does a bounded amount of work and
returns a status, so that a run can be interrupted.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numba import njit

from abm.engines.engine import Propagator
from abm.engines.job import Batch, Job
from abm.engines.on_a_timeline.intervening import intervene
from abm.engines.task import Events, Results, Runner, Task
from meanfield.law.community import Floats, Ints
from meanfield.law.events.propensities import Propensities
from meanfield.law.timeline import Segment, segments

from .formula_events import FormulaEvents, as_arrays, parameter_registers

RUNNING, FINISHED, OVERFLOW, FAULT = range(4)
SAMPLE, EVENTS, IS_FRESH, FAULTY_CELL = range(4)  # of a tally; a segment is fresh until its first call


class Rates(NamedTuple):
    """A law in counts. The first two are those of `MassAction`."""

    own: Floats
    paired: Floats
    formulas: FormulaEvents


class Record(NamedTuple):
    """How far one replicate is to go, and where it writes what it has come to."""

    times: Floats  # of the outputs
    end: float
    cap: int
    clock: Floats  # its one entry is the time
    tally: Ints
    counts: Ints
    extinction_time: Floats


#: What else a loop needs, from the paired rates and the formula events.
Further = Callable[[Floats, Propensities], object]


def run_replicates(job: Job, batch: Batch, advance: Callable[..., int], further: Further) -> Iterator[None]:
    prepared = [(segment, *_numbers(job, segment, further)) for segment in segments(job.community, job.times)]
    for row, stream in enumerate(job.streams(batch.replicates)):
        generator = np.random.Generator(np.random.PCG64DXSM(stream))
        state = job.community.initial_counts(job.size)[None].astype(float)
        clock, tally = np.zeros(1), np.zeros(4, dtype=np.int64)
        outputs = (job.max_population, clock, tally, batch.counts[row], batch.extinction_time[row])
        for segment, propensities, fixed in prepared:
            if segment.intervention:
                intervene(job, batch, row, segment.intervention, state, generator)
            clock[0], tally[IS_FRESH], status = segment.start, True, RUNNING
            record = Record(job.times[: segment.outputs.stop], segment.end, *outputs)
            while status == RUNNING and not batch.overflow[row]:
                status = advance(generator, state, *fixed, record)
                yield
            if status == FAULT:
                raise propensities.fault(state[0].tolist(), float(clock[0]))
            if status == OVERFLOW:
                batch.overflow[row], batch.end_time[row] = True, clock[0]
            if batch.overflow[row]:
                break
        batch.events[row] = tally[EVENTS]


def one_at_a_time(
    job: Job, segment: Segment, groups: Ints, advance: Callable[..., int], further: Further
) -> Propagator:
    """A scalar loop as a propagator. It knows only when each species was first gone, so no group may have several."""
    assert (groups.sum(axis=1) == 1).all()
    (propensities, fixed), unwatched = _numbers(job, segment, further), ~groups.any(axis=0)

    def propagate(
        states: Floats, batch: Batch, start: float, end: float, generator: np.random.Generator
    ) -> Iterator[None]:
        for row, losses in enumerate(batch.extinction_time):
            clock, tally, status = np.array([start]), np.zeros(4, dtype=np.int64), RUNNING
            tally[IS_FRESH] = True
            record = Record(job.times[:0], end, job.max_population, clock, tally, batch.counts[row], losses)
            while status == RUNNING and not batch.overflow[row]:
                status = advance(generator, states[row : row + 1], *fixed, record)
                yield
            if status == FAULT:
                raise propensities.fault(states[row].tolist(), float(clock[0]))
            batch.overflow[row] |= status == OVERFLOW
            batch.events[row] += tally[EVENTS]
        times = batch.extinction_time
        times[:, unwatched] = np.nan
        times[times > np.fmin.reduce(times, axis=1)[:, None]] = np.nan

    return propagate


def as_runner(job: Job, events: Events, advance: Callable[..., int], further: Further) -> Runner:
    """A scalar loop, for events that vary. Each replicate's generator starts afresh from its stream in each task."""
    n, formulas = len(job.community.species), as_arrays(events.propensities)
    rates = np.zeros((2, n, n + 1))  # the last column is for those that need no partner
    places = tuple(
        np.array(
            [
                (not each.is_birth, each.species, n if each.partner is None else each.partner)
                for each in events.causes
            ],
            int,
        )
        .reshape(-1, 3)
        .T
    )
    registers = [parameter_registers(tape) for tape in events.propensities.program[:2]]

    def through(task: Task, states: Floats, streams: np.ndarray, results: Results) -> Iterator[None]:
        for row in np.flatnonzero(~results.overflow).tolist():
            rates[places], constants = np.split(task.numbers[row], [len(events.causes)])
            for code, own in zip(formulas[:2], registers, strict=True):
                code.registers[own[own >= 0]] = constants[own >= 0]
            paired, (start, end, first, stop) = rates[..., :n].copy(), task.spans[row]
            fixed = Rates(rates[..., n].copy(), paired, formulas), further(paired, events.propensities)
            generator, state = (
                np.random.Generator(np.random.PCG64DXSM(streams[row])),
                states[row].reshape(-1, n),
            )
            clock, tally, status = np.array([start]), np.array([first, 0, True, 0], np.int64), RUNNING
            record = Record(
                task.times[: int(stop)],
                end,
                job.max_population,
                clock,
                tally,
                results.counts[row],
                results.extinction_time[row],
            )
            while status == RUNNING:
                status = advance(generator, state, *fixed, record)
                yield
            results.events[row] = min(results.events[row] + tally[EVENTS], 2**62)
            streams[row] = generator.bit_generator.random_raw(4)
            if status == FAULT:
                task.stops[row] = clock[0]
            if status == OVERFLOW:
                results.overflow[row], results.end_time[row] = True, clock[0]

    return through


def _numbers(job: Job, segment: Segment, further: Further) -> tuple[Propensities, tuple[Rates, object]]:
    law = segment.law
    paired = law.mass_action.paired / job.size
    propensities = Propensities(law.formula_events, law.values, job.size, segment.forcing)
    return propensities, (
        Rates(law.mass_action.own, paired, as_arrays(propensities)),
        further(paired, propensities),
    )


@njit(inline="always")
def record_before(
    when: float, times: Floats, end: float, state: Floats, tally: Ints, counts: np.ndarray
) -> bool:
    """Write `state` at every output time before `when`; True if that lies beyond the segment's end."""
    while tally[SAMPLE] < len(times) and times[tally[SAMPLE]] < when:
        for i in range(len(state)):
            counts[tally[SAMPLE], i] = state[i]
        tally[SAMPLE] += 1
    return when > end


@njit(inline="always")
def note_loss(extinction_time: Floats, i: int, when: float) -> None:
    """A species that can come back keeps the time of its first loss."""
    if np.isnan(extinction_time[i]):
        extinction_time[i] = when


@njit(inline="always")
def per_capita(own: Floats, paired: Floats, state: Floats, side: int, i: int) -> float:
    rate = own[side, i]
    for j in range(len(state)):
        others = state[j] - 1 if i == j else state[j]
        rate += paired[side, i, j] * others
    return max(rate, 0.0)


@njit(inline="always")
def pick(weights: Floats, target: float) -> int:
    """The entry that `target` falls in. Rounding cannot make it one of zero weight."""
    chosen = -1
    for k in range(len(weights)):
        if weights[k] > 0:
            chosen = k
            target -= weights[k]
            if target < 0:
                break
    return chosen
