"""Figures that helpers draw are those that would be drawn here."""

import re
import subprocess
import sys

import numpy as np
import pytest
from communities import PAIR

import syneco
from analysis.figures.style import band, panels

pytestmark = pytest.mark.slow

PROGRAM = """
import os, sys
import analysis, scenarios
from analysis.reports import painters
from analysis.reports.sections import ensemble_sections

def where():
    if os.getpid() != PARENT and sys.argv[1] == "a helper dies":
        os._exit(1)
    from analysis.figures.style import panels
    return panels(1, width=6 if os.getpid() == PARENT else 7)[0]

if __name__ == "__main__":
    PARENT = os.getpid()
    if sys.argv[1] == "without fork":
        painters._START_METHOD = "spawn"
    with painters.painters(2):
        run = scenarios.simulate(scenarios.load("stochastic-extinction", engine="exact", replicates=20, seed=1))
        sections = ensemble_sections(analysis.compare(run))
        drawings = {each.name: each.drawing for each in sections if each.name in ("distance", "lives", "equilibria")}
        by_helpers = painters.painted({"where": where} | drawings)
    print(by_helpers.pop("where").width, list(by_helpers), by_helpers == painters.painted(drawings))
"""


@pytest.mark.parametrize(("case", "width"), [("usual", 7), ("a helper dies", 6), ("without fork", 7)])
def test_helpers_give_the_same_files_and_a_lost_one_loses_nothing(case, width, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    done = subprocess.run([sys.executable, tmp_path / "program.py", case], capture_output=True, text=True)
    assert done.stdout == f"{width}.0 ['distance', 'equilibria'] True\n"
    assert done.stderr == "A process that drew figures was lost, so they are drawn again.\n" * (width == 6)


def test_an_error_in_a_helper_is_raised():
    program = (
        "import os; from analysis.reports.painters import painted, painters; parent = os.getpid()\n"
        "with painters(2): painted({'x': lambda: 1 / (os.getpid() == parent)})"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stderr.endswith("ZeroDivisionError: division by zero\n")


def test_a_figure_saved_as_eps_has_every_letter(tmp_path):
    syneco.plot(syneco.solve(PAIR, until=1)).savefig(tmp_path / "figure.eps")
    text = (tmp_path / "figure.eps").read_text()
    used = set(re.findall(r"/(\w+) glyphshow", text))
    assert used >= set("timedensity")
    assert [name for name in used if not re.search(rf"/{name} ?\{{", text)] == []
    assert set(re.findall(r"/(\S+) [\d.]+ selectfont", text)) <= set(
        re.findall(r"/FontName /(\S+) def", text)
    )


def test_a_thinned_band_keeps_its_briefest_peak_and_dip():
    time, low, high = np.linspace(0, 1, 100_001), np.full(100_001, 1.0), np.full(100_001, 2.0)
    low[31_234], high[77_777] = 0, 5
    _, (ax,) = panels(1)
    band(ax, time, low, high)
    corners = ax.collections[0].get_paths()[0].vertices
    assert len(corners) < 2100
    assert corners[corners[:, 1].argmin()] == pytest.approx([0.31234, 0], abs=1e-3)
    assert corners[corners[:, 1].argmax()] == pytest.approx([0.77777, 5], abs=1e-3)
    assert (corners[:, 0].min(), corners[:, 0].max()) == (0, 1)
