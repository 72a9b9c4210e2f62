"""The system-size expansion, restarted from observed counts (Fearnhead, Giagos and Sherlock 2014).

Over one output interval the counts stay near the ODE solution that starts from them, wherever that is: on a
cycle, in chaos or between basins. The expansion needs only that the per-capita rates fluctuate little in that
time, not that counts are large. A species whose rates hardly depend on its own few members is a branching
process (Kendall 1948), which gives its chance of dying out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.errors import NotApplicableError
from meanfield.finite_size.noise.moment_equations import MAX_SECOND_ORDER, MomentEquations
from meanfield.law.causes import DEATH, rate_table
from meanfield.law.community import Community, Floats, Ints

from .exact import Forecast

RESTARTED_EXPANSION, BRANCHING_PROCESS = "restarted expansion", "branching process"
_MOST_STEPS = 400  # of Runge-Kutta in one interval
_CHUNK_ENTRIES = 30_000  # arrays of this length stay in the processor's cache
# A rate's noise must be small over the interval, or else small against the interactions that regulate it.
_NOISE_PER_INTERVAL, _NOISE_PER_INTERACTION = 0.5, 0.2
_LARGEST_ODDS_ERROR = 0.25  # relative; a species with more is not treated as a branching process
_CEILING_MARGIN = 5  # standard deviations
_PROBES, _FEWEST_PROBES, _PROBE_ENTRIES = 48, 4, 200_000  # starts that are also followed to second order


class _Advanced(NamedTuple):
    """In counts, shaped (start, species) or (start,)."""

    mean: Floats
    variance: Floats
    odds_of_loss: Floats  # for the line of one individual
    odds_error: Floats  # relative
    roughness: Floats  # above 1 where the expansion is not trusted
    highest_total: Floats


def steps_needed(community: Community, starts: Floats, *, size: float, duration: float) -> Floats:
    """Runge-Kutta steps for one interval at the pace of each start; infinite where that is too many."""
    steps = np.ceil(duration / _longest_step(community, starts.T / size, size)).clip(1)
    return np.where(steps > _MOST_STEPS, np.inf, steps)


def restarted_forecast(
    community: Community, starts: Floats, *, size: float, duration: float, ceiling: int
) -> Forecast:
    """First order in 1/size from every start. A spread of them is followed to second order, for the errors."""
    if starts.shape[1] > MAX_SECOND_ORDER:
        raise NotApplicableError(f"the theory's own error is estimated for up to {MAX_SECOND_ORDER} species")
    ahead = _in_chunks(community, starts, size, duration, second_order=False)
    usable = (ahead.roughness <= 1) & (ahead.highest_total <= ceiling)
    mean, variance = np.where(usable[:, None], [ahead.mean, np.maximum(ahead.variance, 0)], 0)
    spread = np.sqrt(variance + 1)

    probes = _probes(starts > 0, usable, ahead.roughness)
    refined = _in_chunks(community, starts[probes], size, duration, second_order=True)
    probed = starts[probes] > 0
    share = probed / np.maximum(probed.sum(axis=0), 1)
    with np.errstate(invalid="ignore", over="ignore"):
        mean_error = (share * np.abs(refined.mean - mean[probes]) / spread[probes]).sum(axis=0)
        variance_error = (share * np.abs(refined.variance - variance[probes]) / spread[probes] ** 2).sum(
            axis=0
        )
        branching = usable[:, None] & (ahead.odds_error <= _LARGEST_ODDS_ERROR)
        odds = np.where(branching, ahead.odds_of_loss, np.nan)
        highest_odds = odds * (1 + ahead.odds_error)
        loss, highest_loss = ((each / (1 + each)) ** starts for each in (odds, highest_odds))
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


def _in_chunks(
    community: Community, starts: Floats, size: float, duration: float, *, second_order: bool
) -> _Advanced:
    entries = len(starts) * starts.shape[1] ** (3 if second_order else 2)
    chunks = np.array_split(starts, max(1, min(len(starts), entries // _CHUNK_ENTRIES)))
    restart = _Restart(community, size, second_order=second_order)
    with np.errstate(all="ignore"):  # a solution that blows up comes out as not a number, and is not used
        parts = [restart.advance(chunk, duration) for chunk in chunks]
    return _Advanced(*map(np.concatenate, zip(*parts, strict=True)))


def _longest_step(community: Community, x: Floats, size: float) -> Floats:
    """Keeps Runge-Kutta's error, which goes as the step's fourth power, a small share of the counts' noise."""
    pace = np.abs(community.growth[:, None] + community.effects @ x) + np.abs(community.effects) @ x
    fastest = np.where(x > 0, pace, 0).max(axis=0)
    noise = 1 / np.sqrt(np.maximum(size * x.max(axis=0), 1))
    return np.minimum(0.7, 1.3 * noise**0.25) / np.maximum(fastest, 1e-300)


