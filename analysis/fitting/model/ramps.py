"""Each jump of a condition as a steep ramp, so that a solution has derivatives by the place of the jump."""

from dataclasses import replace

from meanfield.law.events.table import EventTable
from meanfield.law.formulas.conditions import gaps_of, is_condition, magnitude
from meanfield.law.formulas.tree import ONE, Formula, call, gate, rebuilt, rewritten

_WIDTH = 1e-4  # of what is compared


def with_ramps(table: EventTable) -> EventTable:
    if not gaps_of(event.rate for event in table):
        return table
    events = (
        replace(
            event,
            rate=rewritten(event.rate, _ramped),
            per_capita={i: rewritten(rate, _ramped) for i, rate in event.per_capita.items()},
        )
        for event in table
    )
    return EventTable(table.species, tuple(events))


def _ramped(formula: Formula, parts: list[Formula]) -> Formula:
    if formula.kind != "if":
        return rebuilt(formula, parts)
    gap, then, otherwise = parts
    if is_condition(formula.parts[0]):
        share = gap
    elif gap.kind == "+":
        across = call("max", -ONE, call("min", ONE, gap / (magnitude(gap) * _WIDTH + 1e-300)))
        share = across * 0.75 - across**3 * 0.25 + 0.5
    else:  # a comparison with zero, or for equality
        return rebuilt(formula, parts)
    return gate(share, then) + gate(ONE - share, otherwise)
