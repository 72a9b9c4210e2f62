"""The equations of some survivors as Hopf points and periodic orbits need them."""

from collections.abc import Sequence

import numpy as np

from meanfield.law.community import Community, Floats
from meanfield.law.drift_and_noise.drift import exponential


class VectorField:
    """In log densities, with species along the first axis.

    A pull towards the start's conserved totals is added. It changes nothing on them, and leaves each orbit isolated.
    `usual` densities weigh it, and `pace` is its rate.
    """

    def __init__(self, community: Community, present: Sequence[int], usual: Floats, pace: float) -> None:
        self.community, self.present = community, list(present)
        self._equations = community.law.drift.in_logarithms(present)
        totals = community.law.conserved
        self._totals, self._wanted = totals[:, self.present], totals @ community.initial
        self._pull = pace * np.linalg.pinv(self._totals * usual)

    def densities(self, logs: Floats) -> Floats:
        """Of all species."""
        return self._equations.densities(logs)

    def slopes(self, logs: Floats) -> Floats:
        return self._equations.slopes(logs) - self._pull @ (
            self._totals @ exponential(logs) - self._wanted[:, None]
        )

    def jacobians(self, logs: Floats) -> Floats:
        """Shaped (species, species, point)."""
        return self._equations.jacobians(logs) - (self._pull @ self._totals)[:, :, None] * exponential(logs)
