"""Each printed form beside the derived one. A state is right if its survivors' growth rates vanish."""

from types import SimpleNamespace

import numpy as np
import pytest

import meanfield
from meanfield.law.parameters import parameter
from meanfield.stability.proofs.weight_search import dissipation


def setting(name, **changes):
    community = meanfield.model(name, **changes)
    n = len(community.species)
    names = [*community.paper.defaults(), *community.paper.ratios, *(f"a{i}{i}" for i in range(1, n + 1))]
    return community, {name: parameter(community, name) for name in names}


def evaluate(formula, values):
    return eval(formula, {}, values)


D = "(a33*a44 - a34*a43)"
B1 = "(a11*a22 + a12*a21)"
G2, G3 = "(a3*a44 + a4*a34)", "(a4*a33 + a3*a43)"
BETA, ALPHA, GAMMA = "(a33*a44 + a34*a43)", "(a3*a44 - a4*a34)", G3
DELTA1, DELTA2 = "(a2*a44 + a4*a24)", "(a1*a33 + a3*a13)"
SIGMA2 = f"((a2*a12 - a1*a22)*{D} + a3*(a12*a24*a43 - a13*a22*a44) + a4*(a12*a24*a33 - a13*a22*a34))"

# model, state, species number, printed, derived
DENSITIES = [
    (
        "host-of-predator",
        "E16",
        1,
        f"((a1*a22 + a2*a12)*{D} + a12*a23*{G2})/{B1}/{D}",
        f"((a1*a22 - a2*a12)*{D} - a12*a23*{G2})/{B1}/{D}",
    ),
    (
        "host-of-predator",
        "E16",
        2,
        f"((a1*a21 - a2*a11)*{D} + a11*a23*{G2})/{B1}/{D}",
        f"((a1*a21 + a2*a11)*{D} + a11*a23*{G2})/{B1}/{D}",
    ),
    (
        "host-of-prey",
        "E16",
        1,
        f"((a1*a22 + a2*a12)*{D} + a13*a22*{G2})/{B1}/{D}",
        f"((a1*a22 - a2*a12)*{D} + a13*a22*{G2})/{B1}/{D}",
    ),
    (
        "host-of-prey",
        "E16",
        2,
        f"((a1*a21 - a2*a11)*{D} + a13*a21*{G2})/{B1}/{D}",
        f"((a1*a21 + a2*a11)*{D} + a13*a21*{G2})/{B1}/{D}",
    ),
    ("mutual-hosts", "E14", 1, f"(a1*{D} + a13*{G3})/a11/{D}", f"(a1*{D} + a13*{G2})/a11/{D}"),
    ("mutual-hosts", "E16", 1, f"{SIGMA2}/{B1}/{D}", f"-{SIGMA2}/{B1}/{D}"),
    (
        "predatory-hosts",
        "E14",
        1,
        f"(a1*a22*a44 - a12*{BETA})/a44/{BETA}",
        f"(a1*a22*a44 - a12*{DELTA1})/a44/{B1}",
    ),
    (
        "predatory-hosts",
        "E14",
        2,
        f"(a1*a21*a44 + a11*{BETA})/a44/{BETA}",
        f"(a1*a21*a44 + a11*{DELTA1})/a44/{B1}",
    ),
]
# model, state, diagonal entry of the Jacobian, printed, derived
ROOTS = [
    ("host-of-predator", "E8", 2, "-(a2 + 2*a3*a23/a33)", "-(a2 + a3*a23/a33)"),
    ("host-of-predator", "E10", 1, "a1", "-a1"),
    ("dependent-prey", "E2", 1, "a11*(c - e1)", "a11*(c*k3 - e1)"),
    ("dependent-prey", "E3", 1, "-a11*(e1 + p)", "-a11*(e1 + p*k2)"),
    ("dependent-prey", "E6", 1, "a11*(c*k3 - e1 - p*k2)/(1 + p*q)", "-a11*(c*k3 - e1 - p*k2)/(1 + p*q)"),
]
PAIR = f"(a1*a22 - a2*a12)/{B1}, (a1*a21 + a2*a11)/{B1}"
HOSTS, EATEN = f"{G2}/{D}, {G3}/{D}", f"{ALPHA}/{BETA}, {GAMMA}/{BETA}"
WITH_HOST = f"(a22*{DELTA2} - a2*a12*a33)/a33/{B1}, (a21*{DELTA2} + a2*a11*a33)/a33/{B1}, K3, 0"
ALPHA2, GAMMA2 = f"(a1 + a13*{ALPHA}/{BETA})", f"(a2 + a24*{GAMMA}/{BETA})"
SINGLES = {
    "E1": "0,0,0,0",
    "E2": "0,0,0,K4",
    "E3": "0,0,K3,0",
    "E4": "0,K2,0,0",
    "E5": "K1,0,0,0",
    "E9": "K1,0,0,K4",
    "E11": f"{PAIR},0,0",
}
PRINTED_RIGHT = {
    "host-of-predator": SINGLES | {
        "E6": f"0,0,{HOSTS}", "E7": "0,K2,0,K4", "E8": "0,K2 + K3*a23/a22,K3,0", "E10": "K1,0,K3,0",
        "E12": f"0,K2 + a23*{G2}/a22/{D},{HOSTS}", "E13": f"K1,0,{HOSTS}", "E14": f"{PAIR},0,K4",
        "E15": f"(a33*(a1*a22 - a2*a12) - a3*a23*a12)/a33/{B1}, (a33*(a1*a21 + a2*a11) + a3*a23*a11)/a33/{B1},K3,0",
    },
    "host-of-prey": SINGLES | {
        "E6": f"0,0,{HOSTS}", "E7": "0,K2,0,K4", "E8": "0,K2,K3,0", "E10": f"{DELTA2}/a11/a33,0,K3,0",
        "E12": f"0,K2,{HOSTS}", "E13": f"(a13*{G2} + a1*{D})/a11/{D},0,{HOSTS}", "E14": f"{PAIR},0,K4",
        "E15": WITH_HOST,
    },
    "predatory-hosts": SINGLES | {
        "E6": f"0,0,{EATEN}", "E7": f"0,{DELTA1}/a22/a44,0,K4", "E8": "0,K2,K3,0", "E10": f"{DELTA2}/a11/a33,0,K3,0",
        "E12": f"0,{GAMMA2}/a22,{EATEN}", "E13": f"{ALPHA2}/a11,0,{EATEN}", "E15": WITH_HOST,
        "E16": f"(a22*{ALPHA2} - a12*{GAMMA2})/{B1}, (a11*{GAMMA2} + a21*{ALPHA2})/{B1},{EATEN}",
    },
    "mutual-hosts": {
        "E1": "0,0,0,0", "E2": "K1,0,0,0", "E3": "0,K2,0,0", "E4": "0,0,K3,0", "E5": "0,0,0,K4", "E6": f"{PAIR},0,0",
        "E7": f"{DELTA2}/a11/a33,0,K3,0", "E8": "K1,0,0,K4", "E9": "0,K2,K3,0", "E10": f"0,{DELTA1}/a22/a44,0,K4",
        "E11": f"0,0,{HOSTS}", "E12": WITH_HOST, "E15": f"0,(a2*{D} + a24*{G3})/a22/{D},{HOSTS}",
        "E13": f"(a1*a22*a44 - a12*{DELTA1})/a44/{B1}, (a11*{DELTA1} + a1*a21*a44)/a44/{B1},0,K4",
    },
    "dependent-prey": {
        "E1": "0,0,0", "E2": "0,0,k3", "E3": "0,k2,0", "E4": "0,k2,k3", "E5": "c*k3 - e1,0,k3",
        "E6": "(c*k3 - e1 - p*k2)/(1 + p*q), (k2 + q*c*k3 - q*e1)/(1 + p*q), k3",
    },
}  # fmt: skip
RIGHT_ROOTS = [
    ("host-of-predator", "E7", "a1 - a12*K2, -a2, a3 + a34*K4, -a4"),
    ("host-of-predator", "E9", "-a1, a2 + a21*K1, a3 + a34*K4, -a4"),
    ("host-of-predator", "E10", "-a1, a2 + a21*K1 + a23*K3, -a3, a4 + a43*K3"),
    ("dependent-prey", "E1", "-e1*a11, k2*a22, k3*a33"),
    ("dependent-prey", "E4", "a11*(c*k3 - p*k2 - e1), -k2*a22, -k3*a33"),
    ("dependent-prey", "E5", "a11*(e1 - c*k3), a22*(k2 + q*c*k3 - q*e1), -k3*a33"),
]


