"""Small disturbances u = N - N* of an equilibrium, linearised and in full."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import expm

from meanfield.display import Brief, Parts, at_the_end
from meanfield.dynamics.integrators import adaptive_path, resolution
from meanfield.dynamics.reversals import find_reversals
from meanfield.errors import InputError, NotApplicableError, positive
from meanfield.law.community import Floats
from meanfield.law.timeline import output_times
from meanfield.long_form import by_time_and_species

from .states.state import Equilibrium

_SMALL = 0.02  # of a density: small enough to be linear, large enough to show where it is not
_SOLVER_NOISE, _EXPONENTIAL_NOISE = 1e-9, 1e-10  # relative; a smaller lead is a tie
_FEWEST_POINTS, _MOST_POINTS = 400, 200_000
_LARGEST_EXPONENT = 300  # e^300 is still a finite double


@dataclass(frozen=True, repr=False)
class Perturbation(Brief):
    """u(t) by time and species. `nonlinear` is NaN after a blow-up."""

    equilibrium: Equilibrium
    time: Floats
    linear: Floats
    nonlinear: Floats
    reversals: pd.DataFrame  # solution (linear or nonlinear), time, overtaker, overtaken

    def to_frame(self) -> pd.DataFrame:
        species = self.equilibrium.community.species
        return by_time_and_species(self.time, species, linear=self.linear, nonlinear=self.nonlinear)

    def _brief(self) -> Parts:
        opening = f"A disturbance of {self.equilibrium.label} at {len(self.time):,} times; `to_frame()` has them all."
        return opening, at_the_end(self.to_frame())


def default_disturbance(state: Equilibrium) -> Floats:
    """Distinct, positive and small: up to 2% of the rarest survivor, falling with the species' number."""
    n = len(state.community.species)
    reference = state.density if state.present else state.community.initial
    disturbance = _SMALL * min(reference[reference > 0], default=1.0) * np.arange(n, 0, -1) / n
    disturbance[_not_linear(state)] = 0
    return disturbance


def _not_linear(state: Equilibrium) -> list[int]:
    return [i for i, rate in zip(state.absent, state.invasion, strict=False) if np.isinf(rate)]


def perturb(
    state: Equilibrium, disturbance: ArrayLike | None = None, *, until: float, samples: int = 201
) -> Perturbation:
    """Follow a disturbance. The linear solution exp(Jt) u(0) holds for repeated and complex roots alike.

    Examples:
        >>> import syneco
        >>> state = syneco.equilibrium(syneco.model("dependent-prey"), "E6")
        >>> syneco.perturb(state, [0.01, 0, 0], until=1).linear[-1].round(4)
        array([0.0014, 0.0003, 0.    ])
    """
    community, start = state.community, checked_disturbance(state, disturbance)
    times = output_times(_finite_horizon(state, positive("until", until)), samples, len(start))
    path = adaptive_path(community.starting_at(state.density + start), times[-1])
    nonlinear = np.full((len(times), len(start)), np.nan)
    covered = times <= path.grid[-1]
    nonlinear[covered] = path(times[covered]) - state.density
    grid = np.union1d(path.grid, _search_grid(state, path.grid[-1]))
    densities = path(grid)
    full = find_reversals(
        community.species,
        grid,
        densities - state.density,
        _SOLVER_NOISE * densities + resolution(community, densities),
        lambda t: path(t) - state.density,
    )
    found = {"linear": linear_reversals(state, start, times[-1]), "nonlinear": full}
    reversals = pd.concat(found, names=["solution"]).reset_index(level=0).reset_index(drop=True)
    return Perturbation(state, times, _propagate(state.jacobian, start, times), nonlinear, reversals)


def linear_reversals(state: Equilibrium, start: Floats, until: float) -> pd.DataFrame:
    # Removing the leading exponential keeps the order of the curves and keeps them representable.
    shifted = state.jacobian - _leading(state) * np.eye(len(start))
    grid = _search_grid(state, until)
    values = _propagate(shifted, start, grid)
    # Rounding reaches a species only from those that affect it, so a tiny u_i can still be exact.
    reach = np.linalg.matrix_power((shifted != 0) | np.eye(len(start), dtype=bool), len(start))
    noise = _EXPONENTIAL_NOISE * (np.abs(values) @ reach.T) + 1e-290
    return find_reversals(state.community.species, grid, values, noise, lambda t: expm(shifted * t) @ start)


def checked_disturbance(state: Equilibrium, disturbance: ArrayLike | None) -> Floats:
    if disturbance is None:
        return default_disturbance(state)
    start, species = np.asarray(disturbance, dtype=float), state.community.species
    if start.shape != (len(species),) or not np.isfinite(start).all():
        raise InputError(f"the disturbance must be {len(species)} finite numbers, one per species")
    for i in np.flatnonzero(state.density + start < 0).tolist():
        raise InputError(f"the disturbance {start[i]:g} takes {species[i]} below zero at {state.label}")
    for i in _not_linear(state):
        if start[i]:
            raise NotApplicableError(
                f"at {state.label} the rate of {species[i]} is not in proportion to a small density, so there is no "
                "linear solution; disturb it by 0, or use `solve`"
            )
    return start


def _leading(state: Equilibrium) -> float:
    """Of the Jacobian, which has a zero in place of each infinite root."""
    return float(np.where(np.isfinite(state.roots), state.roots.real, 0).max())


def _finite_horizon(state: Equilibrium, until: float) -> float:
    fastest = _leading(state)
    return min(until, _LARGEST_EXPONENT / fastest) if fastest > 0 else until


def _search_grid(state: Equilibrium, until: float) -> Floats:
    """Thirty points to the fastest eigenvalue's time, so that no pair of crossings lies between two."""
    points = _FEWEST_POINTS + math.ceil(30 * until * np.abs(state.eigenvalues).max(initial=0))
    return np.linspace(0, until, min(points, _MOST_POINTS))


def _propagate(matrix: Floats, start: Floats, times: Floats) -> Floats:
    """exp(matrix t) start at equally spaced times, doubling the time covered at each pass."""
    values = start[None, :]
    while len(values) < len(times):
        values = np.vstack([values, values @ expm(matrix * times[len(values)]).T])
    return values[: len(times)]
