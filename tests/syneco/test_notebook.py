"""In a real kernel."""

from pathlib import Path

import nbformat
import pytest
from communities import HOSTILE
from ensembles import ensemble
from nbclient import NotebookClient

import syneco

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[2] / "docs/example.ipynb"


def shown_by_cell(notebook, folder):
    """For each code cell's last line, what it displayed. Anything written to standard error fails."""
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [output.text for cell in cells for output in cell.outputs if output.get("name") == "stderr"] == []
    return {
        cell.source.splitlines()[-1]: [output.get("data", {}) for output in cell.outputs] for cell in cells
    }


def pictures(outputs):
    return sum("image/png" in output for output in outputs)


def test_the_example_shows_equations_tables_a_bar_and_each_figure_once(tmp_path):
    (tmp_path / "analysis.py").write_text("raise SystemExit(9)")
    notebook = nbformat.read(EXAMPLE, as_version=4)
    after_pyplot = [
        "import matplotlib.pyplot as plt\nplt.plot([1, 2]);",
        "syneco.plot(comparison, 'distance')",
    ]
    notebook.cells += map(nbformat.v4.new_code_cell, after_pyplot)
    shown = shown_by_cell(notebook, tmp_path)
    assert "<i>N</i><sub>1</sub><sup>2</sup>" in shown["scenario"][0]["text/html"]
    assert "<td>stable focus</td>" in shown["syneco.equilibria(scenario)"][0]["text/html"]
    (bar,) = shown["run = syneco.simulate(scenario)"]
    assert '<progress value="400" max="400">' in bar["text/html"]
    assert "The equations fail" in shown["comparison"][0]["text/html"]
    assert [pictures(outputs) for line, outputs in shown.items() if "syneco.plot" in line] == [1, 1, 1]


def test_names_stay_text_in_what_a_notebook_shows():
    run = ensemble(HOSTILE, size=5)
    states = syneco.equilibria(HOSTILE)
    for thing in (
        HOSTILE,
        run,
        run.scenario.change(sweep={f"{HOSTILE.species[0]}.growth": [1]}),
        states,
        *states,
        syneco.compare(run),
    ):
        html = thing._repr_html_()
        assert ("<script>" in html, "<b>x</b>" in html, "&lt;" in html, "tex2jax_ignore" in html) == (
            False,
            False,
            True,
            True,
        )


def test_a_bar_can_be_asked_for_outside_a_notebook(capsys):
    syneco.simulate(syneco.load("washout", engine="exact"), progress=True)
    assert "30/30" in capsys.readouterr().err
