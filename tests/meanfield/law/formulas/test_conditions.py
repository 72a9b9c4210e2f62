"""Comparisons and `where`, against closed forms."""

import numpy as np
import pytest
from command import call

import analysis
import meanfield
import scenarios
from meanfield import InputError, NotApplicableError, from_equations, solve
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.text.parsing import parse
from meanfield.law.formulas.text.printing import as_text
from meanfield.law.formulas.tree import density

NAMES = {"x": density(0), "y": density(1)}
SLIDING = from_equations({"x": "x(1 - x) - where(x > A, 0.8x, 0)"}, parameters={"A": 0.5}, initial=[0.1])


@pytest.mark.parametrize(
    "text",
    [
        "x > y", "x <= y + 1", "1 < x <= 2", "x == y", "x != 1", "not x > 1 and y > 1 or x == 0",
        "not (x > 1 or y >= 2)", "(x > 1) + 2*(y < 1)", "where(x >= 1 and t < 2, x - y, where(y > 1, 3, -x))",
    ],
)  # fmt: skip
def test_a_condition_means_what_it_does_in_python_and_prints_back(text):
    formula = parse(text, NAMES)
    evaluate = Evaluator(recorded([formula, parse(as_text(formula, list(NAMES)), NAMES)]), {})
    for x, y, t in np.ndindex(4, 4, 3):
        wanted = eval(text, {"x": x, "y": y, "t": t, "where": lambda test, a, b: a if test else b})
        assert evaluate.numbers([x, y], t) == (wanted, wanted)


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        ("x > 1", "needs brackets"),
        ("where(x, 1, 0)", "a condition should stand"),
        ("where(x > 1, 2)", "two values"),
    ],
)
def test_mistakes_are_named(equation, message):
    with pytest.raises(InputError, match=message):
        from_equations({"x": equation})


@pytest.mark.parametrize(
    ("equation", "exposure"),
    [
        ("-1e6 x(3 < t < 3.000001)", 1),
        ("-x(sin(t) > 0.5)", 4 * np.pi / 3),
        ("where(t^2 >= 50, -x, 0)", 10 - 50**0.5),
    ],
)
def test_a_switch_in_time_is_located_exactly(equation, exposure):
    assert np.log(solve(from_equations({"x": equation}), until=10).density[-1, 0]) == pytest.approx(
        -exposure, abs=1e-6
    )


def test_a_solution_slides_along_a_threshold_and_rests_there():
    ode = solve(SLIDING, until=1000, samples=1001)
    assert ode.density[:, 0] == pytest.approx(np.minimum(1 / (1 + 9 * np.exp(-ode.time)), 0.5), abs=1e-8)
    assert len(ode.path.grid) < 500
    assert meanfield.attractor(SLIDING).kind == "threshold"


def test_it_leaves_the_threshold_once_the_pushes_no_longer_oppose():
    ode = solve(from_equations({"x": "t - 3(x > 1)"}, initial=[0.5]), until=5, samples=6)
    assert ode.density[:, 0] == pytest.approx([0.5, 1, 1, 1, 1.5, 3], abs=1e-7)


def test_what_needs_a_derivative_at_a_corner_says_so(capsys, tmp_path):
    with pytest.raises(NotApplicableError, match="threshold"):
        meanfield.fluctuations(SLIDING, size=100, until=10)
    (tmp_path / "corner.toml").write_text(
        '[species.x]\nequation = "where(x > 1, 2(1 - x), 1 - x)"\ninitial = 0.2'
    )
    assert "has no Jacobian" in " ".join(call(capsys, "equilibria", tmp_path / "corner.toml")[1].split())


def test_a_leap_does_not_stride_across_a_threshold():
    """Among individuals the count stays within a few of 5,000, with geometric tails."""
    run = scenarios.simulate(scenarios.load(SLIDING, engine="leap", size=1e4, until=8, replicates=20, seed=1))
    assert (run.trajectories.query("time > 4")["count"] - 5000).abs().max() < 100
    assert analysis.compare(run).verdict != "differs"


def test_an_amount_may_name_a_parameter_that_no_intervention_sets():
    dosed = from_equations(
        {"x": "-x"}, parameters={"d": 1}, initial=[0], interventions=[{"at": 1, "add": {"x": "2d"}}]
    )
    assert solve(meanfield.with_parameters(dosed, {"d": 3}), until=2).density[-1, 0] == pytest.approx(
        6 / np.e
    )
    with pytest.raises(InputError, match="one intervention sets d"):
        meanfield.with_events(dosed, interventions=[{"at": 0.5, "set": {"d": 2}}])
