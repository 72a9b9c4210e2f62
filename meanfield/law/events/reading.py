"""From typed equations and events to their table."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meanfield import limits
from meanfield.errors import InputError, whole
from meanfield.law.formulas.evaluation import Evaluator, Values
from meanfield.law.formulas.expansion import divided, gated, may_be_undefined, multiplied_out
from meanfield.law.formulas.parsing import parse
from meanfield.law.formulas.printing import as_text
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import Formula, density, parameter

from .statements import Formulas, NamedEvent
from .table import Event, EventTable

# Unremarkable densities and times, at which to see whether a rate for each individual is finite.
_TRIAL_SCALES = np.array([0.6180339, 1234.567, 0.0007891])
_LONGEST_NAME = 200


class _Draft(NamedTuple):
    """Whether the `doubtful` rates per capita, each given as (event, species), are finite depends on the values."""

    events: tuple[Event, ...]
    doubtful: tuple[tuple[int, int], ...]
    tape: Tape


def typed_table(
    species: tuple[str, ...], formulas: Formulas, values: Values, hints: Mapping[str, str]
) -> EventTable:
    """`hints` says why some names that a user may try are refused."""
    draft = _draft(
        species, tuple(formulas.equations.items()), formulas.events, tuple(values), tuple(hints.items())
    )
    infinite: frozenset[tuple[int, int]] = frozenset()
    if draft.doubtful:
        n = len(species)
        trials = (
            (1 + np.sqrt(np.arange(n) + 0.3))[:, None, None] * (1 - np.eye(n))[:, :, None] * _TRIAL_SCALES
        )
        finite = np.isfinite(Evaluator(draft.tape, values)(trials, _TRIAL_SCALES)).any(axis=2)
        infinite = frozenset(pair for k, pair in enumerate(draft.doubtful) if not finite[k, pair[1]])
    return _table(species, draft.events, infinite)


@lru_cache(maxsize=64)
def _table(
    species: tuple[str, ...], events: tuple[Event, ...], infinite: frozenset[tuple[int, int]]
) -> EventTable:
    return EventTable(
        species,
        tuple(
            replace(
                event, per_capita={i: rate for i, rate in event.per_capita.items() if (k, i) not in infinite}
            )
            for k, event in enumerate(events)
        ),
    )


@lru_cache(maxsize=64)
def _draft(
    species: tuple[str, ...],
    equations: tuple[tuple[str, str], ...],
    named: tuple[NamedEvent, ...],
    parameters: tuple[str, ...],
    hints: tuple[tuple[str, str], ...],
) -> _Draft:
    names = {name: parameter(name) for name in parameters} | {
        name: density(i) for i, name in enumerate(species)
    }
    events: list[Event] = []
    for name, text in equations:
        with _naming(f"the equation of {name}"):
            terms = [term.formula for term in multiplied_out(parse(text, names, dict(hints)))]
        whole("the number of events and terms", len(events) + len(terms) + len(named), 0, limits.EVENTS)
        for term in terms:
            title = f"{as_text(term, species)[:_LONGEST_NAME]} in the equation of {name}"
            events.append(_event(title, {species.index(name): 1}, term, is_term=True))
    whole("the number of events", len(named), 0, limits.EVENTS)
    for name, text, change in named:
        with _naming(f"the rate of the event {name}"):
            rate = parse(text, names, dict(hints))
        events.append(
            _event(
                name, dict(sorted((species.index(key), step) for key, step in change)), rate, is_term=False
            )
        )
    doubtful = {
        (k, i): rate
        for k, event in enumerate(events)
        for i, rate in event.per_capita.items()
        if i in rate.species and may_be_undefined(rate)
    }
    return _Draft(tuple(events), tuple(doubtful), recorded(list(doubtful.values())))


def _event(name: str, change: dict[int, int], rate: Formula, *, is_term: bool) -> Event:
    rate = gated(rate)
    return Event(name, change, rate, is_term, {i: each for i in change if (each := divided(rate, i))})


@contextmanager
def _naming(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"in {where}: {error}") from None
