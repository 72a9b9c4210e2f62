import numpy as np
import pytest
from communities import PAIR
from ensembles import ensemble

import analysis
from abm import Space
from analysis.findings.of_runs.comparison import ComparisonFindings
from meanfield import Community
from scenarios import Scenario, load, simulate


def test_a_loss_before_an_overflow_is_counted():
    doomed_and_free = Community(["doomed", "free"], [-50, 1], np.zeros((2, 2)))
    table = analysis.compare(ensemble(doomed_and_free, size=10, until=30, max_population=1000)).species
    assert table[["alive", "extinct", "overflowed"]].to_numpy().tolist() == [[0, 30, 0], [0, 0, 30]]


@pytest.mark.slow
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
    assert "At 3 of 3 points" in analysis.write_report(run, tmp_path).read_text()


def test_a_random_scatter_has_no_clustering():
    scenario = Scenario(Community(["x"], [0], [[0]]), space=Space(width=30, height=20)).change(
        engine="exact", size=2000, until=1, seed=1
    )
    row = analysis.clustering(simulate(scenario)).iloc[0]
    assert [row["dispersion"], row["neighbour_correlation"]] == pytest.approx([1, 0], abs=0.05)


def test_a_state_that_attracts_only_without_the_rival_is_not_called_global():
    rivals = Community(["a", "b"], [1, 1], [[-1, -2], [-2, -1]], initial=[1, 0])
    assert "which is stable." in ComparisonFindings(analysis.compare(ensemble(rivals))).sentences()[3]
    assert "which is globally stable." in ComparisonFindings(analysis.compare(ensemble(PAIR))).sentences()[3]
