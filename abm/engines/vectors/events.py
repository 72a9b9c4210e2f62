"""The table of events as vector instructions, which are written out for its structure while its numbers stay data.

So one compiled loop, kept in Numba's cache, serves every community and size of that structure.
"""

import json
from typing import NamedTuple

import numpy as np

from abm.engines.job import Job
from meanfield.law.causes import causes
from meanfield.law.community import Floats
from meanfield.law.events.in_counts import CountRates
from meanfield.law.timeline import Stretch

from .arithmetic import Value, Vectors
from .formulas import run_tape

CAP, END, RATES = range(3)  # entries of the numbers: these, the causes' rates, and the formulas' constants


class Structure(NamedTuple):
    """All that a loop's instructions depend on."""

    lanes: int
    single: bool  # whether it reckons in single precision
    species: int
    causes: list  # the species, whether it is a birth, and the partner
    changes: list  # of each typed event: pairs of a species and its step
    are_terms: list
    rates: list  # a tape
    ceilings: list | None  # another, if the rates depend on time

    @classmethod
    def of(cls, stretch: Stretch, typed: CountRates, lanes: int, single: bool = False) -> "Structure":
        rates, ceilings = (
            [tape.steps, tape.outputs] for tape in (typed.program.rates, typed.program.ceilings)
        )
        events = typed.table
        return cls(
            lanes, single, len(events.species),
            [(cause.species, cause.is_birth, cause.partner) for cause in causes(stretch.community)],
            [list(event.change.items()) for event in events], events.are_terms.tolist(),
            rates, ceilings if events.is_timed else None,
        )  # fmt: skip

    @classmethod
    def from_text(cls, text: str) -> "Structure":
        return cls(*json.loads(text))

    def as_text(self) -> str:
        """By which its compiled loop is found."""
        return json.dumps(self)


def numbers_of(job: Job, stretch: Stretch, typed: CountRates) -> Floats:
    rates = [
        cause.rate if cause.partner is None else cause.rate / job.size for cause in causes(stretch.community)
    ]
    return np.array([job.max_population, 0, *rates, *typed.constants], float)


class Rates:
    """Those of the structure's events at these counts."""

    def __init__(self, vectors: Vectors, shape: Structure, numbers: Value, counts: list[Value]) -> None:
        self._vectors, self._shape, self._numbers, self._counts = vectors, shape, numbers, counts

    def per_capita(self) -> dict[tuple[int, bool], Value]:
        """Of the causes, by the species and whether they are births."""
        vectors, build, counts = self._vectors, self._vectors.builder, self._counts
        per_capita: dict[tuple[int, bool], Value] = {}
        for k, (i, is_birth, partner) in enumerate(self._shape.causes):
            term, so_far = vectors.broadcast(self._numbers, RATES + k), per_capita.get((i, is_birth))
            # A natural cause comes first in the table, so nothing is overwritten.
            if partner is not None:
                met = build.fsub(counts[i], vectors.number(1)) if partner == i else counts[partner]
                term = build.fmul(term, met) if so_far is None else vectors.multiply_add(term, met, so_far)
            per_capita[i, is_birth] = term
        return per_capita

    def typed(self, tape: list, time: Value) -> list[Value]:
        vectors, first = self._vectors, RATES + len(self._shape.causes)
        return run_tape(
            vectors, tape, self._counts, lambda k: vectors.broadcast(self._numbers, first + k), time
        )

    def or_negative(self, faulty: Value, typed: list[Value]) -> Value:
        """With the lanes added in which a named event has a negative rate."""
        vectors, build = self._vectors, self._vectors.builder
        for rate, is_term in zip(typed, self._shape.are_terms, strict=True):
            if not is_term:
                faulty = build.or_(faulty, build.fcmp_ordered("<", rate, vectors.number(0)))
        return faulty

    def steps(self, typed: list[Value]) -> list[list[tuple[int, Value]]]:
        """What each typed event adds to which species. A term goes the way of its sign."""
        vectors = self._vectors

        def of_term(rate: Value, step: int) -> Value:
            return vectors.sign(rate if step > 0 else vectors.builder.fneg(rate))

        return [
            [(i, of_term(rate, step) if is_term else vectors.number(step)) for i, step in change]
            for rate, change, is_term in zip(typed, self._shape.changes, self._shape.are_terms, strict=True)
        ]
