"""Each species' long-run growth rate when rare, against the rest (Turelli 1978; Chesson 1994)."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import nnls
from scipy.special import logsumexp, stdtrit

from meanfield.dynamics.integrators import fastest_rate
from meanfield.dynamics.on_a_timeline.driven import DrivenEquations
from meanfield.errors import NotApplicableError
from meanfield.law.changes.forcing import forcing_period
from meanfield.law.changes.possibility import memory_of_the_weather
from meanfield.law.changes.timelines import weather_keys
from meanfield.law.community import Community, Floats
from meanfield.law.losses import Group
from meanfield.stability.in_space.rare_growth import REMOVED

_RARE = -150.0  # as a logarithm
_WEATHERS, _STARTS = 256, 8  # solutions side by side, with weather and without
_FIRST_SPAN, _PIECES, _LONGEST_PIECE = 10, 16, 40  # in time scales; of a span; in time scales
ROUNDS = 5000  # of the solver, for one species
_PRECISE, _EXACT, _ROUNDING = 0.01, 5e-5, 1e-5  # of the rate; and twice of the community's pace


class Solutions(Protocol):
    """Several, side by side, as `DrivenEquations` has them."""

    @property
    def time(self) -> float: ...
    @property
    def rounds(self) -> float: ...
    @property
    def is_too_slow(self) -> bool: ...
    @property
    def densities(self) -> Floats: ...
    @property
    def log_densities(self) -> Floats: ...
    def multiply(self, species: Sequence[int], logs: Floats) -> None: ...
    def advance(self, until: float) -> None: ...


class Rate(NamedTuple):
    estimate: float
    low: float
    high: float
    residents: str


def well_mixed_rate(community: Community, group: Group, seed: int) -> Rate:
    count = _WEATHERS if community.formulas.has_weather else _STARTS
    start = community.starting_at(start_without(community, group))
    return averaged_rate(
        community, group, seed, DrivenEquations(start, weather_keys(seed, range(count)), steps=4 * ROUNDS)
    )


def averaged_rate(community: Community, group: Group, seed: int, equations: Solutions) -> Rate:
    """Over spans that double, until the last two agree. The earlier spans let the residents settle."""
    is_random, pace = community.formulas.has_weather, fastest_rate(community) or 1
    count, law = int(equations.densities.shape[1]), community.law
    season = (forcing_period(law.formula_events, law.values) if law.is_timed else None) or 0
    # A chaotic community then gives different samples.
    equations.multiply(range(len(community.species)), np.random.default_rng(seed).normal(0, 1e-7, count))
    span = _FIRST_SPAN * max(1 / pace, memory_of_the_weather(community) / 2, season / 2)
    spans: list[Floats] = []
    while True:
        before = equations.rounds
        spans.append(_over_a_span(equations, group, span, pace, is_smoothed=not is_random))
        span *= 2
        if len(spans) < 3:
            continue
        last, earlier = spans[-1], spans[-2]
        quantile, drift = stdtrit(count - 1, 0.975), abs(last.mean() - earlier.mean())
        half = quantile * last.std(ddof=1) / count**0.5 + _ROUNDING * pace
        if not is_random or drift > 1.5 * quantile * (last - earlier).std(ddof=1) / count**0.5:
            half += 2 * drift
        is_enough = half < max(_PRECISE * abs(last.mean()) * is_random, _EXACT * pace)
        if (is_enough and len(spans) > 3) or equations.rounds + 2 * (equations.rounds - before) > ROUNDS:
            usual = np.median(equations.densities, axis=1)
            residents = np.where(usual > 1e-9 * community.initial.max(), usual, 0)
            return rate_among(residents, community, group, last.mean(), half)


def rate_among(residents: Floats, community: Community, group: Group, estimate: float, half: float) -> Rate:
    """Refused if it hangs on a species that vanishes too, as it does under ratio-dependent predation."""
    members, names, pace = list(group), community.species, fastest_rate(community) or 1
    alone = residents.copy()
    alone[members] = np.exp(_RARE)
    for i in np.flatnonzero(alone == 0):
        beside = np.where(np.arange(len(names)) == i, np.exp(_RARE / 2), alone)
        one, other = (community.law.drift.slopes(each)[members].sum() for each in (alone, beside))
        if abs(one - other) / np.exp(_RARE) > _ROUNDING * pace:
            raise NotApplicableError(
                f"its growth depends on its ratio to {names[i]}, which vanishes without it"
            )
    there = ", ".join(name for name, density in zip(names, residents, strict=True) if density)
    return Rate(estimate, estimate - half, estimate + half, there or "none")


def _over_a_span(
    equations: Solutions, group: Group, span: float, pace: float, *, is_smoothed: bool
) -> Floats:
    """The mean rate of each solution. A smooth window averages a cycle far better (Das et al. 2017)."""
    pieces, start, rates = (
        max(4 * _PIECES if is_smoothed else _PIECES, int(span * pace / _LONGEST_PIECE)),
        equations.time,
        [],
    )
    middles = (np.arange(pieces) + 0.5) / pieces
    for k in range(pieces):
        level = logsumexp(equations.log_densities[list(group)], axis=0)
        equations.multiply(group, _RARE - level)
        equations.advance(start + span * (k + 1) / pieces)
        if np.isnan(equations.densities).any():
            trouble = (
                "are too stiff to follow"
                if equations.is_too_slow
                else "grow without bound, or leave it no finite rate"
            )
            raise NotApplicableError(f"without it the equations {trouble}")
        rates.append((logsumexp(equations.log_densities[list(group)], axis=0) - _RARE) * pieces / span)
        if not np.isfinite(rates[-1]).all():
            raise NotApplicableError(REMOVED)
    return np.average(rates, axis=0, weights=np.exp(-1 / (middles * (1 - middles))) if is_smoothed else None)


def start_without(community: Community, group: Group) -> Floats:
    """The residents take up the group's part of any conserved total."""
    start, totals = community.initial.copy(), community.law.conserved
    rest = np.delete(np.arange(len(start)), group)
    if len(totals) and len(rest):
        start[rest], _ = nnls(
            np.vstack([1e8 * totals[:, rest], np.eye(len(rest))]),
            np.append(1e8 * totals @ start, start[rest]),
        )
    start[list(group)] = np.exp(_RARE)
    if not np.allclose(
        totals @ start, totals @ community.initial, rtol=1e-6, atol=1e-9 * community.initial.max()
    ):
        raise NotApplicableError("a conserved total keeps it from being rare")
    return start
