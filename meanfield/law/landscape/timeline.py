"""One replicate's timeline on a landscape, where weather and interventions may reach each place by itself."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from meanfield.law.changes.change_log import ChangeLog
from meanfield.law.changes.interventions import EACH, TOGETHER, Intervention, Reach, is_a_list
from meanfield.law.changes.sources import Source
from meanfield.law.changes.timelines import Keys, Timelines, mixed
from meanfield.law.community import Floats, Ints
from meanfield.law.formulas.evaluation import Evaluator

from .landscape import Landscape

#: Does an intervention, given its position among all of them, in each of some places; or with None, to all as one.
ActInPlaces = Callable[[int, Intervention, Ints | None], None]


class LandscapeTimeline(Timelines):
    """It has a row for each place, or just one if all are treated alike. What is drawn together is drawn with the
    replicate's own key, so it is the weather that a well-mixed replicate has.
    """

    def __init__(
        self, landscape: Landscape, key: Keys, log: ChangeLog | None = None, *, limited: bool = True
    ) -> None:
        self.landscape, self._is_local = landscape, landscape.has_local_timeline
        self._rows = np.arange(len(landscape.places) if self._is_local else 1)
        self._lists = {each: landscape.reached_by(each) for each in landscape.community.formulas.all_places}
        super().__init__(landscape.community, np.repeat(key, len(self._rows)), log, limited=limited)

    @property
    def next_time(self) -> float:
        return float(self._due.min())

    @property
    def local_values(self) -> dict[Any, Floats]:
        """Of each parameter that changes or is mapped: in each place, or one for all."""
        return self.values if self._is_local else self.values | self.landscape.values

    def values_by_kind(self) -> dict[Any, Floats]:
        examples = self.landscape.kinds[0]
        return {
            name: each[examples] if len(each) > 1 else np.repeat(each, len(examples))
            for name, each in self.local_values.items()
        }

    def watched_groups(self) -> list[Ints]:
        """For each trigger, the group of places among which it sees each place; or -1 for one that it does not see."""
        count, groups = len(self.landscape.places), []
        for _, trigger in self._triggers:
            groups.append(np.arange(count) if trigger.places == EACH else np.full(count, -1))
            if trigger.places != EACH:
                groups[-1][self._lists[trigger.places]] = 0
        return groups

    def has_turned_in(self, trigger: int, members: Ints, amounts: Floats) -> bool:
        """For one of its groups of places, with their counts together over the whole size."""
        was = self.values["was true", trigger][members[0] * self._is_local]
        return self._is_true(trigger, members, amounts) != (was > 0)

    def settle_at(self, now: float, act: ActInPlaces, amounts: Callable[[], Floats] | None) -> bool:
        """As `settle`. `amounts` gives the counts over the whole size, shaped (species, place)."""

        def in_places(rows: Ints, position: int, intervention: Intervention) -> None:
            act(position, intervention, None if intervention.places == TOGETHER else rows)

        return self.settle(np.full(len(self._rows), now), np.ones(len(self._rows), bool), in_places, amounts)

    def _truths(self, amounts: Floats) -> np.ndarray:
        truths, shares = np.zeros((len(self._triggers), len(self._rows)), bool), self.landscape.places.shares
        for k, (_, trigger) in enumerate(self._triggers):
            seen = self._lists[trigger.places]
            if trigger.places == EACH:
                truths[k] = self.driven.truths(amounts / shares, self.values)[k]
            else:
                truths[k, seen if self._is_local else 0] = self._is_true(
                    k, seen, amounts[:, seen].sum(axis=1)
                )
        return truths

    def _is_true(self, trigger: int, members: Ints, amounts: Floats) -> bool:
        values: Any = {name: float(each[members[0] * self._is_local]) for name, each in self.values.items()}
        densities = amounts / self.landscape.places.shares[members].sum()
        return (
            Evaluator(self.driven.conditions_tape, self.driven.values(values)).numbers(densities)[trigger] > 0
        )

    def _stated_values(self, count: int) -> dict[str, Floats]:
        mapped = self.landscape.values if self._is_local else {}
        return super()._stated_values(count) | {name: each.copy() for name, each in mapped.items()}

    def _take_keys(self, keys: Keys) -> None:
        super()._take_keys(keys)
        clocks = [*self._sources, None, *(each for _, each in self._timed)]
        for clock, each in enumerate(clocks):
            if each and each.places == EACH:
                self._keys[clock] = mixed(
                    self._keys[clock] ^ mixed(self._rows.astype(np.uint64) + np.uint64(1))
                )

    def _reached(self, places: Reach, rows: Ints) -> Ints:
        return rows[np.isin(rows, self._lists[places])] if is_a_list(places) else rows

    def _note_weather(self, source: Source, rows: Ints, now: Floats, values: Mapping[str, Floats]) -> None:
        assert self._log is not None
        for name, each in values.items():
            if source.places == TOGETHER and name not in self.landscape.values:
                self._log.weather(0 * rows[:1], now[:1], {name: each[:1]})
            else:
                self._log.weather(0 * rows, now, {name: each}, rows)
