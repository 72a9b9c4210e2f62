"""Where the equations end up from the community's start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from meanfield.display import Brief, Parts
from meanfield.dynamics.integrators import adaptive_path, fastest_rate
from meanfield.dynamics.path import Path
from meanfield.errors import InputError
from meanfield.law.changes.forcing import forcing_period
from meanfield.law.community import Community, CommunityLike, as_community
from meanfield.law.presence import involved

from .endless_motion.chaos import lyapunov_exponent
from .endless_motion.fading import fading_species, has_a_comeback, spirals_in
from .endless_motion.heteroclinic_cycle import heteroclinic_saddles
from .endless_motion.limit_cycle import closed_orbit, forced_orbit
from .endless_motion.management import motion_under_management
from .endless_motion.switching import motion_at_thresholds
from .equilibrium_states import with_survivors
from .long_run import after_interventions, last_change, path_to_last_intervention
from .proofs.long_run import what_is_proved
from .resting import saddle_reached, state_reached
from .states.linearisation import free_directions, relative_jacobian
from .states.state import Equilibrium

BLOW_UP, UNSETTLED = "blow-up", "unsettled"
_HORIZONS = (1e2, 1e3, 1e5, 1e8)  # in units of the fastest rate's time
_STEPS = 12_000  # for each horizon: about a third of a second
_FURTHER_HORIZONS = (1e20, 1e60)  # growth without bound may be slower than any exponential
_FORCED_HORIZONS = (40, 2000)  # in periods of the forcing
_STILL_GROWING = 1.1  # in the last half of the furthest horizon
_NUDGE = 1e-4  # of each density, to see where the two sides of a ridge lead
_TRIED_STARTS, _SCATTER = 6, 0.2  # where a state has no Jacobian


@dataclass(frozen=True, repr=False)
class Fate(Brief):
    """`label` is the label of `equilibrium`, or "blow-up" or "unsettled" when none is reached.

    `kind` is "equilibrium", "ridge" (an unstable equilibrium, which only the exact start reaches), "cycle" with its
    `period`, "chaos" with its largest `lyapunov_exponent`, "heteroclinic", "neutral", "threshold" (a rest or a cycle
    that meets a jump in the rates), "unbounded" or "unknown".
    `certified` means proved by a Lyapunov function for the species present at the start; anything else was found
    by integrating from that start.
    """

    kind: Literal[
        "equilibrium",
        "ridge",
        "cycle",
        "chaos",
        "heteroclinic",
        "neutral",
        "threshold",
        "unbounded",
        "unknown",
    ]
    label: str
    description: str
    equilibrium: Equilibrium | None = None
    certified: bool = False
    washed_out: tuple[int, ...] = ()  # present at the start, and known to tend to zero
    period: float | None = None
    lyapunov_exponent: float | None = None

    def loses(self, group: Sequence[int]) -> bool:
        return set(group) <= set(self.washed_out)

    def _brief(self) -> Parts:
        return [
            f"{self.description[:1].upper()}{self.description[1:]}{', as a Lyapunov function proves' * self.certified}."
        ]


_Namer = Callable[[Community, Path, list[int], tuple[int, ...]], Fate | None]  # of who lasts, and who fades


def attractor(community: CommunityLike) -> Fate:
    """Where the equations end up from `community.initial`, through any interventions.

    Examples:
        >>> import syneco
        >>> syneco.attractor(syneco.model("dependent-prey", d1=3)).description
        'the equations settle at E4 (predator, host)'
    """
    community = as_community(community)
    fate = _fate(community, _named_motion)
    is_singular = fate.equilibrium is not None and not fate.equilibrium.has_jacobian
    return _with_other_starts(fate) if is_singular else fate


def where_it_rests(community: Community) -> Fate:
    """As `attractor`, with the same label, but without the work of naming a cycle or chaos."""
    return _fate(community, lambda *_: None)


def _managed(community: Community, name_motion: _Namer) -> Fate:
    """Under repeated or triggered interventions. The weather is left out."""
    try:
        plain, motion = motion_under_management(community)
    except InputError as reason:
        return Fate("unknown", UNSETTLED, f"where the equations end is unknown, since {reason}")
    if motion is None:
        return _fate(plain, name_motion)
    if motion.path.stopped != "arrived":
        return _unbounded(plain, motion.path) if motion.path.stopped == "runaway" else _unknown(motion.path)
    if not (lasting := _lasting(plain, motion.fading)):
        return Fate(
            "equilibrium",
            plain.state_label([]),
            "under the interventions the equations lose every species",
            washed_out=motion.fading,
        )
    if motion.period is None:
        description = (
            f"under the interventions the equations still do not repeat at t = {motion.path.grid[-1]:.2g}"
        )
        return Fate("unknown", UNSETTLED, description, washed_out=motion.fading)
    cycle = f"a cycle of {_members(plain, lasting)} with period {motion.period:.6g}"
    return Fate(
        "cycle",
        UNSETTLED,
        f"under the interventions the equations follow {cycle}",
        washed_out=motion.fading,
        period=motion.period,
    )


def _fate(community: Community, name_motion: _Namer) -> Fate:
    if community.formulas.has_timeline:
        return _managed(community, name_motion)
    final, last = after_interventions(community), last_change(community) or 0.0
    if final is not community:
        path = path_to_last_intervention(community)
        if path.stopped != "arrived":
            return _unbounded(community, path) if path.stopped == "runaway" else _unknown(path)
    fate = _forced(final, last, name_motion) if final.law.is_timed else _follow(final, name_motion)
    if fate.equilibrium and not fate.equilibrium.has_jacobian:
        fate = replace(fate, kind="equilibrium")
    elif fate.kind == "ridge" and fate.equilibrium:
        fate = _on_ridge(fate.equilibrium)
    if final is community:
        return fate
    removed = np.flatnonzero(involved(community) & ~involved(final)).tolist()
    change = "intervention" if final.formulas.moment is None else "switch"
    return replace(
        fate,
        description=f"after the last {change}, {fate.description}",
        washed_out=tuple(sorted({*fate.washed_out, *removed})),
    )


def in_short(species: Sequence[str], survivors: Sequence[str]) -> str:
    """The survivors, or the missing if that is much shorter."""
    missing = [name for name in species if name not in survivors]
    if not missing and len(species) > 1:
        return "all species"
    if len(survivors) > max(3, len(missing)):
        return f"all but {', '.join(missing)}"
    return ", ".join(survivors) or "no survivors"


def _follow(community: Community, name_motion: _Namer) -> Fate:
    proved = what_is_proved(community)
    if proved.attractor:
        return _settled(proved.attractor, certified=True)
    rate = fastest_rate(community) or 1.0
    for horizon in _HORIZONS + _FURTHER_HORIZONS:
        path = adaptive_path(community, horizon / rate, tolerance=1e-8, max_steps=_STEPS)
        if proved.is_unbounded:
            return _unbounded(community, path)
        at_a_threshold = _at_a_threshold(community, path)
        if at_a_threshold and (at_a_threshold.kind != "unknown" or path.stopped != "arrived"):
            return at_a_threshold
        if at_a_threshold:
            continue
        runs_away = path.stopped == "runaway" and not proved.is_bounded
        if state := saddle_reached(community, path) or (not runs_away and state_reached(community, path)):
            return _settled(state)
        if runs_away:
            return _unbounded(community, path)
        if path.stopped == "undefined":
            return _unknown(path)
        if proved.centre:
            return _circling(proved.centre, path)
        if path.stopped != "arrived" or (horizon >= _HORIZONS[-1] and has_a_comeback(community, path)):
            return _still_moving(community, path, name_motion)
    halfway, at_end = path(path.grid[-1] * np.array([0.5, 1])).sum(axis=1)
    return _unbounded(community, path) if at_end > _STILL_GROWING * halfway else _unknown(path)


def _forced(community: Community, start: float, name_motion: _Namer) -> Fate:
    """Under rates that depend on the time. Only if they repeat can a finite time show the long run."""
    period, rate = (
        forcing_period(community.law.formula_events, community.law.values),
        fastest_rate(community) or 1.0,
    )
    if period is None:
        return Fate(
            "unknown", UNSETTLED, "the rates change with time and never repeat, so where they lead is unknown"
        )
    for laps in _FORCED_HORIZONS:
        until = start + max(laps * period, _HORIZONS[0] / rate)
        path = adaptive_path(community, until, tolerance=1e-8, max_steps=2 * _STEPS, start=start)
        if path.stopped in ("runaway", "undefined"):
            return _unbounded(community, path) if path.stopped == "runaway" else _unknown(path)
        if at_a_threshold := _at_a_threshold(community, path, start):
            if (
                at_a_threshold.kind == "unknown"
                and path.stopped == "arrived"
                and laps != _FORCED_HORIZONS[-1]
            ):
                continue
            return at_a_threshold
        fading = fading_species(community, path)
        lasting = _lasting(community, fading)
        orbit = forced_orbit(community, path, lasting, period)
        if orbit and orbit.period:
            description = (
                f"the equations follow the forcing on a cycle of {_members(community, lasting)}, with period "
                f"{orbit.period:.6g}"
            )
            return Fate("cycle", UNSETTLED, description, washed_out=fading, period=orbit.period)
        if orbit:
            description = (
                f"the equations come to rest despite the forcing, with {_members(community, lasting)}"
            )
            return Fate("equilibrium", community.state_label(lasting), description, washed_out=fading)
        if path.stopped != "arrived":
            break
    return name_motion(community, path, lasting, fading) or _unknown(path, fading)


def _at_a_threshold(community: Community, path: Path, start: float = 0.0) -> Fate | None:
    """A rest on one, or a motion that keeps meeting one. The methods for smooth equations do not apply to either."""
    if not (path.meets_a_threshold and (motion := motion_at_thresholds(community, path, start))):
        return None
    fading = fading_species(community, path)
    lasting, where = _lasting(community, fading), f"the threshold {motion.where}"
    if motion.rest is not None:
        state = ", ".join(f"{community.species[i]} {motion.rest[i]:.6g}" for i in lasting)
        description = f"the equations come to rest on {where}, at {state}, where they have no Jacobian"
        return Fate(
            "threshold", f"{community.state_label(lasting)} on a threshold", description, washed_out=fading
        )
    if motion.period:
        cycle = f"a cycle of {_members(community, lasting)} that meets {where}"
        description = f"the equations follow {cycle}, with period {motion.period:.6g}"
        return Fate("threshold", UNSETTLED, description, washed_out=fading, period=motion.period)
    description = (
        f"the equations still meet {where} at t = {path.grid[-1]:.2g}, and where they end is unknown"
    )
    return Fate("unknown", UNSETTLED, description, washed_out=fading)


def _lasting(community: Community, fading: tuple[int, ...]) -> list[int]:
    return [i for i in np.flatnonzero(involved(community)).tolist() if i not in fading]


def _unknown(path: Path, fading: tuple[int, ...] = ()) -> Fate:
    trouble = path.fault or f"the equations are still moving at t = {path.grid[-1]:.2g}"
    return Fate("unknown", UNSETTLED, f"{trouble}, and where they end is unknown", washed_out=fading)


def _named(state: Equilibrium) -> str:
    return f"{state.label} ({in_short(state.community.species, state.survivors)})"


def _excluded(state: Equilibrium) -> tuple[int, ...]:
    return tuple(i for i in state.absent if involved(state.community)[i])


def _settled(state: Equilibrium, *, certified: bool = False) -> Fate:
    description = f"the equations settle at {_named(state)}"
    if state.continuum:
        description += ", one of a continuum of states"
    unstable = state.stability_from_start == "unstable" and not certified
    return Fate(
        "ridge" if unstable else "equilibrium", state.label, description, state, certified, _excluded(state)
    )


def _with_other_starts(fate: Fate) -> Fate:
    """No eigenvalue says whether a state without a Jacobian draws its neighbours in, so other starts are tried."""
    state = fate.equilibrium
    assert state
    community = state.community
    if not (state.on_a_corner or involved(community)[state.absent].any()):
        return fate
    shifts = _SCATTER * np.random.default_rng(0).uniform(-1, 1, (_TRIED_STARTS, len(community.species)))
    basis = free_directions(community, community.initial)
    present = community.initial > 0
    shifts[:, present] = shifts[:, present] @ basis @ basis.T
    ends = [
        _follow(community.starting_at(community.initial * (1 + shift)), lambda *_: None) for shift in shifts
    ]
    same = sum(end.equilibrium is not None and end.equilibrium.present == state.present for end in ends)
    which = "all" if same == len(ends) else f"{same} of the"
    description = (
        f"{fate.description}, which has no Jacobian, and attracts {which} starts that were tried "
        f"({len(ends)} others, within about {_SCATTER:.0%} of this one)"
    )
    return replace(fate, kind="equilibrium" if same else "ridge", description=description)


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
    if np.count_nonzero(saddle.roots[: len(present)].real > 0) != 1:
        return []
    roots, directions = np.linalg.eig(relative_jacobian(saddle.jacobian, saddle.density))
    push = np.zeros(len(saddle.density))
    push[present] = _NUDGE * directions[:, np.argmax(roots.real)].real
    ends = set()
    for sign in (1, -1):
        side = _follow(saddle.community.starting_at(saddle.density * (1 + sign * push)), lambda *_: None)
        if side.kind == "unbounded":
            ends.add("growth without bound")
        elif side.kind == "equilibrium" and side.equilibrium:
            ends.add(_named(side.equilibrium))
    return sorted(ends)


def _unbounded(community: Community, path: Path) -> Fate:
    return Fate(
        "unbounded", BLOW_UP, "the equations grow without bound", washed_out=fading_species(community, path)
    )


def _circling(centre: Equilibrium, path: Path) -> Fate:
    """Without damping, four or more species may move chaotically although they conserve the Lyapunov function."""
    excluded = _excluded(centre)
    if len(centre.present) >= 4 and (chaos := _chaos(centre.community, path, list(centre.present), excluded)):
        return chaos
    description = f"the equations circle {_named(centre)} on neutral cycles, which neither shrink nor grow"
    return Fate("neutral", UNSETTLED, description, washed_out=excluded)


def _still_moving(community: Community, path: Path, name_motion: _Namer) -> Fate:
    fading = fading_species(community, path)
    lasting = _lasting(community, fading)
    centre = with_survivors(community, lasting, near=path(path.grid[-1]))
    if centre.stability_from_start == "stable" and spirals_in(path, lasting):
        return _cycle(community, path, lasting, fading) or _settled(centre)
    return name_motion(community, path, lasting, fading) or _unknown(path, fading)


def _named_motion(
    community: Community, path: Path, lasting: list[int], fading: tuple[int, ...]
) -> Fate | None:
    cycle = None if community.law.is_timed else _cycle(community, path, lasting, fading)
    return cycle or _chaos(community, path, lasting, fading)


def _cycle(community: Community, path: Path, lasting: list[int], fading: tuple[int, ...]) -> Fate | None:
    if saddles := heteroclinic_saddles(community, path):
        route = ", ".join(map(_named, saddles))
        description = (
            f"the equations approach a heteroclinic cycle, and linger ever longer at {route} in turn"
        )
        return Fate("heteroclinic", UNSETTLED, description, washed_out=fading)
    orbit, members = closed_orbit(community, path, lasting), _members(community, lasting)
    if orbit is None:
        return None
    if not orbit.attracts:
        description = f"the equations keep {members} on a neutral cycle, which neither shrinks nor grows"
        return Fate("neutral", UNSETTLED, description, washed_out=fading)
    description = f"the equations settle on a limit cycle of {members}, with period {orbit.period:.6g}"
    return Fate("cycle", UNSETTLED, description, washed_out=fading, period=orbit.period)


def _chaos(community: Community, path: Path, lasting: list[int], washed_out: tuple[int, ...]) -> Fate | None:
    dimensions = len(lasting) + community.law.is_timed  # a plane has no chaos
    exponent = lyapunov_exponent(community, path, lasting) if dimensions >= 3 else None
    if not exponent:
        return None
    description = (
        f"the equations are chaotic in {_members(community, lasting)}, with a largest Lyapunov exponent of "
        f"{exponent.value:.3g} ± {exponent.margin:.1g} (95% interval)"
    )
    return Fate("chaos", UNSETTLED, description, washed_out=washed_out, lyapunov_exponent=exponent.value)


def _members(community: Community, lasting: list[int]) -> str:
    return in_short(community.species, [community.species[i] for i in lasting])
