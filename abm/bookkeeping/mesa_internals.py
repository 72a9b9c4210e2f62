"""All that relies on Mesa's private names. tests/abm/test_mesa_internals.py fails if Mesa changes them."""

import copyreg
import inspect
import sys
import traceback
from functools import wraps
from operator import attrgetter
from typing import Any, ClassVar

import mesa
from mesa.discrete_space import Cell, CellAgent, Grid, Network, PropertyLayer


class MesaAgent(CellAgent):
    """`_cell` is what Mesa holds as its cell. Reading it is quicker than the property."""

    _cell: Cell | None = None
    _mesa_cell = property(attrgetter("_cell"), lambda agent, cell: setattr(agent, "_cell", cell))  # type: ignore[assignment]
    # Mesa 3.3 numbers agents from a global table that would keep every finished model alive.
    _ids = property(attrgetter("model._id_counters"))
    _datasets: ClassVar[set[str]] = set()  # Mesa 3.5 tracks agents in these; 3.3 has none

    def _place(self, cell: Cell | None) -> None:
        """What Mesa's own setter of `cell` does."""
        if self._cell is not None:
            self._cell.remove_agent(self)
        self._cell = cell
        if cell is not None:
            cell.add_agent(self)

    def _leave_mesa(self) -> None:
        if self._cell is None and not self._datasets:
            self.model.deregister_agent(self)  # all that Mesa's remove() has to do here, at half its cost
        else:
            super().remove()


def property_layers(grid: Grid) -> list[PropertyLayer]:
    """Those that a user has added."""
    return [layer for name, layer in grid._mesa_property_layers.items() if name != "empty"]


def forget_how_to_copy_cells(grid: Grid) -> None:
    """Mesa's own way gives each agent a cell outside the grid, and keeps every finished grid alive."""
    copyreg.dispatch_table.pop(grid.cell_klass, None)


def network_layout(positions: dict[int, Any]) -> dict[str, Any]:
    """Mesa 3.5 takes them as an argument, and would work out its own. Mesa 3.3 has none."""
    return {"layout": positions} if "layout" in inspect.signature(Network.__init__).parameters else {}


def has_scheduled_events(model: mesa.Model) -> bool:
    return len(getattr(model, "_event_list", ())) > 1  # one is Mesa's own, for the next step


def show_the_last_step_to_batch_run(model: mesa.Model) -> None:
    """The `batch_run` of Mesa 3.3 takes data to be collected before each step, and so leaves out the last row.

    It goes by `steps`, which is raised by one for it alone.
    """
    collector = model.datacollector  # type: ignore[attr-defined]
    has_a_last_row = all(len(values) > model.steps for values in collector.model_vars.values())
    callers = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(None))
    if has_a_last_row and not hasattr(collector, "_collection_steps") and "mesa.batchrunner" in callers:
        model.steps += 1


class ListedOnDemand(mesa.Model):
    """Mesa's own lists of agents are left unwritten until someone first asks for one.

    Keeping them takes a third of an event's time, and in a plain ensemble nothing reads them. From the first request on
    they are kept up as in any Mesa model, so a list that someone holds stays true.
    """

    _unlisted: dict[mesa.Agent, None] | None = (
        None  # the living in order of birth, while the lists are unwritten
    )

    def __init__(self, *, rng: Any) -> None:
        super().__init__(rng=rng)
        # Not an itertools.count, which newer Pythons cannot copy.
        self._id_counters = {self: iter(range(1, sys.maxsize))}

    def _write_lists(self) -> None:
        waiting, self._unlisted = self._unlisted, None
        # From Mesa 3.4 on, registering also gives the number.
        next_id = getattr(self, "agent_id_counter", None)
        for agent in waiting or ():
            own_id = agent.unique_id
            super().register_agent(agent)
            agent.unique_id = own_id
        if next_id is not None:
            self.agent_id_counter = next_id

    def register_agent(self, agent: mesa.Agent) -> None:
        if self._unlisted is None:
            return super().register_agent(agent)
        self._unlisted[agent] = None
        if agent.unique_id is None:
            agent.unique_id, self.agent_id_counter = self.agent_id_counter, self.agent_id_counter + 1

    def deregister_agent(self, agent: mesa.Agent) -> None:
        if self._unlisted is None:
            return super().deregister_agent(agent)
        del self._unlisted[agent]


def _after_writing_lists(inherited: Any) -> Any:
    """A property or a method of Mesa's."""
    if isinstance(inherited, property):
        return inherited.getter(_after_writing_lists(inherited.fget))

    @wraps(inherited)
    def call(model: ListedOnDemand, *arguments: Any, **keywords: Any) -> Any:
        if model._unlisted is not None:
            model._write_lists()
        return inherited(model, *arguments, **keywords)

    return call


for _name in ("agents", "agent_types", "agents_by_type", "remove_all_agents", "observe"):
    if hasattr(mesa.Model, _name):
        setattr(ListedOnDemand, _name, _after_writing_lists(getattr(mesa.Model, _name)))
