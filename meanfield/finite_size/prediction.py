"""All the finite-size theory for one community at one size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from meanfield.display import Brief, Parts
from meanfield.errors import NotApplicableError, whole
from meanfield.finite_size.master_equation.extinction_time import FirstExtinction, first_extinction
from meanfield.finite_size.master_equation.lattice import NeedsSimulationError
from meanfield.finite_size.master_equation.over_time import Transient, master_equation
from meanfield.finite_size.noise.along_trajectory import Fluctuations, fluctuations
from meanfield.finite_size.noise.at_equilibrium import (
    AMONG_SURVIVORS,
    StationaryNoise,
    stationary_noise,
    with_weather,
)
from meanfield.finite_size.noise.edges import SPREADS_TO_TIP
from meanfield.finite_size.noise.weather_noise import in_mean_weather
from meanfield.law.community import Community, CommunityLike, as_community, setting
from meanfield.law.presence import can_die_out
from meanfield.law.timeline import in_the_long_run, is_unchanging, output_times
from meanfield.stability.attractors import Fate, attractor
from meanfield.stability.equilibrium_states import states_with
from meanfield.stability.states.state import Equilibrium
from meanfield.stability.survey import least_unstable_first, survey

from .establishment import MOST_INVADERS, establishment

_Part = TypeVar("_Part")
PARTS = ("noise", "invasions", "time to extinction", "chance of extinction")  # the quickest first
LARGEST_RELATIVE_NOISE = 1 / 3  # beyond it a Gaussian puts noticeable weight on negative counts


@dataclass(frozen=True, repr=False)
class Prediction(Brief):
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
    left_to_simulation: set[str] = field(default_factory=set)  # those whose reason says so

    def _brief(self) -> Parts:
        yield f"At size {self.size:g}, {self.fate.description}."
        if self.stationary:
            yield from (self.stationary.by_species(), AMONG_SURVIVORS)
        yield from self.warnings
        yield from (part.sentence for part in (self.extinction, self.transient) if part)
        yield from (f"No `{name}`: {reason}." for name, reason in self.reasons.items() if name != "mean")
        parts = ("stationary", "trajectory", "extinction", "transient", "establishment")
        yield f"Its parts: {', '.join(f'`{name}`' for name in parts if name not in self.reasons)}."


def predict(
    community: CommunityLike,
    *,
    size: float | None = None,
    until: float | None = None,
    samples: int | None = None,
    invaders: int = 1,
) -> Prediction:
    """Noise at the attractor and on the way there, extinction, and the establishment of `invaders` individuals.

    Examples:
        >>> import syneco
        >>> logistic = syneco.Community(["x"], [1], [[-1]], turnover=[1])
        >>> prediction = syneco.predict(logistic, size=20)
        >>> round(prediction.extinction.mean_time)
        594
    """
    size = setting(community, "size", size)
    until = setting(community, "until", until, 10.0)
    samples = setting(community, "samples", samples, 101)
    community = as_community(community)
    parts = list(predict_in_parts(community, size=size, until=until, samples=samples, invaders=invaders))
    return parts[-1]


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
            if isinstance(reason, NeedsSimulationError):
                result.left_to_simulation.add(name)
            return None

    has_weather = community.formulas.has_weather
    stationary = attempt(
        "stationary",
        lambda: _in_weather(community, size) if has_weather else _at_attractor(result.fate, size),
    )
    if stationary is None:
        result.reasons["mean"] = result.reasons["stationary"]
    elif stationary.weather_covariance is not None:
        result.reasons["mean"] = "the weather shifts it, by an amount that is not computed"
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


def _in_weather(community: Community, size: float) -> StationaryNoise:
    mean = in_mean_weather(community)
    return with_weather(_at_attractor(attractor(mean), size), in_the_long_run(mean))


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
        elif trajectory and trajectory.at_steps.relative_noise[:, i].max() > LARGEST_RELATIVE_NOISE:
            found.append(
                f"On the way to {state.label}, {name} fluctuates by over a third of its density, so a population "
                "may arrive much earlier or later, or not at all."
            )
    return found


def _of_formulas(stationary: StationaryNoise | None, trajectory: Fluctuations | None) -> list[str]:
    found = []
    if trajectory and trajectory.at_steps.near_an_edge:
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
