"""The individual-level process, seen through an observation error.

Between observations the counts follow the linear-noise approximation, started afresh from what is known of them
(Fearnhead, Giagos and Sherlock 2014). That is an extended Kalman filter, whose one-step forecasts give the likelihood.
The unknowns z are followed by the logarithm of each species' error, by those of the sd of its growth rate if the
weather is fitted, and last by that of the size.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from analysis.fitting.model.problem import Population, Problem
from meanfield import NotApplicableError
from meanfield.law.community import Floats

from .plausible import WANDERING, units_near
from .trajectories import Trajectories

_WIDTHS = (30.0, 0.7, 15.0)  # of wide priors on z, on the errors' logarithms, and on the size's
_WIDTH_OF_WEATHER = 5.0
_QUIETEST, _WILDEST = 1e-3, 10  # the sd of a growth rate, over the root of the data's pace
_COMMON_WIDTH = 4  # of what the errors' logarithms share
_MOST_INDIVIDUALS, _FEWEST_INDIVIDUALS = 1e9, 0.5  # at the usual density of the rarest species
_RISE, _FAR = (
    1.92,
    3.5,
)  # of minus the log likelihood: at the ends of a 95% interval, and where the profile may stop
_CLIFF, _FINEST_STEP = 5, 0.1  # a rise that is too high to interpolate over; and a step in a logarithm
_SHRINKING, _LEAST_SHARE = (1, 3, 0), 0.1  # in variances, for the size and its bounds
_DRAWS = 2000


@dataclass(frozen=True)
class _Point:
    """The forecasts at `z`: for each observation its standardised gap and its sd's logarithm, and their derivatives."""

    z: Floats
    offset: Floats  # from the prior's centre
    precision: Floats  # of the prior
    gaps: Floats
    log_sd: Floats
    of_mean: Floats  # (entry of z, observation)
    of_sd: Floats
    unknowns: int

    @cached_property
    def information(self) -> Floats:
        with np.errstate(all="ignore"):
            return self.of_mean @ self.of_mean.T + 2 * self.of_sd @ self.of_sd.T + self.precision

    @cached_property
    def is_sound(self) -> bool:
        return bool(np.isfinite(self.gaps + self.log_sd).all() and (np.abs(self.information) < 1e15).all())

    @cached_property
    def freedoms(self) -> Floats:
        """The share of each observation that fitting the unknowns has not used up, and that tells of the noise."""
        slopes = self.of_mean[: self.unknowns]
        return 1 - (slopes * np.linalg.solve(self.information[: self.unknowns, : self.unknowns], slopes)).sum(
            axis=0
        )

    def cost(self, freedoms: Floats | float = 1) -> float:
        """Minus the log likelihood, with the priors."""
        if not self.is_sound:
            return np.inf
        return float(
            (self.gaps**2 / 2 + freedoms * self.log_sd).sum() + self.offset @ self.precision @ self.offset / 2
        )

    @property
    def gradient(self) -> Floats:
        return (
            self.of_sd @ (self.freedoms - self.gaps**2)
            - self.of_mean @ self.gaps
            + self.precision @ self.offset
        )

    @cached_property
    def marginal(self) -> float:
        """The cost with the unknowns integrated out, as in restricted maximum likelihood."""
        own = self.information[: self.unknowns, : self.unknowns] + np.eye(self.unknowns) / WANDERING**2
        return self.cost() + float(np.linalg.slogdet(own)[1]) / 2 if self.is_sound else np.inf


@dataclass(frozen=True)
class Demography:
    """The size is not a number if the data do not show it to be finite, and its upper bound is then infinite."""

    z: Floats
    draws: Floats
    information: Floats  # on z
    size: tuple[float, float, float] | None
    variances: (
        Floats  # of each species' growth rate in unit time, with its interval; no rows unless it was fitted
    )
    errors: Floats  # of each species
    forecasts: Floats  # of each observation from those before it, on the scale of the error
    residuals: Floats  # in their own standard deviations; not a number for a zero that was left out


