"""A community's equilibria: all of them, or those with given survivors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from string import ascii_lowercase

import numpy as np

from meanfield import limits
from meanfield.errors import InputError, NotApplicableError, unknown
from meanfield.law.community import Community, CommunityLike, Floats, as_community

from .long_run import after_interventions
from .states.linearisation import at_point
from .states.lotka_volterra import candidates
from .states.search import Face
from .states.state import Equilibria, Equilibrium

MAX_ENUMERATED = 16  # species, whose 65,536 candidates take seconds


def equilibria(community: CommunityLike) -> Equilibria:
    """All 2^n candidates, existing or not; a published model's come in its paper's order.

    Other equations than Lotka-Volterra may have several states with the same survivors, whose labels end in a, b and
    so on. The list's `complete` says whether it is proved whole. The parameters are those after any interventions.

    Examples:
        >>> import syneco
        >>> community = syneco.model("dependent-prey")
        >>> [state.label for state in syneco.equilibria(community) if state.stability == "stable"]
        ['E6']
    """
    community = after_interventions(as_community(community))
    refuse_forcing(community)
    n, is_linear = len(community.species), has_one_state_per_face(community)
    most = MAX_ENUMERATED if is_linear else limits.SEARCHED_SPECIES
    if n > most:
        raise NotApplicableError(
            f"{n} species have 2^{n} candidate states; they are listed for up to {most} species"
        )
    found = Equilibria()
    for survivors in range(n + 1):
        supports = list(combinations(range(n), survivors))
        if is_linear:
            found += candidates(community, np.array(supports, dtype=np.int64))
        else:
            faces = [states_with(community, present) for present in supports]
            found += [state for face in faces for state in face]
            found.complete &= all(face.complete for face in faces)
    if community.paper:  # unlabelled states come last
        order = {f"E{k + 1}": k for k in range(len(community.paper.states))}
        found.sort(key=lambda state: order.get(community.state_label(state.present), len(order)))
    return found


def equilibrium(community: CommunityLike, state: str | Sequence[str]) -> Equilibrium:
    """One candidate, named by its label ("E14", "S1+3") or by the list of its survivors.

    Examples:
        >>> import syneco
        >>> state = syneco.equilibrium(syneco.model("dependent-prey"), ["predator", "host"])
        >>> state.label, state.stability
        ('E4', 'unstable')
    """
    community = after_interventions(as_community(community))
    if not isinstance(state, str):
        return _the_only(community, sorted({community.index(name) for name in state}))
    numbers = {str(i + 1): i for i in range(len(community.species))}
    parts = [] if state == "S0" else state[1:].split("+")
    if state[:1] == "S" and all(part in numbers for part in parts):
        return _the_only(community, sorted({numbers[part] for part in parts}))
    labelled = {candidate.label: candidate for candidate in equilibria(community)}
    if state not in labelled:
        raise unknown("state", state, labelled)
    return labelled[state]


def _the_only(community: Community, present: list[int]) -> Equilibrium:
    states = states_with(community, tuple(present))
    if len(states) > 1:
        labels = ", ".join(state.label for state in states)
        raise InputError(f"{len(states)} states have these survivors; name one of {labels}")
    return states[0]


def with_survivors(community: Community, present: Sequence[int], near: Floats | None = None) -> Equilibrium:
    """Of several, the one nearest to `near`, or else the one with the highest densities."""
    states = states_with(community, tuple(present))
    if near is None or len(states) == 1:
        return states[-1]
    return min(states, key=lambda state: relative_distance(state, near))


def relative_distance(state: Equilibrium, densities: Floats) -> float:
    own, other = state.density[list(state.present)], densities[list(state.present)]
    return float((np.abs(own - other) / own).max(initial=0))


def states_with(community: Community, present: tuple[int, ...]) -> Equilibria:
    """Those that have exactly these survivors. If there is none, the list holds one that does not exist."""
    if has_one_state_per_face(community):
        return Equilibria(candidates(community, np.array([present], dtype=np.int64)))
    refuse_forcing(community)
    return _on_face(community, present)


def has_one_state_per_face(community: Community) -> bool:
    """The theorem of Lotka-Volterra equations: each set of survivors has one candidate, which linear algebra gives."""
    return community.law.lotka_volterra is not None


def refuse_forcing(community: Community) -> None:
    if community.law.is_timed:
        raise NotApplicableError(
            "rates that depend on the time t have no equilibria; `solve` says where they lead"
        )


@lru_cache(maxsize=1024)
def _on_face(community: Community, present: tuple[int, ...]) -> Equilibria:
    face = Face(community, present)
    if present:
        from .states.elimination import every_root  # SymPy takes a second to import

        roots = every_root(face)
    else:
        roots = np.empty((1, 0))[face.are_roots(np.empty((1, 0)))]
    complete, continuum = roots is not None, []
    if roots is None:
        roots = face.searched()
        singular = np.array([face.is_singular(root) for root in roots], dtype=bool)
        roots, continuum = roots[~singular], list(roots[singular][:1])
    points = [(root, False) for root in roots[: len(ascii_lowercase) - 1]] + [
        (root, True) for root in continuum
    ]
    states = [
        at_point(community, face.states(root[None])[:, 0], continuum=on_continuum)
        for root, on_continuum in sorted(points, key=lambda point: point[0].round(9).tolist())
    ]
    if len(states) > 1:
        states = [
            replace(state, letter=letter) for state, letter in zip(states, ascii_lowercase, strict=False)
        ]
    reason = "the equations are not at rest with just these species" if complete else "the search found none"
    reason += " on the totals of the start" * bool(len(community.law.conserved))
    found = Equilibria(states or [Equilibrium(community, present, None, reason)])
    found.complete = complete and len(roots) < len(ascii_lowercase)
    return found
