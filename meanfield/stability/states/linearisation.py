"""The local stability of a point that is known to be an equilibrium.

Every "is this zero?" is judged against the terms that were summed to get it, so that no answer depends on
the unit of time or of any species' density.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from meanfield.law.community import Community, Floats

from .state import Equilibrium

ZERO = 1e-11  # of the terms that were summed
_SPLIT = 1e-6  # rounding splits a double root by about the square root of the machine's precision
_STEEPEST = 1e100


def at_point(community: Community, state: Floats, *, continuum: bool = False) -> Equilibrium:
    present, flow = np.flatnonzero(state), community.law.flow
    if flow.table:
        jacobian = flow.jacobian(state)
        free = free_directions(community, state)
        block = free.T @ relative_jacobian(jacobian, state) @ free
        gross = flow.gross_rates(state)[present] / np.where(flow.proportional, 1, state)[present]
        scale = max(np.abs(block).max(initial=0.0), gross.min() if len(gross) else 0.0)
        of_the_absent, invasion = _of_the_absent(community, state, jacobian, len(present) - len(block))
    else:
        # A·diag(N) has the eigenvalues of the Jacobian diag(N)·A, and no unit of density.
        block = flow.effects[np.ix_(present, present)] * state[present]
        scale, rates = np.abs(block).max(initial=0.0), community.per_capita(state)
        rates[np.abs(rates) <= ZERO * community.gross_rates(state)] = 0
        of_the_absent = invasion = rates[state == 0]
    roots = np.linalg.eigvals(block).astype(complex)
    roots.real[np.abs(roots.real) <= (_SPLIT if continuum else ZERO) * scale] = 0
    roots.imag[np.abs(roots.imag) <= _SPLIT * np.where(roots.real == 0, scale, np.abs(roots))] = 0
    every = np.concatenate([np.sort(roots)[::-1], np.full(len(present) - len(roots), -np.inf), of_the_absent])
    return Equilibrium(community, tuple(present.tolist()), state, None, continuum, every, invasion)


def relative_jacobian(jacobian: Floats, state: Floats) -> Floats:
    """Among the survivors, for disturbances as shares of their densities."""
    present = np.flatnonzero(state)
    block = jacobian[np.ix_(present, present)] * state[present] / state[present, None]
    return np.nan_to_num(block, posinf=_STEEPEST, neginf=-_STEEPEST)


def free_directions(community: Community, state: Floats) -> Floats:
    """Orthonormal columns that span the relative disturbances of the survivors which keep every conserved total."""
    totals = (community.law.conserved * state)[:, state > 0]
    totals = totals[totals.any(axis=1)]
    if not len(totals):
        return np.eye(totals.shape[1])
    return null_space(totals / np.abs(totals).max(axis=1, keepdims=True), rcond=ZERO)


def _of_the_absent(
    community: Community, state: Floats, jacobian: Floats, totals_used: int
) -> tuple[np.ndarray, Floats]:
    """Their roots and invasion rates. Those that turn into each other, as life stages do, share the leading root."""
    flow, absent = community.law.flow, np.flatnonzero(state == 0)
    rates, rounding = flow.rates(state)[absent], ZERO * flow.rate_scales(state)[absent]
    block = np.nan_to_num(jacobian[np.ix_(absent, absent)], posinf=np.inf, neginf=-np.inf)
    plain, roots = ~flow.proportional[absent], block.diagonal().astype(complex)
    roots[plain & (rates < -rounding)] = -np.inf
    roots[~plain & np.isfinite(rates) & (np.abs(rates) <= rounding)] = 0
    invasion, finite = roots.real.copy(), np.flatnonzero(np.isfinite(roots) & plain)
    links = np.nan_to_num(block[np.ix_(finite, finite)], posinf=_STEEPEST, neginf=-_STEEPEST)
    groups = (
        connected_components(links != 0, connection="strong")[1] if len(finite) > 1 else np.zeros(len(finite))
    )
    for group in np.unique(groups):
        among = links[np.ix_(groups == group, groups == group)]
        shared = np.sort(np.linalg.eigvals(among).astype(complex))[::-1]
        shared.real[np.abs(shared.real) <= ZERO * np.abs(among).max()] = 0
        roots[finite[groups == group]], invasion[finite[groups == group]] = shared, shared[0].real
    # A conserved total of the absent alone is no direction in which they can move.
    for k in np.flatnonzero(roots == 0)[::-1][: len(community.law.conserved) - totals_used]:
        roots[k], invasion[k] = -np.inf, invasion[k] or -np.inf
    return roots, invasion
