"""One weighted ensemble: walkers that are split as they near a loss, and merged as they return."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meanfield.law.community import Floats

from .guides import Guides
from .walkers import FirstLossJob, Iteration


class Allocation(NamedTuple):
    """Where the walkers go; `resampled` says what the numbers mean."""

    guides: list[Guides]  # for each phase of the forcing, or just one
    period: float | None
    quotas: Floats
    core: float
    least: float

    def at(self, time: float) -> Guides:
        return self.guides[
            int(time / self.period * len(self.guides)) % len(self.guides) if self.period else 0
        ]


class WeightedEnsemble:
    """A weight is the chance of a walker's state, given that no loss has happened yet."""

    def __init__(
        self, first_loss: FirstLossJob, allocation: Allocation, generator: np.random.Generator
    ) -> None:
        self._first_loss, self._allocation, self._generator = first_loss, allocation, generator
        self.states, self.weights = first_loss.founders(1), np.ones(1)
        self.events = self.moves = 0  # a move takes one walker through one iteration

    def follow(self, iterations: Sequence[Iteration]) -> Floats:
        """For each iteration, the share of those left that it ended: by group, and in a last column by an overflow."""
        from .resampling import resampled  # every report would wait for Numba

        first_loss, allocation = self._first_loss, self._allocation
        record = np.zeros((len(iterations), len(first_loss.groups) + 1))
        for row, iteration in zip(record, iterations, strict=True):
            if not (left := self.weights.sum()):
                break
            self.states, self.weights = resampled(
                self.states, self.weights / left, self._generator.random(len(self.weights)), first_loss.members,
                allocation.quotas, allocation.core, allocation.least, *allocation.at(iteration.start),
            )  # fmt: skip
            ended, events = first_loss.through(iteration, self.states, self._generator)
            self.events, self.moves = self.events + events, self.moves + len(self.weights)
            if len(ended.rows):
                row[:] = self.weights[ended.rows] @ ended.shares
                self.weights[ended.rows] = 0
        return record
