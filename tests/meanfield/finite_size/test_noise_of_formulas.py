import numpy as np
import pytest
from by_hand import CASES, SIZE, UNTIL, M, N, chances_at_the_end
from communities import PAIR
from formulas import (
    ALLEE,
    EPIDEMIC,
    FISHERY,
    LINKED,
    RESTOCKED,
    ROSENZWEIG,
    SEASONAL,
    STAGES,
    UNLINKED,
    event,
)

import meanfield
from meanfield import (
    NotApplicableError,
    equilibrium,
    establishment,
    fluctuations,
    master_equation,
    stationary_noise,
)
from meanfield.finite_size.forecasts.exact import exact_forecast
from meanfield.finite_size.forecasts.restarted_expansion import restarted_forecast


def test_a_kill_that_is_a_birth_makes_less_noise():
    for community, last in ((LINKED, 4), (UNLINKED, 4.75)):
        state = equilibrium(community, "S1+2")
        assert state.density == pytest.approx([0.5, 0.75])
        assert 100 * stationary_noise(state, size=100).covariance == pytest.approx(
            np.array([[3, -0.5], [-0.5, last]])
        )


def test_noise_keeps_a_conserved_total():
    noise = stationary_noise(equilibrium(EPIDEMIC, "S1+2"), size=100)
    assert noise.covariance == pytest.approx(0.005 * np.array([[1, -1], [-1, 1]]))
    assert noise.autocorrelation([2])["autocorrelation"].tolist() == pytest.approx([np.exp(-2)] * 2)


@pytest.mark.parametrize("name", CASES)
def test_the_master_equation_is_the_one_written_by_hand(name):
    chances = chances_at_the_end(CASES[name])
    ours = master_equation(CASES[name].community, size=SIZE, until=UNTIL, samples=3)
    mean = np.array([(chances * counts).sum() for counts in (N, M)])
    assert ours.mean_count[-1] == pytest.approx(mean, rel=1e-5)
    assert ours.sd_count[-1, 0] ** 2 == pytest.approx((chances * N**2).sum() - mean[0] ** 2, rel=1e-4)
    assert ours.extinct[-1, 0] == pytest.approx(chances[0].sum(), rel=1e-4)


def test_the_general_expansion_is_the_lotka_volterra_one_on_its_own_ground():
    general = meanfield.with_events(PAIR, {"never": event("h*exp(-prey)", prey=1)}, parameters={"h": 0})
    ours, special = (
        fluctuations(each, size=50, until=3, samples=3, second_order=True) for each in (general, PAIR)
    )
    for name in ("mean", "covariance", "next_mean", "next_covariance"):
        assert getattr(ours, name) == pytest.approx(getattr(special, name), rel=1e-4, abs=1e-9)


@pytest.mark.parametrize(
    ("community", "until"),
    [
        (ROSENZWEIG, 1),
        (SEASONAL, 0.4),
        (CASES["a saturating linked event"].community, 0.5),
        (CASES["a cull"].community, 1.4),
    ],
    ids=range(4),
)
def test_second_order_terms_are_the_next_ones(community, until):
    """What they leave of the master equation's moments falls eightfold as the size doubles, and not fourfold."""

    def left_over(size):
        exact = master_equation(community, size=size, until=until, samples=2)
        theory = fluctuations(community, size=size, until=until, samples=2, second_order=True)
        mean = exact.mean_count / size - theory.mean - theory.next_mean
        variance = (exact.sd_count / size) ** 2 - np.einsum(
            "tii->ti", theory.covariance + theory.next_covariance
        )
        return np.abs([mean[-1], variance[-1]]).max(axis=1)

    assert (left_over(16) / left_over(32) > 6.5).all()


def test_linear_rates_are_followed_exactly_through_interventions():
    theory, exact = (
        method(RESTOCKED, size=1, until=15, samples=4) for method in (fluctuations, master_equation)
    )
    assert theory.mean == pytest.approx(exact.mean_count, abs=1e-5)
    assert theory.variance == pytest.approx(exact.sd_count**2, abs=1e-4)


def test_steps_are_forecast_at_their_own_times_and_not_beside_an_edge():
    starts, times = np.array([[25.0, 20]] * 2), np.array([0.5, 2.0])
    setting = {"size": 25, "duration": 0.3, "ceiling": 10**6}
    exact, expanded = (
        exact_forecast(SEASONAL, starts, times, work=1e10, **setting),
        restarted_forecast(SEASONAL, starts, times, **setting),
    )
    assert exact.mean[0, 0] > exact.mean[1, 0] + 5
    assert expanded.mean == pytest.approx(exact.mean, rel=1e-3)
    assert expanded.variance == pytest.approx(exact.variance, rel=0.03)
    assert restarted_forecast(FISHERY, np.array([[3.0], [25]]), times, **setting).usable.tolist() == [
        False,
        True,
    ]
    arriving = restarted_forecast(STAGES, np.array([[0.0, 20]]), times[:1], **setting)
    assert np.isnan(arriving.loss).all()


def test_extinction_time_under_a_harvest_is_the_birth_and_death_sum():
    counts = np.arange(1, 200)
    births, deaths = counts, counts * (counts - 1) / 20 + 0.21 * 20
    steps_down = np.zeros(201)
    for n in counts[::-1]:
        steps_down[n] = (1 + births[n - 1] * steps_down[n + 1]) / deaths[n - 1]
    assert meanfield.first_extinction(FISHERY, size=20).mean_time == pytest.approx(
        steps_down[:21].sum(), rel=1e-5
    )


def test_establishment_is_that_of_the_branching_process():
    assert establishment(equilibrium(STAGES, []))["chance"].tolist() == pytest.approx([1 / 3, 2 / 3])
    twins = meanfield.from_equations({"x": "-x - x^2"}, events={"twins": event("x", x=2)})
    assert establishment(equilibrium(twins, []))["chance"].item() == pytest.approx(1 - (5**0.5 - 1) / 2)
    assert establishment(equilibrium(ALLEE, []))["chance"].item() == 0
    assert np.isnan(establishment(equilibrium(FISHERY, []))["chance"].item())


def test_theory_says_where_it_does_not_apply():
    with pytest.raises(NotApplicableError, match="drive x to zero"):
        fluctuations(meanfield.with_parameters(FISHERY, {"h": 0.5}), size=100, until=20)
    with pytest.raises(NotApplicableError, match="without weather, interventions"):
        meanfield.first_extinction(RESTOCKED, size=1)
    overshooting = meanfield.from_equations(
        {"x": None}, events={"growth": event("x(1 - x/0.75)", x=1)}, initial=[0.3]
    )
    with pytest.raises(NotApplicableError, match="growth is negative"):
        master_equation(overshooting, size=10, until=5)
    assert any(
        "may tip" in warning for warning in meanfield.predict(ALLEE, size=40, until=1, samples=2).warnings
    )
