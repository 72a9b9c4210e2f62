"""Checks of each replicate's steps from one output time to the next, against the law's forecast of each.

Under the law a step's departure from its forecast has mean zero whatever came before, so sums over steps are
martingales. These checks therefore need no attractor, and no replicate has to stay near the ODE.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from abm.engines.engine import Bias
from analysis.intervals import count_interval, normal_interval, scaled_chi_square_interval
from meanfield import Community, NotApplicableError
from meanfield.finite_size.forecasts.exact import MOSTLY, Forecast, exact_forecast, forecast_sums
from meanfield.finite_size.forecasts.restarted_expansion import (
    BRANCHING_PROCESS,
    restarted_forecast,
    steps_needed,
)
from meanfield.law.changes.switches import switches
from meanfield.law.community import Floats, Ints
from meanfield.law.presence import can_arrive, can_immigrate
from meanfield.law.timeline import epoch_numbers, epochs
from meanfield.law.writing.totals import as_sum

from .checks import SAFETY, Check

_QUICK_WORK, _PATIENT_WORK = 2e8, 5e9  # for the master equation, in matrix entries: a moment; a few seconds
RESTART_WORK = 3e6  # steps × Runge-Kutta steps × entries of the moments: a fifth of a second
_FEWEST_EVENTS = 30  # in the steps of a check; with fewer, a sum is far from normal
_LARGEST_ALLOWANCE = 0.5  # of a step's standard deviation or variance; a looser check would pass anything
_SURPRISE_OVERFLOWS = 1e-3  # the share of steps that may pass the ceiling although forecast well below it


class Steps(NamedTuple):
    replicate: Ints
    time: Floats  # of its start
    start: Floats  # (step, species)
    end: Floats  # NaN if the replicate overflowed on the way

    def where(self, chosen: np.ndarray) -> "Steps":
        return Steps(*(column[chosen] for column in self))


def step_checks(
    community: Community,
    sample: Floats,
    *,
    size: float,
    times: Floats,
    ceiling: int,
    bias: Bias | None,
    forecast_steps: Callable[..., tuple[Steps, Forecast]] | None = None,
) -> list[Check]:
    """`sample` holds counts by replicate, time and species. Raises NotApplicableError if no step can be checked."""
    immigrants, steps_and_forecast = can_immigrate(community), forecast_steps or _in_a_constant_world
    is_alive = sample[:, :-1].sum(axis=2) >= (0 if immigrants.any() else 1)
    if not is_alive.any():
        raise NotApplicableError("the community starts empty")
    steps, forecast = steps_and_forecast(
        community, sample, is_alive & ~has_a_switch(community, times), size, times, ceiling
    )
    jumps = community.law.largest_steps
    overflowed = forecast.usable & np.isnan(steps.end[:, 0])
    checks: list[Check] = []
    for i, name in enumerate(community.species):
        chosen = forecast.usable & ~overflowed & ((steps.start[:, i] > 0) | immigrants[i])
        checks += _of_moments(name, i, chosen, steps, forecast, bias, int(jumps[i]))
        checks += _of_losses(name, i, chosen & ~np.isnan(forecast.loss[:, i]), steps, forecast)
    sums = forecast_sums(community)
    for k in range(len(jumps), sums.shape[1]):
        if any((epoch.community.law.moves @ sums[:, k]).any() for epoch in epochs(community)):
            summed, name = (
                steps._replace(start=steps.start @ sums, end=steps.end @ sums),
                as_sum(sums[:, k], community.species),
            )
            chosen = forecast.usable & ~overflowed & (((steps.start > 0) | immigrants) @ sums[:, k] > 0)
            checks += _of_moments(name, k, chosen, summed, forecast, bias, int((jumps * sums[:, k]).max()))
    checks += _of_returns(community, sample)
    if overflowed.any():
        checks.append(
            Check(
                "overflows", "all", forecast.theory, *_extent(steps, forecast.usable), 0.0,
                _SURPRISE_OVERFLOWS * forecast.usable.sum(), partial(count_interval, int(overflowed.sum())),
            )
        )  # fmt: skip
    if not any(check.name == "step mean" for check in checks):
        raise NotApplicableError(_obstacle(steps, forecast))
    return checks


def plain_steps(sample: Floats, times: Floats, chosen: np.ndarray) -> tuple[Steps, Ints]:
    """With the output at which each starts. A step with an intervention in it is not the law's doing alone."""
    replicate, time = np.nonzero(chosen)
    if not len(replicate):
        raise NotApplicableError(
            "an intervention or a switch falls between every two output times; use more samples"
        )
    return Steps(replicate, times[time], sample[replicate, time], sample[replicate, time + 1]), time


