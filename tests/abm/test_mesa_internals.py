"""If one of these fails, Mesa has changed something private, and abm/bookkeeping/mesa_internals.py must follow."""

import copyreg
import random

import mesa
import pytest
from mesa.discrete_space import CellAgent, OrthogonalVonNeumannGrid

from abm.bookkeeping import mesa_internals


@pytest.fixture
def grid():
    return OrthogonalVonNeumannGrid((2, 2), random=random.Random(1))


def test_mesa_keeps_an_agents_cell_where_we_look(grid):
    agent = mesa_internals.MesaAgent(mesa_internals.ListedOnDemand(rng=1))
    agent.cell = grid[1, 0]
    assert agent._cell is grid[1, 0], "Mesa no longer stores the cell in _mesa_cell"


@pytest.mark.parametrize("unlisted", [None, {}])
def test_mesa_numbers_agents_in_a_way_that_we_know(unlisted):
    model = mesa_internals.ListedOnDemand(rng=1)
    model._unlisted = unlisted
    numbers = [mesa_internals.MesaAgent(model).unique_id for _ in range(3)]
    assert [agent.unique_id for agent in model.agents] == numbers == [1, 2, 3], (
        "neither _ids nor agent_id_counter"
    )


def test_mesas_remove_does_nothing_that_we_skip():
    known = {"contextlib", "suppress", "KeyError", "model", "deregister_agent", "_datasets", "data_registry"}
    known |= {"remove_agent", "super", "remove", "cell"}
    used = {*mesa.Agent.remove.__code__.co_names, *CellAgent.remove.__code__.co_names}
    assert used <= known, "Mesa's remove() does more now, which _leave_mesa must do too"


def test_mesa_keeps_layers_and_copies_cells_as_we_expect(grid):
    grid.create_property_layer("grass", 1.0)
    assert [layer.name for layer in mesa_internals.property_layers(grid)] == ["grass"]
    assert grid.cell_klass in copyreg.dispatch_table, "Mesa copies its cells in another way now"
    mesa_internals.forget_how_to_copy_cells(grid)


def test_mesas_scheduled_events_can_be_seen():
    model = mesa.Model(rng=1)
    assert not mesa_internals.has_scheduled_events(model)
    if hasattr(model, "schedule_event"):
        model.schedule_event(model.step, at=5)
        assert mesa_internals.has_scheduled_events(model), "Mesa no longer keeps them in _event_list"
