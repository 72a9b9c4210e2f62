"""A size for a model whose file gives concentrations, and says nothing of individuals."""

import math

import numpy as np

from abm.max_population import rough_path
from meanfield import InputError, limits
from meanfield.law.timeline import epoch_numbers, epochs

from .scenario import Scenario, assuming

_AT_THE_PEAK, _MOST_EVENTS = 1e5, 3e6  # individuals, and events in a replicate
_OF_THE_RAREST = 100  # individuals at the start, beyond which a larger size is not worth its time


def sized(scenario: Scenario) -> Scenario:
    """If it lacks one: a power of ten that is quick to run, unless the rarest start needs more to be an individual."""
    if not scenario.assumptions.lacks_size:
        return scenario
    community, least = scenario.community, scenario.community.least_size()
    try:
        peak, events = _peak_and_events(scenario)
    except InputError:  # which the command will report in its own place
        peak, events = float(community.initial.sum()), 0.0
    wanted = min(_AT_THE_PEAK / (peak or 1), _MOST_EVENTS / (events or 1e-300), _OF_THE_RAREST * least * 10)
    size = max(10.0 ** math.floor(math.log10(wanted)), least)
    size = float(np.clip(size, limits.SMALLEST_VALUE, limits.LARGEST_VALUE))
    remark = (
        f"The file gives concentrations, not counts. The size {size:g} was chosen, which starts "
        f"{size * community.initial.sum():.3g} individuals; results among individuals depend on it, so give --size."
    )
    return assuming(scenario.change(size=size), chosen_size=remark)


def _peak_and_events(scenario: Scenario) -> tuple[float, float]:
    """At size 1, up to the end time."""
    community = scenario.community
    path = rough_path(community, scenario.run.until)
    densities, numbers = path(path.grid), epoch_numbers(community, path.grid)
    if path.stopped == "runaway":
        return float(community.initial.sum()), 0.0
    rates = np.zeros(len(path.grid))
    for k, epoch in enumerate(epochs(community)):
        if (own := numbers == k).any():
            rates[own] = epoch.community.law.events_per_time(densities[own].T, path.grid[own]).sum(axis=0)
    return float(densities.sum(axis=1).max()), float(np.trapezoid(rates, path.grid))
