"""The size from which a single replicate stays within a tolerance of the ODE."""

import math

import numpy as np

from meanfield import limits
from meanfield.errors import NotApplicableError
from meanfield.law.community import Community
from meanfield.law.presence import involved
from meanfield.stability.attractors import Fate

from .along_trajectory import Fluctuations, fluctuations
from .edges import SPREADS_TO_TIP, spreads_to_threshold

_LARGEST_TOLERANCE = 0.25  # with more noise than this, rare extinctions add to the distance
_LARGEST_CORRECTION = 0.3  # of the squared tolerance, by the expansion's next terms
_SAME_START = 0.01  # relative difference between the stated start and that of whole individuals


def good_size(
    community: Community, fate: Fate, theory: Fluctuations, size: float, tolerance: float
) -> float | None:
    """The root mean square distance at the worst time and species, by linear noise, solved for the size.

    `theory` was computed at `size`, to second order. A species that the ODE washes out is measured against its
    peak. None if the ODE keeps no species, or one that is absent at times, or if the expansion cannot be trusted at
    the size that it gives.
    """
    kept = involved(community)
    kept[list(fate.washed_out)] = False
    if not kept.any() or tolerance > _LARGEST_TOLERANCE or (kept & (community.initial == 0)).any():
        return None
    rarest = community.initial[community.initial > 0].min()
    if not np.allclose(theory.community.initial, community.initial, rtol=_SAME_START, atol=0):
        size = 1 / (_SAME_START * rarest)  # whole individuals moved the start, which a larger size would not
        if size * community.initial.sum() > limits.POPULATION:
            return None
        try:
            theory = fluctuations(community, size=size, until=theory.time[-1], samples=2, second_order=True)
        except NotApplicableError:
            return None
    at_steps = theory.at_steps
    if not at_steps.ode[:, kept].all():
        return None
    yardstick = np.maximum(np.where(kept, at_steps.ode, at_steps.ode.max(axis=0)), 1e-100)
    found = max(size * (at_steps.variance / yardstick**2).max() / tolerance**2, 1 / rarest)
    if found * community.initial.sum() > limits.POPULATION:
        return None
    if spreads_to_threshold(community, at_steps.ode, at_steps.variance * size / found) < SPREADS_TO_TIP:
        return None
    next_terms = (np.abs(at_steps.next_variance) + at_steps.shift**2) / yardstick**2
    correction = next_terms.max() * (size / found) ** 2 / tolerance**2
    return _rounded_up(found * (1 + correction)) if correction <= _LARGEST_CORRECTION else None


def _rounded_up(value: float) -> float:
    """To two digits."""
    exponent = math.floor(math.log10(value)) - 1
    return float(f"{math.ceil(value / 10.0**exponent)}e{exponent}")
