"""What happens to each of many replicates, and when: its weather, its catastrophes and its other interventions.

A timeline is drawn as it is needed. Draw k of a source is a hash of the replicate's key, the source's name and k, so
nothing else bears on it: not the engine, the size or the other sources.
"""

import zlib
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meanfield import limits
from meanfield.errors import InputError
from meanfield.law.community import Community, Floats, Ints

from .change_log import ChangeLog
from .driven_law import driven_law
from .interventions import ROUNDING, Intervention, Reach, is_a_list
from .sources import Record, Redrawn, Source, Switching

Keys = NDArray[np.uint64]
#: Does an intervention to the populations of some rows. It is given the intervention's position among all of them.
Act = Callable[[Ints, int, Intervention], None]

_MOST_AT_ONCE = 200  # firings at one moment
_OF_THE_WEATHER = 2**40  # sets its keys apart from those of any sweep's point


def weather_keys(seed: int, replicates: range) -> Keys:
    key = np.random.SeedSequence(seed, spawn_key=(_OF_THE_WEATHER,)).generate_state(2, np.uint64)
    return np.random.Philox(key=key, counter=replicates.start).random_raw(4 * len(replicates))[::4].copy()


def mixed(words: Keys) -> Keys:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014). NumPy's generators cannot run side by side."""
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return words ^ words >> np.uint64(31)


