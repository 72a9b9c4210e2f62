from fractions import Fraction

import numpy as np
import pytest
from communities import DECLINING, HARE_LYNX, LOGISTIC, PAIR, PRIORITY_PAIR
from scipy.linalg import expm

import meanfield
from meanfield import Community, NotApplicableError


def test_linear_noise_of_set_a_at_rest_and_along_the_way():
    result = meanfield.predict(meanfield.model("predatory-hosts"), size=100, until=20)
    for mean, covariance in (
        (result.stationary.mean, result.stationary.covariance),
        (result.trajectory.mean[-1], result.trajectory.covariance[-1]),
    ):
        assert 100 * np.diag(covariance) == pytest.approx([2.602496, 3.104932, 2.963846, 5.896579], rel=1e-5)
        assert 100 * covariance[0, 2] == pytest.approx(0.799012, rel=1e-5)
        assert 100 * (mean - result.fate.equilibrium.state) == pytest.approx(
            [-0.196158, -0.033366, -0.249631, -0.157268], abs=5e-6
        )
    assert "simulation" in result.reasons["extinction"]


@pytest.mark.parametrize(
    ("community", "size", "time"),
    [(LOGISTIC, 10, 41.6495), (LOGISTIC, 20, 594.301), (LOGISTIC, 50, 3.41868e6), (PAIR, 10, 7.88770)],
)
def test_mean_time_to_extinction(community, size, time):
    assert meanfield.first_extinction(community, size=size).mean_time == pytest.approx(time, rel=1e-5)


def test_astronomical_times_match_the_birth_death_sum():
    wait = total = 0
    for n in range(700, 0, -1):  # the time to go from n to n - 1
        wait = (1 + 2 * n * wait) / (n + Fraction(n * (n - 1), 300))
        total += wait * (n <= 300)
    result = meanfield.first_extinction(LOGISTIC, size=300)
    assert result.mean_time == pytest.approx(float(total), rel=1e-6)
    assert result.quasi_stationary["probability"][0] == pytest.approx(result.decay_rate, rel=1e-6, abs=0)


def test_master_equation():
    result = meanfield.master_equation(PAIR, size=10, until=3, samples=2)
    assert [*result.mean_count[-1], *result.extinct[-1]] == pytest.approx(
        [5.778857, 8.355143, 0.110114, 0.050686], abs=1e-6
    )


def test_second_order_terms_are_the_gap_to_the_master_equation():
    def gap_over_term(size):
        exact = meanfield.master_equation(PAIR, size=size, until=1, samples=2)
        theory = meanfield.fluctuations(PAIR, size=size, until=1, samples=2, second_order=True)
        mean_gap = exact.mean_count[-1] / size - theory.mean[-1]
        variance_gap = (exact.sd_count[-1] / size) ** 2 - theory.variance[-1]
        return np.append(mean_gap / theory.next_mean[-1], variance_gap / np.diag(theory.next_covariance[-1]))

    # Extrapolating in 1/size removes the third-order term.
    assert 2 * gap_over_term(80) - gap_over_term(40) == pytest.approx(1, abs=0.01)


def test_logistic_noise_is_an_ornstein_uhlenbeck_process():
    noise, grid = (
        meanfield.stationary_noise(meanfield.equilibria(LOGISTIC)[1], size=50),
        np.array([0.0, 1, 2]),
    )
    assert list(noise.autocorrelation(grid)["autocorrelation"]) == pytest.approx(np.exp(-grid))
    assert list(noise.spectrum(grid)["power"]) == pytest.approx(4 / 50 / (1 + grid**2))
    assert noise.quasi_cycle_periods() == {}


def test_what_does_not_apply_says_why():
    with pytest.raises(NotApplicableError, match="cannot happen"):
        meanfield.first_extinction(Community(["x"], [1], [[-1]]), size=10)
    with pytest.raises(NotApplicableError, match="infinite"):
        meanfield.first_extinction(Community(["x"], [1], [[0]], turnover=[1]), size=2)
    assert "stable state" in meanfield.predict(HARE_LYNX, size=100).reasons["stationary"]


def test_a_long_wait_for_extinction_matches_the_dense_exponential():
    n = np.arange(121)
    generator = np.diag(2.0 * n[:-1], 1) + np.diag((n + n * (n - 1) / 30)[1:], -1)
    generator -= np.diag(generator.sum(axis=1))
    result = meanfield.master_equation(LOGISTIC, size=30, until=10_000, samples=3)  # too long to step through
    assert result.any_extinct == pytest.approx([expm(generator * t)[30, 0] for t in result.time], abs=1e-8)
    assert 0.5 < result.any_extinct[-1] < 0.9


def test_no_mean_is_given_where_the_expansion_would_make_it_negative():
    rare = Community(["x"], [0.01], [[-1]], turnover=[1], initial=[0.01])  # the shift is -100 / size
    result = meanfield.predict(rare, size=1000, until=500)
    assert result.stationary.mean is None
    assert "exceed" in result.reasons["mean"]
    assert result.trajectory.mean.min() < 0 <= result.trajectory.to_frame()["mean"].min()
    assert meanfield.stationary_noise(result.fate.equilibrium, size=1e5).mean == pytest.approx([0.009])


def test_a_declining_population_has_its_closed_forms():
    assert meanfield.first_extinction(DECLINING, size=1).mean_time == pytest.approx(
        10 * sum(1 / k for k in range(1, 1001))
    )
    result = meanfield.master_equation(DECLINING, size=1, until=55, samples=12)
    assert result.any_extinct == pytest.approx((1 - np.exp(-0.1 * result.time)) ** 1000, abs=1e-9)


def test_the_box_grows_with_a_heavy_tail():
    """A lineage with births at 2 and deaths at 1 (Kendall 1948) reaches twenty times its mean."""
    result = meanfield.master_equation(Community(["x"], [1], [[0]], turnover=[1]), size=1, until=3, samples=7)
    growth = np.exp(result.time)
    assert result.any_extinct == pytest.approx((growth - 1) / (2 * growth - 1), abs=1e-8)
    assert result.sd_count[:, 0] == pytest.approx(np.sqrt(3 * growth * (growth - 1)), rel=1e-4)
    assert 0 < result.truncation_error <= 1e-8


def test_rivals_on_a_ridge_fall_to_either_side_equally():
    extinct = meanfield.master_equation(PRIORITY_PAIR, size=30, until=40, samples=3).extinct[-1]
    assert extinct[0] == pytest.approx(extinct[1]) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("community", "size"), [(PRIORITY_PAIR, 400), (HARE_LYNX, 10), (PAIR, 400)])
def test_a_master_equation_that_is_too_large_is_refused_before_any_work(community, size):
    shares = []
    with pytest.raises(NotApplicableError, match="simulation"):
        meanfield.master_equation(community, size=size, until=10, progress=shares.append)
    assert shares == []


def test_a_noisy_way_to_a_quiet_state_gets_a_warning():
    beside_the_ridge = PRIORITY_PAIR.starting_at([0.1, 0.101])
    (warning,) = meanfield.predict(beside_the_ridge, size=1000, until=40).warnings
    assert "On the way to S2" in warning
