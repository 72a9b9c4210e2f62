"""Which assumption broke, how long a population lasts in weather, and the weather that a fit finds.

An interval is doubled, so each use raises a false alarm about once in 10,000 times. A verdict does so once in 50.
"""

import numpy as np
import pytest
from command import call, call_json
from scipy.linalg import expm
from weather import GOOD_AND_BAD, STRUCK, redrawn

import analysis
import meanfield
from scenarios import load, simulate, to_toml


def compared(community, size, **changes):
    run = simulate(load(community, engine="fast", size=size, until=8, samples=41, replicates=200, seed=1))
    return analysis.compare(run, changes=changes)


@pytest.mark.parametrize(
    ("community", "size", "extended", "blame"),
    [
        (redrawn(0.4), 1e5, "hold", "the weather is to blame."),
        (redrawn(0.01), 4, "fail", "the small numbers are to blame, and not the weather."),
        (redrawn(0.6), 4, "fail", "both the weather and the small numbers are to blame."),
    ],
)
def test_the_headline_says_which_assumption_broke(community, size, extended, blame):
    community = meanfield.with_parameters(community, {"x.turnover": 0.5})
    comparison = compared(community, size)
    assert (comparison.extended_equations.answer, comparison.equations.headline.endswith(blame)) == (
        extended,
        True,
    )
    assert (comparison.variance["weather_share"][0] > 0.99) == (extended == "hold")


def test_the_variance_is_split_as_linear_noise_has_it():
    comparison = compared(redrawn(0.1), 300)
    _, total, weather, demographic, _ = comparison.variance.iloc[0]
    assert [weather, demographic] == pytest.approx([0.9 * 0.01 / np.e, 0.94 / 300], rel=0.15)
    assert total == pytest.approx(weather + demographic, rel=0.1)


def test_the_verdict_tests_each_replicate_in_its_own_weather():
    assert compared(redrawn(0.5, 0.13), 500).verdict == "agrees"
    assert compared(redrawn(0.5, 0.13), 500, r=1.03).verdict == "differs"
    assert compared(redrawn(0.5, 0.13), 500, **{"environment.year.sd.r": 0.4}).verdict == "differs"


@pytest.mark.parametrize(
    ("community", "size", "time"),
    [
        (GOOD_AND_BAD, 100, 53.2245), (GOOD_AND_BAD, 1000, 1370.90), (GOOD_AND_BAD, 10_000, 90_677.6),
        (STRUCK, 100, 361.802), (STRUCK, 400, 4304.69),
    ],
)  # fmt: skip
def test_extinction_times_by_the_master_equation(community, size, time):
    result = analysis.persistence(community, size=size, survive=time)
    assert (result.method, result.exponent) == ("master-equation", 0)
    assert [result.mean_time, result.power] == pytest.approx([time, 2], rel=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("community", "size", "method", "time"),
    [(GOOD_AND_BAD, 100, "simulation", 53.2245), (STRUCK, 100, "weighted-ensemble", 361.802)],
)
def test_extinction_times_by_simulating(community, size, method, time):
    result = analysis.persistence(community, size=size, method=method, seed=1, effort=0.05)
    assert abs(result.mean_time - time) < result.high - result.low < 0.5 * time


@pytest.mark.slow
def test_a_large_size_is_extrapolated_by_the_power_and_not_by_an_exponential():
    result = analysis.persistence(GOOD_AND_BAD, size=1e5, method="large-deviation", survive=1e6)
    exact = analysis.persistence(GOOD_AND_BAD, size=1e5, method="master-equation", survive=1e6).mean_time
    assert exact / 1.5 < result.low < exact < result.high < 1.5 * exact


def test_the_time_to_fall_below_a_count_is_that_of_a_birth_and_death_chain():
    counts = np.arange(5, 200)
    births, deaths = 1.0 * counts, counts * (counts - 1) / 10
    rates = np.diag(births[:-1], 1) + np.diag(deaths[1:], -1) - np.diag(births + deaths)
    time = np.linalg.solve(rates, -np.ones(len(counts)))[5]
    logistic = meanfield.Community(["x"], [1], [[-1]])
    assert analysis.persistence(logistic, size=10, below=5).mean_time == pytest.approx(time, rel=1e-4)
    simulated = analysis.persistence(logistic, size=10, below=5, method="simulation", seed=1, effort=0.05)
    assert abs(simulated.mean_time - time) < simulated.high - simulated.low < 0.2 * time


