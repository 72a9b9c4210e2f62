"""The community, the five published models, and all theory."""

from typing import TYPE_CHECKING

from .branching import establishment
from .causes import Cause
from .community import Community
from .errors import InputError, NotApplicableError
from .expansion import fluctuations
from .extinction import first_extinction
from .fate import attractor
from .lazy import lazy_exports
from .lyapunov import certificate
from .ode import solve
from .parameters import model, with_parameters
from .perturbation import perturb
from .prediction import predict
from .states import equilibria, equilibrium
from .stationary import stationary_noise
from .tables import equilibrium_table
from .thresholds import threshold
from .transient import master_equation

if TYPE_CHECKING:
    from .symbolic import closed_forms
else:
    __getattr__, __dir__ = lazy_exports(__name__, closed_forms="symbolic")

__all__ = [
    "Cause",
    "Community",
    "InputError",
    "NotApplicableError",
    "attractor",
    "certificate",
    "closed_forms",
    "equilibria",
    "equilibrium",
    "equilibrium_table",
    "establishment",
    "first_extinction",
    "fluctuations",
    "master_equation",
    "model",
    "perturb",
    "predict",
    "solve",
    "stationary_noise",
    "threshold",
    "with_parameters",
]
