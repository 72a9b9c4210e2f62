"""What the equations say about a community's persistence, whatever its size."""

from functools import cached_property

import numpy as np
from scipy.optimize import LinearConstraint, milp

from meanfield.dynamics.in_space.equations import USUAL_WORK, SpatialEquations
from meanfield.dynamics.integrators import adaptive_path, fastest_rate
from meanfield.errors import NotApplicableError
from meanfield.law.changes.forcing import forcing_period
from meanfield.law.community import Community, Floats
from meanfield.law.drift_and_noise.thresholds import thresholds_of
from meanfield.law.landscape.landscape import landscape_of
from meanfield.law.landscape.space import Space
from meanfield.law.losses import Group, Losses, possible_losses
from meanfield.law.timeline import epochs, in_a_constant_world, well_mixed, without_weather
from meanfield.stability.attractors import attractor
from meanfield.stability.long_run import after_interventions
from meanfield.stability.rare_species.power_law import extinction_power

from .metastable_state import MetastableState, metastable_state
from .rivals import UNBOUNDED, Rival, rivals_of
from .routes import Route, route_to_loss

_MOST_ROUTES = 12  # the groups that are rarest beside their noise
_LONG = 400  # time scales
_ARRIVED = 0.05  # as the logarithm of a density


class ExtinctionTheory:
    """`metastable` is the attractor, if it keeps every species and draws a population back. If not, a reason is set.

    On a landscape there are no routes, and no law is known. `fate` and `rivals` are then those of the plain equations.
    """

    def __init__(
        self,
        community: Community,
        *,
        temporary: bool = False,
        below: int | None = None,
        space: Space | None = None,
    ) -> None:
        self.community, self.fate, self.below, self.space = (
            community,
            attractor(well_mixed(community)),
            below,
            space,
        )
        leaking = (
            np.flatnonzero(space.hop_rates(community)).tolist() if space and space.places.is_lethal else []
        )
        self.losses = possible_losses(community, temporary=temporary, leaking=leaking)
        if below:
            self.losses = Losses([(i,) for i in np.flatnonzero(community.initial).tolist()], [], [])
        #: Whether the routes of least action are beside the point, so that only counting and simulating remain.
        self.has_no_routes = bool(below or space or community.formulas.has_timeline)
        self.groups = self.losses.groups
        #: The groups that the equations themselves lose.
        self.doomed = [
            group
            for group in self.groups
            if self.fate.loses(group) and not (space or community.formulas.has_weather)
        ]
        self.metastable: MetastableState | None = None
        self.why_not_metastable = self.fate.description
        if space:
            self.why_not_metastable = "on a landscape no route to extinction is found"
        elif self.has_no_routes:
            self.why_not_metastable = "its routes are found only to extinction, and in a constant world"
        elif len(community.law.conserved) and any(each.multiply for each in community.formulas.interventions):
            self.why_not_metastable = "an intervention leaves each population with its own conserved total"
        elif community.law.has_wandering_total:
            self.why_not_metastable = (
                "a total that the equations conserve wanders among individuals, with nothing to draw it back"
            )
        elif any(thresholds_of(epoch.community.law.formula_events).gaps for epoch in epochs(community)):
            self.why_not_metastable = (
                "the rates jump at a threshold, and a route to extinction needs their derivatives"
            )
        elif community.law.is_timed and not after_interventions(community).law.is_timed:
            self.why_not_metastable = (
                "the rates switch in time; as an intervention, such a change can be followed"
            )
        elif self.groups and self.fate.kind in ("equilibrium", "cycle", "chaos") and not self.doomed:
            try:
                self.metastable = metastable_state(community, self.fate)
            except NotApplicableError as reason:
                self.why_not_metastable = str(reason)

    @cached_property
    def searched(self) -> list[Group]:
        """The groups to which a route is sought."""
        return sorted(self.groups, key=self._security)[:_MOST_ROUTES] if self.metastable else []

    @cached_property
    def routes(self) -> list[Route]:
        """The cheapest first, and last those that lead through another loss."""
        if not (metastable := self.metastable):
            return []
        found = [
            route_to_loss(metastable, group, [other for other in self.groups if other != group])
            for group in self.searched
        ]
        return sorted(filter(None, found), key=lambda route: (route.through is not None, route.action))

    @property
    def direct_routes(self) -> list[Route]:
        return [route for route in self.routes if route.through is None]

    @cached_property
    def rivals(self) -> list[Rival]:
        if self.community.formulas.has_timeline:
            constant = in_a_constant_world(self.community)
            fate = self.fate if self.community.formulas.has_weather else attractor(constant)
            found = rivals_of(constant, fate, self.groups, None, [])
            return [
                rival
                for rival in found
                if rival.is_refuge or (rival is UNBOUNDED and not self.community.formulas.recurring)
            ]
        return rivals_of(self.community, self.fate, self.groups, self.metastable, self.direct_routes)

    @property
    def refuges(self) -> list[Rival]:
        return [rival for rival in self.rivals if rival.is_refuge]

    @property
    def can_escape(self) -> bool:
        if self.space and not self.left_in_space.any():
            return False
        return self.fate.kind == "unbounded" or any(rival is UNBOUNDED for rival in self.rivals)

    @property
    def exponent(self) -> float | None:
        """Zero where a loss needs no rare event."""
        if self.space or self.refuges or not self.groups:
            return None
        if self.community.formulas.has_weather:
            return 0.0 if self.power else None
        if self.direct_routes:
            return self.direct_routes[0].action
        return 0.0 if self.doomed or self.fate.kind in ("neutral", "heteroclinic") else None

    @property
    def power(self) -> float | None:
        """The mean time grows as the size to this power. That is known for one species in weather."""
        is_finite = self._power and self._power < np.inf
        return self._power if is_finite and not self.refuges and not self.can_escape else None

    @property
    def is_exponential_in_weather(self) -> bool:
        return self._power == np.inf and not self.can_escape

    @cached_property
    def _power(self) -> float | None:
        return None if self.space else extinction_power(self.community)

    @cached_property
    def left_in_space(self) -> Floats:
        """The mean densities that the spatial equations come to, without weather; 0 for what is fading."""
        assert self.space
        landscape, span = (
            landscape_of(without_weather(self.community), self.space),
            _LONG / (fastest_rate(self.community) or 1),
        )
        try:
            equations = SpatialEquations(landscape, work=USUAL_WORK / 10, tolerance=1e-4)
            times = self.community.formulas.last_change + span * np.array([0.5, 1])
            before, after = (each @ self.space.places.shares for each in equations.through(times))
        except NotApplicableError:
            return self.community.initial
        is_fading = after < np.minimum(before, self.community.initial.max()) / 100
        return np.where(
            np.isfinite(after) & (after < 1e6 * self.community.initial.max()),
            after * ~is_fading,
            self.community.initial,
        )

    @cached_property
    def forcing_period(self) -> float | None:
        law = self.metastable.community.law if self.metastable else self.community.law
        return forcing_period(law.formula_events, law.values) if law.is_timed else None

    @cached_property
    def arrival(self) -> float:
        """When the equations have come close to the attractor for good, after every intervention."""
        assert self.metastable
        last = self.community.formulas.last_change
        for relaxations in (30, 300, 1e4, 1e6):
            path = adaptive_path(
                self.community, last + relaxations * self.metastable.relaxation, tolerance=1e-7
            )
            away = path.grid[
                self.metastable.distances(path(path.grid)) > _ARRIVED * (1 if self.metastable.repeats else 6)
            ]
            arrival = float(away.max(initial=last))
            if arrival - last < (path.grid[-1] - last) / 2 or path.stopped != "arrived":
                break
        return arrival

    def at_the_attractor(self, size: float) -> Community:
        """With the long run's parameters, and the counts nearest to the attractor that events can reach."""
        assert self.metastable
        community = self.metastable.community
        wanted = np.where(community.initial > 0, np.maximum(np.rint(size * community.initial), 1), 0)
        wanted *= np.isin(np.arange(len(wanted)), self.metastable.species)
        if len(community.law.conserved):
            origin = community if self.community.formulas.interventions else self.community
            wanted = _nearest_reachable(np.rint(size * origin.initial), wanted, community.law.moves)
        return community.starting_at(wanted / size)

    def rounding_of_totals(self, size: float) -> float:
        """By how many individuals whole counts miss the conserved totals of the equations."""
        exact = size * self.community.initial
        return float(np.linalg.norm(self.community.law.conserved_exactly @ (np.rint(exact) - exact)))

    def _security(self, group: Group) -> float:
        """A rough action, as if the group stood alone: its trough, over its deaths per rate of return."""
        assert self.metastable
        law, (times, densities) = self.metastable.community.law, self.metastable.samples
        members, state = np.isin(self.metastable.species, group), np.zeros(len(law.species))
        trough = np.argmin(densities @ members)
        state[self.metastable.species] = densities[trough]
        returning = np.abs(np.diag(law.drift.jacobian(state, times[trough])))
        deaths = law.deaths_per_capita(state, float(times[trough]))
        return float((state * returning / np.maximum(deaths, 1e-300))[list(group)].sum())


def _nearest_reachable(start: Floats, wanted: Floats, moves: np.ndarray) -> Floats:
    """The unknowns are how often each move is made, and how far each count then is from the wanted one."""
    moves, n = np.unique(moves, axis=0).T, len(start)
    are_moves, gap = np.arange(moves.shape[1] + n) < moves.shape[1], wanted - start
    constraints = [
        LinearConstraint(np.hstack([moves, np.eye(n)]), lb=gap),
        LinearConstraint(np.hstack([moves, -np.eye(n)]), ub=gap),
        LinearConstraint(np.hstack([moves, np.zeros((n, n))]), lb=np.minimum(wanted, 1) - start),
    ]
    best = milp(~are_moves, constraints=constraints, integrality=are_moves, bounds=(-np.inf, np.inf))
    return start + moves @ np.rint(best.x[are_moves]) if best.success else start
