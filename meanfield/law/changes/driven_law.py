"""One table of events for all the values that a community's weather, interventions and maps can give its parameters."""

import math
from collections import ChainMap
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from meanfield.errors import InputError, prefixed, unknown
from meanfield.law.community import Community, Floats
from meanfield.law.events.law import Law
from meanfield.law.events.propensities import unrounded
from meanfield.law.events.table import Event
from meanfield.law.formulas.conditions import is_condition
from meanfield.law.formulas.evaluation import Evaluator, Values
from meanfield.law.formulas.expansion import divided
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.text.parsing import parse
from meanfield.law.formulas.tree import Formula, in_order, substituted, unnamed
from meanfield.law.parameters import as_driven, parameter, parameter_names, slot_of, with_parameters
from meanfield.law.reading.draft import drafted
from meanfield.law.reading.names import meanings
from meanfield.law.timeline import in_a_constant_world

from .forcing import forcing_bounds
from .sources import Redrawn

Varying = Mapping[Any, Floats]  # the value of each parameter that changes, in each of some replicates


class DrivenLaw:
    """`stated` has the value of each parameter that changes, and `conditions` those of the triggers."""

    def __init__(self, community: Community) -> None:
        formulas, self.species = community.formulas, community.species
        names = [name for source in formulas.sources.values() for name in source.parameters]
        names += [
            name for each in formulas.all_interventions for name in each.set if name not in self.species
        ]
        slots = {name: _driven_slot(community, name) for name in [*names, *formulas.map_ranges]}
        self.stated = {name: parameter(community, name) for name in slots}
        # Naming a capacity or a self-limitation makes it the one of the two that stays.
        self.constant = with_parameters(in_a_constant_world(community), self.stated)
        law = self.constant.law
        coefficients = {name: slot for name, slot in slots.items() if slot.field != "parameters"}
        if coefficients and formulas.has_events and drafted(community.statement).linked_effects:
            raise InputError(
                f"link = true joins coefficients only while they are equal, and {min(coefficients)} changes; type the "
                "equations with one symbol for both"
            )
        self.table = law.events_with(coefficients.values())
        keys = {name: law.notation.slot(slot[:2]) for name, slot in coefficients.items()}
        self._keys = {name: (key, (key.sign or 1) * (slots[name].sign or 1)) for name, key in keys.items()}
        symbols = law.notation.paper_symbols()
        self.conditions = [
            substituted(_condition(community, each.when or ""), symbols) for each in formulas.triggers
        ]

    def values(self, varying: Varying) -> Values:
        """For the formulas of `table`."""
        own = {
            self._keys[name][0]: self._keys[name][1] * each
            for name, each in varying.items()
            if name in self._keys
        }
        return ChainMap(own, dict(varying), self.constant.law.values)  # type: ignore[arg-type]

    def law(self, varying: Varying) -> Law:
        return Law.of_table(self.table, self.values(varying))

    def community_with(self, values: Mapping[Any, float]) -> Community:
        """For one moment, without any interventions."""
        return _community_with(self, tuple((name, float(values[name])) for name in self.stated))

    def truths(self, densities: Floats, varying: Varying) -> np.ndarray:
        """Of the triggers, shaped (trigger, replicate)."""
        return Evaluator(self.conditions_tape, self.values(varying))(densities) > 0

    @cached_property
    def conditions_tape(self) -> Any:
        return recorded([unrounded(each) for each in self.conditions])

    def depends_on(self, formula: Formula, names: Collection[str]) -> bool:
        keys = {*names, *(key for name, (key, _) in self._keys.items() if name in names)}
        return any(part.kind == "parameter" and part.value in keys for part in in_order([formula]))

    def cuts(self, start: float, end: float) -> tuple[Floats, float]:
        """The ends of the segments into which seasons and switches cut this span, and their shortest time scale."""
        bounds = list(forcing_bounds(self.table, self.constant.law.values, start, end))
        return np.array([each.end for each in bounds]), min(
            (each.time_scale for each in bounds), default=math.inf
        )


driven_law = lru_cache(maxsize=16)(DrivenLaw)


@lru_cache(maxsize=256)
def _community_with(driven: DrivenLaw, values: tuple[tuple[str, float], ...]) -> Community:
    still = driven.constant.but(formulas=replace(driven.constant.formulas, interventions=()))
    return as_driven(still, dict(values))


