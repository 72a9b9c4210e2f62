import numpy as np
import pytest
from weather import GOOD_AND_BAD, HARVESTED, redrawn

import meanfield
from meanfield import NotApplicableError, from_equations, solve, with_events
from meanfield.dynamics.on_a_timeline.driven import DrivenEquations
from meanfield.law.changes.timelines import weather_keys
from scenarios import load, simulate


def logistic(x, r, time):
    return r / (1 + (r / x - 1) * np.exp(-r * time))


def test_a_trigger_gives_the_period_of_the_closed_form():
    assert meanfield.attractor(HARVESTED).period == pytest.approx(np.log(6), rel=1e-8)
    ode = solve(HARVESTED, until=10)
    assert ode.density[:, 0] == pytest.approx(logistic(0.4, 1, ode.time % np.log(6)), rel=1e-7)
    driven = DrivenEquations(HARVESTED, weather_keys(1, range(2)), steps=1000)
    driven.advance(10)
    assert driven.densities[0] == pytest.approx(ode.density[-1, 0], rel=1e-4)


@pytest.mark.parametrize(("share", "until", "end"), [(0.5, None, "cycle"), (0.3, None, "S0"), (0.3, 5, "S1")])
def test_a_repeated_cull_leads_where_the_map_does(share, until, end):
    series = {"at": 1, "every": 1, "multiply": {"x": share}} | ({"until": until} if until else {})
    community = from_equations({"x": "x - x^2"}, interventions=[series])
    fate = meanfield.attractor(community)
    assert end in (fate.kind, fate.label)
    if end == "cycle":
        assert solve(community, until=80).density[-1, 0] == pytest.approx((share * np.e - 1) / (np.e - 1))


def test_the_driven_equations_follow_the_weather_that_a_run_stores():
    community = with_events(GOOD_AND_BAD, interventions=[{"rate": 0.5, "multiply": {"x": 0.7}}])
    run = simulate(load(community, engine="exact", until=6, replicates=5, seed=3))
    driven = DrivenEquations(community, weather_keys(3, range(5)), steps=1000)
    driven.advance(6)
    for k in range(5):
        weather, struck = (table.query(f"replicate == {k}") for table in (run.weather, run.interventions))
        x, now, d = 0.5, 0.0, 0.0
        for time, value in sorted(
            [*zip(weather["time"], weather["value"], strict=True), *((t, -1) for t in struck["time"]), (6, 0)]
        ):
            x, now = logistic(x, 2 - d, time - now), time
            x, d = (0.7 * x, d) if value < 0 else (x, value)
        assert driven.densities[0, k] == pytest.approx(x, rel=1e-4)


def test_the_plain_equations_take_the_long_run_mean():
    assert solve(GOOD_AND_BAD, until=50).density[-1, 0] == pytest.approx(0.5)
    changed = load(GOOD_AND_BAD).change({"environment.climate.values.d.2": 1.5})
    assert solve(changed, until=50).density[-1, 0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("community", "variance", "at_zero"),
    [
        # The first-order response to a sum of independent steps, of an AR(1) series, and of a telegraph process.
        (redrawn(0.1), 0.01 / np.e, 0.01),
        (redrawn(0.1, 0.001, memory=np.exp(-0.002)), 0.01 / 3, 0.01),
        (
            from_equations({"x": "r x - x^2"}, environment={"w": {"values": {"r": [0.9, 1.1]}, "lasts": 1}}),
            0.01 / 3,
            0.01,
        ),
        (
            from_equations({"x": "x - x^2"}, interventions=[{"rate": 0.5, "multiply": {"x": 0.9}}]),
            0.0025,
            0.005,
        ),
    ],
)
def test_the_weathers_share_of_the_variance_and_the_spectrum(community, variance, at_zero):
    noise = meanfield.predict(community, size=100).stationary
    assert noise.weather_covariance[0, 0] == pytest.approx(variance, rel=1e-3)
    assert noise.covariance[0, 0] == pytest.approx(variance + 0.01, rel=1e-3)
    spectrum = noise.spectrum(np.linspace(0, 60, 6001))
    assert spectrum["of_weather"][0] == pytest.approx(at_zero, rel=1e-3)
    assert np.trapezoid(spectrum["of_weather"], spectrum["frequency"]) / np.pi == pytest.approx(
        variance, rel=0.02
    )
    assert noise.autocorrelation([0, 30])["autocorrelation"].tolist() == pytest.approx([1, 0], abs=0.01)


def test_the_response_of_two_species_is_that_of_their_driven_equations():
    pair = with_events(
        meanfield.Community(["a", "b"], [1, -0.5], [[-0.5, -1], [1, -0.1]], initial=[0.57, 0.71]),
        environment={
            "w": {"values": {"a.growth": [0.96, 1, 1.08]}, "lasts": [2, 1, 1]},
            "v": {"every": 1.3, "sd": {"b.growth": 0.02, "a.effects.b": 0.03}, "memory": -0.4},
        },
    )
    driven, samples = DrivenEquations(pair, weather_keys(1, range(1500)), steps=5000, tolerance=1e-4), []
    for time in np.arange(25, 60, 3.1):
        driven.advance(time)
        samples.append(driven.densities)
    predicted = meanfield.predict(pair, size=1e6).stationary.weather_covariance
    assert np.cov(np.hstack(samples)) == pytest.approx(predicted, abs=0.05 * predicted.max())


def test_large_weather_gets_no_linear_noise():
    prediction = meanfield.predict(GOOD_AND_BAD, size=100)
    assert (prediction.stationary, prediction.trajectory, prediction.extinction, prediction.transient) == (
        None,
    ) * 4
    assert "too much for linear noise" in prediction.reasons["stationary"]
    with pytest.raises(NotApplicableError, match="a trigger"):
        meanfield.fluctuations(HARVESTED, size=100, until=5)


def test_weather_that_adds_noise_of_its_own_gets_a_note():
    assert "adds noise of its own" in meanfield.events(redrawn(10**0.5, 0.05)).notes[0]
    assert not meanfield.events(redrawn(0.3, 0.05)).notes
