"""What the theorems of Lotka-Volterra equations settle about the long run, before anything is integrated."""

from typing import NamedTuple

import numpy as np

from meanfield.law.community import Community
from meanfield.stability.equilibrium_states import with_survivors
from meanfield.stability.states.state import Equilibrium

from .lyapunov_function import volterra_function
from .unbounded_growth import must_grow_without_bound
from .weight_search import dissipation, find_weights


class Proved(NamedTuple):
    """For the species that are present at the start. By default, nothing is."""

    attractor: Equilibrium | None = None
    centre: Equilibrium | None = None  # which the solution circles, unless it comes to rest
    is_bounded: bool = False
    is_unbounded: bool = False


def what_is_proved(community: Community) -> Proved:
    present = np.flatnonzero(community.initial).tolist()
    if not community.law.coefficients:
        return Proved()
    if len(community.law.conserved):
        return Proved(centre=_undamped_centre(community, present) if present else None)
    if not present:
        return Proved(attractor=with_survivors(community, []))
    if not (volterra := volterra_function(community, present)):
        return Proved(is_unbounded=must_grow_without_bound(community, present))
    if volterra.attracts:
        return Proved(attractor=volterra.centre)
    return Proved(centre=volterra.centre if _is_centre(volterra.centre) else None, is_bounded=True)


def _undamped_centre(community: Community, present: list[int]) -> Equilibrium | None:
    """Equations that conserve a total may conserve Volterra's function too, as zero-sum games do."""
    effects = community.effects[np.ix_(present, present)]
    weights = find_weights(effects)
    if weights is None or (falling := dissipation(effects, weights)) is None or len(falling):
        return None
    centre = with_survivors(community, present)
    return centre if centre.feasible and _is_centre(centre) else None


def _is_centre(state: Equilibrium) -> bool:
    return bool(((state.roots.real == 0) & (state.roots.imag != 0)).any())
