import numpy as np
import pytest
from communities import HOSTILE

import syneco
from meanfield import InputError
from scenarios.files.equation_lines import from_lines, to_lines

BEFORE = syneco.load("washout", size=7)


@pytest.mark.parametrize(
    "scenario", [*syneco.bundled().values(), syneco.load(HOSTILE)], ids=lambda each: each.name
)
def test_a_community_keeps_its_slopes_and_starts_through_its_lines(scenario):
    before, after = scenario.community, from_lines(to_lines(scenario.community), scenario).community
    state = np.linspace(0.3, 1.1, len(before.species))
    assert (after.species, list(after.turnover)) == (before.species, list(before.turnover))
    assert after.initial == pytest.approx(before.initial, rel=1e-14)
    assert after.law.drift.slopes(state, 0.3) == pytest.approx(before.law.drift.slopes(state, 0.3), rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "dx/dt = r x (1 - x) - min(h, x)\nr = 2\nh = 1/4\nx(0) = 0.5",
        "x' = r x (1 - x) - min(h, x), r=2, h=0.25; x(0)=1/2.",
        "# a fishery\r\nr = 2  # growth, K = 9\r\n\r\n"
        " d x(t) / dt = r x (1 - x)\r\n   − min(h, x),\r\nh = r/8\r\nx( 0 ) = .5",
    ],
)
def test_the_ways_in_which_papers_print_it_mean_the_same(text):
    scenario = from_lines(text, BEFORE)
    assert scenario.community.law.drift.slopes(scenario.community.initial, 0) == pytest.approx([0.25])
    assert (scenario.run.size, scenario.description, scenario.notes) == (7, "", ())


def test_an_edit_keeps_what_the_lines_do_not_hold_and_a_new_model_does_not():
    culled = syneco.load(
        syneco.from_equations({"x": "x"}, turnover=[2], interventions=[{"at": 1, "add": {"x": 1}}])
    )
    edited, new = (from_lines(f"d{name}/dt = -{name}", culled).community for name in "xy")
    assert [(len(each.formulas.interventions), each.turnover[0]) for each in (edited, new)] == [
        (1, 2),
        (0, 0),
    ]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "no equation yet"),
        ("dx/dt = -x\nx goes down", "line 2: 'x goes down' is not understood"),
        ("dx/dt = -x\nx' = x", "line 2: x' is given twice"),
        ("dx/dt = -x\ny(0) = 1", "line 2: y has a start, but no equation"),
        ("dx/dt = -x\nx(0) = K", "line 2: a start must be a number"),
        ("dx/dt = -a x\n\na = 0,5", r"line 3: .*\n    a = 0,5\n         \^"),
        ("\ndx/dt = x (1 - x", "line 2: "),
        ("dx/dt = __import__('os')", "line 1: "),
    ],
)
def test_a_mistake_names_its_line(text, named):
    with pytest.raises(InputError, match=named):
        from_lines(text, BEFORE)
