"""From the draft of a reading to its table, by what the parameters' values make of each rate."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from meanfield.law.events.table import Event, EventTable
from meanfield.law.formulas.bounds import FAR, bounds_while_positive
from meanfield.law.formulas.evaluation import Evaluator, Values
from meanfield.law.formulas.expansion import may_be_undefined
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import in_order, is_negated

from .draft import Draft, Statement, drafted

# Unremarkable densities and times, at which to see whether a rate is finite.
_TRIAL_SCALES = np.array([0.6180339, 1234.567, 0.0007891])
_MOST_ABSENT = 6  # species of one rate, whose every pattern of absence is tried
_MOST_FACES = 300  # in all, beside the absence of each species alone


class _Questions(NamedTuple):
    """What only the values settle. Events are given by their positions in the draft."""

    links: list[int]  # can their rates be negative?
    lowest: Tape
    doubtful: list[int]  # are their rates finite, and their rates per capita, where some species are absent?
    per_capita: list[tuple[int, int]]  # the event and the species
    rates: Tape
    faces: np.ndarray  # (species, face): who is there. First all are, and then all but each in turn.


def formula_table(statement: Statement, values: Values) -> EventTable:
    draft, n = drafted(statement), len(statement.species)
    asked = _questions(draft, n)
    lowest = Evaluator(asked.lowest, values).numbers([FAR] * n) if asked.links else ()
    one_way = frozenset(k for k, low in zip(asked.links, lowest, strict=True) if low >= 0)
    if not asked.doubtful:
        return _table(statement.species, draft, one_way, frozenset(), frozenset())
    states = ((1 + np.sqrt(np.arange(n) + 0.3))[:, None] * asked.faces)[:, :, None] * _TRIAL_SCALES
    rates, each = np.split(Evaluator(asked.rates, values)(states, _TRIAL_SCALES), [len(asked.doubtful)])
    unbounded = frozenset(
        (k, i)
        for (k, i), tried in zip(asked.per_capita, each, strict=True)
        if i in draft.events[k].per_capita[i].species and not np.isfinite(tried[1 + i]).any()
    )
    singular = {k for k, tried in zip(asked.doubtful, rates, strict=True) if _fails_somewhere(tried)}
    singular |= {k for k in asked.doubtful if _has_a_pole(draft.events[k])}
    singular |= {
        k
        for (k, i), tried in zip(asked.per_capita, each, strict=True)
        if draft.events[k].actor == i and (k, i) not in unbounded and _fails_somewhere(tried)
    }
    singular -= set(_endless(draft.events, dict(zip(asked.doubtful, rates, strict=True))))
    return _table(statement.species, draft, one_way, unbounded, frozenset(singular))


def _fails_somewhere(tried: np.ndarray) -> bool:
    """Through an absence, at densities at which it is otherwise finite."""
    return bool((~np.isfinite(tried) & np.isfinite(tried[0])).any())


def _has_a_pole(event: Event) -> bool:
    below = (part.parts[-1] for part in in_order([event.rate]) if part.kind in ("/", "log"))
    return any(each.kind == "+" and each.species and any(map(is_negated, each.parts)) for each in below)


def _endless(events: tuple[Event, ...], rates: dict[int, np.ndarray]) -> Iterator[int]:
    """Events that would undo each other at once and for ever. Their rates are left undefined."""
    infinite = [k for k, tried in rates.items() if np.isinf(tried).any()]
    for a, b in product(infinite, repeat=2):
        for way in (1, -1):
            opposed = events[a].change == {i: -way * step for i, step in events[b].change.items()}
            together = np.isinf(rates[a]) & (rates[a] == way * rates[b])
            if a != b and opposed and together.any() and None in (events[a].actor, events[b].actor):
                yield a


@lru_cache(maxsize=64)
def _questions(draft: Draft, n: int) -> _Questions:
    events = draft.events
    links = [k for k, event in enumerate(events) if event.is_term and len(event.change) > 1]
    doubtful = [k for k, event in enumerate(events) if may_be_undefined(event.rate)]
    per_capita = [(k, i) for k in doubtful for i in events[k].per_capita]
    absences: list[tuple[int, ...]] = [(), *((i,) for i in range(n)), tuple(range(n))]
    for species in dict.fromkeys(tuple(sorted(events[k].rate.species)) for k in doubtful):
        if len(species) <= _MOST_ABSENT:
            patterns = product((False, True), repeat=len(species))
            absences += [tuple(np.compress(pattern, species).tolist()) for pattern in patterns]
        else:
            absences += [species, *(tuple(j for j in species if j != i) for i in species)]
    faces = list(dict.fromkeys(absences))[: n + _MOST_FACES]
    return _Questions(
        links,
        recorded([bounds_while_positive(events[k].rate)[0] for k in links]),
        doubtful,
        per_capita,
        recorded([*(events[k].rate for k in doubtful), *(events[k].per_capita[i] for k, i in per_capita)]),
        np.array([[i not in absent for absent in faces] for i in range(n)]),
    )


@lru_cache(maxsize=64)
def _table(
    species: tuple[str, ...],
    draft: Draft,
    one_way: frozenset[int],
    unbounded: frozenset[tuple[int, int]],
    singular: frozenset[int],
) -> EventTable:
    events = (
        replace(
            event,
            is_term=event.is_term and k not in one_way,
            per_capita={i: rate for i, rate in event.per_capita.items() if (k, i) not in unbounded},
            is_singular=k in singular,
        )
        for k, event in enumerate(draft.events)
    )
    return EventTable(species, tuple(events))
