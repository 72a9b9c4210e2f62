"""Other ends than its attractor, to which noise may carry a population."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from meanfield.dynamics.integrators import adaptive_path
from meanfield.dynamics.path import logarithm
from meanfield.law.community import Community, Floats
from meanfield.law.losses import Group
from meanfield.law.presence import involved
from meanfield.stability.attractors import Fate, in_short, where_it_rests
from meanfield.stability.endless_motion.fading import fading_species
from meanfield.stability.long_run import after_interventions
from meanfield.stability.survey import survey

from .metastable_state import MetastableState
from .routes import Route

_CROWDS, _MOST_CROWDED_ALONE = (3, 10), 4  # times the usual densities; for so few species, also one at a time
_SHARES_OF_ROUTES, _MOST_ROUTES = (0.3, 0.6, 0.9), 3
_RELAXATIONS, _STEPS, _APART = (20, 400), 8000, 0.1
_GONE = 1e-6  # of the attractor's trough


class Rival(NamedTuple):
    name: str
    densities: Floats | None  # at it or on it; None for growth without bound
    is_refuge: bool  # no group is lost there


UNBOUNDED = Rival("growth without bound", None, True)


def rivals_of(
    community: Community,
    fate: Fate,
    groups: list[Group],
    metastable: MetastableState | None,
    routes: list[Route],
) -> list[Rival]:
    """The stable equilibria are listed. Other ends are found only if one of a few trial starts leads there."""
    if fate.certified:
        return []
    final, own = after_interventions(community), fate.equilibrium.label if fate.equilibrium else None
    states = [
        state
        for state in survey(final).states
        if state.feasible and involved(final)[list(state.present)].all()
    ]
    found = [
        Rival(
            f"the stable state {state.label} ({in_short(final.species, state.survivors)})",
            state.density,
            _keeps(state.density, groups),
        )
        for state in states
        if state.stability_from_start == "stable" and state.label != own
    ]
    is_doomed = any(fate.loses(group) for group in groups)
    if not (metastable or fate.kind == "ridge" or is_doomed):
        return found
    needed = metastable.species if metastable else np.flatnonzero(involved(final))
    unstable = [
        state.density for state in states if state.stability != "stable" and state.density[needed].all()
    ]
    for time, start in _trial_starts(final, metastable, routes, unstable):
        rival = (
            _away_from(metastable, groups, time, start)
            if metastable
            else _lasting_end(final.starting_at(start), groups)
        )
        if rival and not any(
            each.is_refuge and (each is UNBOUNDED) == (rival is UNBOUNDED) for each in found
        ):
            found.append(rival)
    return found


def _keeps(densities: Floats, groups: list[Group]) -> bool:
    return all(densities[list(group)].any() for group in groups)


def _trial_starts(
    community: Community, metastable: MetastableState | None, routes: list[Route], unstable: list[Floats]
) -> Iterator[tuple[float, Floats]]:
    usual, now = (
        (metastable.community.initial, metastable.span[1]) if metastable else (community.initial, 0.0)
    )
    for route in routes[:_MOST_ROUTES]:
        for k in np.searchsorted(route.action_so_far, route.action_so_far[-1] * np.array(_SHARES_OF_ROUTES)):
            yield route.times[k], route.densities[k]
    if len(community.law.conserved):  # the other starts would change its totals
        return
    if 1 < np.count_nonzero(usual) <= _MOST_CROWDED_ALONE:
        yield from ((now, usual * _CROWDS[0] ** one) for one in np.eye(len(usual))[usual > 0])
    yield from ((now, usual * factor) for factor in _CROWDS)
    yield from ((now, state * factor) for state in unstable[:_MOST_ROUTES] for factor in (0.97, 1.03))


def _away_from(metastable: MetastableState, groups: list[Group], time: float, start: Floats) -> Rival | None:
    community, troughs = metastable.community.starting_at(start), np.zeros(len(start))
    troughs[metastable.species] = metastable.samples[1].min(axis=0)
    for relaxations in _RELAXATIONS:
        until = time + relaxations * max(metastable.relaxation, metastable.lap if metastable.moves else 0)
        path = adaptive_path(community, until, tolerance=1e-6, max_steps=_STEPS, start=time)
        if path.stopped == "runaway":
            return UNBOUNDED
        if path.stopped == "undefined":
            return None
        late = path(path.grid[path.grid >= (time + 3 * path.grid[-1]) / 4])
        lowest = late.min(axis=0) * ~np.isin(np.arange(len(start)), fading_species(community, path))
        # Chaos may stray beyond the range that was seen of it.
        if np.quantile(metastable.distances(late), 1 if metastable.repeats else 0.7) < _APART or not _keeps(
            lowest > _GONE * troughs, groups
        ):
            return None
    earlier, later = (
        logarithm(half[:, metastable.species].max(axis=0, initial=0)) for half in np.array_split(late, 2)
    )
    is_passing = len(late) > 1 and np.abs(later - earlier).max() > _APART / 2
    return None if is_passing else Rival("another attractor with the same species", late[-1], True)


def _lasting_end(community: Community, groups: list[Group]) -> Rival | None:
    fate = where_it_rests(community)
    if fate.kind == "ridge" or any(fate.loses(group) for group in groups):
        return None
    if fate.kind == "unbounded":
        return UNBOUNDED
    return Rival("an attractor that keeps every species", community.initial, True)
