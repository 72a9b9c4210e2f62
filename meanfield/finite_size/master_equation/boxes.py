"""How large a box of counts the master equation needs, and what it will cost, before anything is solved."""

import math

import numpy as np

from meanfield.dynamics.integrators import adaptive_path, fastest_rate
from meanfield.errors import NotApplicableError
from meanfield.finite_size.noise.along_trajectory import fluctuations
from meanfield.law.causes import BIRTH, DEATH, rate_table
from meanfield.law.community import Community, Floats, Ints

from .lattice import MAX_DENSE, MAX_JUMPS, MAX_STATES, products_needed

OVERHEAD = 8000  # what one sparse product costs in Python, in matrix entries
_LOG_TAIL = np.log(1e-9)  # the chance that a count is left to exceed its box
_FAR_TOO_MANY = 1e17


def peak_counts(community: Community, size: float, until: float | None = None) -> Floats:
    """The ODE's peaks, for the species present at the start."""
    community = community.rounded(size)
    present = community.initial > 0
    if not present.any():
        raise NotApplicableError("the community starts empty")
    path = adaptive_path(
        community, until or 50 / (fastest_rate(community) or 1), tolerance=1e-6, max_steps=5000
    )
    return np.minimum(size * path(path.grid).max(axis=0)[present], _FAR_TOO_MANY)


def box_around(counts: Floats, spreads: float = 4) -> Ints:
    """Leaves room for so many standard deviations of a Poisson count."""
    return np.ceil(counts + spreads * (np.sqrt(counts) + 1)).astype(np.int64)


def likely_box(community: Community, size: float, until: float) -> Ints:
    """The lesser of two guesses at the counts that will be reached: by linear noise, and by crowding alone."""
    present = community.initial > 0
    try:
        noise = fluctuations(community, size=size, until=until, samples=2).course
    except NotApplicableError:
        top = np.full(len(present), _FAR_TOO_MANY)
    else:
        mean, variance = size * noise.ode, size**2 * noise.variance
        # The far tail of a gamma distribution with these moments.
        top = (mean + 6 * np.sqrt(variance) + 12 * variance / np.maximum(mean, 1) + 4).max(axis=0)
    top = np.where(present, np.minimum(top, _FAR_TOO_MANY), 0)
    for i in np.tile(np.flatnonzero(present), 2):  # a helper's limit, once found, lowers those that it helps
        top[i] = min(top[i], _crowding_limit(community, size, i, top))
    return np.ceil(top[present]).astype(np.int64)


def _crowding_limit(community: Community, size: float, i: int, top: Floats) -> float:
    """The count that species i hardly passes even with its helpers at `top` and no enemies."""
    table = rate_table(community)
    counts = np.arange(community.initial_counts(size)[i], min(top[i], MAX_STATES) + 1)
    helpers = np.delete(table.paired[BIRTH, i] * top, i).sum() / size
    births = table.own[BIRTH, i] + helpers + table.paired[BIRTH, i, i] * counts / size
    deaths = table.own[DEATH, i] + table.paired[DEATH, i, i] * counts / size
    if not (births.all() and deaths.all()):
        return np.inf
    log_chance = np.cumsum(np.minimum(np.log(births / deaths), 0))
    beyond = counts[(log_chance < _LOG_TAIL) & (births < deaths)]
    return beyond[0] if len(beyond) else np.inf


def states_in(top: Ints) -> float:
    return float(min(math.prod((top + 1).tolist()), 10**300))


def busiest_rate(community: Community, size: float, top: Ints) -> float:
    """Events per unit time in the box's far corner, where they are fastest."""
    corner = np.zeros(len(community.species))
    corner[community.initial > 0] = top
    return float((rate_table(community).among(corner, size) * corner).sum())


def product_cost(top: Ints, vectors: int = 1) -> float:
    """The matrix entries that one product with the generator visits."""
    return states_in(top) * (2 * len(top) + 1) * vectors + OVERHEAD


def propagation_cost(
    community: Community, size: float, top: Ints, duration: float, *, repeats: int = 1, vectors: int = 1
) -> float:
    """The same for a `propagator` that is used `repeats` times. A processor visits about a billion a second."""
    states, jumps = states_in(top), busiest_rate(community, size, top) * duration
    if states > MAX_STATES or jumps * repeats > MAX_JUMPS:
        return np.inf
    if states <= MAX_DENSE:
        return states**3 + repeats * states**2
    return product_cost(top, vectors) * products_needed(jumps) * repeats
