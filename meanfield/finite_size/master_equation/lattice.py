"""The master equation's generator on a box of counts."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.special import gammaln

from meanfield.errors import NotApplicableError
from meanfield.law.causes import BIRTH, DEATH, rate_table
from meanfield.law.community import Community, Floats, Ints

MAX_STATES = 500_000  # seconds to factorise, in two dimensions
MAX_DENSE = 400  # states whose exponential takes a tenth of a second
MAX_JUMPS = 1e7  # each may lose 1e-16 of the probability to rounding
_NEGLIGIBLE = 1e-15
TO_SIMULATION = "estimate it from simulation instead (`syneco run`, or analysis.extinction_summary)"


class Lattice:
    """Every vector of counts from `lowest` up to `top`, for the species present at the start.

    `moves` holds the rates between states. Leaving the box is kept apart: `below` is each state's rate of
    dropping under `lowest`, and `above` each species' rate of passing `top`.
    """

    def __init__(self, community: Community, size: float, lowest: int, top: Ints) -> None:
        start = community.initial_counts(size)
        self.present = np.flatnonzero(start)
        shape = tuple((top - lowest + 1).tolist())
        total = math.prod(shape)
        self.shape, self.lowest = shape, lowest
        self.counts = np.zeros((total, len(start)))
        self.counts[:, self.present] = np.indices(shape).reshape(len(shape), total).T + lowest
        self.start = int(self.index(start))
        rates = rate_table(community).among(self.counts, size) * self.counts
        self.below, self.above = np.zeros(total), np.zeros((len(shape), total))
        self.moves = sparse.csr_array((total, total))
        for axis, i in enumerate(self.present):
            stride = math.prod(shape[axis + 1 :])
            at_top, at_bottom = self.counts[:, i] == top[axis], self.counts[:, i] == lowest
            births, deaths = rates[BIRTH, :, i], rates[DEATH, :, i]
            self.above[axis] = np.where(at_top, births, 0)
            self.below += np.where(at_bottom, deaths, 0)
            upwards, downwards = (
                np.where(at_top, 0, births)[:-stride],
                np.where(at_bottom, 0, deaths)[stride:],
            )
            self.moves += sparse.diags_array([upwards, downwards], offsets=[stride, -stride])

    def index(self, counts: np.ndarray) -> Ints:
        """The position of each vector of counts; species run along the last axis."""
        steps = counts[..., self.present].astype(np.int64) - self.lowest
        return np.ravel_multi_index(tuple(np.moveaxis(steps, -1, 0)), self.shape)

    @property
    def generator(self) -> sparse.csr_array:
        """Rates from the state of each row to that of each column. Probability that leaves the box is lost."""
        leaving = self.moves.sum(axis=1) + self.above.sum(axis=0) + self.below
        return (self.moves - sparse.diags_array(leaving)).tocsr()


def propagator(generator: sparse.sparray, duration: float) -> Callable[[Floats], Floats]:
    """Multiplication by exp(duration × generator), by uniformisation (Jensen 1953).

    Jumps come at the busiest state's rate everywhere, and most do nothing. Their number is then Poisson, and
    the result is a sum of positive terms, with one product for each jump. A small matrix is exponentiated whole.
    """
    rate = float(-generator.diagonal().min())
    mean_jumps = rate * duration
    if mean_jumps == 0:
        return lambda values: values
    if generator.shape[0] <= MAX_DENSE:
        return expm(duration * generator.toarray()).__matmul__
    jump = (sparse.eye_array(generator.shape[0]) + generator / rate).tocsr()
    jumps = np.arange(products_needed(mean_jumps))
    weights = np.exp(jumps * math.log(mean_jumps) - mean_jumps - gammaln(jumps + 1))
    weights /= weights.sum()

    def propagate(values: Floats) -> Floats:
        result = np.zeros(values.shape)
        for weight in weights:
            if weight > _NEGLIGIBLE:
                result += weight * values
            values = jump @ values
        return result

    return propagate


def products_needed(jumps: float) -> int:
    """Enough to leave out about _NEGLIGIBLE of a Poisson distribution with this mean."""
    return math.ceil(jumps + 8 * math.sqrt(jumps) + 12)


def too_large(top: Ints) -> NotApplicableError:
    return NotApplicableError(
        f"the master equation would need about 10^{np.log10(top).sum():.0f} states for {len(top)} species, "
        f"too many to solve; {TO_SIMULATION}"
    )
