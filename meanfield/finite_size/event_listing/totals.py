"""The totals that a community conserves, in its own names."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from meanfield import limits
from meanfield.law.community import Community, Floats
from meanfield.law.formulas.printing import as_typed

_TRIALS, _ROUNDING = 24, 1e-10


class Total(NamedTuple):
    """A weighted sum of densities. If it is not `exact`, the equations conserve it but single events do not."""

    total: str
    weights: dict[str, float]
    start: float
    exact: bool


def conserved_totals(community: Community) -> list[Total]:
    law = community.law
    rows = list(law.conserved_exactly)
    for row in law.conserved:
        if np.linalg.matrix_rank([*rows, row]) > len(rows):
            rows.append(row)
    return [_total(community, row, exact=k < len(law.conserved_exactly)) for k, row in enumerate(rows)]


def kept_from_the_start(community: Community) -> Iterator[Total]:
    """Plain sums that the equations keep at their starting value and at no other, as they keep frequencies at 1."""
    n, found = len(community.species), [set(np.flatnonzero(row).tolist()) for row in community.law.conserved]
    for count in range(2, n + 1) if n <= limits.SEARCHED_SPECIES else [n]:
        for members in map(list, combinations(range(n), count)):
            if any(each <= set(members) for each in found) or not (start := community.initial[members].sum()):
                continue
            net, gross = change_of_sum(community, members, start)
            if gross.any() and (np.abs(net) <= _ROUNDING * gross).all():
                found.append(set(members))
                yield _total(community, np.isin(np.arange(n), members).astype(float), exact=False)


def change_of_sum(community: Community, members: list[int], level: float) -> tuple[Floats, Floats]:
    """At trial states where their densities add up to `level`: the sum's slope, and the rate of events that move it."""
    generator, law, start = np.random.default_rng(0), community.law, community.initial
    states = np.where(start > 0, start, start.max() or 1)[:, None] * generator.uniform(
        0.1, 2, (len(start), _TRIALS)
    )
    states[members] = level * generator.dirichlet(np.ones(len(members)), _TRIALS).T
    rates = law.rates(states, generator.uniform(0, 100, _TRIALS))
    steps = law.events.changes[:, members].sum(axis=1)
    with np.errstate(invalid="ignore"):
        return steps @ rates, np.abs(steps) @ np.abs(rates)


def as_sum(weights: Floats, species: Sequence[str]) -> str:
    terms = (
        f"{'+' if weights[i] > 0 else '-'} {f'{abs(weights[i]):.6g}*' * (abs(weights[i]) != 1).item()}"
        + as_typed(species[i])
        for i in np.flatnonzero(weights).tolist()
    )
    return " ".join(terms).removeprefix("+ ")


def _total(community: Community, weights: Floats, *, exact: bool) -> Total:
    names = community.species
    by_name = {names[i]: float(weights[i]) for i in np.flatnonzero(weights)}
    return Total(as_sum(weights, names), by_name, float(weights @ community.initial), exact)
