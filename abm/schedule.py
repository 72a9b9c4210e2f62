"""The segments of time that lie ahead of a model, and the interventions with which some of them begin."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from abm.bookkeeping.census import CensusModel
from meanfield import InputError
from meanfield.law.changes.change_log import ChangeLog
from meanfield.law.changes.interventions import ROUNDING, Intervention
from meanfield.law.changes.possibility import end_of_records
from meanfield.law.changes.timelines import Keys, Timelines
from meanfield.law.community import Ints
from meanfield.law.events.propensities import Propensities, constants_through
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.landscape.timeline import LandscapeTimeline
from meanfield.law.timeline import in_the_end, segments

CAUSE = "intervention"  # of the births and deaths


class Schedule:
    """`current` holds now, and the next segment begins at `next_change`. A model may run on beyond any horizon."""

    #: Whether a trigger has turned, which a model then asks after every event.
    has_turned: Callable[[], bool] | None = None
    #: Where places differ: all the events, with their constants for each kind of place along the last axis.
    local_rates: Propensities | None = None

    def __init__(self, model: CensusModel, horizon: float) -> None:
        community, self._model, self.log = model.community, model, ChangeLog()
        self._final = in_the_end(community)
        horizon = max([horizon, *(each.at for each in community.formulas.interventions)])
        self._ahead = list(segments(community, np.array([horizon])))[::-1]
        self._move_on()

    @property
    def weather(self) -> dict[str, float]:
        return {}

    def keep(self) -> bool:
        """Begins the next segment if it is due, with its intervention, and says whether it was."""
        intervention, now = self._ahead[-1].intervention if self._ahead else None, self._model.now
        if not (intervention.is_due(now) if intervention else now >= self.next_change):
            return False
        self._move_on()
        if intervention:
            every = self._model.community.formulas.interventions
            self._carry_out(next(k for k, each in enumerate(every) if each is intervention), intervention)
        return True

    def _move_on(self) -> None:
        self.current = self._ahead.pop()
        if not self._ahead and self._final.law.is_timed:
            end = self.current.end
            self._ahead = list(segments(self._final, np.array([2 * end]), end))[::-1]
        self.next_change = self._ahead[-1].start if self._ahead else math.inf

    def _carry_out(self, position: int, intervention: Intervention, struck: Ints | None = None) -> None:
        changes = carry_out(intervention, self._model, struck)
        self.log.in_places(self._model.now, position, changes, struck)

    def _counts(self) -> np.ndarray:
        return np.array(list(self._model.counts.values()))


class OwnTimeline(Schedule):
    """For a community with weather or recurring interventions, whose segments are known only as they come."""

    def __init__(self, model: CensusModel, horizon: float, keys: Keys) -> None:
        self._model, self._horizon, self.log = model, horizon, ChangeLog()
        self._timeline = self._timeline_of(keys)
        if model.community.formulas.triggers:
            self.has_turned = self._has_turned
        self._begin_segment(0.0)

    @property
    def weather(self) -> dict[str, float]:
        return {name: float(self._timeline.values[name][0]) for name in self._timeline.driven.stated}

    def keep(self) -> bool:
        model = self._model
        is_due = (
            model.now * (1 + 2 * ROUNDING) >= self._timeline.next_change.min()
            or model.now >= self.next_change
        )
        if not (is_due or (self.has_turned and self.has_turned())):
            return False
        if model.now > end_of_records(model.community) * (1 + 1e-12):
            raise InputError(
                f"the model has come to t = {model.now:g}, beyond the end of its record of the weather"
            )
        self._settle()
        self._begin_segment(model.now)
        return True

    def _timeline_of(self, keys: Keys) -> Any:
        return Timelines(self._model.community, keys, self.log)

    def _settle(self) -> None:
        self._timeline.settle(
            np.array([self._model.now]),
            np.ones(1, bool),
            lambda _, *what: self._carry_out(*what),
            lambda: self._counts()[:, None] / self._model.size,
        )

    def _begin_segment(self, now: float) -> None:
        driven, change = self._timeline.driven, float(self._timeline.next_change[0])
        community = driven.community_with(self.weather)
        self.current = next(segments(community, np.array([min(change, now + self._horizon)]), now))
        self.next_change = self.current.end if community.law.is_timed else change
        values = {name: float(each[0]) for name, each in self._timeline.values.items()}
        self._truths = Evaluator(driven.conditions_tape, driven.values(values))  # type: ignore[arg-type]
        self._were = tuple(values["was true", k] for k in range(len(driven.conditions)))

    def _has_turned(self) -> bool:
        model = self._model
        return (
            tuple(
                self._truths.numbers([len(each.members) / model.size for each in model._populations.values()])
            )
            != self._were
        )


class LandscapeSchedule(OwnTimeline):
    """For places that differ in their laws. `current` has the stated values, and only names the causes."""

    _timeline: LandscapeTimeline

    @property
    def weather(self) -> dict[str, float]:
        """Its mean over the landscape."""
        timeline = self._timeline
        values, shares = timeline.local_values, timeline.landscape.places.shares
        return {name: float((values[name] * shares).sum()) for name in timeline.driven.stated}

    def _timeline_of(self, keys: Keys) -> LandscapeTimeline:
        assert self._model._landscape
        return LandscapeTimeline(self._model._landscape, keys, self.log)

    def _settle(self) -> None:
        model = self._model
        self._timeline.settle_at(model.now, self._carry_out, lambda: model._counts_by_place().T / model.size)

    def _begin_segment(self, now: float) -> None:
        timeline, size = self._timeline, self._model.size
        driven, landscape, change = timeline.driven, timeline.landscape, timeline.next_time
        end = float(driven.cuts(now, min(change, now + self._horizon))[0][0])
        self.current = next(segments(driven.community_with(driven.stated), np.array([end]), now))
        self.next_change, sizes = (
            end if driven.table.is_timed else change,
            size / landscape.places.parts[landscape.kinds[0]],
        )
        spans = np.repeat([[now], [end]], len(sizes), axis=1)
        constants = constants_through(driven.table, driven.values(timeline.values_by_kind()), sizes, spans)
        self.local_rates = Propensities(driven.table, driven.values({}), size).with_constants(constants)
        self._groups = timeline.watched_groups()

    def _has_turned(self) -> bool:
        """Only where something has changed. A new segment counts every cell as changed."""
        model, timeline = self._model, self._timeline
        model._house_newcomers()
        changed = [cell.number for cell in model._changed_cells or () if cell]
        for k, groups in enumerate(self._groups):
            for group in set(groups[changed].tolist()) - {-1}:
                members = np.flatnonzero(groups == group)
                if len(members) == len(groups):
                    counts = self._counts()
                else:
                    counts = np.array(
                        [
                            sum(len(each.by_cell[model._cells[p]]) for p in members)
                            for each in model._populations.values()
                        ]
                    )
                if timeline.has_turned_in(k, members, counts / model.size):
                    return True
        return False


def carry_out(intervention: Intervention, model: CensusModel, struck: Ints | None) -> np.ndarray:
    """In each of the places that it has `struck`, or else in the whole. Returns the changes of the counts there.

    Who dies is a matter of chance. Those who are added arrive in random cells, or beside their parents.
    """
    species, events = model.community.species, model.events

    def counts() -> np.ndarray:
        return np.array([list(model.counts.values())]) if struck is None else model._counts_by_place()[struck]

    before = counts()
    if struck is None:
        cells, after = [None], intervention.on_counts(species, before, model.size, model.rng)
    else:
        assert model._landscape
        cells, sizes = (
            [model._cells[place] for place in struck],
            model.size / model._landscape.places.parts[struck],
        )
        after = intervention.on_each_place(species, before, sizes, model.rng)
    for cell, changes in zip(cells, (after - before).tolist(), strict=True):
        for name, change in zip(species, changes, strict=True):
            members = list(model._populations[name].within(cell))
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
                    model._populations[name].agent.arrive(model, name, CAUSE, cell)
    model._house_newcomers()
    model.events = events
    return counts() - before
