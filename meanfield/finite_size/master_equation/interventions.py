"""What an intervention does to the chances of a lattice's states."""

import math
from functools import reduce

import numpy as np
from scipy import sparse

from meanfield.law.changes.interventions import Intervention
from meanfield.law.community import Floats

from .lattice import Lattice

_SPREADS = 9  # of a binomial count, beyond which its chances are lost in rounding


def intervened(lattice: Lattice, chances: Floats, intervention: Intervention) -> Floats:
    """`chances` are of the states and then of the exits."""
    total = len(lattice.counts)
    box, exits = chances[:total].reshape(lattice.shape), chances[total:].copy()
    for i, factor, addition in intervention.on_species(lattice.community.species):
        for axis in np.flatnonzero(lattice.axes == i):
            along = np.moveaxis(box, axis, 0)
            after = _kernel(len(along), factor, round(lattice.size * addition)) @ along.reshape(
                len(along), -1
            )
            exits[axis] += after[-1].sum()
            box = np.moveaxis(after[:-1].reshape(along.shape), 0, axis)
    return np.append(box, exits)


def as_matrix(lattice: Lattice, intervention: Intervention) -> sparse.csr_array:
    """The chances from the state of each row to that of each column. Those of leaving the box are left out."""
    kernels = [sparse.eye_array(length) for length in lattice.shape]
    for i, factor, addition in intervention.on_species(lattice.community.species):
        for axis in np.flatnonzero(lattice.axes == i):
            kernels[axis] = _kernel(lattice.shape[axis], factor, round(lattice.size * addition))[:-1].T
    return sparse.csr_array(reduce(sparse.kron, kernels))


def _kernel(length: int, factor: float, added: int) -> sparse.csr_array:
    """From the count of each column to that of each row; the last row is for all beyond the box."""
    from scipy import stats  # slow to import, and rarely needed here

    before, share = np.arange(length), factor % 1
    reach = math.ceil(_SPREADS * (math.sqrt(length * share * (1 - share)) + 1)) if share else 0
    lucky = np.rint(share * before) + np.arange(-reach, reach + 1)[:, None]
    after = np.clip(math.floor(factor) * before.astype(float) + lucky + added, 0, length).astype(np.int64)
    columns = np.broadcast_to(before, after.shape).ravel()
    return sparse.csr_array(
        (stats.binom.pmf(lucky, before, share).ravel(), (after.ravel(), columns)), (length + 1, length)
    )
