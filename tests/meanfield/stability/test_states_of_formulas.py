import numpy as np
import pytest
from formulas import ALLEE, BUDWORM, EPIDEMIC, FISHERY, PP2, RESTOCKED, ROSENZWEIG, SEASONAL, STAGES, event

import meanfield
from meanfield import (
    InputError,
    NotApplicableError,
    attractor,
    equilibria,
    equilibrium,
    from_equations,
    with_parameters,
)
from meanfield.stability.states.elimination import every_root
from meanfield.stability.states.search import Face
from scenarios import load


def existing(community):
    return {
        state.label: (pytest.approx(state.density.tolist()), state.stability)
        for state in equilibria(community)
        if state.feasible
    }


@pytest.mark.parametrize(
    ("community", "states"),
    [
        (
            ROSENZWEIG,
            {"S0": ([0, 0], "unstable"), "S1": ([4, 0], "unstable"), "S1+2": ([1, 1.5], "unstable")},
        ),
        (FISHERY, {"S0": ([0], "stable"), "S1a": ([0.3], "unstable"), "S1b": ([0.7], "stable")}),
        (with_parameters(FISHERY, {"h": 0.25}), {"S0": ([0], "stable"), "S1": ([0.5], "marginal")}),
        (with_parameters(FISHERY, {"h": 0.25 + 1e-12}), {"S0": ([0], "stable")}),
        (
            BUDWORM,
            {
                "S0": ([0], "unstable"),
                "S1a": ([4 - 11**0.5], "stable"),
                "S1b": ([2], "unstable"),
                "S1c": ([4 + 11**0.5], "stable"),
            },
        ),
        (EPIDEMIC, {"S1": ([1, 0], "unstable"), "S1+2": ([0.5, 0.5], "stable")}),
        (STAGES, {"S0": ([0, 0], "unstable"), "S1+2": ([1.5, 1], "stable")}),
        (RESTOCKED, {"S1": ([20], "stable")}),
        (
            from_equations({"x": None}, events={"e": event("(1 - x/0.3)/(1 + x)", x=1)}),
            {"S1": ([0.3], "stable")},
        ),
        (
            from_equations({"x": "x(1 - x/1e9) - 1e-3"}),
            {"S0": ([0], "stable"), "S1a": ([1e-3], "unstable"), "S1b": ([1e9], "stable")},
        ),
    ],
)
def test_every_state_of_rational_equations_is_found_and_the_list_is_proved_whole(community, states):
    assert existing(community) == states
    assert equilibria(community).complete


def test_other_equations_are_searched_and_the_list_is_not_claimed_whole():
    assert existing(PP2)["S1+2"] == ([1 / 3, 2 - 0.9 * (1 - np.exp(-5 / 3))], "stable")
    waves = from_equations({"x": "sin(x)"})
    assert [existing(waves)[label] for label in ("S1a", "S1b")] == [
        ([np.pi], "stable"),
        ([2 * np.pi], "unstable"),
    ]
    line = from_equations({"x": "y - x", "y": "(x - y)(1 + x)"})
    assert equilibrium(line, "S1+2").continuum
    assert [equilibria(each).complete for each in (PP2, waves, line)] == [False] * 3


def test_the_search_and_the_proof_agree_on_random_communities():
    generator, most = np.random.default_rng(0), 0
    for _ in range(25):
        community = from_equations(
            {"x": "x(x - a)(3 - x) - b x y/(1 + c x) + d", "y": "f x y/(1 + c x) - g y^2 - h"},
            parameters=dict(
                zip("abcdfgh", generator.uniform(0.05, 1, 7) * [1, 1, 1, 0.1, 4, 1, 0.1], strict=True)
            ),
        )
        face = Face(community, [0, 1])
        proved, found = (np.sort(roots, axis=0) for roots in (every_root(face), face.searched()))
        assert found == pytest.approx(proved, abs=1e-6)
        most = max(most, len(proved))
    assert most >= 3


def test_states_with_the_same_survivors_are_told_apart_and_forced_rates_have_none():
    assert equilibrium(ALLEE, "S1b").eigenvalues == pytest.approx([-0.8])
    with pytest.raises(InputError, match="S1a, S1b"):
        equilibrium(ALLEE, ["x"])
    with pytest.raises(NotApplicableError, match="depend on the time"):
        equilibria(SEASONAL)
    assert equilibrium(STAGES, []).invasion_rates == pytest.approx(
        dict.fromkeys(STAGES.species, (-2.5 + 14.25**0.5) / 2)
    )


def test_a_disturbance_follows_the_jacobian_and_a_held_species_has_no_linear_solution():
    result = meanfield.perturb(equilibrium(FISHERY, "S1b"), [1e-5], until=3)
    assert result.nonlinear[-1] == pytest.approx(1e-5 * np.exp(-1.2), rel=1e-4) == result.linear[-1]
    with pytest.raises(NotApplicableError, match="no linear solution"):
        meanfield.perturb(equilibrium(FISHERY, "S0"), [0.1], until=1)


@pytest.mark.parametrize(
    ("community", "kind", "label", "period"),
    [
        (ROSENZWEIG, "cycle", "unsettled", 18.43629),
        (with_parameters(ROSENZWEIG, {"K": 2.9}), "equilibrium", "S1+2", None),
        (with_parameters(ROSENZWEIG, {"K": 0.9}), "equilibrium", "S1", None),
        (ALLEE, "equilibrium", "S1b", None),
        (ALLEE.starting_at([0.19]), "equilibrium", "S0", None),
        (ALLEE.starting_at([0.2]), "ridge", "S1a", None),
        (with_parameters(FISHERY, {"h": 0.2501}), "equilibrium", "S0", None),
        (
            meanfield.with_events(ALLEE, interventions=[{"at": 9, "multiply": {"x": 0.1}}]),
            "equilibrium",
            "S0",
            None,
        ),
        (SEASONAL, "cycle", "unsettled", np.pi),
        (from_equations({"x": "x(sin(t)^2 - x)"}), "cycle", "unsettled", np.pi),
        (from_equations({"x": "x(1 - x)(2 + sin(t))"}, initial=[0.1]), "equilibrium", "S1", None),
        (from_equations({"x": "x(1 - x) - 0.1 t x"}), "unknown", "unsettled", None),
        (from_equations({"x": "1"}), "unbounded", "blow-up", None),
        (from_equations({"x": "x(1 - y^2)", "y": "y(x - 1)"}, initial=[2, 1]), "neutral", "unsettled", None),
    ],
)
def test_the_attractor_is_named(community, kind, label, period):
    fate = attractor(community)
    assert (fate.kind, fate.label, fate.period) == (kind, label, period and pytest.approx(period, abs=1e-5))


@pytest.mark.slow
def test_the_food_chain_is_chaotic():
    """Two Runge-Kutta paths 1e-8 apart, drawn together every 5 units of time up to 200,000, part at 0.00677."""
    fate = attractor(load("chaotic-food-chain").community)
    assert (fate.kind, fate.lyapunov_exponent) == ("chaos", pytest.approx(0.00677, abs=4e-4))


def test_a_threshold_map_finds_the_fold():
    boundaries = meanfield.threshold(FISHERY, {"h": [0.1, 0.4]}).boundaries
    assert boundaries[["h", "below", "above"]].to_numpy().tolist() == [
        [pytest.approx(0.25, abs=1e-7), "S1b", "S0"]
    ]