def _driven_slot(community: Community, name: str) -> Any:
    constant = in_a_constant_world(community)
    if constant.paper and name in constant.paper.ratios:
        raise InputError(
            f"{name} is a ratio of {' and '.join(constant.paper.ratios[name])}; drive those instead"
        )
    if name not in (known := parameter_names(constant)) and name not in constant.formulas.quantities:
        raise unknown("parameter to drive:", name, known)
    slot = slot_of(constant, name)
    if slot.field == "initial":
        raise InputError(f"{name} is a starting density, which cannot change later")
    if slot.field in ("turnover", "capacity") and not 0 < parameter(constant, name) < math.inf:
        raise InputError(f"{name} can change only if it has a value above 0 to begin with")
    return slot


def _condition(community: Community, text: str) -> Formula:
    statement = community.statement
    hints = dict(statement.hints)
    with prefixed(f"in the trigger {text[:60]!r}"):
        names = meanings(statement.species, statement.parameters, dict(statement.quantities), hints)
        condition = unnamed(parse(text, names, hints))
        if not is_condition(condition):
            raise InputError("it must be a condition, such as x >= 0.8")
        if condition.timed:
            raise InputError("it names the time, which a trigger cannot; use at for that")
    return condition


def as_mass_action(event: Event) -> tuple[int, int | None, Formula] | None:
    """Its species, any partner, and its coefficient with the sign of its change; if it is of that form."""
    i = event.actor
    if (
        i is None
        or event.is_singular
        or event.rate.timed
        or [abs(step) for step in event.change.values()] != [1]
    ):
        return None
    each = event.per_capita[i] * event.change[i]
    if not each.species:
        return i, None, each
    coefficient = divided(each, j := min(each.species), any_power=False)
    return (i, j, coefficient) if coefficient and coefficient.is_constant else None


def extreme_values(community: Community, score: float = 2.0) -> list[tuple[str, dict[str, float]]]:
    """For each source or recurring intervention, values that it can give; a draw's are `score` sd from its mean."""
    found, formulas = [], community.formulas
    for title, source in formulas.sources.items():
        if isinstance(source, Redrawn):
            means = {name: parameter(community, name) for name in source.parameters}
            rows = [
                {name: float(source.value(name, mean, z)) for name, mean in means.items()}
                for z in (-score, score)
            ]
        else:
            ends = {int(end(each)) for each in source.values.values() for end in (np.argmin, np.argmax)}
            rows = [{name: each[k] for name, each in source.values.items()} for k in sorted(ends)]
        found += [(f"environment.{title}", row) for row in rows]
    for each in formulas.recurring:
        if settings := {name: value for name, value in each.set.items() if name not in community.species}:
            found.append((f"the intervention {each.timing}", settings))
    return found


def extreme_laws(community: Community) -> list[Law]:
    """Those that are possible, which is checked elsewhere."""
    return [each.law for each in extreme_communities(community)]


def extreme_communities(community: Community) -> list[Community]:
    if not (community.formulas.has_timeline or community.formulas.map_ranges):
        return []
    driven, found = driven_law(community), []
    for values in [each for _, each in extreme_values(community)] + ends_of_maps(community):
        with suppress(InputError):
            found.append(driven.community_with(driven.stated | values))
    return found


def ends_of_maps(community: Community) -> list[dict[str, float]]:
    return [{name: end} for name, ends in community.formulas.map_ranges.items() for end in ends]


def weather_moves_totals(community: Community) -> bool:
    """Whether a total that is conserved at the stated values is not at others, as when a bad year alone kills."""
    law = community.law
    if not ((community.formulas.has_timeline or community.formulas.map_ranges) and len(law.conserved)):
        return False
    return any(
        np.linalg.matrix_rank(np.vstack([stated, driven])) > len(driven)
        for other in extreme_laws(community)
        for stated, driven in [
            (law.conserved, other.conserved),
            (law.conserved_exactly, other.conserved_exactly),
        ]
        if len(stated)
    )


def keeps_its_totals(community: Community) -> bool:
    return not (community.formulas.all_interventions or weather_moves_totals(community))
