"""The attractor as a motion that can be read at any time, with its time scales."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meanfield.dynamics.integrators import adaptive_path, fastest_rate
from meanfield.dynamics.path import logarithm
from meanfield.errors import NotApplicableError
from meanfield.law.changes.forcing import forcing_period
from meanfield.law.community import Community, Floats
from meanfield.law.presence import involved
from meanfield.stability.attractors import Fate
from meanfield.stability.long_run import after_interventions

_LAPS, _MOST_ROUNDS, _CLOSED = 30, 10, 1e-7
_CHAOTIC_SPAN = 100  # in units of one over the Lyapunov exponent
_TROUGH_SAMPLES = 20_000
_FORGETTING_LAPS = (0.5, 20)  # the bounds on a cycle's relaxation time


@dataclass(frozen=True)
class MetastableState:
    """`logs` gives the logarithms of the densities of `species`, and shows all that they do within `span`."""

    community: Community  # with the parameters of the long run
    species: list[int]
    logs: Callable[[Floats], Floats]
    span: tuple[float, float]
    relaxation: float  # the time in which a disturbance shrinks by a factor of e
    quickest: float  # the shortest time scale
    lap: float  # of a cycle or of the swings about an equilibrium; infinite without any
    repeats: bool = True

    @property
    def moves(self) -> bool:
        return self.span[1] > self.span[0]

    @cached_property
    def samples(self) -> tuple[Floats, Floats]:
        """Times throughout the span, and the densities then."""
        times = np.linspace(*self.span, _TROUGH_SAMPLES if self.moves else 1)
        return times, np.exp(self.logs(times))

    def distances(self, densities: Floats) -> Floats:
        """How far each row lies outside the range of densities on the attractor, as a logarithm."""
        own, logs = np.log(self.samples[1]), logarithm(densities[:, self.species])
        return np.maximum(logs - own.max(axis=0), own.min(axis=0) - logs).max(axis=1).clip(0)


def metastable_state(community: Community, fate: Fate) -> MetastableState:
    """Of a fate that is an equilibrium, a cycle or chaos."""
    final = after_interventions(community)
    if state := fate.equilibrium:
        roots = state.roots[: len(state.present)]
        roots = roots[np.isfinite(roots)]
        if not len(roots) or roots.real.max() >= 0 or state.stability_from_start != "stable":
            raise NotApplicableError(f"{state.label} does not draw a disturbance back at a steady rate")
        logs, swing = np.log(state.density[list(state.present)]), np.abs(roots.imag).max()
        return MetastableState(
            final.starting_at(state.density),
            list(state.present),
            lambda times: np.tile(logs, (len(times), 1)),
            (0.0, 0.0),
            float(-1 / roots.real.max()),
            float(1 / np.abs(roots).max()),
            float(2 * math.pi / swing) if swing else math.inf,
        )
    species = [i for i in np.flatnonzero(involved(final)).tolist() if i not in fate.washed_out]
    start = community.formulas.last_change
    if fate.lyapunov_exponent:
        return _in_chaos(final, species, start, 1 / fate.lyapunov_exponent)
    return _on_cycle(
        final, species, start, fate.period or forcing_period(final.law.formula_events, final.law.values) or 1
    )


def _on_cycle(community: Community, species: list[int], start: float, period: float) -> MetastableState:
    gaps = []
    for _ in range(_MOST_ROUNDS):
        end = start + _LAPS * period
        path = adaptive_path(community, end, tolerance=1e-10, start=start)
        each_lap = path.log_density(start + period * np.arange(_LAPS + 1))[1:, species]
        gaps += np.abs(np.diff(each_lap, axis=0)).max(axis=1).tolist()
        community, start = community.starting_at(path(end)), end
        if gaps[-1] < _CLOSED:
            break

    def logs(times: Floats) -> Floats:
        return path.log_density(end - (end - times) % period)[:, species]

    # How fast the laps close in shows the slowest of the Floquet multipliers.
    clear = np.log([gap for gap in gaps if gap > 1e3 * _CLOSED])
    laps = (len(clear) - 1) / max(clear[0] - clear[-1], 1e-9) if len(clear) > 1 else 0.0
    relaxation = period * float(np.clip(laps, *_FORGETTING_LAPS))
    quickest = min(1 / (fastest_rate(community) or 1), period / 6)
    return MetastableState(community, species, logs, (end - period, end), relaxation, quickest, period)


def _in_chaos(community: Community, species: list[int], start: float, forgetting: float) -> MetastableState:
    path = adaptive_path(community, start + 2 * _CHAOTIC_SPAN * forgetting, tolerance=1e-8, start=start)
    end = float(path.grid[-1])
    times = np.linspace((start + end) / 2, end, _TROUGH_SAMPLES)
    falls = np.diff(path.log_density(times)[:, species], axis=0) < 0
    peaks = np.count_nonzero(falls[1:] & ~falls[:-1], axis=0).max()
    return MetastableState(
        community.starting_at(path(end)),
        species,
        lambda times: path.log_density(np.clip(times, start, end))[:, species],
        (float(times[0]), end),
        forgetting,
        1 / (fastest_rate(community) or 1),
        float((end - times[0]) / max(peaks, 1)),
        repeats=False,
    )
