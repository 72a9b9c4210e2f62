"""The figure of any result."""

from collections.abc import Callable

import pandas as pd
from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.measures.sweeps import sweep_table
from meanfield import Community, InputError, NotApplicableError
from meanfield.dynamics.solution import Solution
from meanfield.errors import unknown
from meanfield.finite_size.noise.at_equilibrium import StationaryNoise
from meanfield.stability.perturbations import Perturbation
from meanfield.stability.thresholds import ThresholdMap
from scenarios import Run

from . import map_figures, run_figures, theory_figures

# Named as their files in a report. Each raises NotApplicableError if the run has nothing to show in it.
_OF_COMPARISON: dict[str, Callable[[Comparison], Figure]] = {
    "trajectories": run_figures.trajectories,
    "distance": run_figures.distance,
    "outcomes": run_figures.outcomes,
    "extinction": run_figures.extinction,
    "space": run_figures.space,
    "phase_planes": run_figures.phase_planes,
    "equilibria": lambda result: theory_figures.eigenvalues(result.community, result.fate.equilibrium),
    "lyapunov": run_figures.lyapunov,
    "lives": run_figures.lives,
    "interactions": lambda result: theory_figures.interactions(result.community),
}


def plot(
    result: Comparison
    | Run
    | Community
    | Solution
    | Perturbation
    | ThresholdMap
    | StationaryNoise
    | pd.DataFrame,
    kind: str | None = None,
) -> Figure:
    """A Matplotlib figure of a community, of a sweep's run, or of what one of these functions returns:
    `compare`, `solve`, `perturb`, `threshold`, `stationary_noise` and `stability_experiment`.

    A comparison has several, by `kind`: "trajectories" (if left out), "distance", "outcomes",
    "extinction", "space",
    "phase_planes", "equilibria", "lyapunov", "lives" and "interactions".
    """
    if isinstance(result, Comparison):
        if kind is not None and kind not in _OF_COMPARISON:
            raise unknown("kind of figure", kind, _OF_COMPARISON)
        return _OF_COMPARISON[kind or "trajectories"](result)
    if kind is not None:
        raise InputError(f"only a comparison has several kinds of figure, not a {type(result).__name__}")
    match result:
        case Community():
            return theory_figures.interactions(result)
        case Solution():
            return theory_figures.solution(result)
        case Perturbation():
            return theory_figures.perturbation(result)
        case StationaryNoise():
            return theory_figures.noise(result)
        case ThresholdMap():
            return map_figures.threshold(result)
        case Run() if result.scenario.sweep:
            return map_figures.sweep(result, sweep_table(result))
        case Run():
            raise NotApplicableError("a run is drawn beside its theory: plot(compare(run))")
        case pd.DataFrame() if {"state", "quantity", "predicted", "observed"} <= set(result.columns):
            return map_figures.stability(result)
    raise InputError(
        f"there is no figure for this {type(result).__name__}; help(analysis.plot) lists those there are"
    )
