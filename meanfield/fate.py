"""Where the equations end up from the community's start."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .community import Community, Floats
from .integrate import Path, adaptive_path, fastest_rate
from .lyapunov import find_weights, uninvadable_state
from .states import Equilibrium, at_point, with_survivors

BLOW_UP, UNSETTLED = "blow-up", "unsettled"
_HORIZONS = (1e2, 1e3, 1e5, 1e8)  # in units of the fastest rate's time
_STEPS = 12_000


@dataclass(frozen=True)
class Fate:
    """`label` is the label of `equilibrium`, or "blow-up" or "unsettled" when none is reached.

    `certified` means proved by a Lyapunov function for the species present at the start; anything else was
    found by integrating from that start.
    """

    label: str
    description: str
    equilibrium: Equilibrium | None = None
    certified: bool = False


def attractor(community: Community) -> Fate:
    """Where the equations end up from `community.initial`."""
    present = np.flatnonzero(community.initial).tolist()
    if not present or find_weights(community.effects[np.ix_(present, present)]) is not None:
        state = uninvadable_state(community, present)
        if state:
            return _settled(state, certified=True)
    rate = fastest_rate(community) or 1.0
    for horizon in _HORIZONS:
        path = adaptive_path(community, horizon / rate, tolerance=1e-8, max_steps=_STEPS)
        if path.stopped == "runaway":
            return Fate(BLOW_UP, "the equations grow without bound")
        state = _resting_state(community, path(path.grid[-1]))
        if state:
            return _settled(state)
        if path.stopped == "out of steps":
            break
    return _oscillating(community, path)


def in_short(species: Sequence[str], survivors: Sequence[str]) -> str:
    """The survivors, or the missing if that is much shorter."""
    missing = [name for name in species if name not in survivors]
    if not missing and len(species) > 1:
        return "all species"
    if len(survivors) > max(3, len(missing)):
        return f"all but {', '.join(missing)}"
    return ", ".join(survivors) or "no survivors"


def _settled(state: Equilibrium, *, certified: bool = False) -> Fate:
    who = in_short(state.community.species, state.survivors)
    return Fate(state.label, f"the equations settle at {state.label} ({who})", state, certified)


def _resting_state(community: Community, end: Floats) -> Equilibrium | None:
    """The equilibrium that `end` has all but reached; the fastest-falling species are dropped first."""
    magnitude = np.abs(community.effects)
    falling = community.per_capita(end)
    living = sorted(np.flatnonzero(community.initial).tolist(), key=lambda i: falling[i])
    gross = community.gross_rates(end)[living]
    for dropped in range(len(living) + 1):
        candidate = with_survivors(community, sorted(living[dropped:]))
        if candidate.continuum:
            point = np.where(np.isin(np.arange(len(end)), candidate.present), end, 0)
            kept = living[dropped:]
            moving = np.abs(community.per_capita(point))[kept] > 1e-7 * gross[dropped:]
            if moving.any() or not point[kept].all():
                continue
            candidate = at_point(community, point, continuum=True)
        if not candidate.feasible:
            continue
        # Passing near a saddle is not arriving: only a start on its stable manifold stays this close.
        nearness = 1e-4 if candidate.stability_from_start == "stable" else 1e-7
        invaded = any(candidate.invasion_rates[community.species[i]] > 0 for i in living[:dropped])
        if not invaded and ((magnitude @ np.abs(end - candidate.density))[living] <= nearness * gross).all():
            return candidate
    return None


def _oscillating(community: Community, path: Path) -> Fate:
    """Tell a slowly damped spiral from lasting cycles by whether the swings keep shrinking."""
    logs = path.log_density(np.linspace(0.25, 1, 6000) * path.grid[-1])[:, community.initial > 0]
    thirds = logs.reshape(3, 2000, -1)
    persists = thirds[2].max(axis=0) > thirds[1].min(axis=0)
    centre = with_survivors(community, np.flatnonzero(community.initial)[persists].tolist())
    if centre.stability_from_start == "stable":
        first, second, third = np.ptp(thirds[:, :, persists], axis=1).sum(axis=1)
        # On the way to a limit cycle the swings shrink too, but towards a floor above zero.
        if third < 0.99 * second and third / second < 1.01 * second / first:
            return _settled(centre)
    if centre.stability_from_start == "marginal":
        return Fate(
            UNSETTLED, f"the equations circle the marginal state {centre.label} without approaching it"
        )
    return Fate(UNSETTLED, "the equations settle at no equilibrium: they keep cycling or are chaotic")
