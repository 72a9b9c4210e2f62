"""The equations and their linearisation in log densities, for species that stay away from zero."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from meanfield.law.community import Floats
from meanfield.law.events.flow import Flow

from .path import exponential

_NUDGE = 1e-7  # of a density


class InLogarithms:
    """Only the species `members` are there. They run along the first axis."""

    def __init__(self, flow: Flow, members: Sequence[int]) -> None:
        self._flow, self._members = flow, list(members)
        self._growth, self._effects = flow.growth[self._members], flow.effects[np.ix_(members, members)]
        self._plain = np.flatnonzero(~flow.proportional[self._members])

    def densities(self, logs: Floats) -> Floats:
        """Of all species."""
        densities = np.zeros((len(self._flow.growth), *logs.shape[1:]))
        densities[self._members] = exponential(logs)
        return densities

    def slope(self, logs: Floats, time: Any) -> Floats:
        if not self._flow.table:
            return (self._growth + exponential(logs).T @ self._effects.T).T
        rates = self._flow.rates(self.densities(logs), time)[self._members]
        rates[self._plain] /= exponential(logs[self._plain])
        return rates

    def along(self, logs: Floats, time: Any, directions: Floats) -> tuple[Floats, Floats]:
        """The slopes of many states and of a disturbance of each, the second to about six digits."""
        if not self._flow.table:
            return self.slope(logs, time), self._effects @ (exponential(logs) * directions)
        both = self.slope(np.hstack([logs, logs + _NUDGE * directions]), np.tile(time, 2))
        slopes, nudged = both[:, : len(time)], both[:, len(time) :]
        return slopes, (nudged - slopes) / _NUDGE

    def disturbed(self, logs: Floats, time: Any, directions: Floats) -> Floats:
        """The slopes of small disturbances, which are the columns of `directions`, at one state."""
        own, plain = exponential(logs), self._plain
        if not self._flow.table:
            return self._effects * own @ directions
        matrix = (
            self._flow.derivatives(self.densities(logs), time)[np.ix_(self._members, self._members)] * own
        )
        if len(plain):
            matrix[plain] /= own[plain, None]
            matrix[plain, plain] -= self.slope(logs, time)[plain]
        return matrix @ directions


def with_totals(logs: Floats, rows: Floats, totals: Floats) -> Floats:
    """Each row of `logs`, moved a little so that these weighted sums of its densities have these totals."""
    with np.errstate(all="ignore"):
        for _ in range(40 if len(rows) else 0):
            x = np.exp(logs)
            matrix = np.einsum("ai,mi,bi->mab", rows, x, rows)
            if not np.isfinite(matrix).all():
                break
            shift = (np.linalg.pinv(matrix) @ (totals - x @ rows.T)[..., None])[..., 0] @ rows
            logs = logs + shift / np.maximum(np.abs(shift).max(axis=1, keepdims=True), 1)
            if np.abs(shift).max() < 1e-10:
                break
    return logs
