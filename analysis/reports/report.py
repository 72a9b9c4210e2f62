"""The self-contained report, with its tables and figures as files beside it."""

import base64
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from analysis.comparison import Comparison
from analysis.findings.of_runs.any_run import findings_of_run
from analysis.findings.of_runs.comparison import ComparisonFindings
from analysis.findings.of_runs.sweep import SweepFindings
from analysis.findings.of_scenario import relations_sentence
from analysis.phrases import cell_text
from meanfield import events
from meanfield.errors import instance
from meanfield.law.writing.equations import legend
from meanfield.law.writing.typesetting import typeset
from scenarios import Run, Scenario, to_toml
from scenarios.files.result_files import ResultFolder
from scenarios.runs.folders.replacement import REPORT
from scenarios.runs.run import is_folder_of

from .painters import painted
from .saving import as_files
from .sections import (
    Section,
    diagram_section,
    ensemble_sections,
    events_section,
    fit_sections,
    sweep_sections,
)

if TYPE_CHECKING:
    from analysis.findings.of_runs.fit import FitFindings
    from analysis.fitting.result import Fit

_MOST_ROWS, _MOST_RELATIONS = 80, 8  # the rest is in the files, and in `syneco show`


def write_report(
    result: "Comparison | Run | Fit", folder: str | PathLike[str], *, overwrite: bool = False
) -> Path:
    """Write report.html, figures/ and CSV tables for a comparison, a run, a sweep or a fit.

    A run's own folder may have its report renewed; anywhere else, an earlier report is replaced only with
    `overwrite`, and other files never.

    Examples:
        >>> import analysis, scenarios
        >>> run = scenarios.simulate(scenarios.load("stochastic-extinction", engine="exact", seed=1))
        >>> analysis.write_report(run, "pond").name
        'report.html'
    """
    from analysis.findings.of_runs.fit import FitFindings
    from analysis.fitting.result import Fit

    if isinstance(result, Fit):
        return write_fit(FitFindings(result), Path(folder), overwrite=overwrite)
    if isinstance(result, Comparison):
        findings: ComparisonFindings | SweepFindings = ComparisonFindings(result)
    else:
        findings = findings_of_run(instance("the subject of a report", result, Run))
    return write_findings(findings, Path(folder), overwrite=overwrite)


def write_findings(
    findings: ComparisonFindings | SweepFindings, folder: Path, *, overwrite: bool, request: str = ""
) -> Path:
    if isinstance(findings, SweepFindings):
        run, changed = findings.run, False
        files = _render(run.scenario, "", findings.sentences(), sweep_sections(run, findings.table))
    else:
        comparison = findings.comparison
        run, changed = comparison.run, bool(comparison.changes)
        styles = f"{comparison.equations.answer} {comparison.verdict}"
        files = _render(run.scenario, styles, findings.sentences(), ensemble_sections(comparison))
        files |= as_files(
            {name: getattr(comparison, name) for name in ("over_time", "end_states", "survival")}
        )
    renews = not changed and is_folder_of(run, folder)
    results = ResultFolder(folder)
    # A folder from a release that kept no ledger lists no report, and may hold any of its files.
    renewed = (results.made_by(REPORT) or files) if renews else ()
    results.write(files, overwrite=overwrite or renews, maker=REPORT, request=request, also_replace=renewed)
    return folder / "report.html"


def write_fit(findings: "FitFindings", folder: Path, *, overwrite: bool, request: str = "") -> Path:
    fit = findings.fit
    files = _render(fit.scenario, "", [*findings.sentences(), *fit.reading], fit_sections(findings))
    files |= as_files({name: getattr(fit, name) for name in ("parameters", "fitted", "plausible", "curves")})
    files["fitted.toml"] = to_toml(fit.scenario).encode()
    ResultFolder(folder).write(files, overwrite=overwrite, maker=findings.FILES[0], request=request)
    return folder / "report.html"


def _render(scenario: Scenario, styles: str, opening: list[str], sections: list[Section]) -> dict[str, bytes]:
    community = scenario.community
    diagram, listing = diagram_section(community), events(community)
    sections = [events_section(listing), *sections]
    pictures = painted({section.name: section.drawing for section in [*sections, diagram] if section.drawing})
    files = {name: content for picture in pictures.values() for name, content in picture.files.items()}
    files |= as_files({section.name: section.table for section in sections if section.table is not None})
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters |= {
        "cell": cell_text,
        "png": lambda name: base64.b64encode(files[f"figures/{name}.png"]).decode(),
    }
    page = environment.get_template("report.html.jinja").render(
        scenario=scenario,
        styles=styles,
        opening=opening,
        notes=listing.notes,
        legend=legend(community.species),
        equations=typeset(community.equations),
        relations=relations_sentence(community, _MOST_RELATIONS),
        diagram=diagram,
        sections=[section for section in sections if section.name in pictures or section.table is not None],
        pictures=pictures,
        toml=to_toml(scenario),
        most_rows=_MOST_ROWS,
    )
    return files | {"report.html": page.encode()}
