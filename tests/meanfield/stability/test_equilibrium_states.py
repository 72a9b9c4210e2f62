from fractions import Fraction

import numpy as np
import pytest
import sympy
from communities import CHAOTIC, HARE_LYNX, dense
from hypothesis import given
from hypothesis import strategies as st

import meanfield
from meanfield import Community
from meanfield.law.papers import PAPERS
from meanfield.law.parameters import parameter, stated_parameters
from meanfield.stability.proofs.weight_search import dissipation
from meanfield.stability.survey import survey

SEEDS = st.integers(0, 10**6)


def random_model(name, seed):
    generator = np.random.default_rng(seed)
    return meanfield.model(
        name, **{key: generator.uniform(0.1, 2) for key in stated_parameters(meanfield.model(name))}
    )


def test_coexistence_of_set_a():
    state = meanfield.equilibrium(meanfield.model("predatory-hosts"), "E16")
    assert state.state == pytest.approx([2.0867, 3.0810, 2.3676, 5.6916], abs=1e-4)
    assert state.characteristic_polynomial == pytest.approx(np.poly(state.jacobian))


def test_chaotic_competitors():
    existing = [state for state in meanfield.equilibria(CHAOTIC) if state.feasible]
    assert [state.stability for state in existing] == ["unstable"] * 10
    assert existing[-1].eigenvalues == pytest.approx(
        [0.0414 + 0.1904j, 0.0414 - 0.1904j, -0.3343, -1.0320], abs=1e-4
    )
    assert (meanfield.certificate(CHAOTIC), meanfield.attractor(CHAOTIC).label) == (None, "unsettled")


def test_neutral_centre_and_continuum():
    assert [state.stability for state in meanfield.equilibria(HARE_LYNX)] == [
        "unstable",
        None,
        None,
        "marginal",
    ]
    line = meanfield.equilibria(Community(["a", "b"], [1, 2], [[-1, -1], [-2, -2]]))[-1]
    assert (line.continuum, line.stability, line.state.sum()) == (True, "marginal", pytest.approx(1))


@given(
    SEEDS,
    st.sampled_from(
        [CHAOTIC, HARE_LYNX, meanfield.model("mutual-hosts"), meanfield.model("dependent-prey", d1=2.49)]
    ),
)
def test_units_change_no_verdict(seed, community):
    time, *units = 10.0 ** np.random.default_rng(seed).uniform(-8, 8, 1 + len(community.species))
    rescaled = Community(community.species, time * community.growth, time * community.effects * units)
    before, after = (
        {s.present: (s.stability, s.kind) for s in meanfield.equilibria(c)} for c in (community, rescaled)
    )
    assert before == after
    assert bool(meanfield.certificate(community)) == bool(meanfield.certificate(rescaled))


@pytest.mark.parametrize("name", PAPERS)
def test_closed_forms_equal_the_numerical_states(name):
    forms = meanfield.closed_forms(meanfield.model(name))

    @given(SEEDS)
    def check(seed):
        community = random_model(name, seed)
        for form, state in zip(forms, meanfield.equilibria(community), strict=True):
            values = {s: parameter(community, s.name) for s in sympy.Tuple(*form.state).free_symbols}
            assert [float(x.xreplace(values)) for x in form.state] == pytest.approx(state.state)
            assert all(condition.xreplace(values) > 0 for condition in form.conditions) == state.feasible
            if state.feasible:
                at = {f"N{i + 1}": x for i, x in enumerate(state.state)} | {"lambda": 0.7}
                values = {
                    s: at[s.name] if s.name in at else parameter(community, s.name)
                    for s in form.characteristic.free_symbols
                }
                assert float(form.characteristic.xreplace(values)) == pytest.approx(
                    np.polyval(np.poly(state.jacobian), 0.7)
                )

    check()


@pytest.mark.parametrize("name", PAPERS)
@given(seed=SEEDS)
def test_the_certified_state_is_where_the_ode_ends(name, seed):
    community = random_model(name, seed)
    proof, solution = meanfield.certificate(community), meanfield.solve(community, until=1e5)
    assert (proof is None) == (solution.status == "blow-up")
    if proof:
        assert solution.density[-1] == pytest.approx(proof.equilibrium.state, abs=1e-6)
        exact = sympy.diag(*map(Fraction, proof.weights)) * sympy.Matrix(community.effects).applyfunc(
            sympy.Rational
        )
        assert all((-exact - exact.T)[:k, :k].det() > 0 for k in range(1, exact.rows + 1))
        assert (np.diff(proof.value(meanfield.solve(community, until=1).density)) < 0).all()


def test_wrong_weights_are_rejected():
    effects = np.array([[-1.0, 10], [0, -1]])
    assert dissipation(effects, np.array([1.0, 24])) is None
    assert [len(dissipation(effects, np.array([1.0, weight]))) for weight in (25, 26)] == [1, 2]


def test_past_the_limit_only_the_attractor_is_given():
    (state,), _, note, _ = survey(dense(20))
    assert state.state == pytest.approx(np.ones(20))
    assert "up to 16" in note


def test_thresholds_lie_where_the_algebra_puts_them():
    grid = {"e1": np.linspace(0, 2, 5), "k3": np.linspace(1, 4, 4)}
    edges = meanfield.threshold(meanfield.model("dependent-prey", c=0.4, p=0.1, k2=2), grid).boundaries
    assert len(edges) > 3
    assert list(edges["e1"]) == pytest.approx(list(0.4 * edges["k3"] - 0.2), abs=1e-6)
    edge = meanfield.threshold(meanfield.model("mutual-hosts"), {"a34": [0, 3]}).boundaries.iloc[0]
    assert (edge["above"], edge["a34"]) == ("blow-up", pytest.approx(0.9 / 4.2 / 0.15, abs=1e-5))


def test_the_stated_one_of_capacity_and_self_limitation_stays():
    assert parameter(meanfield.model("predatory-hosts", a1=7), "K1") == 1.4
    assert (
        parameter(meanfield.with_parameters(meanfield.model("predatory-hosts", a11=2), {"a1": 7}), "a11") == 2
    )
