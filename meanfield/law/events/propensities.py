"""The events' rates among whole individuals, as every engine and the master equation use them."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, cast

import numpy as np

from meanfield.errors import InputError
from meanfield.law.changes.forcing import ForcingBounds, forcings, separated
from meanfield.law.formulas.bounds import bounds
from meanfield.law.formulas.conditions import seen_apart, with_gaps
from meanfield.law.formulas.evaluation import Evaluator, Values
from meanfield.law.formulas.expansion import divided, may_be_undefined
from meanfield.law.formulas.tape import Tape, recorded, with_running_sums
from meanfield.law.formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Formula,
    call,
    density,
    gate,
    if_positive,
    in_order,
    is_negated,
    number,
    parameter,
    pulled_out,
    rebuilt,
    rewritten,
    substituted,
)

from .table import Event, EventTable

_SIZE = parameter(("size",))
AT_ONCE = 1e30  # stands for an infinite rate, at which the clock does not move
_INFINITE = number(np.inf)
_NEARLY_NOBODY = 1e-7  # as a count, it turns 0/0 into its limit
_ROUNDING = 1e-14  # of a difference's first term


class Program(NamedTuple):
    """Tapes that take counts in place of densities, and whose parameters are the outputs of `constants`.

    A term's rate has its sign. A ceiling bounds a rate's magnitude through a segment, while the counts stay as they
    are; one that is negative or not finite shows a fault.
    """

    rates: Tape
    ceilings: Tape
    constants: Tape
    #: The running sums of the ceilings; the ceilings themselves; and the rates that do not depend on the time.
    edges: Tape
    each_timed_rate: dict[int, Tape]


@lru_cache(maxsize=64)
def program(table: EventTable) -> Program:
    leaves = forcings(table)
    ranges = {leaf: (parameter(("low", k)), parameter(("high", k))) for k, leaf in enumerate(leaves)}
    rates, ceilings = [], []
    for event in table:
        rate = _among_individuals(event)
        rates.append(_as_run(rate, leaves))
        low, high = bounds(rate, ranges)
        if rate.timed:
            ceilings.append(_with_constants_apart(call("max", high, -low)))
        else:
            ceilings.append(call("abs", rates[-1]) if event.is_term else rates[-1])
    keys = recorded(rates + ceilings).parameters
    timed = {k: recorded([each], keys) for k, each in enumerate(rates) if each.timed}
    edges = with_running_sums(
        recorded(ceilings * 2 + [ZERO if each.timed else each for each in rates], keys), len(table)
    )
    return Program(
        recorded(rates, keys), recorded(ceilings, keys), recorded(cast(Sequence[Formula], keys)), edges, timed
    )


@lru_cache(maxsize=64)
def bounds_in_a_box(table: EventTable) -> Tape:
    """The lowest and the highest value of each rate in turn, with the parameters of the table's `program`.

    In place of the counts it takes the lowest counts, then the highest, then the first and the last time.
    """
    n = len(table.species)
    box = {density(i): (density(i), density(n + i)) for i in range(n)}
    box[TIME] = density(2 * n), density(2 * n + 1)
    sides = []
    for event in table:
        low, high = bounds(_as_run(_among_individuals(event), forcings(table)), box)
        if (
            event.is_singular
        ):  # bounds take 0/0 for 0, so there are none near an absence, unless a factor is gone
            for i in sorted(event.rate.species):
                low, high = (
                    if_positive(density(i) - 1, *pair) for pair in ((low, -_INFINITE), (high, _INFINITE))
                )
            for i in (i for i in sorted(event.rate.species) if divided(event.rate, i, any_power=False)):
                low, high = (if_positive(density(n + i), side, ZERO) for side in (low, high))
        sides += [low, high]
    return recorded(sides, program(table).rates.parameters)


def _as_run(rate: Formula, leaves: list[Formula]) -> Formula:
    return _with_constants_apart(substituted(rate, {leaf: leaf.value for leaf in leaves}))


def _among_individuals(event: Event) -> Formula:
    i = event.actor
    formula = separated(event.rate if i is None else event.per_capita[i])

    def seeing(count: Callable[[int], Formula]) -> Formula:
        leaves = {density(j): count(j) / _SIZE for j in formula.species}
        if i is None:
            is_as_written = event.sees_all or not event.is_term
            each = substituted(unrounded(formula) if is_as_written else with_gaps(formula, unrounded), leaves)
        else:  # a comparison counts everyone
            everyone = {density(j): density(j) / _SIZE for j in formula.species}
            each = seen_apart(formula, leaves, lambda gap: substituted(unrounded(gap), everyone))
        if i is None:
            return _SIZE * each
        return (gate if may_be_undefined(formula) else Formula.__mul__)(density(i), each)

    rate = seeing(lambda j: density(j) - (j == i))
    if event.is_singular:
        rate = _regular(
            rate, seeing(density), seeing(lambda j: call("max", density(j), number(_NEARLY_NOBODY)))
        )
    for j, count in event.needs.items() if i is None else ():
        other_way = call("max" if event.change[j] > 0 else "min", rate, ZERO) if event.is_term else ZERO
        rate = if_positive(density(j) - (count - 1), rate, other_way)
    return rate


def unrounded(formula: Formula) -> Formula:
    return rewritten(formula, _without_rounding)


def _regular(rate: Formula, seeing_all: Formula, in_the_limit: Formula) -> Formula:
    """An infinite rate acts at once, and 0/0 is its limit. One that fails for want of others counts the actor too."""
    most = number(AT_ONCE)
    whole = if_positive(call("abs", _untimed(seeing_all)) + 1, seeing_all, in_the_limit)
    capped = call("max", call("min", whole, most), -most)
    if rate is seeing_all:
        return capped
    return if_positive(
        most - call("max", call("abs", _untimed(rate)), call("abs", _untimed(whole))), rate, capped
    )


def _untimed(rate: Formula) -> Formula:
    """A condition on it holds through a whole segment, so that the rate keeps its bounds."""
    return substituted(rate, {part: ONE for part in in_order([rate]) if part.kind == "time"})


def _without_rounding(formula: Formula, parts: list[Formula]) -> Formula:
    """A rate such as x*(1 - x/K) must be zero at K, and not an error for being a rounding error below it.

    Likewise a count that is on a threshold is on neither side of it.
    """
    whole = rebuilt(formula, parts)
    if formula.kind == "+" and formula.species and any(map(is_negated, formula.parts)):
        return if_positive(call("abs", parts[0]) * _ROUNDING - call("abs", whole), ZERO, whole)
    return whole


def _with_constants_apart(formula: Formula) -> Formula:
    return pulled_out(
        formula,
        lambda part: part.is_constant,
        lambda part: part if part.kind == "number" else parameter(part),
    )


def constants_of(table: EventTable, values: Values, size: Any, forcing: ForcingBounds | None) -> Evaluator:
    """Those of the table's `program`."""
    tape = program(table).constants
    given: dict[Any, Any] = {_SIZE.value: size}
    for k in range(len(forcings(table))):
        given |= {
            ("low", k): forcing.low[k] if forcing else 0,
            ("high", k): forcing.high[k] if forcing else 0,
        }
    return Evaluator(tape, given | {key: values[key] for key in tape.parameters if key not in given})


