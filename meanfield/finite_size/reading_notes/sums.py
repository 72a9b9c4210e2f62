"""Plain sums of densities, and whether the equations keep them at some level."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from meanfield import limits
from meanfield.law.community import Community, Floats
from meanfield.law.writing.totals import as_sum

_TRIALS, _ROUNDING = 24, 1e-10


def kept_from_the_start(community: Community) -> Iterator[tuple[str, float]]:
    """Plain sums that the equations keep at their starting value and at no other, as they keep frequencies at 1."""
    n, found = len(community.species), [set(np.flatnonzero(row).tolist()) for row in community.law.conserved]
    for count in range(2, n + 1) if n <= limits.SEARCHED_SPECIES else [n]:
        for members in map(list, combinations(range(n), count)):
            if any(each <= set(members) for each in found) or not (start := community.initial[members].sum()):
                continue
            net, gross = change_of_sum(community, members, start)
            if gross.any() and (np.abs(net) <= _ROUNDING * gross).all():
                found.append(set(members))
                yield as_sum(np.isin(np.arange(n), members).astype(float), community.species), start


def change_of_sum(community: Community, members: list[int], level: float) -> tuple[Floats, Floats]:
    """At trial states where their densities add up to `level`: the sum's slope, and the rate of events that move it."""
    generator, law, start = np.random.default_rng(0), community.law, community.initial
    states = np.where(start > 0, start, start.max() or 1)[:, None] * generator.uniform(
        0.1, 2, (len(start), _TRIALS)
    )
    states[members] = level * generator.dirichlet(np.ones(len(members)), _TRIALS).T
    rates = law.rates(states, generator.uniform(0, 100, _TRIALS))
    steps = law.events.stoichiometry[:, members].sum(axis=1)
    with np.errstate(invalid="ignore"):
        return steps @ rates, np.abs(steps) @ np.abs(rates)
