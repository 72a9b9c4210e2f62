"""The system-size expansion, restarted from observed counts (Fearnhead, Giagos and Sherlock 2014).

Over one output interval the counts stay near the ODE solution that starts from them, wherever that is: on a
cycle, in chaos or between basins. The expansion needs only that the per-capita rates fluctuate little in that
time, not that counts are large. A species whose rates hardly depend on its own few members is a branching
process (Kendall 1948), which gives its chance of dying out.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.dynamics.explicit_steps import runge_kutta_step
from meanfield.finite_size.noise.edges import has_edges, near_an_edge
from meanfield.finite_size.noise.moment_equations import MomentEquations
from meanfield.law.changes.forcing import forcing_time_scale
from meanfield.law.community import Community, Floats, Ints
from meanfield.law.drift_and_noise.drift import Drift
from meanfield.law.events.law import Law
from meanfield.law.formulas.evaluation import Time
from meanfield.law.presence import can_immigrate

from .exact import Forecast, forecast_sums
from .weather import Weather

RESTARTED_EXPANSION, BRANCHING_PROCESS = "restarted expansion", "branching process"
_MOST_STEPS = 400  # of Runge-Kutta in one interval
_CHUNK_ENTRIES = 30_000  # arrays of this length stay in the processor's cache
# A rate's noise must be small over the interval, or else small against the interactions that regulate it.
_NOISE_PER_INTERVAL, _NOISE_PER_INTERACTION = 0.5, 0.2
_LARGEST_ODDS_ERROR = 0.25  # relative; a species with more is not treated as a branching process
_CEILING_MARGIN = 5  # standard deviations
_RUNAWAY_MARGIN = 3  # the same, given at the step's start; the expansion cannot see an explosion within reach
_PROBES, _FEWEST_PROBES, _PROBE_ENTRIES = 48, 4, 200_000  # starts that are also followed to second order


class _Advanced(NamedTuple):
    """In counts, shaped (start, species) or (start,)."""

    mean: Floats
    variance: Floats
    odds_of_loss: Floats  # for the line of one individual
    odds_error: Floats  # relative
    roughness: Floats  # above 1 where the expansion is not trusted
    highest_total: Floats


def steps_needed(
    community: Community, starts: Floats, times: Floats, *, size: float, duration: float
) -> Floats:
    """Runge-Kutta steps for one interval at the pace of each start; infinite where that is too many."""
    steps = np.ceil(
        duration
        / _longest_step(
            community.law.drift, starts.T / size, times, size, _time_scale(community, times, duration)
        )
    ).clip(1)
    return np.where(steps <= _MOST_STEPS, steps, np.inf)


def restarted_forecast(
    community: Community,
    starts: Floats,
    times: Floats,
    *,
    size: float,
    duration: float,
    ceiling: int,
    some_ran_away: bool = False,
    weather: Weather | None = None,
) -> Forecast:
    """First order in 1/size from every start. A spread of them is followed to second order, for the errors.

    `weather` is that of each start, if the parameters change.
    """
    time_scale = _time_scale(community, times, duration)
    second, first = (_Restart(community, size, time_scale, second_order=order) for order in (True, False))
    ahead, living = first.in_chunks(starts, times, duration, weather), (starts > 0) | can_immigrate(community)
    usable = (ahead.roughness <= 1) & (ahead.highest_total <= ceiling)
    if some_ran_away:
        pushed = starts[usable] + _RUNAWAY_MARGIN * np.sqrt(np.abs(ahead.variance[usable, : starts.shape[1]]))
        usable[usable] = first.stays_below(ceiling, pushed, times[usable], duration)
    mean, variance = np.where(usable[:, None], [ahead.mean, np.maximum(ahead.variance, 0)], 0)
    spread = np.sqrt(variance + (first.sums.T * community.law.largest_steps).max(axis=1) ** 2)

    probes = _probes(living, usable, ahead.roughness)
    refined = second.in_chunks(starts[probes], times[probes], duration, weather and weather.of(probes))
    probed = living[probes] @ first.sums > 0
    share = probed / np.maximum(probed.sum(axis=0), 1)
    with np.errstate(invalid="ignore", over="ignore"):
        mean_error = (share * np.abs(refined.mean - mean[probes]) / spread[probes]).sum(axis=0)
        variance_error = (share * np.abs(refined.variance - variance[probes]) / spread[probes] ** 2).sum(
            axis=0
        )
        one_by_one = community.law.proportional & (community.law.largest_steps == 1)
        branching = usable[:, None] & (ahead.odds_error <= _LARGEST_ODDS_ERROR) & one_by_one
        odds = np.where(branching, ahead.odds_of_loss, np.nan)
        highest_odds = odds * (1 + ahead.odds_error)
        loss, highest_loss = (
            np.where(branching, (each / (1 + each)) ** starts, np.nan) for each in (odds, highest_odds)
        )
    return Forecast(
        theory=RESTARTED_EXPANSION,
        usable=usable,
        mean=mean,
        variance=variance,
        mean_error=mean_error * spread,
        variance_error=variance_error * spread**2,
        loss_theory=BRANCHING_PROCESS,
        loss=loss,
        loss_error=highest_loss - loss,
    )


def _probes(present: NDArray[np.bool_], usable: NDArray[np.bool_], roughness: Floats) -> Ints:
    """The roughest start of each of some equal shares, and more for a species that these seldom hold."""
    ranked = np.flatnonzero(usable)[np.argsort(roughness[usable], kind="stable")]

    def spread_over(candidates: Ints, count: int) -> Ints:
        shares = np.array_split(candidates, count)
        return np.array([share[-1] for share in shares if len(share)], dtype=np.int64)

    species = present.shape[1]
    chosen = spread_over(ranked, int(np.clip(_PROBE_ENTRIES // species**3, _FEWEST_PROBES, _PROBES)))
    for i in range(species):
        if present[chosen, i].sum() < _FEWEST_PROBES:
            chosen = np.union1d(chosen, spread_over(ranked[present[ranked, i]], _FEWEST_PROBES))
    return chosen


def _time_scale(community: Community, times: Floats, duration: float) -> float:
    law = community.law
    span = times.min(initial=np.inf if len(times) else 0), times.max(initial=0) + duration
    return forcing_time_scale(law.formula_events, law.values, *span)


def _longest_step(drift: Drift, x: Floats, times: Floats, size: float, time_scale: float) -> Floats:
    """Keeps Runge-Kutta's error, which goes as the step's fourth power, a small share of the counts' noise."""
    fastest = np.maximum(drift.pace(x, times).max(axis=0), 1 / time_scale)
    noise = 1 / np.sqrt(np.maximum(size * x.max(axis=0), 1))
    return np.minimum(0.7, 1.3 * noise**0.25) / np.maximum(fastest, 1e-300)


