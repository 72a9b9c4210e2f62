"""Each case lies over four standard errors from any line, so it gives another answer with chance under 1e-4."""

import re

import numpy as np
import pytest
from communities import CLASSIC_CYCLE, DECLINING, LOGISTIC, PAIR, PRIORITY_PAIR, dense
from ensembles import ensemble
from scipy import signal

import analysis
import meanfield
from abm import Individual, Space
from analysis.answer.agreement import Agreement, Departures, Gaps
from analysis.answer.held_until import held_until
from meanfield import Community
from scenarios import load, simulate


def answer(source, tolerance=0.05, **settings):
    return analysis.compare(ensemble(source, **{"replicates": 400} | settings), tolerance=tolerance).equations


def percentages(sentence):
    return [float(number) / 100 for number in re.findall(r"([\d.]+)%", sentence)]


@pytest.mark.parametrize(
    ("source", "settings", "expected", "phrase"),
    [
        ("stochastic-extinction", {"size": 10}, "fail", "lost a species that the ODE keeps"),
        ("failed-invasion", {"size": 100}, "fail", "lost prey, which the ODE keeps"),
        ("predatory-hosts-fig3", {"size": 100}, "hold-on-average", "a single replicate strays"),
        ("host-of-prey", {"size": 10_000, "engine": "leap"}, "hold", "all 400 replicates keep"),
        ("washout", {"size": 2000, "replicates": 50}, "hold", "measured against their peak"),
        (DECLINING, {"size": 1, "until": 100}, "hold", "decline as the ODE does"),
        (CLASSIC_CYCLE, {"size": 10, "until": 40}, "fail", "leaves the ODE"),
        (
            PRIORITY_PAIR.starting_at([0.11, 0.1]),
            {"size": 2000, "until": 25},
            "fail",
            "another state, in which b",
        ),
        ("runaway-mutualism", {"size": 5000, "replicates": 50}, "hold", "then the time of passage"),
        (Community(["x"], [-1], [[1]], initial=[0.9]), {"size": 50}, "fail", "passed max_population"),
        (Community(["x"], [-1], [[1]], initial=[1.1]), {"size": 50}, "fail", "lost x"),
        (
            "predatory-hosts",
            {"max_population": 1400},
            "hold-on-average",
            "max_population ends the comparison",
        ),
        (dense(70), {"size": 1e6, "engine": "leap", "until": 1, "replicates": 30}, "hold", "all 30"),
        ("patchy-predation", {"replicates": 30, "until": 10}, "fail", "leaves the ODE"),
        (PAIR.starting_at([0, 0]), {}, "hold", "empty"),
    ],
)
def test_the_answer_in_each_regime(source, settings, expected, phrase):
    found = answer(source, **settings)
    assert (found.answer, found.until is None) == (expected, expected != "fail")
    assert phrase in found.reason


def test_the_share_and_the_time_of_a_failure_are_those_of_the_master_equation():
    exact = meanfield.master_equation(PAIR, size=20, until=8, samples=81)
    found = answer(PAIR, tolerance=0.5, size=20, until=8, replicates=20_000)
    assert percentages(found.reason)[0] == pytest.approx(exact.any_extinct[-1], abs=0.02)
    assert found.until == pytest.approx(np.interp(0.05, exact.any_extinct, exact.time), rel=0.04)


def test_the_mean_leaves_when_the_master_equations_mean_does():
    immortal = Community(["x"], [1], [[-1]], initial=[0.01])  # a lone founder, whose timing is left to chance
    exact = meanfield.master_equation(immortal, size=100, until=10)
    gap = 1 - exact.mean_count[:, 0] / 100 / meanfield.solve(immortal, until=10).density[:, 0]
    found = answer(immortal, size=100, replicates=40_000)
    assert percentages(found.reason)[0] == pytest.approx(gap.max(), abs=0.02)
    assert found.until == pytest.approx(exact.time[np.argmax(gap > 0.05)], abs=0.5)


def test_the_tolerance_sets_the_line_for_a_single_replicate():
    noise = np.sqrt(2 / 2000)  # of a logistic population at rest, by linear noise
    loose, tight = (answer(LOGISTIC, tolerance=factor * noise, size=2000) for factor in (1.4, 0.7))
    assert (loose.answer, tight.answer) == ("hold", "hold-on-average")
    assert percentages(loose.reason)[0] == pytest.approx(noise, rel=0.2)


