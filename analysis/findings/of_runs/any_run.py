"""The findings of a run, which may be one ensemble or a sweep."""

from collections.abc import Mapping

from analysis.comparison import compare
from analysis.measures.sweeps import sweep_table
from meanfield import InputError
from scenarios import Run

from .comparison import ComparisonFindings
from .sweep import SweepFindings


def findings_of_run(
    run: Run, changes: Mapping[str, float] | None = None, tolerance: float = 0.05
) -> ComparisonFindings | SweepFindings:
    if not run.scenario.sweep:
        return ComparisonFindings(compare(run, changes=changes, tolerance=tolerance))
    if changes:
        raise InputError(
            "the theory's parameters can be changed for a single ensemble only, and this run is a sweep"
        )
    return SweepFindings(run, sweep_table(run, tolerance=tolerance))