class _Restart:
    """Classical Runge-Kutta on many starts at once. Starts run along the last axis, each with its own steps."""

    def __init__(self, community: Community, size: float, time_scale: float, *, second_order: bool) -> None:
        self.community, self.size, self.time_scale, self.second_order = (
            community,
            size,
            time_scale,
            second_order,
        )
        self.sums = forecast_sums(community)
        self._follow(community.law)

    def _follow(self, law: Law) -> None:
        self.law, self.drift, self.equations = (
            law,
            law.drift,
            MomentEquations(law, second_order=self.second_order),
        )

    def in_chunks(self, starts: Floats, times: Floats, duration: float, weather: Weather | None) -> _Advanced:
        entries = len(starts) * starts.shape[1] ** (3 if self.second_order else 2)
        chunks = np.array_split(np.arange(len(starts)), max(1, min(len(starts), entries // _CHUNK_ENTRIES)))
        with np.errstate(all="ignore"):  # a solution that blows up comes out as not a number, and is not used
            parts = [
                self.advance(starts[chunk], times[chunk], duration, weather and weather.of(chunk))
                for chunk in chunks
            ]
        self._follow(self.community.law)
        return _Advanced(*map(np.concatenate, zip(*parts, strict=True)))

    def advance(self, starts: Floats, times: Floats, duration: float, weather: Weather | None) -> _Advanced:
        first, count = np.ascontiguousarray(starts.T) / self.size, len(starts)
        terms = [np.zeros((*shape, count)) for shape in self.equations.shapes]
        state = [first, np.zeros(first.shape), *terms]
        remaining, roughness, highest = np.full(count, duration), np.zeros(count), first.sum(axis=0)
        doubt, deaths = np.zeros(first.shape), np.zeros(first.shape)  # per-capita rates, summed over time
        # Halving the steps at second order lets the error of the steps show along with that of the expansion.
        finer = 2 if self.second_order else 1
        for _ in range(2 * finer * _MOST_STEPS):
            room: Floats | float = np.inf
            if weather:
                law, room = weather.from_now(times)
                self._follow(law)
            longest = _longest_step(self.drift, state[0], times, self.size, self.time_scale)
            steps = np.ceil(finer * remaining / longest).clip(1)
            given_up = ~(steps <= 2 * finer * _MOST_STEPS) | (~(roughness <= 1) & (finer == 1))
            roughness[given_up], remaining[given_up] = np.inf, 0
            if not remaining.any():
                break
            step = np.where(remaining > 0, np.minimum(remaining / steps, room), 0)
            state = runge_kutta_step(partial(self._slopes, first), times, state, step)
            remaining, times = remaining - step, times + step
            x, covariance = state[0], state[3] / self.size
            sd = np.sqrt(np.abs(np.einsum("iib->ib", covariance)))
            effects = self.drift.local_effects(x, times)
            roughness = np.maximum(roughness, self._roughness(x, covariance, effects, duration))
            if has_edges(self.community):
                roughness[
                    near_an_edge(self.community, np.minimum(x, first), covariance, self.size, times)
                ] = np.inf
            highest = np.maximum(highest, (x + _CEILING_MARGIN * sd).sum(axis=0))
            magnitude = np.abs(effects)
            doubt += step * (_times(magnitude, sd) + np.einsum("iib->ib", magnitude) * np.maximum(x, first))
            deaths += step * self.law.deaths_per_capita(x, times)
        roughness[remaining > 0] = np.inf
        mean, variance = self._moments(state)
        return _Advanced(
            mean.T, variance.T, state[1].T, (doubt / deaths + doubt).T, roughness, self.size * highest
        )

    def stays_below(self, ceiling: int, starts: Floats, times: Floats, duration: float) -> NDArray[np.bool_]:
        """Whether the ODE does from each start."""
        x, remaining = starts.T / self.size, np.full(len(starts), duration)
        below = np.ones(len(starts), dtype=bool)
        with np.errstate(all="ignore"):
            for _ in range(2 * _MOST_STEPS):
                if not len(going := np.flatnonzero(below & (remaining > 0))):
                    break
                now = times[going] + duration - remaining[going]
                longest = _longest_step(self.drift, x[:, going], now, self.size, self.time_scale)
                step = np.minimum(remaining[going], longest)
                (ahead,) = runge_kutta_step(
                    lambda t, at: [self.drift.slopes(at[0], t)], now, [x[:, going]], step
                )
                x[:, going] = np.maximum(ahead, 0)
                remaining[going] -= step
                below[going] = self.size * x[:, going].sum(axis=0) <= ceiling
        return below & (remaining <= 0)

    def _moments(self, state: list[Floats]) -> tuple[Floats, Floats]:
        x, _, m1, c1, *higher = state
        mean, covariance = self.size * x + m1, self.size * c1
        if higher:
            mean, covariance = mean + higher[0] / self.size, covariance + higher[1]
        pooled = self.sums[:, len(mean) :]
        of_pooled = np.einsum("ip,ijb,jp->pb", pooled, covariance, pooled)
        return np.vstack([mean, pooled.T @ mean]), np.vstack([np.einsum("iib->ib", covariance), of_pooled])

    def _roughness(self, x: Floats, covariance: Floats, effects: Floats, duration: float) -> Floats:
        """The noise in each present species' growth rate, over what the expansion can bear."""
        present = x > 0
        products = _times(effects, covariance) * effects
        by_one_individual = (
            _times(effects**2, present * self.community.law.largest_steps[:, None] ** 2.0) / self.size**2
        )
        noise = np.sqrt(np.abs(products.sum(axis=1)) + by_one_individual)
        bearable = np.maximum(
            _NOISE_PER_INTERVAL / duration, _NOISE_PER_INTERACTION * _times(np.abs(effects), x)
        )
        return np.where(present | np.isnan(x), noise / bearable, 0).max(axis=0)

    def _slopes(self, first: Floats, times: Time, state: Sequence[Floats]) -> list[Floats]:
        x, _, *terms = state
        # Kendall's odds that a line has died out: the death rate, discounted by the growth so far.
        odds_slope = self.law.deaths_per_capita(x, times) * first / x
        return [self.drift.slopes(x, times), odds_slope, *self.equations.slopes(x, terms, times)]


def _times(matrices: Floats, array: Floats) -> Floats:
    """The product along the array's first axis, with one matrix for each start or the same for all."""
    if matrices.shape[-1] == 1:
        return np.tensordot(matrices[..., 0], array, 1)
    return np.einsum("ijb,j...b->i...b", matrices, array)
