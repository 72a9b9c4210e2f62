import libsbml
import numpy as np
import pytest
import roadrunner
from by_hand import CASES
from communities import HOSTILE
from formulas import EPIDEMIC, PP2, RESTOCKED, event
from sbml_models import Builder

import meanfield
from meanfield import InputError
from meanfield.finite_size.master_equation.lattice import Jumps, Lattice
from scenarios import load, simulate, to_sbml


@pytest.mark.parametrize("level", [(2, 4), (3, 1), (3, 2)])
def test_a_model_with_every_feature_has_the_solution_that_roadrunner_gives(level, read):
    built = Builder(*level)
    built.add("FunctionDefinition", "lambda(s, h, s/(h + s))", Id="saturating")
    built.species("Source", InitialAmount=3.0, BoundaryCondition=True)
    built.species("Trace", InitialAmount=0.25, BoundaryCondition=True)
    built.species("C", InitialAmount=1.0)
    built.species("Total", InitialAmount=0.0)
    built.species("D", InitialAmount=0.0)
    for key in ("size", "season", "drift"):
        built.add("Parameter", Id=key, Value=0.1, Constant=key == "size")
    built.add("InitialAssignment", "A/20", Symbol="C")
    built.add("AssignmentRule", "1 + 0.5*sin(time)", Variable="season")
    built.add("AssignmentRule", "2*D + 1", Variable="Total")
    built.add("RateRule", "size/2", Variable="drift")
    built.add("RateRule", "C*(1 - C/9) + log10(1 + B) - root(3, C)", Variable="C")
    built.reaction("supply", "season*Source*Trace + drift", {"Source": 1}, {"A": 2})
    built.reaction("binding", "cell*(k*A - back*B)", {"A": 1}, {"B": 1}, reversible=True, back=0.4)
    built.reaction("loss", "k*saturating(B, 3)*Total^size", {"B": 1}, {"D": 1}, k=2.0)
    built.event("time >= 2.5", A="50", k="k/2")
    built.event("4 < time", delay="0.25", B="7")
    built.event("time >= 5.5", A="A + 10", B="B*0.5")
    built.event("time >= 0", A="1000" if level[0] == 3 else "A")
    scenario = read(built.text())

    runner = roadrunner.RoadRunner(built.text())
    runner.integrator.relative_tolerance, runner.timeCourseSelections = (
        1e-10,
        list(scenario.community.species),
    )
    assert scenario.community.species == ("A", "B", "Source", "C", "Total", "D")
    assert meanfield.solve(scenario.community, until=8, samples=9).density == pytest.approx(
        np.array(runner.simulate(0, 8, 9)), rel=1e-5
    )
    assert scenario.run.size == 1
    assert scenario.community.formulas.parameters.keys() == {"k", "size_", "Trace", "binding_back", "loss_k"}
    assert "Trace is no whole number" in " ".join(scenario.notes)


