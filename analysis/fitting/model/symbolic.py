"""A community's table of events with every stated number left as a named parameter."""

from dataclasses import replace

from meanfield.errors import InputError
from meanfield.law.community import Community
from meanfield.law.events.table import Event, EventTable
from meanfield.law.formulas.tree import ONE, ZERO, Formula, density, parameter, substituted
from meanfield.law.parameters import slot_of, stated_parameters
from meanfield.law.reading.draft import drafted


def symbolic_table(community: Community) -> EventTable:
    """Its parameters' keys are the names of `stated_parameters`."""
    n, events = len(community.species), []
    numbers: dict[tuple, Formula] = {}
    for name in stated_parameters(community):
        field, position, sign = slot_of(community, name)
        numbers[field, position] = parameter(name) * (sign or 1)
    for i in range(n):
        if ("capacity", i) in numbers:
            numbers["effects", (i, i)] = -numbers["growth", i] / numbers["capacity", i]
        own = numbers.get(("turnover", i), ZERO)
        rates = [numbers.get(("growth", i), ZERO), own, -own]
        rates += [numbers.get(("effects", (i, j)), ZERO) * density(j) for j in range(n)]
        events += [
            Event("", {i: 1}, density(i) * rate, True, {i: rate}) for rate in rates if rate is not ZERO
        ]
    if community.formulas.has_events:
        if drafted(community.statement).linked_effects:
            raise InputError(
                "link = true joins coefficients only while they are equal, which a fit would not keep; type the "
                "equations with one symbol for both"
            )
        symbols = _paper_symbols(community, numbers)
        for event in community.law.as_read:
            per_capita = {i: substituted(rate, symbols) for i, rate in event.per_capita.items()}
            events.append(replace(event, rate=substituted(event.rate, symbols), per_capita=per_capita))
    return EventTable(community.species, tuple(events))


def _paper_symbols(community: Community, numbers: dict[tuple, Formula]) -> dict[Formula, Formula]:
    """An event's rate may use a symbol that is not stated, such as a11 where K1 is."""
    if not (paper := community.paper):
        return {}
    found = {}
    for name, (field, position, sign) in paper.slots.items():
        if field == "capacity":
            found[name] = -numbers["growth", position] / numbers.get(("effects", (position, position)), ONE)
        elif field != "initial":
            found[name] = numbers.get((field, position), ZERO) * sign
    found |= {name: found[above] / found[below] for name, (above, below) in paper.ratios.items()}
    return {parameter(name): formula for name, formula in found.items()}