@pytest.mark.parametrize(
    "model", [None, meanfield.from_equations({"x": "r x(1 - x/K)"}, parameters={"r": 2, "K": 3})]
)
def test_a_fit_finds_the_variance_and_writes_it_as_weather(model):
    scenario = load(
        redrawn(0.2 / 0.05**0.5, 0.05), engine="fast", size=1e5, until=60, samples=121, replicates=1, seed=1
    )
    data = simulate(scenario).trajectories[["time", "species", "density"]]
    result = analysis.fit(data, environmental=True, model=model)
    name, estimate, low, high = result.variances.iloc[0]
    assert (name, low**2 / estimate < 0.04 < high**2 / estimate < 0.16) == ("x.variance", True)
    (source,) = result.scenario.community.formulas.sources.values()
    assert [sd**2 * source.every for sd in source.sd.values()] == pytest.approx([estimate], rel=1e-2)
    assert "[environment.x" in to_toml(result.scenario)


@pytest.mark.slow
def test_the_commands(capsys, tmp_path):
    flags = ("--until=5", "--samples=21", "--replicates=30", "--seed=1", "--out", tmp_path)
    record = call_json(capsys, "run", "good-and-bad-years", *flags)
    assert record["extended_equations"].keys() == record["equations"].keys()
    assert "Weather or small numbers?" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert call_json(capsys, "invasion", "good-and-bad-years")["rates"]["x"]["estimate"] == pytest.approx(
        0.5, abs=0.03
    )
    assert "uses the constant equations" in call(capsys, "equilibria", "good-and-bad-years")[2]
    status, _, error = call(capsys, "solve", "good-and-bad-years", "--set", "d=1")
    assert (status, "environment.climate.values.d.1" in error) == (2, True)
    assert "assumes a constant world" in call(capsys, "persistence", "allee-effect", "--size=5")[1]


def test_a_loss_that_the_driven_equations_share_is_not_blamed_on_small_numbers():
    allee = meanfield.from_equations(
        {"x": "5x(x - 0.2)(1 - x)"}, interventions=[{"rate": 0.1, "multiply": {"x": 0.1}}]
    )
    comparison = compared(allee, 3000)
    assert len(comparison.run.extinctions) > 20
    assert comparison.extended_equations.answer in ("hold", "hold-on-average")
    assert comparison.equations.headline.endswith("; the weather is to blame.")


def test_no_power_is_given_for_growth_without_bound():
    growing = meanfield.from_equations(
        {"x": "r x"}, parameters={"r": 0.05}, environment={"year": {"every": 1, "sd": {"r": 0.5}}}
    )
    assert analysis.persistence(growing, size=20, effort=0.05, seed=1).power is None


def test_a_total_that_only_bad_years_change_is_not_taken_as_conserved():
    def closed(stated):
        return meanfield.from_equations(
            {"S": "I - 3S I - m S", "I": "3S I - I - m I"},
            parameters={"m": stated},
            initial=[0.5, 0.5],
            environment={"famine": {"values": {"m": [0, 0.5]}, "lasts": 1}},
        )

    times = [analysis.persistence(closed(m), size=16, method="master-equation").mean_time for m in (0, 0.25)]
    assert times[0] == pytest.approx(times[1], rel=1e-4)


def test_a_sweep_gives_both_answers_at_each_point():
    community = meanfield.with_parameters(redrawn(0.4), {"x.turnover": 0.5})
    sweep = load(
        community, engine="fast", until=8, samples=41, replicates=100, seed=1, sweep={"size": [4, 1e4]}
    )
    points = analysis.sweep_table(simulate(sweep)).drop_duplicates("point")
    assert points["extended_equations"].tolist() == ["fail", "hold"]
    assert "hold" not in points["equations"].tolist()


def test_the_time_to_fall_under_a_count_is_that_of_the_chain_from_year_to_year():
    counts, (scores, weights) = np.arange(20, 200), np.polynomial.hermite_e.hermegauss(15)
    year = 0
    for growth, weight in zip(1 + 0.3 * scores, weights / weights.sum(), strict=True):
        up = max(growth, 0) * counts * (counts < counts[-1])
        down = max(-growth, 0) * counts + counts * (counts - 1) / 55
        year += weight * expm(np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down))
    exact = np.linalg.solve(np.eye(len(counts)) - year, np.ones(len(counts)))[55 - 20]
    community = meanfield.from_equations(
        {"x": "r x - x^2"}, parameters={"r": 1}, environment={"year": {"every": 1, "sd": {"r": 0.3}}}
    )
    found = analysis.persistence(community, size=55, below=20, effort=0.1, seed=1)
    assert found.low**2 / found.mean_time < exact < found.high**2 / found.mean_time


def test_a_variance_that_trades_off_against_the_size_keeps_its_upper_bound():
    """Whatever a vast population allows, an unknown one must allow too."""
    run = simulate(
        load(redrawn(1.1, 0.05), engine="fast", size=100, until=40, samples=81, replicates=1, seed=21)
    )
    data = run.trajectories[["time", "species", "density"]].copy()
    data["density"] *= np.random.default_rng(1).lognormal(0, 0.04, len(data))
    alone, both = (analysis.fit(data, environmental=True, demographic=each) for each in (False, True))
    assert both.variances["high"].iloc[0] > 0.8 * alone.variances["high"].iloc[0]
