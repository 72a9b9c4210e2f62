"""Plain simulation until every replicate has had a loss. It assumes nothing about the law of the time."""

import math
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np

from abm.engines.first_loss.in_weather import WalkersInWeather
from abm.engines.first_loss.on_a_landscape import BatchOnALandscape
from abm.engines.first_loss.walkers import FirstLossJob, Iteration
from abm.engines.job import Job
from analysis.intervals import Interval, mean_interval, share_interval
from analysis.measures.persistence.estimate import SIMULATION, UNKNOWN, Estimate
from analysis.measures.persistence.risks import Way
from analysis.measures.persistence.setup import USUAL_PRECISION, EstimationSetup, Threads, pace_of
from analysis.phrases import rounded_time
from meanfield import Community, NotApplicableError
from meanfield.dynamics.integrators import fastest_rate
from meanfield.law.changes.possibility import end_of_records
from meanfield.law.community import Floats
from meanfield.law.timeline import in_the_long_run

_BATCHES, _TRIAL, _FEWEST, _FEWEST_ON_THE_WAY = 32, 64, 192, 1024  # replicates come in whole batches
_PLENTY = 2048  # for more, only a third of the work is spent
_GROWTH = 1.4  # of the time, from one look at the cost to the next
_OVERDRAFT = 2.5  # the trial may have been lucky
# By whether the engine is approximate: the most replicates, the seconds for one iteration of one, and the bias of a
# mean.
_MOST, _SECONDS_PER_ITERATION, _BIAS = (20_480, 4096), (2e-7, 6e-5), (0, 0.005)
_COCHRAN = 25  # replicates for each unit of squared skewness, without which a mean's interval is too short
_UNSEEN_SHARE = 0.01  # of the mean, that a long stay which no replicate happened to make may add
_LAST_TIME = 1e100


@dataclass(frozen=True)
class Sample:
    """Replicates that were followed up to `horizon`. One without an end by then has an infinite time."""

    job: Job
    times: Floats
    shares: Floats  # (replicate, group), and a last column for passing max_population
    horizon: float
    seconds: float

    @property
    def lost(self) -> np.ndarray:
        return self.shares[:, :-1].sum(axis=1) > 0

    @property
    def is_whole(self) -> bool:
        return bool(np.isfinite(self.times).all())

    def covers(self, time: float) -> bool:
        return self.is_whole or time <= self.horizon

    def chance_by(self, time: float) -> Interval:
        chance = share_interval(int((self.lost & (self.times <= time)).sum()), len(self.times))
        return chance if self.covers(time) else Interval(math.nan, chance.low, 1.0)


def by_simulation(
    setup: EstimationSetup, size: float, seconds: float, *, until: float = math.inf, fewest: int = _FEWEST
) -> Estimate:
    """If `fewest` replicates cannot be followed to their ends, the mean has only a lower bound."""
    return _estimate(setup, _sample(setup, size, until, seconds, fewest))


def simulated_way(setup: EstimationSetup, size: float, until: float, seconds: float) -> Way:
    sample = _sample(setup, size, until, seconds, _FEWEST_ON_THE_WAY if _may_leap(setup, until) else _FEWEST)
    if not sample.covers(until):
        raise NotApplicableError("even the way from the start to the attractor takes too long to simulate")
    times, shares = (
        np.linspace(0, until, 201),
        sample.shares[:, :-1].reshape(_BATCHES, -1, len(setup.theory.groups)),
    )
    so_far = sample.times.reshape(_BATCHES, 1, -1) <= times[:, None]
    return Way(times, so_far @ shares / shares.shape[1], share_interval(0, len(sample.times)).high)


def _estimate(setup: EstimationSetup, sample: Sample) -> Estimate:
    count, job, times = len(sample.times), sample.job, sample.times
    basis = f"{count:,} replicates" + (
        f" of the approximate engine {job.engine}" if job.engine != setup.engine else ""
    )
    mean, _, high = mean_interval(np.minimum(times, sample.horizon))
    spread = ((high - mean) / mean if mean else 0.0) + _BIAS[job.engine != setup.engine]
    if not sample.is_whole:  # three replicates in so many could have had an early loss without one being seen
        spread = max(spread, 3 / count)
    why = _why_no_mean(setup, sample)
    log_mean = math.log(mean) if mean else -math.inf
    return Estimate(
        job.size,
        SIMULATION,
        UNKNOWN._replace(low=log_mean - spread)
        if why
        else Interval(log_mean, log_mean - spread, log_mean + spread),
        [_share(each) for each in sample.shares.T[:-1]] if sample.is_whole else None,
        sample.chance_by,
        basis,
        why,
    )


