"""The figures of a comparison."""

from collections.abc import Callable

from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.figures.of_equations.eigenvalues import draw_eigenvalues
from analysis.figures.of_equations.interactions import draw_interactions

from .distance import draw_distance
from .landscape.maps import draw_maps
from .landscape.occupancy import draw_occupancy
from .lives import draw_lives
from .lyapunov_function import draw_lyapunov_function
from .outcomes import draw_outcomes
from .phase_planes import draw_phase_planes
from .survival import draw_survival
from .trajectories import draw_trajectories
from .weather.first_replicate import draw_weather

# Named as their files in a report. Each raises NotApplicableError if the run has nothing to show in it.
KINDS: dict[str, Callable[[Comparison], Figure]] = {
    "trajectories": draw_trajectories,
    "distance": draw_distance,
    "weather": draw_weather,
    "outcomes": draw_outcomes,
    "extinction": draw_survival,
    "space": draw_maps,
    "occupancy": draw_occupancy,
    "phase_planes": draw_phase_planes,
    "equilibria": lambda result: draw_eigenvalues(result._survey, result.fate.equilibrium),
    "lyapunov": draw_lyapunov_function,
    "lives": draw_lives,
    "interactions": lambda result: draw_interactions(result.community),
}
