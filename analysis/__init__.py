"""Comparisons in pandas, figures and the report."""

from typing import TYPE_CHECKING

from meanfield.lazy import lazy_exports

from .comparison import Comparison, compare
from .output import save
from .spatial import clustering
from .stability import stability_experiment
from .survival import extinction_summary, survival_curves
from .sweeps import sweep_table

if TYPE_CHECKING:
    from .report import write_report
else:
    __getattr__ = lazy_exports(__name__, write_report="report")

__all__ = [
    "Comparison",
    "clustering",
    "compare",
    "extinction_summary",
    "save",
    "stability_experiment",
    "survival_curves",
    "sweep_table",
    "write_report",
]
