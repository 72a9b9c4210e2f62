"""The self-contained report, with its tables and figures as files beside it."""

import base64
from os import PathLike
from pathlib import Path

import jinja2

from analysis.comparison import Comparison
from analysis.findings.of_runs.any_run import findings_of_run
from analysis.findings.of_runs.comparison import ComparisonFindings
from analysis.findings.of_runs.sweep import SweepFindings
from analysis.findings.of_scenario import equations, legend, relations_sentence
from analysis.phrases import cell_text
from meanfield.errors import instance
from scenarios import Run, Scenario, to_toml
from scenarios.runs.folders.manifest import identity, read_manifest
from scenarios.runs.folders.stores import write_atomically

from .saving import as_files, save
from .sections import Section, diagram_section, ensemble_sections, sweep_sections
from .typesetting import typeset

_MOST_ROWS, _MOST_EQUATIONS, _MOST_RELATIONS = 80, 24, 8  # the rest is in the files, and in `syneco show`


def write_report(result: Comparison | Run, folder: str | PathLike[str]) -> Path:
    """Write report.html, figures/ and CSV tables for a comparison, a run or a sweep.

    A run's own folder may have its report renewed; anywhere else, nothing is overwritten.

    Examples:
        >>> import analysis, scenarios
        >>> run = scenarios.simulate(scenarios.load("stochastic-extinction", engine="exact", seed=1))
        >>> analysis.write_report(run, "pond").name
        'report.html'
    """
    if isinstance(result, Comparison):
        return write_findings(ComparisonFindings(result), Path(folder))
    return write_findings(findings_of_run(instance("the subject of a report", result, Run)), Path(folder))


def write_findings(findings: ComparisonFindings | SweepFindings, folder: Path) -> Path:
    if isinstance(findings, SweepFindings):
        sections = sweep_sections(findings.run, findings.table)
        return _store(
            _render(findings.run.scenario, "", findings.sentences(), sections), folder, findings.run
        )
    comparison = findings.comparison
    styles = f"{comparison.equations.answer} {comparison.verdict}"
    files = _render(comparison.run.scenario, styles, findings.sentences(), ensemble_sections(comparison))
    files |= as_files({name: getattr(comparison, name) for name in ("over_time", "end_states", "survival")})
    return _store(files, folder, None if comparison.changes else comparison.run)


def _render(scenario: Scenario, styles: str, opening: list[str], sections: list[Section]) -> dict[str, bytes]:
    community = scenario.community
    diagram = diagram_section(community)
    files = as_files({section.name: section.figure for section in [*sections, diagram] if section.figure})
    files |= as_files({section.name: section.table for section in sections if section.table is not None})
    environment = jinja2.Environment(loader=jinja2.PackageLoader("analysis.reports", "."), autoescape=True)
    environment.filters |= {
        "cell": cell_text,
        "typeset": typeset,
        "png": lambda name: base64.b64encode(files[f"figures/{name}.png"]).decode(),
    }
    page = environment.get_template("report.html.jinja").render(
        scenario=scenario,
        styles=styles,
        opening=opening,
        legend=legend(community),
        equations=equations(community),
        relations=relations_sentence(community, _MOST_RELATIONS),
        diagram=diagram,
        sections=sections,
        toml=to_toml(scenario),
        most_rows=_MOST_ROWS,
        most_equations=_MOST_EQUATIONS,
    )
    return files | {"report.html": page.encode()}


def _store(files: dict[str, bytes], folder: Path, owner: Run | None) -> Path:
    """Only the folder of the run `owner` may have its report replaced."""
    is_run = (folder / "manifest.json").exists()
    if owner and is_run and identity(*read_manifest(folder)) == identity(owner.scenario, owner.rules):
        for name, data in files.items():
            write_atomically(folder / name, data)
    else:
        save(folder, files)
    return folder / "report.html"
