"""What is to be fitted to what: the unknowns, their natural units, and each population's equations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meanfield import Community, InputError, NotApplicableError, with_parameters
from meanfield.law.community import Floats
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.parameters import slot_of, stated_parameters
from meanfield.law.presence import can_arrive
from meanfield.law.reading.draft import drafted
from meanfield.law.timeline import is_unchanging
from scenarios.files.series.series import Observations, Series

from .equations import Equations
from .smoothing import smoothed

_MOST_PARAMETERS, _MOST_UNKNOWNS, _MOST_TIMES = 60, 300, 2000
_SPARE_OBSERVATIONS = 3
_STEP = 1e-6  # of a natural unit, for a derivative


class Unknown(NamedTuple):
    """The fit moves z. The value is origin × exp(z) if it `keeps_sign`, and else origin + unit × z."""

    name: str
    origin: float
    unit: float
    keeps_sign: bool


@dataclass(frozen=True)
class Population:
    """`times` are on the model's clock, and `observed` has a column for each species that is present."""

    series: Series
    equations: Equations
    start: float
    times: Floats
    observed: Floats
    initial: Floats  # where it is not unknown
    unknown_starts: dict[int, int]  # from a position among the present to one among the unknowns


class Problem:
    """`fixed` names numbers that `model` already has. The model's own values are a guess only if `has_guess`."""

    def __init__(
        self, data: Observations, model: Community, fixed: Mapping[str, float], *, has_guess: bool
    ) -> None:
        self.data, self.model, self.has_guess = data, model, has_guess
        stated = stated_parameters(model)
        slots = {name: slot_of(model, name) for name in stated}
        self.start_names = [
            next(name for name in stated if slots[name][:2] == ("initial", i))
            for i in range(len(model.species))
        ]
        self.names = [name for name in stated if name not in self.start_names]
        self.values = np.array([stated[name] for name in self.names])
        self._fixed_starts = {
            slot.position for name in fixed if (slot := slot_of(model, name)).field == "initial"
        }
        held = {slot_of(model, name)[:2] for name in fixed}
        free = [
            name for name in self.names if slots[name][:2] not in held and slots[name].field != "turnover"
        ]
        self._check_size(len(free))
        self._columns = [data.species.index(name) if name in data.species else None for name in model.species]
        every = np.vstack([self._by_species(each) for each in data.series])
        with np.errstate(invalid="ignore"):
            seen = np.where(every > 0, every, np.nan)
        has_data = np.isfinite(seen).sum(axis=0) > 0
        #: Of each species: its usual density, and the least that was seen.
        self.usual = np.array(
            [
                np.nanmean(own) if has else (x or 1)
                for own, has, x in zip(seen.T, has_data, model.initial, strict=True)
            ]
        )
        self.least = np.fmin(np.fmin.reduce(seen, axis=0), self.usual)
        #: The data's time at the model's time 0. Seasons and interventions keep the data's own clock.
        self.clock = min(each.times[0] for each in data.series) if is_unchanging(model) else 0.0
        self.span = max(each.times[-1] for each in data.series) - self.clock
        if min(each.times[0] for each in data.series) < self.clock:
            raise InputError(
                "a model with seasons or interventions starts at t = 0, but the data have earlier times"
            )
        if (first := min(each.times[0] for each in data.series)) - self.clock > 0.9 * self.span:
            raise InputError(
                f"a model with seasons or interventions starts at t = 0, long before the data do at {first:g}; "
                "count the times from the start of the study"
            )
        self.pace = self._pace()
        self.unknowns = [self._unknown(name, stated[name]) for name in free]
        self.shared, self._free_at = len(free), [self.names.index(name) for name in free]
        if drafted(model.statement).linked_effects:
            raise InputError(
                "link = true joins coefficients only while they are equal, which a fit would not keep; type the "
                "equations with one symbol for both"
            )
        self._table = model.law.events_with([slots[name] for name in self.names])
        #: The key in that table of each parameter's name.
        self._keys = {name: name if slots[name].field == "parameters" else slots[name] for name in self.names}
        self._equations: dict[tuple[int, ...], Equations] = {}
        #: The population whose start the fitted scenario has: the first with the most species.
        self.main = int(np.argmax([len(self._present(each)) for each in data.series]))
        self.populations = [self._population(k, each) for k, each in enumerate(data.series)]
        self._check_data()
        self._origins, self._units, self._keep_sign = (
            np.array([each[k] for each in self.unknowns]) for k in (1, 2, 3)
        )

    def numbers(self, z: Floats) -> Floats:
        """The value of each unknown, along the last axis."""
        return np.where(
            self._keep_sign, self._origins * np.exp(z.clip(-60, 60)), self._origins + self._units * z
        )

    def lanes(self, z: Floats, population: Population) -> tuple[Floats, Floats]:
        """The parameters' values and the first state, for each row of `z`."""
        numbers = self.numbers(z)
        values, starts = np.tile(self.values, (len(z), 1)), np.tile(population.initial, (len(z), 1))
        values[:, self._free_at] = numbers[:, : self.shared]
        starts[:, list(population.unknown_starts)] = numbers[:, list(population.unknown_starts.values())]
        return values, population.equations.states(starts)

    def nudged(self, z: Floats, population: Population, extra: int = 0) -> tuple[Floats, list[int], float]:
        """`z`, and then a copy with a small step in each unknown that bears on the population; which; and that step."""
        moved = [*range(self.shared), *population.unknown_starts.values(), *range(len(z) - extra, len(z))]
        rows = np.tile(z, (1 + len(moved), 1))
        rows[np.arange(1, len(rows)), moved] += _STEP
        return rows, moved, _STEP

    def event_rates(self, z: Floats) -> Floats:
        """Of each event of the table, with its sign, at the usual densities and on average over the span."""
        values = dict(
            zip(
                self._keys.values(),
                self.lanes(z[None], self.populations[self.main])[0][0].tolist(),
                strict=True,
            )
        )
        rates = Evaluator(self._table.rates_tape, values)(
            self.usual[:, None] * np.ones(50), np.linspace(0, self.span, 50)
        )
        return np.nan_to_num(np.abs(rates).mean(axis=1) * np.sign(rates.sum(axis=1)))

    @property
    def changed(self) -> Floats:
        """The square of each event's change of each species."""
        return self._table.stoichiometry.astype(float) ** 2

    def community(self, z: Floats, population: Population) -> Community:
        values, states = self.lanes(z[None], population)
        initial = np.zeros(len(self.model.species))
        initial[population.equations.present] = population.equations.densities(states[0])
        values = np.where(np.abs(values) < 1e-30, 0, values)
        return with_parameters(
            self.model, dict(zip(self.names, values[0].tolist(), strict=True))
        ).starting_at(initial)

    def equations_of(self, present: list[int]) -> Equations:
        if tuple(present) not in self._equations:
            # Without a model, stiff equations are only a search's wild trial.
            self._equations[tuple(present)] = Equations(
                self.model,
                self._table,
                self._keys,
                present,
                self.usual,
                self.span,
                may_be_stiff=self.has_guess,
            )
        return self._equations[tuple(present)]

    def all_together(self, z: Floats) -> tuple[Equations, Floats, Floats]:
        """As `lanes`, for the main population joined by every species that only the others have."""
        initial = np.zeros((len(z), len(self.model.species)))
        for population in [*self.populations[::-1], self.populations[self.main]]:
            values, states = self.lanes(z, population)
            initial[:, population.equations.present] = population.equations.densities(states)
        equations = self.equations_of(
            sorted({i for each in self.populations for i in each.equations.present})
        )
        return equations, values, equations.states(initial[:, equations.present])

    def _by_species(self, series: Series) -> Floats:
        return np.column_stack(
            [
                np.full(len(series.times), np.nan) if at is None else series.values[:, at]
                for at in self._columns
            ]
        )

    def _present(self, series: Series) -> list[int]:
        """One that is never seen in a population is absent from it, unless the data have no column for it at all."""
        is_hidden = np.array([at is None for at in self._columns]) & (self.model.initial > 0)
        return np.flatnonzero(
            (self._by_species(series) > 0).any(axis=0) | is_hidden | can_arrive(self.model)
        ).tolist()

    def _pace(self) -> float:
        """A brisk rate of change in the data."""
        slopes = [0.0]
        for series in self.data.series:
            for own in series.values.T:
                logs = np.log(np.where(own > 0, own, np.nan))
                slopes += np.abs(
                    smoothed(series.times, logs, series.times[:: 1 + len(own) // 200], 1.5)[1]
                ).tolist()
        return max(float(np.nanquantile(slopes, 0.9)), 2 / self.span)

    def _unknown(self, name: str, value: float) -> Unknown:
        (field, position, sign), pace = slot_of(self.model, name), self.pace
        unit = pace / self.usual[position[1]] if field == "effects" else pace
        if field == "capacity":
            return Unknown(name, value if self.has_guess else self.usual[position], 1, keeps_sign=True)
        if field == "parameters":
            return Unknown(name, value, 1, keeps_sign=bool(value))
        if sign or (field == "growth" and self.model.capacity[position]):
            return Unknown(name, (value if self.has_guess else 0) or unit, 1, keeps_sign=True)
        return Unknown(name, value if self.has_guess else 0.0, unit, keeps_sign=False)

    def _population(self, k: int, series: Series) -> Population:
        present, model = self._present(series), self.model
        observed, initial, starts = self._by_species(series)[:, present], model.initial[present].copy(), {}
        for position, i in enumerate(present):
            known = observed[np.isfinite(observed[:, position]), position]
            arrives_later = (
                can_arrive(model)[i]
                and not known[:1].any()
                and (not model.initial[i] or (not known.any() and len(known)))
            )
            if arrives_later:
                initial[position] = 0
            elif i not in self._fixed_starts or not initial[position]:
                name = self.start_names[i] if k == self.main else f"{self.start_names[i]} in {series.label}"
                guess = (known[0] or self.least[i] / 2) if len(known) else self.usual[i]
                starts[position] = len(self.unknowns)
                self.unknowns.append(Unknown(name, guess, 1, keeps_sign=True))
        times = series.times - self.clock
        start = float(times[0]) if is_unchanging(model) else 0.0
        return Population(series, self.equations_of(present), start, times, observed, initial, starts)

    def _check_size(self, parameters: int) -> None:
        if parameters > _MOST_PARAMETERS:
            raise NotApplicableError(
                f"{len(self.model.species)} species have {parameters} free parameters, and at most "
                f"{_MOST_PARAMETERS} can be fitted: with more, a search cannot be trusted to find the best fit. Choose "
                "fewer with --species, or give a sparser --model"
            )
        if (times := max(len(each.times) for each in self.data.series)) > _MOST_TIMES:
            raise NotApplicableError(
                f"a population has {times:,} times, above the limit of {_MOST_TIMES:,}; thin them out"
            )
        if all(each.times[0] == each.times[-1] for each in self.data.series):
            raise InputError("the data have only one time for each population")

    def _check_data(self) -> None:
        observations, count = (
            sum(int(np.isfinite(each.observed).sum()) for each in self.populations),
            len(self.unknowns),
        )
        if not count:
            raise InputError("every parameter is fixed, so there is nothing to fit")
        if count > _MOST_UNKNOWNS:
            raise NotApplicableError(
                f"the populations' starts make {count} unknowns, above the limit of {_MOST_UNKNOWNS}; use --select"
            )
        if observations < count + _SPARE_OBSERVATIONS:
            raise NotApplicableError(
                f"{observations} observations are too few for {count} unknowns with the starts; use --fix"
            )
