"""Many populations on a landscape, carried forward until each has its first loss."""

from concurrent.futures import CancelledError

import numpy as np

from abm.engines.catalogue import on_a_landscape
from meanfield.law.changes.possibility import expected_changes

from .walkers import FirstLossJob

_PER_ROUND, _PER_PLACE = 3e-4, 1e-7  # the seconds that taking up a population costs


class BatchOnALandscape:
    """`rows` are those without an end so far. `shares` has a column for each group, and a last one for an overflow."""

    def __init__(self, first_loss: FirstLossJob, replicates: range) -> None:
        self._first_loss, self._populations = first_loss, on_a_landscape(first_loss.job, replicates)
        self.rows, self._now = np.arange(len(replicates)), 0.0
        self.times, self.shares = (
            np.full(len(replicates), np.inf),
            np.zeros((len(replicates), len(first_loss.groups) + 1)),
        )

    def follow(self, end: float) -> tuple[int, float]:
        """Returns the number of events, and the seconds that are expected for the rest."""
        job, members, events = self._first_loss.job, self._first_loss.members, 0
        places = len(job.landscape.places)
        changes = [expected_changes(job.community, time, places, rounds=True) for time in (self._now, end)]
        overhead = len(self.rows) * (1 + changes[1] - changes[0]) * (_PER_ROUND + _PER_PLACE * places)
        for row in self.rows.tolist():
            population = self._populations[row]
            events, were_there = events - population.events, members @ population.totals > 0
            lost = np.zeros(len(members), bool)
            for _ in population.advance(end):
                if self._first_loss.stop.is_set():
                    raise CancelledError
                are_there = members @ population.totals > 0
                lost, were_there = were_there & ~are_there, are_there
                if lost.any():
                    break
            events += population.events
            if lost.any() or population.has_overflowed:
                self.times[row], self.shares[row] = (
                    population.now,
                    np.append(lost, not lost.any()) / max(lost.sum(), 1),
                )
        self.rows, self._now = np.flatnonzero(np.isinf(self.times)), end
        return events, overhead
