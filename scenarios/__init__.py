"""Experiments: scenarios and their files, ensembles, sweeps and run folders."""

from typing import TYPE_CHECKING

from meanfield.lazy_exports import lazy_exports

if TYPE_CHECKING:
    from .files.sbml.writing import to_sbml
    from .files.scenario_writing import to_toml
    from .loading import bundled, load
    from .runs.run import Run, open_run
    from .runs.simulation import simulate
    from .scenario import Scenario
else:
    __getattr__, __dir__ = lazy_exports(
        __name__, to_sbml="files.sbml.writing", to_toml="files.scenario_writing", bundled="loading",
        load="loading", Run="runs.run", open_run="runs.run", simulate="runs.simulation", Scenario="scenario",
    )  # fmt: skip

__all__ = ["Run", "Scenario", "bundled", "load", "open_run", "simulate", "to_sbml", "to_toml"]
