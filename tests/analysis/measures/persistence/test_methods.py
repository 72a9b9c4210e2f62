"""Each method against closed forms and dense matrices.

`covers` doubles a 95% interval, which then misses less than once in a thousand tries.
"""

from math import exp, log

import numpy as np
import pytest
from communities import CLASSIC_CYCLE, DECLINING, LOGISTIC, PAIR
from formulas import ALLEE, BUDWORM, EPIDEMIC, STAGES
from scipy.linalg import expm
from scipy.special import logsumexp

import meanfield
from analysis import persistence
from meanfield import Community, NotApplicableError, from_equations, with_events, with_parameters
from scenarios import load


def covers(interval, truth):
    estimate, low, high = interval
    return 2 * low - estimate <= truth <= 2 * high - estimate


def log_time_of_chain(births, deaths, start):
    """From `start` to zero, for the rates at the counts 1, 2, and so on."""
    logs = np.append(0, np.cumsum(np.log(births[:-1] / deaths[1:])))
    return logsumexp((np.logaddexp.accumulate(logs[::-1])[::-1] - logs - np.log(deaths))[:start])


def log_time_of_logistic(size, turnover=1, start=None):
    n = np.arange(1.0, 3 * size + 50)
    return log_time_of_chain((1 + turnover) * n, n * (turnover + (n - 1) / size), start or size)


def quickly(community, **question):
    return persistence(community, seed=1, effort=0.1, **question)


@pytest.mark.parametrize(("size", "time"), [(10, 41.6495), (100, 1.08653e13), (200, 1.61112e26)])
def test_the_master_equation_is_chosen_where_it_is_small(size, time):
    result = persistence(LOGISTIC, size=size)
    assert (result.method, result.mean_time) == ("master-equation", pytest.approx(time, rel=1e-5))
    assert exp(log_time_of_logistic(size)) == pytest.approx(time, rel=1e-5)


def test_the_master_equation_gives_the_chance_at_any_time():
    n = np.arange(121)
    generator = np.diag(2.0 * n[:-1], 1) + np.diag((n + n * (n - 1) / 30)[1:], -1)
    generator -= np.diag(generator.sum(axis=1))
    result = persistence(LOGISTIC, size=30)
    for time in (1, 5, 100, 30_000):
        chance, truth = result.chance_by(time), expm(generator * time)[30, 0]
        assert chance.low <= truth <= chance.high < 1.01 * chance.low
    assert persistence(LOGISTIC, size=200).chance_by(1e20).estimate == pytest.approx(
        1e20 / 1.61112e26, rel=1e-3
    )


def test_the_master_equation_counts_the_stay_at_a_second_state():
    size, n = 300, np.arange(1.0, 4000)
    others = (n - 1) / size
    log_time = log_time_of_chain(1.5 * n, n * (1 + 0.05 * others + others / (1 + others**2)), size)
    assert persistence(BUDWORM.but(turnover=[1]), size=size).log_time.estimate == pytest.approx(log_time)
    assert log(meanfield.first_extinction(BUDWORM.but(turnover=[1]), size=size).mean_time) == pytest.approx(
        log_time
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("community", "size", "method"),
    [
        (PAIR, 10, "simulation"),
        (STAGES, 6, "simulation"),
        (PAIR, 60, "weighted-ensemble"),
        (EPIDEMIC, 60, "weighted-ensemble"),
    ],
)
def test_simulations_agree_with_the_master_equation(community, size, method):
    result, exact = quickly(community, size=size, method=method), persistence(community, size=size)
    assert covers(result.log_time, exact.log_time.estimate)
    assert covers(result.chance, exact.chance.estimate)
    for row in result.losses.itertuples():
        assert covers((row.chance, row.low, row.high), exact.first_lost[row.species])


def test_a_weighted_ensemble_reaches_a_long_time_and_notices_a_wrong_rate():
    result = quickly(LOGISTIC, size=100, method="weighted-ensemble")
    assert covers(result.log_time, log(1.08653e13))
    assert not covers(result.log_time, log_time_of_logistic(100, turnover=1.05))


def test_the_risks_of_competing_routes_add():
    apart = Community(list("abcd"), [1] * 4, -np.eye(4), turnover=[1, 1.05, 1.1, 0.2])
    rates = np.array([-log_time_of_logistic(35, turnover) for turnover in apart.turnover])
    result = persistence(apart, size=35, seed=1, effort=0.3)
    assert result.method == "weighted-ensemble"
    assert covers(result.log_time, -logsumexp(rates))
    assert not covers(result.log_time, -rates.max())
    assert list(result.first_lost.values()) == pytest.approx(np.exp(rates - logsumexp(rates)), abs=0.08)


def test_the_risk_on_the_way_is_counted():
    result = quickly(LOGISTIC.starting_at([1 / 60]), size=60, method="weighted-ensemble", survive=100)
    assert covers(result.log_time, log_time_of_logistic(60, start=1))
    assert not covers(result.log_time, log_time_of_logistic(60))
    assert result.chance.estimate == pytest.approx(0.51, abs=0.04)