class _Filter:
    def __init__(
        self, fit: Trajectories, errors: Floats, log_size: float, weather: Floats, *, has_size: bool
    ) -> None:
        self.fit, self.problem, self.count = fit, fit.problem, len(fit.problem.unknowns)
        self.centre = np.concatenate([np.zeros(self.count), np.log(errors), weather, [log_size]])
        self.errors = slice(self.count, self.count + len(errors))
        self.weather, self._held = slice(self.errors.stop, -1), [] if has_size else [-1]
        widths = [*_WIDTHS[:2], _WIDTH_OF_WEATHER, _WIDTHS[2]]
        covariance = np.diag(np.repeat(widths, [self.count, len(errors), len(weather), 1]) ** 2)
        covariance[self.errors, self.errors] += _COMMON_WIDTH**2
        self.precision = np.linalg.inv(covariance)
        self.used = ~fit.is_censored

    def forecasts(self, rows: Floats, k: int, population: Population) -> tuple[Floats, Floats]:
        """Their means and variances, shaped (row, observation of that population)."""
        fit, equations, n = self.fit, population.equations, len(population.equations.present)
        values, states = self.problem.lanes(rows[:, : self.count], population)
        weather, errors = np.exp(2 * rows[:, self.weather]), np.exp(2 * rows[:, self.errors])
        weather = weather[:, equations.present] if weather.size else np.zeros((len(rows), n))
        values = np.column_stack([values, np.exp(rows[:, -1]), weather])
        own, covariances, now = (
            np.flatnonzero(fit.populations == k),
            np.zeros((len(rows), n, n)),
            population.start,
        )
        means, variances = np.full((2, len(rows), len(own)), np.nan)
        for column, (time, species, target, is_used) in enumerate(
            zip(
                *(each[own].tolist() for each in (fit.times, fit.species, fit.targets, self.used)),
                strict=True,
            )
        ):
            if time > now and not equations.with_noise(values, states, covariances, now, time):
                break
            now, i = time, equations.present.index(species)
            mean, slope = self._observed(states[:, i], equations.logged[i], species)
            shared = covariances[:, i] * slope[:, None]
            variance = np.abs(shared[:, i] * slope) + errors[:, species]
            means[:, column], variances[:, column] = mean, variance
            if is_used:
                gain = shared / variance[:, None]
                states += gain * (target - mean)[:, None]
                covariances -= gain[:, :, None] * shared[:, None]
        return means, variances

    def _observed(self, state: Floats, is_logged: bool, species: int) -> tuple[Floats, Floats]:
        """What would be observed without error, and its derivative by the state."""
        if self.fit.is_log and not is_logged:
            density = np.maximum(state, self.problem.least[species] / 10)
            return np.log(density), 1 / density
        if is_logged and not self.fit.is_log:
            return (np.exp(state) / self.fit.unit,) * 2
        unit = 1 if is_logged else self.fit.unit
        return state / unit, np.full(len(state), 1 / unit)

    def at(self, z: Floats) -> _Point:
        means, variances = np.empty((2, 1 + len(z), len(self.used)))
        with np.errstate(all="ignore"):
            for k, population in enumerate(self.problem.populations):
                rows, moved, step = self.problem.nudged(z, population, len(z) - self.count)
                own, lanes = self.fit.populations == k, np.zeros(1 + len(z), dtype=int)
                lanes[1 + np.array(moved)] = np.arange(1, len(rows))
                means[:, own], variances[:, own] = (
                    each[lanes] for each in self.forecasts(rows, k, population)
                )
            means, log_sd = means[:, self.used], np.log(variances[:, self.used]) / 2
            sd = np.exp(log_sd[0])
            gaps, of_mean = (self.fit.targets[self.used] - means[0]) / sd, (means[1:] - means[0]) / sd / step
            of_sd = (log_sd[1:] - log_sd[0]) / step
        return _Point(z, z - self.centre, self.precision, gaps, log_sd[0], of_mean, of_sd, self.count)

    def best(self, point: _Point, *, holds: Sequence[int] = (), most_steps: int) -> _Point:
        """By Fisher's scoring, damped."""
        damping, free = 1e-2, np.delete(np.arange(len(point.z)), [*self._held, *holds])
        for _ in range(most_steps if point.is_sound else 0):
            step, matrix = np.zeros(len(point.z)), point.information[np.ix_(free, free)]
            step[free] = -np.linalg.solve(matrix + damping * np.eye(len(matrix)), point.gradient[free])
            if -point.gradient @ step < 0.005:
                break
            trial = self.at(point.z + step / max(1, np.abs(step[self.count :]).max() / 1.5))
            if trial.cost(point.freedoms) < point.cost(point.freedoms):
                point, damping = trial, damping / 4
            else:
                damping = max(damping * 8, 1.0)
        return point