class Timelines:
    """A row for each key. There is a clock for each source, one for all single interventions, and one for each other.

    `values` holds each parameter that changes, and under ("was true", k) whether trigger k last was.
    """

    def __init__(
        self, community: Community, keys: Keys, log: ChangeLog | None = None, *, limited: bool = True
    ) -> None:
        formulas, rows = community.formulas, np.arange(len(keys))
        self.driven, self._log, self._most = driven_law(community), log, limits.CHANGES if limited else np.inf
        self._sources, self._fixed, self._all = (
            list(formulas.sources.values()),
            formulas.interventions,
            formulas.all_interventions,
        )
        recurring = list(enumerate(formulas.recurring, start=len(self._fixed)))
        self._triggers = [(k, each) for k, each in recurring if each.when]
        self._timed = [(k, each) for k, each in recurring if not each.when]
        catastrophes = np.cumsum([each.rate is not None for _, each in self._timed]).tolist()
        names = [*formulas.sources, "", *(f"catastrophe {k}" for k in catastrophes)]
        self._salts = np.array([zlib.crc32(name.encode()) for name in names], np.uint64)[:, None]
        self._fixed_times = np.array([*(each.at for each in self._fixed), np.inf])
        self._records = {
            k: _as_arrays(each) for k, each in enumerate(self._sources) if not isinstance(each, Redrawn)
        }
        self._take_keys(keys)
        self._due, self._states = np.zeros((2, len(names), len(keys)))
        self._ticks, self._firings = np.zeros(self._due.shape, np.int64), np.zeros(len(keys), np.int64)
        self._means = self._stated_values(len(keys))
        self.values: dict[Any, Floats] = {name: each.copy() for name, each in self._means.items()}
        self.values |= {("was true", k): np.zeros(len(keys)) for k in range(len(self._triggers))}
        for clock in range(len(names)):
            self._tick(clock, rows)

    def branch(self, keys: Keys, now: Floats) -> None:
        """Each row gets a future of its own. A wait that has no memory is drawn again, so that copies part at once."""
        self._take_keys(keys)
        rows = np.arange(len(keys))
        for clock, source in enumerate(self._sources):
            if isinstance(source, Switching):
                stays = self._records[clock][0][self._states[clock].astype(np.int64)]
                self._due[clock] = now - stays * np.log(self._uniform(clock, rows, -1))
        for clock, (_, each) in enumerate(self._timed, start=len(self._sources) + 1):
            if each.rate:
                self._due[clock] = now - np.log(self._uniform(clock, rows, -1)) / each.rate

    def _stated_values(self, count: int) -> dict[str, Floats]:
        return {name: np.full(count, value) for name, value in self.driven.stated.items()}

    def _reached(self, places: Reach, rows: Ints) -> Ints:
        """What strikes only some places is no part of a well-mixed world."""
        return rows[:0] if is_a_list(places) else rows

    def _truths(self, densities: Floats) -> np.ndarray:
        return self.driven.truths(densities, self.values)

    def _note_weather(self, source: Source, rows: Ints, now: Floats, values: Mapping[str, Floats]) -> None:
        assert self._log is not None
        self._log.weather(rows, now, values)

    def _take_keys(self, keys: Keys) -> None:
        self._keys = mixed(mixed(keys + np.uint64(1)) ^ mixed(self._salts + np.uint64(1)))

    def taken(self, rows: Ints) -> "Timelines":
        """Copies of these rows."""
        new = copy(self)
        for name in ("_keys", "_due", "_states", "_ticks", "_firings"):
            setattr(new, name, getattr(self, name)[..., rows])
        new._means, new.values = (
            {name: each[rows] for name, each in table.items()} for table in (self._means, self.values)
        )
        return new

    @property
    def next_change(self) -> Floats:
        return self._due.min(axis=0)

    def has_turned(self, densities: Floats) -> np.ndarray:
        """Whether some trigger's condition is not as it last was."""
        were = [self.values["was true", k] > 0 for k in range(len(self._triggers))]
        return (
            np.asarray((self._truths(densities) != were).any(axis=0))
            if were
            else np.zeros(densities.shape[1], bool)
        )

    def settle(
        self, now: Floats, going: np.ndarray, act: Act, densities: Callable[[], Floats] | None
    ) -> bool:
        """Makes every change that is due, and says whether there was one. Without `densities`, no trigger fires."""
        changed, due_by = (
            self._fire(now, going, act, densities),
            np.where(going, now * (1 + 2 * ROUNDING), -1),
        )
        while (is_due := self._due <= due_by).any():
            changed = True
            for clock in np.flatnonzero(is_due.any(axis=1)).tolist():
                rows = np.flatnonzero(self._due[clock] <= due_by)
                if clock == len(self._sources):
                    for k in np.unique(self._ticks[clock, rows]).tolist():
                        self._carry_out(rows[self._ticks[clock, rows] == k], k - 1, act)
                elif clock > len(self._sources):
                    self._carry_out(rows, self._timed[clock - len(self._sources) - 1][0], act)
                self._tick(clock, rows)
                self._fire(now, going, act, densities)
        return changed

    def _fire(self, now: Floats, going: np.ndarray, act: Act, densities: Callable[[], Floats] | None) -> bool:
        if not (self._triggers and densities):
            return False
        for firing in range(_MOST_AT_ONCE):
            # Those that have turned true together all act, in their order, even if an earlier one undoes that.
            truths, is_still = self._truths(densities()), True
            for k, (position, each) in enumerate(self._triggers):
                was = self.values["was true", k]
                if not (turned := going & (truths[k] != (was > 0))).any():
                    continue
                was[turned], rows, is_still, last = (
                    truths[k, turned],
                    np.flatnonzero(turned & truths[k]),
                    False,
                    each,
                )
                self._firings[turned] += 1
                if self._firings.max() > self._most:
                    raise _endless(
                        each, f"more than {limits.CHANGES:,} times in one replicate, which is the limit"
                    )
                if len(rows):
                    self._carry_out(rows, position, act)
            if is_still:
                return firing > 0
        raise _endless(
            last, f"without end at t = {now[going].min():.6g}, since interventions set each other off"
        )

    def _carry_out(self, rows: Ints, position: int, act: Act) -> None:
        each = self._all[position]
        if not len(rows := self._reached(each.places, rows)):
            return
        for name in each.set.keys() & self._means.keys():
            self._means[name][rows] = self.values[name][rows] = each.set[name]
        for clock, source in enumerate(self._sources):
            if isinstance(source, Redrawn) and not each.set.keys().isdisjoint(source.sd):
                self._write_draws(clock, source, rows)
        act(rows, position, each)

    def _uniform(self, clock: int, rows: Ints, which: int = 0) -> Floats:
        """Strictly between 0 and 1. A tick has two."""
        counter = (2 * self._ticks[clock, rows] + which + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        return ((mixed(self._keys[clock, rows] + counter) >> np.uint64(12)) + 0.5) * 2.0**-52

    def _tick(self, clock: int, rows: Ints) -> None:
        """Takes a source's next value, and sets the clock to the time of its next change."""
        ticks, now = self._ticks[clock, rows], self._due[clock, rows]
        if clock < len(self._sources):
            source = self._sources[clock]
            following = self._next_state(clock, source, rows, ticks)
            if self._log is not None:
                reached = self._reached(source.places, rows)
                values = {name: self.values[name][reached] for name in source.parameters}
                self._note_weather(source, reached, self._due[clock, reached], values)
        elif clock == len(self._sources):
            following = self._fixed_times[ticks]
        elif (each := self._timed[clock - len(self._sources) - 1][1]).every:
            following = np.where(ticks < each.repeats_by(np.inf), each.at + ticks * each.every, np.inf)
        elif each.rate is None:  # once, in some places
            following = np.where(ticks, np.inf, each.at)
        else:
            following = now - np.log(self._uniform(clock, rows)) / each.rate if each.rate else now + np.inf
        self._due[clock, rows], self._ticks[clock, rows] = following, ticks + 1

    def _next_state(self, clock: int, source: Source, rows: Ints, ticks: Ints) -> Floats:
        """Returns when it ends."""
        before, is_first = self._states[clock, rows], not ticks[0]
        if isinstance(source, Redrawn):
            from scipy.special import ndtri  # a scenario loads without SciPy

            memory = 0.0 if is_first else source.memory
            self._states[clock, rows] = memory * before + (1 - memory**2) ** 0.5 * ndtri(
                self._uniform(clock, rows)
            )
            self._write_draws(clock, source, rows)
            return (ticks + 1).astype(float) * source.every
        spans, columns = self._records[clock]
        if isinstance(source, Record):
            states = ticks + (np.searchsorted(spans, 0, side="right") - 1)
            ends = spans[states + 1]
        else:
            choice, count = self._uniform(clock, rows), len(spans)
            if is_first:
                states = np.searchsorted(np.cumsum(source.shares)[:-1], choice)
            else:
                states = ((before + 1 + np.floor(choice * (count - 1))) % count).astype(np.int64)
            ends = self._due[clock, rows] - spans[states] * np.log(self._uniform(clock, rows, 1))
        self._states[clock, rows] = states
        rows = self._reached(source.places, rows)
        for name, column in columns.items():
            self.values[name][rows] = column[self._states[clock, rows].astype(np.int64)]
        return np.asarray(ends, float)

    def _write_draws(self, clock: int, source: Redrawn, rows: Ints) -> None:
        rows = self._reached(source.places, rows)
        for name in source.sd:
            self.values[name][rows] = source.value(name, self._means[name][rows], self._states[clock, rows])


def _as_arrays(source: Switching | Record) -> tuple[Floats, dict[str, Floats]]:
    """The mean stays, or else the times; and the values."""
    spans = source.lasts if isinstance(source, Switching) else (*source.times, np.inf)
    return np.array(spans), {name: np.array(each) for name, each in source.values.items()}


def _endless(trigger: Intervention, how: str) -> InputError:
    return InputError(
        f"the trigger {trigger.when!r:.60} turns {how}; let it move the counts well away from its threshold, or write "
        "the rule as a rate with where(...)"
    )
