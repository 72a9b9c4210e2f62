import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from landscapes import PAIR, on

from abm import Space
from meanfield import InputError, model
from meanfield.law.landscape.landscape import landscape_of
from scenarios import load, simulate


def test_a_matrix_has_its_top_row_first_and_a_formula_counts_from_the_bottom_left():
    matrix = on(Space(width=3, height=2, maps={"b": [[10, 11, 12], [0, 1, 2]]}), 9)
    formula = on(Space(width=3, height=2, maps={"b": "cell_x + 10*cell_y"}), 9)
    first, second = (landscape_of(each.community, each.space).values["b"] for each in (matrix, formula))
    assert first.tolist() == second.tolist() == [0, 10, 1, 11, 2, 12]


def test_the_start_is_the_mean_of_its_map_by_area():
    scenario = on(Space(patches=PAIR | {"x.initial": [1, 5]}), 10)
    assert scenario.community.initial_counts(10).tolist() == [20]
    assert landscape_of(scenario.community, scenario.space).founding_shares(0).tolist() == [3 / 8, 5 / 8]


def test_a_graph_and_tables_give_the_same_network():
    graph = nx.Graph()
    graph.add_node("a", area=2, b=1.5, label="ignored")
    graph.add_node(7, area=1, b=0.5)
    graph.add_edge("a", 7, weight=0.3)
    patches = pd.DataFrame({"patch": ["a", 7], "area": [2, 1], "b": [1.5, 0.5]}).set_index("patch")
    links = pd.DataFrame({"from": ["a", "7"], "to": [7.0, "a"], "weight": 0.3})
    assert (
        Space(patches=graph)
        == Space(patches=patches, links=links)
        == pickle.loads(pickle.dumps(Space(links=graph)))
    )
    assert Space(patches=nx.DiGraph([(0, 1)])).links == {"from": ["0"], "to": ["1"], "weight": [1.0]}


def test_a_map_may_follow_a_parameter_that_can_then_be_set():
    scenario = on(Space(width=2, height=1, maps={"b": "b*(1 + cell_x)", "d": [[1, 2]]}), 9).change(b=3)
    assert landscape_of(scenario.community, scenario.space).values["b"].tolist() == [3, 6]
    with pytest.raises(InputError, match="d is given place by place, so it cannot be set"):
        scenario.change(d=1)
    with pytest.raises(InputError, match="N3 is given place by place"):
        load("dependent-prey", space=Space(maps={"host.initial": "cell_x"})).change(N3=1)


def test_one_species_movement_and_a_grids_side_can_be_set():
    space = load("patchy-predation").change({"movement.prey": 3, "width": 7}).space
    assert (space.movement, space.width) == ({"prey": 3, "predator": 0.5}, 7)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"width": 3, "height": 2, "maps": {"b": np.ones((3, 2))}},
            "row 1 has 2 values; its rows must run across",
        ),
        ({"width": 2, "height": 2, "maps": {"b": np.ones((3, 2))}}, "row 3 is one too many"),
        ({"width": 2, "height": 2, "maps": {"b": [[1, 2], [3]]}}, "row 2 of the map of b has 1 values"),
        ({"width": 1, "height": 1, "maps": {"b": [[np.nan]]}}, "leave no cell as habitat"),
        ({"maps": {"x": "1"}}, "write x.initial"),
        ({"maps": {"bb": "1"}}, "Did you mean 'b'"),
        ({"maps": {"b": "1/cell_x"}}, r"comes to inf in the cell \[0, 0\]"),
        ({"maps": {"b": "x"}}, "write cell_x"),
        ({"maps": {"x.initial": "cell_y - 1"}}, "is negative"),
        ({"edges": "wall"}, "Did you mean 'walls'"),
        ({"patches": PAIR, "links": [("large", "small"), ("large", "smal")]}, "row 2: unknown patch 'smal'"),
        ({"patches": PAIR, "links": [("large", "small")] * 2}, "stands in row 1 already"),
        ({"patches": PAIR, "links": [("large", "small", -1)]}, "weight must not be negative"),
        ({"patches": PAIR | {"area": [1, 0]}}, "area in row 2 must be positive"),
        ({"patches": {"patch": ["a", "a"]}}, "stands in row 1 already"),
    ],
)
def test_a_faulty_landscape_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        on(Space(**settings), 10)


@pytest.mark.parametrize(
    ("space", "more", "message"),
    [
        (None, {"interventions": [{"at": 1, "set": {"x": 0}, "places": ["a"]}]}, r"needs a \[space\]"),
        (
            Space(patches=PAIR),
            {"interventions": [{"at": 1, "set": {"x": 0}, "places": ["a"]}]},
            "unknown patch",
        ),
        (Space(), {"interventions": [{"at": 1, "set": {"x": 0}, "places": [[20, 0]]}]}, "outside the grid"),
        (
            Space(maps={"b": "cell_x"}),
            {"environment": {"w": {"values": {"b": [1, 2]}, "lasts": 1}}},
            "no effect",
        ),
        (
            Space(maps={"b": "cell_x"}),
            {"interventions": [{"when": "x > b", "set": {"x": 0}}]},
            "differs among them",
        ),
    ],
)
def test_a_timeline_must_fit_its_landscape(space, more, message):
    with pytest.raises(InputError, match=message):
        simulate(on(space, 10, **more))


def test_a_map_that_makes_a_rate_impossible_names_the_cell():
    with pytest.raises(InputError, match=r"K3 is 0 in the cell \[1, 0\]"):
        load(model("dependent-prey"), space=Space(width=2, height=1, maps={"K3": [[1, 0]]}))
