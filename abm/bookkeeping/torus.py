"""Mesa's grid, made safe to copy."""

import copyreg
from operator import getitem
from random import Random
from typing import Any, ClassVar

from mesa.discrete_space import Cell, OrthogonalVonNeumannGrid

from meanfield import InputError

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


class _TorusCell(Cell):
    __slots__ = ()
    torus: ClassVar["Torus"]  # Mesa gives each grid a cell class of its own

    def __reduce_ex__(self, _: Any) -> tuple:
        return getitem, (self.torus, self.coordinate)


class Torus(OrthogonalVonNeumannGrid):
    """A copy is built anew and then refilled. Mesa's own way would give each agent a cell outside the grid."""

    def __init__(self, width: int, height: int, random: Random) -> None:
        super().__init__((width, height), torus=True, random=random, cell_klass=_TorusCell)
        self.cell_klass.torus = self
        copyreg.dispatch_table.pop(self.cell_klass, None)  # it would also keep every finished grid alive

    def check_own(self, cell: Any) -> None:
        if type(cell) is not self.cell_klass:
            raise InputError(
                f"an individual's cell must be one of model.grid, such as grid[0, 0], not {cell!r:.60}"
            )

    def __getattr__(self, name: str) -> Any:
        if name in _INSTEAD:
            raise AttributeError(
                f"this grid is one of Mesa's cell spaces and has no {name}; write {_INSTEAD[name]}"
            )
        return super().__getattr__(name)

    def __reduce_ex__(self, _: Any) -> tuple:
        contents = [(list(cell.agents), cell.properties, _own_attributes(cell)) for cell in self.all_cells]
        layers = [layer for name, layer in self._mesa_property_layers.items() if name != "empty"]
        return Torus, (self.width, self.height, self.random), (contents, layers)

    def __setstate__(self, state: Any) -> None:
        contents, layers = state
        for layer in layers:
            self.add_property_layer(layer)
        for cell, (agents, properties, attributes) in zip(self.all_cells, contents, strict=True):
            cell.properties = properties
            for name, value in attributes.items():
                setattr(cell, name, value)
            for agent in agents:
                cell.add_agent(agent)


def _own_attributes(cell: Cell) -> dict[str, Any]:
    """What a user has set on a cell. Its neighbourhood is only a cache."""
    return {name: value for name, value in getattr(cell, "__dict__", {}).items() if name != "neighborhood"}
