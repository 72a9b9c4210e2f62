"""A table of events together with its values: the law that holds between two interventions."""

from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache

import numpy as np

from meanfield import limits
from meanfield.law.drift_and_noise.drift import Drift
from meanfield.law.drift_and_noise.lotka_volterra import LotkaVolterraDrift, MassActionNoise
from meanfield.law.drift_and_noise.noise import Noise, TableNoise
from meanfield.law.drift_and_noise.rate_equations import rate_equations
from meanfield.law.formulas.evaluation import Evaluator, Time, Values
from meanfield.law.papers import Slot

from .mass_action import DEATH, MassAction, Place
from .named_table import Notation, named_table
from .recognition import as_coefficients
from .table import EventTable
from .totals import left_unchanged, of_the_equations, switched_off

_no_events = lru_cache(maxsize=64)(EventTable)


class Law:
    """`events` is the whole table, and `drift` and `noise` follow from it.

    For speed the same events are also split in two: `mass_action` holds those that Lotka-Volterra coefficients can
    stand for, however they were written, and `formula_events` the rest. Either part may be empty.
    """

    def __init__(
        self, species: tuple[str, ...], stated: MassAction, as_read: EventTable | None,
        notation: Notation, values: Values,
    ) -> None:  # fmt: skip
        self.species, self.notation, self.values = species, notation, values
        self.stated, self.as_read = stated, as_read or _no_events(species)
        self.mass_action, self.formula_events = self.stated, self.as_read
        #: The growth rates and effects of the equations, if these have that form. The law may still be another.
        self.coefficients = None if as_read else (stated.growth, stated.effects)
        if as_read and (found := as_coefficients(as_read, values)):
            self._recognise(*found)

    @classmethod
    def of_table(cls, table: EventTable, values: Values) -> "Law":
        """With every event as a formula, so that each of many states may have its own values."""
        n = len(table.species)
        nothing = MassAction(np.zeros(n), np.zeros((n, n)), np.zeros(n))
        law = cls(table.species, nothing, None, Notation(None, frozenset()), values)
        law.as_read = law.formula_events = vars(law)["events"] = table
        law.coefficients = None
        return law

    def _recognise(self, gains: np.ndarray, losses: np.ndarray, is_the_law: bool) -> None:
        stated, net, opposed = self.stated, gains - losses, np.minimum(gains, losses)
        growth, effects = stated.growth + net[:, -1], stated.effects + net[:, :-1]
        if max(np.abs(growth).max(), np.abs(effects).max()) > limits.LARGEST_VALUE:
            return
        growth.flags.writeable = effects.flags.writeable = False
        self.coefficients = growth, effects
        if is_the_law and not opposed[:, :-1].any():
            self.mass_action = MassAction(growth, effects, stated.turnover + opposed[:, -1])
            self.formula_events = _no_events(self.species)

    @cached_property
    def events(self) -> EventTable:
        return self.events_with(())

    def events_with(self, free: Collection[Slot]) -> EventTable:
        """With the terms of these coefficients too, which a fit may move away from zero."""
        places: set[Place] = {
            ("effects", (at, at)) if field == "capacity" else (field, at) for field, at, _ in free
        }
        return named_table(
            self.as_read, tuple(term[:-1] for term in self.stated.terms(places)), self.notation
        )

    @cached_property
    def lotka_volterra(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The `coefficients`, unless a conserved total makes their theorems speak of states that cannot be reached."""
        return self.coefficients if self.coefficients and not len(self.conserved) else None

    @cached_property
    def drift(self) -> Drift:
        if self.lotka_volterra:
            return LotkaVolterraDrift(*self.lotka_volterra, _no_events(self.species), {})
        return self.drift_with(self.formula_events)

    def drift_with(self, formula_events: EventTable) -> Drift:
        """With only some of its own."""
        return Drift(self.mass_action.growth, self.mass_action.effects, formula_events, self.values)

    def noise(self, *, second_order: bool) -> Noise:
        if self.formula_events:
            return TableNoise(self.events, self.values, second_order=second_order)
        return MassActionNoise(self.mass_action, second_order=second_order)

    @property
    def is_timed(self) -> bool:
        return self.formula_events.is_timed

    @property
    def proportional(self) -> np.ndarray:
        return self.formula_events.proportional

    @property
    def largest_steps(self) -> np.ndarray:
        return self.formula_events.largest_steps

    def formula_rates(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """In densities. Species run along the first axis, and `formula_events` along that of the result."""
        return self._formula_rates(x, time)

    def rates(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """Likewise, of all its `events`."""
        return Evaluator(self.events.rates_tape, self.values)(x, time)

    def rates_of_the_rare(
        self, x: np.ndarray, absent: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The events that change the `absent` species at one state: their changes of those, and their rates.

        The third array holds how one individual of each of those species adds to the rates.
        """
        table, each = self.formula_events, np.eye(len(absent), dtype=np.int64)
        births, deaths = self.mass_action.per_capita(x)[:, absent]
        gradients = Evaluator(rate_equations(table).gradients_tape, self.values)(x).reshape(
            len(x), len(table)
        )
        changes = np.vstack([each, -each, table.stoichiometry[:, absent]])
        rates = np.append(np.zeros(2 * len(absent)), self.formula_rates(x))
        added, matter = np.hstack([np.diag(births), np.diag(deaths), gradients[absent]]), changes.any(axis=1)
        return changes[matter], rates[matter], added[:, matter]

    def deaths_per_capita(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """Of each species that is present, as the rate at which events lower its count."""
        deaths = (self.mass_action.own[DEATH] + x.T @ self.mass_action.paired[DEATH].T).T
        if not self.formula_events:
            return deaths
        rates, changes = self.formula_rates(x, time), self.formula_events.stoichiometry.T
        lost = np.maximum(-changes, 0) @ np.maximum(rates, 0) + np.maximum(changes, 0) @ np.maximum(-rates, 0)
        return deaths + lost / np.where(x > 0, x, np.inf)

    def events_per_time(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """In densities, for each species. An event that changes several counts for them in equal shares."""
        own = np.abs(self.mass_action.growth) + 2 * self.mass_action.turnover
        changed = self.formula_events.stoichiometry != 0
        rates = np.abs(np.nan_to_num(self.formula_rates(x, time), posinf=0, neginf=0))
        of_formulas = np.tensordot((changed / changed.sum(axis=1, keepdims=True)).T, rates, 1)
        return x * (own + x.T @ np.abs(self.mass_action.effects).T).T + of_formulas

    @cached_property
    def moves(self) -> np.ndarray:
        """Changes of the counts, as rows, of which every event's is a combination."""
        table, single = self.formula_events, np.eye(len(self.species), dtype=np.int64)
        changes = table.stoichiometry[~switched_off(table, self.values)]
        return np.vstack([single[self.mass_action.changes_species], changes])

    @cached_property
    def conserved(self) -> np.ndarray:
        """Rows that span the weighted totals which the equations leave unchanged, such as susceptible plus infected."""
        if self.formula_events:
            return of_the_equations(self.events, self.values)
        # Coefficients alone seldom conserve anything. A species that nothing changes is left to their own theory.
        none = np.zeros((0, len(self.species)))
        may_share = (self.mass_action.growth == 0) & (self.mass_action.effects.diagonal() == 0)
        if may_share.sum() < 2 or len(self.species) > limits.SEARCHED_SPECIES:
            return none
        totals = of_the_equations(self.events, self.values)
        return totals if (np.count_nonzero(totals, axis=1) > 1).any() else none

    @cached_property
    def conserved_exactly(self) -> np.ndarray:
        """Likewise, those that every single event leaves unchanged. Any others hold only on average."""
        return left_unchanged(self.moves) if len(self.conserved) else self.conserved

    @property
    def has_wandering_total(self) -> bool:
        return len(self.conserved) > len(self.conserved_exactly)

    @cached_property
    def _formula_rates(self) -> Evaluator:
        return Evaluator(self.formula_events.rates_tape, self.values)