@pytest.mark.parametrize(
    ("law", "reversible", "forwards", "backwards"),
    [
        ("k*A - 4*B", True, 30, 20), ("k*(A - B)/(1 + B)", True, 5, 0.25), ("k*A*(A - 1)/2 - B", True, 1485, 5),
        ("k*A*(A - 1)", True, 2970, None), ("k*A - 4*B", False, 30, 20), ("k*sin(A)", True, 0, -0.3 * np.sin(100)),
    ],
)  # fmt: skip
def test_a_reversible_law_is_two_events(law, reversible, forwards, backwards, read):
    built = Builder()
    built.reaction("binding", law, {"A": 2}, {"B": 1}, reversible)
    community = read(built.text()).community
    assert community.law.formula_rates(community.initial).tolist() == pytest.approx(
        [forwards, backwards][: 1 + (backwards is not None)]
    )
    assert community.law.formula_events.stoichiometry[0].tolist() == [-2, 1]


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda built: built.event("A > 30", A="1"), "event change0.*A > 30 is true at the start"),
        (lambda built: built.event("time >= 1", A="B"), "event change0.*neither sets A"),
        (lambda built: built.event("time >= 1", cell="1"), "cell"),
        (lambda built: [built.event("time >= 1", A=value) for value in "12"], "change1.*change0"),
        (lambda built: built.add("AlgebraicRule", "A - k"), "algebraic rule"),
        (lambda built: built.add("Constraint", "A > 0"), "constraint A > 0"),
        (lambda built: built.event("time >= 1", delay="-2", A="1"), "event change0.*delay is negative"),
        (lambda built: built.event("sin(time) > 0", A="1"), "event change0.*not linear"),
        (lambda built: built.add("RateRule", "1", Variable="cell"), "compartment cell"),
        (lambda built: built.add("AssignmentRule", "k + 1", Variable="k"), "defined by itself"),
        (lambda built: built.reaction("late", "delay(A, 1)", {"A": 1}, {}), "reaction late.*delay"),
        (lambda built: built.reaction("steps", "floor(A)", {"A": 1}, {}), "reaction steps.*floor"),
        (lambda built: built.reaction("on", "piecewise(1, time > 2)", {}, {"A": 1}), "reaction on.*otherwise"),
        (lambda built: built.reaction("half", "A", {"A": 0.5}, {}), "reaction half.*whole number"),
        (lambda built: built.reaction("typo", "kk*A", {"A": 1}, {}), "reaction typo.*kk"),
        (lambda built: built.reaction("quick", "A", {"A": 1}, {}).setFast(True), "reaction quick.*fast"),
        (lambda built: built.reaction("bare", "A", {"A": 1}, {}).unsetKineticLaw(), "reaction bare.*kinetic law"),
        (lambda built: built.model.getParameter("k").unsetValue(), "k has no value"),
        (lambda built: built.model.getSpecies("A").unsetInitialAmount(), "A has no initial amount"),
    ],
)  # fmt: skip
def test_what_cannot_be_honoured_is_refused_by_name(spoil, named, read):
    built = Builder(3, 1)
    built.reaction("decay", "k*A", {"A": 1}, {"B": 1})
    spoil(built)
    with pytest.raises(InputError, match=named):
        read(built.text())


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("<html/>", "not SBML"), ("<sbml><model>", "not well-formed"), ("<sbml/>", "not valid SBML"),
        ('<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>', "DOCTYPE"), ("<sbml>" * 999 + "</sbml>" * 999, "depth"),
    ],
    ids=range(5),
)  # fmt: skip
def test_other_xml_is_refused(text, named, read):
    with pytest.raises(InputError, match=named):
        read(text)


RATIO = meanfield.from_equations({"x": "x(1 - x) - x y/(x + y)", "y": "x y/(x + y) - 0.4y"})
CHANGED = meanfield.with_events(
    meanfield.model("dependent-prey"),
    {"<catch>": event("0.1", prey=-1)},
    interventions=[
        {"at": 1, "set": {"a12": 0.5}, "add": {"prey": -0.25}},
        {"at": 1, "multiply": {"prey": 2}},
    ],
)


@pytest.mark.parametrize(
    "community",
    [
        HOSTILE,
        PP2,
        EPIDEMIC.starting_at([0.75, 0.25]),
        RESTOCKED,
        RATIO,
        CHANGED,
        *(case.community for case in CASES.values()),
    ],
    ids=range(6 + len(CASES)),
)
def test_our_own_export_is_consistent_and_reads_back_to_the_same_law(community, read):
    text = to_sbml(load(community, size=4))
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    assert document.getErrorLog().toString() == ""
    back = read(text).community
    assert back.species == community.species
    assert meanfield.solve(back, until=12).density == pytest.approx(
        4 * meanfield.solve(community.rounded(4), until=12).density, abs=1e-7
    )
    top = np.full(len(back.species), 5)
    theirs, ours = (
        Jumps(Lattice(each, size, top), each.law).matrix(1.3).toarray()
        for each, size in ((back, 1), (community, 4))
    )
    assert theirs == pytest.approx(ours)


def test_an_export_does_not_depend_on_how_many_other_communities_were_read():
    community = meanfield.from_equations(
        {"x": "x(1 - x/K)/(3 + x)"}, parameters={"K": 2}, interventions=[{"at": 1, "set": {"K": 4}}]
    )
    scenario = load(community, size=4)
    first = to_sbml(scenario)
    for k in range(200):  # more than any cache of readings holds
        meanfield.from_equations({"x": f"x/({k + 1} + x)"}, interventions=[{"at": 1, "add": {"x": 1}}])
    assert to_sbml(scenario) == first


def test_a_lotka_volterra_export_reads_back_with_its_theorems_and_its_numbers(read):
    scenario = load("stochastic-extinction", engine="exact", replicates=5, seed=1)
    back = read(to_sbml(scenario)).change(engine="exact", replicates=5, seed=1, until=scenario.run.until)
    assert meanfield.certificate(back.community)
    assert simulate(back).trajectories["count"].equals(simulate(scenario).trajectories["count"])
