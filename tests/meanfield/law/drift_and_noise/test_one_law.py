"""Every right-hand side is the same one, also where species have run out."""

import numpy as np
import pytest
from formulas import event

import analysis
import meanfield
from analysis.fitting.model.equations import Equations
from meanfield.dynamics.coordinates import Coordinates
from meanfield.dynamics.path import logarithm
from meanfield.finite_size.large_deviations.hamiltonian import Hamiltonian
from meanfield.finite_size.noise.moment_equations import MomentEquations
from meanfield.law.drift_and_noise.drift import Drift
from meanfield.law.drift_and_noise.noise import TableNoise
from meanfield.law.events.propensities import Propensities
from meanfield.law.presence import involved
from meanfield.law.timeline import in_the_end

NAMES = ["a", "b", "c", "d"]
# A rate, and whether it takes from its first species and gives to its second.
SHAPES = [
    ("{k}", 1, 1), ("{k}", 1, 0), ("{k}", 0, 1), ("{k}*{0}", 1, 1), ("{k}*{0}*{1}/(1 + {0})", 1, 1),
    ("{k}*(1 + 0.5*sin(3*t))", 1, 1), ("{k}*{1}", 1, 0),
]  # fmt: skip
SEEDS = range(40)


def random_law(seed):
    """Coefficients, events that pass individuals down the list, and a cull. Every fourth has no events."""
    generator = np.random.default_rng(seed)
    growth, effects = generator.uniform(-1, 1, 4), generator.uniform(-0.3, 0.2, (4, 4)) - np.eye(4)
    initial = generator.uniform(0.2, 1, 4) * (generator.random(4) < 0.7)
    events, parameters = {}, {}
    for k in range(generator.integers(2, 6) * bool(seed % 4)):
        rate, takes, gives = SHAPES[generator.integers(len(SHAPES))]
        first, second = (NAMES[i] for i in np.sort(generator.choice(4, 2, replace=False)))
        change = {name: step for name, step in {first: -takes, second: gives}.items() if step}
        events[f"e{k}"] = event(rate.format(first, second, k=f"k{k}"), **change)
        parameters[f"k{k}"] = generator.uniform(0.3, 2)
    cull = {"at": 0.7, "set": {NAMES[seed % 4]: seed % 2 / 2} | {"k0": 0.4} if parameters else {"a": 0}}
    interventions = [cull, {"at": 1.2, "multiply": {"b": 0.5}, "add": {"c": 0.2}}]
    community = meanfield.Community(NAMES, growth, effects, initial=initial, turnover=generator.random(4))
    community = meanfield.with_events(community, events, parameters=parameters, interventions=interventions)
    return community, events


def slopes_as_written(community, events, x, time):
    """Events only pass individuals down the list, so what each empty species can give is known in that order."""
    scope = dict(zip(NAMES, x, strict=True)) | community.formulas.parameters | {"t": time, "sin": np.sin}
    rates = np.array([eval(each["rate"], scope) for each in events.values()])
    changes = np.array([[each["change"].get(name, 0) for name in NAMES] for each in events.values()]).reshape(
        -1, 4
    )
    for i in np.flatnonzero(x == 0):
        inflow, demand = rates[changes[:, i] > 0].sum(), rates[changes[:, i] < 0].sum()
        if demand > inflow:
            rates[changes[:, i] < 0] *= inflow / demand
    return x * (community.stated("growth") + community.stated("effects") @ x) + rates @ changes


def fitters_equations(community):
    law, keys = community.law, {name: name for name in community.formulas.parameters}
    keys |= {str(key): key for key in law.events.rates_tape.parameters if key not in keys}
    present = np.flatnonzero(involved(community)).tolist()
    equations = Equations(community, law.events, keys, present, np.ones(4), 2.0)
    return equations, np.array([law.values[key] for key in keys.values()])


