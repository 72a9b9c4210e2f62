"""The master equation's generator on a box of counts."""

import math

import numpy as np
from scipy import sparse

from .causes import BIRTH, DEATH, rate_table
from .community import Community, Ints
from .errors import NotApplicableError
from .integrate import adaptive_path, fastest_rate

MAX_STATES = 500_000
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
        self.front = total // max(shape)  # states in a cut across the box
        self.counts = np.zeros((total, len(start)))
        self.counts[:, self.present] = np.indices(shape).reshape(len(shape), total).T + lowest
        self.start = int(np.ravel_multi_index(tuple(start[self.present] - lowest), shape))
        rates = rate_table(community).among(self.counts, size) * self.counts
        self.below, self.above = np.zeros(total), np.zeros((len(shape), total))
        self.moves = sparse.csr_array((total, total))
        for axis, i in enumerate(self.present):
            stride = math.prod(shape[axis + 1 :])
            at_top, at_bottom = self.counts[:, i] == top[axis], self.counts[:, i] == lowest
            births, deaths = rates[BIRTH, :, i], rates[DEATH, :, i]
            self.above[axis] = births * at_top
            self.below += deaths * at_bottom
            self.moves += sparse.diags_array(
                [(births * ~at_top)[:-stride], (deaths * ~at_bottom)[stride:]], offsets=[stride, -stride]
            )


def first_box(community: Community, size: float, until: float | None = None) -> Ints:
    """A first guess at the largest counts that matter, from the ODE's peaks."""
    community = community.rounded(size)
    present = community.initial > 0
    if not present.any():
        raise NotApplicableError("the community starts empty")
    path = adaptive_path(
        community, until or 50 / (fastest_rate(community) or 1), tolerance=1e-6, max_steps=5000
    )
    peak = np.minimum(size * path(path.grid).max(axis=0)[present], 1e17)
    return np.ceil(peak + 4 * np.sqrt(peak) + 4).astype(np.int64)


def too_large(top: Ints) -> NotApplicableError:
    return NotApplicableError(
        f"the master equation would need about 10^{np.log10(top).sum():.0f} states for {len(top)} species, "
        f"too many to solve; {TO_SIMULATION}"
    )
