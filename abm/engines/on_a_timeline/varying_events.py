"""A driven law as the compiled loops take it: one structure, and numbers for each replicate."""

from functools import lru_cache

import numpy as np

from abm.engines.task import Events
from meanfield.law.causes import Cause
from meanfield.law.changes.driven_law import DrivenLaw, Varying, as_mass_action
from meanfield.law.changes.forcing import ForcingBounds, forcings
from meanfield.law.community import Floats
from meanfield.law.events.propensities import Propensities, constants_through
from meanfield.law.events.table import Event, EventTable
from meanfield.law.formulas.conditions import where
from meanfield.law.formulas.evaluation import Evaluator, value_of
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.tree import ZERO, Formula, call, if_positive, number, parameter, total


class VaryingEvents:
    """A coefficient that may change its sign is both a cause of birth and one of death.

    Triggers add one last formula event, their watch. Its rate is infinite once a condition has turned, and every loop
    stops at such a rate.
    """

    def __init__(self, driven: DrivenLaw, *, watches: bool = True) -> None:
        self._driven, stated, others = driven, driven.constant.law.values, []
        rates: dict[tuple[int, int, bool], list[Formula]] = {}
        for event in driven.table:
            if not (found := as_mass_action(event)):
                others.append(event)
                continue
            i, j, coefficient = found
            for sign in (1, -1):
                if driven.depends_on(coefficient, driven.stated) or sign * value_of(coefficient, stated) > 0:
                    rates.setdefault((i, -1 if j is None else j, sign < 0), []).append(
                        call("max", coefficient * sign, ZERO)
                    )
        self._causes = sorted(rates)
        self._rates = recorded([total(rates[key]) for key in self._causes])
        self._are_paired = np.array([j >= 0 for _, j, _ in self._causes], bool)[:, None]
        self.table = EventTable(driven.species, (*others, *_watch(driven.conditions if watches else [])))

    def with_values(self, size: float, values: Varying, time_scale: float = np.inf) -> Events:
        """`values` are single numbers here."""
        everything, nothing = self._driven.values(values), np.zeros(len(forcings(self.table)))
        rates = Evaluator(self._rates, everything).numbers(())
        causes = [
            Cause(i, not is_death, "", None if j < 0 else j, rate)
            for (i, j, is_death), rate in zip(self._causes, rates, strict=True)
        ]
        forcing = ForcingBounds(0, 0, nothing, nothing, time_scale)
        return Events(causes, Propensities(self.table, everything, size, forcing), vary=True)

    def numbers(self, size: float | Floats, varying: Varying, spans: Floats) -> Floats:
        """As `Events.numbers`, in a row for each replicate or kind of place.

        `spans` has their starts and their ends as its rows.
        """
        values = self._driven.values(varying)
        rates = Evaluator(self._rates, values)(spans)
        rates = np.where(self._are_paired, rates / size, rates)
        if self.table:
            rates = np.vstack([rates, constants_through(self.table, values, size, spans)])
        return np.ascontiguousarray(rates.T)


varying_events = lru_cache(maxsize=16)(VaryingEvents)


def _watch(conditions: list[Formula]) -> list[Event]:
    endless, rates = number(np.inf), []
    for k, condition in enumerate(conditions):
        was = parameter(("was true", k))
        rates.append(where(condition, if_positive(was, ZERO, endless), if_positive(was, endless, ZERO)))
    return [Event("a trigger", {0: 0}, total(rates))] if rates else []
