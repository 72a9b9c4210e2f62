"""The bifurcation diagram: every branch of equilibria over a parameter, its special points, and the cycles."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from meanfield import limits
from meanfield.display import Brief, Parts
from meanfield.errors import InputError, NotApplicableError, instance
from meanfield.law.community import Community, CommunityLike, Floats, as_community
from meanfield.stability.equilibrium_states import has_one_state_per_face, with_survivors
from meanfield.stability.states.search import Face
from meanfield.stability.states.state import Equilibrium

from .continuation import Branch
from .cycles import VALUES, swings
from .family import Family
from .special_points import SpecialPoint, special_points

_MOST_SPECIES = 12  # with Lotka-Volterra equations
_SEED_VALUES, _MOST_SEEDS, _MOST_BRANCHES = 7, 25, 50  # the last two for each set of survivors
_BESIDE = 1e-3  # of the parameter's unit, where the branch that crosses at a special point is looked for
_SAME = 1e-7  # of the same unit
_POINT_COLUMNS = ["kind", "value", "label", "changes_stability", "invaders", "period", "criticality"]
_CYCLE_COLUMNS = ["value", "species", "lowest", "highest"]


@dataclass(frozen=True, repr=False)
class Bifurcations(Brief):
    """Densities are in the columns `N[name]`.

    `points` has each special point's `kind` and `value`, the `label` of its survivors, whether it
    `changes_stability`, the `invaders` of a transcritical point, and the `period` and `criticality` at a Hopf point.
    `branches` has the `value` and `stability` along each numbered `branch`. `cycles` has the `lowest` and `highest`
    density of each `species` at the values where the equations were seen to keep swinging, and `periods` has theirs.
    `cycle_branches` has all that along each `branch` of cycles, `stable` or not, and `cycle_points` has the `kind` of
    each one's two ends and of its changes between them. `unfollowed` says in sentences what was left out.
    """

    community: Community = field(repr=False)
    parameter: str
    low: float
    high: float
    points: pd.DataFrame
    branches: pd.DataFrame = field(repr=False)
    cycles: pd.DataFrame = field(repr=False)
    cycle_branches: pd.DataFrame = field(repr=False)
    cycle_points: pd.DataFrame = field(repr=False)
    unfollowed: list[str]
    periods: dict[float, float] = field(repr=False)

    def _brief(self) -> Parts:
        found = "Its special `points`:" if len(self.points) else "It has no special point of equilibria."
        opening = f"The diagram over {self.parameter} from {self.low:g} to {self.high:g}. {found}"
        return opening, self.points, self.cycle_points, *self.unfollowed


def bifurcations(
    community: CommunityLike,
    vary: Mapping[str, Iterable[float]],
    *,
    progress: Callable[[float], None] | None = None,
) -> Bifurcations:
    """Follow the equilibria over one parameter's range, and locate folds, Hopf and transcritical points.

    `progress` is told what share of the work is done. A closed branch that touches no other, and that lies within a
    seventh of the range, can be missed.

    Examples:
        >>> import syneco
        >>> fishery = syneco.from_equations({"fish": "fish*(1 - fish) - quota"}, parameters={"quota": 0.1})
        >>> diagram = syneco.bifurcations(fishery, {"quota": (0.1, 0.4)})
        >>> diagram.points[["kind", "value"]].round(6).to_numpy().tolist()
        [['fold', 0.25]]
    """
    community = as_community(community)
    if len(instance("vary", vary, Mapping)) != 1:
        raise InputError(f"a bifurcation diagram varies one parameter, not {len(vary)}")
    ((name, given),) = vary.items()
    values = [] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if len(values) < 2:
        raise InputError(f"{name} needs a range, as its lowest and its highest value")
    family, n = Family(community, name, min(values), max(values)), len(community.species)
    most = _MOST_SPECIES if has_one_state_per_face(family.at(family.high)) else limits.SEARCHED_SPECIES
    if n > most:
        raise NotApplicableError(
            f"{n} species have 2^{n} sets of survivors; branches are followed for up to {most}"
        )
    faces = [present for survivors in range(n + 1) for present in combinations(range(n), survivors)]
    tracer = _Tracer(family)
    for done, present in enumerate(
        faces, start=1
    ):  # a branch leads only to others with more survivors, or as many
        tracer.trace(present)
        if progress:
            progress(done / len(faces) / 2)
    hopf_points = [each for each in tracer.specials() if each.kind == "hopf"]
    swinging, of_cycles = swings(family, tracer.states_at, hopf_points) if n > 1 else ({}, [])
    open_ended = [
        value for value in family.spread(VALUES) if not (value in swinging or tracer.may_rest(value))
    ]
    if open_ended and not tracer.unfollowed:
        span = " to ".join(dict.fromkeys(f"{value:.3g}" for value in (open_ended[0], open_ended[-1])))
        tracer.unfollowed.append(
            f"At {len(open_ended)} of the values that were tried ({name} = {span}), no state is stable and no steady "
            "swing was found; `solve` says where the equations lead there."
        )
    cycles = [
        (value, species, extremes.lowest[i], extremes.highest[i])
        for value, extremes in swinging.items()
        for i, species in enumerate(community.species)
    ]
    along = [
        (number, cycle.value, species, *(side[i] for side in cycle.extremes), cycle.period, cycle.is_stable)
        for number, branch in enumerate(of_cycles)
        for cycle in branch.cycles
        for i, species in enumerate(community.species)
    ]
    landmarks = [(number, *each) for number, branch in enumerate(of_cycles) for each in branch.landmarks]
    return Bifurcations(
        community, name, family.low, family.high, tracer.point_table(), tracer.branch_table(),
        pd.DataFrame(cycles, columns=_CYCLE_COLUMNS),
        pd.DataFrame(along, columns=["branch", *_CYCLE_COLUMNS, "period", "stable"]),
        pd.DataFrame(landmarks, columns=["branch", "kind", "value", "period"]),
        list(dict.fromkeys(tracer.unfollowed)), {value: each.period for value, each in swinging.items()},
    )  # fmt: skip


class _Tracer:
    def __init__(self, family: Family) -> None:
        self._family = family
        self._traced: list[tuple[Branch, list[Equilibrium], list[SpecialPoint]]] = []
        self._crossings: list[SpecialPoint] = []
        self.unfollowed: list[str] = []
        self._columns = [f"N[{name}]" for name in family.community.species]

    def trace(self, present: tuple[int, ...]) -> None:
        family = self._family
        values = family.spread(_SEED_VALUES) + self._beside(
            each
            for each in self._crossings
            if tuple(sorted({*each.state.present, *each.invaders})) == present
        )
        seeds = [seed for value in values for seed in self._seeds(present, value)]
        usual = np.median([seed[:-1] for seed in seeds], axis=0) if seeds else np.empty(0)
        branches: list[Branch] = []
        while seeds and len(branches) < _MOST_BRANCHES:
            seed = seeds.pop(0)
            if any(branch.passes_through(seed) for branch in branches):
                continue
            branch = Branch(family, present, seed, np.maximum(usual, seed[:-1]))
            if len(branch.points) == 1:
                self._note(present, "could not be followed from", [seed[-1]])
            else:
                states = list(map(branch.state, branch.points))
                specials = _merged(list(special_points(branch, states)), family)
                branches.append(branch)
                self._note(present, "was lost at", branch.lost)
                self._note(
                    present, "may have a special point that could not be located, near", branch.unresolved
                )
                self._traced.append((branch, states, specials))
                self._crossings += [each for each in specials if each.invaders]
                within = (
                    each
                    for each in specials
                    if each.kind in ("transcritical", "pitchfork") and not each.invaders
                )
                seeds += [seed for value in self._beside(within) for seed in self._seeds(present, value)]
        if len(branches) == _MOST_BRANCHES:
            self._note(present, "has too many others beside it, and some were not followed from", [seed[-1]])

    def specials(self) -> list[SpecialPoint]:
        return _merged([each for *_, specials in self._traced for each in specials], self._family)

    def states_at(self, value: float) -> list[Equilibrium]:
        """Roughly: each branch's nearest point, wherever it passes the value."""
        found = []
        for branch, states, _ in self._traced:
            gaps = branch.points[:, -1] - value
            found += [states[k + (abs(gaps[k + 1]) < abs(gaps[k]))] for k in _steps_across(branch, value)]
        return found

    def may_rest(self, value: float) -> bool:
        """Whether some branch is other than unstable, at either end of a step across the value."""
        return any(
            {states[k].stability, states[k + 1].stability} != {"unstable"}
            for branch, states, _ in self._traced
            for k in _steps_across(branch, value)
        )

    def point_table(self) -> pd.DataFrame:
        species = self._family.community.species
        rows = [
            (
                each.kind, each.point[-1], each.state.label, each.changes_stability,
                ", ".join(species[i] for i in each.invaders), each.period or np.nan, each.criticality,
                *each.state.density,
            )
            for each in self.specials()
        ]  # fmt: skip
        table = pd.DataFrame(rows, columns=_POINT_COLUMNS + self._columns)
        return table.sort_values("value", kind="stable", ignore_index=True)

    def branch_table(self) -> pd.DataFrame:
        rows: list[tuple[Any, ...]] = []
        for number, (branch, states, specials) in enumerate(self._traced):
            along: list[tuple[float, float, Any, Equilibrium]] = [
                (k, branch.points[k, -1], state.stability, state) for k, state in enumerate(states)
            ]
            for each in specials:
                stability = "marginal" if each.changes_stability else states[int(each.place)].stability
                along.append((each.place, each.point[-1], stability, each.state))
            for _, value, stability, state in sorted(along, key=lambda entry: entry[0]):
                rows.append((number, state.label, value, stability, *state.density))
        return pd.DataFrame(rows, columns=["branch", "label", "value", "stability", *self._columns])

    def _note(self, present: tuple[int, ...], trouble: str, values: list[float]) -> None:
        label, name = self._family.community.state_label(present), self._family.name
        self.unfollowed += [f"A branch of {label} {trouble} {name} = {value:.6g}." for value in values]

    def _beside(self, specials: Iterable[SpecialPoint]) -> list[float]:
        family = self._family
        values = [
            each.point[-1] + side * _BESIDE * family.unit(each.point[-1])
            for each in specials
            for side in (-1, 1)
        ]
        return [value for value in values if family.low < value < family.high]

    def _seeds(self, present: tuple[int, ...], value: float) -> list[Floats]:
        community = self._family.at(value)
        if has_one_state_per_face(community):
            state = with_survivors(community, present)
            found = [(state.density[list(present)], state.continuum)] if state.feasible else []
        elif present:
            face = Face(community, present)
            found = [(np.exp(root), face.is_singular(root)) for root in face.searched()[:_MOST_SEEDS]]
        else:
            found = [(np.empty(0), False)] * int(Face(community, present).are_roots(np.empty((1, 0)))[0])
        if any(is_continuum for _, is_continuum in found):
            self.unfollowed.append(
                f"The states {community.state_label(present)} form a continuum, which was not followed."
            )
        return [np.append(densities, value) for densities, is_continuum in found if not is_continuum]


def _steps_across(branch: Branch, value: float) -> list[int]:
    gaps = branch.points[:, -1] - value
    return np.flatnonzero(gaps[:-1] * gaps[1:] <= 0).tolist()


def _merged(specials: list[SpecialPoint], family: Family) -> list[SpecialPoint]:
    """A crossing is found on both of its branches, and once for each of several life stages that invade together."""
    distinct: list[SpecialPoint] = []
    for each in specials:
        for k, other in enumerate(distinct):
            same_value = abs(each.point[-1] - other.point[-1]) < _SAME * family.unit(each.point[-1])
            if (
                each.kind == other.kind
                and same_value
                and np.allclose(each.state.density, other.state.density, rtol=1e-4, atol=0)
            ):
                changes = each.changes_stability or other.changes_stability
                distinct[k] = other._replace(
                    invaders=tuple(sorted({*other.invaders, *each.invaders})), changes_stability=changes
                )
                break
        else:
            distinct.append(each)
    return distinct
