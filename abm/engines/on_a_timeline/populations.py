"""Taking replicates along their own timelines. In each round, every one goes on to its own next change."""

from collections.abc import Iterator

import numpy as np

from abm.engines.engine import Engine
from abm.engines.job import Batch, Job
from abm.engines.task import NO_GROUPS, Results, Task
from meanfield import InputError
from meanfield.law.changes.change_log import ChangeLog
from meanfield.law.changes.interventions import ROUNDING, Intervention
from meanfield.law.changes.timelines import Keys, Timelines, weather_keys
from meanfield.law.community import Floats, Ints

from .thinning import multiply_counts
from .varying_events import varying_events

_OF_INTERVENTIONS = 0  # the purpose of a random stream


def fill(job: Job, batch: Batch, engine: Engine) -> Iterator[None]:
    replicates = batch.replicates
    streams = job.streams(replicates), job.streams(replicates, _OF_INTERVENTIONS)
    populations = Populations(
        job, engine, Results.of(batch), weather_keys(job.seed, replicates), *streams, log=batch.log
    )
    yield from populations.advance(float(job.times[-1]))


class Populations:
    """`states` has a row of counts for each. With `groups`, the loss of one ends a population."""

    def __init__(
        self, job: Job, engine: Engine, results: Results, keys: Keys, streams: np.ndarray, of_interventions: np.ndarray,
        *, groups: Ints = NO_GROUPS, log: ChangeLog | None = None,
    ) -> None:  # fmt: skip
        self._job, self.results, self._groups, self._log = job, results, groups, log
        self._streams, self._of_interventions = streams, of_interventions
        self._timelines = Timelines(job.community, keys, log, limited=not len(groups))
        self._size, self._events = job.size, varying_events(driven := self._timelines.driven)
        usual = dict.fromkeys(self._timelines.values, 0.0) | driven.stated
        time_scale = driven.cuts(0.0, float(job.times[-1]))[1]
        assert engine.runner
        self._through = engine.runner(job, self._events.with_values(self._size, usual, time_scale))  # type: ignore[arg-type]
        self.states = np.tile(job.community.initial_counts(job.size).astype(float), (len(keys), 1))
        self._times = job.times[: results.counts.shape[1]]
        self._now, self._sample = np.zeros(len(keys)), np.zeros(len(keys), np.int64)
        self.rounds = 0

    @property
    def has_ended(self) -> np.ndarray:
        overflow, losses = self.results.overflow, self.results.extinction_time
        return overflow | ~np.isnan(losses).all(axis=1) if len(self._groups) else overflow.copy()

    def keep(self, rows: Ints, generator: np.random.Generator) -> None:
        """Only copies of these rows, each with a future of its own from here on."""
        self.states, self._now, self._sample = self.states[rows], self._now[rows], self._sample[rows]
        self.results, self._timelines = (
            Results._make(each[rows] for each in self.results),
            self._timelines.taken(rows),
        )
        self._streams, self._of_interventions = generator.bit_generator.random_raw((2, len(rows), 4))
        self._timelines.branch(generator.bit_generator.random_raw(len(rows)), self._now)

    def advance(self, until: float) -> Iterator[None]:
        times, timelines = self._times, self._timelines
        cuts, _ = timelines.driven.cuts(float(self._now[~self.has_ended].min(initial=until)), until)
        while True:
            timelines.settle(self._now, ~self.has_ended, self._act, self._densities)
            going = ~self.has_ended & ((self._now < until) | (self._sample < len(times)))
            if not going.any():
                return
            change = timelines.next_change
            cut = cuts[np.minimum(np.searchsorted(cuts, self._now, side="right"), len(cuts) - 1)]
            end = np.minimum(change, cut)
            is_last = (end >= until) & (change > until * (1 + 2 * ROUNDING))
            stop = np.where(is_last, len(times), np.searchsorted(times, end * (1 - ROUNDING)))
            yield from self._round(going, end, np.maximum(stop, self._sample))

    def _round(self, going: np.ndarray, end: Floats, stop: Ints) -> Iterator[None]:
        spans, stops = np.array([self._now, end, self._sample, stop]), np.full(len(end), np.nan)
        numbers = self._events.numbers(self._size, self._timelines.values, spans[:2])
        task = Task(
            spans.T.copy(), numbers, stops, float(self._job.max_population), self._times, self._groups
        )
        passed_over = ~going
        yield from self._through(
            task, self.states, self._streams, self.results._replace(overflow=passed_over)
        )
        yield
        self.results.overflow[:] |= passed_over & going
        self.rounds += 1
        if (stopped := ~np.isnan(stops)).any():
            for row in np.flatnonzero(stopped & ~self._timelines.has_turned(self._densities())):
                raise self._fault(int(row), stops[row])
            end = np.where(stopped, stops, end)
            stop = np.where(stopped, np.clip(np.searchsorted(self._times, stops), self._sample, stop), stop)
        self._now, self._sample = np.where(going, end, self._now), np.where(going, stop, self._sample)

    def _fault(self, row: int, time: float) -> InputError:
        values = {name: float(each[row]) for name, each in self._timelines.values.items()}
        propensities = self._events.with_values(self._size, values).propensities  # type: ignore[arg-type]
        weather = ", ".join(f"{name} = {values[name]:.4g}" for name in self._timelines.driven.stated)
        fault = propensities.fault(self.states[row].tolist(), float(time))
        return InputError(f"with {weather}, {fault}") if weather else fault

    def _densities(self) -> Floats:
        return self.states.T / self._job.size

    def _act(self, rows: Ints, position: int, intervention: Intervention) -> None:
        job, results, rows = self._job, self.results, rows[~self.has_ended[rows]]
        before, species = self.states[rows], job.community.species
        for i, factor, addition in intervention.on_species(species):
            if species[i] in intervention.multiply:
                multiply_counts(self.states, rows, i, factor, self._of_interventions)
            else:
                self.states[rows, i] = np.maximum(
                    factor * self.states[rows, i] + round(job.size * addition), 0
                )
        after, now = self.states[rows], self._now[rows]
        if len(groups := self._groups):
            lost = ((before @ groups.T > 0) & (after @ groups.T == 0)) @ groups > 0
        else:
            lost = (before > 0) & (after == 0) & np.isnan(results.extinction_time[rows])
        results.extinction_time[rows] = np.where(lost, now[:, None], results.extinction_time[rows])
        too_many = rows[after.sum(axis=1) > job.max_population]
        results.overflow[too_many], results.end_time[too_many] = True, self._now[too_many]
        if self._log is not None:
            self._log.intervention(rows, now, position, after - before)
