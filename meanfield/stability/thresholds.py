"""Which state attracts, over one or two parameters."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from meanfield import limits
from meanfield.display import Brief, Parts
from meanfield.errors import InputError, finite, whole
from meanfield.law.community import Community, CommunityLike, Floats, as_community
from meanfield.law.parameters import with_parameters
from meanfield.text import some

from .attractors import Fate, where_it_rests
from .equilibrium_states import has_one_state_per_face, relative_distance, with_survivors
from .long_run import after_interventions
from .states.linearisation import at_point
from .states.search import Face
from .states.state import Equilibrium

_PRECISION = 1e-7  # of each parameter's range
_SHORTCUTS, _BESIDE = 3, 1e4  # tries of it, and how many precisions to either side it is confirmed
_SMOOTH = 0.05  # of a density; a state that is further from where it was expected may be another


@dataclass(frozen=True, repr=False)
class ThresholdMap(Brief):
    """`points`: the attractor at each grid point. `boundaries`: where it changes along each grid line."""

    community: Community
    axes: dict[str, list[float]]
    points: pd.DataFrame  # the parameters, attractor, survivors, certified
    boundaries: pd.DataFrame  # the parameters, along, below, above

    def _brief(self) -> Parts:
        attractors = some(list(self.points["attractor"].unique()))
        changes = "They change at these `boundaries`:" if len(self.boundaries) else "No change was found."
        return f"Attractors at {len(self.points):,} `points`: {attractors}. {changes}", self.boundaries


def threshold(
    community: CommunityLike,
    vary: Mapping[str, Iterable[float]],
    *,
    progress: Callable[[int], None] | None = None,
) -> ThresholdMap:
    """Map the attractor on a grid, and bisect each change between neighbours to 1e-7 of the range.

    A state that moves smoothly is one attractor, with one label. A region that lies wholly between the grid lines is
    missed.

    Examples:
        >>> import syneco
        >>> diagram = syneco.threshold(syneco.model("dependent-prey"), {"d1": [0, 4]})
        >>> diagram.boundaries["d1"].round(4).tolist()
        [2.49]
    """
    community = as_community(community)
    axes, attractors = _checked_axes(community, vary), _AttractorMap(community)
    grid: dict[tuple[int, ...], _Place] = {}
    found: list[_Boundary] = []
    for index in np.ndindex(*map(len, axes.values())):
        grid[index] = attractors.place({name: axes[name][k] for name, k in zip(axes, index, strict=True)})
        for axis, (name, values) in enumerate(axes.items()):
            if index[axis] > 0:
                previous = grid[*index[:axis], index[axis] - 1, *index[axis + 1 :]]
                found += attractors.boundaries(
                    previous, grid[index], name, _PRECISION * (values[-1] - values[0])
                )
        if progress:
            progress(1)
    labels = attractors.labels(found)
    points = [
        place.point
        | {
            "attractor": labels[place],
            "survivors": ", ".join(place.fate.equilibrium.survivors) if place.fate.equilibrium else None,
            "certified": place.fate.certified,
        }
        for place in grid.values()
    ]
    boundaries = [
        low.point | {name: value, "along": name, "below": labels[low], "above": labels[high]}
        for name, value, low, high in found
    ]
    columns = [*axes, "along", "below", "above"]
    return ThresholdMap(community, axes, pd.DataFrame(points), pd.DataFrame(boundaries, columns=columns))


def _checked_axes(community: Community, vary: Mapping[str, Iterable[float]]) -> dict[str, list[float]]:
    axes = {name: sorted({finite(name, value) for value in values}) for name, values in vary.items()}
    if len(axes) not in (1, 2):
        raise InputError(f"a threshold map varies one or two parameters, not {len(axes)}")
    for name, values in axes.items():
        if name in ("attractor", "survivors", "certified", "along", "below", "above"):
            raise InputError(
                f"a varied parameter cannot be called {name}, as a column of the results is; rename it"
            )
        if len(values) < 2:
            raise InputError(f"{name} needs at least two different values")
    whole("the number of grid points", math.prod(map(len, axes.values())), 1, limits.POINTS)
    for corner in product(*((values[0], values[-1]) for values in axes.values())):
        with_parameters(community, dict(zip(axes, corner, strict=True)))  # bad ranges fail at once
    return axes


@dataclass(frozen=True, eq=False)
class _Place:
    point: dict[str, float]
    fate: Fate

    @property
    def state(self) -> Equilibrium | None:
        """Its attractor, if that may be one of several with these survivors."""
        state = self.fate.equilibrium
        if (
            state is None
            or has_one_state_per_face(state.community)
            or state.continuum
            or self.fate.kind == "ridge"
        ):
            return None
        return state if state.has_jacobian else None


class _Boundary(NamedTuple):
    along: str
    value: float
    below: _Place
    above: _Place


class _AttractorMap:
    """Two places have the same attractor if one state turns into the other smoothly, whatever their labels."""

    def __init__(self, community: Community) -> None:
        self._community = community
        self._alike: dict[_Place, list[_Place]] = {}

    def place(self, point: dict[str, float]) -> _Place:
        place = _Place(point, where_it_rests(with_parameters(self._community, point)))
        self._alike[place] = []
        return place

    def boundaries(
        self, low: _Place, high: _Place, name: str, precision: float, shortcuts: int = _SHORTCUTS
    ) -> Iterator[_Boundary]:
        """Each change of attractor between two values of the parameter `name`."""
        if self._are_alike(low, high, name, precision):
            return
        if shortcuts and (boundary := self._where_one_ends(low, high, name, precision)):
            yield boundary
            return
        halfway = (low.point[name] + high.point[name]) / 2
        if high.point[name] - low.point[name] <= precision:
            yield _Boundary(name, halfway, low, high)
            return
        middle = self.place(low.point | {name: halfway})
        if middle.fate.kind == "ridge" and "ridge" not in (low.fate.kind, high.fate.kind):
            # A ridge between two basins is the boundary itself, and no region of its own.
            middle = self.place(low.point | {name: (2 * low.point[name] + high.point[name]) / 3})
            if middle.fate.kind == "ridge" and high.point[name] - low.point[name] <= _BESIDE * precision:
                yield _Boundary(name, halfway, low, high)
                return
        for ends in ((low, middle), (middle, high)):
            yield from self.boundaries(*ends, name, precision, max(shortcuts - 1, 0))

    def labels(self, boundaries: list[_Boundary]) -> dict[_Place, str]:
        """An attractor keeps one label throughout: that which it has beside a jump, where both states exist."""
        named: dict[_Place, str] = {}
        for *_, below, above in boundaries:
            for own, other in ((below, above), (above, below)):
                if own.state and other.state and own.state.present == other.state.present:
                    there = own.state if own.state.letter else other.state
                    named[own] = with_survivors(there.community, there.present, near=own.state.density).label
        unnamed = sorted(self._alike, key=lambda place: not (place.state and place.state.letter))
        waiting = deque(named)
        for first in unnamed:
            while waiting:
                place = waiting.popleft()
                waiting += (new := [each for each in self._alike[place] if each not in named])
                named |= dict.fromkeys(new, named[place])
            if first not in named:
                named[first] = first.fate.label
                waiting.append(first)
        return named

    def _are_alike(self, low: _Place, high: _Place, name: str, precision: float) -> bool:
        first, second = low.fate.equilibrium, high.fate.equilibrium
        if not (first and second):
            alike = low.fate.label == high.fate.label
        elif first.present != second.present or not (low.state and high.state):
            alike = first.present == second.present and low.fate.kind == high.fate.kind
            alike |= low.fate.label == high.fate.label
        elif relative_distance(second, first.density) < _SMOOTH / 10:
            alike = True
        else:
            value, densities = self._followed(low, name, high.point[name], precision)
            alike = (
                abs(value - high.point[name]) <= precision and relative_distance(second, densities) < _SMOOTH
            )
        if alike:
            self._alike[low].append(high)
            self._alike[high].append(low)
        return alike

    def _where_one_ends(self, low: _Place, high: _Place, name: str, precision: float) -> _Boundary | None:
        """Where one side's state stops being stable, if the attractor changes there.

        Beside such a point the equations settle so slowly that integrating them would be both slow and coarse.
        """
        ends = low.point[name], high.point[name]
        for own, target in zip((low, high), ends[::-1], strict=True):
            if not own.state or (value := self._followed(own, name, target, precision)[0]) == target:
                continue
            beside = np.clip(value + _BESIDE * precision * np.array([-1, 1]), *ends).tolist()
            below, above = (self.place(low.point | {name: each}) for each in beside)
            if self._are_alike(low, below, name, precision) and self._are_alike(above, high, name, precision):
                return _Boundary(name, value, below, above)
        return None

    def _followed(self, place: _Place, name: str, target: float, precision: float) -> tuple[float, Floats]:
        """How far towards the target its state goes on without losing stability, and its densities there."""
        assert place.state
        present, value = list(place.state.present), place.point[name]
        densities, step = place.state.density, target - value
        slope = np.zeros(len(densities))
        while value != target and abs(step) > precision / 4:
            ahead = target if abs(step) >= abs(target - value) else value + step
            guess = densities + slope * (ahead - value)
            community = after_interventions(with_parameters(self._community, place.point | {name: ahead}))
            state = _state_near(Face(community, present), guess[present])
            if state and state.stability_from_start in ("stable", place.state.stability_from_start):
                slope = (state.density - densities) / (ahead - value)
                value, densities, step = ahead, state.density, 1.5 * step
            else:
                step = (ahead - value) / 3
        return value, densities


def _state_near(face: Face, guess: Floats) -> Equilibrium | None:
    if (guess <= 0).any():
        return None
    logs = np.log(guess)[None]
    roots = face.polished(logs, logs[0]) if len(guess) else logs[face.are_roots(logs)]
    if not len(roots) or np.abs(roots - logs).max(initial=0) > _SMOOTH:
        return None
    return at_point(face.community, face.states(roots)[:, 0])
