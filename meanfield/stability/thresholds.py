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

from .attractors import where_it_rests

_PRECISION = 1e-7  # of each parameter's range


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
    labels: dict[tuple[int, ...], str] = {}
    points: list[dict] = []
    boundaries: list[dict] = []
    for index in np.ndindex(*map(len, axes.values())):
        point = {name: axes[name][k] for name, k in zip(axes, index, strict=True)}
        fate = where_it_rests(with_parameters(community, point))
        labels[index] = fate.label
        survivors = ", ".join(fate.equilibrium.survivors) if fate.equilibrium else None
        points.append(point | {"attractor": fate.label, "survivors": survivors, "certified": fate.certified})
        for axis, (name, values) in enumerate(axes.items()):
            if index[axis] > 0:
                previous = (*index[:axis], index[axis] - 1, *index[axis + 1 :])
                low, high = _End(values[index[axis] - 1], labels[previous]), _End(point[name], fate.label)
                boundaries += _bisect(
                    community, point, name, low, high, _PRECISION * (values[-1] - values[0])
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
    label: str


def _bisect(
    community: Community, point: dict[str, float], name: str, low: _End, high: _End, precision: float
) -> Iterator[dict]:
    """Each change of attractor between two values of the parameter `name`."""
    if low.label == high.label:
        return
    halfway = point | {name: (low.value + high.value) / 2}
    if high.value - low.value <= precision:
        yield halfway | {"along": name, "below": low.label, "above": high.label}
        return
    middle = _End(halfway[name], where_it_rests(with_parameters(community, halfway)).label)
    yield from _bisect(community, point, name, low, middle, precision)
    yield from _bisect(community, point, name, middle, high, precision)
