"""Where the rates are not smooth, so that an expansion about the ODE cannot see what happens.

An event may be barred for want of individuals, min, max and abs have corners, and a condition jumps. Beyond an unstable
state lies another basin.
"""

from functools import lru_cache

import numpy as np

from meanfield.law.community import Community, Floats
from meanfield.law.events.table import EventTable
from meanfield.law.formulas.conditions import corners_of
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator, Time
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import density
from meanfield.law.presence import barring_counts, can_immigrate
from meanfield.stability.equilibrium_states import has_one_state_per_face
from meanfield.stability.survey import survey

SPREADS_TO_TIP = 10  # near a fold the barrier is a third of what a Gaussian would have
_SPREADS = 4  # standard deviations that keep a count from an edge
_CORNER_SPREADS = 3  # the same for a corner, beyond which a rate is only slightly off


def has_edges(community: Community) -> bool:
    return bool(barring_counts(community).any() or _corners(community.law.formula_events).outputs)


def near_an_edge(community: Community, x: Floats, covariance: Floats, size: float, time: Time) -> np.ndarray:
    """For each of some states, which run along the last axis."""
    law = community.law
    sd, needed = np.sqrt(np.abs(np.einsum("iib->ib", covariance))), barring_counts(community)[:, None]
    gone = (x == 0) & ~can_immigrate(community)[:, None]
    near = ((needed > 0) & ~gone & (size * (x - _SPREADS * sd) < needed)).any(axis=0)
    if (tape := _corners(law.formula_events)).outputs:
        values = Evaluator(tape, law.values)(x, time).reshape(-1, len(x) + 1, x.shape[1])
        gradients = np.nan_to_num(values[:, 1:], posinf=0, neginf=0)
        spread = np.sqrt(np.abs(np.einsum("cib,ijb,cjb->cb", gradients, covariance, gradients)))
        near |= (np.abs(values[:, 0]) < _CORNER_SPREADS * spread).any(axis=0)
    return near


def spreads_to_threshold(community: Community, densities: Floats, variances: Floats) -> float:
    """The fewest standard deviations from a path, shaped (time, species), to a state that divides two basins."""
    states = [] if has_one_state_per_face(community) else survey(community).states
    gaps = [
        (np.abs(densities - state.density) / np.sqrt(np.maximum(variances, 1e-200)))[:, state.present]
        .max(axis=1)
        .min()
        for state in states
        if state.letter and state.stability != "stable"
    ]
    return min(gaps, default=np.inf)


@lru_cache(maxsize=16)
def _corners(table: EventTable) -> Tape:
    """For each, a formula that is zero at it, and that formula's gradient."""
    gaps = corners_of(event.rate for event in table)
    leaves = [density(i) for i in range(len(table.species))]
    return recorded([each for gap in gaps for each in (gap, *(derivative(gap, leaf) for leaf in leaves))])