@pytest.mark.parametrize(
    ("name", "label", "number", "printed", "derived"), DENSITIES + ROOTS, ids=lambda x: str(x)[:16]
)
def test_printed_form_fails_and_derived_form_holds(name, label, number, printed, derived):
    community, values = setting(name)
    state, i = meanfield.equilibrium(community, label), number - 1
    actual = state.jacobian[i, i] if (name, label, number, printed, derived) in ROOTS else state.state[i]
    assert state.state * community.per_capita(state.state) == pytest.approx(0, abs=1e-12)
    assert evaluate(derived, values) == pytest.approx(actual)
    assert evaluate(printed, values) != pytest.approx(actual, rel=1e-2)


@pytest.mark.parametrize("name", PRINTED_RIGHT)
def test_the_other_printed_states_are_right(name):
    community, values = setting(name)
    for label, formula in PRINTED_RIGHT[name].items():
        assert meanfield.equilibrium(community, label).state == pytest.approx(evaluate(formula, values)), (
            label
        )


@pytest.mark.parametrize(("name", "label", "roots"), RIGHT_ROOTS)
def test_the_other_printed_roots_are_right(name, label, roots):
    community, values = setting(name)
    assert np.sort(meanfield.equilibrium(community, label).eigenvalues) == pytest.approx(
        sorted(evaluate(roots, values))
    )


