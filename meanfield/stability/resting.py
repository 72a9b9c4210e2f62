"""Whether a path has come to rest, and at which equilibrium."""

import numpy as np

from meanfield.dynamics.path import Path
from meanfield.law.community import Community, Floats
from meanfield.law.presence import involved

from .equilibrium_states import relative_distance, states_with, with_survivors
from .states.linearisation import at_point
from .states.search import Face
from .states.state import Equilibrium

_AT_REST = 1e-7  # net rates as a share of the gross rates
_NEAR_STABLE = 1e-4  # the same, where the state is known to draw its neighbours in
_WORTH_A_LOOK = 1e-3  # the same, and of a species' highest density


def saddle_reached(community: Community, path: Path) -> Equilibrium | None:
    """An unstable state at which the path came to rest, before rounding errors pushed it off again."""
    densities, drift = path(path.grid), community.law.drift
    peaks = np.maximum.accumulate(densities)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        motions = np.abs(drift.rates(densities.T) / drift.rate_scales(densities.T)).T
        motions *= np.where(drift.proportional | (peaks > 0), densities / peaks, 1)
        motion = np.nanmax(motions, axis=1, initial=0)
    resting = np.flatnonzero(motion < _AT_REST)
    if not len(resting):
        return None
    first_stay = np.split(resting, np.flatnonzero(np.diff(resting) > 1) + 1)[0]
    stillest = first_stay[np.argmin(motion[first_stay])]
    state = _resting_state(community, densities[stillest], peaks[stillest])
    return state if state and state.stability_from_start == "unstable" else None


def state_reached(community: Community, path: Path) -> Equilibrium | None:
    """The one at the path's end. Along a continuum, species that are all but gone may still push the others."""
    densities = path(path.grid)
    state = _resting_state(community, densities[-1], densities.max(axis=0))
    slides = state and state.continuum and relative_distance(state, path(path.grid[-1] / 2)) > _NEAR_STABLE
    return None if slides else state


def _resting_state(community: Community, end: Floats, peaks: Floats) -> Equilibrium | None:
    """The equilibrium that `end` has all but reached, on a path whose highest densities were `peaks`.

    The species that have fallen furthest are dropped first.
    """
    drift, share_left = community.law.drift, end / np.where(peaks > 0, peaks, 1)
    living = sorted(np.flatnonzero(involved(community)).tolist(), key=lambda i: share_left[i])
    for dropped in range(np.count_nonzero(share_left[living] < _WORTH_A_LOOK) + 1):
        kept = sorted(living[dropped:])
        point = np.where(np.isin(np.arange(len(end)), kept), end, 0)
        rates = drift.held_rates(point, 0.0, (point == 0) & ~drift.proportional)
        with np.errstate(invalid="ignore"):
            motion = np.abs(rates[kept]) / np.maximum(drift.rate_scales(point)[kept], 1e-300)
        if not (point[kept].all() and (motion <= _WORTH_A_LOOK).all()):
            continue
        known = states_with(community, tuple(kept))
        candidate = with_survivors(community, kept, near=point)
        nearness = _NEAR_STABLE if candidate.stability_from_start == "stable" else 10 * _AT_REST
        if not (candidate.feasible and relative_distance(candidate, point) <= nearness):
            face, logs = Face(community, kept), np.log(point[kept])
            if (
                (known.complete and not candidate.continuum)
                or (motion > _AT_REST).any()
                or not len(roots := face.polished(logs[None], logs))
            ):
                continue
            candidate = at_point(community, face.states(roots)[:, 0], continuum=face.is_singular(roots[0]))
            if relative_distance(candidate, point) > _NEAR_STABLE:
                continue
        # One that is exactly at zero cannot invade, and one that is still above a threshold may not be falling.
        # A proportional one is never at zero, although its density may be too small for a number.
        lingers = drift.proportional & (community.initial > 0) & candidate.has_jacobian
        gone = [i for i in living[:dropped] if end[i] or lingers[i]]
        falling = drift.rates_if_freed(np.where(point > 0, point, end))[gone] <= 0
        invading = [candidate.invasion_rates[community.species[i]] > 0 for i in gone]
        if not any(invading) and (falling | (share_left[gone] < _AT_REST**1.5)).all():
            return candidate
    return None
