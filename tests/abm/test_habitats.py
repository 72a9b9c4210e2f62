"""Landscapes as Mesa's own spaces."""

import copy
import pickle

import networkx as nx
import numpy as np
import pytest
from landscapes import BOTH_WAYS, PAIR, on
from matplotlib.figure import Figure
from mesa.discrete_space import Network, OrthogonalVonNeumannGrid

from abm import CommunityModel, Individual, Space
from meanfield import InputError

HOLED = on(Space(width=3, height=2, edges="lethal", maps={"b": [[1, np.nan, 3], [4, 5, 6]]}), 50)
PATCHES = on(Space(patches=PAIR | {"b": [1, 2]}, links=BOTH_WAYS[:1]), 50)


def test_a_grid_has_its_maps_as_layers_and_no_way_into_a_hole():
    model = CommunityModel(HOLED, rng=1, record=True)
    grid = model.grid
    assert isinstance(grid, OrthogonalVonNeumannGrid)
    assert (grid[2, 1].b, grid.b.data[0, 0], grid[1, 1].habitat) == (3, 4, False)
    assert {cell.coordinate for cell in grid[1, 0].neighborhood} == {(0, 0), (2, 0)}
    with pytest.raises(InputError, match="is no habitat"):
        next(iter(model.agents)).cell = grid[1, 1]
    with pytest.raises(ValueError, match="read-only"):
        grid[0, 0].b = 2
    model.run_model()
    assert "edge" in set(model.individuals()["death_cause"].dropna())


def test_a_rule_can_read_a_patch_and_decline_a_link():
    class Choosy(Individual):
        def hop(self, destination):
            if destination.b <= self.cell.b:
                super().hop(destination)

    model = CommunityModel(PATCHES.change({"x.initial": 1}, d=0), agent=Choosy, rng=1)
    large, founders = model.grid.patch("large"), {agent: agent.cell for agent in model.agents}
    assert isinstance(model.grid, Network)
    assert (
        large.area,
        [cell.patch for cell in large.neighborhood],
        len(model.grid.patch("small").neighborhood),
    ) == (3, ["small"], 0)
    model.run_model()
    assert {agent.cell is cell for agent, cell in founders.items() if agent.alive} == {True}


@pytest.mark.parametrize("scenario", [HOLED, PATCHES])
@pytest.mark.parametrize("copied", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_goes_on_as_the_original_does(scenario, copied):
    model = CommunityModel(scenario, rng=1)
    model.step()
    twin = copied(model)
    for each in (model, twin):
        each.advance_to(1)
    assert twin._counts_by_place().tolist() == model._counts_by_place().tolist()


def test_a_graph_or_mesas_network_serves_as_the_space():
    graph = nx.path_graph(4)
    for space in (graph, Network(graph, random=CommunityModel(HOLED, rng=1).random)):
        model = CommunityModel(HOLED.community, space=space, until=1, rng=1)
        model.run_model()
        assert {agent.cell.patch for agent in model.agents} == set("0123")
    model.grid = Network(graph, random=model.random)
    with pytest.raises(InputError, match="give the model its landscape instead"):
        model.advance_to(2)


@pytest.mark.parametrize("scenario", [HOLED, PATCHES])
def test_mesa_draws_it(scenario):
    from mesa.visualization.components import AgentPortrayalStyle
    from mesa.visualization.mpl_space_drawing import draw_space

    model, ax = CommunityModel(scenario, rng=1), Figure().subplots()
    draw_space(model.grid, lambda _: AgentPortrayalStyle(color="red"), ax=ax)
    assert model.population in [len(each.get_offsets()) for each in ax.collections]
