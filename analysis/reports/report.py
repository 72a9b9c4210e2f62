"""The self-contained report, with its tables and figures as files beside it."""

import base64
from os import PathLike
from pathlib import Path

import jinja2
import pandas as pd

from analysis.comparison import Comparison, compare
from analysis.findings.of_comparison import findings, headlines, sweep_findings
from analysis.measures.sweeps import sweep_table
from meanfield.errors import instance
from meanfield.law.relations import relations
from scenarios import Run, to_toml
from scenarios.runs.manifest import identity, read_manifest
from scenarios.runs.stores import write_atomically

from .saving import as_files, cell_text, save
from .sections import Section, ensemble_sections, sweep_sections

_MOST_ROWS = 80


def write_report(result: Comparison | Run, folder: str | PathLike[str]) -> Path:
    """Write report.html, figures/ and CSV tables for a comparison, a run or a sweep.

    A run's own folder may have its report renewed; anywhere else, nothing is overwritten.
    """
    if not isinstance(result, Comparison):
        if instance("the subject of a report", result, Run).scenario.sweep:
            return write_sweep_report(result, sweep_table(result), Path(folder))
        result = compare(result)
    opening = [*headlines(result), *findings(result)]
    files = _render(
        result.run, f"{result.equations.answer} {result.verdict}", opening, ensemble_sections(result)
    )
    files |= as_files({name: getattr(result, name) for name in ("over_time", "end_states", "survival")})
    return _store(files, Path(folder), None if result.changes else result.run)


def write_sweep_report(run: Run, table: pd.DataFrame, folder: Path) -> Path:
    return _store(_render(run, "", sweep_findings(run, table), sweep_sections(run, table)), folder, run)


def _render(run: Run, styles: str, opening: list[str], sections: list[Section]) -> dict[str, bytes]:
    files = as_files({section.name: section.figure for section in sections if section.figure})
    files |= as_files({section.name: section.table for section in sections if section.table is not None})
    environment = jinja2.Environment(loader=jinja2.PackageLoader("analysis.reports", "."), autoescape=True)
    environment.filters |= {
        "cell": cell_text,
        "png": lambda name: base64.b64encode(files[f"figures/{name}.png"]).decode(),
    }
    page = environment.get_template("report.html.jinja").render(
        scenario=run.scenario, styles=styles, opening=opening, sections=sections, most_rows=_MOST_ROWS,
        relations=relations(run.scenario.community), toml=to_toml(run.scenario),
    )  # fmt: skip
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
