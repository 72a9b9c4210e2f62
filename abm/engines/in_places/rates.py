"""Each place's law in counts, as the compiled loops take it."""

from typing import NamedTuple

import numpy as np

from abm.engines.compiling import inlined
from abm.engines.on_a_timeline.varying_events import varying_events
from abm.engines.scalar.formula_events import FormulaEvents, as_arrays, parameter_registers
from meanfield import InputError
from meanfield.law.changes.driven_law import driven_law
from meanfield.law.community import Floats, Ints
from meanfield.law.events.propensities import Propensities
from meanfield.law.landscape.landscape import Landscape
from meanfield.law.landscape.timeline import LandscapeTimeline
from meanfield.law.timeline import Segment

_MOST_KEPT = 2000  # rows of rates


class LocalRates(NamedTuple):
    """The first three have a row for each kind of place. `own` and `paired` are otherwise those of `MassAction`."""

    own: Floats
    paired: Floats
    constants: Floats
    kind: Ints  # of each place
    formulas: FormulaEvents
    registers: Ints  # of each constant, in the tape of rates and in that of ceilings


class LocalLaw(NamedTuple):
    rates: LocalRates
    propensities: Propensities

    def fault(self, landscape: Landscape, place: int, counts: Floats, time: float) -> InputError:
        own = self.propensities.with_constants(self.rates.constants[self.rates.kind[place]])
        fault = own.fault(counts.tolist(), time)
        return (
            InputError(f"in {landscape.places.title(place)}, {fault}") if len(landscape.places) > 1 else fault
        )


def law_of_segment(landscape: Landscape, size: float, segment: Segment) -> LocalLaw:
    """Where all places are alike."""
    law, places = segment.law, len(landscape.places)
    propensities = Propensities(law.formula_events, law.values, size / places, segment.forcing)
    numbers = law.mass_action.own, law.mass_action.paired * places / size, propensities.constants
    return _law(*(each[None] for each in numbers), kind=landscape.kinds[1], propensities=propensities)


class LawsOnATimeline:
    """It remembers the last few, since replicates often meet the same values."""

    def __init__(self, landscape: Landscape, size: float) -> None:
        self._landscape, driven = landscape, driven_law(landscape.community)
        self._events = varying_events(driven, watches=False)
        self._sizes = size / landscape.places.parts[landscape.kinds[0]]
        self._usual = self._events.with_values(size, driven.stated)  # type: ignore[arg-type]
        self._kept: dict[tuple, LocalLaw] = {}

    def now(self, timeline: LandscapeTimeline, start: float, end: float) -> LocalLaw:
        values = (timeline.values[name].tobytes() for name in timeline.driven.stated)
        key = (*values, *(start, end) * self._events.table.is_timed)
        if key not in self._kept:
            if len(self._kept) * len(self._sizes) > _MOST_KEPT:
                self._kept.clear()
            self._kept[key] = self._made(timeline, start, end)
        return self._kept[key]

    def _made(self, timeline: LandscapeTimeline, start: float, end: float) -> LocalLaw:
        (causes, propensities, _), kinds = self._usual, len(self._sizes)
        spans, n = np.repeat([[start], [end]], kinds, axis=1), len(timeline.driven.species)
        numbers = self._events.numbers(self._sizes, timeline.values_by_kind(), spans)
        own, paired = np.zeros((kinds, 2, n)), np.zeros((kinds, 2, n, n))
        for cause, rates in zip(causes, numbers.T, strict=False):
            if cause.partner is None:
                own[:, int(not cause.is_birth), cause.species] = rates
            else:
                paired[:, int(not cause.is_birth), cause.species, cause.partner] = rates
        return _law(
            own, paired, numbers[:, len(causes) :], kind=self._landscape.kinds[1], propensities=propensities
        )


def _law(*numbers: Floats, kind: Ints, propensities: Propensities) -> LocalLaw:
    own, paired, constants = (np.array(each, order="C") for each in numbers)
    formulas = as_arrays(propensities.with_constants(constants[0]))
    registers = np.array([parameter_registers(tape) for tape in propensities.program[:2]], np.int64)
    return LocalLaw(LocalRates(own, paired, constants, kind, formulas, registers), propensities)


@inlined
def load_constants(rates: LocalRates, place: int) -> None:
    """Those of the only kind are in their registers already."""
    if len(rates.constants) > 1:
        kind = rates.kind[place]
        for k in range(rates.constants.shape[1]):
            if rates.registers[0, k] >= 0:
                rates.formulas.rates.registers[rates.registers[0, k]] = rates.constants[kind, k]
            if rates.registers[1, k] >= 0:
                rates.formulas.ceilings.registers[rates.registers[1, k]] = rates.constants[kind, k]
