"""Which state attracts, over one or two parameters."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from meanfield import limits
from meanfield.errors import InputError, finite, whole
from meanfield.law.community import Community
from meanfield.law.parameters import with_parameters

from .attractors import Fate, where_it_rests
from .equilibrium_states import states_with
from .long_run import after_interventions
from .states.state import Equilibrium

_PRECISION = 1e-7  # of each parameter's range
_SHORTCUTS, _BESIDE = 3, 1e4  # tries of it, and how many precisions to either side it is confirmed


@dataclass(frozen=True)
class ThresholdMap:
    """`points`: the attractor at each grid point. `boundaries`: where it changes along each grid line."""

    community: Community
    axes: dict[str, list[float]]
    points: pd.DataFrame  # the parameters, attractor, survivors, certified
    boundaries: pd.DataFrame  # the parameters, along, below, above


def threshold(
    community: Community,
    vary: Mapping[str, Iterable[float]],
    *,
    progress: Callable[[int], None] | None = None,
) -> ThresholdMap:
    """Map the attractor on a grid, and bisect each change between neighbours to 1e-7 of the range.

    A region that lies wholly between the grid lines is missed.

    Examples:
        >>> import meanfield
        >>> diagram = meanfield.threshold(meanfield.model("dependent-prey"), {"d1": [0, 4]})
        >>> diagram.boundaries["d1"].round(4).tolist()
        [2.49]
    """
    axes = _checked_axes(community, vary)
    fates: dict[tuple[int, ...], Fate] = {}
    points: list[dict] = []
    boundaries: list[dict] = []
    for index in np.ndindex(*map(len, axes.values())):
        point = {name: axes[name][k] for name, k in zip(axes, index, strict=True)}
        fate = where_it_rests(with_parameters(community, point))
        fates[index] = fate
        survivors = ", ".join(fate.equilibrium.survivors) if fate.equilibrium else None
        points.append(point | {"attractor": fate.label, "survivors": survivors, "certified": fate.certified})
        for axis, (name, values) in enumerate(axes.items()):
            if index[axis] > 0:
                previous = (*index[:axis], index[axis] - 1, *index[axis + 1 :])
                low, high = _End(values[index[axis] - 1], fates[previous]), _End(point[name], fate)
                boundaries += _bisect(
                    community,
                    point,
                    name,
                    low,
                    high,
                    _PRECISION * (values[-1] - values[0]),
                    0 if community.law.lotka_volterra else _SHORTCUTS,
                )
        if progress:
            progress(1)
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


class _End(NamedTuple):
    value: float
    fate: Fate

    @property
    def label(self) -> str:
        return self.fate.label


def _bisect(
    community: Community,
    point: dict[str, float],
    name: str,
    low: _End,
    high: _End,
    precision: float,
    shortcut: int,
) -> Iterator[dict]:
    """Each change of attractor between two values of the parameter `name`. `shortcut` is how often it may be tried."""
    if low.label == high.label:
        return
    if shortcut and (value := _loss_of_stability(community, point, name, low, high, precision)) is not None:
        yield point | {name: value, "along": name, "below": low.label, "above": high.label}
        return
    halfway = point | {name: (low.value + high.value) / 2}
    if high.value - low.value <= precision:
        yield halfway | {"along": name, "below": low.label, "above": high.label}
        return
    middle = _End(halfway[name], where_it_rests(with_parameters(community, halfway)))
    yield from _bisect(community, point, name, low, middle, precision, max(shortcut - 1, 0))
    yield from _bisect(community, point, name, middle, high, precision, max(shortcut - 1, 0))


def _loss_of_stability(
    community: Community, point: dict[str, float], name: str, low: _End, high: _End, precision: float
) -> float | None:
    """Where one end's state stops being stable, if the attractor changes there.

    Beside such a point the equations settle so slowly that integrating them would be both slow and coarse.
    """

    def at(value: float) -> Community:
        return with_parameters(community, point | {name: value})

    def is_stable(state: Equilibrium, value: float) -> bool:
        states = states_with(after_interventions(at(value)), state.present)
        return any(each.label == state.label and each.stability_from_start == "stable" for each in states)

    for own, other in ((low, high), (high, low)):
        state, inside, outside = own.fate.equilibrium, own.value, other.value
        if state is None or is_stable(state, outside):
            continue
        while abs(inside - outside) > precision:
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if is_stable(state, middle) else (inside, middle)
        value = (inside + outside) / 2
        beside = np.clip(value + _BESIDE * precision * np.array([-1, 1]), low.value, high.value).tolist()
        if [where_it_rests(at(each)).label for each in beside] == [low.label, high.label]:
            return value
    return None
