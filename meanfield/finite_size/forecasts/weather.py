"""The first replicates' timelines written out, so that each of their steps can be forecast in its own weather."""

from dataclasses import dataclass, replace

import numpy as np

from meanfield.law.changes.driven_law import DrivenLaw
from meanfield.law.changes.interventions import ROUNDING
from meanfield.law.changes.timelines import Keys, Timelines
from meanfield.law.community import Community, Floats, Ints
from meanfield.law.events.law import Law


@dataclass
class Weather:
    """Arrays are shaped (replicate, stay). Each of some steps has its `replicate`, and the `stay` that it is in."""

    driven: DrivenLaw
    starts: Floats
    values: dict[str, Floats]
    interventions: Ints  # so far, triggers aside
    replicate: Ints
    stay: Ints

    @classmethod
    def written_out(cls, community: Community, keys: Keys, until: float) -> "Weather":
        timelines, now, count, stays = (
            Timelines(community, keys),
            np.zeros(len(keys)),
            np.zeros(len(keys), np.int64),
            [],
        )

        def note(rows: Ints, *_: object) -> None:
            count[rows] += 1

        while True:
            timelines.settle(now, going := now <= until * (1 + 2 * ROUNDING), note, None)
            stays.append(
                [now, count.copy(), *(timelines.values[name].copy() for name in timelines.driven.stated)]
            )
            if not going.any():
                break
            now = np.where(going, timelines.next_change, np.inf)
        starts, interventions, *values = (np.column_stack(each) for each in zip(*stays, strict=True))
        nothing = np.zeros(0, np.int64)
        return cls(
            timelines.driven,
            starts,
            dict(zip(timelines.driven.stated, values, strict=True)),
            interventions,
            nothing,
            nothing,
        )

    def stays_at(self, times: Floats) -> Ints:
        """Shaped (replicate, time)."""
        return np.array(
            [np.searchsorted(each, times * (1 + 2 * ROUNDING), side="right") - 1 for each in self.starts]
        )

    def of(self, steps: np.ndarray) -> "Weather":
        return replace(self, replicate=self.replicate[steps], stay=self.stay[steps])

    @property
    def present_values(self) -> dict[str, Floats]:
        return {name: each[self.replicate, self.stay] for name, each in self.values.items()}

    def from_now(self, times: Floats) -> tuple[Law, Floats]:
        """The law of each step at these times, which must not go back; and how long it lasts."""
        last = self.starts.shape[1] - 1
        while True:
            ends = np.where(
                self.stay < last, self.starts[self.replicate, np.minimum(self.stay + 1, last)], np.inf
            )
            if not (is_over := ends <= times * (1 + 2 * ROUNDING)).any():
                return self.driven.law(self.present_values), ends - times
            self.stay = self.stay + is_over
