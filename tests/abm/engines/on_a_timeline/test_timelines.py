"""Each engine in a changing world, against a master equation that shares no code with it.

Each chi-square test raises a false alarm once in 1,000 times.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import expm

from abm import Space
from abm.engines.exact import declaration as exact
from abm.engines.fast import declaration as fast
from meanfield import InputError, from_equations
from scenarios import load, open_run, simulate

SIZE, TOP, UNTIL = 20, 70, 3.0
MANAGED = from_equations(
    {"x": "2x - d x - x^2"},
    initial=[0.5],
    environment={"climate": {"values": {"d": [0.3, 1.8]}, "lasts": [1, 0.5]}},
    interventions=[{"rate": 0.4, "multiply": {"x": 0.6}}, {"when": "x >= 1.2", "multiply": {"x": 0.5}}],
)


def chances(good=0.3, catastrophes=0.4, trigger=24):
    n = np.arange(TOP)
    halved, struck = (stats.binom.pmf(n, n[:, None], share) for share in (0.5, 0.6))
    births = np.diag(2.0 * n[:-1], 1)
    births[trigger - 1] = 2 * (trigger - 1) * halved[trigger]
    moves = [
        births + np.diag(n[1:] * (d + (n[1:] - 1) / SIZE), -1) + catastrophes * struck for d in (good, 1.8)
    ]
    rates = np.block([[moves[0], np.eye(TOP)], [2 * np.eye(TOP), moves[1]]])
    start = np.kron([2 / 3, 1 / 3], n == 10)
    return (start @ expm(UNTIL * (rates - np.diag(rates.sum(axis=1))))).reshape(2, TOP).sum(axis=0)


def p_value(ends, expected):
    observed, expected = np.bincount(ends, minlength=TOP), len(ends) * expected
    large = expected > 8
    return stats.chisquare(
        *([*each[large], len(ends) - each[large].sum()] for each in (observed, expected))
    ).pvalue


@pytest.fixture(params=["exact", "many species", "grid", "steps", "blocks", "leap", "agents"])
def way(request, monkeypatch):
    """The scenario's settings that bring that loop into use."""
    if request.param == "many species":
        monkeypatch.setattr(exact, "_MOST_WRITTEN_OUT", -1)
    if request.param in ("steps", "blocks"):
        usual = fast._costs

        def forced(job):
            costs = usual(job)
            return costs._replace(
                methods=costs.methods._replace(fewest_in_a_block=1e18 * (request.param == "steps"))
            )

        monkeypatch.setattr(fast, "_gains", lambda *_: True)
        monkeypatch.setattr(fast, "_costs", forced)
    return {
        "exact": {"engine": "exact", "replicates": 40_000},
        "many species": {"engine": "exact", "replicates": 4000},
        "grid": {"engine": "exact", "replicates": 4000, "space": Space(width=1, height=1)},
        "leap": {"engine": "leap", "replicates": 4000},
        "agents": {"engine": "agents", "replicates": 700},
    }.get(request.param, {"engine": "fast", "replicates": 40_000})


@pytest.mark.slow
def test_switching_a_catastrophe_and_a_trigger_follow_the_master_equation(way):
    run = simulate(load(MANAGED, size=SIZE, until=UNTIL, samples=4, seed=1, **way), workers=1)
    ends = run.trajectories.query(f"time == {UNTIL}")["count"].to_numpy()
    assert p_value(ends, chances()) > 1e-3
    wrong = 0.5 if way["replicates"] < 1000 else 0.7 if way["replicates"] < 10_000 else 0.9
    assert p_value(ends, chances(good=0.3 / wrong**2.5)) < 1e-3
    assert p_value(ends, chances(catastrophes=0.4 / wrong**2.5)) < 1e-3
    harvests = run.interventions.query("intervention == 2")["change"]
    assert harvests.mean() == pytest.approx(-12, abs=4 * np.sqrt(6 / len(harvests)))


WEATHERED = from_equations(
    {"x": "r x(1 + 0.5sin(3t)) - x^2", "y": "m - y"},
    parameters={"r": 1, "m": 1, "spare": 0},
    environment={"year": {"every": 0.3, "sd": {"r": 2}, "memory": 0.5}},
    interventions=[{"rate": 1, "add": {"y": 0.5}}, {"at": 0.3, "every": 0.6, "until": 1.6, "set": {"m": 2}}],
)


