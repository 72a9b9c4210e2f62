import numpy as np
import pytest
from communities import CHAOTIC, CLASSIC_CYCLE, DECLINING, LOGISTIC, PAIR, PRIORITY_PAIR, may_leonard
from ensembles import ensemble
from scipy import stats

import analysis
from abm import Individual
from meanfield import Community
from scenarios import load, simulate


@pytest.mark.slow
def test_false_alarms_are_rare_and_a_small_error_is_caught():
    runs = [ensemble("predatory-hosts-fig2", size=200, replicates=200, seed=seed) for seed in range(12)]
    verdicts = [analysis.compare(run).verdict for run in runs]
    assert "inconclusive" not in verdicts
    assert verdicts.count("differs") <= stats.binom.isf(1e-3, 12, 0.05)  # this test's own false alarms: 1e-3
    assert {analysis.compare(run, changes={"a13": 0.98 * 1.05}).verdict for run in runs[:4]} == {"differs"}
    assert "variance" in analysis.compare(runs[0], changes={"prey.turnover": 8}).reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "settings", "theory"),
    [
        (PAIR, {"size": 10, "until": 40}, "master equation"),
        (LOGISTIC, {"size": 10, "until": 100, "samples": 2}, "master equation"),
        (DECLINING, {"size": 1, "until": 55}, "master equation"),
        ("predatory-hosts-fig2", {"size": 2}, "restarted expansion"),
        ("failed-invasion", {}, "branching process"),
        (PRIORITY_PAIR, {"until": 30}, "restarted expansion"),
        (CLASSIC_CYCLE, {"size": 1, "until": 15}, "restarted expansion"),
        (may_leonard(0.8, 1.3), {"size": 200, "until": 60}, "restarted expansion"),
        (CHAOTIC, {"size": 300, "until": 40}, "restarted expansion"),
        ("runaway-mutualism", {}, "restarted expansion"),
        (CLASSIC_CYCLE, {"size": 1e6, "engine": "leap", "replicates": 30}, "restarted expansion"),
    ],
)
def test_every_regime_agrees_with_its_theory_and_not_with_a_wrong_growth_rate(source, settings, theory):
    runs = [ensemble(source, **{"replicates": 400, "seed": seed} | settings) for seed in range(3)]
    comparisons = [analysis.compare(run) for run in runs]
    verdicts = [each.verdict for each in comparisons]
    assert "inconclusive" not in verdicts
    assert verdicts.count("differs") <= 1  # two false alarms in three have a chance under 1%
    assert theory in set(comparisons[0].checks["theory"])
    community = runs[0].scenario.community
    wrong = {f"{community.species[0]}.growth": 1.25 * community.growth[0]}
    assert analysis.compare(runs[0], changes=wrong).verdict == "differs"


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        ("predatory-hosts-fig2", {"size": 50, "replicates": 5000}),
        ("washout", {"until": 3, "replicates": 2000}),
        ("predatory-hosts", {"engine": "leap", "size": 1e9}),
        ("predatory-hosts", {"max_population": 1400}),
        # Over a quarter are lost in a bottleneck that no output time shows.
        (
            Community(["x"], [2], [[-1]], turnover=[3], initial=[0.1]),
            {"size": 30, "until": 40, "samples": 11},
        ),
    ],
)
def test_known_biases_raise_no_alarm(source, settings):
    """Each case has the verdict's own false-alarm rate, at most 5%."""
    assert analysis.compare(ensemble(source, **settings)).verdict == "agrees"


@pytest.mark.parametrize(
    ("changes", "check"), [({"prey.turnover": 0.3}, "step variance"), ({"prey.initial": 51}, "start")]
)
def test_errors_that_leave_the_ode_alone_are_caught_without_an_attractor(changes, check):
    assert check in analysis.compare(ensemble(CLASSIC_CYCLE, size=1), changes=changes).reason


@pytest.mark.parametrize(
    ("source", "settings", "reason"),
    [
        ("predatory-hosts", {"replicates": 1}, "too few replicates"),
        (CHAOTIC, {"until": 50, "samples": 2}, "use more samples"),
        (Community(["x"], [0], [[0]]), {}, "too few births and deaths"),
        (Community(["x"], [1], [[-1]], initial=np.zeros(1)), {}, "starts empty"),
    ],
)
def test_inconclusive_says_why(source, settings, reason):
    comparison = analysis.compare(ensemble(source, **settings))
    assert (comparison.verdict, reason in comparison.reason) == ("inconclusive", True)
    assert comparison.outcomes["replicates"].sum() == comparison.run.scenario.run.replicates


def test_a_species_that_a_rule_brings_back_is_noticed():
    class Host(Individual):
        def breed(self):
            if self.species == "prey" and not self.model.counts["predator"]:
                Individual(self.model, "predator")
            super().breed()

    run = simulate(load(PAIR.starting_at([1, 0]), size=10, until=2, seed=1), agent=Host)
    assert "returns" in analysis.compare(run).reason