def constants_through(table: EventTable, values: Values, size: Any, spans: np.ndarray) -> np.ndarray:
    """For each span of time, with its own values and size. `spans` has their starts and their ends as its rows."""
    low, high = np.split(Evaluator(_forcing_ranges(table), values)(spans), 2)
    return constants_of(table, values, size, ForcingBounds(0, 0, low, high, np.inf))(spans)


@lru_cache(maxsize=64)
def _forcing_ranges(table: EventTable) -> Tape:
    ranges = [bounds(leaf.value, {TIME: (density(0), density(1))}) for leaf in forcings(table)]
    return recorded([each[side] for side in (0, 1) for each in ranges])


class Propensities:
    """A table's rates at one size, within one segment of time."""

    def __init__(
        self, table: EventTable, values: Values, size: float, forcing: ForcingBounds | None = None
    ) -> None:
        self.table, self.program = table, program(table)
        self.time_scale = forcing.time_scale if forcing else np.inf
        self.constants = np.array(constants_of(table, values, size, forcing).numbers(()), dtype=float)

    def with_constants(self, constants: np.ndarray) -> "Propensities":
        """Each may be an array, with an entry for each of the states along the last axis."""
        other = object.__new__(Propensities)
        vars(other).update(
            table=self.table, program=self.program, time_scale=self.time_scale, constants=constants
        )
        return other

    @cached_property
    def rates(self) -> Evaluator:
        return self._evaluator(self.program.rates)

    @cached_property
    def ceilings(self) -> Evaluator:
        return self._evaluator(self.program.ceilings)

    @cached_property
    def edges(self) -> Evaluator:
        return self._evaluator(self.program.edges)

    @cached_property
    def of_timed_events(self) -> dict[int, Evaluator]:
        return {k: self._evaluator(tape) for k, tape in self.program.each_timed_rate.items()}

    def fault(self, counts: Sequence[float], time: float) -> InputError:
        """The error for counts at which some rate is negative or undefined, or has no finite ceiling."""
        state = ", ".join(
            f"{name} {count:,.0f}" for name, count in zip(self.table.species, counts, strict=True)
        )
        rates = np.array(self.rates.numbers(counts, time))
        faulty = ~np.isfinite(rates) | ((rates < 0) & ~self.table.are_terms)
        if faulty.any():
            k = int(np.argmax(faulty))
            problem = f"is negative ({rates[k]:.4g}) at" if np.isfinite(rates[k]) else "is undefined at"
        else:
            k, problem = (
                int(np.argmin(np.isfinite(self.ceilings.numbers(counts)))),
                "is undefined or unbounded after",
            )
        event = self.table.events[k]
        advice = "; write max(0, ...) if it should be zero there" if "negative" in problem else ""
        return InputError(
            f"the rate of the {'term' if event.is_a_cause else 'event'} {event.name} {problem} t = {time:.6g}, "
            f"with the counts {state}{advice}"
        )

    def _evaluator(self, tape: Tape) -> Evaluator:
        constants = self.constants.tolist() if self.constants.ndim == 1 else self.constants
        return Evaluator(tape, dict(zip(tape.parameters, constants, strict=True)))
