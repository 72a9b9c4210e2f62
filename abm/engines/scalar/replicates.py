"""Taking one replicate after another through a job's stretches of time.

Each loop is a compiled `advance(generator, state, *fixed, times, end, cap, clock, tally, counts, extinction_time)`
that does a bounded amount of work and returns a status, so that a run can be interrupted.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import njit

from abm.engines.engine import Carry
from abm.engines.intervening import intervene
from abm.engines.job import Batch, Job
from meanfield.law.causes import rate_table
from meanfield.law.community import Floats, Ints
from meanfield.law.events.in_counts import CountRates
from meanfield.law.timeline import Stretch, stretches

from .typed_events import as_arrays

RUNNING, FINISHED, OVERFLOW, FAULT = range(4)
SAMPLE, EVENTS, IS_FRESH, FAULTY_CELL = range(
    4
)  # the entries of `tally`; a stretch is fresh until its first call


Further = Callable[[Floats, Stretch], tuple]  # what else a loop needs, from the paired rates


def run_replicates(job: Job, batch: Batch, advance: Callable[..., int], further: Further) -> Iterator[None]:
    legs = [(stretch, *_numbers(job, stretch, further)) for stretch in stretches(job.community, job.times)]
    for row, stream in enumerate(job.streams(batch.replicates)):
        generator = np.random.Generator(np.random.PCG64DXSM(stream))
        state = _founders(job, generator)
        clock, tally = np.zeros(1), np.zeros(4, dtype=np.int64)
        outputs = (job.max_population, clock, tally, batch.counts[row], batch.extinction_time[row])
        for stretch, rates, fixed in legs:
            if stretch.intervention:
                intervene(job, batch, row, stretch.intervention, state, generator)
            clock[0], tally[IS_FRESH], status = stretch.window.start, True, RUNNING
            while status == RUNNING and not batch.overflow[row]:
                status = advance(
                    generator, state, *fixed, job.times[: stretch.outputs.stop], stretch.window.end, *outputs
                )
                yield
            if status == FAULT:
                raise rates.fault(state[tally[FAULTY_CELL]].tolist(), float(clock[0]))
            if status == OVERFLOW:
                batch.overflow[row], batch.end_time[row] = True, clock[0]
            if batch.overflow[row]:
                break
        batch.events[row] = tally[EVENTS]
        if batch.grids is not None and row < len(batch.grids):
            batch.grids[row] = state.reshape(batch.grids.shape[1:])


def one_at_a_time(
    job: Job, stretch: Stretch, groups: Ints, advance: Callable[..., int], further: Further
) -> Carry:
    """A scalar loop as a carrier. It knows only when each species was first gone, so no group may have several."""
    assert (groups.sum(axis=1) == 1).all()
    (rates, fixed), unwatched = _numbers(job, stretch, further), ~groups.any(axis=0)

    def carry(states: Floats, batch: Batch, start: float, end: float, generator: Any) -> Iterator[None]:
        for row, losses in enumerate(batch.extinction_time):
            clock, tally, status = np.array([start]), np.zeros(4, dtype=np.int64), RUNNING
            tally[IS_FRESH], outputs = True, (job.max_population, clock, tally, batch.counts[row], losses)
            while status == RUNNING and not batch.overflow[row]:
                status = advance(generator, states[row : row + 1], *fixed, job.times[:0], end, *outputs)
                yield
            if status == FAULT:
                raise rates.fault(states[row].tolist(), float(clock[0]))
            batch.overflow[row] |= status == OVERFLOW
            batch.events[row] += tally[EVENTS]
        times = batch.extinction_time
        times[:, unwatched] = np.nan
        times[times > np.fmin.reduce(times, axis=1)[:, None]] = np.nan

    return carry


def _numbers(job: Job, stretch: Stretch, further: Further) -> tuple[CountRates, tuple]:
    """The second is `fixed`: the causes' own and paired rates, the typed events, and what `further` adds."""
    table, law, cells = rate_table(stretch.community), stretch.law, job.space.cells if job.space else 1
    paired = table.paired * cells / job.size
    rates = CountRates(law.typed, law.values, job.size / cells, stretch.window)
    return rates, (table.own, paired, as_arrays(rates), *further(paired, stretch))


def _founders(job: Job, generator: np.random.Generator) -> Floats:
    """Shaped (cell, species)."""
    totals = job.community.initial_counts(job.size)
    if job.space is None:
        return totals[None].astype(float)
    return np.ascontiguousarray(
        generator.multinomial(totals, np.full(job.space.cells, 1 / job.space.cells)).T, dtype=float
    )


@njit(inline="always")
def record_before(when: float, times: Any, end: float, state: Any, tally: Any, counts: Any) -> bool:
    """Write `state` at every output time before `when`; True if that lies beyond the stretch's end."""
    while tally[SAMPLE] < len(times) and times[tally[SAMPLE]] < when:
        for i in range(len(state)):
            counts[tally[SAMPLE], i] = state[i]
        tally[SAMPLE] += 1
    return when > end


@njit(inline="always")
def note_loss(extinction_time: Any, i: int, when: float) -> None:
    """A species that can come back keeps the time of its first loss."""
    if np.isnan(extinction_time[i]):
        extinction_time[i] = when


@njit(inline="always")
def per_capita(own: Any, paired: Any, state: Any, side: int, i: int) -> float:
    rate = own[side, i]
    for j in range(len(state)):
        others = state[j] - 1 if i == j else state[j]
        rate += paired[side, i, j] * others
    return max(rate, 0.0)


@njit(inline="always")
def pick(weights: Any, target: float) -> int:
    """The entry that `target` falls in. Rounding cannot make it one of zero weight."""
    chosen = -1
    for k in range(len(weights)):
        if weights[k] > 0:
            chosen = k
            target -= weights[k]
            if target < 0:
                break
    return chosen
