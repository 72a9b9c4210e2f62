"""Experiments: scenarios and their files, ensembles, sweeps and run folders."""

from .files.sbml.writing import to_sbml
from .files.scenario_file import to_toml
from .loading import bundled, load
from .runs.run import Run, open_run
from .runs.simulation import simulate
from .scenario import Scenario

__all__ = ["Run", "Scenario", "bundled", "load", "open_run", "simulate", "to_sbml", "to_toml"]
