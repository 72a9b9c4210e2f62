"""What is said before a run starts: that it will overflow, and how long it will take."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.engines.catalogue import ENGINES, expected_seconds, side_by_side, simulate_batch
from abm.engines.job import Job, KeptByPlace
from abm.engines.workload import event_rates, workload
from meanfield import InputError
from meanfield.law.presence import can_die_out
from scenarios.runs.folders.stores import Part
from scenarios.scenario import Scenario

from .jobs import make_job

_log = logging.getLogger("syneco")
_LONG_SECONDS = 60
_WORTH_A_TRIAL = 15  # seconds by the engine's own estimate, which a user's rules or machine may exceed
_TRIAL_SECONDS = 0.3
_TRIAL_REPLICATES = 8
_WORTH_NAMING = 3  # times as fast
_FEW_INDIVIDUALS = 1000  # a species with no more at the start may well die out


class Planned(NamedTuple):
    job: Job
    seconds: float  # for one replicate, by the engine's own estimate
    passage: float | None  # when the ODE passes max_population

    @classmethod
    def of(cls, job: Job) -> "Planned":
        return cls(job, expected_seconds(job), workload(job).passage)


def give_notice(scenario: Scenario, plans: Sequence[Planned], gaps: Sequence[Part], workers: int) -> None:
    wanted = [0] * len(plans)
    for gap in gaps:
        wanted[gap.point] += gap.stop - gap.start
    if gaps:
        _warn_of_overflow(plans)
        _announce_duration(scenario, plans, wanted, workers)


def _warn_of_overflow(plans: Sequence[Planned]) -> None:
    passages = [(plan.job, plan.passage) for plan in plans if plan.passage is not None]
    if not passages:
        return
    job, when = passages[0]
    where = f"At {len(passages):,} of {len(plans):,} points the" if len(plans) > 1 else "The"
    limit = f"({job.max_population:,} individuals) at t = {when:.3g}" if len(plans) == 1 else "before the end"
    _log.warning(
        f"{where} equations pass max_population {limit}, so replicates that follow them will stop there with "
        "status overflow. Raise max_population, lower the size or end the run earlier to avoid that."
    )


def _announce_duration(
    scenario: Scenario, plans: Sequence[Planned], wanted: Sequence[int], workers: int
) -> None:
    """`wanted` holds the replicates that each point still lacks. Short runs are not announced."""
    if _estimated_seconds(plans, wanted, workers) < _WORTH_A_TRIAL:
        return
    seconds = estimated_seconds(plans, wanted, workers)
    if seconds < _LONG_SECONDS:
        return
    first = plans[0].job
    mortal_counts = first.community.initial_counts(first.size)[can_die_out(first.community)]
    proviso = ", or less if species die out" if (mortal_counts <= _FEW_INDIVIDUALS).any() else ""
    _log.warning(f"This will take roughly {_duration(seconds)}{proviso}.")
    if first.rules:
        return
    quickest_named, names_an_exact_one = math.inf, False
    for engine in (name for name, each in ENGINES.items() if name != first.engine and not each.has_agents):
        # Another engine has its own automatic max_population, and may go on where this one stops.
        try:
            others = [
                Planned.of(make_job(scenario.at(point).change(engine=engine))) for point in scenario.points()
            ]
        except InputError:
            continue
        is_for_space = engine == "spatial" and not scenario.space
        # This spares a trial, and compiling for it.
        if is_for_space or _estimated_seconds(others, wanted, workers) > seconds:
            continue
        other_seconds = estimated_seconds(others, wanted, workers)
        if other_seconds < min(seconds / _WORTH_NAMING, quickest_named):
            quickest_named = other_seconds
            caveat = " (approximate)" if ENGINES[engine].approximate else ""
            _log.warning(f"Engine {engine!r}{caveat} would take {_duration(other_seconds)}.")
            names_an_exact_one |= not caveat
    if names_an_exact_one:
        _log.warning("--engine auto takes the quickest exact one.")


def estimated_seconds(plans: Sequence[Planned], wanted: Sequence[int], workers: int) -> float:
    """The engine's own estimate, corrected by a short trial of the costliest job on this machine."""
    _, costliest = max(zip(wanted, plans, strict=True), key=lambda pair: pair[0] * pair[1].seconds)
    return _estimated_seconds(plans, wanted, workers) * _measured_over_estimated(costliest.job)


def _estimated_seconds(plans: Sequence[Planned], wanted: Sequence[int], workers: int) -> float:
    """The least piece of work is one replicate, or a vector of them that costs the same however full it is."""
    total = longest_piece = 0.0
    for (job, seconds, _), count in zip(plans, wanted, strict=True):
        if count:
            piece = side_by_side(job) * seconds
            total += piece * math.ceil(count / side_by_side(job))
            longest_piece = max(longest_piece, piece)
    return max(total / workers, longest_piece)


def _measured_over_estimated(job: Job) -> float:
    """A trial also shows what a user's rules cost, and whether the replicates soon die out."""
    count = max(_TRIAL_REPLICATES, side_by_side(job))
    trial = _shortened(job, _TRIAL_SECONDS / count)
    simulate_batch(trial, range(1))  # imports and compiling are not timed
    started = time.perf_counter()
    batch = simulate_batch(trial, range(count))
    seconds = (time.perf_counter() - started) / count
    in_trial, in_all = expected_seconds(trial), expected_seconds(job)
    if not (batch.extinction_time > 0).any() or trial.size != job.size:
        return seconds / in_trial
    # The rest of the run has as many events, against the ODE, as the trial's replicates have at its end.
    load = workload(trial)
    ends = batch.counts[~batch.overflow, -1] / trial.size
    activity = (
        event_rates(trial, ends, np.full(len(ends), trial.times[-1])).sum()
        / count
        / max(event_rates(trial, load.density[-1:], load.time[-1:]).sum(), 1e-300)
    )
    share_done = np.clip(batch.events.mean() / max(load.events, 1), 0.3, 3)
    return (seconds + (in_all - in_trial) * min(activity, 3) * seconds / (in_trial * share_done)) / in_all


def _shortened(job: Job, seconds: float) -> Job:
    """Halves the time, or the size if making the founders is most of the work, until the job is brief."""
    trial = replace(job, times=job.times[[0, -1]], by_place=KeptByPlace())
    while (cost := expected_seconds(trial)) > seconds:
        founders = trial.community.initial_counts(trial.size)
        if expected_seconds(replace(trial, times=trial.times * 1e-9)) < cost / 2:
            trial = replace(trial, times=trial.times / 2)
        elif founders.any() and founders[founders > 0].min() > 10:
            trial = replace(trial, size=trial.size / 2)
        else:
            break
    return trial


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds" if seconds >= 10 else "a few seconds"
