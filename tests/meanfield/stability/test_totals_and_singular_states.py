import numpy as np
import pytest
from formulas import LESLIE_GOWER, SIS
from gallery import checks
from gallery.models import GALLERY
from scipy.integrate import solve_ivp

import meanfield
from meanfield import Community, NotApplicableError, from_equations, with_events, with_parameters

LAKE = from_equations({"P": "a - P + P^8/(P^8 + 1)"}, parameters={"a": 0.3}, initial=[0.3])


def printed(name):
    return checks.as_printed(GALLERY[name])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["Franks' NPZ", "a plankton cycle", "a closed culture with a yield", "rock, paper, scissors", "SIR"],
)
def test_states_and_attractors_on_the_totals_of_the_start_are_those_of_scipy(name):
    checks.check_equilibria(GALLERY[name])
    checks.check_attractor(GALLERY[name])


@pytest.mark.parametrize("link", [True, False])
def test_a_total_counts_whether_or_not_the_events_conserve_it(link):
    sis = with_events(SIS, reading={"link": link})
    endemic = meanfield.attractor(sis).equilibrium
    assert (endemic.stability, *endemic.density) == ("stable", pytest.approx(200 / 3), pytest.approx(100 / 3))
    assert meanfield.threshold(sis, {"beta": np.linspace(0.5, 3, 4)}).boundaries["beta"].tolist() == [
        pytest.approx(1, abs=1e-6)
    ]
    points = meanfield.bifurcations(sis, {"beta": (0.5, 3)}).points
    assert points[["kind", "value"]].to_numpy().tolist() == [["transcritical", pytest.approx(1)]]


def test_a_total_that_wanders_leaves_no_steady_spread():
    assert meanfield.stationary_noise(meanfield.equilibrium(SIS, "S1+2"), size=1).covariance[
        1, 1
    ] == pytest.approx(200 / 3)
    with pytest.raises(NotApplicableError, match="wanders"):
        meanfield.stationary_noise(
            meanfield.equilibrium(with_events(SIS, reading={"link": False}), "S1+2"), size=1
        )


def test_coefficients_can_conserve_a_total_too_and_keep_their_matrix():
    effects = [np.roll([0, 1, -1, 1, -1], k).tolist() for k in range(5)]
    game = Community(list("abcde"), [0] * 5, effects, initial=[0.4, 0.6, 0.2, 0.4, 0.4])
    assert meanfield.equilibrium(game, list("abcde")).density == pytest.approx([0.4] * 5)
    assert (meanfield.attractor(game).kind, game.effects.tolist()) == ("neutral", effects)


def test_a_state_without_a_jacobian_is_judged_by_lone_invaders_and_by_trials():
    empty = meanfield.equilibrium(LESLIE_GOWER, "S0")
    assert (empty.has_jacobian, empty.invasion_rates) == (False, {"x": 1, "y": -np.inf})
    collapsing = with_parameters(printed("ratio-dependent"), {"a": 2.2})
    fate = meanfield.attractor(collapsing)
    assert (fate.kind, fate.label) == ("equilibrium", "S0")
    assert "no Jacobian, and attracts all starts that were tried" in fate.description
    assert meanfield.equilibrium(printed("Holling II"), "S0").has_jacobian
    assert meanfield.equilibrium(printed("SIRS"), "S1").has_jacobian


def test_the_equations_lose_a_predator_at_once_with_the_prey_that_is_its_capacity():
    assert meanfield.solve(LESLIE_GOWER.starting_at([0, 1]), until=1).density[-1].tolist() == [0, 0]
    fished = from_equations({"x": "-1", "y": "y(1 - y/x)"}, initial=[1, 0.1])
    assert meanfield.solve(fished, until=2, samples=5).density[:, 1] == pytest.approx(
        [0.1, 0.151, 0, 0, 0], abs=2e-3
    )


def test_a_threshold_is_where_the_attractor_jumps_and_not_where_its_letter_changes():
    diagram = meanfield.threshold(LAKE, {"a": np.linspace(0.1, 1, 5)})
    densities = np.linspace(0.3, 1, 100_001)
    fold = (densities - densities**8 / (densities**8 + 1)).max()
    assert diagram.boundaries[["a", "below", "above"]].to_numpy().tolist() == [
        [pytest.approx(fold, abs=1e-6), "S1a", "S1c"]
    ]
    assert diagram.points["attractor"].tolist() == ["S1a"] * 3 + ["S1c"] * 2


def test_densities_that_have_decayed_to_rounding_overtake_nobody():
    reversals = meanfield.solve(with_parameters(printed("SIRS"), {"beta": 0.5}), until=2000).reversals
    assert reversals[["overtaker", "overtaken"]].to_numpy().tolist() == [["R", "I"]]


def test_stiff_equations_are_solved():
    stiff = from_equations(
        {"R": "2244 - 0.35 R - 1.92e10 R S", "S": "3e6 - 13.9 S - 4.4e12 R S"}, initial=[1e4, 0]
    )
    assert meanfield.solve(stiff, until=10).density[-1] == pytest.approx(
        [6.53550e-13, 178830.9], rel=1e-6, abs=0
    )
    robertson = from_equations(
        {"a": "-0.04 a + 1e4 b c", "b": "0.04 a - 1e4 b c - 3e7 b^2", "c": "3e7 b^2"}, initial=[1, 0, 0]
    )

    def slope(_, x):
        return np.array([[-1, 1, 0], [1, -1, -1], [0, 0, 1]]) @ [
            0.04 * x[0],
            1e4 * x[1] * x[2],
            3e7 * x[1] ** 2,
        ]

    by_radau = solve_ivp(slope, (0, 1e4), [1, 0, 0], "Radau", rtol=1e-8, atol=1e-16).y[:, -1]
    assert meanfield.solve(robertson, until=1e4).density[-1] == pytest.approx(by_radau, rel=1e-6)
