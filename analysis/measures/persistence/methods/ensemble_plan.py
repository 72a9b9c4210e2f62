"""Where a weighted ensemble's walkers go, how long it must run, and what that will cost."""

import math
from dataclasses import dataclass, replace

import numpy as np

from abm.engines.first_loss.guides import guides_by_phase
from abm.engines.first_loss.weighted_ensemble import Allocation
from abm.engines.job import Job
from analysis.measures.persistence.setup import EstimationSetup, Pace, pace_of
from meanfield.dynamics.integrators import fastest_rate
from meanfield.finite_size.large_deviations.extinction_theory import ExtinctionTheory
from meanfield.finite_size.large_deviations.routes import Route
from meanfield.text import significant

REPEATS = 16
_DEEPEST_ON_THE_WAY = 34  # as a logarithm: the least weight is 2e-15
_FEWEST_WALKERS, _UNGUIDED_WALKERS = 12, 40  # for each factor of e in rarity
_SHARE_FOR_COUNTS, _LEAST_SHARE, _FEWEST_FOR_COUNTS = 0.35, 0.2, 2
_CORE, _CORE_ON_THE_WAY, _COUNTS_ON_THE_WAY = 60, 200, 6
_RELEVANT = 12  # as a logarithm: a route that is so much rarer than the likeliest has no guide
_UNGUIDED_DEPTH = 40
_CLIMB = 0.7  # of the level in one iteration, where a route is steepest
_SECONDS_PER_MOVE, _SECONDS_PER_ITERATION = 2.5e-7, 8e-5


@dataclass(frozen=True)
class Plan:
    job: Job
    pace: Pace
    routes: list[Route]  # that guide
    quotas: list[float]
    core: int
    depth: float  # the logarithm of the rarity that is to be reached
    step: float
    settling: float  # until the risk is steady, from a start at the attractor
    block: float  # the risk is averaged over such spans, which hold whole cycles

    def allocation(self, period: float | None) -> Allocation:
        guides = guides_by_phase(self.routes, self.job.size, len(self.job.community.species), period)
        return Allocation(
            guides, period, np.array(self.quotas, float), float(self.core), math.exp(-round(self.depth))
        )

    def seconds(self, iterations: float, moves: float, events: float) -> float:
        return iterations * _SECONDS_PER_ITERATION + moves * _SECONDS_PER_MOVE + events * self.pace.per_event

    def expected_seconds(self, duration: float) -> float:
        iterations, walkers = (
            REPEATS * duration / self.step,
            self.core + sum(self.quotas) * max(self.depth - 8, 3),
        )
        return (
            self.seconds(iterations, iterations * walkers, 0)
            + REPEATS * walkers * duration * self.pace.per_time
        )

    def enlarged(self, factor: int) -> "Plan":
        return replace(self, quotas=[factor * each for each in self.quotas], core=factor * self.core)

    @property
    def least_seconds(self) -> float:
        return self.expected_seconds(self.settling + 2 * self.block)


def at_the_attractor(setup: EstimationSetup, size: float) -> Plan:
    theory, metastable = setup.theory, setup.theory.metastable
    assert metastable
    least = theory.direct_routes[0].action if theory.direct_routes else _UNGUIDED_DEPTH / size
    routes = [route for route in theory.direct_routes if size * (route.action - least) < _RELEVANT]
    walkers = max(_FEWEST_WALKERS, 0.6 * size * least) if routes else _UNGUIDED_WALKERS / _SHARE_FOR_COUNTS
    shares = {route.group: max(math.exp(size * (least - route.action) / 2), _LEAST_SHARE) for route in routes}
    of_counts = [shares.get(group, _share_without_route(theory, group, shares)) for group in theory.groups]
    quotas = [max(_SHARE_FOR_COUNTS * walkers * share, _FEWEST_FOR_COUNTS) for share in of_counts]
    quotas += [walkers * share for share in shares.values()]
    step = min(
        [
            metastable.relaxation / 4,
            metastable.lap / 24,
            *(_CLIMB * _quickest_climb(route, size) for route in routes),
        ]
    )
    step = step if routes else min(step, metastable.quickest / 4)
    transits = [_transit(route, size) for route in routes] or [10 * metastable.relaxation]
    settling = significant(max(3 * metastable.relaxation, *transits), 2)
    step, block = significant(step, 2), settling / 2
    if metastable.moves and metastable.repeats:
        block = metastable.lap * math.ceil(block / metastable.lap)
    job = setup.job(
        theory.at_the_attractor(size), size, metastable.lap if metastable.moves else metastable.relaxation
    )
    depth = size * least + _RELEVANT
    return Plan(
        job, pace_of(job), routes, [round(each) for each in quotas], _CORE, depth, step, settling, block
    )


def on_the_way(setup: EstimationSetup, size: float) -> Plan:
    """Its `settling` is from the start. Every count is watched, since a species may begin rare."""
    theory, steady = setup.theory, at_the_attractor(setup, size)
    settling, groups = theory.arrival + steady.settling, len(theory.groups)
    job = setup.job(theory.community, size, settling)
    routes = steady.routes if steady.depth - _RELEVANT < _DEEPEST_ON_THE_WAY else []
    quotas = [max(_COUNTS_ON_THE_WAY * min(4 / groups, 1), _FEWEST_FOR_COUNTS)] * groups
    quotas += [each / 2 for each in steady.quotas[groups:]][: len(routes)]
    return replace(
        steady,
        job=job,
        pace=pace_of(job),
        routes=routes,
        quotas=quotas,
        core=_CORE_ON_THE_WAY,
        depth=_DEEPEST_ON_THE_WAY,
        step=min(
            steady.step * (1 if routes else 2), significant(0.5 / (fastest_rate(job.community) or 1), 2)
        ),
        settling=settling,
    )


def _share_without_route(theory: ExtinctionTheory, group: tuple[int, ...], shares: dict) -> float:
    """A group whose search failed may matter as much as any, and one that goes with another's loss nearly so."""
    for route in theory.routes:
        if route.group == group:
            return shares.get(route.through, 0) / 2
    return 1.0 if group in theory.searched or not shares else 0.0


def _quickest_climb(route: Route, size: float) -> float:
    """The shortest time in which the level rises by 1."""
    levels = size * route.action_so_far
    climbing = (levels > 1e-3) & (levels < levels[-1] - 1)
    return float((np.interp(levels + 1, levels, route.times) - route.times)[climbing].min(initial=np.inf))


def _transit(route: Route, size: float) -> float:
    """From when the route is still well within the usual noise, until a fraction of an individual is left."""
    begun = np.argmax(size * route.action_so_far > min(0.03, size * route.action / 100))
    counts = size * route.densities[:, list(route.group)].sum(axis=1)
    ended = min(np.flatnonzero(counts > 0.05).max(initial=0) + 1, len(counts) - 1)
    return float(route.times[ended] - route.times[begun])
