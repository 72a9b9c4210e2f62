"""The local stability of a point that is known to be an equilibrium.

Every "is this zero?" is judged against the terms that were summed to get it, so that no answer depends on
the unit of time or of any species' density.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from meanfield.law.community import Community, Floats, Ints
from meanfield.law.events.table import EventTable
from meanfield.law.formulas.conditions import corners_of, magnitude
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.expansion import may_be_undefined
from meanfield.law.formulas.tape import Tape, recorded

from .state import Equilibrium

ZERO = 1e-11  # of the terms that were summed
_SPLIT = 1e-6  # rounding splits a double root by about the square root of the machine's precision
_STEEPEST = 1e100
_ON_A_CORNER = 1e-6  # of what is compared; a search finds a double root no closer
_RARE, _UNLIKE = 1e-30, 1e-2  # of the usual densities; and of the rates per capita, between two directions


def at_point(community: Community, state: Floats, *, continuum: bool = False) -> Equilibrium:
    present, absent = state.nonzero()[0], (state == 0).nonzero()[0]
    drift, has_jacobian = community.law.drift, True
    jacobian, gross = drift.jacobian(state), drift.gross_rates(state)
    block = relative_jacobian(jacobian, state)
    if len(community.law.conserved):
        free = free_directions(community, state)
        block = free.T @ block @ free
    per_capita = gross[present] / np.where(drift.proportional, 1, state)[present]
    scale = max(np.abs(block).max(initial=0.0), min(per_capita.tolist(), default=0.0))
    of_the_absent, invasion = _of_the_absent(community, state, absent, jacobian, len(present) - len(block))
    if (infinite := _without_jacobian(community, state, absent)) is not None:
        has_jacobian, invasion = False, np.where(np.isnan(infinite), invasion, infinite)
        of_the_absent = np.where(np.isnan(infinite), of_the_absent, infinite)
    roots = np.linalg.eigvals(block).astype(complex)
    if on_a_corner := _is_on_a_corner(community, state):
        roots[:] = 0  # the two sides have different ones
    roots.real[np.abs(roots.real) <= (_SPLIT if continuum else ZERO) * scale] = 0
    roots.imag[np.abs(roots.imag) <= _SPLIT * np.where(roots.real == 0, scale, np.abs(roots))] = 0
    every = np.concatenate([np.sort(roots)[::-1], np.full(len(present) - len(roots), -np.inf), of_the_absent])
    return Equilibrium(
        community, tuple(present.tolist()), state, None, continuum, every, invasion,
        has_jacobian=has_jacobian and not on_a_corner, on_a_corner=on_a_corner,
    )  # fmt: skip


def _is_on_a_corner(community: Community, state: Floats) -> bool:
    """One that absent species make, as in max(x, 0), is passed in one direction only."""
    law = community.law
    gaps, sizes = np.split(Evaluator(_corners_tape(law.formula_events), law.values)(state), 2)
    return bool(((np.abs(gaps) <= _ON_A_CORNER * sizes) & (sizes > 0) & np.isfinite(sizes)).any())


@lru_cache(maxsize=64)
def _corners_tape(table: EventTable) -> Tape:
    gaps = corners_of(event.rate for event in table)
    return recorded([*gaps, *map(magnitude, gaps)])


def relative_jacobian(jacobian: Floats, state: Floats) -> Floats:
    """Among the survivors, for disturbances as shares of their densities."""
    present = state.nonzero()[0]
    own = state[present]
    block = jacobian[present[:, None], present] * (own / own[:, None])
    return block if math.isfinite(block.sum()) else np.nan_to_num(block, posinf=_STEEPEST, neginf=-_STEEPEST)


def free_directions(community: Community, state: Floats) -> Floats:
    """Orthonormal columns that span the relative disturbances of the survivors which keep every conserved total."""
    totals = (community.law.conserved * state)[:, state > 0]
    totals = totals[totals.any(axis=1)]
    if not len(totals):
        return np.eye(totals.shape[1])
    return null_space(totals / np.abs(totals).max(axis=1, keepdims=True), rcond=ZERO)


def _of_the_absent(
    community: Community, state: Floats, absent: Ints, jacobian: Floats, totals_used: int
) -> tuple[np.ndarray, Floats]:
    """Their roots and invasion rates. Those that turn into each other, as life stages do, share the leading root."""
    drift = community.law.drift
    rates, rounding = drift.rates_if_freed(state)[absent], ZERO * drift.rate_scales(state)[absent]
    plain, roots = ~drift.proportional[absent], jacobian[absent, absent].astype(complex)
    roots[np.isnan(roots) | (~plain & np.isfinite(rates) & (np.abs(rates) <= rounding))] = 0
    if not (plain.any() or len(community.law.conserved)):
        return roots, roots.real.copy()
    roots[plain & (rates < -rounding)] = -np.inf
    invasion, finite = roots.real.copy(), np.flatnonzero(np.isfinite(roots) & plain)
    if len(finite) > 1:
        links = np.nan_to_num(
            jacobian[np.ix_(absent[finite], absent[finite])], posinf=_STEEPEST, neginf=-_STEEPEST
        )
        groups = connected_components(links != 0, connection="strong")[1]
        for group in np.unique(groups):
            among = links[np.ix_(groups == group, groups == group)]
            shared = np.sort(np.linalg.eigvals(among).astype(complex))[::-1]
            shared.real[np.abs(shared.real) <= ZERO * np.abs(among).max()] = 0
            roots[finite[groups == group]], invasion[finite[groups == group]] = shared, shared[0].real
    # A conserved total of the absent alone is no direction in which they can move.
    for k in np.flatnonzero(roots == 0)[::-1][: len(community.law.conserved) - totals_used]:
        roots[k], invasion[k] = -np.inf, invasion[k] or -np.inf
    return roots, invasion


def _without_jacobian(community: Community, state: Floats, absent: Ints) -> Floats | None:
    """None, unless the rates near the state depend on the ratios of the absent species, as x*y/(x + y) does.

    Then it gives the infinite growth rates of those that arrive alone, and NaN for the others.
    """
    drift = community.law.drift
    if len(absent) < 2 or not any(may_be_undefined(event.rate) for event in drift.table):
        return None
    usual = np.where(community.initial > 0, community.initial, community.initial.max() or 1)
    steps = _RARE * (usual[:, None] * np.eye(len(state)))[:, absent]

    def slopes(step: Floats) -> Floats:
        """Of the absent species, less any that they have at the state itself."""
        x = np.column_stack([state[:, None] + step, state])
        rates = np.where(drift.proportional[:, None], np.where(x > 0, x * drift.rates(x), 0), drift.rates(x))
        return (rates[:, :-1] - np.nan_to_num(rates[:, -1:]))[absent]

    with np.errstate(all="ignore"):
        alone, together = slopes(steps), slopes(steps.sum(axis=1, keepdims=True))[:, 0]
        rounding = ZERO * drift.gross_rates(state)[absent] * ~drift.proportional[absent]
        bend = np.abs(together - alone.sum(axis=1))
        scale = np.maximum(
            np.abs(alone).sum(axis=1), 1e-9 * steps.sum(axis=1)[absent] * drift.pace(usual).max()
        )
        if np.isfinite(alone).all() and not (bend > _UNLIKE * scale + rounding).any():
            return None
    return np.where(np.isinf(alone.diagonal()), alone.diagonal(), np.nan)