class _Restart:
    """Classical Runge-Kutta on many starts at once. Starts run along the last axis, each with its own steps."""

    def __init__(self, community: Community, size: float, *, second_order: bool) -> None:
        self.community, self.size, self.second_order = community, size, second_order
        self.equations = MomentEquations(community, second_order=second_order)
        table = rate_table(community)
        self.own_deaths, self.paired_deaths = table.own[DEATH][:, None], table.paired[DEATH]

    def advance(self, starts: Floats, duration: float) -> _Advanced:
        first, count = np.ascontiguousarray(starts.T) / self.size, len(starts)
        terms = [np.zeros((*shape, count)) for shape in self.equations.shapes]
        state = [first, np.zeros(first.shape), *terms]
        remaining, roughness, highest = np.full(count, duration), np.zeros(count), first.sum(axis=0)
        doubt, deaths = np.zeros(first.shape), np.zeros(first.shape)  # per-capita rates, summed over time
        # Halving the steps at second order lets the error of the steps show along with that of the expansion.
        finer = 2 if self.second_order else 1
        for _ in range(2 * finer * _MOST_STEPS):
            steps = np.ceil(finer * remaining / _longest_step(self.community, state[0], self.size)).clip(1)
            given_up = ~(steps <= 2 * finer * _MOST_STEPS) | (~(roughness <= 1) & (finer == 1))
            roughness[given_up], remaining[given_up] = np.inf, 0
            if not remaining.any():
                break
            step = np.where(remaining > 0, remaining / steps, 0)
            state, remaining = self._step(state, first, step), remaining - step
            x, covariance = state[0], state[3] / self.size
            sd = np.sqrt(np.abs(np.einsum("iib->ib", covariance)))
            roughness = np.maximum(roughness, self._roughness(x, covariance, duration))
            highest = np.maximum(highest, (x + _CEILING_MARGIN * sd).sum(axis=0))
            magnitude = np.abs(self.community.effects)
            doubt += step * (magnitude @ sd + magnitude.diagonal()[:, None] * np.maximum(x, first))
            deaths += step * (self.own_deaths + self.paired_deaths @ x)
        roughness[remaining > 0] = np.inf
        mean, variance = self._moments(state)
        return _Advanced(
            mean.T, variance.T, state[1].T, (doubt / deaths + doubt).T, roughness, self.size * highest
        )

    def _moments(self, state: list[Floats]) -> tuple[Floats, Floats]:
        x, _, m1, c1, *higher = state
        mean, covariance = self.size * x + m1, self.size * c1
        if higher:
            mean, covariance = mean + higher[0] / self.size, covariance + higher[1]
        return mean, np.einsum("iib->ib", covariance)

    def _roughness(self, x: Floats, covariance: Floats, duration: float) -> Floats:
        """The noise in each present species' growth rate, over what the expansion can bear."""
        effects, present = self.community.effects, x > 0
        products = np.tensordot(effects, covariance, 1) * effects[:, :, None]
        by_one_individual = (effects**2 @ present) / self.size**2
        noise = np.sqrt(np.abs(products.sum(axis=1)) + by_one_individual)
        bearable = np.maximum(_NOISE_PER_INTERVAL / duration, _NOISE_PER_INTERACTION * np.abs(effects) @ x)
        return np.where(present, noise / bearable, 0).max(axis=0)

    def _step(self, state: list[Floats], first: Floats, step: Floats) -> list[Floats]:
        def moved(slopes: list[Floats], length: Floats) -> list[Floats]:
            return [value + length * slope for value, slope in zip(state, slopes, strict=True)]

        k1 = self._slopes(state, first)
        k2 = self._slopes(moved(k1, step / 2), first)
        k3 = self._slopes(moved(k2, step / 2), first)
        k4 = self._slopes(moved(k3, step), first)
        return moved([a + d + 2 * (b + c) for a, b, c, d in zip(k1, k2, k3, k4, strict=True)], step / 6)

    def _slopes(self, state: list[Floats], first: Floats) -> list[Floats]:
        x, _, *terms = state
        # Kendall's odds that a line has died out: the death rate, discounted by the growth so far.
        odds_slope = (self.own_deaths + self.paired_deaths @ x) * first / x
        return [x * self.equations.per_capita(x), odds_slope, *self.equations.slopes(x, terms)]
