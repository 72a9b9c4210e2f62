"""The one candidate state that Lotka-Volterra equations have for each set of survivors, by linear algebra."""

import numpy as np
from scipy.optimize import linprog

from meanfield.law.community import Community, Floats, Ints

from .linearisation import ZERO, at_point
from .state import Equilibrium

_SOLVED_ZERO = 1e-14  # of the bound on a density's rounding error
_RESIDUAL = 1e-9  # of an equilibrated singular system
_SINGULAR = 1e12  # condition number of the determinant


def candidates(community: Community, supports: Ints) -> list[Equilibrium]:
    """Solve A_SS x = -r_S for many supports of one size at once."""
    blocks = community.effects[supports[:, :, None], supports[:, None, :]]
    growth = community.growth[supports][..., None]
    singular = np.linalg.slogdet(blocks).sign == 0
    blocks[singular] = np.eye(supports.shape[1])
    inverses = np.linalg.inv(blocks)
    singular |= np.abs(inverses * blocks.transpose(0, 2, 1)).sum(axis=(1, 2)) > _SINGULAR
    solved = np.linalg.solve(blocks, -growth)
    # Skeel's bound on the rounding error of each component.
    error = np.abs(inverses) @ (np.abs(growth) + np.abs(blocks) @ np.abs(solved))
    solved[np.abs(solved) <= _SOLVED_ZERO * error] = 0
    states = np.zeros((len(supports), len(community.species)))
    np.put_along_axis(states, supports, solved[..., 0], axis=1)
    return [
        _singular_candidate(community, tuple(present))
        if is_singular
        else _regular(community, tuple(present), state)
        for present, state, is_singular in zip(supports.tolist(), states, singular, strict=True)
    ]


def _regular(community: Community, present: tuple[int, ...], state: Floats) -> Equilibrium:
    negative = [community.species[i] for i in np.flatnonzero(state < 0)]
    if negative:
        return Equilibrium(community, present, state, f"{', '.join(negative)} would be negative")
    if np.count_nonzero(state) < len(present):
        merged = community.state_label(np.flatnonzero(state).tolist())
        return Equilibrium(community, present, state, f"it merges with {merged}")
    return at_point(community, state)


def _singular_candidate(community: Community, present: tuple[int, ...]) -> Equilibrium:
    system = np.column_stack([community.effects[np.ix_(present, present)], -community.growth[list(present)]])
    system, units = equilibrated(system)
    matrix, target = system[:, :-1], system[:, -1]
    point = np.linalg.lstsq(matrix, target, rcond=ZERO)[0]
    if np.abs(matrix @ point - target).max() > _RESIDUAL:
        return Equilibrium(community, present, None, "no densities make all these growth rates zero")
    if point.min() <= _RESIDUAL:
        point = _most_positive_solution(matrix, target)
    if point.min() <= _RESIDUAL:
        return Equilibrium(community, present, None, "its continuum of solutions has no positive point")
    state = np.zeros(len(community.species))
    state[list(present)] = point * units[-1] / units[:-1]
    return at_point(community, state, continuum=True)


def equilibrated(system: Floats) -> tuple[Floats, Floats]:
    """Rows and columns scaled to a largest entry of 1, so that units do not matter; and the columns' divisors."""
    units = np.ones(system.shape[1])
    for _ in range(8):  # each pass disturbs the other direction less
        columns = np.abs(system).max(axis=0)
        columns[columns == 0] = 1
        system, units = system / columns, units * columns
        rows = np.abs(system).max(axis=1, keepdims=True)
        system = system / np.where(rows == 0, 1, rows)
    return system, units


def _most_positive_solution(matrix: Floats, target: Floats) -> Floats:
    """The one whose smallest component is largest, up to 1, by linear programming; zeros if there is none."""
    species = len(target)
    best = linprog(
        np.append(np.zeros(species), -1),
        A_ub=np.column_stack([-np.eye(species), np.ones(species)]),
        b_ub=np.zeros(species),
        A_eq=np.column_stack([matrix, np.zeros(species)]),
        b_eq=target,
        bounds=[(0, None)] * species + [(0, 1)],
    )
    return best.x[:-1] if best.success else np.zeros(species)
