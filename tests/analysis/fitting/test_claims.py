"""A fit says only what the data show, and finds the best one where that is hard."""

import warnings

import numpy as np
import pandas as pd
import pytest
from command import call, call_json
from scipy.integrate import solve_ivp

import meanfield
from analysis import fit, plot
from analysis.findings.of_runs.fit import FitFindings
from meanfield import Community, from_equations, with_parameters
from meanfield.law.parameters import parameter

pytestmark = pytest.mark.slow

TWO_CURVES = {
    "Alpha": [3, 9, 14, 22, 41, 57, 70, 81, 88, 93],
    "Beta": [10, 19, 35, 52, 70, 84, 91, 97, 99, 100],
}


def noisy(community, until, samples, sd):
    data = meanfield.solve(community, until=until, samples=samples).to_frame()
    return data.assign(density=data["density"] * np.random.default_rng(1).lognormal(0, sd, len(data)))


def test_an_effect_whose_interval_spans_zero_is_named_nowhere(capsys, tmp_path):
    pd.DataFrame(TWO_CURVES).assign(time=range(1, 11)).to_csv(data := tmp_path / "d.csv", index=False)
    _, printed, notes = call(capsys, "fit", data, "--out", tmp_path / "out")
    for text in (printed + notes, (tmp_path / "out/report.html").read_text(encoding="utf-8")):
        assert ("expense" in text, "neither show nor rule out" in text) == (False, True)


@pytest.mark.parametrize("as_formulas", [False, True])
def test_only_the_direction_that_is_there_is_named(as_formulas):
    """The other is named in one fit of 40."""
    model = from_equations(
        {"a": "a(r - s a - p b)", "b": "b(q - u b - v a)"},
        parameters={"r": 1, "s": 1, "p": 0.001, "q": 1.5, "u": 1, "v": 1},
        initial=[0.01, 0.1],
    )
    truth = with_parameters(model, {"p": 0})
    result = fit(noisy(truth, 15, 46, 0.03), model=model if as_formulas else None)
    assert result.interactions == ["a harms b"]


def test_species_that_never_meet_have_no_known_coexistence(capsys, tmp_path):
    pair = Community(["A", "B"], [1, 0.8], [[-0.01, 0], [0, -0.02]])
    flasks = [noisy(pair.starting_at(x), 8, 9, 0.03).assign(flask=k) for k, x in enumerate(([5, 0], [0, 4]))]
    pd.concat(flasks).to_csv(data := tmp_path / "d.csv", index=False)
    record = call_json(capsys, "fit", data)
    assert (record["coexistence"], record["why_no_coexistence"]) == (None, "A and B never meet in the data")
    known = fit(data, fix={"A.effects.B": -0.05, "B.effects.A": 0})
    assert (known.coexistence, known.outcomes["survivors"].tolist()) == (0, ["B"])
    assert known.interactions == ["B harms A"]


@pytest.fixture(scope="module")
def drifting():
    """Seven cycles whose phase wanders, after a start that lies far from them."""
    times, generator = np.arange(71) / 2, np.random.default_rng(3)
    phases = 2 * np.pi * times / 5 + 1.2 * np.sin(times / 6)
    logs = (
        np.column_stack([4.5 + 0.8 * np.sin(phases), 3.8 - 0.6 * np.cos(phases)])
        - 2 * np.exp(-times)[:, None]
    )
    data = pd.DataFrame(np.exp(logs + generator.normal(0, 0.2, logs.shape)), columns=["prey", "predator"])
    return data.assign(time=times)


def test_the_search_finds_cycles_that_the_model_fits_badly(drifting):
    """The fit is to beat a cycle of the model that SciPy solves, at the best of a grid of periods and phases."""
    logs, least = np.log(drifting[["prey", "predator"]].to_numpy()), np.inf
    cycle = solve_ivp(
        lambda _, y: [-np.expm1(y[1]), np.expm1(y[0])], (0, 70), [0.5, 0], dense_output=True, rtol=1e-8
    ).sol
    for speed in np.linspace(1, 1.5, 50):
        for phase in np.linspace(0, 6.4, 30):
            least = min(
                least, len(logs) * (logs - cycle(phase + speed * drifting["time"]).T).var(axis=0).sum()
            )
    assert fit(drifting).sum_of_squares < least


def test_the_band_of_the_fit_is_that_of_a_regression():
    data = noisy(Community(["x"], [0.3], [[0]], initial=[2]), 10, 41, 0.2)
    result = fit(data, fix={"x.effects.x": 0})
    middle = result.curves.iloc[100]
    assert np.log(middle["fit_high"] / middle["fit_low"]) == pytest.approx(
        2 * 2.02 * result.residual_sd / 41**0.5, rel=0.25
    )
    labels = " ".join(" ".join(text.get_text().split()) for text in plot(result).legends[0].get_texts())
    assert ("interval of the fit" in labels, "simulated runs at size" in labels) == (True, True)


HARD = {
    "stiff": (
        from_equations(
            {"free": "r free(1 - free/K) - 1e6 free + 1e6 c bound", "bound": "1e6 free - 1e6 c bound"},
            parameters={"r": 1, "K": 50, "c": 0.5}, initial=[1, 2],
        ),
        {"r": 2, "K": 20, "c": 1},
    ),
    "a switch": (
        from_equations({"x": "x(1 - x) - where(t > T, h x, 0)"}, parameters={"T": 7.3, "h": 0.6}, initial=[0.1]),
        {"T": 5, "h": 0.2},
    ),
    "sliding": (
        from_equations({"x": "r x - where(x > A, 2x, 0)"}, parameters={"r": 0.4, "A": 8}, initial=[0.1]),
        {"r": 1, "A": 3},
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", HARD)
def test_hard_equations_are_fitted_without_a_warning_from_numpy(name):
    truth, guess = HARD[name]
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        result = fit(
            noisy(truth, 20, 41, 0), model=with_parameters(truth, guess), fix=[f"{truth.species[0]}.initial"]
        )
        FitFindings(result).sentences()
    for key in guess:
        assert parameter(result.scenario.community, key) == pytest.approx(parameter(truth, key), rel=1e-3)