def _in_a_constant_world(
    community: Community, sample: Floats, chosen: np.ndarray, size: float, times: Floats, ceiling: int
) -> tuple[Steps, Forecast]:
    epoch = epoch_numbers(community, times)
    steps, time = plain_steps(sample, times, chosen & (epoch[:-1] == epoch[1:]))
    return _by_law(community, steps, epoch[time], size, float(times[1]), ceiling)


def has_a_switch(community: Community, times: Floats) -> np.ndarray:
    """For each step. The forecasts would stride across it."""
    found = np.zeros(len(times) - 1, dtype=bool)
    for law in (epoch.community.law for epoch in epochs(community)):
        for before, after in switches(law.formula_events, law.values, 0.0, float(times[-1])):
            found |= (times[:-1] <= after) & (times[1:] >= before)
    return found


def _by_law(
    community: Community, steps: Steps, epoch: Ints, size: float, duration: float, ceiling: int
) -> tuple[Steps, Forecast]:
    """Steps are forecast together while no intervention changes a parameter. The laws share the work allowed."""
    by_law: dict[Community, list[int]] = {}
    for k in np.unique(epoch).tolist():
        by_law.setdefault(epochs(community)[k].community, []).append(k)
    parts = []
    for each, numbers in by_law.items():
        own = steps.where(np.isin(epoch, numbers))
        if community.formulas.interventions:  # one may have brought in a species that this law cannot
            each = each.starting_at(np.maximum(each.initial, own.start.any(axis=0) / size))
        parts.append(_forecast(each, own, size, duration, ceiling, 1 / len(by_law)))
    if len(parts) == 1:
        return parts[0]
    joined: dict[str, Any] = {}
    for name in vars(parts[0][1]):
        values = [getattr(forecast, name) for _, forecast in parts]
        joined[name] = (
            " and the ".join(dict.fromkeys(values)) if isinstance(values[0], str) else np.concatenate(values)
        )
    return Steps(*map(np.concatenate, zip(*(own for own, _ in parts), strict=True))), Forecast(**joined)


def _forecast(
    community: Community, steps: Steps, size: float, duration: float, ceiling: int, share: float
) -> tuple[Steps, Forecast]:
    """The master equation if it is quick or the expansion mostly fails; otherwise the expansion."""
    exactly = partial(
        exact_forecast, community, steps.start, steps.time, size=size, duration=duration, ceiling=ceiling
    )
    exact = exactly(work=share * _QUICK_WORK)
    if exact and exact.usable.mean() > MOSTLY:
        return steps, exact
    species = len(community.species)
    work = (
        steps_needed(community, steps.start, steps.time, size=size, duration=duration)
        * species
        * (species + 4)
    )
    reachable = np.isfinite(work)
    afforded = steps.where(reachable & (np.cumsum(np.where(reachable, work, 0)) <= share * RESTART_WORK))
    restarted = restarted_forecast(
        community,
        afforded.start,
        afforded.time,
        size=size,
        duration=duration,
        ceiling=ceiling,
        some_ran_away=bool(np.isnan(steps.end).any()),
    )
    covered = reachable.mean() * restarted.usable.sum() / max(1, len(restarted.usable))
    if (
        covered < 0.5
        and (exact := exact or exactly(work=share * _PATIENT_WORK))
        and exact.usable.mean() > covered
    ):
        return steps, exact
    return afforded, restarted


def _obstacle(steps: Steps, forecast: Forecast) -> str:
    all_usable = len(forecast.usable) and forecast.usable.all()
    if all_usable and forecast.variance.sum(axis=0).max() < 2 * _FEWEST_EVENTS:
        return "too few births and deaths were to be expected to test their rates"
    advice = "use more samples" + (", or raise max_population" if np.isnan(steps.end).any() else "")
    return f"at these counts no theory reaches from one output time to the next; {advice}"


