import copy
import pickle

import numpy as np
import pytest
from communities import PAIR
from formulas import ALLEE, EPIDEMIC, FISHERY, LINKED, PP2, RESTOCKED, ROSENZWEIG, SEASONAL, STAGES, event
from scipy.integrate import solve_ivp

import meanfield
from meanfield import InputError, NotApplicableError, from_equations, solve, with_events, with_parameters
from meanfield.law.causes import causes
from meanfield.law.presence import can_arrive, can_die_out
from meanfield.law.relations import relations
from scenarios import load, simulate

WRITTEN_PAIR = from_equations(
    {
        "prey": "prey(1.2 - prey/K - predator) - 0.2prey",
        "predator": "predator*(prey - 0.1predator) - 0.5predator",
    },
    parameters={"K": 2},
    initial={"predator": 0.5},
    turnover={"predator": 0.2},
)


def test_lotka_volterra_typed_out_has_the_same_causes_and_theorems():
    assert not WRITTEN_PAIR.law.formula_events
    assert [(each.species, each.kind, each.partner) for each in causes(WRITTEN_PAIR)] == [
        (each.species, each.kind, each.partner) for each in causes(PAIR)
    ]
    assert [each.rate for each in causes(WRITTEN_PAIR)] == pytest.approx([each.rate for each in causes(PAIR)])
    assert meanfield.certificate(WRITTEN_PAIR).equilibrium.label == "S1+2"
    assert meanfield.closed_forms(WRITTEN_PAIR) == meanfield.closed_forms(PAIR)
    assert with_parameters(WRITTEN_PAIR, {"K": 4}).effects[0, 0] == -0.25


@pytest.mark.parametrize("engine", ["agents", "exact"])
def test_lotka_volterra_typed_out_gives_the_same_numbers_for_a_seed(engine):
    typed, stated = (
        simulate(load(each, engine=engine, size=20, until=2, replicates=3, seed=1)).trajectories
        for each in (WRITTEN_PAIR, PAIR)
    )
    assert typed.equals(stated)


def test_linked_events_keep_the_theorems_but_are_another_law():
    assert LINKED.effects.tolist() == [[-0.5, -1], [1, 0]]
    assert meanfield.attractor(LINKED).certified
    assert len(LINKED.law.formula_events) == 4


def test_what_needs_lotka_volterra_says_so():
    for need in (lambda: ROSENZWEIG.growth, lambda: meanfield.closed_forms(ROSENZWEIG)):
        with pytest.raises(NotApplicableError, match="only for Lotka-Volterra"):
            need()
    assert meanfield.certificate(ROSENZWEIG) is None


@pytest.mark.parametrize(
    ("equation", "for_each_individual"),
    [
        ("x^2/(1 + x^2) - x/(h + x)", [True, True]), ("x*log(2/x) + 1", [False, False]),
        ("x^(1 + h) - x^(h/2) - x*x^h", [True, False, True]), ("(h x)^1.5 - x/(0*h + x)", [True, False]),
    ],
)  # fmt: skip
def test_a_term_is_a_rate_for_each_individual_if_that_is_finite_at_zero(equation, for_each_individual):
    table = from_equations({"x": equation}, parameters={"h": 1}).law.formula_events
    assert [term.actor is not None for term in table] == for_each_individual


def test_who_can_arrive_and_die_out_and_who_eats_whom():
    assert [can_arrive(each).tolist() for each in (ROSENZWEIG, FISHERY, STAGES, EPIDEMIC)] == [
        [False, False], [False], [True, True], [True, False],
    ]  # fmt: skip
    assert not can_arrive(STAGES.starting_at([0, 0])).any()
    assert (can_die_out(ALLEE), can_die_out(from_equations({"x": "x - x^3"}))) == ([0], [])
    assert relations(ROSENZWEIG) == ["predator gains at the expense of prey"]
    assert relations(STAGES) == ["young becomes adult", "adult gives rise to young"]


@pytest.mark.parametrize("method", ["adaptive", "rk4"])
@pytest.mark.parametrize(
    ("community", "slope"),
    [
        (
            PP2,
            lambda t, n: [
                3 * n[0] * (1 - n[0]) - n[0] * n[1] - 0.3 * (1 - np.exp(-5 * n[0])),
                n[1] * (3 * n[0] - 1),
            ],
        ),
        (SEASONAL, lambda t, n: [n[0] * (1 + 0.8 * np.sin(2 * t) - n[0] - n[1]), n[1] * (n[0] - 0.5)]),
        (STAGES, lambda t, n: [3 * n[1] - 2 * n[0], n[0] - 0.5 * n[1] - n[1] ** 2]),
    ],
    ids=["pp2", "seasonal", "stages"],
)
def test_solutions_are_those_of_another_solver(community, slope, method):
    ours = solve(community, until=8, samples=9, method=method)
    theirs = solve_ivp(slope, (0, 8), community.initial, "DOP853", ours.time, rtol=1e-12, atol=1e-14)
    assert ours.density == pytest.approx(theirs.y.T, rel=1e-9 if method == "adaptive" else 1e-6)


