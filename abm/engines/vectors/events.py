"""The table of events as vector instructions, which are written out for its structure while its numbers stay data.

So one compiled loop, kept in Numba's cache, serves every community and size of that structure.
"""

import json
from typing import NamedTuple

import numpy as np

from abm.engines.job import Job
from abm.engines.task import Events
from meanfield.law.community import Floats

from .arithmetic import Value, Vectors, aligned_rows
from .formulas import run_tape

CAP, END, RATES = range(3)  # entries of the numbers: these, the causes' rates, and the formulas' constants


class Structure(NamedTuple):
    """All that a loop's instructions depend on."""

    lanes: int
    single: bool  # whether it computes in single precision
    species: int
    causes: list  # the species, whether it is a birth, and the partner
    changes: list  # of each formula event: pairs of a species and its step
    are_terms: list
    rates: list  # a tape
    ceilings: list | None  # another, if the rates depend on time
    by_lane: bool  # whether each lane has its own numbers

    @classmethod
    def of(cls, events: Events, lanes: int, single: bool = False) -> "Structure":
        program, table = events.propensities.program, events.propensities.table
        rates, ceilings = ([tape.steps, tape.outputs] for tape in (program.rates, program.ceilings))
        return cls(
            lanes, single, len(table.species),
            [(cause.species, cause.is_birth, cause.partner) for cause in events.causes],
            [list(event.change.items()) for event in table], table.are_terms.tolist(),
            rates, ceilings if table.is_timed else None, events.vary,
        )  # fmt: skip

    @classmethod
    def from_text(cls, text: str) -> "Structure":
        return cls(*json.loads(text))

    def as_text(self) -> str:
        """By which its compiled loop is found."""
        return json.dumps(self)


def numbers_of(job: Job, events: Events, lanes: int) -> Floats:
    """With a column for each lane if the events vary, and otherwise one."""
    column = np.append([job.max_population, 0], events.numbers(job.size))[:, None]
    if not events.vary:
        return column
    numbers = aligned_rows(len(column), lanes, np.float64)
    numbers[:] = column
    return numbers


def number_at(vectors: Vectors, shape: Structure, numbers: Value, position: int) -> Value:
    return vectors.load(numbers, position) if shape.by_lane else vectors.broadcast(numbers, position)


class Rates:
    """Those of the structure's events at these counts."""

    def __init__(self, vectors: Vectors, shape: Structure, numbers: Value, counts: list[Value]) -> None:
        self._vectors, self._shape, self._numbers, self._counts = vectors, shape, numbers, counts

    def per_capita(self) -> dict[tuple[int, bool], Value]:
        """Of the causes, by the species and whether they are births."""
        vectors, build, counts = self._vectors, self._vectors.builder, self._counts
        per_capita: dict[tuple[int, bool], Value] = {}
        for k, (i, is_birth, partner) in enumerate(self._shape.causes):
            term, so_far = (
                number_at(vectors, self._shape, self._numbers, RATES + k),
                per_capita.get((i, is_birth)),
            )
            # A natural cause comes first in the table, so nothing is overwritten.
            if partner is not None:
                met = build.fsub(counts[i], vectors.number(1)) if partner == i else counts[partner]
                term = build.fmul(term, met) if so_far is None else vectors.multiply_add(term, met, so_far)
            per_capita[i, is_birth] = term
        return per_capita

    def formulas(self, tape: list, time: Value) -> list[Value]:
        vectors, first = self._vectors, RATES + len(self._shape.causes)
        return run_tape(
            vectors,
            tape,
            self._counts,
            lambda k: number_at(vectors, self._shape, self._numbers, first + k),
            time,
        )

    def or_negative(self, faulty: Value, formulas: list[Value]) -> Value:
        """With the lanes added in which a named event has a negative rate."""
        vectors, build = self._vectors, self._vectors.builder
        for rate, is_term in zip(formulas, self._shape.are_terms, strict=True):
            if not is_term:
                faulty = build.or_(faulty, build.fcmp_ordered("<", rate, vectors.number(0)))
        return faulty

    def steps(self, formulas: list[Value]) -> list[list[tuple[int, Value]]]:
        """What each formula event adds to which species. A term goes the way of its sign."""
        vectors = self._vectors

        def of_term(rate: Value, step: int) -> Value:
            return vectors.sign(rate if step > 0 else vectors.builder.fneg(rate))

        return [
            [(i, of_term(rate, step) if is_term else vectors.number(step)) for i, step in change]
            for rate, change, is_term in zip(
                formulas, self._shape.changes, self._shape.are_terms, strict=True
            )
        ]
