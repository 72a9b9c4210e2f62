"""Fits of data that SciPy or the exact engine made from known values.

`covers` doubles each 95% interval. A test of a dozen of them then raises a false alarm about once in 500 times.
"""

import numpy as np
import pandas as pd
import pytest
from command import call, call_json
from communities import HARE_LYNX, HOSTILE
from formulas import FISHERY, ROSENZWEIG, SEASONAL
from scipy import stats
from scipy.integrate import solve_ivp

import meanfield
import scenarios
from analysis import fit, plot
from meanfield import Community, InputError, NotApplicableError, from_equations, with_events, with_parameters
from meanfield.law.parameters import parameter

NO_CROWDING = {"hare.effects.hare": 0, "lynx.effects.lynx": 0}
RIVALS = Community(["a", "b"], [1, 0.7], [[-0.01, -0.004], [-0.003, -0.006]], initial=[3, 5])


def observed(community, until, samples, sd=0.0, seed=1):
    times = np.linspace(0, until, samples)
    if community.formulas:
        densities = meanfield.solve(community, until=until, samples=samples).density
    else:
        densities = solve_ivp(
            lambda _, x: x * community.per_capita(x),
            (0, until),
            community.initial,
            t_eval=times,
            rtol=1e-11,
            atol=1e-11,
        ).y.T
    noise = np.exp(sd * np.random.default_rng(seed).standard_normal(densities.shape))
    return pd.DataFrame(densities * noise, columns=community.species).assign(time=times)


def covers(result, community):
    table = result.parameters[~result.parameters["name"].str.contains(" in |^size$")]
    truth = np.array([parameter(community, name) for name in table["name"]])
    return bool(
        (
            (2 * table["low"] - table["estimate"] <= truth) & (truth <= 2 * table["high"] - table["estimate"])
        ).all()
    )


def assert_recovered(result, community):
    for name, estimate in result.parameters[["name", "estimate"]].to_numpy():
        assert estimate == pytest.approx(parameter(community, name), rel=1e-3, abs=1e-6), name


def test_many_cycles_do_not_trap_the_search():
    assert_recovered(fit(observed(HARE_LYNX, 80, 61)), HARE_LYNX)


def test_intervals_cover_the_truth_and_not_a_wrong_rate():
    result = fit(observed(HARE_LYNX, 30, 31, sd=0.1), fix=NO_CROWDING)
    assert covers(result, HARE_LYNX)
    assert not covers(result, with_parameters(HARE_LYNX, {"hare.growth": 0.7}))
    assert result.residual_sd == pytest.approx(0.1, rel=0.35)
    assert (result.coexistence, result.warnings, result.scenario.community.effects[0, 0]) == (1, [], 0)


def test_exponential_growth_has_the_intervals_of_a_regression():
    data = observed(Community(["x"], [0.3], [[0]], initial=[2]), 10, 12, sd=0.2)
    line = stats.linregress(data["time"], np.log(data["x"]))
    _, estimate, low, high = fit(data, fix={"x.effects.x": 0}).parameters.iloc[0]
    assert estimate == pytest.approx(line.slope, rel=1e-5)
    assert (high - low) / 2 == pytest.approx(stats.t.isf(0.025, 10) * line.stderr, rel=0.25)


def test_treatments_share_parameters_and_have_their_own_starts():
    starts = {"a alone": [2, 0], "both": [3, 5], "b alone": [0, 9]}
    data = pd.concat(
        observed(RIVALS.starting_at(x), 12, 13).assign(treatment=key) for key, x in starts.items()
    )
    result = fit(data, error="normal")
    assert result.scenario.community.effects == pytest.approx(RIVALS.effects, rel=1e-4)
    assert result.scenario.community.initial == pytest.approx([3, 5], rel=1e-4)
    assert result.parameters.set_index("name")["estimate"]["b.initial in treatment b alone"] == pytest.approx(
        9, rel=1e-4
    )
    assert fit(data, select={"treatment": "a alone"}).scenario.community.species == ("a",)
    assert len(plot(result).axes) == 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "guess", "until"),
    [
        (ROSENZWEIG, {"K": 300}, 40),
        (FISHERY.starting_at([0.35]), {"h": 0.01}, 20),
        (SEASONAL, {"x.initial": 30}, 10),
        (meanfield.model("dependent-prey"), {"a2": 1, "K3": 20, "a13": 0.1}, 3),
        (
            with_events(RIVALS, interventions=[{"at": 5, "multiply": {"a": 0.1}, "add": {"b": 20}}]),
            {"a.growth": 3, "b.effects.a": 0.1},
            12,
        ),
    ],
)
def test_a_model_is_fitted_from_values_far_off(truth, guess, until):
    assert_recovered(fit(observed(truth, until, 49), model=with_parameters(truth, guess)), truth)


def test_parameters_that_act_only_together_are_named_and_get_no_interval():
    model = from_equations({"x": "(b - d) x(1 - x/K)"}, parameters={"b": 2, "d": 1, "K": 50}, initial=[1])
    result = fit(observed(model, 10, 21, sd=0.05), model=model)
    assert result.undetermined == [["b", "d"]]
    table = result.parameters.set_index("name")
    assert table["high"].isna().to_dict() == {"b": True, "d": True, "K": False, "x.initial": False}


