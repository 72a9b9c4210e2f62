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
        (may_leonard(0.8, 1.3), "heteroclinic"),
        (may_leonard(0.8, 3), "heteroclinic"),
        (may_leonard(0.8, 1.199), "equilibrium"),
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


def spiral_chain(mu):
    """Its cycle doubles its period on the way to chaos (Arneodo, Coullet and Tresser 1980)."""
    effects = np.array([[0.5, 0.5, 0.1], [-0.5, -0.1, 0.1], [mu, 0.1, 0.1]])
    return Community(list("abc"), effects.sum(axis=1), -effects, initial=[1.1, 0.9, 1])


@pytest.mark.parametrize(("mu", "peaks_in_a_lap"), [(1.1, 1), (1.3, 2)])
def test_a_cycle_has_the_least_period_between_equal_peaks_of_another_solver(mu, peaks_in_a_lap):
    community = spiral_chain(mu)

    def slope(_, logs):
        return community.per_capita(np.exp(logs))

    def peak(_, logs):
        return slope(_, logs)[0]

    peak.direction = -1
    start = np.log(community.initial)
    peaks = solve_ivp(slope, (0, 3000), start, "DOP853", rtol=1e-9, atol=1e-9, events=peak).t_events[0]
    fate = meanfield.attractor(community)
    assert fate.kind == "cycle"
    assert fate.period == pytest.approx(peaks[-1] - peaks[-1 - peaks_in_a_lap], rel=1e-5)


@pytest.mark.parametrize("speed", [1, 1000])
def test_four_competitors_have_their_published_exponent_in_any_unit(speed):
    """0.0203 is from Vano et al. (2006); the allowance is four standard errors."""
    community = Community(
        CHAOTIC.species, speed * CHAOTIC.growth, speed * CHAOTIC.effects / 1e6, initial=1e6 * CHAOTIC.initial
    )
    fate = meanfield.attractor(community)
    assert (fate.kind, fate.washed_out) == ("chaos", ())
    assert fate.lyapunov_exponent / speed == pytest.approx(0.0203, abs=0.0014)


def test_two_cycles_with_unrelated_periods_are_neither_one_cycle_nor_chaos():
    one = spiral_chain(1.1)
    speeds = np.diag([1, np.sqrt(2)])
    both = Community(list("abcdef"), np.kron(speeds.diagonal(), one.growth), np.kron(speeds, one.effects))
    assert meanfield.attractor(both.starting_at(np.tile(one.initial, 2))).kind == "unknown"


def test_a_heteroclinic_cycle_names_its_saddles_in_the_order_of_invasion():
    community = may_leonard(0.8, 1.3)
    assert meanfield.equilibrium(community, "S1").invasion_rates["c"] > 0
    assert "S1 (a), S3 (c), S2 (b) in turn" in meanfield.attractor(community).description


def test_lingering_at_a_saddle_is_neither_a_ridge_nor_growth():
    """Competitors on a heteroclinic network, whose rare members fall below the smallest number."""
    effects = [[0.0438, 0.143, 0.777, 0], [0.92, 0.104, 0, 0.114], [0, 0.973, 0.413, 0.117], [1.73, 0, 1, 0]]
    network = Community(
        list("abcd"), [0.182, 0.857, 0.876, 0.979], -np.array(effects), initial=[0.2, 1.4, 1.7, 0.6]
    )
    assert meanfield.attractor(network).kind in ("unknown", "heteroclinic")


@pytest.mark.parametrize(("effect", "kind"), [(0, "equilibrium"), (1, "unbounded")])
def test_a_species_that_fades_slowly_may_push_another_for_ever(effect, kind):
    """x = 1/(1 + t), so y = (1 + t)^effect."""
    assert meanfield.attractor(Community(["x", "y"], [0, 0], [[-1, 0], [effect, 0]])).kind == kind


@pytest.mark.parametrize(
    ("start", "rate", "values"), [([0.5, 0.4], 0.8, [0.75, 1.875, 3]), ([0.5, 0.5], 1, [1.2, 1.6])]
)
def test_the_ridge_between_two_basins_is_one_boundary(start, rate, values):
    rivals = Community(["u", "v"], [1, rate], [[-1, -1], [-1.4 * rate, -rate]], initial=start)
    found = meanfield.threshold(rivals, {"u.effects.v": [-each for each in values]}).boundaries
    assert found[["below", "above"]].to_numpy().tolist() == [["S2", "S1"]]
