"""A proof that every positive solution is unbounded.

If exponents p ≥ 0 have pᵀA ≥ 0 and p·r > 0, the product of N_i^p_i grows at least exponentially. By Farkas'
lemma such exponents exist exactly when no densities bring every growth rate down to zero or less.
"""

import numpy as np
from scipy.optimize import linprog

from meanfield.law.community import Community
from meanfield.stability.states.lotka_volterra import equilibrated

_ROUNDING = 1e-13  # terms that cancel to this share of their size are taken to cancel exactly


def must_grow_without_bound(community: Community, among: list[int]) -> bool:
    """Whether exponents were found and verified for the species `among`. False proves nothing."""
    terms, _ = equilibrated(
        np.column_stack([community.effects[np.ix_(among, among)], community.growth[among]])
    )
    effects, growth = terms[:, :-1], terms[:, -1]
    best = linprog(-growth, A_ub=-effects.T, b_ub=np.zeros(len(among)), bounds=(0, 1), method="highs-ds")
    if not best.success:
        return False
    exponents = np.maximum(best.x, 0)
    net, rounding = exponents @ terms, _ROUNDING * exponents @ np.abs(terms)
    return bool((net[:-1] >= -rounding[:-1]).all() and net[-1] > rounding[-1])
