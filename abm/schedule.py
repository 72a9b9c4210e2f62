"""The stretches of time that lie ahead of a model, and the interventions with which some of them begin."""

import math
from typing import Any

import numpy as np

from meanfield import Community
from meanfield.law.events.interventions import Intervention
from meanfield.law.timeline import Stretch, in_the_end, stretches

CAUSE = "intervention"  # of the births and deaths


class Schedule:
    """`current` holds now, and the next stretch begins at `next_change`. A model may run on beyond any horizon."""

    def __init__(self, community: Community, horizon: float) -> None:
        self._final = in_the_end(community)
        horizon = max([horizon, *(each.at for each in community.formulas.interventions)])
        self._ahead = list(stretches(community, np.array([horizon])))[::-1]
        self.move_on()

    def move_on(self) -> Stretch:
        self.current = self._ahead.pop()
        if not self._ahead and self._final.law.typed.is_timed:
            end = self.current.window.end
            self._ahead = list(stretches(self._final, np.array([2 * end]), end))[::-1]
        self.next_change = self._ahead[-1].window.start if self._ahead else math.inf
        return self.current

    def is_due(self, now: float) -> bool:
        intervention = self._ahead[-1].intervention if self._ahead else None
        return intervention.is_due(now) if intervention else now >= self.next_change


def carry_out(intervention: Intervention, model: Any) -> None:
    """Who dies is a matter of chance. Those who are added arrive in random cells, or beside their parents."""
    species, events = model.community.species, model.events
    before = np.array([list(model.counts.values())])
    after = intervention.on_counts(species, before, model.size, model.rng)
    for name, change in zip(species, (after - before)[0].tolist(), strict=True):
        members = list(model._populations[name].members)
        change = min(change, model.max_population + 1 - model.population)
        if change < 0:
            for victim in model.random.sample(members, -change):
                victim.die(CAUSE)
        elif change and name in intervention.multiply:
            each, lucky = divmod(change, len(members))
            for parent in members * each + model.random.sample(members, lucky):
                parent.give_birth(CAUSE)
        else:
            for _ in range(change):
                model._classes[0].arrive(model, name, CAUSE, None)
    model._house_newcomers()
    model.events = events
