"""What the equations say about a community's persistence, whatever its size."""

from functools import cached_property

import numpy as np
from scipy.optimize import LinearConstraint, milp

from meanfield.dynamics.integrators import adaptive_path
from meanfield.errors import NotApplicableError
from meanfield.law.community import Community, Floats
from meanfield.law.events.forcing import forcing_period
from meanfield.law.losses import Group, possible_losses
from meanfield.stability.attractors import attractor

from .rivals import UNBOUNDED, Rival, rivals_of
from .routes import Route, route_to_loss
from .stay import Stay, stay_at

_MOST_ROUTES = 12  # the groups that are rarest beside their noise
_ARRIVED = 0.05  # as the logarithm of a density


class Outlook:
    """`stay` is the attractor, if it keeps every species and draws a population back; else `why_no_stay` is set."""

    def __init__(self, community: Community, *, temporary: bool = False) -> None:
        self.community, self.fate = community, attractor(community)
        self.losses = possible_losses(community, temporary=temporary)
        self.groups = self.losses.groups
        #: The groups that the equations themselves lose.
        self.doomed = [group for group in self.groups if set(group) <= set(self.fate.washed_out)]
        self.stay: Stay | None = None
        self.why_no_stay = self.fate.description
        if len(community.law.conserved) and any(each.multiply for each in community.formulas.interventions):
            self.why_no_stay = "an intervention leaves each population with its own conserved total"
        elif community.law.has_wandering_total:
            self.why_no_stay = (
                "a total that the equations conserve wanders among individuals, with nothing to draw it back"
            )
        elif self.groups and self.fate.kind in ("equilibrium", "cycle", "chaos") and not self.doomed:
            try:
                self.stay = stay_at(community, self.fate)
            except NotApplicableError as reason:
                self.why_no_stay = str(reason)

    @cached_property
    def searched(self) -> list[Group]:
        """The groups to which a route is sought."""
        return sorted(self.groups, key=self._security)[:_MOST_ROUTES] if self.stay else []

    @cached_property
    def routes(self) -> list[Route]:
        """The cheapest first, and last those that lead through another loss."""
        if not (stay := self.stay):
            return []
        found = [
            route_to_loss(stay, group, [other for other in self.groups if other != group])
            for group in self.searched
        ]
        return sorted(filter(None, found), key=lambda route: (route.through is not None, route.action))

    @property
    def direct_routes(self) -> list[Route]:
        return [route for route in self.routes if route.through is None]

    @cached_property
    def rivals(self) -> list[Rival]:
        return rivals_of(self.community, self.fate, self.groups, self.stay, self.direct_routes)

    @property
    def refuges(self) -> list[Rival]:
        return [rival for rival in self.rivals if rival.is_refuge]

    @property
    def can_escape(self) -> bool:
        return self.fate.kind == "unbounded" or any(rival is UNBOUNDED for rival in self.rivals)

    @property
    def exponent(self) -> float | None:
        """Zero where a loss needs no rare event."""
        if self.refuges or not self.groups:
            return None
        if self.direct_routes:
            return self.direct_routes[0].action
        return 0.0 if self.doomed or self.fate.kind in ("neutral", "heteroclinic") else None

    @cached_property
    def forcing_period(self) -> float | None:
        law = self.stay.community.law if self.stay else self.community.law
        return forcing_period(law.typed, law.values) if law.typed.is_timed else None

    @cached_property
    def arrival(self) -> float:
        """When the equations have come close to the attractor for good, after every intervention."""
        assert self.stay
        last = self.community.formulas.last_change
        for relaxations in (30, 300, 1e4, 1e6):
            path = adaptive_path(self.community, last + relaxations * self.stay.relaxation, tolerance=1e-7)
            away = path.grid[
                self.stay.distances(path(path.grid)) > _ARRIVED * (1 if self.stay.repeats else 6)
            ]
            arrival = float(away.max(initial=last))
            if arrival - last < (path.grid[-1] - last) / 2 or path.stopped != "arrived":
                break
        return arrival

    def at_the_attractor(self, size: float) -> Community:
        """With the long run's parameters, and the counts nearest to the attractor that events can reach."""
        assert self.stay
        community = self.stay.community
        wanted = np.where(community.initial > 0, np.maximum(np.rint(size * community.initial), 1), 0)
        wanted *= np.isin(np.arange(len(wanted)), self.stay.species)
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
        assert self.stay
        law, (times, densities) = self.stay.community.law, self.stay.samples
        members, state = np.isin(self.stay.species, group), np.zeros(len(law.species))
        trough = np.argmin(densities @ members)
        state[self.stay.species] = densities[trough]
        returning = np.abs(np.diag(law.flow.jacobian(state, times[trough])))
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
