"""Experiments: scenarios and their files, ensembles, sweeps and run folders."""

from .document import to_toml
from .ensemble import simulate
from .loading import bundled, load
from .run import Run, open_run
from .sbml import to_sbml
from .scenario import Scenario

__all__ = ["Run", "Scenario", "bundled", "load", "open_run", "simulate", "to_sbml", "to_toml"]
