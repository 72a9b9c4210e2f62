import numpy as np
import pytest
from communities import CLASSIC_CYCLE, DECLINING, LOGISTIC, PAIR
from ensembles import ensemble
from scipy import stats

import analysis
from meanfield import Community


def first_loss(source, **settings):
    return analysis.extinction_summary(ensemble(source, **settings)).iloc[-1]


def test_censored_extinction_times_of_a_lone_mortal():
    run = ensemble(Community(["x"], [-1], [[0]]), size=1, until=1, replicates=4000)
    row = analysis.extinction_summary(run).iloc[0]
    assert [row["median"], row["mean"]] == pytest.approx([np.log(2), 1], abs=0.1)  # four standard errors
    curve = analysis.compare(run).survival
    assert list(curve["survival"]) == pytest.approx(list(np.exp(-curve["time"])), abs=0.035)


@pytest.mark.parametrize(
    ("source", "size", "until", "truth"),
    [
        (DECLINING, 1, 55, 74.855),
        (CLASSIC_CYCLE, 1, 10, 103),
        (CLASSIC_CYCLE, 1, 30, 103),
        ("washout", 1000, 5, 3.69),
        (LOGISTIC.starting_at([0.04]), 25, 30, 1137),
    ],
)
def test_a_changing_risk_gives_a_bound_and_no_mean(source, size, until, truth):
    row = first_loss(source, size=size, until=until, replicates=2000)
    assert (row["method"], np.isnan(row["mean"]), np.isnan(row["mean_high"])) == ("lower bound", True, True)
    assert 0 < row["mean_low"] < truth


def test_intervals_under_a_steady_risk_cover_the_master_equations_mean():
    rows = [first_loss(LOGISTIC, size=20, until=100, replicates=400, seed=seed) for seed in range(40)]
    given = [row for row in rows if row["method"] == "constant risk assumed"]

    def misses(truth):
        return sum(not row["mean_low"] < truth < row["mean_high"] for row in given)

    assert len(given) > 25
    assert misses(594.301) <= stats.binom.isf(1e-3, len(given), 0.05) < misses(1.3 * 594.301)


def test_a_species_whose_risk_hangs_on_another_gets_no_mean():
    table = analysis.extinction_summary(ensemble(PAIR, size=30, until=60, replicates=400))
    assert "another species" in table["reason"][0]


def test_overflowed_replicates_do_not_count_as_doomed():
    """Half of these lines die out, and the others stop at the ceiling long before the last of those."""
    run = ensemble(
        Community(["x"], [1], [[0]], turnover=[1]), size=1, until=30, replicates=2000, max_population=30
    )
    assert analysis.compare(run).survival["survival"].iloc[-1] == pytest.approx(0.5, abs=0.045)
    assert "max_population" in analysis.extinction_summary(run)["reason"][0]
