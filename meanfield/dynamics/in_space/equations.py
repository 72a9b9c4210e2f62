"""The spatial equations, stepped explicitly for as long as that is quick, and then by a sparse implicit method."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, RK45, OdeSolver

from meanfield import limits
from meanfield.errors import NotApplicableError
from meanfield.law.changes.interventions import ROUNDING, Intervention
from meanfield.law.changes.timelines import Keys
from meanfield.law.community import Floats, Ints
from meanfield.law.landscape.landscape import Landscape
from meanfield.law.landscape.timeline import LandscapeTimeline

# Work is counted in densities whose slope was worked out. A call, and a factorisation, count for so many more.
USUAL_WORK, _PER_CALL, _PER_FACTORISATION = 3e9, 4000, 200
_STEPS_AT_A_PACE = (30, 150)  # explicit and implicit, after which the pace is taken again
_WORTH_IMPLICIT = 1500  # explicit steps that remain
_NEGLIGIBLE = (1e-13, 1e-8)  # of a species' highest density: if it only tends to zero, and if it can reach it
_RUNAWAY = 1e100
_NO_WEATHER = np.zeros(1, np.uint64)


class SpatialEquations:
    """`densities` are shaped (species, place), and are not a number once the solution has run away.

    They may be changed between two calls. `key` is that of a replicate's weather.
    """

    def __init__(
        self,
        landscape: Landscape,
        key: Keys = _NO_WEATHER,
        *,
        work: float = USUAL_WORK,
        tolerance: float = 1e-7,
    ) -> None:
        places = landscape.places
        if landscape.start.size > limits.SOLVED_COUNTS:
            raise NotApplicableError(
                f"the spatial equations are solved for up to {limits.SOLVED_COUNTS:,} places × species"
            )
        self.landscape, self.densities, self.time = landscape, landscape.start.copy(), 0.0
        self.work, self._most_work, self._tolerance = 0.0, work, tolerance
        self._timeline = LandscapeTimeline(landscape, key, limited=False)
        of_densities = sparse.diags_array(places.parts) @ places.hops @ sparse.diags_array(places.shares)
        self.hops = sparse.kron(sparse.diags_array(landscape.hop_rates), of_densities, format="csr")
        self._fastest_hops, self._is_stiff = float(-self.hops.diagonal().min(initial=0)), False
        self._settle()

    @property
    def means(self) -> Floats:
        return self.densities @ self.landscape.places.shares

    def advance(self, until: float) -> None:
        for _ in self.through(np.array([until])):
            pass

    def through(self, times: Floats) -> Iterator[Floats]:
        """The densities at each of these times, after any intervention then."""
        until, waiting = float(times[-1]), times.tolist()[::-1]
        cuts, longest = self._timeline.driven.cuts(self.time, until)
        while waiting:
            while waiting and (waiting[-1] <= self.time or np.isnan(self.densities[0, 0])):
                waiting.pop()
                yield self.densities.copy()
            if not waiting:
                return
            cut = cuts[min(int(np.searchsorted(cuts, self.time, side="right")), len(cuts) - 1)]
            end = min(self._timeline.next_time, float(cut))
            for solver in self._steps(end, longest):
                while waiting and waiting[-1] < min(self.time, end * (1 - ROUNDING)):
                    yield self._as_densities(solver.dense_output()(waiting.pop()))
            self._settle()

    def slopes(self, time: float, flat: Floats) -> Floats:
        self.work += len(flat) + _PER_CALL
        x, drift = flat.reshape(self.densities.shape), self.drift
        moves = (self.hops @ flat).reshape(x.shape)
        if drift.proportional.all():
            return (np.where(x == 0, 0, x * drift.rates(x, time)) + moves).ravel()
        slopes, is_empty = drift.slopes(x, time) + moves, (x <= 0) & ~drift.proportional[:, None]
        if (is_empty & (moves > 0)).any():  # the rule at zero takes those who hop in as well
            demand = np.where(is_empty & (moves > 0), drift.rates(np.maximum(x, 0), time), 0)
            if drift.bars_linked_events(demand.min(axis=1) < 0):
                raise NotApplicableError(
                    "an event that links species would take from a place where one has run out"
                )
            slopes = np.where(demand < 0, np.maximum(demand + moves, 0), slopes)
        return slopes.ravel()

    def jacobian(self, time: float, flat: Floats) -> sparse.csc_array:
        local = self.drift.jacobians(np.maximum(flat, 0).reshape(self.densities.shape), time)
        return (in_blocks(np.nan_to_num(local, posinf=0, neginf=0)) + self.hops).tocsc()

    def _steps(self, end: float, longest: float) -> Iterator[OdeSolver]:
        """Some steps at the present pace. They stop at the end, or just after a trigger has turned."""
        solver = self._solver(end, longest)
        for _ in range(_STEPS_AT_A_PACE[self._is_stiff]):
            before = solver.nlu
            with np.errstate(all="ignore"):
                solver.step()
            self.work += (solver.nlu - before) * _PER_FACTORISATION * solver.n
            if self.work > self._most_work:
                raise NotApplicableError("the spatial equations take too long to solve")
            if solver.status == "failed" or not np.abs(solver.y).max() < _RUNAWAY:
                self.densities = np.full(self.densities.shape, np.nan)
                return
            self.time, self.densities = solver.t, self._as_densities(solver.y)
            if has_turned := self._has_turned(self.densities):
                self.time = self._first_turn(solver)
                self.densities = self._as_densities(solver.dense_output()(self.time))
            yield solver
            if has_turned or solver.status == "finished":
                return
        self._is_stiff = self._is_stiff or self._would_gain(solver, end)

    @np.errstate(all="ignore")
    def _solver(self, end: float, longest: float) -> OdeSolver:
        """The step is bounded, since no tolerance sees growth at a front's far edge or in a deep trough."""
        x, drift = self.densities, self.drift
        highest = x.max(axis=1)
        scale = np.where(highest > 0, highest, highest.max() or 1) * np.where(
            drift.proportional, *_NEGLIGIBLE
        )
        growth = np.nan_to_num(drift.own_growth(x, self.time)[highest > 0], posinf=0, neginf=0)
        self._growth = max(growth.max(initial=0), 1 / longest, 1e-300)
        pace = (
            self._growth * 2 if self._is_stiff else (self._fastest_hops + np.abs(growth).max(initial=0)) / 1.4
        )
        options = {"jac": self.jacobian} if self._is_stiff else {}
        return (BDF if self._is_stiff else RK45)(
            self.slopes, self.time, x.ravel(), end, max_step=min(1 / max(pace, 2 * self._growth), longest),
            rtol=self._tolerance, atol=np.repeat(np.maximum(scale, 1e-300), x.shape[1]), **options,
        )  # fmt: skip

    def _would_gain(self, solver: OdeSolver, end: float) -> bool:
        """Whether many steps remain, and they are far shorter than the changes that they follow."""
        x, step = self.densities, solver.step_size
        change = np.abs(self.slopes(self.time, x.ravel())).reshape(x.shape).max(axis=1) / (
            x.max(axis=1) + 1e-300
        )
        return bool(
            (end - self.time) / step > _WORTH_IMPLICIT and step * max(change.max(), self._growth) < 0.01
        )

    def _as_densities(self, flat: Floats) -> Floats:
        return np.maximum(flat, 0).reshape(self.densities.shape)

    def _has_turned(self, densities: Floats) -> bool:
        has_triggers = bool(self._timeline.driven.conditions)
        return has_triggers and bool(
            self._timeline.has_turned(densities * self.landscape.places.shares).any()
        )

    def _first_turn(self, solver: OdeSolver) -> float:
        path, before, after = solver.dense_output(), solver.t_old, solver.t
        for _ in range(30):
            middle = (before + after) / 2
            before, after = (
                (before, middle) if self._has_turned(self._as_densities(path(middle))) else (middle, after)
            )
        return after

    def _settle(self) -> None:
        timeline, shares = self._timeline, self.landscape.places.shares
        self.work += 30 * _PER_CALL
        if not np.isnan(self.densities[0, 0]):
            timeline.settle_at(self.time, self._act, lambda: self.densities * shares)
        self.drift = timeline.driven.law(timeline.local_values).drift

    def _act(self, _: int, intervention: Intervention, struck: Ints | None) -> None:
        species, x = self.landscape.community.species, self.densities
        if struck is None:
            x[:] = intervention.on_densities(species, x, self.landscape.places.shares)
        else:
            x[:, struck] = intervention.on_densities(species, x[:, struck])


def in_blocks(local: Floats) -> sparse.csr_array:
    """One matrix for each place, along the last axis, as one for all places; species after species."""
    i, j, place = np.nonzero(local)
    count = local.shape[-1]
    return sparse.csr_array(
        (local[i, j, place], (i * count + place, j * count + place)), (len(local) * count,) * 2
    )
