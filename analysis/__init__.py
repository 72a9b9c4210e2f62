"""Comparisons in pandas, figures and the report."""

from typing import TYPE_CHECKING

from meanfield.lazy_exports import lazy_exports

if TYPE_CHECKING:
    from .comparison import Comparison, compare
    from .figures.plotting import plot
    from .fitting.request import fit
    from .measures.clustering import clustering, occupancy
    from .measures.extinction_times import extinction_summary
    from .measures.in_space.individuals import individuals_beside
    from .measures.near_branches import individuals_along
    from .measures.persistence.request import persistence
    from .measures.stability_experiment import stability_experiment
    from .measures.sweeps import sweep_table
    from .reports.report import write_report
    from .reports.saving import save
    from .reports.state_results import state_results
else:
    __getattr__, __dir__ = lazy_exports(
        __name__, Comparison="comparison", compare="comparison", save="reports.saving", plot="figures.plotting",
        write_report="reports.report", clustering="measures.clustering", state_results="reports.state_results",
        stability_experiment="measures.stability_experiment", extinction_summary="measures.extinction_times",
        sweep_table="measures.sweeps", individuals_along="measures.near_branches",
        persistence="measures.persistence.request", fit="fitting.request", occupancy="measures.clustering",
        individuals_beside="measures.in_space.individuals",
    )  # fmt: skip

__all__ = [
    "Comparison",
    "clustering",
    "compare",
    "extinction_summary",
    "fit",
    "individuals_along",
    "individuals_beside",
    "occupancy",
    "persistence",
    "plot",
    "save",
    "stability_experiment",
    "state_results",
    "sweep_table",
    "write_report",
]
