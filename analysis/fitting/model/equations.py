"""A model's equations for the species that one population has, ready to be solved for many values at once."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from meanfield import Community
from meanfield.law.community import Floats
from meanfield.law.events.forcing import windows
from meanfield.law.events.table import EventTable
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import ZERO, Formula, call, density, parameter, substituted, total

SIZE = "size"  # the key of one more parameter, which only the noise depends on
_RUNAWAY = 1e8  # times a species' usual density
_STEPS, _STEPS_PER_TIME = 1500, 30


class Equations:
    """The state holds the logarithm of each `present` species' density, or the density itself if that can reach zero.

    `names` are those of the parameters, in the order in which their values are given.
    """

    def __init__(
        self,
        model: Community,
        table: EventTable,
        names: Sequence[str],
        present: list[int],
        usual: Floats,
        span: float,
    ) -> None:
        self.model, self.names, self.present, self._table = model, list(names), present, table
        placed = [
            i
            for each in model.formulas.interventions
            for i, factor, added in each.on_species(model.species)
            if added or not factor
        ]
        self.logged = table.proportional[present] & ~np.isin(present, placed)
        self._usual, law = usual[present], model.law
        # No step may leap over a pulse of a rate that depends on time.
        self._longest = min(
            10 * span, *(2 * each.time_scale for each in windows(law.typed, law.values, 0, span))
        )
        self._densities = {density(i): ZERO for i in range(len(model.species))} | {
            density(i): call("exp", density(k)) if self.logged[k] else call("max", density(k), ZERO)
            for k, i in enumerate(present)
        }

    def states(self, densities: Floats) -> Floats:
        """Of the present species, which run along the last axis."""
        with np.errstate(divide="ignore"):
            return np.where(self.logged, np.log(densities), densities)

    def densities(self, states: Floats) -> Floats:
        return np.where(self.logged, np.exp(np.minimum(states, 700)), states)

    def slopes(self, values: Floats, states: Floats, times: Floats) -> Floats:
        """For one set of values, at states that are shaped (point, species)."""
        return Evaluator(self._drift.tape, dict(zip(self.names, values.tolist(), strict=True)))(
            states.T, times
        ).T

    def solved(
        self, values: Floats, states: Floats, start: float, times: Floats, *, tolerance: float,
        targets: Floats | None = None, pull: float = 0.0, patience: int = 1,
    ) -> Floats:  # fmt: skip
        """Shaped (solution, time, species). A solution that blows up or takes too many steps ends in NaN."""
        values, states, done = values.copy(), states.copy(), 0
        out = np.full((len(states), len(times), len(self.present)), np.nan)
        targets = out[0].copy() if targets is None else targets
        for each in [*(each for each in self.model.formulas.interventions if each.is_due(times[-1])), None]:
            count = len(times) if each is None else int(np.count_nonzero(~each.is_due(times)))
            ends = times[done:count] if each is None else np.append(times[done:count], each.at)
            aims = np.vstack([targets[done:count], np.full(len(self.present), np.nan)])
            part = self._drift.solved(values, states, start, ends, aims, pull, tolerance, patience)
            out[:, done:count], done, start = part[:, : count - done], count, ends[-1]
            #: Whether the last solution that failed did so by growing without bound.
            self.has_run_away = not self._drift.has_arrived and bool(
                (self.densities(states[0]) > 1e4 * self._usual).any()
            )
            if each is None or not self._drift.has_arrived:
                break
            for i, factor, added in each.on_species(self.model.species):
                for k in (k for k, own in enumerate(self.present) if own == i):
                    moved = states[:, k] + np.log(factor) if self.logged[k] else factor * states[:, k] + added
                    states[:, k] = moved if self.logged[k] else np.maximum(moved, 0)
            for name in each.set.keys() & set(self.names):
                values[:, self.names.index(name)] = each.set[name]
        return out

    def with_noise(
        self, values: Floats, states: Floats, covariances: Floats, start: float, end: float
    ) -> bool:
        """Carries states and their covariances forward in place, by linear noise. False if that fails."""
        n, (rows, columns) = len(self.present), self._upper
        joint = np.hstack([states, covariances[:, rows, columns]])
        self._noise.solved(values, joint, start, np.array([end]), joint[:1], 0.0, 1e-5, 1)
        states[:], covariances[:, rows, columns], covariances[:, columns, rows] = (
            joint[:, :n],
            joint[:, n:],
            joint[:, n:],
        )
        return self._noise.has_arrived and bool(np.isfinite(joint).all())

    @cached_property
    def _upper(self) -> tuple[np.ndarray, ...]:
        return np.triu_indices(len(self.present))

    @cached_property
    def _formulas(self) -> list[Formula]:
        """The slope of each entry of the state."""
        return [
            substituted(
                total(
                    (event.per_capita[i] if self.logged[k] else event.rate) * event.change[i]
                    for event in self._table
                    if i in event.change
                ),
                self._densities,
            )
            for k, i in enumerate(self.present)
        ]

    @cached_property
    def _bounds(self) -> Floats:
        logged, usual = self.logged, self._usual
        floors, ceilings = (
            np.where(logged, -np.inf, 0),
            np.where(logged, np.log(_RUNAWAY * usual), _RUNAWAY * usual),
        )
        return np.array([floors, ceilings, np.where(logged, 1, 1e-2 * usual), np.where(logged, 1e-3, 1)])

    @cached_property
    def _drift(self) -> "_Stepper":
        return _Stepper(recorded(self._formulas, self.names), self._bounds, self._longest)

    @cached_property
    def _noise(self) -> "_Stepper":
        n, pairs = len(self.present), list(zip(*(each.tolist() for each in self._upper), strict=True))
        entry = {pair: density(n + k) for k, (a, b) in enumerate(pairs) for pair in ((a, b), (b, a))}
        jacobian = [[derivative(slope, density(k)) for k in range(n)] for slope in self._formulas]
        scale = [call("exp", -density(k)) if self.logged[k] else 1.0 for k in range(n)]
        slopes, kicks = [], {}
        for a, b in pairs:
            i, j = self.present[a], self.present[b]
            shared = (event for event in self._table if i in event.change and j in event.change)
            rates = total(call("abs", event.rate) * (event.change[i] * event.change[j]) for event in shared)
            kicks[a, b] = substituted(rates, self._densities) * scale[a] * scale[b] / parameter(SIZE)
            carried = (jacobian[a][k] * entry[k, b] + jacobian[b][k] * entry[k, a] for k in range(n))
            slopes.append(total(carried) + kicks[a, b])
        means = [
            self._formulas[a]
            + total(derivative(jacobian[a][k], density(m)) * entry[k, m] for k in range(n) for m in range(n))
            * 0.5
            - self._drag(a, kicks[a, a])
            for a in range(n)
        ]
        units = np.where(self.logged, 1, self._usual)
        of_pairs = [[-np.inf, np.inf, 1e-3 * units[a] * units[b], 10.0] for a, b in pairs]
        tape = recorded([*means, *slopes], [*self.names, SIZE])
        return _Stepper(tape, np.hstack([self._bounds, np.transpose(of_pairs)]), self._longest)

    def _drag(self, a: int, kick: Formula) -> Formula:
        """What few individuals take off a slope: nobody meets itself, and noise lowers a logarithm (Itô)."""
        i, own = self.present[a], self._densities[density(self.present[a])]
        of_kin = total(
            derivative(event.per_capita[i], density(i)) for event in self._table if event.actor == i
        )
        of_kin = substituted(of_kin, self._densities) / parameter(SIZE)
        if not self.logged[a]:
            return of_kin * own
        count = own * parameter(SIZE)
        return of_kin + kick * count / (count + 1) * 0.5  # which stays finite below one individual


class _Stepper:
    def __init__(self, tape: Tape, bounds: Floats, longest: float) -> None:
        from abm.engines.scalar.typed_events import as_code  # every report would wait for Numba

        self.tape, self._bounds, self._longest, self.has_arrived = tape, bounds, float(longest), True
        self._code = as_code(tape, np.zeros(len(tape.parameters)))
        self._slots = np.full(len(tape.parameters), -1)
        for register, step in enumerate(tape.steps):
            if step.kind == "parameter":
                self._slots[step.value] = register

    def solved(
        self, values: Floats, states: Floats, start: float, times: Floats,
        targets: Floats, pull: float, tolerance: float, patience: int,
    ) -> Floats:  # fmt: skip
        from .stepping import solve

        out = np.full((len(states), len(times), states.shape[1]), np.nan)
        bounds = np.ascontiguousarray(self._bounds * np.array([1, 1, tolerance, tolerance])[:, None])
        room = np.empty(patience * (_STEPS + _STEPS_PER_TIME * len(times)))
        reached = solve(
            self._code, self._slots, np.ascontiguousarray(values), states, float(start), np.ascontiguousarray(times),
            np.ascontiguousarray(targets), float(pull), bounds, self._longest, room, out,
        )  # fmt: skip
        self.has_arrived = reached == len(times)
        return out