def _share(shares: Floats) -> Interval:
    return share_interval(round(shares.sum()), len(shares))._replace(estimate=float(shares.mean()))


def _why_no_mean(setup: EstimationSetup, sample: Sample) -> str | None:
    theory, times, count = setup.theory, sample.times, len(sample.times)
    if escaped := int(sample.shares[:, -1].sum()):
        return (
            f"{escaped:,} of {count:,} replicates passed max_population ({sample.job.max_population:,}) without a "
            "loss, so it may be infinite"
        )
    if theory.can_escape:
        return "a population may grow without bound and never lose a species, so it may be infinite"
    if not sample.is_whole:
        return (
            f"{np.isinf(times).sum():,} of {count:,} replicates had no loss by t = {rounded_time(sample.horizon)}, "
            "where the simulation ended"
        )
    if (
        times.std() > 1e-9 * times.mean()
        and _COCHRAN * (((times - times.mean()) / times.std()) ** 3).mean() ** 2 > count
    ):
        return "a few long-lived replicates dominate it, so it may be far larger, or infinite"
    # Three replicates in so many could reach a lasting state without one being seen.
    harmless = max(_UNSEEN_SHARE * count / 3, 5) * times.mean()
    for name, community in _lasting_states(setup, sample.job.size):
        with setup.threads(f"the stay at {name}") as threads:
            job = setup.job(community, sample.job.size, _usual_time(community), sample.job.engine)
            metastable = _followed(setup, threads, job, _TRIAL, 10 * harmless, setup.seconds / 4)
        if not (metastable.lost.all() and metastable.times.mean() <= harmless):
            return f"a rare population may reach {name}, and stay so long that it decides the mean"
    return None


def _lasting_states(setup: EstimationSetup, size: float) -> list[tuple[str, Community]]:
    theory = setup.theory
    states = [
        (rival.name, in_the_long_run(theory.community).starting_at(np.ceil(size * rival.densities) / size))
        for rival in theory.refuges
        if rival.densities is not None
    ]
    if theory.space and all(theory.left_in_space[list(group)].any() for group in theory.groups):
        there = in_the_long_run(theory.community).starting_at(np.ceil(size * theory.left_in_space) / size)
        states.append(("the state of the spatial equations", there))
    return states + ([("the attractor", theory.at_the_attractor(size))] if theory.metastable else [])


def _sample(setup: EstimationSetup, size: float, until: float, seconds: float, fewest: int) -> Sample:
    """A trial finds the engine, and how many replicates can be afforded. It is left out, so that it biases nothing."""
    community, trials = setup.theory.community, []
    usual, engines = min(until, _usual_time(community)), (setup.engine, "leap")[: 1 + _may_leap(setup, until)]
    for engine in engines:
        job = setup.job(community, size, usual, engine)
        if engine != engines[-1] and fewest * usual * pace_of(job).per_time > seconds:
            continue
        with setup.threads(f"trial at size {size:g}") as threads:
            trials.append(trial := _followed(setup, threads, job, _TRIAL, until, seconds * _TRIAL / fewest))
        if trial.covers(until):
            most = _MOST[engine != setup.engine] * (USUAL_PRECISION / setup.precision) ** 2
            affordable = seconds * _TRIAL / trial.seconds
            wanted = min(affordable, max(affordable / 3, _PLENTY), most)
            count = _BATCHES * math.ceil(max(wanted, fewest) / _BATCHES)
            expected = trial.seconds * count / _TRIAL
            allowed = min(_OVERDRAFT * seconds, max(_OVERDRAFT * expected, seconds / 2))
            with setup.threads(f"simulation at size {size:g}") as threads:
                return _followed(setup, threads, job, count, until, allowed, expected)
    return max(trials, key=lambda each: each.horizon)


