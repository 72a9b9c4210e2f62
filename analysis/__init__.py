"""Comparisons in pandas, figures and the report."""

from typing import TYPE_CHECKING

from meanfield.lazy_exports import lazy_exports

if TYPE_CHECKING:
    from .comparison import Comparison, compare
    from .output import save
    from .plotting import plot
    from .report import write_report
    from .spatial import clustering
    from .stability import stability_experiment
    from .states import state_results
    from .survival import extinction_summary
    from .sweeps import sweep_table
else:
    __getattr__, __dir__ = lazy_exports(
        __name__, Comparison="comparison", compare="comparison", save="output", plot="plotting",
        write_report="report", clustering="spatial", stability_experiment="stability", state_results="states",
        extinction_summary="survival", sweep_table="sweeps",
    )  # fmt: skip

__all__ = [
    "Comparison",
    "clustering",
    "compare",
    "extinction_summary",
    "plot",
    "save",
    "stability_experiment",
    "state_results",
    "sweep_table",
    "write_report",
]
