"""The grid's description."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from meanfield import Community, InputError, limits
from meanfield.errors import non_negative, whole
from meanfield.law.community import Floats


@dataclass(frozen=True, kw_only=True)
class Space:
    """A torus of cells that share the size equally.

    Each individual hops to one of its four neighbouring cells at the total rate `movement`: one number, or
    one for each species by name.

    Examples:
        >>> import abm
        >>> abm.Space(width=10, height=5, movement={"prey": 1, "predator": 2}).cells
        50
    """

    width: int = 20
    height: int = 20
    movement: float | Mapping[str, float] = 1.0

    def __post_init__(self) -> None:
        for side in ("width", "height"):
            vars(self)[side] = whole(side, getattr(self, side), 1, limits.CELLS)
        whole("width × height", self.cells, 1, limits.CELLS)
        if isinstance(self.movement, Mapping):
            vars(self)["movement"] = {
                name: _rate(f"movement.{name}", rate) for name, rate in self.movement.items()
            }
        else:
            vars(self)["movement"] = _rate("movement", self.movement)

    @property
    def cells(self) -> int:
        return self.width * self.height

    def hop_rates(self, community: Community) -> Floats:
        whole("cells × species", self.cells * len(community.species), 1, limits.CELL_COUNTS)
        if not isinstance(self.movement, Mapping):
            return np.full(len(community.species), self.movement)
        for name in self.movement:
            community.index(name)
        missing = [name for name in community.species if name not in self.movement]
        if missing:
            raise InputError(
                f"movement is given by species but not for {', '.join(missing)}; 0 keeps one still"
            )
        return np.array([self.movement[name] for name in community.species])


def _rate(name: str, value: object) -> float:
    rate = non_negative(name, value)
    if rate > limits.LARGEST_VALUE:
        raise InputError(f"{name} must be at most {limits.LARGEST_VALUE:g}, not {rate:g}")
    return rate