def _may_leap(setup: EstimationSetup, until: float) -> bool:
    """Leaps suit a steady fall. They blur the slow work of noise, and miss when the last of several stages is gone."""
    theory = setup.theory
    is_swift = theory.doomed or theory.fate.kind in ("heteroclinic", "ridge")
    return (
        not theory.has_no_routes
        and bool(is_swift or until < math.inf)
        and all(len(group) == 1 for group in theory.groups)
    )


def _usual_time(community: Community) -> float:
    return 30 / (fastest_rate(community) or 1)


def _followed(
    setup: EstimationSetup,
    threads: Threads,
    job: Job,
    count: int,
    until: float,
    seconds: float,
    expected: float | None = None,
) -> Sample:
    """It stops before the work would pass `seconds`."""
    first_loss, pace = FirstLossJob(job, setup.theory.groups, threads.stop), pace_of(job)
    batches = _BATCHES if count >= 32 * _BATCHES else 8 if count > _TRIAL else 2
    has_timeline, until = job.community.formulas.has_timeline, min(until, end_of_records(job.community))
    batches, kind = (2, _BatchInWeather) if has_timeline and not job.space else (batches, _Batch)
    running: list[Any] = [
        BatchOnALandscape(first_loss, range(count + k * count // batches, count + (k + 1) * count // batches))
        if job.space
        else kind(first_loss, count // batches, first_loss.generator(0, count, k))
        for k in range(batches)
    ]
    now, spent, per_iteration = 0.0, 0.0, _SECONDS_PER_ITERATION[job.engine != setup.engine]
    span = min(float(job.times[-1]) / 30, 0.01 * seconds / max(count * pace.per_time, 1e-300))
    if count * pace.per_time * float(job.times[-1]) > 300 * seconds:  # not even the first few generations
        until = 0.0
    while (
        now < min(until, _LAST_TIME) and spent < seconds / _GROWTH and any(len(each.rows) for each in running)
    ):
        end = min(now + max(span, (_GROWTH - 1) * now), until)
        if has_timeline or job.space:
            work = threads.map(methodcaller("follow", end), running, spent / (expected or seconds))
            now, spent = end, spent + sum(pace.per_event * events + overhead for events, overhead in work)
            continue
        iterations = list(first_loss.iterations(np.array([now, end]), first=not now))
        spent += per_iteration * len(iterations) * sum(len(each.rows) for each in running)
        events = threads.map(
            partial(_Batch.follow, iterations=iterations), running, spent / (expected or seconds)
        )
        now, spent = end, spent + pace.per_event * sum(events)
    times, shares = (
        np.concatenate([getattr(each, name) for each in running]) for name in ("times", "shares")
    )
    return Sample(job, times, shares, now, spent)


class _Batch:
    def __init__(self, first_loss: FirstLossJob, count: int, generator: np.random.Generator) -> None:
        self._first_loss, self._generator, self._states = first_loss, generator, first_loss.founders(count)
        self.rows = np.arange(count)  # those without an end so far
        self.times, self.shares = np.full(count, np.inf), np.zeros((count, len(first_loss.groups) + 1))

    def follow(self, iterations: list[Iteration]) -> int:
        """Returns the number of events."""
        total = 0
        for iteration in iterations if len(self.rows) else ():
            ended, events = self._first_loss.through(iteration, self._states, self._generator)
            self.times[self.rows[ended.rows]], self.shares[self.rows[ended.rows]] = ended.times, ended.shares
            self.rows, self._states = (
                np.delete(self.rows, ended.rows),
                np.delete(self._states, ended.rows, axis=0),
            )
            total += events
        return total


class _BatchInWeather:
    def __init__(self, first_loss: FirstLossJob, count: int, generator: np.random.Generator) -> None:
        self._walkers, self.rows = WalkersInWeather(first_loss, count, generator), np.arange(count)
        self.times, self.shares = np.full(count, np.inf), np.zeros((count, len(first_loss.groups) + 1))

    def follow(self, end: float) -> tuple[int, float]:
        """Returns the number of events, and the seconds for the rest."""
        if not len(self.rows):
            return 0, 0.0
        ended, events, overhead = self._walkers.advance(end)
        self.times[self.rows[ended.rows]], self.shares[self.rows[ended.rows]] = ended.times, ended.shares
        self._walkers.keep(np.delete(np.arange(len(self.rows)), ended.rows))
        self.rows = np.delete(self.rows, ended.rows)
        return events, overhead