@pytest.mark.parametrize("replicates", [1, 2, 10])
def test_too_few_replicates_say_how_many_would_do(replicates):
    first = answer(LOGISTIC, size=20_000, until=2, replicates=replicates)
    assert (first.answer, f"about {first.replicates_needed} replicates" in first.reason) == (
        "undecided",
        True,
    )
    assert answer(LOGISTIC, size=20_000, until=2, replicates=first.replicates_needed).answer == "hold"


def test_own_rules_on_a_grid_get_an_answer():
    class Barren(Individual):
        def breed(self):
            pass

    scenario = load(LOGISTIC, size=30, until=5, seed=1, space=Space(width=2, height=2))
    assert analysis.compare(simulate(scenario, agent=Barren)).equations.answer == "fail"


def test_a_sweep_answers_at_each_point():
    run = ensemble(LOGISTIC, replicates=200, sweep={"size": [5, 200, 5000]})
    points = analysis.sweep_table(run).drop_duplicates("point")
    assert list(points["equations"]) == ["fail", "hold-on-average", "hold"]
    assert list(points["holds_until"].notna()) == [True, False, False]
    assert analysis.sweep_table(run, tolerance=0.2)["equations"].iloc[-2] == "hold"


@pytest.mark.parametrize(
    ("community", "until", "samples"),
    [(PAIR, 10, 101), (CLASSIC_CYCLE, 10, 101), (LOGISTIC.starting_at([0.014]), 12, 2)],
)
def test_at_the_good_size_a_replicate_is_about_as_far_off_as_the_tolerance(community, until, samples):
    size = analysis.compare(ensemble(community, until=until, samples=samples), tolerance=0.1).good_size
    table = analysis.compare(ensemble(community, until=until, size=size, replicates=400)).over_time
    assert 0.085 < (np.hypot(table["mean"] - table["ode"], table["sd"]) / table["ode"]).max() < 0.12


def test_no_good_size_is_given_where_no_species_is_kept():
    assert analysis.compare(ensemble(DECLINING, size=1, until=55)).good_size is None


def test_noise_does_not_pull_the_time_early_and_its_interval_covers():
    """The mean lies just within the tolerance until t = 60, and far beyond it from then on.

    At a true coverage of 95%, more than 14 misses in 100 have a chance of 1e-4. The plain first crossing is early in
    nearly all.
    """
    generator, times, found, plain = np.random.default_rng(0), np.arange(1.0, 101), [], []
    for _ in range(100):
        noise = signal.lfilter([np.sqrt(1 - 0.8**2)], [1, -0.8], generator.normal(size=(100, 100)))
        gaps = np.where(times > 60, 0.3, 0.04) + 0.3 * noise
        mean, everywhere = gaps.mean(axis=0), np.ones(100, dtype=bool)
        own = Gaps(
            "x", "density", times, mean, gaps.std(axis=0, ddof=1), 0 * mean, 0.3, everywhere, gaps - mean
        )
        found.append(
            held_until(Agreement(100, ["x"], [], Departures(np.full(100, np.inf), {}), [own], 100), 0.05)
        )
        plain.append(np.argmax(np.abs(mean) > 0.05))
    estimates, lows, highs = np.transpose(found)
    assert np.median(plain) < 15 < 45 < np.median(estimates) <= 60
    assert ((lows <= 60) & (highs >= 60)).sum() >= 86
    assert ((lows <= estimates) & (estimates <= highs)).all()


def test_the_time_of_a_few_departures_has_its_interval_too():
    """Departures at the rate 1 pass 5% at -ln 0.95. At 95%, fewer than 176 of 200 has a chance under 1e-4."""
    generator, truth = np.random.default_rng(0), -np.log(0.95)
    found = [
        held_until(Agreement(400, ["x"], [], Departures(generator.exponential(size=400), {}), [], 1), 0.05)
        for _ in range(200)
    ]
    assert sum(0 < low <= truth <= high < 2 * truth for _, low, high in found) >= 176
