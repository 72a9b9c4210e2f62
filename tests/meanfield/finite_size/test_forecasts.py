"""One interval ahead: the two theories against closed forms and against each other."""

import numpy as np
import pytest
from communities import PAIR

from meanfield import Community
from meanfield.finite_size.forecasts.exact import exact_forecast
from meanfield.finite_size.forecasts.restarted_expansion import restarted_forecast


def both(community, starts, **setting):
    starts, setting = np.array(starts, dtype=float), {"ceiling": 10**6} | setting
    times = np.zeros(len(starts))
    return exact_forecast(community, starts, times, work=1e10, **setting), restarted_forecast(
        community, starts, times, **setting
    )


def test_a_linear_birth_and_death_process_is_forecast_exactly():
    founders, growth = np.array([[1], [3], [20]]), np.exp(0.5 * 0.3)
    line_dies = (growth - 1) / (1.5 * growth - 1)
    for forecast in both(
        Community(["x"], [0.5], [[0]], turnover=[1], initial=[60]), founders, size=1, duration=0.3
    ):
        assert forecast.mean == pytest.approx(founders * growth, rel=1e-4)
        assert forecast.variance == pytest.approx(founders * 5 * growth * (growth - 1), rel=1e-3)
        assert forecast.loss == pytest.approx(line_dies**founders, rel=1e-3)


@pytest.mark.parametrize(("size", "duration"), [(10, 0.3), (40, 1)])
def test_the_restarted_expansion_is_within_twice_its_own_error_of_the_master_equation(size, duration):
    starts = np.random.default_rng(0).integers(1, 2 * size, (300, 2))
    exact, restarted = both(PAIR, starts, size=size, duration=duration)
    usable = exact.usable & restarted.usable
    assert usable.mean() > 0.5
    for moment in ("mean", "variance"):
        off = np.abs(getattr(exact, moment) - getattr(restarted, moment))[usable].mean(axis=0)
        error = getattr(restarted, f"{moment}_error")[usable].mean(axis=0)
        assert (off < 2 * error).all()
        assert (off > error / 3).all()


def test_a_rare_invader_is_lost_as_a_branching_process_and_an_abundant_species_is_not_one():
    exact, restarted = both(PAIR, [[200, 1], [200, 2], [200, 100]], size=100, duration=0.3)
    assert (np.abs(exact.loss - restarted.loss)[:2, 1] < restarted.loss_error[:2, 1]).all()
    assert np.isnan(restarted.loss[:, 0]).all()


def test_a_step_that_may_overflow_or_blow_up_is_not_used():
    cooperators = Community(["x"], [0], [[1]])
    forecast = restarted_forecast(
        cooperators, np.array([[100.0], [400], [5000]]), np.zeros(3), size=100, duration=0.1, ceiling=700
    )
    assert list(forecast.usable) == [True, False, False]
