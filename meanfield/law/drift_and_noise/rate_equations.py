"""The drift, its derivatives, the noise and the rule at zero, as formulas. This is the one place that derives them.

A species that is `proportional` is described by its growth per capita, which also makes sense at zero, and any other by
its slope itself. Either is called its rate.

The rule at zero: events take from a species that has run out only what other events bring in. Its formulas read n more
densities beyond the n species'. Each is positive while its species is free, and zero while that is held at zero.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from meanfield.law.events.table import Event, EventTable
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import ONE, ZERO, Formula, call, density, gate, if_positive, number, total

_LONGEST_CHAIN = 16  # of empty species that pass on what comes in; beyond it, one keeps it for a moment
_ROUNDING = 1e-12  # of what comes in
_NOTHING = number(1e-300)


class Derivatives(NamedTuple):
    """Those that are not zero."""

    places: tuple[np.ndarray, ...]  # their rows and columns
    tape: Tape


class RateEquations:
    """A contribution is what one event adds to the rate of one species, for each individual that it adds."""

    def __init__(self, table: EventTable) -> None:
        self.table, self._n = table, len(table.species)
        self._pairs = [(k, i) for k, event in enumerate(table) for i in event.change]
        self.events = np.array([k for k, _ in self._pairs], dtype=np.int64)
        self._contributions = [
            table.events[k].per_capita[i] if table.proportional[i] else table.events[k].rate
            for k, i in self._pairs
        ]
        #: It turns the contributions into the rates.
        self.steps = np.zeros((self._n, len(self._pairs)))
        for column, (k, i) in enumerate(self._pairs):
            self.steps[i, column] = table.stoichiometry[k, i]
        self.tape = recorded(self._contributions)
        #: The species whose running out holds back some event; and those of them for which it changes others too.
        self.limiting = sorted({i for event in table for i in event.limiting})
        self.linked = sorted({i for event in table if len(event.change) > 1 for i in event.limiting})

    def is_free(self, i: int) -> Formula:
        return density(self._n + i)

    @cached_property
    def allowed(self) -> list[Formula]:
        """The share of each event's rate that the rule at zero allows."""
        # Nothing comes in at first, so that empty species cannot feed each other.
        shares = {i: if_positive(self.is_free(i), ONE, ZERO) for i in self.limiting}
        for _ in range(min(len(self.limiting), _LONGEST_CHAIN)):
            before, shares = shares, {i: self._share_met(i, shares) for i in self.limiting}
            if shares == before:
                break
        return [_least_share(event, shares) for event in self.table]

    @cached_property
    def held_rates(self) -> list[Formula]:
        """Under the rule at zero."""
        rates = self._summed(
            [gate(self.allowed[k], each) for k, each in zip(self.events, self._contributions, strict=True)]
        )
        for i in self.limiting:
            inflow = total(
                _part(event.rate * event.change[i], event, event.change[i]) for event in self._at_zero(i)
            )
            rates[i] = if_positive(
                self.is_free(i), rates[i], if_positive(inflow * _ROUNDING - rates[i], ZERO, rates[i])
            )
        return rates

    def noise(self, i: int, j: int) -> Formula:
        """The covariance that two densities gain in unit time, times the size."""
        return total(
            gate(allowed, call("abs", event.rate)) * (event.change[i] * event.change[j])
            for event, allowed in zip(self.table, self.allowed, strict=True)
            if i in event.change and j in event.change
        )

    def self_exclusion(self, i: int) -> Formula:
        """What the slope gains because nobody meets itself, per capita and times the size."""
        return total(
            per_capita_series(event, 1) * event.change[i] for event in self.table if event.actor == i
        )

    @cached_property
    def allowed_tape(self) -> Tape:
        return recorded(self.allowed)

    @cached_property
    def held_rates_tape(self) -> Tape:
        return recorded(self.held_rates)

    @cached_property
    def gradients_tape(self) -> Tape:
        """Of the events' rates: all by the first species, then all by the second, and so on."""
        return recorded([derivative(event.rate, density(i)) for i in range(self._n) for event in self.table])

    @cached_property
    def own_growth_tape(self) -> Tape:
        return recorded(self._own_growth)

    @cached_property
    def derivatives(self) -> Derivatives:
        return self._derivatives(self._summed(self._contributions))

    @cached_property
    def held_derivatives(self) -> Derivatives:
        return self._derivatives(self.held_rates)

    @cached_property
    def local_effects(self) -> Derivatives:
        return self._derivatives(self._own_growth)

    @cached_property
    def _own_growth(self) -> list[Formula]:
        events = self.table.events
        return self._summed(
            [events[k].per_capita.get(i) or derivative(events[k].rate, density(i)) for k, i in self._pairs]
        )

    def _summed(self, contributions: list[Formula]) -> list[Formula]:
        return [total(contributions[k] * row[k] for k in np.flatnonzero(row)) for row in self.steps]

    def _derivatives(self, formulas: Sequence[Formula]) -> Derivatives:
        entries = {
            (i, j): entry
            for i, each in enumerate(formulas)
            for j in sorted(each.species)
            if j < self._n and (entry := derivative(each, density(j))) is not ZERO
        }
        places = tuple(np.array(list(entries), dtype=np.int64).reshape(-1, 2).T)
        return Derivatives(places, recorded(list(entries.values())))

    def _at_zero(self, i: int) -> list[Event]:
        """Those that would change the species although it is absent."""
        return [event for event in self.table if i in event.change and i not in event.per_capita]

    def _share_met(self, i: int, shares: Mapping[int, Formula]) -> Formula:
        """Of the demand on a species, while that on the others is met by these shares."""
        others, inflows, outflows = {j: share for j, share in shares.items() if j != i}, [], []
        for event in self._at_zero(i):
            step = event.change[i]
            inflows.append(gate(_least_share(event, others), _part(event.rate * step, event, step)))
            outflows.append(_part(event.rate * -step, event, -step))
        inflow = total(inflows)
        return if_positive(
            self.is_free(i), ONE, inflow / call("max", call("max", total(outflows), inflow), _NOTHING)
        )


rate_equations = lru_cache(maxsize=64)(RateEquations)


def per_capita_series(event: Event, order: int) -> Formula:
    """An actor sees the others only, so its rate g(x - 1/size) has the terms g, -g' and g''/2 in powers of 1/size."""
    assert event.actor is not None
    formula = event.per_capita[event.actor]
    for k in range(1, order + 1):
        formula = derivative(formula, density(event.actor)) * (-1 / k)
    return formula


def _part(flow: Formula, event: Event, step: int) -> Formula:
    """The positive part of a flow. Only a term's can have either sign."""
    return call("max", flow, ZERO) if event.is_term else flow if step > 0 else ZERO


def _least_share(event: Event, shares: Mapping[int, Formula]) -> Formula:
    """Among those of the species that the event takes from."""
    limits = [
        if_positive(event.rate * -event.change[i], shares[i], ONE) if event.is_term else shares[i]
        for i in event.limiting
        if i in shares
    ]
    return reduce(lambda a, b: call("min", a, b), limits) if limits else ONE
