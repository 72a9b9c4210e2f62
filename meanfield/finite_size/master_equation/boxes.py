"""How large a box of counts the master equation needs, and what it will cost, before anything is solved."""

import math

import numpy as np

from meanfield.dynamics.integrators import adaptive_path, fastest_rate
from meanfield.errors import NotApplicableError
from meanfield.finite_size.noise.along_trajectory import fluctuations
from meanfield.law.changes.driven_law import keeps_its_totals
from meanfield.law.community import Community, Floats, Ints
from meanfield.law.drift_and_noise.thresholds import thresholds_of
from meanfield.law.events.mass_action import BIRTH, DEATH
from meanfield.law.events.propensities import AT_ONCE, Propensities
from meanfield.law.presence import involved
from meanfield.law.timeline import epochs

from .lattice import MAX_DENSE, MAX_JUMPS, MAX_STATES, axes_of, counts_at, products_needed

OVERHEAD = 8000  # what one sparse product costs in Python, in matrix entries
_LOG_TAIL = np.log(1e-9)  # the chance that a count is left to exceed its box
_FAR_TOO_MANY = 1e17
_TRIAL_STATES = 200
_SPREADS_AT_A_THRESHOLD = 8
_TIMED_PRODUCTS, _TIMED_STEPS = 12, 20  # a step under changing rates, for each jump; and the fewest steps


def peak_counts(community: Community, size: float, until: float | None = None) -> Floats:
    """The ODE's peaks, for the species on the lattice's axes."""
    community = community.rounded(size)
    present = axes_of(community)
    if not present.any():
        raise NotApplicableError("the community starts empty")
    path = adaptive_path(
        community, until or 50 / (fastest_rate(community) or 1), tolerance=1e-6, max_steps=5000
    )
    return np.minimum(
        size * np.maximum(path(path.grid).max(axis=0), community.initial)[present], _FAR_TOO_MANY
    )


def box_around(counts: Floats, spreads: float | Floats = 4) -> Ints:
    """Leaves room for so many standard deviations of a Poisson count."""
    return np.ceil(counts + spreads * (np.sqrt(counts) + 1)).astype(np.int64)


def likely_box(community: Community, size: float, until: float) -> Ints:
    """The lesser of two guesses at the counts that will be reached: by linear noise, and by crowding alone."""
    present = involved(community)
    try:
        noise = fluctuations(community, size=size, until=until, samples=2).at_steps
    except NotApplicableError:
        top = np.full(len(present), _FAR_TOO_MANY)
        if thresholds_of(community.law.formula_events).gaps:  # which leaves no linear noise to go by
            top[axes_of(community)] = box_around(peak_counts(community, size, until), _SPREADS_AT_A_THRESHOLD)
    else:
        mean, variance = size * noise.ode, size**2 * noise.variance
        # The far tail of a gamma distribution with these moments.
        top = (mean + 6 * np.sqrt(variance) + 12 * variance / np.maximum(mean, 1) + 4).max(axis=0)
    top = np.where(present, np.minimum(top, _FAR_TOO_MANY), 0)
    for weights in community.law.conserved_exactly if keeps_its_totals(community) else ():
        if weights.min() >= 0:
            total = weights @ community.initial_counts(size)
            top[weights > 0] = np.minimum(top[weights > 0], np.maximum(total / weights[weights > 0], 1))
    crowded = (
        []
        if community.law.formula_events or community.formulas.interventions
        else np.flatnonzero(present).tolist()
    )
    for i in 2 * crowded:  # a helper's limit, once found, lowers those that it helps
        top[i] = min(top[i], _crowding_limit(community, size, i, top))
    return np.ceil(top[axes_of(community)]).astype(np.int64)


def _crowding_limit(community: Community, size: float, i: int, top: Floats) -> float:
    """The count that species i hardly passes even with its helpers at `top` and no enemies."""
    table = community.law.mass_action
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
    """Events per unit time where they are fastest, which is the box's far corner unless formulas say otherwise."""
    if states_in(top) > MAX_STATES:
        return np.inf
    generator = np.random.default_rng(0)
    trials = np.rint(top[:, None] * generator.uniform(-0.2, 1.5, (len(top), _TRIAL_STATES)).clip(0, 1))
    trials[:, 0], times = top, 10 ** generator.uniform(-2, 2, _TRIAL_STATES)
    counts = counts_at(community, size, trials.T).T.clip(0)
    laws = {epoch.community.law for epoch in epochs(community)}
    rates = [Propensities(law.events, law.values, size).rates(counts, times) for law in laws]
    return max(float(np.where(each < AT_ONCE, each, 0).sum(axis=0).max()) for each in map(np.abs, rates))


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
    if community.law.is_timed:
        one_slope = product_cost(top, vectors) + (states + OVERHEAD) * 4 * len(community.law.events)
        return one_slope * (_TIMED_PRODUCTS * jumps + 6 * _TIMED_STEPS) * repeats
    if states <= MAX_DENSE:
        return states**3 + repeats * states**2
    return product_cost(top, vectors) * products_needed(jumps) * repeats
