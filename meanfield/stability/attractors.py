"""Where the equations end up from the community's start."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from meanfield.dynamics.integrators import Path, adaptive_path, fastest_rate
from meanfield.law.community import Community, Floats
from meanfield.stability.proofs.lyapunov_function import volterra_function
from meanfield.stability.proofs.unbounded_growth import must_grow_without_bound

from .endless_motion.chaos import lyapunov_exponent
from .endless_motion.heteroclinic_cycle import heteroclinic_saddles
from .endless_motion.limit_cycle import limit_cycle_period
from .equilibrium_states import Equilibrium, at_point, with_survivors

BLOW_UP, UNSETTLED = "blow-up", "unsettled"
_HORIZONS = (1e2, 1e3, 1e5, 1e8)  # in units of the fastest rate's time
_STEPS = 12_000  # for each horizon: about a third of a second
_CLEARLY = 0.01  # a change in the size of swings that sampling them cannot cause
_AT_REST = 1e-7  # net rates as a share of the gross rates
_NEAR_STABLE = 1e-4  # the same, where the state is known to draw its neighbours in
_FADED = 0.01  # of a species' highest density
_NUDGE = 1e-4  # of each density, to see where the two sides of a ridge lead


@dataclass(frozen=True)
class Fate:
    """`label` is the label of `equilibrium`, or "blow-up" or "unsettled" when none is reached.

    `kind` is "equilibrium", "ridge" (an unstable equilibrium, which only the exact start reaches), "cycle" with its
    `period`, "chaos" with its largest `lyapunov_exponent`, "heteroclinic", "neutral", "unbounded" or "unknown".
    `certified` means proved by a Lyapunov function for the species present at the start; anything else was found
    by integrating from that start.
    """

    kind: Literal["equilibrium", "ridge", "cycle", "chaos", "heteroclinic", "neutral", "unbounded", "unknown"]
    label: str
    description: str
    equilibrium: Equilibrium | None = None
    certified: bool = False
    washed_out: tuple[int, ...] = ()  # present at the start, and known to tend to zero
    period: float | None = None
    lyapunov_exponent: float | None = None


def attractor(community: Community) -> Fate:
    """Where the equations end up from `community.initial`.

    Examples:
        >>> import meanfield
        >>> meanfield.attractor(meanfield.model("dependent-prey", d1=3)).description
        'the equations settle at E4 (predator, host)'
    """
    fate = _follow(community)
    return _on_ridge(fate.equilibrium) if fate.kind == "ridge" and fate.equilibrium else fate


def in_short(species: Sequence[str], survivors: Sequence[str]) -> str:
    """The survivors, or the missing if that is much shorter."""
    missing = [name for name in species if name not in survivors]
    if not missing and len(species) > 1:
        return "all species"
    if len(survivors) > max(3, len(missing)):
        return f"all but {', '.join(missing)}"
    return ", ".join(survivors) or "no survivors"


def _follow(community: Community) -> Fate:
    present = np.flatnonzero(community.initial).tolist()
    if not present:
        return _settled(with_survivors(community, []), certified=True)
    volterra = volterra_function(community, present)
    if volterra and volterra.attracts:
        return _settled(volterra.centre, certified=True)
    rate = max(fastest_rate(community), 1e-100)
    if not volterra and must_grow_without_bound(community, present):
        return _unbounded(adaptive_path(community, _HORIZONS[0] / rate, tolerance=1e-8, max_steps=_STEPS))
    circled = volterra.centre if volterra and _is_centre(volterra.centre) else None
    # V proves that solutions stay bounded, so a short look for one that comes to rest is enough.
    for horizon in _HORIZONS[:1] if circled else _HORIZONS:
        path = adaptive_path(community, horizon / rate, tolerance=1e-8, max_steps=_STEPS)
        state = _saddle_reached(community, path)
        if not state and path.stopped == "runaway" and not volterra:
            return _unbounded(path)
        state = state or _resting_state(community, path(path.grid[-1]))
        if state:
            return _settled(state)
        if path.stopped != "arrived":
            break
    return _circling(circled, path) if circled else _still_moving(community, path)


def _named(state: Equilibrium) -> str:
    return f"{state.label} ({in_short(state.community.species, state.survivors)})"


def _excluded(state: Equilibrium) -> tuple[int, ...]:
    return tuple(i for i in state.absent if state.community.initial[i] > 0)


def _is_centre(state: Equilibrium) -> bool:
    roots = state.eigenvalues
    return bool(((roots.real == 0) & (roots.imag != 0)).any())


def _settled(state: Equilibrium, *, certified: bool = False) -> Fate:
    description = f"the equations settle at {_named(state)}"
    if state.continuum:
        description += ", one of a continuum of states"
    unstable = state.stability_from_start == "unstable" and not certified
    return Fate(
        "ridge" if unstable else "equilibrium", state.label, description, state, certified, _excluded(state)
    )


def _on_ridge(saddle: Equilibrium) -> Fate:
    sides = _sides(saddle)
    consequence = "any noise leads away from it"
    if len(sides) == 2:
        consequence = (
            f"a large population falls to either side, {' or '.join(sides)}, about half the time each"
        )
    description = (
        f"the start lies on a ridge that leads to the unstable state {_named(saddle)}; {consequence}"
    )
    return Fate("ridge", saddle.label, description, saddle, washed_out=_excluded(saddle))


def _sides(saddle: Equilibrium) -> list[str]:
    """The different ends that are known to lie on either side of a saddle with just one way out."""
    present = list(saddle.present)
    if np.count_nonzero(saddle.eigenvalues[: len(present)].real > 0) != 1:
        return []
    relative_jacobian = saddle.community.effects[np.ix_(present, present)] * saddle.density[present]
    roots, directions = np.linalg.eig(relative_jacobian)
    push = np.zeros(len(saddle.density))
    push[present] = _NUDGE * directions[:, np.argmax(roots.real)].real
    ends = set()
    for sign in (1, -1):
        side = _follow(saddle.community.starting_at(saddle.density * (1 + sign * push)))
        if side.kind == "unbounded":
            ends.add("growth without bound")
        elif side.kind == "equilibrium" and side.equilibrium:
            ends.add(_named(side.equilibrium))
    return sorted(ends)


def _unbounded(path: Path) -> Fate:
    return Fate("unbounded", BLOW_UP, "the equations grow without bound", washed_out=_fading(path))


def _saddle_reached(community: Community, path: Path) -> Equilibrium | None:
    """An unstable state at which the path came to rest, before rounding errors pushed it off again."""
    densities = path(path.grid)
    magnitude = np.abs(community.effects)
    gross = np.abs(community.growth) + densities @ magnitude.T
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        change_of_rates = np.abs(densities * community.per_capita(densities)) @ magnitude.T
        motion = np.nanmax(change_of_rates / gross**2, axis=1, initial=0)
    resting = np.flatnonzero(motion < _AT_REST)
    if not len(resting):
        return None
    first_stay = np.split(resting, np.flatnonzero(np.diff(resting) > 1) + 1)[0]
    state = _resting_state(community, densities[first_stay[np.argmin(motion[first_stay])]])
    return state if state and state.stability_from_start == "unstable" else None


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


def _fading(path: Path) -> tuple[int, ...]:
    """The species whose peak falls through each of the path's last three quarters, to far below its highest.

    The quarters are of the solver's steps. Each then spans several laps of a heteroclinic cycle, on which
    every species comes back, and they close in on a blow-up.
    """
    if len(path.grid) < 4:
        return ()
    peaks = np.array([part.max(axis=0) for part in np.array_split(path.log_density(path.grid), 4)])
    falls = (peaks[2] < peaks[1]) & (peaks[3] < peaks[2])
    return tuple(np.flatnonzero(falls & (peaks[3] < peaks.max(axis=0) + np.log(_FADED))).tolist())


def _circling(centre: Equilibrium, path: Path) -> Fate:
    """Without damping, four or more species may move chaotically although they conserve the Lyapunov function."""
    excluded = _excluded(centre)
    if len(centre.present) >= 4 and (chaos := _chaos(centre.community, path, list(centre.present), excluded)):
        return chaos
    description = f"the equations circle {_named(centre)} on neutral cycles, which neither shrink nor grow"
    return Fate("neutral", UNSETTLED, description, washed_out=excluded)


def _still_moving(community: Community, path: Path) -> Fate:
    fading = _fading(path)
    lasting = [i for i in np.flatnonzero(community.initial).tolist() if i not in fading]
    if saddles := heteroclinic_saddles(community, path):
        route = ", ".join(map(_named, saddles))
        description = (
            f"the equations approach a heteroclinic cycle, and linger ever longer at {route} in turn"
        )
        return Fate("heteroclinic", UNSETTLED, description, washed_out=fading)
    if period := limit_cycle_period(community, path, lasting):
        members = _members(community, lasting)
        description = f"the equations settle on a limit cycle of {members}, with period {period:.6g}"
        return Fate("cycle", UNSETTLED, description, washed_out=fading, period=period)
    centre = with_survivors(community, lasting)
    if centre.stability_from_start == "stable" and _spirals_in(path, lasting):
        return _settled(centre)
    if chaos := _chaos(community, path, lasting, fading):
        return chaos
    description = f"the equations are still moving at t = {path.grid[-1]:.2g}, and where they end is unknown"
    return Fate("unknown", UNSETTLED, description, washed_out=fading)


def _spirals_in(path: Path, lasting: list[int]) -> bool:
    late_logs = path.log_density(np.linspace(0.25, 1, 6000) * path.grid[-1])[:, lasting]
    first, second, third = np.ptp(late_logs.reshape(3, 2000, len(lasting)), axis=1).sum(axis=1)
    # On the way to a limit cycle the swings shrink too, but towards a floor above zero.
    return bool(third < (1 - _CLEARLY) * second and third / second < (1 + _CLEARLY) * second / first)


def _chaos(community: Community, path: Path, lasting: list[int], washed_out: tuple[int, ...]) -> Fate | None:
    exponent = (
        lyapunov_exponent(community, path, lasting) if len(lasting) >= 3 else None
    )  # a plane has no chaos
    if not exponent:
        return None
    description = (
        f"the equations are chaotic in {_members(community, lasting)}, with a largest Lyapunov exponent of "
        f"{exponent.value:.3g} ± {exponent.margin:.1g} (95% interval)"
    )
    return Fate("chaos", UNSETTLED, description, washed_out=washed_out, lyapunov_exponent=exponent.value)


def _members(community: Community, lasting: list[int]) -> str:
    return in_short(community.species, [community.species[i] for i in lasting])
