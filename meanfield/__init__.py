"""The community, the five published models, and all theory."""

from typing import TYPE_CHECKING

from .lazy_exports import lazy_exports

if TYPE_CHECKING:
    from .dynamics.in_space.solution import solve_in_space
    from .dynamics.solution import solve
    from .errors import InputError, NotApplicableError
    from .finite_size.establishment import establishment
    from .finite_size.master_equation.extinction_time import first_extinction
    from .finite_size.master_equation.over_time import master_equation
    from .finite_size.noise.along_trajectory import fluctuations
    from .finite_size.noise.at_equilibrium import stationary_noise
    from .finite_size.prediction import predict
    from .finite_size.reading_notes.notes import events
    from .law.building import from_equations, with_events
    from .law.causes import Cause
    from .law.community import Community
    from .law.parameters import model, with_parameters
    from .stability.attractors import attractor
    from .stability.branches.diagram import bifurcations
    from .stability.closed_forms import closed_forms
    from .stability.equilibrium_states import equilibria, equilibrium
    from .stability.in_space.patterns import patterns
    from .stability.perturbations import perturb
    from .stability.proofs.lyapunov_function import certificate
    from .stability.rare_species.invasion import invasion
    from .stability.survey import equilibrium_table
    from .stability.thresholds import threshold
else:
    __getattr__, __dir__ = lazy_exports(
        __name__, solve="dynamics.solution", InputError="errors", NotApplicableError="errors",
        establishment="finite_size.establishment", events="finite_size.reading_notes.notes",
        first_extinction="finite_size.master_equation.extinction_time",
        master_equation="finite_size.master_equation.over_time",
        fluctuations="finite_size.noise.along_trajectory",
        stationary_noise="finite_size.noise.at_equilibrium", predict="finite_size.prediction",
        from_equations="law.building", with_events="law.building", Cause="law.causes",
        Community="law.community", model="law.parameters", with_parameters="law.parameters",
        attractor="stability.attractors", bifurcations="stability.branches.diagram",
        invasion="stability.rare_species.invasion", patterns="stability.in_space.patterns",
        solve_in_space="dynamics.in_space.solution",
        closed_forms="stability.closed_forms", equilibria="stability.equilibrium_states",
        equilibrium="stability.equilibrium_states", perturb="stability.perturbations",
        certificate="stability.proofs.lyapunov_function", equilibrium_table="stability.survey",
        threshold="stability.thresholds",
    )  # fmt: skip

__all__ = [
    "Cause",
    "Community",
    "InputError",
    "NotApplicableError",
    "attractor",
    "bifurcations",
    "certificate",
    "closed_forms",
    "equilibria",
    "equilibrium",
    "equilibrium_table",
    "establishment",
    "events",
    "first_extinction",
    "fluctuations",
    "from_equations",
    "invasion",
    "master_equation",
    "model",
    "patterns",
    "perturb",
    "predict",
    "solve",
    "solve_in_space",
    "stationary_noise",
    "threshold",
    "with_events",
    "with_parameters",
]
