"""Global stability by a Volterra-Lyapunov function (Goh 1977; Takeuchi and Adachi 1980).

Let a positive diagonal W make W A + Aᵀ W negative semi-definite, and let N* be an equilibrium that no species
can invade. Then V never rises, so every solution stays bounded. If the matrix is definite, N* attracts every
positive start. Otherwise it does so if no other solution keeps V constant (LaSalle's principle).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.special import xlogy

from meanfield.display import Brief, Parts
from meanfield.law.community import Community, CommunityLike, Floats, as_community
from meanfield.stability.equilibrium_states import with_survivors
from meanfield.stability.long_run import after_interventions
from meanfield.stability.states.state import Equilibrium

from .weight_search import dissipation, find_weights

_ROUNDING = 1e-11  # of the terms that were summed
_SLIGHT_LIMITATION = 1e-9  # makes a semi-definite problem definite without changing who survives


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Brief):
    """Verified weights, and the state that they prove attracts every positive start.

    `definite` is False where the proof needs LaSalle's principle.
    """

    weights: Floats
    equilibrium: Equilibrium
    definite: bool = True

    def value(self, densities: Floats) -> Floats:
        """V = Σ w_i (N_i - N*_i - N*_i ln(N_i / N*_i)); infinite once a survivor of N* is lost."""
        target = self.equilibrium.density
        terms = densities - target - xlogy(target, densities / np.where(target > 0, target, 1))
        return np.maximum(terms, 0) @ self.weights

    def _brief(self) -> Parts:
        weights = pd.DataFrame({"species": self.equilibrium.community.species, "weight": self.weights})
        return (f"These weights prove that {self.equilibrium.label} attracts every positive start.", weights)


class VolterraFunction(NamedTuple):
    """A V that never rises among some of the species. `attracts` says that it falls all the way to `centre`."""

    weights: Floats
    centre: Equilibrium
    definite: bool
    attracts: bool


def certificate(community: CommunityLike) -> Certificate | None:
    """Search for weights with a conic solver and verify them. None proves nothing about stability.

    The function is Volterra's, so there is none for other equations than Lotka-Volterra.

    Examples:
        >>> import syneco
        >>> syneco.certificate(syneco.model("host-of-prey")).equilibrium.label
        'E16'
    """
    community = after_interventions(as_community(community))
    if not community.law.lotka_volterra:
        return None
    found = volterra_function(community, list(range(len(community.species))))
    return Certificate(found.weights, found.centre, found.definite) if found and found.attracts else None


def volterra_function(community: Community, among: list[int]) -> VolterraFunction | None:
    effects = community.effects[np.ix_(among, among)]
    weights = find_weights(effects)
    if weights is None:
        return None
    falling = dissipation(effects, weights)
    assert falling is not None
    definite = len(falling) == len(among)
    centre = _uninvadable_state(community if definite else _slightly_limited(community), among)
    if centre is None:
        return None
    if definite:
        return VolterraFunction(weights, centre, definite=True, attracts=True)
    centre = with_survivors(community, centre.present)
    if not centre.feasible or _misplaced(centre, among):
        return None
    return VolterraFunction(weights, centre, definite=False, attracts=_only_rests(centre, among, falling))


def _uninvadable_state(community: Community, among: list[int]) -> Equilibrium | None:
    """Murty's (1974) least-index pivoting, which ends whenever definite weights exist for the species `among`."""
    present = set(among)
    for _ in range(100 + 100 * len(among) ** 2):
        candidate = with_survivors(community, sorted(present))
        if candidate.state is None:
            return None
        wrong = _misplaced(candidate, among)
        if not wrong:
            return candidate
        present ^= {wrong[0]}
    return None


def _misplaced(candidate: Equilibrium, among: list[int]) -> list[int]:
    """The survivors that are not positive, and the absent species that can invade."""
    community, state = candidate.community, candidate.state
    assert state is not None
    invades = community.per_capita(state) > _ROUNDING * community.law.drift.gross_rates(state)
    return [i for i in among if (state[i] <= 0 if i in candidate.present else invades[i])]


def _slightly_limited(community: Community) -> Community:
    strongest = np.abs(community.effects).max(axis=0)
    extra = _SLIGHT_LIMITATION * np.where(strongest > 0, strongest, 1)
    return Community(
        community.species, community.growth, community.effects - np.diag(np.maximum(extra, 1e-30))
    )


def _only_rests(centre: Equilibrium, among: list[int], falling: Floats) -> bool:
    """LaSalle's principle, by narrowing the deviations u = N - N* along which V can stay constant.

    There u is orthogonal to `falling`, and zero for each species that cannot invade. A survivor whose u is
    thereby held at zero has a zero growth rate, which is one more linear condition on u.
    """
    community = centre.community
    effects, density = community.effects[np.ix_(among, among)], centre.density[among]
    strongest = np.abs(effects).max(axis=0)
    units = np.where(density > 0, density, 1 / np.where(strongest > 0, strongest, 1))
    excluded = [centre.invasion_rates.get(community.species[i], 0) < 0 for i in among]
    known = np.vstack([falling, np.eye(len(among))[excluded]])
    held = np.zeros(len(among), dtype=bool)
    while True:
        conditions = np.vstack([known, effects[held & (density > 0)]]) * units
        conditions = conditions[conditions.any(axis=1)]
        if not len(conditions):
            return False
        free = null_space(conditions / np.abs(conditions).max(axis=1, keepdims=True), rcond=_ROUNDING)
        newly_held = (np.abs(free) < _ROUNDING).all(axis=1) & ~held
        if not newly_held.any():
            return bool(held.all())
        held |= newly_held
