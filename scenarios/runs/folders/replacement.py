"""Replacing a stored run by a new one, such that an interruption at any moment loses neither.

The new run is simulated in a hidden folder within the old one. Once it is whole, that folder is renamed, which
is the point of no return: from then on, whoever next claims the run folder finishes the exchange.
"""

import shutil
from pathlib import Path

from scenarios.files.result_files import LEDGER, ResultFolder

from .stores import TABLES

REPORT = "report"  # the maker of a report's files in the ledger
_DRAFT, _READY, _CLEARED = ".replacement", ".replacement-ready", ".cleared"
# What a report of format 1 may consist of, in a folder from a release that kept no ledger.
_REPORT_TABLES = "species outcomes extinction space checks equilibria over_time end_states survival points"
_REPORT_FIGURES = (
    "trajectories outcomes extinction space phase_planes equilibria lyapunov lives interactions points"
)


def draft_folder(folder: Path) -> Path:
    return folder / _DRAFT


def is_half_replaced(folder: Path) -> bool:
    return (folder / _READY).is_dir()


def report_files(folder: Path) -> list[str]:
    """Those that are there. One that the user has edited is refused, since it would outlive its run."""
    results = ResultFolder(folder)
    if not (folder / LEDGER).exists() and (folder / "report.html").is_file():
        names = ["report.html", *(f"{name}.csv" for name in _REPORT_TABLES.split())]
        names += [f"figures/{name}.{kind}" for name in _REPORT_FIGURES.split() for kind in ("png", "pdf")]
        return [name for name in names if (folder / name).is_file()]
    names = [name for name in results.made_by(REPORT) if (folder / name).is_file()]
    for name in names:
        if not results.is_ours(name):
            raise results.clash(name)
    return names


def replace_by_draft(folder: Path) -> None:
    report_files(folder)  # one may have been edited while the draft was simulated
    draft_folder(folder).rename(folder / _READY)
    finish_replacing(folder)


def finish_replacing(folder: Path) -> None:
    ready = folder / _READY
    if not ready.is_dir():
        return
    if (ready / "manifest.json").exists():
        if not (ready / _CLEARED).exists():
            for name in reversed(report_files(folder)):
                (folder / name).unlink()
            for name in TABLES:
                if (folder / name).exists():
                    shutil.rmtree(folder / name)
            (ready / _CLEARED).touch()
        for name in (*TABLES, "manifest.json"):
            if (ready / name).exists():
                (ready / name).replace(folder / name)
    shutil.rmtree(ready)
