"""Against the same equations written out with array slices, and against closed forms."""

import numpy as np
import pytest
from landscapes import BOTH_WAYS, PAIR, on
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from abm import Space
from meanfield import Community, NotApplicableError, from_equations, solve, solve_in_space
from meanfield.dynamics.in_space.equations import SpatialEquations
from meanfield.law.landscape.landscape import landscape_of
from scenarios import load

PREDATION = from_equations({"u": "u*(1 - u/K) - u*v/(1 + u)", "v": "u*v/(1 + u) - v/2"}, parameters={"K": 4})


@pytest.mark.parametrize(("edges", "padding"), [("torus", "wrap"), ("walls", "edge"), ("lethal", "constant")])
def test_a_map_with_each_kind_of_edge(edges, padding):
    capacity = np.random.default_rng(0).uniform(1, 6, (5, 7))

    def slopes(_, flat):
        u, v = fields = flat.reshape(2, 5, 7)
        p = np.pad(fields, ((0, 0), (1, 1), (1, 1)), padding)
        spread = (p[:, 2:, 1:-1] + p[:, :-2, 1:-1] + p[:, 1:-1, 2:] + p[:, 1:-1, :-2]) / 4 - fields
        return np.ravel(
            [u * (1 - u / capacity) - u * v / (1 + u) + spread[0], u * v / (1 + u) - v / 2 + 3 * spread[1]]
        )

    wanted = (
        solve_ivp(slopes, (0, 20), np.ones(70), "DOP853", rtol=1e-11, atol=1e-13).y[:, -1].reshape(2, 5, 7)
    )
    space = Space(width=7, height=5, edges=edges, movement={"u": 1, "v": 3}, maps={"K": capacity})
    found = solve_in_space(PREDATION, space=space, until=20, samples=3).to_frame().query("time == 20")
    assert found["density"].to_numpy() == pytest.approx(
        wanted[found["species"].cat.codes, 4 - found["y"], found["x"]], rel=1e-5
    )


@pytest.mark.parametrize("movement", [1, 1e5])
def test_unequal_patches_exchange_individuals_and_not_densities(movement):
    space = Space(patches=PAIR | {"x.growth": [0.2, -1]}, links=BOTH_WAYS, movement=movement)
    scenario = load(Community(["x"], [0], [[0]]), space=space)
    equations = SpatialEquations(landscape_of(scenario.community, space))
    equations.advance(10.0)
    counts = expm(10 * (np.diag([0.2, -1]) + movement * np.array([[-0.5, 2], [0.5, -2]]))) @ [3, 1]
    assert equations.densities[0] == pytest.approx(counts / [3, 1], rel=1e-5)
    assert equations._is_stiff == (movement > 1)


def test_a_flat_landscape_follows_the_plain_equations_through_seasons_and_triggers():
    community = from_equations(
        {"x": "x*(1 + 0.5*sin(t) - x)"},
        initial=[0.1],
        interventions=[
            {"when": "x > 0.8", "multiply": {"x": 0.5}},
            {"at": 1, "every": 3, "add": {"x": -0.05}},
        ],
    )
    found = solve_in_space(community, space=Space(width=3, height=2), until=10).means["density"]
    assert found.to_numpy() == pytest.approx(solve(community, until=10).density[:, 0], rel=1e-4)


def test_a_harvest_takes_from_an_empty_patch_only_those_who_hop_in():
    fished = from_equations({"x": "x*(1 - x) - h"}, parameters={"h": 0.1})
    space = Space(patches={"patch": ["reserve", "open"], "h": [0, 2]}, links=[("reserve", "open", 0.25)])
    assert solve_in_space(fished, space=space, until=40).density[-1, :, 0] == pytest.approx(
        [0.75, 0], abs=1e-6
    )


def test_an_intervention_in_one_patch_is_no_part_of_the_plain_equations():
    scenario = on(
        Space(patches=PAIR, movement=0),
        10,
        initial=[0.5],
        interventions=[{"at": 1, "set": {"x": 0}, "places": ["small"]}],
    )
    assert solve_in_space(scenario).density[-1, :, 0] == pytest.approx([0.5, 0])
    assert solve(scenario).density[-1] == pytest.approx([0.5])


def test_a_landscape_beyond_the_limit_is_withheld():
    with pytest.raises(NotApplicableError, match="up to 1,000,000 places × species"):
        solve_in_space(PREDATION, space=Space(width=1000, height=501), until=1, samples=2)