@pytest.mark.parametrize("name", ["host-of-predator", "host-of-prey"])
def test_the_printed_existence_condition_is_neither_needed_nor_enough(name):
    for changes, printed in (({}, False), ({"a21": 5, "a12": 5}, True)):
        community, values = setting(name, **changes)
        assert evaluate(f"a1*a21 - a2*a11 > 0 and {D} > 0", values) == printed
        assert meanfield.equilibrium(community, "E16").feasible != printed


def test_mutual_hosts_case_b_has_no_state_and_blows_up():
    community = meanfield.model("mutual-hosts", a34=2)
    assert not meanfield.equilibrium(community, "E14").feasible
    assert meanfield.solve(community, until=20).status == "blow-up"


def test_host_of_prey_is_globally_stable_without_the_printed_inequalities():
    community, values = setting("host-of-prey", a13=10)
    assert values["a13"] / 2 > values["a11"]  # the printed bound on dV/dt then has a positive term
    assert meanfield.certificate(community).equilibrium.label == "E16"


def test_predatory_hosts_has_one_global_attractor_and_semidefinite_printed_weights():
    community, values = setting("predatory-hosts")
    for label in ("E7", "E12", "E13", "E14"):
        state = meanfield.equilibrium(community, label)
        assert (state.internal_stability, state.stability) == ("stable", "unstable")
    v = SimpleNamespace(**values)
    printed_weights = np.array([1, v.a24**2 / (4 * v.a22 * v.a44)])
    assert len(dissipation(community.effects[1::2, 1::2], printed_weights)) == 1  # of 2 directions
    assert v.a13**2 * v.a21 * v.a22 * v.a34 * v.a44 != pytest.approx(v.a24**2 * v.a11 * v.a12 * v.a33 * v.a43)
    for changes, label in (
        ({}, "E16"),
        ({"a12": 3}, "E12"),
        ({"a34": 1}, "E14"),
        ({"a12": 3, "a34": 1}, "E7"),
    ):
        assert meanfield.certificate(meanfield.model("predatory-hosts", **changes)).equilibrium.label == label


def test_dependent_prey_e5_is_always_invaded_and_marginal_e4_attracts():
    for e1 in np.linspace(0, 1.14, 7):
        assert (
            meanfield.equilibrium(meanfield.model("dependent-prey", e1=e1), "E5").invasion_rates["predator"]
            > 0
        )
    community = meanfield.model("dependent-prey", e1=evaluate("c*k3 - p*k2", setting("dependent-prey")[1]))
    state = meanfield.certificate(community).equilibrium
    assert (state.label, state.stability) == ("E4", "marginal")
    assert meanfield.solve(community, until=1e6).density[-1] == pytest.approx(state.state, abs=1e-5)


PREDATION = f"(x*x + (a11*N1 + a22*N2)*x + {B1}*N1*N2)"
MUTUALISM = f"(x*x + (a33*N3 + a44*N4)*x + {D}*N3*N4)"


@pytest.mark.parametrize(
    ("name", "label", "printed"),
    [
        ("host-of-predator", "E6", f"(x - a1)*(x - a2 - a23*N3)*{MUTUALISM}"),
        ("host-of-predator", "E8", "(x - a1 + a12*N2)*(x + a22*N2)*(x + a3)*(x - a4 - a43*K3)"),
        ("host-of-predator", "E11", f"{PREDATION}*(x - a3)*(x - a4)"),
        ("host-of-prey", "E16", f"{PREDATION}*{MUTUALISM}"),
        ("mutual-hosts", "E14", f"(x + a11*N1)*(x - a2 - a21*N1 - a24*N4)*{MUTUALISM}"),
        ("dependent-prey", "E6", "(x*x + (a11*N1 + a22*N2)*x + (1 + p*q)*a11*N1*a22*N2)*(x + k3*a33)"),
    ],
    ids=lambda x: x[:16],
)
def test_the_other_printed_characteristic_equations_are_right(name, label, printed):
    community, values = setting(name)
    state, x = meanfield.equilibrium(community, label), np.linspace(-2, 2, 7)
    values |= {f"N{i + 1}": density for i, density in enumerate(state.state)} | {"x": x}
    assert evaluate(printed, values) == pytest.approx(np.polyval(np.poly(state.jacobian), x))


@pytest.mark.parametrize(
    ("label", "entry", "printed", "derived"),
    [("E5", (0, 2), "-a11*(c*k3 - e1)", "c*a11*(c*k3 - e1)"), ("E6", (1, 0), "a22*N2", "q*a22*N2")],
)
def test_dependent_prey_coupling_terms(label, entry, printed, derived):
    community, values = setting("dependent-prey")
    state = meanfield.equilibrium(community, label)
    values["N2"] = state.state[1]
    assert evaluate(derived, values) == pytest.approx(state.jacobian[entry])
    assert evaluate(printed, values) != pytest.approx(state.jacobian[entry], rel=1e-2)
