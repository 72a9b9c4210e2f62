"""Reports, figures, LaTeX and CSV, above all with names that look like code."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from communities import HOSTILE, PAIR
from matplotlib.figure import Figure
from matplotlib.text import Text

import analysis
import meanfield
from abm import Space
from analysis.figures.style import settle
from analysis.findings.of_theory.closed_forms import as_latex
from meanfield import Community, InputError, NotApplicableError
from scenarios import load, simulate

NAMES = list(HOSTILE.species)
AWKWARD_IN_LATEX = Community([r"\input{x} 100% a_b^c~#&$", "α-Λ é--鼠 <`'>"], [1, 1], -np.eye(2))


def test_names_stay_text_in_the_report(tmp_path):
    run = simulate(load(HOSTILE, space=Space(width=2, height=2), size=10, seed=1))
    page = analysis.write_report(run, tmp_path).read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert list(pd.read_csv(tmp_path / "species.csv")["species"]) == [NAMES[0], "'" + NAMES[1]]
    kinds = "trajectories distance outcomes extinction space film occupancy phase_planes equilibria lyapunov lives"
    kinds += " interactions"
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == set(kinds.split())
    with pytest.raises(InputError, match="already holds"):
        analysis.save(tmp_path, {"species": pd.DataFrame({"a": [1]})})


def test_saving_leaves_a_figure_as_it_was_and_embeds_only_the_letters_used(tmp_path):
    figure = analysis.plot(Community(["hare", "рысь"], [1, -1], [[0, -1], [1, 0]]))
    layout = figure.get_layout_engine()
    analysis.save(tmp_path, {"web": figure})
    assert figure.get_layout_engine() is layout
    pdf = (tmp_path / "figures/web.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert len(pdf) < 30_000


def test_names_stay_text_in_every_other_figure(tmp_path):
    state, growth = meanfield.equilibrium(HOSTILE, NAMES), f"{NAMES[0]}.growth"
    small = load(HOSTILE, engine="exact", replicates=8, seed=1)
    results = [
        HOSTILE,
        meanfield.solve(HOSTILE, until=5),
        meanfield.perturb(state, until=5),
        meanfield.stationary_noise(state, size=100),
        meanfield.threshold(HOSTILE, {growth: [0.1, 1]}),
        simulate(small.change(sweep={growth: [0.1, 1]})),
        analysis.stability_experiment(small),
    ]
    for k, figure in enumerate(map(analysis.plot, results)):
        analysis.save(tmp_path, {str(k): figure})  # as maths, the name would not parse
        assert any(NAMES[0][:8] in text.get_text() for text in figure.findobj(Text))


def test_a_figure_that_cannot_be_drawn_says_why():
    run = simulate(load(PAIR, engine="exact", seed=1))
    with pytest.raises(NotApplicableError, match="only the engine 'agents'"):
        analysis.plot(analysis.compare(run), "lives")
    with pytest.raises(InputError, match="Did you mean 'lyapunov'"):
        analysis.plot(analysis.compare(run), "liapunov")
    with pytest.raises(InputError, match="no figure for this DataFrame"):
        analysis.plot(run.trajectories)


def test_a_users_own_log_axis_keeps_its_maths(tmp_path):
    figure = Figure()
    ax = figure.add_subplot(yscale="log", ylim=(1, 1e4))
    analysis.save(tmp_path, {"own": figure})
    assert all(label.get_parse_math() for label in ax.get_yticklabels())


def test_names_stay_text_in_latex():
    assert r"\textbackslash{}input\{x\} 100\% a\_b\textasciicircum{}c\textasciitilde{}\#\&\$" in as_latex(
        AWKWARD_IN_LATEX
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdfLaTeX on the PATH")
@pytest.mark.parametrize("community", [AWKWARD_IN_LATEX, meanfield.model("dependent-prey")])
def test_the_latex_compiles(community, tmp_path):
    (tmp_path / "forms.tex").write_text(as_latex(community), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "forms.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("kind", ["trajectories", "space"])
def test_a_settled_figure_has_its_labels_where_they_would_have_been(kind):
    comparison = analysis.compare(
        simulate(load(PAIR, engine="exact", space=Space(width=4, height=3), seed=1))
    )
    settled, usual = (analysis.plot(comparison, kind) for _ in range(2))
    settle(settled)
    usual.set_dpi(settled.dpi)

    def places(figure):
        figure.canvas.draw()
        labels = [axis.label for ax in figure.axes for axis in (ax.xaxis, ax.yaxis) if axis.label.get_text()]
        return np.array([label.get_window_extent().extents for label in labels])

    assert places(settled) == pytest.approx(places(usual), abs=2)
