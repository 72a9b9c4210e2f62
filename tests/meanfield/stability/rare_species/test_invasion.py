"""Growth rates when rare. A random one is given twice its 95% interval, so a false alarm has a chance of 1e-4."""

import numpy as np
import pytest
from weather import GOOD_AND_BAD, STRUCK, redrawn

from meanfield import from_equations, invasion, with_events
from meanfield.stability.rare_species.power_law import extinction_power

FED, CULL = {"f": "x/(1 + x)"}, {"at": 1, "every": 2, "multiply": {"x": 0.1}}


def rates(community):
    return invasion(community).rates.set_index("species")


@pytest.mark.slow
@pytest.mark.parametrize(("lasts", "of_x", "of_y"), [(10, 0.7607, -2.2008), (0.02, -0.3976, 0.3535)])
def test_fast_switching_reverses_the_winner(lasts, of_x, of_y):
    """After Benaïm and Lobry (2016); x wins in either state."""
    values = {"alpha": [1, 5], "beta": [5, 1], "a": [1, 3], "b": [1, 3], "c": [2, 4], "d": [2, 4]}
    table = rates(
        from_equations(
            {"x": "alpha x (1 - a x - b y)", "y": "beta y (1 - c x - d y)"},
            initial=[0.3, 0.3], environment={"w": {"values": values, "lasts": lasts}},
        )
    )  # fmt: skip
    assert (np.abs(table["estimate"] - [of_x, of_y]) < table["high"] - table["low"]).all()
    assert (table["high"] - table["low"] < 0.15 * np.abs([of_x, of_y])).all()


@pytest.mark.parametrize(
    ("community", "species", "rate"),
    [
        # On any cycle of x and y, the mean of x/(1 + x) is y's death rate.
        (from_equations({"x": "x(1 - x/4) - f y", "y": "f y - y/2", "z": "2f z - 1.1z"}, parameters=FED), "z", -0.1),
        (from_equations({"x": "x(1 + sin(t) - x)", "y": "y(0.9 - 0.5x - y)"}), "y", 0.4),
        (from_equations({"J": "3A - 2J", "A": "J - A - A^2"}), "J + A", (13**0.5 - 3) / 2),
        (from_equations({"S": "I - 3S I", "I": "3S I - I"}, initial=[0.6, 0.4]), "I", 2),
        (from_equations({"x": "x - x^2"}, interventions=[CULL]), "x", 1 + np.log(0.1) / 2),
    ],
)  # fmt: skip
def test_closed_forms_on_a_cycle_in_seasons_in_stages_and_under_a_cull(community, species, rate):
    estimate, low, high, _ = rates(community).loc[species]
    assert low <= rate <= high
    assert estimate == pytest.approx(rate, abs=3e-3)


def test_who_can_coexist_and_who_has_no_rate():
    rivals = from_equations({"a": "a(1 - a - b/2)", "b": "b(1 - b - a/2)"})
    assert "can coexist" in invasion(rivals).sentence
    stocked = invasion(with_events(rivals, interventions=[{"at": 0, "every": 1, "add": {"b": 0.1}}]))
    assert (list(stocked.reasons), "coexist" in stocked.sentence) == (["b"], False)


@pytest.mark.parametrize(
    ("community", "power"),
    [
        (GOOD_AND_BAD, 2), (STRUCK, 2), (redrawn(0.5, 2), 4), (redrawn(0.5, 2, memory=0.6), 1),
        (from_equations({"x": "r x - x^2"}, environment={"w": {"values": {"r": [0.1, 2]}, "lasts": 5}}), np.inf),
        (from_equations({"x": "r x - x^2"}, environment={"w": {"values": {"r": [-2, 1]}, "lasts": 5}}), None),
    ],
)  # fmt: skip
def test_the_power_of_the_size(community, power):
    assert extinction_power(community) == pytest.approx(power)
