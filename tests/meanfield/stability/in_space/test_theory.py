import numpy as np
import pytest
from scipy.integrate import solve_ivp

from abm import Space
from meanfield import Community, NotApplicableError, from_equations, invasion, patterns

PLANKTON = from_equations({"u": "u/2 + u^2/2 - u*v", "v": "u*v - v^2/2"}, initial=[0.3, 0.7])


def line(width, movement, edges="walls", **more):
    return Space(width=width, height=1, edges=edges, movement=movement, **more)


def rate(community, space):
    return invasion(community, space=space).rates["estimate"].iloc[-1]


def test_a_front_on_a_grid_is_faster_than_in_the_continuum():
    assert invasion(from_equations({"x": "x - x^2"}), space=line(50, 4)).front_speed == {
        "x": pytest.approx(2.073445, abs=1e-6)
    }


@pytest.mark.parametrize("threshold", [-0.2, 0.1, 0.7])
def test_a_pushed_front_has_the_speed_of_nagumos_equation(threshold):
    allee = from_equations({"x": "x*(x - A)*(1 - x)"}, parameters={"A": threshold})
    found = invasion(allee, space=line(50, 400))
    assert found.front_speed["x"] == pytest.approx(np.sqrt(2 * 100) * (0.5 - threshold), rel=0.01)
    assert ("pushed" if threshold < 0.5 else "retreats") in found.in_space[0]


def test_an_epidemic_spreads_among_its_hosts():
    sir = from_equations({"S": "-2*S*I", "I": "2*S*I - I", "R": "I"}, initial=[0.99, 0.01, 0])
    found = invasion(sir, space=line(50, 400)).front_speed
    assert found["I"] == pytest.approx(2 * np.sqrt(100 * (2 - 1)), rel=0.02)


@pytest.mark.parametrize(("width", "wanted"), [(30, -0.0026135), (31, 0.0036945)])
def test_the_critical_patch_size(width, wanted):
    found = invasion(from_equations({"x": "0.1*x - x^2"}), space=line(width, 40, "lethal"))
    assert found.rates.iloc[0][["low", "estimate", "high"]].tolist() == pytest.approx([wanted] * 3, abs=1e-7)
    assert found.critical_size == {"x": 31}


def test_the_critical_square_is_the_first_that_grows():
    community = from_equations({"x": "0.1*x - x^2"})
    side = invasion(community, space=Space(width=5, height=9, edges="lethal", movement=8)).critical_size["x"]
    below, at = (
        rate(community, Space(width=k, height=k, edges="lethal", movement=8)) for k in (side - 1, side)
    )
    assert below < 0 < at


@pytest.mark.parametrize("m", [0.5, 1, 2])
def test_a_source_beside_a_sink(m):
    space = Space(
        patches={"patch": ["a", "b"], "x.growth": [0.5, -1]}, links=[("a", "b"), ("b", "a")], movement=m
    )
    assert rate(Community(["x"], [1], [[-1]]), space) == pytest.approx(
        -0.25 - m + np.hypot(0.75, m), abs=1e-9
    )


def test_a_river_that_runs_mostly_one_way():
    links = [(k, k + 1, 9) for k in range(199)] + [(k + 1, k, 1) for k in range(199)]
    growth = np.append(
        np.append(4, np.full(198, 5)), -4
    )  # so that each patch loses alike, as if its ends leaked
    space = Space(patches={"patch": range(200), "x.growth": growth}, links=links)
    assert rate(Community(["x"], [1], [[-1]]), space) == pytest.approx(
        5 - 10 + 6 * np.cos(np.pi / 201), abs=1e-8
    )


def test_a_predator_meets_the_prey_that_the_landscape_holds():
    pair = Community(["prey", "predator"], [1, -0.5], [[-1, -1], [1, 0]], capacity=[1, None])
    space = Space(
        patches={"patch": ["a", "b"], "prey.capacity": [2, 0.1]},
        links=[("a", "b"), ("b", "a")],
        movement={"prey": 0, "predator": 3},
    )
    assert rate(pair, space) == pytest.approx(np.linalg.eigvalsh([[1.5 - 3, 3], [3, -0.4 - 3]])[-1], abs=1e-6)


