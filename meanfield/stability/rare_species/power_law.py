"""The power of the size with which one population's time to extinction grows in weather (Lande 1993).

A run of bad luck takes the population down by a factor n with a chance of n^-p. That p is where the mean of n^-p
neither grows nor falls while the species is rare, which is the root of a cumulant function.
"""

import math
from collections.abc import Callable
from functools import reduce
from itertools import product

import numpy as np
from scipy.optimize import brentq

from meanfield.law.changes.driven_law import driven_law
from meanfield.law.changes.sources import Record, Redrawn, Switching
from meanfield.law.community import Community, Floats
from meanfield.law.presence import involved
from meanfield.law.timeline import in_the_long_run

_LARGEST_POWER, _MOST_STATES = 1e4, 400


def extinction_power(community: Community) -> float | None:
    """Infinite if no weather can make the rare species decline, so that the time grows exponentially.

    None unless there is one species, which grows when rare, and whose weather has a cumulant that is known.
    """
    community = in_the_long_run(community)
    cumulant = (
        _cumulant(community) if community.formulas.has_weather and involved(community).sum() == 1 else None
    )
    if cumulant is None or cumulant(1e-6) >= 0:
        return None
    high = 1.0
    while cumulant(high) < 0:
        if (high := 2 * high) > _LARGEST_POWER:
            return math.inf
    return float(brentq(cumulant, 1e-6, high, xtol=1e-12))


def _cumulant(community: Community) -> Callable[[float], float] | None:
    """The growth rate of the mean of n^-p, for each p."""
    formulas, driven, i = community.formulas, driven_law(community), int(involved(community).argmax())
    sources, name = formulas.sources.values(), community.species[i]
    switching = [each for each in sources if isinstance(each, Switching)]
    redrawn = [each for each in sources if isinstance(each, Redrawn)]
    if (
        community.law.is_timed
        or not driven.table.proportional[i]
        or any(isinstance(each, Record) for each in sources)
        or any(each.distribution != "normal" for each in redrawn)
        or any(
            each.rate is None or each.set or each.add or not each.multiply.get(name, 1)
            for each in formulas.recurring
        )
        or math.prod(len(each.lasts) for each in switching) > _MOST_STATES
    ):
        return None
    states = np.array(list(product(*(range(len(each.lasts)) for each in switching))), dtype=int)

    def growth(scores: Floats) -> Floats:
        """While rare, in each state of the sources that switch."""
        values = {key: np.full(len(states), value) for key, value in driven.stated.items()}
        for k, source in enumerate(switching):
            values |= {key: np.array(each)[states[:, k]] for key, each in source.values.items()}
        for drawn, score in zip(redrawn, scores, strict=True):
            values |= {key: drawn.value(key, values[key], score) for key in drawn.sd}
        return driven.law(values).drift.rates(np.zeros((len(community.species), len(states))))[i]

    usual, trial = growth(np.zeros(len(redrawn))), -1.7 + np.arange(len(redrawn)) / 3
    slopes = np.array([(growth(each) - usual)[0] for each in np.eye(len(redrawn))])
    if not (np.isfinite(usual).all() and np.allclose(growth(trial), usual + slopes @ trial, rtol=1e-9)):
        return None
    variance = sum(
        slope**2 * each.every * (1 + each.memory) / (1 - each.memory)
        for slope, each in zip(slopes, redrawn, strict=True)
    )
    generator = reduce(joint_generator, (each.generator for each in switching), np.zeros((1, 1)))

    def cumulant(power: float) -> float:
        logs = (-power * math.log(each.multiply.get(name, 1)) for each in formulas.recurring)
        of_catastrophes = sum(
            (each.rate or 0) * math.expm1(min(log, 700))
            for each, log in zip(formulas.recurring, logs, strict=True)
        )
        return float(
            np.linalg.eigvals(generator - power * np.diag(usual)).real.max()
            + power**2 * variance / 2
            + of_catastrophes
        )

    return cumulant


def joint_generator(first: Floats, second: Floats) -> Floats:
    """Of two independent chains. The second's state runs fastest."""
    return np.kron(first, np.eye(len(second))) + np.kron(np.eye(len(first)), second)
