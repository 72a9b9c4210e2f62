"""The equations of some survivors as Hopf points and periodic orbits need them."""

from collections.abc import Sequence

import numpy as np

from meanfield.law.community import Community, Floats


class VectorField:
    """In log densities, with species along the first axis.

    A pull towards the start's conserved totals is added. It changes nothing on them, and leaves each orbit isolated.
    `usual` densities weigh it, and `pace` is its rate.
    """

    def __init__(self, community: Community, present: Sequence[int], usual: Floats, pace: float) -> None:
        self.community, self.present, self._flow = community, list(present), community.law.flow
        self._plain = ~self._flow.proportional[self.present]
        totals = community.law.conserved
        self._totals, self._wanted = totals[:, self.present], totals @ community.initial
        self._pull = pace * np.linalg.pinv(self._totals * usual)

    def densities(self, logs: Floats) -> Floats:
        """Of all species."""
        densities = np.zeros((len(self.community.species), *logs.shape[1:]))
        densities[self.present] = np.exp(logs)
        return densities

    def slopes(self, logs: Floats) -> Floats:
        x = self.densities(logs)
        own, rates = x[self.present], self._flow.rates(x)[self.present]
        rates[self._plain] /= own[self._plain]
        return rates - self._pull @ (self._totals @ own - self._wanted[:, None])

    def jacobians(self, logs: Floats) -> Floats:
        """Shaped (species, species, point)."""
        x, plain = self.densities(logs), np.flatnonzero(self._plain)
        own = x[self.present]
        matrices = self._flow.derivatives(x)[np.ix_(self.present, self.present)] * own
        matrices[plain, plain] -= self._flow.rates(x)[self.present][plain]
        matrices[plain] /= own[plain, None]
        return matrices - (self._pull @ self._totals)[:, :, None] * own