def fit_demography(
    fit: Trajectories, trajectory: Floats, generator: np.random.Generator, show: Callable[[float], None],
    *, has_size: bool = True, has_weather: bool = False,
) -> Demography:  # fmt: skip
    """`trajectory` is the best fit without any noise in the process. Without a size, the population is vast."""
    problem, count = fit.problem, len(trajectory)
    pulled = fit.improved(trajectory, 0 * trajectory, _WIDTHS[0], pull=0.6).z
    gaps = fit.residuals(fit.fitted(pulled, pull=0.6))
    species = len(problem.model.species)
    squares, counts = np.bincount(fit.species, gaps**2, species), np.bincount(fit.species, minlength=species)
    errors = 0.6 * np.sqrt((squares + np.mean(gaps**2) + 1e-12) / (counts + 1))
    lowest, highest = np.log(np.array([_FEWEST_INDIVIDUALS, _MOST_INDIVIDUALS]) / problem.usual.min())
    weather = np.log(errors * problem.pace**0.5)[: species * has_weather]
    kalman = _Filter(fit, errors, lowest + np.log(2000), weather, has_size=has_size)
    starts = [
        np.concatenate([z, np.log(errors), weather, [size]])
        for z in (pulled, trajectory)
        for size in (lowest + np.log([1e2, 3e3, 1e5]) if has_size else [highest])
    ]
    points = sorted(map(kalman.at, starts), key=lambda point: point.cost())[:2]
    best = min((kalman.best(each, most_steps=60) for each in points), key=lambda each: each.marginal)
    if not best.is_sound:
        raise NotApplicableError("no individual-level process of this form could follow the data")
    show(0.4)
    quietest, wildest = np.log(np.array([_QUIETEST, _WILDEST]) * problem.pace**0.5)
    of_weather = [
        (k, _profile(kalman, best, k, quietest, wildest, show)) for k in range(len(best.z))[kalman.weather]
    ]
    of_growth = np.array([_variance(each, k) for k, each in of_weather]).reshape(-1, 3)
    size, profile, odds = None, [best], np.ones(1)
    if has_size:
        profile = _profile(kalman, best, -1, lowest, highest, show)
        size, best, odds = _along(profile, -1)
    prior = np.diag(
        np.append(1 / (WANDERING * units_near(problem, best.z[:count])) ** 2, np.zeros(len(best.z) - count))
    )[:-1, :-1]
    freedom, draws = max(int(kalman.used.sum()) - count, 2), []
    for point, share in zip(profile, generator.multinomial(_DRAWS, odds / odds.sum()), strict=True):
        if share:
            factor = np.linalg.cholesky(point.information[:-1, :-1] + prior)
            shifts = np.linalg.solve(factor.T, generator.standard_normal((len(factor), share)))[:count]
            draws.append(
                point.z[:count]
                + (shifts * np.sqrt(kalman.used.sum() / generator.chisquare(freedom, share))).T
            )
    means, variances = np.hstack(
        [np.vstack(kalman.forecasts(best.z[None], k, each)) for k, each in enumerate(problem.populations)]
    )
    plausible = generator.permutation(np.vstack(draws))
    if size:
        size = tuple((size * _real_shares(problem, best.z[:count], plausible[:200])).tolist())
    residuals = np.where(kalman.used, (fit.targets - means) / np.sqrt(variances), np.nan)
    return Demography(
        best.z[:count],
        plausible,
        best.of_mean[:count] @ best.of_mean[:count].T + 2 * best.of_sd[:count] @ best.of_sd[:count].T,
        size,
        of_growth,
        np.exp(best.z[kalman.errors]),
        means,
        residuals,
    )


