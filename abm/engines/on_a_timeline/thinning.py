"""An intervention that multiplies, in many replicates at once, each by its own random stream."""

import numpy as np

from abm.engines.compiling import compiled
from abm.engines.fast.variates import STREAM, binomial
from meanfield.law.community import Floats, Ints


def multiply_counts(states: Floats, rows: Ints, species: int, factor: float, streams: np.ndarray) -> None:
    """Each individual leaves the whole part of the factor, and one more with the chance of the rest."""
    _multiply(states, rows, species, float(factor // 1), factor % 1, streams.view(STREAM)[:, 0])


@compiled
def _multiply(states: Floats, rows: Ints, i: int, copies: float, chance: float, streams: np.ndarray) -> None:
    for row in rows:
        lucky = binomial(streams[row], states[row, i], chance) if chance > 0 else 0.0
        states[row, i] = min(states[row, i] * copies, 2.0**53) + lucky
