"""Growth when rare on a landscape, with the critical patch size and the speed of a front where those have a meaning."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meanfield.dynamics.in_space.equations import USUAL_WORK, SpatialEquations
from meanfield.dynamics.integrators import fastest_rate
from meanfield.dynamics.path import logarithm
from meanfield.errors import NotApplicableError
from meanfield.law.changes.interventions import Intervention
from meanfield.law.changes.timelines import weather_keys
from meanfield.law.community import Community, Floats
from meanfield.law.landscape.landscape import Landscape
from meanfield.law.losses import Group
from meanfield.law.timeline import in_the_long_run
from meanfield.stability.attractors import where_it_rests
from meanfield.stability.in_space.fronts import Front, front_of
from meanfield.stability.in_space.patterns import has_growing_patterns
from meanfield.stability.in_space.rare_growth import Rarity, among_resting_residents, critical_side

from .growth_rates import ROUNDS, Rate, averaged_rate, rate_among, start_without, well_mixed_rate

_WEATHERS, _STARTS = 12, 3
_RIPPLE = 1e-3  # on the residents' start, from which any pattern of theirs can grow


class Spread(NamedTuple):
    rate: Rate
    rarity: Rarity | None  # if the residents rest
    critical_size: int | None


def lasting_on(landscape: Landscape, initial: Floats) -> Landscape:
    """Of the interventions that cease, only the parameters that they set matter in the long run."""
    community, formulas = landscape.community, landscape.community.formulas

    def lasting(each: Intervention) -> Intervention:
        if each.rate is not None or each.when or (each.every and each.until is None):
            return each
        values = {name: value for name, value in each.set.items() if name not in community.species}
        return replace(each, set=values, add={}, multiply={})

    def settings(interventions: Sequence[Intervention]) -> tuple[Intervention, ...]:
        return tuple(each for each in map(lasting, interventions) if each.actions)

    formulas = replace(
        formulas, interventions=settings(formulas.interventions), recurring=settings(formulas.recurring)
    )
    return Landscape(community.but(initial=initial, formulas=formulas), landscape.space)


def spread_on(landscape: Landscape, group: Group, seed: int) -> Spread:
    community, members = in_the_long_run(landscape.community), list(group)
    means, pace = start_without(community, group), fastest_rate(community) or 1
    absent = np.where(np.isin(np.arange(len(means)), group), 0, means)
    is_constant = not (community.law.is_timed or community.formulas.has_timeline)
    if landscape.is_uniform and not (
        is_constant and has_growing_patterns(landscape, community.starting_at(absent))
    ):
        rate = well_mixed_rate(community, group, seed)
        return Spread(
            rate, _flat_rarity(community, group, absent, rate, landscape) if is_constant else None, None
        )
    own = landscape.start @ landscape.places.shares
    shape = np.where(own[:, None] > 0, landscape.start / np.where(own > 0, own, 1)[:, None], 1)
    shape = shape * (1 + _RIPPLE * np.random.default_rng(seed).uniform(-1, 1, shape.shape))
    shape, shape[members] = shape / (shape @ landscape.places.shares)[:, None], 1
    if is_constant and (rarity := among_resting_residents(landscape, absent[:, None] * shape, group, pace)):
        residents = rarity.residents @ landscape.places.shares
        rate = rate_among(residents, community, group, rarity.rate, rarity.error)
        space, local = landscape.space, rarity.jacobians
        is_plain = (
            landscape.places.is_lethal
            and space.habitat.all()
            and not (residents.any() or landscape.values or landscape.has_local_timeline)
        )
        return Spread(rate, rarity, critical_side(landscape, local[..., 0], group) if is_plain else None)
    count = _WEATHERS if community.formulas.has_weather else _STARTS
    return Spread(
        averaged_rate(community, group, seed, _Several(landscape, means[:, None] * shape, seed, count)),
        None,
        None,
    )


def front_on(landscape: Landscape, group: Group) -> Front:
    """In open habitat, away from any edge."""
    community = in_the_long_run(landscape.community)
    if landscape.values or landscape.has_local_timeline:
        raise NotApplicableError("the rates differ from place to place, so it has no one speed")
    if community.law.is_timed or community.formulas.has_timeline:
        raise NotApplicableError("a speed is found only in a constant world")
    start = np.where(np.isin(np.arange(len(community.species)), group), 0, start_without(community, group))
    if (ahead := _at_rest(community, start)) is None or has_growing_patterns(
        landscape, community.starting_at(start)
    ):
        raise NotApplicableError("the residents ahead of it do not come to an even rest")
    return front_of(
        community, landscape.hop_rates, group, ahead, float(landscape.start[list(group)].max()) or 1.0
    )


def _at_rest(community: Community, start: Floats) -> Floats | None:
    if not community.law.drift.slopes(start).any():
        return start
    fate = where_it_rests(community.starting_at(start))
    return fate.equilibrium.density if fate.kind == "equilibrium" and fate.equilibrium else None


def _flat_rarity(
    community: Community, group: Group, start: Floats, rate: Rate, landscape: Landscape
) -> Rarity | None:
    if (residents := _at_rest(community, start)) is None:
        return None
    jacobian = community.law.drift.jacobian(residents)[np.ix_(group, group)]
    if not np.isfinite(jacobian).all():
        return None
    roots, vectors = np.linalg.eig(jacobian)
    stages = np.abs(vectors[:, roots.real.argmax()])
    shares = np.outer(stages / stages.sum(), landscape.places.shares)
    return Rarity(rate.estimate, rate.high - rate.estimate, residents[:, None], jacobian[..., None], shares)


class _Several:
    """Spatial solutions, one in each weather, as the well-mixed ones are. Their densities are the landscape's means."""

    is_too_slow = False  # they raise an error instead

    def __init__(self, landscape: Landscape, start: Floats, seed: int, count: int) -> None:
        keys = weather_keys(seed, range(count))
        self._each = [
            SpatialEquations(landscape, key[None], work=2 * USUAL_WORK / count, tolerance=1e-6)
            for key in keys
        ]
        for each in self._each:
            each.densities = start.copy()
        self.time = landscape.community.formulas.last_change
        self.advance(self.time)

    @property
    def rounds(self) -> float:
        return ROUNDS * sum(each.work for each in self._each) / (USUAL_WORK / 10)

    @property
    def densities(self) -> Floats:
        return np.column_stack([each.means for each in self._each])

    @property
    def log_densities(self) -> Floats:
        return logarithm(self.densities)

    def multiply(self, species: Sequence[int], logs: Floats) -> None:
        for each, log in zip(self._each, logs, strict=True):
            each.densities[list(species)] *= np.exp(log)

    def advance(self, until: float) -> None:
        for each in self._each:
            each.advance(until)
        self.time = until
