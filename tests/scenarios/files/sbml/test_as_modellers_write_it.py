import re

import numpy as np
import pytest
import roadrunner
from sbml_models import Builder

import meanfield
from scenarios import load, simulate, to_sbml, to_toml


def decaying(level=(3, 1)):
    built = Builder(*level)
    built.reaction("decay", "k*A", {"A": 1}, {"B": 1})
    return built


def assert_as_roadrunner(scenario, text):
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.maximum_time_step = 1e-10, 0.01
    runner.timeCourseSelections = list(scenario.community.species)
    ours = meanfield.solve(scenario, until=7.7, samples=8).density
    assert ours == pytest.approx(np.array(runner.simulate(0, 7.7, 8)), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    "law",
    [
        "piecewise(20, time >= 2 && time < 2.5, 5, time > 6 || B > 25, 0)",
        "piecewise(3, A < 50, 1, A >= 50)",
        "piecewise(3, !(1 < time < 4), 0.5*B)",
        "piecewise(7, xor(time > 1, time > 3), 0)",
        "piecewise(2, k == 0.3, 9)",
        "4*(time > 5)",
    ],
)
def test_conditions_in_a_law(law, read):
    built = decaying()
    built.reaction("supply", law, {}, {"A": 1})
    assert_as_roadrunner(read(built.text()), built.text())


@pytest.mark.parametrize(
    ("trigger", "delay", "times"),
    [
        ("time == 3", None, [3]), ("time >= 3", "0", [3]), ("time > 2 && time < 4", None, [2]),
        ("(time > 1 && time < 2) || time >= 5", "0.25", [1.25, 5.25]),
        ("time < 4", None, []), ("2*time - 1 > 4", None, [2.5]),
    ],
)  # fmt: skip
def test_an_event_acts_whenever_its_trigger_turns_true(trigger, delay, times, read):
    built = decaying()
    built.event(trigger, delay, A="110")
    scenario = read(built.text())
    assert [each.at for each in scenario.community.formulas.interventions] == times
    if "==" not in trigger:  # which libRoadRunner steps over
        assert_as_roadrunner(scenario, built.text())


def test_an_event_that_a_count_triggers(read):
    built = decaying()
    built.event("A < 60 && B > 1", A="A + 25", k="0.5")
    assert_as_roadrunner(read(built.text()), built.text())


def test_a_delay_of_zero_is_no_delay(read):
    built = Builder()
    built.reaction("decay", "k*delay(A, 0)", {"A": 1}, {"B": 1})
    assert_as_roadrunner(read(built.text()), decaying().text())


def test_a_parameter_with_a_rate_rule_is_a_species(read):
    built = decaying()
    built.add("RateRule", "0.01*B - k", Variable="k")
    scenario = read(built.text())
    assert (scenario.community.species, "k follows a rate rule" in " ".join(scenario.notes)) == (
        ("A", "B", "k"),
        True,
    )
    assert_as_roadrunner(scenario, built.text())


def test_a_dose_can_be_set_and_is_stored_by_its_name(read, tmp_path):
    built = decaying()
    built.add("Parameter", Id="dose", Value=5.0, Constant=True)
    built.event("time >= 1", A="A + 2*dose")
    (tmp_path / "kept.toml").write_text(to_toml(read(built.text(), dose=20)))
    for dose, changes in ((20, {}), (1, {"dose": 1})):
        end = meanfield.solve(load(tmp_path / "kept.toml", **changes), until=2).density[-1, 0]
        assert end == pytest.approx(100 * np.exp(-0.6) + 2 * dose * np.exp(-0.3))


def test_an_event_that_no_rate_feels_is_left_out(read):
    built = decaying()
    built.add("Parameter", Id="peak", Value=0.0, Constant=False)
    built.event("B > 20", peak="time")
    assert "change0 changes nothing that a rate uses" in " ".join(read(built.text()).notes)


def test_drawings_are_ignored_even_if_invalid(read):
    drawing = '<listOfLayouts xmlns="http://projects.eml.org/bcb/sbml/level2"><layout><oddity/></layout></listOfLayouts>'
    text = (
        decaying((2, 4))
        .text()
        .replace("<listOfCompartments>", f"<annotation>{drawing}</annotation><listOfCompartments>")
    )
    assert read(text).community.species == ("A", "B")


@pytest.mark.parametrize(
    ("law", "start", "taken", "reversible", "end"),
    [
        ("piecewise(A - B, A > 0, 0)", 0, 1, True, 0),
        ("piecewise(A, A > 1, 0)", 10, 2, False, 1),
        ("piecewise(3, A > 0, 0)", 10, 1, False, 0),
    ],
)
def test_a_condition_is_dropped_only_if_it_is_redundant(law, start, taken, reversible, end, read):
    built = Builder()
    built.model.getSpecies("A").setInitialAmount(start)
    built.reaction("guarded", law, {"A": taken}, {"B": 1}, reversible)
    scenario = read(built.text())
    assert meanfield.solve(scenario, until=5).density[-1, 0] == pytest.approx(end, abs=1e-9)
    assert ("where" in to_toml(scenario)) == ("3" not in law)


def test_a_condition_that_is_added_to_an_export_is_kept(read):
    text = to_sbml(load(meanfield.Community(["x"], [1], [[0]]), size=10))
    later = "<apply><gt/><csymbol encoding='text' definitionURL='http://www.sbml.org/sbml/symbols/time'>t</csymbol><cn>1</cn></apply>"
    edited = re.sub(
        r"(?s)<apply>.*</apply>",
        lambda law: f"<piecewise><piece>{law[0]}{later}</piece><otherwise><cn>0</cn></otherwise></piecewise>",
        text,
    )
    assert meanfield.solve(read(edited), until=3).density[-1, 0] == pytest.approx(10 * np.exp(2))


def test_a_solution_that_would_go_negative_gets_a_remark(read):
    built = Builder()
    built.add("RateRule", "-50", Variable="A")
    assert "for A at t = 2." in meanfield.solve(read(built.text()), until=5).held_at_zero
    assert meanfield.solve(read(decaying().text()), until=5000).held_at_zero is None


def test_a_rate_that_turns_negative_is_read_as_its_equation(read):
    built = Builder()
    built.reaction("growth", "0.5*A*(1 - A/100.5)", {}, {"A": 1})
    scenario = read(built.text(), engine="exact", until=40, seed=1)
    typed = meanfield.from_equations({"A": "0.5*A*(1 - A/100.5)", "B": "0"}, initial=[100, 10])
    assert "growth can turn negative" in " ".join(scenario.notes)
    assert simulate(scenario).trajectories.equals(simulate(scenario.with_community(typed)).trajectories)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_concentrations_get_a_size_that_works_unless_one_is_given(unit, read):
    built = decaying()
    built.model.getSpecies("A").setHasOnlySubstanceUnits(False)
    for name, value in (("A", 0.3), ("B", 0.007)):
        built.model.getSpecies(name).setInitialConcentration(value * unit)
    scenario = read(built.text())
    assert 10 <= scenario.community.initial_counts(scenario.run.size).min() < 1e5
    assert f"The size {scenario.run.size:g} was chosen" in scenario.notes[-1]
    for given in (read(built.text(), size=7), scenario.change(size=7)):
        assert (given.run.size, "was chosen" in " ".join(given.notes)) == (7, False)
