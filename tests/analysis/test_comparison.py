import numpy as np
import pytest
from communities import CHAOTIC, HARE_LYNX, PAIR
from scipy import stats

import analysis
from abm import Space
from analysis.findings import findings
from meanfield import Community
from scenarios import Scenario, load, simulate


def ensemble(source, **settings):
    return simulate(load(source, **{"engine": "exact", "seed": 7} | settings))


def test_false_alarms_are_rare_and_a_small_error_is_caught():
    runs = [ensemble("predatory-hosts-fig2", size=200, replicates=200, seed=seed) for seed in range(12)]
    verdicts = [analysis.compare(run).verdict for run in runs]
    assert "inconclusive" not in verdicts
    assert verdicts.count("differs") <= stats.binom.isf(1e-3, 12, 0.05)  # this test's own false alarms: 1e-3
    assert {analysis.compare(run, changes={"a13": 0.98 * 1.05}).verdict for run in runs[:4]} == {"differs"}
    assert "variance" in analysis.compare(runs[0], changes={"prey.turnover": 8}).reason


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        ("predatory-hosts-fig2", {"size": 50, "replicates": 5000}),
        ("washout", {"until": 3, "replicates": 2000}),
        ("predatory-hosts", {"engine": "leap", "size": 1e9}),
    ],
)
def test_known_biases_raise_no_alarm(source, settings):
    """Each case has the verdict's own false-alarm rate, at most 5%."""
    assert analysis.compare(ensemble(source, **settings)).verdict == "agrees"


@pytest.mark.parametrize(
    ("source", "settings", "reason"),
    [
        (PAIR, {"size": 10}, "too small"),
        (HARE_LYNX, {}, "neutral"),
        (CHAOTIC, {}, "unknown"),
        ("predatory-hosts", {"replicates": 1}, "too few"),
        ("predatory-hosts", {"max_population": 1400}, "max_population"),
        ("runaway-mutualism", {}, "without bound"),
    ],
)
def test_inconclusive_says_why(source, settings, reason):
    comparison = analysis.compare(ensemble(source, **settings))
    assert comparison.verdict == "inconclusive"
    assert reason in comparison.reason
    assert comparison.outcomes["replicates"].sum() == comparison.run.scenario.run.replicates


def test_a_loss_before_an_overflow_is_counted():
    doomed_and_free = Community(["doomed", "free"], [-50, 1], np.zeros((2, 2)))
    table = analysis.compare(ensemble(doomed_and_free, size=10, until=30, max_population=1000)).species
    assert table[["alive", "extinct", "overflowed"]].to_numpy().tolist() == [[0, 30, 0], [0, 0, 30]]


def test_censored_extinction_times_of_a_lone_mortal():
    run = ensemble(Community(["x"], [-1], [[0]]), size=1, until=1, replicates=4000)
    row = analysis.extinction_summary(run).iloc[0]
    assert [row["median"], row["mean"]] == pytest.approx([np.log(2), 1], abs=0.08)  # four standard errors
    curve = analysis.compare(run).survival
    assert list(curve["survival"]) == pytest.approx(list(np.exp(-curve["time"])), abs=0.035)


def test_stability_experiment_finds_the_predicted_rates():
    table = analysis.stability_experiment(
        load("predatory-hosts", engine="exact", size=1000, replicates=300, seed=1)
    )
    assert table["state"].nunique() == 16
    assert table["observed"].notna().all()
    error = (table["observed"] - table["predicted"]).abs()
    assert (
        error <= 2.2 * (table["high"] - table["low"]) / 2 + 0.02
    ).all()  # 4.3 standard errors, 79 times: 1e-3
    assert (error < 0.2 * table["predicted"].abs().clip(1)).all()


def test_sweep_points_are_independent_and_cross_the_threshold(tmp_path):
    scenario = load("dependent-prey", engine="exact", seed=1, replicates=20)
    run = simulate(scenario.change(sweep={"d1": [0.5, 0.5 + 1e-9, 4]}), out=tmp_path)
    table = analysis.sweep_table(run)
    assert list(table["predicted"]) == list(table["state"]) == ["E6", "E6", "E4"]
    assert run.replicates.groupby("point")["events"].sum().nunique() == 3
    assert "3 of 3 points" in analysis.write_report(run, tmp_path).read_text()


def test_a_random_scatter_has_no_clustering():
    scenario = Scenario(Community(["x"], [0], [[0]]), space=Space(width=30, height=20)).change(
        engine="exact", size=2000, until=1, seed=1
    )
    row = analysis.clustering(simulate(scenario)).iloc[0]
    assert [row["dispersion"], row["neighbour_correlation"]] == pytest.approx([1, 0], abs=0.05)


def test_a_state_that_attracts_only_without_the_rival_is_not_called_global():
    rivals = Community(["a", "b"], [1, 1], [[-1, -2], [-2, -1]], initial=[1, 0])
    assert "which is stable." in findings(analysis.compare(ensemble(rivals)))[0]
    assert "which is globally stable." in findings(analysis.compare(ensemble(PAIR)))[0]