def _extent(steps: Steps, chosen: np.ndarray) -> tuple[str, int]:
    return f"{chosen.sum():,} steps", int(np.count_nonzero(np.bincount(steps.replicate[chosen])))


def _of_moments(
    name: str, i: int, chosen: np.ndarray, steps: Steps, forecast: Forecast, bias: Bias | None, jump: int
) -> Iterator[Check]:
    """Residuals are in units of a step's spread. Adding one event's variance keeps rare events from dominating."""
    mean, variance = forecast.mean[chosen, i], forecast.variance[chosen, i]
    spread = np.sqrt(variance + jump**2)
    residual, expected_square = (steps.end[chosen, i] - mean) / spread, variance / spread**2
    if expected_square.sum() < _FEWEST_EVENTS / 2:
        return
    mean_error, variance_error = (
        SAFETY * forecast.mean_error[chosen, i],
        SAFETY * forecast.variance_error[chosen, i],
    )
    if bias:
        mean_error = mean_error + bias.mean * np.minimum(mean, variance)
        variance_error = variance_error + bias.variance * variance
    mean_error = mean_error / spread
    check = partial(Check, species=name, theory=forecast.theory)
    when, replicates = _extent(steps, chosen)

    # "step trend" finds steps that fall short of their forecast change in both directions, which cancel in the mean.
    trend = np.clip((mean - steps.start[chosen, i]) / spread, -1, 1)
    for title, weight in (("step mean", np.ones(len(mean))), ("step trend", trend)):
        unit = np.abs(weight) @ np.sqrt(expected_square)
        information = weight**2 @ expected_square
        if information <= _FEWEST_EVENTS / 2 * np.abs(weight).max() ** 2:
            continue
        estimate, allowance = weight @ residual / unit, np.abs(weight) @ mean_error / unit
        scatter = weight**2 @ (residual - estimate * np.sign(weight) * np.sqrt(expected_square)) ** 2
        interval = partial(normal_interval, estimate, np.sqrt(max(information, scatter)) / unit)
        # A check that the leap engine's error makes loose in standard deviations is still tight in counts.
        if np.abs(weight) @ (SAFETY * forecast.mean_error[chosen, i] / spread) / unit <= _LARGEST_ALLOWANCE:
            yield check(
                title,
                when=when,
                replicates=replicates,
                prediction=0.0,
                allowance=allowance,
                interval=interval,
            )

    unit = expected_square.sum()
    estimate = residual @ residual / unit
    allowance = (variance_error / spread**2 + mean_error**2).sum() / unit
    # The fourth cumulant of a sum of single births and deaths is its variance; larger events have more.
    scatter = max(
        estimate**2 * ((2 * variance**2 + jump**2 * variance) / spread**4).sum(),
        ((residual**2 - estimate * expected_square) ** 2).sum(),
    )
    freedom = 2 * (estimate * unit) ** 2 / scatter if scatter else unit
    if allowance <= _LARGEST_ALLOWANCE:
        interval = partial(scaled_chi_square_interval, estimate, freedom)
        yield check(
            "step variance",
            when=when,
            replicates=replicates,
            prediction=1.0,
            allowance=allowance,
            interval=interval,
        )


def _of_returns(community: Community, sample: Floats) -> Iterator[Check]:
    """Under the law a species that cannot arrive stays gone. Only a user's rule can bring it back."""
    returns = np.count_nonzero((sample[:, :-1] == 0) & (sample[:, 1:] > 0), axis=(0, 1))
    for i in np.flatnonzero(returns * ~can_arrive(community)):
        interval = partial(count_interval, int(returns[i]))
        yield Check(
            "returns", community.species[i], BRANCHING_PROCESS, "any step", len(sample), 0, 0, interval
        )


def _of_losses(name: str, i: int, chosen: np.ndarray, steps: Steps, forecast: Forecast) -> Iterator[Check]:
    """The number of replicates that lose the species, against the sum of its chances of being lost."""
    expected, observed = forecast.loss[chosen, i].sum(), int((steps.end[chosen, i] == 0).sum())
    if expected > 0.01 or observed:
        allowance = SAFETY * forecast.loss_error[chosen, i].sum()
        interval = partial(count_interval, observed)
        yield Check(
            "losses", name, forecast.loss_theory, *_extent(steps, chosen), expected, allowance, interval
        )
