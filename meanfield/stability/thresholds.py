"""Which state attracts, over one or two parameters."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from meanfield import limits
from meanfield.errors import InputError, finite, whole
from meanfield.law.community import Community
from meanfield.law.parameters import with_parameters

from .attractors import Fate, attractor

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
    """Map the attractor on a grid, and bisect each change between neighbours to 1e-7 of the range."""
    axes = {name: sorted({finite(name, value) for value in values}) for name, values in vary.items()}
    if len(axes) not in (1, 2):
        raise InputError(f"a threshold map varies one or two parameters, not {len(axes)}")
    for name, values in axes.items():
        if len(values) < 2:
            raise InputError(f"{name} needs at least two different values")
    shape = [len(values) for values in axes.values()]
    whole("the number of grid points", int(np.prod(shape)), 1, limits.POINTS)
    for corner in product(*((values[0], values[-1]) for values in axes.values())):
        with_parameters(community, dict(zip(axes, corner, strict=True)))  # bad ranges fail at once

    def fate_at(point: dict[str, float]) -> Fate:
        return attractor(with_parameters(community, point))

    def changes(
        point: dict[str, float], name: str, low: float, high: float, below: str, above: str
    ) -> Iterator[dict]:
        if below == above:
            return
        middle = point | {name: (low + high) / 2}
        if high - low <= _PRECISION * (axes[name][-1] - axes[name][0]):
            yield middle | {"along": name, "below": below, "above": above}
            return
        between = fate_at(middle).label
        yield from changes(point, name, low, middle[name], below, between)
        yield from changes(point, name, middle[name], high, between, above)

    labels: dict[tuple[int, ...], str] = {}
    points: list[dict] = []
    boundaries: list[dict] = []
    for index in np.ndindex(*shape):
        point = {name: axes[name][k] for name, k in zip(axes, index, strict=True)}
        fate = fate_at(point)
        labels[index] = fate.label
        survivors = ", ".join(fate.equilibrium.survivors) if fate.equilibrium else None
        points.append(point | {"attractor": fate.label, "survivors": survivors, "certified": fate.certified})
        for axis, name in enumerate(axes):
            if index[axis]:
                previous = tuple(k - (position == axis) for position, k in enumerate(index))
                boundaries += changes(
                    point, name, axes[name][index[axis] - 1], point[name], labels[previous], fate.label
                )
        if progress:
            progress(1)
    return ThresholdMap(
        community,
        axes,
        pd.DataFrame(points),
        pd.DataFrame(boundaries, columns=[*axes, "along", "below", "above"]),
    )