def _along(profile: list[_Point], k: int) -> tuple[tuple[float, float, float], _Point, Floats]:
    """The number whose logarithm is entry k, with its interval; the best point; and each point's odds."""
    logs, costs = np.array([(point.z[k], point.marginal) for point in profile]).T
    grid = np.linspace(logs[0], logs[-1], 2000)
    rise = PchipInterpolator(logs, np.minimum(costs - costs.min(), 50))(grid)
    inside, is_bounded = grid[rise <= _RISE], rise[-1] > _RISE
    middle = np.average(
        grid, weights=np.exp(-4 * rise)
    )  # the lowest point, were the profile known between its points
    found = (
        np.exp(middle) if is_bounded else np.nan,
        np.exp(inside[0]) if rise[0] > _RISE else 0.0,
        np.exp(inside[-1]) if is_bounded else np.inf,
    )
    return found, profile[int(costs.argmin())], np.exp(costs.min() - costs) * np.minimum(np.gradient(logs), 1)


def _variance(profile: list[_Point], k: int) -> list[float]:
    (_, low, high), best, _ = _along(profile, k)
    return [np.exp(2 * best.z[k]), low**2, high**2 if high < np.inf else np.nan]


def _real_shares(problem: Problem, z: Floats, draws: Floats) -> Floats:
    """What to multiply the size by, and its lower and upper bound.

    The noise gives the size only as a ratio to the sum of all rates without their signs. Errors in the estimates swell
    that sum, since an effect that is really 0 never comes out so. Each rate is therefore shrunk by its own error.
    """
    rates = np.array([problem.event_rates(each) for each in (z, *draws)])
    shrunk = np.sqrt(np.maximum(rates[0] ** 2 - np.outer(_SHRINKING, rates[1:].var(axis=0)), 0))
    sums = np.maximum(shrunk @ problem.changed, _LEAST_SHARE * np.abs(rates[0]) @ problem.changed)
    return np.exp(np.log(sums[:, sums[-1] > 0] / sums[-1, sums[-1] > 0]).mean(axis=1))


def _profile(
    kalman: _Filter, best: _Point, k: int, lowest: float, highest: float, show: Callable[[float], None]
) -> list[_Point]:
    """The best fit with entry k to either side, until it is clearly worse or that entry makes no more sense."""

    def with_entry(point: _Point, value: float) -> _Point:
        z = point.z.copy()
        z[k] = np.clip(value, lowest, highest)
        return kalman.best(kalman.at(z), holds=[k], most_steps=25)

    best = with_entry(best, best.z[k])
    first_step = float(np.clip(np.sqrt(np.linalg.inv(best.information)[k, k]), 0.1, 1))
    points = [best]
    for direction, end in ((-1, lowest), (1, highest)):
        point, step = best, first_step
        while direction * (end - point.z[k]) > 1e-9:
            before, point = point, with_entry(point, point.z[k] + direction * step)
            while point.marginal > before.marginal + _CLIFF and step > _FINEST_STEP:
                step /= 2  # a flat stretch may end in a wall, whose foot is the interval's end
                point = with_entry(before, before.z[k] + direction * step)
            points.append(point)
            show(min(0.4 + 0.05 * len(points), 1))
            if point.marginal > min(each.marginal for each in points) + _FAR:
                break
            step *= 2 if abs(point.marginal - before.marginal) < 0.25 else 1
    return sorted(points, key=lambda point: point.z[k])
