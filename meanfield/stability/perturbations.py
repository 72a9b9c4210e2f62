"""Small disturbances u = N - N* of an equilibrium, linearised and in full."""

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import expm

from meanfield.dynamics.integrators import adaptive_path
from meanfield.dynamics.reversals import find_reversals
from meanfield.dynamics.solution import output_times
from meanfield.errors import InputError, NotApplicableError, positive, whole
from meanfield.law.community import Community, Floats
from meanfield.long_form import by_time_and_species

from .equilibrium_states import Equilibrium, with_survivors

MAX_CASE_SPECIES = 4
_LARGEST_EXPONENT = 300  # e^300 is still a finite double


@dataclass(frozen=True)
class Perturbation:
    """u(t) by time and species. `nonlinear` is NaN after a blow-up."""

    equilibrium: Equilibrium
    time: Floats
    linear: Floats
    nonlinear: Floats
    reversals: pd.DataFrame  # solution (linear or nonlinear), time, overtaker, overtaken

    def to_frame(self) -> pd.DataFrame:
        species = self.equilibrium.community.species
        return by_time_and_species(self.time, species, linear=self.linear, nonlinear=self.nonlinear)


def default_disturbance(state: Equilibrium) -> Floats:
    """Distinct, positive and small: up to 2% of the rarest survivor, falling with the species' number."""
    n = len(state.community.species)
    reference = state.density if state.present else state.community.initial
    return 0.02 * min(reference[reference > 0], default=1.0) * np.arange(n, 0, -1) / n


def perturb(
    state: Equilibrium, disturbance: ArrayLike | None = None, *, until: float, samples: int = 201
) -> Perturbation:
    """Follow a disturbance. The linear solution exp(Jt) u(0) holds for repeated and complex roots alike."""
    community, start = state.community, _checked(state, disturbance)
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
        1e-9 * densities,
        lambda t: path(t) - state.density,
    )
    found = {"linear": linear_reversals(state, start, times[-1]), "nonlinear": full}
    reversals = pd.concat(found, names=["solution"]).reset_index(level=0).reset_index(drop=True)
    return Perturbation(state, times, _propagate(state.jacobian, start, times), nonlinear, reversals)


def linear_reversals(state: Equilibrium, start: Floats, until: float) -> pd.DataFrame:
    # Removing the leading exponential keeps the order of the curves and keeps them representable.
    shifted = state.jacobian - state.eigenvalues.real.max() * np.eye(len(start))
    grid = _search_grid(state, until)
    values = _propagate(shifted, start, grid)
    # Rounding reaches a species only from those that affect it, so a tiny u_i can still be exact.
    reach = np.linalg.matrix_power((shifted != 0) | np.eye(len(start), dtype=bool), len(start))
    noise = 1e-10 * (np.abs(values) @ reach.T) + 1e-290
    return find_reversals(state.community.species, grid, values, noise, lambda t: expm(shifted * t) @ start)


def ordering_case(
    state: Equilibrium, case: int, disturbance: ArrayLike | None = None
) -> tuple[Equilibrium, Floats]:
    """The state and disturbance of one numbered row of `ordering_cases`."""
    orders = _orders(state.community)
    growth_order, start_order = divmod(whole("case", case, 1, len(orders) ** 2) - 1, len(orders))
    return _reordered(state, orders[growth_order]), _dealt(_checked(state, disturbance), orders[start_order])


def ordering_cases(state: Equilibrium, disturbance: ArrayLike | None = None, *, until: float) -> pd.DataFrame:
    """Every ordering of the growth rates with every ordering of the disturbances: 576 for four species.

    The community's own growth rates (their magnitudes) and the given disturbances are dealt out to the
    species in each order. Whichever of self-limitation and capacity was stated stays.
    """
    community, sizes = state.community, _checked(state, disturbance)
    orders = _orders(community)
    for what, values in (("growth rates", np.abs(community.growth)), ("disturbances", sizes)):
        if len(set(values)) < len(values):
            raise NotApplicableError(f"two {what} are equal, so they cannot be put in every strict order")
    rows: list[dict[str, object]] = []
    for growth_order in orders:
        reordered = _reordered(state, growth_order)
        for start_order in orders:
            found = (
                linear_reversals(reordered, _dealt(sizes, start_order), until) if reordered.feasible else None
            )
            rows.append(
                {
                    "case": len(rows) + 1,
                    "growth_order": " < ".join(
                        f"{'d' if community.growth[i] < 0 else 'a'}{i + 1}" for i in growth_order
                    ),
                    "disturbance_order": " < ".join(f"u{i + 1}" for i in start_order),
                    "feasible": reordered.feasible,
                    "stability": reordered.stability,
                    "reversals": 0 if found is None else len(found),
                    "times": "" if found is None else _in_short(community, found),
                }
            )
    return pd.DataFrame(rows)


def _in_short(community: Community, reversals: pd.DataFrame) -> str:
    return "; ".join(
        f"t*{community.index(winner) + 1}{community.index(loser) + 1} = {time:.6g}"
        for time, winner, loser in reversals.to_numpy()
    )


def _orders(community: Community) -> list[tuple[int, ...]]:
    n = len(community.species)
    if n > MAX_CASE_SPECIES:
        raise NotApplicableError(
            f"{n} species have {n}!² orderings; they are tabulated for up to {MAX_CASE_SPECIES} species"
        )
    return list(permutations(range(n)))


def _dealt(values: Floats, order: tuple[int, ...]) -> Floats:
    return np.sort(values)[np.argsort(order)]


def _reordered(state: Equilibrium, order: tuple[int, ...]) -> Equilibrium:
    growth = state.community.growth
    community = Community(
        **vars(state.community) | {"growth": np.copysign(_dealt(np.abs(growth), order), growth)}
    )
    return with_survivors(community, state.present)


def _checked(state: Equilibrium, disturbance: ArrayLike | None) -> Floats:
    if disturbance is None:
        return default_disturbance(state)
    start, species = np.asarray(disturbance, dtype=float), state.community.species
    if start.shape != (len(species),) or not np.isfinite(start).all():
        raise InputError(f"the disturbance must be {len(species)} finite numbers, one per species")
    for i in np.flatnonzero(state.density + start < 0):
        raise InputError(f"the disturbance {start[i]:g} takes {species[i]} below zero at {state.label}")
    return start


def _finite_horizon(state: Equilibrium, until: float) -> float:
    fastest = state.eigenvalues.real.max()
    return min(until, _LARGEST_EXPONENT / fastest) if fastest > 0 else until


def _search_grid(state: Equilibrium, until: float) -> Floats:
    return np.linspace(0, until, min(200_000, 400 + math.ceil(30 * until * np.abs(state.eigenvalues).max())))


def _propagate(matrix: Floats, start: Floats, times: Floats) -> Floats:
    """exp(matrix t) start at equally spaced times, doubling the stretch covered at each pass."""
    values = start[None, :]
    while len(values) < len(times):
        values = np.vstack([values, values @ expm(matrix * times[len(values)]).T])
    return values[: len(times)]
