"""A landscape as a user describes it, whatever lives there."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from meanfield import limits
from meanfield.errors import InputError, non_negative, unknown, whole
from meanfield.law.community import Community, Floats
from meanfield.law.reading.statements import as_mapping, bounded, flattened

from .maps import as_rows, checked_map, shape_fault
from .network import checked_network, is_graph
from .places import Places, grid_places, network_places

EDGES = ("torus", "walls", "lethal")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Space:
    """A grid of cells, or a network of patches. Each place has a share of the size, in proportion to its area.

    `movement` is one number, or one for each species by name. On a grid an individual hops towards each neighbour at
    a quarter of that rate, and `edges` is "torus", "walls" or "lethal". On a network it takes each link at that rate
    times the link's weight.

    `maps` gives a parameter, or a start such as "prey.initial", place by place: as a formula of `cell_x`, `cell_y`
    and the parameters, or as a matrix with the top row first, in which NaN is no habitat.

    `patches` is a table with the columns patch and area, and optionally x, y and any parameter or start. `links` is
    one with the columns from, to and weight. Or `patches` is a NetworkX graph with such attributes.

    Examples:
        >>> import syneco
        >>> syneco.Space(width=10, height=5, movement={"prey": 1, "predator": 2}).cells
        50
        >>> syneco.Space(patches={"patch": ["wood", "copse"], "area": [9, 1]}, links=[("wood", "copse", 0.1)])
        <Space of 2 patches with 1 link>
    """

    width: int = 20
    height: int = 20
    movement: float | Mapping[str, float] = 1.0
    edges: str = "torus"
    maps: Mapping[str, Any] = field(default_factory=dict)
    patches: Any = None
    links: Any = None

    def __post_init__(self) -> None:
        checked = vars(self)
        if not isinstance(self.edges, str) or self.edges not in EDGES:
            raise unknown("kind of edges", self.edges, EDGES)
        if self.patches is not None or self.links is not None:
            if self.edges != "torus":
                raise InputError(
                    "a network of patches has no edges to choose; its links say who can go where"
                )
            checked["patches"], checked["links"] = checked_network(self.patches, self.links)
            checked["width"], checked["height"] = len(self.patches["patch"]), 1
        for side in ("width", "height"):
            checked[side] = whole(side, getattr(self, side), 1, limits.CELLS)
        whole("width × height", self.cells, 1, limits.CELLS)
        if isinstance(self.movement, Mapping):
            checked["movement"] = {
                name: _rate(f"movement.{name}", rate) for name, rate in self.movement.items()
            }
        else:
            checked["movement"] = _rate("movement", self.movement)
        checked["maps"] = {
            name: checked_map(name, each) for name, each in flattened(as_mapping("maps", self.maps))
        }
        for name, each in self.maps.items():
            if self.is_network and (name in self.patches or not isinstance(each, str)):
                raise InputError(
                    f"on a network, give {name} either as a column of the patches or as a formula"
                )
            if not isinstance(each, str) and each.shape != (self.height, self.width):
                raise shape_fault(name, each.shape, self.width, self.height)
        if not self.habitat.any():
            raise InputError("the maps leave no cell as habitat")

    @property
    def cells(self) -> int:
        """Or patches. Cells that are no habitat count too."""
        return self.width * self.height

    @property
    def is_network(self) -> bool:
        return self.patches is not None

    @property
    def is_plain_torus(self) -> bool:
        return not self.is_network and self.edges == "torus" and not self.maps

    @cached_property
    def habitat(self) -> np.ndarray:
        """By x and y."""
        gaps = [np.isnan(each[::-1].T) for each in self.maps.values() if not isinstance(each, str)]
        return ~np.any(gaps, axis=0) if gaps else np.ones((self.width, self.height), bool)

    @cached_property
    def places(self) -> Places:
        return (
            network_places(self.patches, self.links)
            if self.is_network
            else grid_places(self.habitat, self.edges)
        )

    @property
    def mapped(self) -> dict[str, str | Floats]:
        """Each name's formula, or its value in each place."""
        if self.is_network:
            own = {
                name: each for name, each in self.patches.items() if name not in ("patch", "area", "x", "y")
            }
            return {name: np.array(each) for name, each in own.items()} | dict(self.maps)
        return {
            name: each if isinstance(each, str) else each[::-1].T[self.habitat]
            for name, each in self.maps.items()
        }

    @property
    def summary(self) -> str:
        if self.is_network:
            patches, links = self.cells, len(self.links["from"])
            return f"{patches:,} patch{'es' * (patches != 1)} with {links:,} link{'s' * (links != 1)}"
        edges = {"torus": "", "walls": " within walls", "lethal": " with lethal edges"}[self.edges]
        return f"{self.width} × {self.height} cells{edges}"

    def __repr__(self) -> str:
        return f"<Space of {self.summary}>"

    def as_table(self) -> dict[str, Any]:
        """As a scenario file holds it, with the content of any files in their place."""
        if self.is_network:
            table = {"patches": self.patches, "links": self.links, "movement": self.movement}
        else:
            table = {"width": self.width, "height": self.height, "movement": self.movement}
        if self.edges != "torus":
            table["edges"] = self.edges
        if self.maps:
            table["maps"] = {
                name: each if isinstance(each, str) else as_rows(each) for name, each in self.maps.items()
            }
        return table

    @cached_property
    def _digest(self) -> bytes:
        digest = hashlib.sha256()
        for name, each in sorted(self.maps.items()):
            digest.update(name.encode() + (each.encode() if isinstance(each, str) else each.tobytes()))
        rest = [self.width, self.height, self.movement, self.edges, self.patches, self.links]
        digest.update(json.dumps(rest, sort_keys=True).encode())
        return digest.digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __getstate__(self) -> dict[str, Any]:
        """The places are quicker to make than to send."""
        return {name: each for name, each in vars(self).items() if name != "places"}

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


def as_space(given: Any) -> Space | None:
    """A NetworkX graph, or Mesa's `Network` of one, stands for its patches with a movement of 1."""
    if given is None or isinstance(given, Space):
        return given
    if is_graph(graph := getattr(given, "G", given)):
        return Space(patches=graph)
    raise InputError(
        f"space must be a Space, as in Space(width=10, height=10), or a NetworkX graph, not the {type(given).__name__} "
        f"{given!r:.60}"
    )


def _rate(name: str, value: object) -> float:
    return non_negative(name, bounded(name, value))
