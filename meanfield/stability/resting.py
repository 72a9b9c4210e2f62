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
    densities, flow = path(path.grid), community.law.flow
    peaks = np.maximum.accumulate(densities)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if flow.table:
            motions = np.abs(flow.rates(densities.T) / flow.rate_scales(densities.T)).T
            motions *= np.where(flow.proportional | (peaks > 0), densities / peaks, 1)
        else:
            magnitude = np.abs(flow.effects)
            gross = np.abs(flow.growth) + densities @ magnitude.T
            motions = np.abs(densities * community.per_capita(densities)) @ magnitude.T / gross**2
        motion = np.nanmax(motions, axis=1, initial=0)
    resting = np.flatnonzero(motion < _AT_REST)
    if not len(resting):
        return None
    first_stay = np.split(resting, np.flatnonzero(np.diff(resting) > 1) + 1)[0]
    stillest = first_stay[np.argmin(motion[first_stay])]
    state = resting_state(community, densities[stillest], peaks[stillest])
    return state if state and state.stability_from_start == "unstable" else None


def resting_state(community: Community, end: Floats, peaks: Floats) -> Equilibrium | None:
    """The equilibrium that `end` has all but reached, on a path whose highest densities were `peaks`."""
    return (
        _of_lotka_volterra(community, end)
        if community.law.lotka_volterra
        else _of_formulas(community, end, peaks)
    )


def _of_formulas(community: Community, end: Floats, peaks: Floats) -> Equilibrium | None:
    """The species that have fallen furthest are dropped first."""
    flow, share_left = community.law.flow, end / np.where(peaks > 0, peaks, 1)
    living = sorted(np.flatnonzero(involved(community)).tolist(), key=lambda i: share_left[i])
    for dropped in range(np.count_nonzero(share_left[living] < _WORTH_A_LOOK) + 1):
        kept = sorted(living[dropped:])
        point = np.where(np.isin(np.arange(len(end)), kept), end, 0)
        rates = flow.held_rates(point, 0, (point == 0) & ~flow.proportional)
        with np.errstate(invalid="ignore"):
            motion = np.abs(rates[kept]) / np.maximum(flow.rate_scales(point)[kept], 1e-300)
        if not (point[kept].all() and (motion <= _WORTH_A_LOOK).all()):
            continue
        known = states_with(community, tuple(kept))
        candidate = with_survivors(community, kept, near=point)
        nearness = _NEAR_STABLE if candidate.stability_from_start == "stable" else 10 * _AT_REST
        if not (candidate.feasible and relative_distance(candidate, point) <= nearness):
            face, logs = Face(community, kept), np.log(point[kept])
            if (
                known.complete
                or (motion > _AT_REST).any()
                or not len(roots := face.polished(logs[None], logs))
            ):
                continue
            candidate = at_point(community, face.states(roots)[:, 0], continuum=face.is_singular(roots[0]))
            if relative_distance(candidate, point) > _NEAR_STABLE:
                continue
        # One that is exactly at zero cannot invade, and one that is still above a threshold may not be falling.
        gone = [i for i in living[:dropped] if end[i]]
        falling = flow.rates(np.where(point > 0, point, end))[gone] <= 0
        invading = [candidate.invasion_rates[community.species[i]] > 0 for i in gone]
        if not any(invading) and (falling | (share_left[gone] < _AT_REST**1.5)).all():
            return candidate
    return None


def _of_lotka_volterra(community: Community, end: Floats) -> Equilibrium | None:
    """The fastest-falling species are dropped first."""
    magnitude = np.abs(community.effects)
    falling = community.per_capita(end)
    living = sorted(np.flatnonzero(community.initial).tolist(), key=lambda i: falling[i])
    gross = community.gross_rates(end)[living]
    for dropped in range(len(living) + 1):
        candidate = with_survivors(community, sorted(living[dropped:]))
        if candidate.continuum:
            point = np.where(np.isin(np.arange(len(end)), candidate.present), end, 0)
            kept = living[dropped:]
            moving = np.abs(community.per_capita(point))[kept] > _AT_REST * gross[dropped:]
            if moving.any() or not point[kept].all():
                continue
            candidate = at_point(community, point, continuum=True)
        if not candidate.feasible:
            continue
        # Passing near a saddle is not arriving: only a start on its stable manifold stays this close.
        nearness = _NEAR_STABLE if candidate.stability_from_start == "stable" else _AT_REST
        invaded = any(candidate.invasion_rates[community.species[i]] > 0 for i in living[:dropped])
        if not invaded and ((magnitude @ np.abs(end - candidate.density))[living] <= nearness * gross).all():
            return candidate
    return None
