"""The self-contained report, with its tables and figures as files beside it."""

import base64
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from meanfield import InputError, equilibrium_table, threshold
from meanfield.causes import relations
from meanfield.tables import format_roots, survey
from scenarios import Run, to_toml
from scenarios.manifest import identity, read_manifest
from scenarios.stores import write_atomically

from . import map_figures, run_figures, theory_figures
from .comparison import Comparison
from .findings import findings, headline
from .output import as_files, save
from .spatial import clustering
from .survival import extinction_summary, survival_curves
from .sweeps import sweep_table

_MOST_ROWS = 80


class _Section(NamedTuple):
    name: str  # of its files
    title: str
    caption: str
    figure: Any = None
    table: pd.DataFrame | None = None


def write_report(result: Comparison | Run, folder: str | PathLike[str]) -> Path:
    """Write report.html, figures/ and CSV tables for a comparison, or for a sweep's run.

    A run's own folder may have its report renewed; anywhere else, nothing is overwritten.
    """
    folder = Path(folder)
    if isinstance(result, Run):
        run, extras, verdict = result, {}, ""
        opening, sections = _sweep(run)
    else:
        run, verdict = result.run, result.verdict
        opening, sections = [headline(result), *findings(result)], _ensemble(result)
        extras = {
            "over_time": result.over_time,
            "end_states": result.end_states,
            "survival": survival_curves(run),
        }
    files = as_files({section.name: section.figure for section in sections if section.figure})
    files |= as_files(
        {section.name: section.table for section in sections if section.table is not None} | extras
    )
    environment = jinja2.Environment(loader=jinja2.PackageLoader("analysis", "."), autoescape=True)
    environment.filters |= {
        "cell": _cell,
        "png": lambda name: base64.b64encode(files[f"figures/{name}.png"]).decode(),
    }
    page = environment.get_template("report.html.jinja").render(
        scenario=run.scenario, verdict=verdict, opening=opening, sections=sections, most_rows=_MOST_ROWS,
        relations=relations(run.scenario.community), toml=to_toml(run.scenario),
    )  # fmt: skip
    files["report.html"] = page.encode()
    altered = isinstance(result, Comparison) and result.changes
    if (
        not altered
        and (folder / "manifest.json").exists()
        and identity(*read_manifest(folder)) == identity(run.scenario, run.rules)
    ):
        for name, data in files.items():
            write_atomically(folder / name, data)
    else:
        save(folder, files)
    return folder / "report.html"


def _ensemble(comparison: Comparison) -> list[_Section]:
    run, community = comparison.run, comparison.community
    names, (states, proof, too_many) = community.species, survey(community)
    sections = [
        _Section(
            "species",
            "At the end",
            "Mean and sd are over the replicates where it is alive.",
            table=comparison.species,
        ),
        _Section(
            "trajectories",
            "Over time",
            "The individuals in colour, the ODE dashed.",
            run_figures.trajectories(comparison),
        ),
        _Section(
            "outcomes",
            "Where the replicates ended",
            "A replicate's state is the equilibrium of its survivors.",
            None if comparison._ensemble.overflow.all() else run_figures.end_states(comparison),
            comparison.outcomes,
        ),
    ]
    if (run.extinctions["time"] > 0).any():
        figure = run_figures.survival(survival_curves(run), names)
        caption = "Kaplan-Meier estimates with 95% intervals; replicates still alive at the end are censored."
        sections.append(
            _Section("extinction", "Who went extinct when", caption, figure, extinction_summary(run))
        )
    if run.scenario.space and len(grid := run.grid):
        caption = (
            "The first replicate at the end. A random scatter has dispersion 1 and neighbour correlation 0."
        )
        sections.append(_Section("space", "Space", caption, run_figures.maps(grid, names), clustering(run)))
    if len(comparison.checks):
        caption = (
            "All intervals hold together with at least 95% confidence. A check passes if its interval comes within the allowance "
            "(the theory's own error) of the prediction. Failed checks come first."
        )
        sections.append(
            _Section(
                "checks", "Checks", caption, table=comparison.checks.sort_values("passed", kind="stable")
            )
        )
    if len(names) > 1:
        sections.append(
            _Section(
                "phase_planes",
                "Phase planes",
                "The most strongly coupled pairs.",
                run_figures.phase_planes(comparison),
            )
        )
    if states:
        table = (
            equilibrium_table(community).query("feasible").drop(columns=["feasible", "reason", "continuum"])
        )
        table["eigenvalues"] = table["eigenvalues"].map(format_roots)
        table = table.sort_values("stability", key=lambda column: column == "unstable", kind="stable")
        figure = theory_figures.eigenvalues(states, comparison.fate.equilibrium)
        sections.append(
            _Section("equilibria", "Equilibria", too_many or "Every state that exists.", figure, table)
        )
    if proof:
        caption = "V falls for ever along the ODE. For individuals it falls only until noise holds it up."
        sections.append(
            _Section("lyapunov", "Global stability", caption, run_figures.lyapunov(comparison, proof))
        )
    if len(individuals := run.individuals) and individuals["death_time"].notna().any():
        sections.append(
            _Section(
                "lives",
                "Lives",
                "Everyone who died in the first replicate.",
                run_figures.lives(individuals, names),
            )
        )
    return [
        *sections,
        _Section(
            "interactions",
            "Who affects whom",
            "Wider lines are larger coefficients.",
            theory_figures.interactions(community),
        ),
    ]


def _sweep(run: Run) -> tuple[list[str], list[_Section]]:
    if not run.scenario.sweep:
        raise InputError("this run is not a sweep; pass its comparison: write_report(compare(run), folder)")
    table, sweep = sweep_table(run), run.scenario.sweep
    varied = [name for name in sweep if len(sweep[name]) > 1] or list(sweep)[:1]
    diagram = None
    if len(varied) <= 2:
        with suppress(InputError):  # size and movement have no deterministic diagram
            fixed = run.scenario.at({name: values[0] for name, values in sweep.items() if name not in varied})
            diagram = threshold(
                fixed.community,
                {name: np.linspace(min(sweep[name]), max(sweep[name]), 21).tolist() for name in varied},
            )
    points = table.drop_duplicates("point")
    opening = [
        f"At {(points['as_predicted'] > 0.5).sum():,} of {len(points):,} points most replicates ended where the equations say.",
        f"On average {points['as_predicted'].mean():.1%} of a point's replicates did; "
        f"at the worst point, {points['as_predicted'].min():.1%}.",
    ]
    if run.scenario.run.engine == "leap":
        opening.append("These results are approximate: the leap engine takes many events at a time.")
    caption = "A replicate's state is the equilibrium of its survivors at the end time."
    return opening, [
        _Section("points", "Outcomes", caption, map_figures.sweep(table, varied, diagram), table)
    ]


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return "" if pd.isna(value) else f"{value:.4g}" if isinstance(value, float) else str(value)
