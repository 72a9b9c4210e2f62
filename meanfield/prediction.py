"""All the finite-size theory for one community at one size."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from .branching import establishment
from .causes import can_die_out
from .community import Community
from .errors import NotApplicableError
from .expansion import Fluctuations, fluctuations
from .extinction import FirstExtinction, first_extinction
from .fate import Fate, attractor
from .stationary import StationaryNoise, stationary_noise
from .tables import least_unstable_first, survey
from .transient import Transient, master_equation

_Part = TypeVar("_Part")
LARGEST_RELATIVE_NOISE = 1 / 3  # beyond it a Gaussian puts noticeable weight on negative counts


@dataclass(frozen=True)
class Prediction:
    """A part that does not apply is None, with the reason under its name in `reasons`."""

    community: Community
    size: float
    fate: Fate
    stationary: StationaryNoise | None
    trajectory: Fluctuations | None
    extinction: FirstExtinction | None
    transient: Transient | None
    establishment: pd.DataFrame
    reasons: dict[str, str]
    warnings: list[str]


def predict(
    community: Community, *, size: float, until: float = 10.0, samples: int = 101, invaders: int = 1
) -> Prediction:
    """Noise at the attractor and on the way there, extinction, and the establishment of `invaders` individuals."""
    community = community.rounded(size)
    fate = attractor(community)
    reasons: dict[str, str] = {}

    def attempt(name: str, compute: Callable[[], _Part]) -> _Part | None:
        try:
            return compute()
        except NotApplicableError as reason:
            reasons[name] = str(reason)
            return None

    def at_attractor() -> StationaryNoise:
        if fate.equilibrium is None:
            raise NotApplicableError(f"there is no stable state to fluctuate about: {fate.description}")
        return stationary_noise(fate.equilibrium, size=size)

    chances = [
        establishment(state, invaders=invaders) for state in least_unstable_first(survey(community).states)
    ]
    stationary = attempt("stationary", at_attractor)
    if stationary is None:
        reasons["mean"] = reasons["stationary"]
    elif stationary.mean is None:
        reasons["mean"] = (
            "at this size its shift would exceed a species' density, so the expansion in 1/size fails"
        )
    trajectory = attempt(
        "trajectory", lambda: fluctuations(community, size=size, until=until, samples=samples)
    )
    extinction = attempt("extinction", lambda: first_extinction(community, size=size))
    transient = attempt(
        "transient", lambda: master_equation(community, size=size, until=until, samples=samples)
    )
    if not can_die_out(community) and transient is None:
        reasons["transient"] = reasons["extinction"]
    table = pd.concat([part for part in chances if len(part)] or [pd.DataFrame()], ignore_index=True)
    warnings = _warnings(stationary, trajectory)
    return Prediction(
        community, size, fate, stationary, trajectory, extinction, transient, table, reasons, warnings
    )


def _warnings(stationary: StationaryNoise | None, trajectory: Fluctuations | None) -> list[str]:
    if trajectory and not stationary:
        return [
            "Without a stable state, the predicted mean and spread hold only while the spread stays small."
        ]
    if not stationary:
        return []
    state = stationary.equilibrium
    relative = {i: np.sqrt(stationary.covariance[i, i]) / state.density[i] for i in state.present}
    return [
        f"{state.community.species[i]} fluctuates by {noise:.0%} of its density, so linear noise is "
        f"{'only a rough' if noise < 1 else 'no'} guide at this size."
        for i, noise in relative.items()
        if noise > LARGEST_RELATIVE_NOISE
    ]
