"""The local stability of a point that is known to be an equilibrium.

Every "is this zero?" is judged against the terms that were summed to get it, so that no answer depends on
the unit of time or of any species' density.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from meanfield.law.community import Community, Floats
from meanfield.law.formulas.expansion import may_be_undefined

from .state import Equilibrium

ZERO = 1e-11  # of the terms that were summed
_SPLIT = 1e-6  # rounding splits a double root by about the square root of the machine's precision
_STEEPEST = 1e100
_RARE, _UNLIKE = 1e-30, 1e-2  # of the usual densities; and of the rates per capita, between two directions


def at_point(community: Community, state: Floats, *, continuum: bool = False) -> Equilibrium:
    present, flow = np.flatnonzero(state), community.law.flow
    has_jacobian = True
    if not community.law.lotka_volterra:
        jacobian = flow.jacobian(state)
        free = free_directions(community, state)
        block = free.T @ relative_jacobian(jacobian, state) @ free
        gross = flow.gross_rates(state)[present] / np.where(flow.proportional, 1, state)[present]
        scale = max(np.abs(block).max(initial=0.0), gross.min() if len(gross) else 0.0)
        of_the_absent, invasion = _of_the_absent(community, state, jacobian, len(present) - len(block))
        if (infinite := _without_jacobian(community, state)) is not None:
            has_jacobian, invasion = False, np.where(np.isnan(infinite), invasion, infinite)
            of_the_absent = np.where(np.isnan(infinite), of_the_absent, infinite)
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
    return Equilibrium(
        community, tuple(present.tolist()), state, None, continuum, every, invasion, has_jacobian=has_jacobian
    )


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


def _without_jacobian(community: Community, state: Floats) -> Floats | None:
    """None, unless the rates near the state depend on the ratios of the absent species, as x*y/(x + y) does.

    Then it gives the infinite growth rates of those that arrive alone, and NaN for the others.
    """
    flow, absent = community.law.flow, np.flatnonzero(state == 0)
    if len(absent) < 2 or not any(may_be_undefined(event.rate) for event in flow.table):
        return None
    usual = np.where(community.initial > 0, community.initial, community.initial.max() or 1)
    steps = _RARE * (usual[:, None] * np.eye(len(state)))[:, absent]

    def slopes(step: Floats) -> Floats:
        """Of the absent species, less any that they have at the state itself."""
        x = np.column_stack([state[:, None] + step, state])
        rates = np.where(flow.proportional[:, None], np.where(x > 0, x * flow.rates(x), 0), flow.rates(x))
        return (rates[:, :-1] - np.nan_to_num(rates[:, -1:]))[absent]

    with np.errstate(all="ignore"):
        alone, together = slopes(steps), slopes(steps.sum(axis=1, keepdims=True))[:, 0]
        rounding = ZERO * flow.gross_rates(state)[absent] * ~flow.proportional[absent]
        bend = np.abs(together - alone.sum(axis=1))
        scale = np.maximum(
            np.abs(alone).sum(axis=1), 1e-9 * steps.sum(axis=1)[absent] * flow.pace(usual).max()
        )
        if np.isfinite(alone).all() and not (bend > _UNLIKE * scale + rounding).any():
            return None
    return np.where(np.isinf(alone.diagonal()), alone.diagonal(), np.nan)
