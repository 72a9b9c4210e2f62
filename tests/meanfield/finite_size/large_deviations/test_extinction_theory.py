from math import log

import numpy as np
import pytest
from communities import CLASSIC_CYCLE, DECLINING, LOGISTIC, PAIR
from formulas import ALLEE, BUDWORM, EPIDEMIC, FISHERY, ROSENZWEIG, event
from scipy.integrate import quad
from scipy.optimize import brentq

import meanfield
from meanfield import Community, from_equations, with_parameters
from meanfield.finite_size.large_deviations.extinction_theory import ExtinctionTheory

LITTERS = from_equations({"x": "-2x - x^2"}, events={"litter": event("x", x=3)})


def momentum_with_litters(x):
    return brentq(lambda p: np.expm1(3 * p) + (2 + x) * np.expm1(-p), -5, -1e-9)


@pytest.mark.parametrize(
    ("community", "action"),
    [
        (LOGISTIC, 1 - log(2)),
        (Community(["x"], [1e3], [[-1e-6]], turnover=[1e3], initial=[1]), 1e9 * (1 - log(2))),
        (EPIDEMIC, log(2) - 0.5),
        (ALLEE, quad(lambda x: log(1.2 * x / (0.2 + x**2)), 0.2, 1)[0]),
        (FISHERY, quad(lambda x: log(x / (x**2 + 0.21)), 0.3, 0.7)[0]),
        (LITTERS, -quad(momentum_with_litters, 0, 1 - 1e-6)[0]),
        # Quick seasons average out.
        (from_equations({"x": "x(1 + 0.2 sin(30 t)) - x^2"}, turnover=[1]), 1 - log(2)),
    ],
)
def test_the_least_action_has_its_closed_form(community, action):
    (route,) = ExtinctionTheory(community).routes
    assert abs(route.action - action) < route.error < 0.004 * action


def test_each_species_has_its_own_route_whatever_its_pace():
    apart = Community(["slow", "quick"], [1, 1000], [[-1, 0], [0, -1000]], turnover=[1, 500])
    actions = [route.action for route in ExtinctionTheory(apart).routes]
    assert actions == pytest.approx([1 - log(2), 1 - log(3) / 2], rel=1e-3)


def test_the_exponent_of_a_spiral_is_the_slope_of_the_master_equation():
    sizes = np.array([40, 70, 100])
    logs = [log(meanfield.first_extinction(PAIR, size=size).mean_time) for size in sizes]
    slope = np.linalg.solve(np.column_stack([sizes, np.log(sizes), np.ones(3)]), logs)[0]
    assert ExtinctionTheory(PAIR).exponent == pytest.approx(slope, rel=0.03)


def test_on_a_wide_cycle_the_predator_goes_only_with_its_prey():
    theory = ExtinctionTheory(ROSENZWEIG)
    assert [(route.group, route.through) for route in theory.routes] == [((0,), None), ((1,), (0,))]
    # The prey's last individuals must die in the trough, so the route costs about its density there.
    trough = meanfield.solve(ROSENZWEIG, until=200, samples=4001).density[2000:, 0].min()
    assert 0.05 * trough < theory.exponent < trough
    assert theory.rivals == []


@pytest.mark.parametrize(
    ("community", "exponent_is_known", "rivals"),
    [
        (DECLINING, True, []),
        (CLASSIC_CYCLE, True, []),
        (ALLEE, True, [("the stable state S0 (no survivors)", False)]),
        (ALLEE.starting_at([0.1]), False, [("the stable state S1b (x)", True)]),
        (BUDWORM.but(turnover=[1]), False, [("the stable state S1c (x)", True)]),
        (
            with_parameters(
                from_equations({"x": "x(1 - x)(1 - x/a)"}, parameters={"a": 2}), {"x.turnover": 1}
            ),
            False,
            [("growth without bound", True)],
        ),
        (
            from_equations({"x": "0.5x(1 + 0.05 sin(t) - x/10) - x²/(1 + x²)"}, turnover=[1]),
            False,
            [("another attractor with the same species", True)],
        ),
    ],
)
def test_other_ends_are_found(community, exponent_is_known, rivals):
    theory = ExtinctionTheory(community)
    assert [(rival.name, rival.is_refuge) for rival in theory.rivals] == rivals
    assert (theory.exponent is not None) == exponent_is_known


def test_the_start_at_the_attractor_keeps_the_conserved_total():
    assert ExtinctionTheory(EPIDEMIC).at_the_attractor(101).initial_counts(101).sum() == 101