def test_residents_that_drain_slowly_into_one_patch_are_waited_for():
    sis = from_equations({"S": "I - 2*S*I", "I": "2*S*I - I"}, initial=[1, 0])
    space = Space(patches={"patch": ["a", "b"], "area": [3, 1]}, links=[("a", "b")], movement=1e-3)
    assert rate(sis, space) == pytest.approx(2 * 4 - 1, abs=1e-4)


@pytest.mark.slow
def test_two_sinks_in_opposite_seasons_keep_a_species():
    seasonal = from_equations({"x": "x*(-0.1 + a*sin(t) - x)"}, parameters={"a": 0})
    space = Space(patches={"patch": ["n", "s"], "a": [2, -2]}, links=[("n", "s"), ("s", "n")], movement=0.5)

    def slopes(t, flat):
        return ((np.diag([2, -2]) * np.sin(t) + [[-0.6, 0.5], [0.5, -0.6]]) @ flat.reshape(2, 2)).ravel()

    period = (
        solve_ivp(slopes, (0, 2 * np.pi), np.eye(2).ravel(), rtol=1e-10, atol=1e-12).y[:, -1].reshape(2, 2)
    )
    wanted, found = (
        np.log(np.linalg.eigvals(period).real.max()) / (2 * np.pi),
        invasion(seasonal, space=space).rates.iloc[0],
    )
    assert 0 < found["low"] <= wanted <= found["high"] < 1.02 * wanted


def ring(movement, **more):
    return patterns(
        PLANKTON, space=Space(**{"width": 32, "height": 1, "movement": {"u": 1, "v": movement}} | more)
    )


def test_the_turing_threshold_of_levin_and_segel():
    found = ring(40)
    assert (found.growth_rate, found.wavelength) == pytest.approx((0.0227719, 32 / 3), abs=1e-7)
    assert found.thresholds.set_index("species").loc["v"].tolist() == [
        pytest.approx(28.04824, abs=1e-5),
        True,
        32 / 3,
    ]
    assert found.spectrum.empty
    assert ring(28.04).growth_rate < 0 < ring(28.06).growth_rate


def test_the_spectrum_that_noise_makes_below_it():
    spectrum = ring(16).spectrum.query("species == 'u'")
    assert spectrum["variance"].iloc[1:4].tolist() == pytest.approx([3.675, 6.378, 4.894], abs=1e-3)


def test_walls_take_half_waves_and_a_ring_of_patches_is_a_ring_of_cells():
    assert ring(40, width=16, edges="walls").growth_rate == pytest.approx(0.0227719, abs=1e-7)
    links = [(k, (k + way) % 32, 0.25) for k in range(32) for way in (1, -1)]
    found = ring(40, patches={"patch": range(32)}, links=links)
    assert (found.growth_rate, found.wavelength) == (pytest.approx(0.0227719, abs=1e-7), None)


@pytest.mark.parametrize(
    ("community", "space", "message"),
    [
        (PLANKTON, line(9, 1, "lethal"), "the edges are lethal"),
        (
            Community(["x"], [1], [[-1]]),
            line(9, 1, maps={"x.growth": "cell_x"}),
            "differs from place to place",
        ),
        (Community(["x", "y"], [1, -1], [[0, -1], [2, 0]]), line(9, 1), "about a stable equilibrium"),
        (PLANKTON, line(1, 1), "no patterns"),
    ],
)
def test_patterns_are_withheld_without_a_stable_flat_state(community, space, message):
    with pytest.raises(NotApplicableError, match=message):
        patterns(community, space=space)


def test_a_quota_beside_a_reserve_is_a_lethal_edge():
    fished = from_equations({"x": "x*(1 - x) - h"}, parameters={"h": 0.1})
    reserve = line(10, 2, maps={"h": "where(cell_x < 5, 0, 0.3)"})
    assert rate(fished, reserve) == pytest.approx(np.cos(np.pi / 11))  # 1 - 2D(1 - cos), with D = 1/2
    assert "removed altogether" in invasion(fished, space=line(10, 2, "lethal")).reasons["x"]


@pytest.mark.parametrize("space", [None, line(6, 1), line(6, 1, "lethal")])
def test_no_rate_is_given_that_hangs_on_the_ratio_of_two_vanishing_species(space):
    pair = {"N": "N*(1 - N) - N*P/(N + P)", "P": "0.8*N*P/(N + P) - 0.5*P"}
    found = invasion(from_equations(pair, initial=[0.6, 0.4]), space=space)
    assert "ratio to P" in found.reasons["N"]
    assert found.rates["species"].tolist() == ["P"]
