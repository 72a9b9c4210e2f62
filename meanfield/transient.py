"""The distribution of counts over time, by finite state projection (Munsky and Khammash 2006)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.integrate import BDF
from scipy.sparse.linalg import expm_multiply

from .community import Community, Floats
from .errors import NotApplicableError
from .lattice import MAX_STATES, TO_SIMULATION, Lattice, first_box, too_large
from .ode import output_times
from .tidy import by_time_and_species

_TOLERANCE = 1e-8
_MAX_WORK = 1.5e9  # matrix entries × jumps of the fastest state: some ten seconds
_OVERHEAD = 5000  # what one product costs in Python, in matrix entries
_MAX_FACTORED, _MAX_FRONT, _MAX_STEPS = 15_000, 130, 4000  # as long, by the implicit method
_MAX_JUMPS = 1e7  # each may lose 1e-16 of the probability to rounding


@dataclass(frozen=True)
class Transient:
    """Moments and extinction chances by time. `truncation_error` is the probability that left the box."""

    community: Community
    time: Floats
    mean_count: Floats
    sd_count: Floats
    extinct: Floats  # by species
    any_extinct: Floats  # among the species present at the start
    truncation_error: float

    def to_frame(self) -> pd.DataFrame:
        return by_time_and_species(
            self.time,
            self.community.species,
            mean_count=self.mean_count,
            sd_count=self.sd_count,
            extinct=self.extinct,
        )


def master_equation(community: Community, *, size: float, until: float, samples: int = 101) -> Transient:
    """Solve on a box of counts, enlarged until less than 1e-8 of the probability has left it."""
    times = output_times(until, samples, len(community.species))
    top = first_box(community, size, until)
    while True:
        if np.log(top + 1).sum() > np.log(MAX_STATES):
            raise too_large(top)
        lattice = Lattice(community, size, 0, top)
        moments, escaped = _evolve(lattice, times)
        if escaped.sum() <= _TOLERANCE:
            break
        top = np.where(escaped > _TOLERANCE / len(top), np.ceil(top * 1.35), top).astype(np.int64)
    mean, square, extinct = np.split(moments[:, :-1], 3, axis=1)
    sd = np.sqrt(np.maximum(square - mean**2, 0))
    return Transient(
        community, times, mean, sd, extinct.clip(0, 1), moments[:, -1].clip(0, 1), float(escaped.sum())
    )


def _evolve(lattice: Lattice, times: Floats) -> tuple[Floats, Floats]:
    """Expectations at each time, and the probability that left through each face of the box."""
    counts, faces = lattice.counts, len(lattice.above)
    leaving = lattice.moves.sum(axis=1) + lattice.above.sum(axis=0)
    inside = lattice.moves.T - sparse.diags_array(leaving)
    forward = sparse.block_array(
        [[inside, None], [sparse.csr_array(lattice.above), sparse.csr_array((faces, faces))]]
    )
    observables = np.column_stack(
        [counts, counts**2, counts == 0, (counts[:, lattice.present] == 0).any(axis=1)]
    )
    start = np.zeros(len(counts) + faces)
    start[lattice.start] = 1
    jumps = leaving.max() * times[-1]
    entries = forward.nnz + _OVERHEAD
    work = entries * (jumps + 10 * len(times))
    factorable = len(counts) <= _MAX_FACTORED and lattice.front <= _MAX_FRONT and jumps <= _MAX_JUMPS
    if work > _MAX_WORK and not (factorable and entries * len(times) <= _MAX_WORK / 10):
        raise _too_long(len(counts), times[-1])
    propagate = _implicitly if factorable and work > _MAX_WORK / 3 else _by_exponential
    moments = [start[:-faces] @ observables]
    for chance in propagate(forward, start, times):
        moments.append(chance[:-faces] @ observables)
        if chance[-faces:].sum() > _TOLERANCE:
            break
    return np.array(moments), chance[-faces:]


def _by_exponential(forward: sparse.sparray, chance: Floats, times: Floats) -> Iterator[Floats]:
    """Al-Mohy and Higham (2011): accurate to rounding, at a cost that grows with the end time."""
    step = (forward * times[1]).tocsr()
    for _ in times[1:]:
        chance = expm_multiply(step, chance)
        yield chance


def _implicitly(forward: sparse.sparray, chance: Floats, times: Floats) -> Iterator[Floats]:
    """Backward differentiation of order up to 5, whose steps lengthen once the distribution has settled."""
    matrix = forward.tocsc()
    solver = BDF(lambda _, state: matrix @ state, 0, chance, times[-1], jac=matrix, rtol=1e-9, atol=1e-14)
    steps = 0
    for time in times[1:]:
        while solver.t < time:
            solver.step()
            steps += 1
            if solver.status == "failed" or steps > _MAX_STEPS:
                raise _too_long(len(chance), times[-1])
        yield solver.dense_output()(time)


def _too_long(states: int, until: float) -> NotApplicableError:
    return NotApplicableError(
        f"following {states:,} states to t = {until:g} would take too long; {TO_SIMULATION}"
    )
