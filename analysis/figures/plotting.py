"""The figure of any result."""

import pandas as pd
from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.figures.of_equations.bifurcation_diagram import draw_bifurcations
from analysis.figures.of_equations.interactions import draw_interactions
from analysis.figures.of_equations.noise import draw_noise
from analysis.figures.of_equations.patterns import draw_patterns
from analysis.figures.of_equations.perturbation import draw_perturbation
from analysis.figures.of_equations.solution import draw_solution
from analysis.figures.of_equations.threshold_map import draw_threshold_map
from analysis.figures.of_experiments.fit import draw_fit, draw_residuals
from analysis.figures.of_experiments.persistence import draw_persistence
from analysis.figures.of_experiments.stability import draw_stability
from analysis.figures.of_experiments.sweep import draw_sweep
from analysis.figures.of_runs.kinds import KINDS
from analysis.fitting.result import Fit
from analysis.measures.near_branches import IndividualsAlong
from analysis.measures.persistence.result import Persistence
from analysis.measures.sweeps import sweep_table
from meanfield import Community, InputError, NotApplicableError
from meanfield.dynamics.solution import Solution
from meanfield.errors import unknown
from meanfield.finite_size.noise.at_equilibrium import StationaryNoise
from meanfield.law.community import as_community
from meanfield.stability.branches.diagram import Bifurcations
from meanfield.stability.in_space.patterns import Patterns
from meanfield.stability.perturbations import Perturbation
from meanfield.stability.thresholds import ThresholdMap
from scenarios import Run, Scenario


def plot(
    result: Comparison
    | Run
    | Community
    | Scenario
    | Solution
    | Perturbation
    | ThresholdMap
    | Bifurcations
    | IndividualsAlong
    | Patterns
    | Persistence
    | Fit
    | StationaryNoise
    | pd.DataFrame,
    kind: str | None = None,
) -> Figure:
    """A Matplotlib figure of a community or scenario, of a sweep's run, or of what one of these functions returns:
    `compare`, `solve`, `perturb`, `threshold`, `bifurcations`, `individuals_along`, `patterns`, `persistence`, `fit`,
    `stationary_noise` and `stability_experiment`.

    A comparison has several, by `kind`: "trajectories" (if left out), "distance", "weather", "outcomes",
    "extinction", "space", "occupancy", "phase_planes", "equilibria", "lyapunov", "lives" and "interactions".
    A fit has "fit" (if left out) and "residuals".

    Examples:
        >>> import syneco
        >>> run = syneco.simulate(syneco.load("stochastic-extinction", engine="exact", seed=1))
        >>> syneco.plot(syneco.compare(run), "phase_planes").savefig("phase_planes.png")
    """
    if isinstance(result, Comparison):
        if kind is not None and kind not in KINDS:
            raise unknown("kind of figure", kind, KINDS)
        return KINDS[kind or "trajectories"](result)
    if isinstance(result, Fit):
        if kind not in (None, "fit", "residuals"):
            raise unknown("kind of figure", kind, ("fit", "residuals"))
        return draw_residuals(result) if kind == "residuals" else draw_fit(result)
    if kind is not None:
        raise InputError(
            f"only a comparison or a fit has several kinds of figure, not a {type(result).__name__}"
        )
    match result:
        case Community() | Scenario():
            return draw_interactions(as_community(result))
        case Solution():
            return draw_solution(result)
        case Perturbation():
            return draw_perturbation(result)
        case StationaryNoise():
            return draw_noise(result)
        case ThresholdMap():
            return draw_threshold_map(result)
        case Bifurcations():
            return draw_bifurcations(result)
        case IndividualsAlong():
            return draw_bifurcations(result.diagram, result)
        case Patterns():
            return draw_patterns(result)
        case Persistence():
            return draw_persistence(result)
        case Run() if result.scenario.sweep:
            return draw_sweep(result, sweep_table(result))
        case Run():
            raise NotApplicableError("a run is drawn beside its theory: plot(compare(run))")
        case pd.DataFrame() if {"state", "quantity", "predicted", "observed"} <= set(result.columns):
            return draw_stability(result)
    raise InputError(
        f"there is no figure for this {type(result).__name__}; help(analysis.plot) lists those there are"
    )