@pytest.mark.parametrize("seed", SEEDS)
def test_every_right_hand_side_is_the_one_that_was_written(seed):
    start, events = random_law(seed)
    generator = np.random.default_rng([seed, 1])
    for community in (start, in_the_end(start)):
        law, time = community.law, 0.3
        states = generator.uniform(0.1, 2, (12, 4)) * (generator.random((12, 4)) < 0.6)
        states[0] = generator.uniform(0.1, 2, 4)
        wanted = np.array([slopes_as_written(community, events, x, time) for x in states])
        whole_table = Drift(np.zeros(4), np.zeros((4, 4)), law.events, law.values)
        for drift in (law.drift, whole_table):
            assert pytest.approx(wanted, abs=1e-10) == drift.slopes(states.T, time).T
        for x, slopes in zip(states, wanted, strict=True):
            assert law.drift.slopes(x, time) == pytest.approx(slopes, abs=1e-10)
            adaptive = Coordinates(law.drift, logarithm(x), time, time + 1, np.ones(4))
            own = adaptive.slope(0, adaptive.first) * np.where(adaptive.logged, x[adaptive.members], 1)
            assert own == pytest.approx(slopes[adaptive.members], abs=1e-10)
            if (slopes[x == 0] < 1e-10).all():  # those who are absent stay so
                in_logarithms = law.drift.in_logarithms(np.flatnonzero(x)).slopes(np.log(x[x > 0]), time)
                assert in_logarithms * x[x > 0] == pytest.approx(slopes[x > 0], abs=1e-10)
        x, hamiltonian = states[0], Hamiltonian(law, [0, 1, 2, 3])
        assert hamiltonian.rates(x[None], np.array([time]))[0] @ hamiltonian.changes == pytest.approx(
            wanted[0]
        )
        in_counts = Propensities(law.events, law.values, 1e9).rates(1e9 * x, time)
        assert in_counts @ law.events.stoichiometry / 1e9 == pytest.approx(wanted[0], abs=1e-7)
        nudged = np.array([slopes_as_written(community, events, x + 1e-7 * each, time) for each in np.eye(4)])
        jacobian = (nudged - wanted[0]).T / 1e-7
        assert law.drift.jacobian(x, time) == pytest.approx(jacobian, abs=1e-5)
        for noise in (law.noise(second_order=False), TableNoise(law.events, law.values, second_order=False)):
            assert noise.about(x[:, None], time).linear(np.eye(4)[..., None])[..., 0] == pytest.approx(
                jacobian, abs=1e-5
            )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_solvers_and_the_fitter_follow_the_same_solution(seed):
    community, _ = random_law(seed)
    solution = meanfield.solve(community, until=2, samples=9)
    fixed_steps = meanfield.solve(community, until=2, samples=9, method="rk4", step=0.002)
    assert fixed_steps.density == pytest.approx(
        solution.density, abs=5e-3
    )  # it is of order 1 where one runs out
    equations, values = fitters_equations(community)
    first = equations.states(community.initial[equations.present])
    states = equations.solved(values[None], first[None], 0.0, solution.time, tolerance=1e-8, patience=5)[0]
    assert equations.densities(states) == pytest.approx(solution.density[:, equations.present], abs=1e-6)


def test_many_of_those_laws_have_a_species_run_out():
    laws = [random_law(seed)[0] for seed in SEEDS]
    held = [
        ((meanfield.solve(each, until=0.69).density[-1] == 0) & (each.initial > 0)).any() for each in laws
    ]
    assert sum(held) >= 5


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_the_quick_noise_has_every_term_of_the_tables(seed):
    law, generator = random_law(seed)[0].law, np.random.default_rng(seed)
    quick, table = (MomentEquations(law, second_order=True) for _ in range(2))
    table._noise = TableNoise(law.events, law.values, second_order=True)
    x, spread = (
        generator.uniform(0, 2, (4, 3)) * (generator.random((4, 3)) < 0.8),
        generator.normal(size=(5, 4, 3)),
    )
    spread *= x > 0  # an absent species has no moments
    terms = [
        spread[0], np.einsum("kib,kjb->ijb", spread, spread), spread[1], np.einsum("kib,kjb->ijb",
        spread[2:], spread[2:]),
        np.einsum("kib,kjb,klb->ijlb", spread, spread, spread),
    ]  # fmt: skip
    for own, other in zip(quick.slopes(x, terms), table.slopes(x, terms), strict=True):
        assert own == pytest.approx(other, abs=1e-9)


def test_empty_species_do_not_feed_each_other():
    moves = {"first": event("5", a=-1, b=1), "second": event("5", b=-1, c=1)}
    chain = meanfield.from_equations(dict.fromkeys("abc"), events=moves, initial=[1, 1, 0])
    assert meanfield.solve(chain, until=3).density[-1] == pytest.approx([0, 0, 2])
    assert meanfield.attractor(chain).equilibrium.density == pytest.approx([0, 0, 2])


def test_a_fit_takes_nothing_from_a_species_that_has_run_out():
    quota = meanfield.from_equations(
        {"A": None, "B": "-m*B"},
        parameters={"k": 5, "m": 0.3},
        events={"move": event("k", A=-1, B=1)},
        initial=[10, 1],
    )
    solution = meanfield.solve(quota, until=6, samples=25)
    assert solution.density[-1, 1] == pytest.approx((50 / 3 - 47 / 3 * np.exp(-0.6)) * np.exp(-1.2))
    fit = analysis.fit(solution.to_frame(), model=meanfield.with_parameters(quota, {"k": 3, "m": 1}), seed=1)
    assert fit.scenario.community.formulas.parameters == pytest.approx({"k": 5, "m": 0.3}, rel=1e-3)
