import numpy as np
import pytest
from formulas import PP2, ROSENZWEIG
from gallery import checks
from gallery.models import GALLERY

from analysis.findings.of_theory.bifurcations import BifurcationFindings
from meanfield import bifurcations, from_equations, solve, with_parameters
from meanfield.stability.branches import periodic_orbits

pytestmark = pytest.mark.slow


def about_a_centre(growth):
    """Circles about (3, 3) at the angular speed 1, whose radius r grows at this rate; s is r²."""
    return from_equations(
        {"x": "g (x - 3) - (y - 3)", "y": "g (y - 3) + (x - 3)"},
        parameters={"m": 0.1, "s": "(x - 3)^2 + (y - 3)^2", "g": growth},
        initial=[3.1, 3],
    )


def landmarks(diagram):
    return diagram.cycle_points[["kind", "value"]].to_numpy().tolist()


def test_a_subcritical_cycle_turns_stable_at_its_fold():
    diagram = bifurcations(about_a_centre("m + s - s^2"), {"m": (-0.5, 0.5)})
    assert diagram.points.query("kind == 'hopf'")["criticality"].tolist() == ["subcritical"]
    assert landmarks(diagram) == [
        ["hopf", pytest.approx(0, abs=1e-9)],
        ["fold", pytest.approx(-0.25, abs=1e-5)],
        ["range", 0.5],
    ]
    along = diagram.cycle_branches.query("species == 'x'")
    squares = (along["highest"] - 3) ** 2
    assert (along["value"] + squares - squares**2).abs().max() < 1e-3
    assert along["period"].to_numpy() == pytest.approx(2 * np.pi, rel=1e-5)
    assert (along["stable"] == (squares > 0.5)).all()
    assert diagram.cycles["value"].min() == pytest.approx(-0.25, abs=1 / 32)


def test_a_cycle_that_joins_two_hopf_points_is_followed_once():
    diagram = bifurcations(about_a_centre("m(1 - m) - s"), {"m": (-0.3, 1.4)})
    assert diagram.points["criticality"].tolist() == ["supercritical"] * 2
    assert landmarks(diagram) == [["hopf", pytest.approx(0, abs=1e-9)], ["hopf", pytest.approx(1)]]


def test_may_and_leonards_neutral_cycles_have_no_criticality():
    equations = {x: f"{x}(1 - {x} - a {y} - 0.8 {z})" for x, y, z in ("xyz", "yzx", "zxy")}
    diagram = bifurcations(from_equations(equations, parameters={"a": 1.1}), {"a": (1.05, 1.21)})
    assert diagram.points.query("kind == 'hopf'")["criticality"].isna().tolist() == [True]
    assert diagram.cycle_points["kind"].tolist() == ["hopf", "neutral"]


def test_a_symmetric_model_has_its_cycles():
    equations = {x: f"{x}(1 - {x} - a {y} - 0.8 {z}) + 0.001" for x, y, z in ("xyz", "yzx", "zxy")}
    symmetric = from_equations(equations, parameters={"a": 1.5}, initial=[0.3] * 3)
    for low, beginning in ((1, "hopf"), (1.3, "range")):
        first, last = bifurcations(symmetric, {"a": (low, 1.5)}).cycle_points.itertuples()
        assert (first.kind, last.kind, last.period) == (beginning, "range", pytest.approx(68.4896, rel=1e-5))


def test_a_cycle_is_followed_on_a_conserved_total():
    diagram = bifurcations(checks.as_printed(GALLERY["a plankton cycle"]), {"m": (0.5, 1.9)})
    assert diagram.points[["kind", "value"]].to_numpy().tolist() == [
        ["hopf", pytest.approx(1)],
        ["transcritical", pytest.approx(5 / 3)],
    ]
    assert diagram.cycle_points["period"].iloc[-1] == pytest.approx(6.72494, rel=1e-5)


def test_a_cycle_ends_where_it_runs_into_a_saddle():
    """Beyond that value the equations leave the cycle's place for good."""
    *_, (kind, value) = landmarks(bifurcations(PP2, {"p": (0.6, 0.8)}))
    assert kind == "infinite period"
    for shift, swings in ((-1e-3, True), (1e-3, False)):
        beside = with_parameters(PP2, {"p": value + shift}).starting_at([0.34, 0.25])
        assert (solve(beside, until=2000).density[-1, 1] > 1e-6) == swings


def test_what_was_not_followed_is_said(monkeypatch):
    monkeypatch.setattr(periodic_orbits, "_MOST_STEPS", 3)
    lost = " ".join(BifurcationFindings(bifurcations(ROSENZWEIG, {"K": (2.5, 4)})).sentences())
    assert "so where it ends is not known" in lost
    sir = BifurcationFindings(bifurcations(checks.as_printed(GALLERY["SIR"]), {"β": (0.2, 1)})).sentences()
    assert sir[1:] == [
        "No fold, Hopf or transcritical point was found on the parts that were followed.",
        "The states S1+3 form a continuum, which was not followed.",
    ]