def test_a_harvest_drives_a_density_to_zero_where_it_stays_until_something_brings_it_in():
    community = from_equations(
        {"x": "max(0, t - 6) - 1"}, initial=[2], interventions=[{"at": 3, "add": {"x": 1}}]
    )
    assert solve(community, until=9, samples=10).density.ravel() == pytest.approx(
        [2, 1, 0, 1, 0, 0, 0, 0, 0.5, 2], abs=1e-9
    )
    transfer = from_equations(
        {"a": "0.25", "b": None}, events={"move": event("1", a=-1, b=1)}, initial=[0.75, 0]
    )
    assert solve(transfer, until=5, samples=2).density[-1] == pytest.approx([0, 2])


def test_an_output_at_an_intervention_shows_the_state_after_it():
    at_ten = 0.4 * (10 + 40 * np.exp(-0.5))
    assert solve(RESTOCKED, until=15, samples=4).density.ravel() == pytest.approx(
        [0, 50, at_ten, 20 + (at_ten - 20) * np.exp(-0.5)]
    )
    # The fourth of these output times is a rounding error short of 0.3.
    steps = from_equations({"x": "0"}, interventions=[{"at": at, "add": {"x": 1}} for at in (0, 0.3, 0.7)])
    assert solve(steps, until=0.7, samples=8).density.ravel() == pytest.approx([2, 2, 2, 3, 3, 3, 3, 4])


def test_a_brief_pulse_is_not_stepped_over_and_an_undefined_rate_is_named():
    pulse = from_equations({"x": "exp(-(t - 61.7)^2/1e-4)"})
    assert solve(pulse, until=100).density[-1, 0] == pytest.approx(1 + 0.01 * np.pi**0.5)
    with pytest.raises(NotApplicableError, match=r"sqrt\(5 - t\) in the equation of x is undefined at t = 5"):
        solve(from_equations({"x": "sqrt(5 - t)"}), until=9)
    assert solve(from_equations({"x": "1 + x^2"}), until=9).blow_up_time == pytest.approx(np.pi / 4)


def test_events_may_use_a_papers_symbols_and_follow_them():
    community = with_events(
        meanfield.model("dependent-prey"), {"by_catch": event("a12*predator", predator=-1)}
    )
    assert with_parameters(community, {"a12": 1}).growth[1] == 3
    with pytest.raises(InputError, match="write prey for that density"):
        with_events(community, {"catch": event("0.1*N1", prey=-1)})


def test_a_copy_has_the_same_law():
    for copied in (pickle.loads(pickle.dumps(RESTOCKED)), copy.deepcopy(RESTOCKED)):
        assert np.array_equal(solve(copied, until=12).density, solve(RESTOCKED, until=12).density)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"events": {"e": event("1", pray=-1)}}, "Did you mean 'prey'"),
        ({"events": {"e": event("1", prey=0.5)}}, "whole number"),
        ({"events": {"e": event("1", prey=0)}}, "changes no species"),
        ({"events": {"e": {"rate": "1"}}}, "lacks change"),
        ({"events": {"e": {"rates": "1", "change": {}}}}, "Did you mean 'rate'"),
        ({"events": {"e": event(["1"], prey=1)}}, "formula in quotes"),
        (
            {"events": {"e": event("quota", prey=-1)}, "parameters": {"qouta": 1}},
            "event e: .*Did you mean 'qouta'",
        ),
        (
            {"events": {"e": event("1", prey=-1)}, "parameters": {"prey.grwth": 1}},
            "Did you mean 'prey.growth'",
        ),
        ({"parameters": {"prey": 1}}, "both a species and a parameter"),
        ({"interventions": {"at": 1}}, r"\[\[interventions\]\]"),
        ({"interventions": [{"at": -1, "set": {"prey": 1}}]}, "must not be negative"),
        ({"interventions": [{"at": 1}]}, "does nothing"),
        ({"interventions": [{"at": 1, "set": {"pray": 1}}]}, "t = 1: unknown species or parameter"),
        ({"interventions": [{"at": 1, "set": {"prey.initial": 3}}]}, "cannot be set later"),
        ({"interventions": [{"at": 1, "multiply": {"prey.growth": 2}}]}, "unknown species"),
        ({"interventions": [{"at": 1, "multiply": {"prey": -2}}]}, "must not be negative"),
        ({"interventions": [{"at": 1, "set": {"prey": 1}, "add": {"prey": 1}}]}, "twice"),
    ],
)
def test_bad_events_and_interventions_are_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        with_events(PAIR, **arguments)