def test_a_species_that_is_not_observed_leaves_its_scale_open():
    result = fit(observed(HARE_LYNX, 30, 31, sd=0.05).drop(columns="lynx"), model=HARE_LYNX)
    assert {"hare.effects.lynx", "lynx.initial"} <= {name for group in result.undetermined for name in group}


def test_doubt_about_coexistence_reaches_the_conclusion():
    on_the_edge = with_parameters(RIVALS, {"b.effects.a": -0.007})  # b can just not invade
    assert 0.02 < fit(observed(on_the_edge, 15, 16, sd=0.05)).coexistence < 0.98
    assert fit(observed(RIVALS, 15, 31, sd=0.002)).outcomes.iloc[0].tolist() == [
        "S1+2",
        "a, b",
        False,
        True,
        1,
    ]


def test_zeros_are_below_detection():
    data = observed(falling := Community(["x"], [-0.5], [[0]], initial=[100]), 20, 21)
    data.loc[data["x"] < 1, "x"] = 0
    result = fit(data, fix={"x.effects.x": 0})
    assert_recovered(result, falling)
    assert result.notes[0].startswith("11 zeros are read as below detection")


@pytest.mark.slow
def test_the_size_is_estimated_from_demographic_noise():
    scenario = scenarios.load(RIVALS, engine="exact", size=8, until=60, samples=121, replicates=1, seed=1)
    data = scenarios.simulate(scenario).trajectories[["time", "species", "density"]]
    result = fit(data, demographic=True)
    estimate, low, high = np.log(result.parameters.iloc[-1, 1:].to_numpy(float))
    assert 2 * low - estimate < np.log(8) < 2 * high - estimate < np.log(24)
    assert result.scenario.run.size == pytest.approx(np.exp(estimate), rel=0.01)
    assert "use --demographic" in fit(data).warnings[0]


def test_observation_error_alone_does_not_bound_the_size():
    """A false alarm has a chance of 2.5%."""
    _, estimate, low, high = fit(observed(RIVALS, 30, 61, sd=0.1), demographic=True).parameters.iloc[-1]
    assert (np.isnan(estimate), low > 1, np.isnan(high)) == (True, True, True)


def test_the_scenario_keeps_a_start_that_is_far_below_the_capacity():
    in_cfu = Community(["x"], [1], [[-1e-9]], initial=[1e4])
    scenario = fit(observed(in_cfu, 20, 11)).scenario
    assert scenario.community.rounded(scenario.run.size).initial == pytest.approx([1e4], rel=0.05)


def test_a_seed_repeats():
    first, again, other = (fit(observed(RIVALS, 12, 13, sd=0.1), seed=seed).parameters for seed in (1, 1, 2))
    assert (first.equals(again), first.equals(other)) == (True, False)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"fix": ["a.growth"]}, InputError, "no value to hold a.growth at"),
        ({"fix": {"a.grwth": 1}}, InputError, "Did you mean 'a.growth'"),
        ({"model": HARE_LYNX}, InputError, '--species "hare=COLUMN"'),
        ({"error": "poisson"}, InputError, "unknown kind of error"),
        ({"select": {"time": [0, 1, 2]}}, NotApplicableError, "6 observations are too few for 8"),
        ({"species": ["c"]}, InputError, "unknown species"),
    ],
)
def test_bad_requests_are_named(change, error, message):
    with pytest.raises(error, match=message):
        fit(observed(RIVALS, 12, 13), **change)


def test_a_model_with_seasons_needs_times_that_count_from_its_start():
    data = observed(SEASONAL, 10, 21)
    with pytest.raises(InputError, match="long before the data do at 1900"):
        fit(data.assign(time=data["time"] + 1900), model=SEASONAL)


def test_eleven_species_are_refused_at_once():
    data = pd.DataFrame(np.random.default_rng(1).uniform(1, 2, (50, 11)), columns=list("abcdefgijkl"))
    with pytest.raises(NotApplicableError, match="132 free parameters"):
        fit(data.assign(day=range(50)))


def test_the_command_writes_a_scenario_and_a_report(capsys, tmp_path):
    observed(HOSTILE, 15, 21, sd=0.05).to_csv(data := tmp_path / "counts.csv", index=False)
    result = call_json(
        capsys, "fit", data, "--out", tmp_path / "out", "--fix", f"{HOSTILE.species[1]}.growth=-0.5"
    )
    solved = call_json(capsys, "show", tmp_path / "out/fitted.toml")["species"]
    assert (
        solved[HOSTILE.species[0]]["growth"]
        == result["parameters"][f"{HOSTILE.species[0]}.growth"]["estimate"]
    )
    assert solved[HOSTILE.species[1]]["growth"] == -0.5
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert ("<script>" in page, "The data over the fit" in page) == (False, True)
    curves = pd.read_csv(tmp_path / "out/curves.csv")
    assert ((curves["low"] <= curves["ode"]) & (curves["ode"] <= curves["high"])).mean() > 0.95
    status, _, error = call(capsys, "fit", data, "--out", tmp_path / "out")
    assert (status, "--overwrite" in error) == (2, True)
