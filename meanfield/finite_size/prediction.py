"""All the finite-size theory for one community at one size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from meanfield.errors import NotApplicableError, whole
from meanfield.finite_size.master_equation.extinction_time import FirstExtinction, first_extinction
from meanfield.finite_size.master_equation.over_time import Transient, master_equation
from meanfield.finite_size.noise.along_trajectory import Fluctuations, fluctuations
from meanfield.finite_size.noise.at_equilibrium import StationaryNoise, stationary_noise
from meanfield.finite_size.noise.edges import SPREADS_TO_TIP
from meanfield.law.community import Community
from meanfield.law.presence import can_die_out
from meanfield.law.timeline import is_unchanging, output_times
from meanfield.stability.attractors import Fate, attractor
from meanfield.stability.equilibrium_states import states_with
from meanfield.stability.states.state import Equilibrium
from meanfield.stability.survey import least_unstable_first, survey

from .establishment import MOST_INVADERS, establishment

_Part = TypeVar("_Part")
PARTS = ("noise", "invasions", "time to extinction", "chance of extinction")  # the quickest first
LARGEST_RELATIVE_NOISE = 1 / 3  # beyond it a Gaussian puts noticeable weight on negative counts


@dataclass(frozen=True)
class Prediction:
    """A part that does not apply is None, with the reason under its name in `reasons`."""

    community: Community
    size: float
    fate: Fate
    stationary: StationaryNoise | None = None
    trajectory: Fluctuations | None = None
    extinction: FirstExtinction | None = None
    transient: Transient | None = None
    establishment: pd.DataFrame = field(default_factory=pd.DataFrame)
    reasons: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def predict(
    community: Community, *, size: float, until: float = 10.0, samples: int = 101, invaders: int = 1
) -> Prediction:
    """Noise at the attractor and on the way there, extinction, and the establishment of `invaders` individuals.

    Examples:
        >>> import meanfield
        >>> logistic = meanfield.Community(["x"], [1], [[-1]], turnover=[1])
        >>> prediction = meanfield.predict(logistic, size=20)
        >>> round(prediction.extinction.mean_time)
        594
    """
    stages = list(predict_in_parts(community, size=size, until=until, samples=samples, invaders=invaders))
    return stages[-1]


def predict_in_parts(
    community: Community,
    *,
    size: float,
    until: float,
    samples: int,
    invaders: int,
    progress: Callable[[float], None] | None = None,
) -> Iterator[Prediction]:
    """The prediction so far, as each of PARTS becomes ready. `progress` is that of a slow part."""
    whole("invaders", invaders, 1, MOST_INVADERS)
    output_times(until, samples)  # bad input is refused before any part is given
    community = community.rounded(size)
    result = Prediction(community, size, attractor(community))

    def attempt(name: str, compute: Callable[[], _Part]) -> _Part | None:
        try:
            return compute()
        except NotApplicableError as reason:
            result.reasons[name] = str(reason)
            return None

    stationary = attempt("stationary", lambda: _at_attractor(result.fate, size))
    if stationary is None:
        result.reasons["mean"] = result.reasons["stationary"]
    elif stationary.mean is None:
        result.reasons["mean"] = (
            "at this size its shift would exceed a species' density, so the expansion in 1/size fails"
        )
    trajectory = attempt(
        "trajectory", lambda: fluctuations(community, size=size, until=until, samples=samples)
    )
    result = replace(
        result,
        stationary=stationary,
        trajectory=trajectory,
        warnings=_warnings(stationary, trajectory) + _of_formulas(stationary, trajectory),
    )
    yield result

    states = least_unstable_first(survey(community).states)
    chances = [establishment(state, invaders=invaders) for state in states if state.absent]
    result = replace(result, establishment=pd.concat(chances or [pd.DataFrame()], ignore_index=True))
    yield result

    extinction = attempt("extinction", lambda: first_extinction(community, size=size, progress=progress))
    result = replace(result, extinction=extinction)
    yield result

    transient = attempt(
        "transient",
        lambda: master_equation(community, size=size, until=until, samples=samples, progress=progress),
    )
    if transient is None and is_unchanging(community) and not can_die_out(community):
        result.reasons["transient"] = result.reasons["extinction"]
    yield replace(result, transient=transient)


def _at_attractor(fate: Fate, size: float) -> StationaryNoise:
    if fate.equilibrium is None and fate.kind == "equilibrium":
        raise NotApplicableError("rates that depend on time leave no steady spread")
    if fate.equilibrium is None:
        raise NotApplicableError("the equations are not known to reach a stable state to fluctuate about")
    return stationary_noise(fate.equilibrium, size=size)


def _warnings(stationary: StationaryNoise | None, trajectory: Fluctuations | None) -> list[str]:
    if not stationary:
        caveat = (
            "With no steady spread, the predicted mean and spread hold only while the spread stays small."
        )
        return [caveat] if trajectory else []
    state, found = stationary.equilibrium, []
    for i in state.present:
        name, noise = state.community.species[i], np.sqrt(stationary.covariance[i, i]) / state.density[i]
        if noise > LARGEST_RELATIVE_NOISE:
            guide = "only a rough" if noise < 1 else "no"
            found.append(
                f"{name} fluctuates by {noise:.0%} of its density, so linear noise is {guide} guide at this size."
            )
        elif trajectory and trajectory.course.relative_noise[:, i].max() > LARGEST_RELATIVE_NOISE:
            found.append(
                f"On the way to {state.label}, {name} fluctuates by over a third of its density, so a population "
                "may arrive much earlier or later, or not at all."
            )
    return found


def _of_formulas(stationary: StationaryNoise | None, trajectory: Fluctuations | None) -> list[str]:
    found = []
    if trajectory and trajectory.course.near_an_edge:
        found.append(
            "The counts come near a corner of some rate, or near where an event is barred for want of individuals. "
            "The predicted mean and spread take no account of that."
        )
    if stationary and (threshold := _nearest_threshold(stationary)) and threshold[1] < SPREADS_TO_TIP:
        found.append(
            f"The unstable state {threshold[0].label} is only {threshold[1]:.2g} standard deviations from "
            f"{stationary.equilibrium.label}, so a population may tip over it, which linear noise does not show."
        )
    return found


def _nearest_threshold(stationary: StationaryNoise) -> tuple[Equilibrium, float] | None:
    """The nearest other state with the same survivors, and its distance in standard deviations."""
    state = stationary.equilibrium
    present = list(state.present)
    others = [
        each
        for each in states_with(state.community, state.present)
        if each.feasible and each.stability != "stable"
    ]
    if not (others and stationary.fluctuates):
        return None
    precision = np.linalg.pinv(
        stationary.covariance[np.ix_(present, present)] / np.outer(*[state.density[present]] * 2)
    )
    gaps = [each.density[present] / state.density[present] - 1 for each in others]
    distances = [
        (each, float(np.sqrt(gap @ precision @ gap)))
        for each, gap in zip(others, gaps, strict=True)
        if gap.any()
    ]
    return min(distances, key=lambda pair: pair[1], default=None)
