"""What is said about the long run is true, or nothing is said."""

import numpy as np
import pytest
from communities import (
    CHAOTIC,
    CLASSIC_CYCLE,
    NEUTRAL_PAIR,
    PRIORITY_PAIR,
    RUNAWAY_CHAIN,
    SLOW_SPIRAL,
    may_leonard,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import meanfield
from meanfield import Community, InputError


def end_by_another_solver(community, until):
    def slope(_, logs):
        return community.per_capita(np.exp(logs))

    return np.exp(solve_ivp(slope, (0, until), np.log(community.initial), "DOP853", rtol=1e-8).y[:, -1])


def test_the_textbook_pair_is_globally_stable_however_slow_its_spiral():
    fate, proof = meanfield.attractor(SLOW_SPIRAL), meanfield.certificate(SLOW_SPIRAL)
    assert (fate.kind, fate.certified, fate.equilibrium.kind, proof.definite) == (
        "equilibrium", True, "focus", False,
    )  # fmt: skip
    assert proof.equilibrium.density == pytest.approx([0.5, 0.99995])


@given(st.integers(0, 10**6), st.integers(2, 5))
def test_a_food_chain_with_a_limited_base_ends_at_its_certified_state(seed, length):
    generator = np.random.default_rng(seed)
    eaten, eating = generator.uniform(0.5, 2, (2, length - 1))
    effects = np.diag(-eaten, 1) + np.diag(eating, -1) - np.diag(np.eye(length)[0])
    growth = np.append(generator.uniform(0.5, 3), -generator.uniform(0.3, 1, length - 1))
    chain = Community([f"level {k}" for k in range(length)], growth, effects)
    state = meanfield.certificate(chain).equilibrium
    slowest = -state.eigenvalues.real.max()
    if slowest > 0.02:
        assert end_by_another_solver(chain, 30 / slowest) == pytest.approx(state.density, abs=1e-4)
    assert state.stability == "stable"


def test_a_shared_limited_prey_does_not_prove_that_twin_cycles_die_down():
    """The two branches can swing against each other, unseen by the only self-limited species."""
    effects = np.zeros((5, 5))
    for prey, predator in ((0, 1), (1, 2), (0, 3), (3, 4)):
        effects[prey, predator], effects[predator, prey] = -1, 1
    effects[0, 0] = -1
    twins = Community(list("abcde"), -effects.sum(axis=1), effects, initial=[1, 1.1, 1, 0.9, 1])
    assert meanfield.certificate(twins) is None
    assert meanfield.attractor(twins).kind != "equilibrium"


def test_the_better_of_two_rivals_with_one_niche_is_certified():
    rivals = Community(["a", "b"], [1, 0.999], -np.ones((2, 2)))
    assert meanfield.certificate(rivals).equilibrium.survivors == ["a"]
    assert meanfield.certificate(NEUTRAL_PAIR) is None
    assert "continuum" in meanfield.attractor(NEUTRAL_PAIR).description


@pytest.mark.parametrize(
    ("community", "kind"),
    [
        (CLASSIC_CYCLE, "neutral"),
        (may_leonard(0.8, 1.2), "neutral"),
        (CLASSIC_CYCLE.starting_at([120, 200]), "equilibrium"),
        (RUNAWAY_CHAIN, "unbounded"),
        (Community(["x"], [1e-9], [[0]]), "unbounded"),
        (Community(["a", "b"], [1, 1], [[-1, 1 - 1e-9], [1, -1]]), "equilibrium"),
        (CHAOTIC, "unknown"),
        (may_leonard(0.8, 1.3), "unknown"),
        (may_leonard(0.8, 3), "unknown"),
    ],
)
def test_regimes_are_told_apart(community, kind):
    fate = meanfield.attractor(community)
    assert (fate.kind, fate.washed_out) == (kind, ())


@pytest.mark.parametrize(
    ("community", "sides"),
    [
        (PRIORITY_PAIR, "S1 (a) or S2 (b)"),
        (Community(["a", "b"], [1, 1], [[-1, -30], [-9, -3]], initial=[0.027, 0.008]), "S1 (a) or S2 (b)"),
        (Community(["x"], [-1], [[1]]), "S0 (no survivors) or growth without bound"),
    ],
)
def test_a_start_on_a_ridge_names_both_sides(community, sides):
    fate = meanfield.attractor(community)
    assert (fate.kind, sides in fate.description) == ("ridge", True)
    beside = community.initial * np.append(1.001, np.ones(len(community.species) - 1))
    assert meanfield.attractor(community.starting_at(beside)).kind in ("equilibrium", "unbounded")


def test_a_species_can_be_washed_out_beside_cycles_or_a_blow_up():
    cycles = Community(list("abc"), [1, -1, -2], [[0, -1, -1], [1, 0, 0], [1, 0, 0]], initial=[2, 1, 1])
    blow_up = Community(list("abc"), [1, 1, 5], [[-1, 2, 0], [2, -1, 0], [-1, 0, -1]])
    assert [meanfield.attractor(community).washed_out for community in (cycles, blow_up)] == [(2,), (2,)]


@pytest.mark.parametrize("start", [7.9e-114, 5e-324, 1e43])
def test_any_density_that_a_solution_ends_at_can_start_another(start):
    community = Community(["a", "b"], [0.2, 0.5], [[0, -0.3], [0, -1]], initial=[start, 0.5])
    end = meanfield.solve(community, until=2000).density[-1, 0]
    assert np.log(end) == pytest.approx(np.log(start) + 100)
    with pytest.raises(InputError, match="limit"):
        community.initial_counts(100)
