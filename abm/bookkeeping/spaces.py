"""A landscape as Mesa's own grid or network, made safe to copy."""

import re
from operator import getitem
from random import Random
from typing import Any, ClassVar

import numpy as np
from mesa.discrete_space import Cell, Network, OrthogonalVonNeumannGrid, PropertyLayer

from meanfield import InputError
from meanfield.errors import unknown
from meanfield.law.community import Floats
from meanfield.law.landscape.space import Space

from .mesa_internals import forget_how_to_copy_cells, network_layout, property_layers

# What to write in place of the methods of Mesa's older grids.
_INSTEAD = {
    "move_agent": "agent.cell = grid[x, y]",
    "place_agent": "agent.cell = grid[x, y]",
    "move_to_empty": "agent.cell = grid.select_random_empty_cell()",
    "remove_agent": "agent.remove()",
    "get_neighborhood": "agent.cell.neighborhood",
    "get_neighbors": "agent.cell.neighborhood.agents",
    "get_cell_list_contents": "cell.agents",
    "coord_iter": "grid.all_cells",
}


class _Place(Cell):
    """`number` is its position among the landscape's places. Unlike Mesa 3.5's cell, it takes any attribute."""

    space: ClassVar["Habitat"]  # each has a cell class of its own
    number = -1  # of a cell that is no habitat

    def __reduce_ex__(self, _: object) -> tuple:
        return getitem, (self.space, self.coordinate)


class Habitat:
    """What the grid and the network share. `places` holds the cells in which one can live. A copy is built anew."""

    description: Space
    places: list[Any]
    all_cells: Any
    cell_klass: Any
    random: Random

    def _take_in(self, description: Space, maps: dict[str, Floats], places: list[Any]) -> None:
        self.description, self._maps, self.places, self.cell_klass.space = description, maps, places, self
        for number, cell in enumerate(places):
            cell.number = number

    def check_own(self, cell: Any) -> None:
        if type(cell) is not self.cell_klass:
            example = "grid[0]" if self.description.is_network else "grid[0, 0]"
            raise InputError(
                f"an individual's cell must be one of model.grid, such as {example}, not {cell!r:.60}"
            )
        if cell.number < 0:
            raise InputError(
                f"the cell {cell.coordinate} is no habitat; model.grid.places lists those that are"
            )

    def _contents(self) -> list[tuple]:
        return [(list(cell.agents), cell.properties, _own_attributes(cell)) for cell in self.all_cells]

    def __setstate__(self, state: Any) -> None:
        contents, layers = state
        for layer in layers:
            self.add_property_layer(layer)  # type: ignore[attr-defined]
        for cell, (agents, properties, attributes) in zip(self.all_cells, contents, strict=True):
            cell.properties = properties
            for name, value in attributes.items():
                setattr(cell, name, value)
            for agent in agents:
                cell.add_agent(agent)


class HabitatGrid(Habitat, OrthogonalVonNeumannGrid):  # type: ignore[misc]
    """Each map is a property layer. If some cells are no habitat, so is `habitat`, and no cell has those beside it."""

    def __init__(self, description: Space, maps: dict[str, Floats], random: Random) -> None:
        shape, habitat = (description.width, description.height), description.habitat
        super().__init__(shape, torus=description.edges == "torus", random=random, cell_klass=_Place)
        forget_how_to_copy_cells(self)
        self._take_in(description, maps, [cell for cell in self.all_cells if habitat[cell.coordinate]])
        layers = {_attribute(name): np.full(shape, np.nan) for name in maps}
        for layer, values in zip(layers.values(), maps.values(), strict=True):
            layer[habitat] = values
        if not habitat.all():
            layers["habitat"] = habitat
            for cell in self.all_cells:
                for other in [
                    each for each in cell.connections.values() if min(cell.number, each.number) < 0
                ]:
                    cell.disconnect(other)
        self._given_layers = set(layers)
        for name, values in layers.items():
            self.add_property_layer(layer := PropertyLayer.from_data(name, values))
            layer.data.flags.writeable = False  # a change would not reach the rates

    def __getattr__(self, name: str) -> Any:
        if name in _INSTEAD:
            raise AttributeError(
                f"this grid is one of Mesa's cell spaces and has no {name}; write {_INSTEAD[name]}"
            )
        return super().__getattr__(name)

    def __reduce_ex__(self, _: object) -> tuple:
        layers = [layer for layer in property_layers(self) if layer.name not in self._given_layers]
        return HabitatGrid, (self.description, self._maps, self.random), (self._contents(), layers)


class HabitatNetwork(Habitat, Network):  # type: ignore[misc]
    """Its nodes count from 0, as Mesa's drawing needs. A cell has its name as `patch`, its `area`, and each map."""

    def __init__(self, description: Space, maps: dict[str, Floats], random: Random) -> None:
        import networkx as nx

        places, graph = description.places, nx.Graph()  # Mesa cannot draw a directed one
        links = places.links
        graph.add_nodes_from(range(len(places)))
        graph.add_edges_from(
            ways := dict.fromkeys(zip(links.sources.tolist(), links.targets.tolist(), strict=True))
        )
        own_class = type("Patch", (_Place,), {})
        super().__init__(
            graph, random=random, cell_klass=own_class, **network_layout(dict(enumerate(places.positions)))
        )
        self._take_in(description, maps, [self[node] for node in graph])
        for source, target in (way for way in ways if way[::-1] not in ways):
            self[target].disconnect(self[source])
        for name, values in (
            {"patch": np.array(places.names, object), "area": places.areas}
            | {_attribute(k): v for k, v in maps.items()}
        ).items():
            for cell, value in zip(self.places, values, strict=True):
                setattr(cell, name, value)

    def patch(self, name: str) -> Cell:
        """The cell of that name."""
        names = self.description.places.names or ()
        if name not in names:
            raise unknown("patch", name, names)
        return self.places[names.index(name)]

    def __reduce_ex__(self, _: object) -> tuple:
        return HabitatNetwork, (self.description, self._maps, self.random), (self._contents(), [])


def _attribute(name: str) -> str:
    """The name of a map on a cell, which must not hide one of the cell's own."""
    plain = re.sub(r"\W", "_", name)
    is_taken = hasattr(_Place, plain) or plain in ("empty", "position", "habitat", "patch", "area")
    return f"{plain}_map" if is_taken else plain


def _own_attributes(cell: Cell) -> dict[str, Any]:
    """What a user has set on a cell. Its neighbourhood is only a cache."""
    return {name: value for name, value in vars(cell).items() if name != "neighborhood"}
