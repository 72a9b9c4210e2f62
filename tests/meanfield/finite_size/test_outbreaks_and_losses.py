import numpy as np
import pytest
from formulas import LESLIE_GOWER, SIS, event
from gallery import checks
from gallery.models import GALLERY
from scipy.linalg import expm

import meanfield
from meanfield import from_equations, with_events
from meanfield.law.losses import Losses, possible_losses


def invaders(community, label):
    if isinstance(community, str):
        community = checks.as_printed(GALLERY[community])
    table = meanfield.establishment(meanfield.equilibrium(community, label)).set_index("species")
    return {name: (row.reproduction_number, row.chance) for name, row in table.iterrows()}


def test_an_outbreak_has_the_chance_of_its_branching_process():
    r0 = 2 * 0.5 / (0.55 * 1.05)
    expected = {"E": (r0, (1 - 1 / r0) * 0.5 / 0.55), "I": (r0, 0.4225), "R": (0, 0)}
    assert invaders("SEIR", "S1") == {name: pytest.approx(pair) for name, pair in expected.items()}
    assert invaders("SIR", "S1") == {"I": pytest.approx((2.8, 1 - 1 / 2.8)), "R": (0, 0)}
    assert invaders("SIRS", "S1") == {"I": pytest.approx((2, 0.5)), "R": (0, 0)}


def test_a_life_cycle_of_two_hosts_has_the_root_of_macdonalds_number():
    assert invaders("Ross-Macdonald", "S0")["x"][0] == pytest.approx(np.sqrt(4 * 0.25 * 0.4 / (0.2 * 0.5)))


def test_coefficients_give_births_over_deaths_and_those_that_cannot_breed_give_nothing():
    pair = meanfield.Community(["x", "y"], [1, -0.5], [[-0.5, -1], [1, 0]])
    assert invaders(pair, "S1") == {"y": pytest.approx((4, 0.75))}
    assert invaders("Ivlev", "S0")["y"] == invaders(LESLIE_GOWER, "S0")["y"] == (0, 0)
    spores = from_equations({"spore": "-g spore", "mould": "g spore + 3 mould - mould"}, parameters={"g": 1})
    assert invaders(spores, "S0") == {"spore": pytest.approx((0, 2 / 3)), "mould": pytest.approx((3, 2 / 3))}


def chance_of_a_fall_to_zero(births, deaths, start, time):
    """Of a count that moves by one, with these rates at 0, 1, 2 and so on."""
    generator = np.diag(births[:-1], 1) + np.diag(deaths[1:], -1)
    generator[0] = 0
    return expm((generator - np.diag(generator.sum(axis=1))) * time)[start, 0]


def test_the_chance_of_an_extinction_by_a_time_counts_those_that_were_undone():
    counts, immigrants = np.arange(60.0), from_equations({"x": "1 - x"})
    transient = meanfield.master_equation(immigrants, size=5, until=100, samples=3)
    assert transient.any_extinct[-1] == pytest.approx(
        chance_of_a_fall_to_zero(5 + 0 * counts, counts, 5, 100)
    )
    assert transient.extinct[-1, 0] == pytest.approx(np.exp(-5), abs=1e-7)
    restocked = with_events(
        meanfield.Community(["x"], [-1], [[0]]), interventions=[{"at": 1, "set": {"x": 1}}]
    )
    by_time = meanfield.master_equation(restocked, size=1, until=2, samples=5).any_extinct
    assert by_time == pytest.approx(1 - np.exp(-np.arange(5) / 2), abs=1e-7)


def test_a_closed_epidemic_is_solved_on_its_total():
    infected = np.arange(101.0)
    chance = chance_of_a_fall_to_zero(1.5 * infected * (100 - infected) / 100, infected, 10, 100)
    prediction = meanfield.predict(SIS, size=1, until=100)
    assert prediction.transient.any_extinct[-1] == pytest.approx(chance, rel=1e-6)
    assert prediction.transient.mean_count.sum(axis=1) == pytest.approx(100)
    assert prediction.extinction.mean_time == pytest.approx(2281.74, rel=1e-5)
    assert prediction.extinction.states <= 100


def test_the_last_individual_must_be_able_to_die_and_not_only_to_move():
    patches = checks.as_printed(GALLERY["two patches"])
    assert possible_losses(patches) == Losses([], [0, 1], [])
    assert possible_losses(with_events(patches, {"death": event("x2", x2=-1)})) == Losses([(0, 1)], [], [])
    assert possible_losses(with_events(patches, {"fight": event("x1 x2", x2=-1)})).groups == []
