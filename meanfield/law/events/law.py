"""A table of events together with its values: the law that holds between two interventions."""

from collections.abc import Hashable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from meanfield import limits
from meanfield.law.formulas.evaluation import Evaluator, Values

from .flow import Flow
from .recognition import as_coefficients
from .table import EventTable, with_coefficients
from .totals import left_unchanged, of_the_equations, switched_off

_nothing_typed = lru_cache(maxsize=64)(EventTable)


class Law:
    """`events` is the whole table. Its Lotka-Volterra part is also kept as the arrays `growth`, `effects` and
    `turnover`, which engines and theory can sum far more quickly, and `typed` holds the events beside that part.
    """

    def __init__(
        self,
        species: tuple[str, ...],
        growth: np.ndarray,
        effects: np.ndarray,
        turnover: np.ndarray,
        typed: EventTable | None,
        values: Values,
    ) -> None:
        self.species, self.growth, self.effects, self.turnover = species, growth, effects, turnover
        self.typed, self.values = typed or _nothing_typed(species), values
        #: The typed events and the arrays as they were read, before any of the events moved into the arrays.
        self.as_read, self.stated = self.typed, (growth, effects, turnover)
        #: The growth rates and effects of the equations, if these have that form. The law may still be another.
        self.coefficients: tuple[np.ndarray, np.ndarray] | None = None if typed else (growth, effects)
        if typed and (found := as_coefficients(typed, values)):
            self._recognise(*found)

    def _recognise(self, gains: np.ndarray, losses: np.ndarray, is_the_law: bool) -> None:
        growth, effects = self.growth + (gains - losses)[:, -1], self.effects + (gains - losses)[:, :-1]
        if max(np.abs(growth).max(), np.abs(effects).max()) > limits.LARGEST_VALUE:
            return
        growth.flags.writeable = effects.flags.writeable = False
        self.coefficients, opposed = (growth, effects), np.minimum(gains, losses)
        if is_the_law and not opposed[:, :-1].any():
            self.growth, self.effects, self.turnover = growth, effects, self.turnover + opposed[:, -1]
            self.typed = _nothing_typed(self.species)

    @cached_property
    def lotka_volterra(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The `coefficients`, unless a conserved total makes their theorems speak of states that cannot be reached."""
        return self.coefficients if self.coefficients and not len(self.conserved) else None

    @cached_property
    def flow(self) -> Flow:
        if self.lotka_volterra:
            return Flow(*self.lotka_volterra, _nothing_typed(self.species), {})
        return Flow(self.growth, self.effects, self.typed, self.values)

    def typed_rates(self, x: np.ndarray, time: Any = 0.0) -> np.ndarray:
        """Of the typed events, in densities. Species run along the first axis, and events along that of the result."""
        return Evaluator(self.typed.rates_tape, self.values)(x, time)

    def rates(self, x: np.ndarray, time: Any = 0.0) -> np.ndarray:
        """Likewise, of all its `events`."""
        return Evaluator(self.events.rates_tape, self.all_values)(x, time)

    def deaths_per_capita(self, x: np.ndarray, time: Any = 0.0) -> np.ndarray:
        """Of each species that is present, as the rate at which events lower its count."""
        deaths = (np.maximum(-self.growth, 0) + self.turnover + x.T @ np.maximum(-self.effects, 0).T).T
        if not self.typed:
            return deaths
        rates, changes = self.typed_rates(x, time), self.typed.changes.T
        lost = np.maximum(-changes, 0) @ np.maximum(rates, 0) + np.maximum(changes, 0) @ np.maximum(-rates, 0)
        return deaths + lost / np.where(x > 0, x, np.inf)

    def events_per_time(self, x: np.ndarray, time: Any = 0.0) -> np.ndarray:
        """In densities, for each species. An event that changes several counts for them in equal shares."""
        own = np.abs(self.growth) + 2 * self.turnover
        of_causes = x * (own + x.T @ np.abs(self.effects).T).T
        if not self.typed:
            return of_causes
        changed = self.typed.changes != 0
        rates = np.abs(np.nan_to_num(self.typed_rates(x, time), posinf=0, neginf=0))
        return of_causes + np.tensordot((changed / changed.sum(axis=1, keepdims=True)).T, rates, 1)

    @property
    def events(self) -> EventTable:
        return with_coefficients(self.typed, tuple(self._coefficients))

    @cached_property
    def all_values(self) -> dict[Hashable, float]:
        """Of the parameters of `events`."""
        return {**self.values, **self._coefficients}

    @cached_property
    def moves(self) -> np.ndarray:
        """Changes of the counts, as rows, of which every event's is a combination."""
        with_causes = (self.growth != 0) | (self.turnover != 0) | self.effects.any(axis=1)
        changes = self.typed.changes[~switched_off(self.typed, self.values)]
        return np.vstack([np.eye(len(self.species), dtype=np.int64)[with_causes], changes])

    @cached_property
    def conserved(self) -> np.ndarray:
        """Rows that span the weighted totals which the equations leave unchanged, such as susceptible plus infected."""
        if self.typed:
            return of_the_equations(self.events, self.all_values)
        # Coefficients alone seldom conserve anything. A species that nothing changes is left to their own theory.
        none, may_share = (
            np.zeros((0, len(self.species))),
            (self.growth == 0) & (self.effects.diagonal() == 0),
        )
        if may_share.sum() < 2 or len(self.species) > limits.SEARCHED_SPECIES:
            return none
        totals = of_the_equations(self.events, self.all_values)
        return totals if (np.count_nonzero(totals, axis=1) > 1).any() else none

    @cached_property
    def conserved_exactly(self) -> np.ndarray:
        """Likewise, those that every single event leaves unchanged. Any others hold only on average."""
        return left_unchanged(self.moves) if len(self.conserved) else self.conserved

    @property
    def has_wandering_total(self) -> bool:
        return len(self.conserved) > len(self.conserved_exactly)

    @cached_property
    def _coefficients(self) -> dict[Any, float]:
        found: dict[tuple[str, int, int], float] = {}
        for i in range(len(self.species)):
            found |= {("growth", i, i): self.growth[i], ("turnover", i, i): self.turnover[i]}
            found |= {("effects", i, j): self.effects[i, j] for j in np.flatnonzero(self.effects[i]).tolist()}
        return {place: float(value) for place, value in found.items() if value}