def test_an_intervention_is_part_of_the_way():
    """Nothing can die before t = 2. Each of the 30 then survives a cull with the chance 0.05."""
    waiting = from_equations({"x": "a(2x - x - x^2)"}, parameters={"a": 0})
    culled = with_events(waiting, interventions=[{"at": 2, "multiply": {"x": 0.05}, "set": {"a": 1}}])
    survivors = np.arange(1, 12)
    chances = np.cumprod((31 - survivors) / survivors / 19) * 0.95**30
    time = 2 + chances @ np.exp([log_time_of_logistic(30, start=k) for k in survivors])
    result = quickly(culled, size=30, method="weighted-ensemble")
    assert covers(result.log_time, log(time))
    assert result.chance_by(1.99).high < 1e-9
    assert covers(result.chance_by(2), 0.95**30)


def test_a_time_beyond_floating_point_is_extrapolated_as_a_logarithm():
    result = quickly(LOGISTIC, size=5000)
    assert (result.method, result.mean_time, result.high) == ("large-deviation", None, None)
    assert result.log10_low < log_time_of_logistic(5000) / log(10) < result.log10_high < result.log10_low + 1


def test_a_decline_is_not_given_an_exponential_law():
    result = quickly(DECLINING, size=1, method="simulation", survive=50)
    assert covers(result.log_time, log(10 * sum(1 / k for k in range(1, 1001))))
    assert covers(result.chance, (1 - exp(-5)) ** 1000)
    assert not covers(result.chance, 1 - exp(-50 / result.mean_time))
    assert result.exponent == 0


def test_a_huge_decline_is_leapt():
    result = quickly(DECLINING, size=1e6)
    assert "leap" in result.estimate.basis
    assert covers(result.log_time, log(10 * (log(1e9) + np.euler_gamma)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("community", "size", "reason"),
    [
        (BUDWORM.but(turnover=[1]), 5000, "do not count the route through the stable state"),
        (Community(["x"], [1], [[0]], turnover=[1]), 3, "may be infinite"),
        (CLASSIC_CYCLE, 1000, "no exponential law"),
    ],
)
def test_a_mean_that_cannot_be_had_is_withheld(community, size, reason):
    result = quickly(community, size=size)
    assert (result.mean_time, result.high) == (None, None)
    assert reason in result.reasons["mean_time"]


def test_simulation_does_not_overlook_a_rare_escape_to_a_lasting_state():
    """No replicate gets over the threshold, yet the few populations that do decide the mean."""
    below = ALLEE.starting_at([0.02])
    assert persistence(below, size=500).mean_time > 1e4
    assert "a rare population may reach" in quickly(below, size=500, method="simulation").reasons["mean_time"]


def test_a_method_that_does_not_apply_says_why():
    with pytest.raises(NotApplicableError, match="neutral cycles"):
        persistence(CLASSIC_CYCLE, method="weighted-ensemble")
    with pytest.raises(NotApplicableError, match="more work than"):
        persistence(LOGISTIC, size=1500, method="weighted-ensemble")


@pytest.mark.parametrize("method", ["simulation", "weighted-ensemble"])
def test_a_seed_gives_one_result_on_any_number_of_workers(method):
    one, three, other = (
        persistence(LOGISTIC, size=12, method=method, seed=seed, workers=workers, effort=0.05).log_time
        for seed, workers in ((1, 1), (1, 3), (2, 3))
    )
    assert one == three != other


@pytest.mark.slow
def test_the_viable_size_is_the_smallest_that_is_safe():
    viable = persistence(PAIR, size=5, survive=3, risk=0.05).viable_size
    unsafe, safe = (
        meanfield.master_equation(PAIR, size=size, until=3, samples=2).any_extinct[-1]
        for size in (viable - 1, viable)
    )
    assert safe <= 0.05 < unsafe


def test_a_viable_size_by_simulation_has_an_interval():
    """A pure decline is gone by t with the chance (1 - exp(-t/10))^n."""
    truth = log(0.1) / log(1 - exp(-8)) / 1000
    result = quickly(DECLINING, size=1, survive=80, risk=0.1, method="simulation")
    assert covers((result.viable_size, result.viable_low - 0.01, result.viable_high), truth)
    assert result.viable_high < 1.3 * result.viable_low


def test_a_viable_size_follows_the_unit_of_density():
    in_millions = with_parameters(LOGISTIC, {"x.effects.x": -1e-6, "x.initial": 1e6})
    assert persistence(in_millions, size=1e-5, survive=1000, risk=0.05).viable_size == pytest.approx(3.3e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["simulation", "weighted-ensemble"])
def test_the_engine_fast_carries_populations_to_their_loss(method):
    """With so much turnover, an iteration holds enough events for its steps to be worth while."""
    busy = LOGISTIC.but(turnover=[60 if method == "simulation" else 15])
    fast, exact = (
        quickly(load(busy, engine=name, size=250), method=method).log_time for name in ("fast", "exact")
    )
    assert covers(fast, log_time_of_logistic(250, busy.turnover[0]))
    assert not covers(fast, log_time_of_logistic(250, 0.8 * busy.turnover[0]))
    assert fast != exact