@pytest.mark.slow
def test_the_weather_depends_on_the_seed_and_the_replicate_alone():
    scenario = load(WEATHERED, engine="exact", size=10, until=2, replicates=6, seed=5)
    first = simulate(scenario)
    others = [{"engine": name} for name in ("agents", "fast", "leap")] + [
        {"size": 300},
        {"space": Space(width=2, height=2)},
    ]
    for changes in others:
        run = simulate(scenario.change(changes), workers=1)
        pd.testing.assert_frame_equal(run.weather, first.weather)
        pd.testing.assert_frame_equal(
            run.interventions.drop(columns="change"), first.interventions.drop(columns="change")
        )
    swept = simulate(scenario.change(sweep={"m": [1, 3]})).weather
    assert swept.query("point == 1")["value"].tolist() == first.weather["value"].tolist()
    assert not simulate(scenario.change(seed=6)).weather.equals(first.weather)
    assert first.interventions.query("replicate == 0 and intervention == 2 and species == 'x'")[
        "time"
    ].tolist() == pytest.approx([0.3, 0.9, 1.5])


@pytest.mark.parametrize("engine", ["exact", "fast", "leap"])
def test_a_replicate_does_not_depend_on_its_batch(engine, tmp_path):
    scenario = load(WEATHERED, engine=engine, size=3000, until=2, seed=5)
    for replicates in (3, 40):
        simulate(scenario.change(replicates=replicates), out=tmp_path)
    whole, stored = simulate(scenario.change(replicates=40), workers=1), open_run(tmp_path)
    for name in ("trajectories", "weather", "interventions"):
        assert getattr(stored, name).to_dict("list") == getattr(whole, name).to_dict("list")


@pytest.mark.parametrize("distribution", ["normal", "lognormal"])
def test_draws_have_their_mean_sd_memory_and_direction(distribution):
    source = {"every": 1, "sd": {"a": 0.5, "b": -0.2}, "distribution": distribution, "memory": 0.6}
    community = from_equations(
        {"x": "a - a x + b - b x"}, parameters={"a": 3, "b": -1}, environment={"year": source}
    )
    weather = simulate(
        load(community, engine="exact", size=1, until=199, replicates=200, seed=1, max_population=10**4)
    ).weather
    a, b = (weather.query(f"parameter == '{name}'")["value"].to_numpy().reshape(200, 200) for name in "ab")
    assert [a.mean(), a.std(), b.mean(), b.std()] == pytest.approx([3, 0.5, -1, 0.2], rel=0.025)
    assert np.corrcoef(a[:, 1:].ravel(), a[:, :-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.025)
    assert np.corrcoef(a.ravel(), b.ravel())[0, 1] < -0.9


def test_a_fast_redrawn_growth_rate_gives_the_law_of_stratonovich():
    noisy = from_equations(
        {"x": "r x - x^2"}, parameters={"r": 1}, environment={"noise": {"every": 0.05, "sd": {"r": 10**0.5}}}
    )
    run = simulate(load(noisy, engine="fast", size=2000, until=30, samples=7, replicates=800, seed=1))
    densities = run.trajectories.query("time > 5")["density"]
    assert [densities.mean(), densities.var()] == pytest.approx([1, 0.25], abs=0.03)


def test_an_output_at_a_repeated_time_shows_the_counts_after_it(way):
    stocked = from_equations(
        {"x": "0"}, initial=[0], interventions=[{"at": 0, "every": 0.1, "add": {"x": 1}}]
    )
    run = simulate(load(stocked, size=1, until=1, samples=11, seed=1, **way | {"replicates": 2}), workers=1)
    assert run.trajectories["count"].tolist() == 2 * list(range(1, 12))


@pytest.mark.parametrize(
    ("environment", "interventions", "message"),
    [
        ({"w": {"every": 1, "sd": {"k": 0.5}}}, [], "environment.w may draw k = -.*lognormal"),
        (
            {"w": {"values": {"k": [1, -1]}, "lasts": 1}},
            [],
            "gives k = -1, and the rate of loss is then negative",
        ),
        ({"w": {"record": {"time": [0, 1], "k": [1, 2]}}}, [], "ends at t = 2, before the run does at 10"),
        ({"w": {"every": 1e-6, "sd": {"k": 0.01}}}, [], "above the limit of 1,000,000"),
        ({"w": {"every": 1, "sd": {"kk": 0.1}}}, [], "Did you mean 'k'"),
        (
            {},
            [{"when": "x > 0.5", "set": {"x": 0.1}}, {"when": "x < 0.2", "set": {"x": 1}}],
            "without end at t = 0",
        ),
        ({}, [{"when": "x < 0.5", "add": {"x": 1e-11}}], "fires without end"),
        ({}, [{"when": "t > 2", "set": {"x": 1}}], "names the time"),
        ({}, [{"rate": 1, "at": 2, "set": {"x": 1}}], "both at and rate"),
    ],
)
def test_what_cannot_be_followed_is_refused_before_the_run(environment, interventions, message):
    def run():
        community = from_equations(
            {"x": None}, parameters={"k": 1}, events={"loss": {"rate": "k x", "change": {"x": -1}}},
            environment=environment, interventions=interventions,
        )  # fmt: skip
        simulate(load(community, engine="exact", size=1e11, max_population=10**12))

    with pytest.raises(InputError, match=message):
        run()
