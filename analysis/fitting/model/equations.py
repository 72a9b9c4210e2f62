"""A law's equations for the species that one population has, ready to be solved for many values at once."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np

from meanfield import Community
from meanfield.law.changes.forcing import forcing_time_scale
from meanfield.law.changes.switches import switches
from meanfield.law.community import Floats
from meanfield.law.drift_and_noise.rate_equations import rate_equations
from meanfield.law.events.table import EventTable
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.tree import ONE, ZERO, Formula, call, density, parameter, substituted, total

from .controls import Bounds, Pull
from .ramps import with_ramps
from .stepper import Stepper

_SIZE = ("size",)  # the key of one more parameter, which only the noise depends on
_WEATHER = "variance of the growth rate"  # likewise, with the position of each present species
_RUNAWAY = 1e8  # times a species' usual density


class Equations:
    """The state holds the logarithm of each `present` species' density, or the density itself if that can reach zero.

    `keys` holds the table's key for each parameter's name, in the order in which their values are given.
    """

    def __init__(
        self, model: Community, table: EventTable, keys: Mapping[str, Hashable],
        present: list[int], usual: Floats, span: float, *, may_be_stiff: bool = False,
    ) -> None:  # fmt: skip
        self.model, self.present, self._names, self._keys = model, present, list(keys), list(keys.values())
        placed = [
            i
            for each in model.formulas.interventions
            for i, factor, added in each.on_species(model.species)
            if added or not factor
        ]
        self.logged = table.proportional[present] & ~np.isin(present, placed)
        self._usual, self._law, law = usual[present], rate_equations(with_ramps(table)), model.law
        self._may_be_stiff = may_be_stiff
        between = np.diff([time for time, _ in switches(law.formula_events, law.values, 0, span)])
        self._longest = min(
            10 * span, 2 * forcing_time_scale(law.formula_events, law.values, 0, span), *between / 2
        )

    def states(self, densities: Floats) -> Floats:
        """Of the present species, which run along the last axis."""
        with np.errstate(divide="ignore"):
            return np.where(self.logged, np.log(densities), densities)

    def densities(self, states: Floats) -> Floats:
        return np.where(self.logged, np.exp(np.minimum(states, 700)), states)

    def slopes(self, values: Floats, states: Floats, times: Floats) -> Floats:
        """For one set of values, at states that are shaped (point, species)."""
        evaluate = Evaluator(self._drift.tape, dict(zip(self._keys, values.tolist(), strict=True)))
        return evaluate(np.vstack([states.T, states.T]), times).T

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
            aims = Pull(np.vstack([targets[done:count], np.full(len(self.present), np.nan)]), float(pull))
            part = self._drift.solved(values, states, start, ends, aims, tolerance, patience)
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
            self._set(values, each.set)
        return out

    def with_noise(
        self, values: Floats, states: Floats, covariances: Floats, start: float, end: float
    ) -> bool:
        """Takes states and their covariances forward in place, by linear noise. False if that fails."""
        n, (rows, columns) = len(self.present), self._upper
        joint = np.hstack([states, covariances[:, rows, columns]])
        self._noise.solved(values, joint, start, np.array([end]), Pull(joint[:1], 0.0), 1e-5, 1)
        states[:] = joint[:, :n]
        covariances[:, rows, columns] = covariances[:, columns, rows] = joint[:, n:]
        return self._noise.has_arrived and bool(np.isfinite(joint).all())

    def _set(self, values: Floats, changes: Mapping[str, float]) -> None:
        for name in changes.keys() & set(self._names):
            values[:, self._names.index(name)] = changes[name]

    @cached_property
    def _upper(self) -> tuple[np.ndarray, ...]:
        return np.triu_indices(len(self.present))

    def _in_state(self, formulas: Sequence[Formula], width: int) -> list[Formula]:
        """The law's formulas, in the entries of a state of this width. `Stepper` says what follows those."""
        leaves = {
            leaf: ZERO for i in range(len(self.model.species)) for leaf in (density(i), self._law.is_free(i))
        }
        for k, i in enumerate(self.present):
            leaves[density(i)] = call("exp", density(k)) if self.logged[k] else call("max", density(k), ZERO)
            leaves[self._law.is_free(i)] = ONE if self.logged[k] else density(width + k)
        return [substituted(formula, leaves) for formula in formulas]

    def _slopes(self, width: int) -> list[Formula]:
        rates, proportional = self._law.held_rates, self._law.table.proportional
        return self._in_state(
            [
                rates[i] * (density(i) if proportional[i] and not is_logged else ONE)
                for i, is_logged in zip(self.present, self.logged, strict=True)
            ],
            width,
        )

    @cached_property
    def _bounds(self) -> Bounds:
        logged, usual = self.logged, self._usual
        ceilings = np.where(logged, np.log(_RUNAWAY * usual), _RUNAWAY * usual)
        return Bounds(
            np.where(logged, -np.inf, 0),
            ceilings,
            np.where(logged, 1, 1e-2 * usual),
            np.where(logged, 1e-3, 1),
        )

    @cached_property
    def _drift(self) -> Stepper:
        return Stepper(
            self._slopes(len(self.present)),
            self._keys,
            self._bounds,
            self._longest,
            may_be_stiff=self._may_be_stiff,
        )

    @cached_property
    def _noise(self) -> Stepper:
        """The linear-noise equations in the state's own coordinates, with the mean's shift."""
        n, pairs = len(self.present), list(zip(*(each.tolist() for each in self._upper), strict=True))
        entry = {pair: density(n + k) for k, (a, b) in enumerate(pairs) for pair in ((a, b), (b, a))}
        drift = self._slopes(n + len(pairs))
        jacobian = [[derivative(slope, density(k)) for k in range(n)] for slope in drift]
        scale = [call("exp", -density(k)) if self.logged[k] else 1.0 for k in range(n)]
        of_densities = self._in_state(
            [self._law.noise(self.present[a], self.present[b]) for a, b in pairs], n + len(pairs)
        )
        noise = {
            (a, b): each * scale[a] * scale[b] / parameter(_SIZE)
            for (a, b), each in zip(pairs, of_densities, strict=True)
        }
        # The weather moves a growth rate, and so a logarithm without any shift (Stratonovich).
        of_weather = [
            parameter((_WEATHER, k)) * (ONE if self.logged[k] else density(k) ** 2) for k in range(n)
        ]
        covariances = [
            total(jacobian[a][k] * entry[k, b] + jacobian[b][k] * entry[k, a] for k in range(n))
            + noise[a, b]
            + of_weather[a] * (a == b)
            for a, b in pairs
        ]
        means = [
            drift[a]
            + total(derivative(jacobian[a][k], density(m)) * entry[k, m] for k in range(n) for m in range(n))
            * 0.5
            + self._finite_size_drift(a, noise[a, a])
            + parameter((_WEATHER, a)) * density(a) * (0.5 * (not self.logged[a]))
            for a in range(n)
        ]
        units = np.where(self.logged, 1, self._usual)
        of_pairs = [[-np.inf, np.inf, 1e-3 * units[a] * units[b], 10.0] for a, b in pairs]
        bounds = Bounds(*np.hstack([self._bounds, np.transpose(of_pairs)]))
        return Stepper(
            [*means, *covariances],
            [*self._keys, _SIZE, *((_WEATHER, k) for k in range(n))],
            bounds,
            self._longest,
            may_be_stiff=self._may_be_stiff,
        )

    def _finite_size_drift(self, a: int, noise: Formula) -> Formula:
        """Nobody meets itself, and noise lowers a logarithm (Itô)."""
        i, size = self.present[a], parameter(_SIZE)
        own, self_exclusion = self._in_state([density(i), self._law.self_exclusion(i) / size], 0)
        if not self.logged[a]:
            return self_exclusion * own
        return (
            self_exclusion - noise * own * size / (own * size + 1) * 0.5
        )  # which stays finite below one individual
