"""The self-contained report, with its tables and figures as files beside it."""

import base64
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2
import numpy as np

from analysis.answer.extended import has_extension
from analysis.comparison import Comparison
from analysis.findings.of_runs.any_run import findings_of_run
from analysis.findings.of_runs.comparison import ComparisonFindings
from analysis.findings.of_runs.sweep import SweepFindings
from analysis.findings.of_scenario import relations_sentence
from analysis.phrases import cell_text, counted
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
_FEW_SPECIES, _LONGEST_TOML = 4, 500_000


def write_report(
    result: "Comparison | Run | Fit", folder: str | PathLike[str], *, overwrite: bool = False
) -> Path:
    """Write report.html, figures/ and CSV tables for a comparison, a run, a sweep or a fit.

    A run's own folder may have its report renewed; anywhere else, an earlier report is replaced only with
    `overwrite`, and other files never.

    Examples:
        >>> import syneco
        >>> run = syneco.simulate(syneco.load("stochastic-extinction", engine="exact", seed=1))
        >>> syneco.write_report(run, "pond").name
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
        styles = f"{comparison.equations.answer} {comparison.verdict}" + " extended" * has_extension(
            run.scenario
        )
        files = _render(
            run.scenario,
            styles,
            findings.sentences(),
            ensemble_sections(comparison),
            comparison.equations.reason,
        )
        files |= as_files(
            {
                name: getattr(comparison, name)
                for name in ("over_time", "end_states", "survival", *["occupancy"] * bool(run.scenario.space))
            }
        )
    renews = not changed and is_folder_of(run, folder)
    results = ResultFolder(folder)
    # A folder from a release that kept no ledger lists no report, and may hold any of its files.
    renewed = (results.made_by(REPORT) or files) if renews else ()
    results.write(files, overwrite=overwrite or renews, maker=REPORT, request=request, also_replace=renewed)
    return folder / "report.html"


def write_fit(findings: "FitFindings", folder: Path, *, overwrite: bool, request: str = "") -> Path:
    fit = findings.fit
    files = _render(
        fit.scenario,
        "",
        [*findings.sentences(), *fit.reading],
        fit_sections(findings),
        shown_effects=fit._shown,
    )
    files |= as_files({name: getattr(fit, name) for name in ("parameters", "fitted", "plausible", "curves")})
    files["fitted.toml"] = to_toml(fit.scenario).encode()
    ResultFolder(folder).write(files, overwrite=overwrite, maker=findings.FILES[0], request=request)
    return folder / "report.html"


def _render(
    scenario: Scenario,
    styles: str,
    opening: list[str],
    sections: list[Section],
    summary: str = "",
    shown_effects: np.ndarray | None = None,
) -> dict[str, bytes]:
    community = scenario.community
    diagram, listing = diagram_section(community, shown_effects), events(community)
    sections = [events_section(listing), *sections]
    pictures = painted({section.name: section.drawing for section in [*sections, diagram] if section.drawing})
    files = {name: content for picture in pictures.values() for name, content in picture.files.items()}
    files |= as_files({section.name: section.table for section in sections if section.table is not None})
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters |= {
        "cell": cell_text,
        "embedded": lambda picture: _embedded(*next(iter(picture.files.items()))),
    }
    shown = [section for section in sections if section.name in pictures or section.table is not None]
    is_long = len(community.species) > _FEW_SPECIES  # its equations and events would fill the first screens
    first = [section for section in shown[1:] if section.name in pictures][:1] if is_long else []
    page = environment.get_template("report.html.jinja").render(
        scenario=scenario,
        styles=styles,
        opening=opening,
        summary=summary,
        notes=listing.notes,
        legend=legend(community.species),
        equations=typeset(community.equations),
        relations=relations_sentence(community, _MOST_RELATIONS, shown_effects),
        diagram=diagram,
        opening_sections=first,
        sections=[section for section in shown if section.name not in {each.name for each in first}],
        settings=_settings(scenario),
        pictures=pictures,
        toml=toml
        if len(toml := to_toml(scenario)) < _LONGEST_TOML
        else "# With its maps it is too long. manifest.json holds it.",
        most_rows=_MOST_ROWS,
    )
    return files | {"report.html": page.encode()}


def _embedded(name: str, content: bytes) -> str:
    return f"data:image/{name.rpartition('.')[2]};base64,{base64.b64encode(content).decode()}"


def _settings(scenario: Scenario) -> str:
    run, sizes = scenario.run, scenario.sweep.get("size", [scenario.run.size])
    size = f"size {sizes[0]:g}" if len(sizes) == 1 else f"sizes from {min(sizes):g} to {max(sizes):g}"
    at_each_point = " at each point" * bool(scenario.sweep)
    return f"Engine {run.engine}, {size}, {counted(run.replicates, 'replicate')}{at_each_point}, seed {run.seed}."
