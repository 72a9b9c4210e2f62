"""The master equation on the states before the first loss."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from meanfield.errors import NotApplicableError
from meanfield.law.community import Floats
from meanfield.law.losses import Group

from .in_weather import chain_on
from .lattice import Lattice, NeedsSimulationError

LONGEST_TIME = 1e280  # leaves room below the largest double
_NEVER = f"the mean time to extinction is beyond {LONGEST_TIME:g}; `syneco persistence` gives its logarithm"
_ITERATION_WORK = 2e9  # entries of the factors × solves: a few seconds
_MOST_EVENTS_TO_HUB = 1e10  # on average; each costs the solution 1e-16 of its accuracy
_TICKS, _SETTLED = (16, 64, 256, 1024, 4096), 1e-3


class SurvivingChain:
    """The states in which none of the `groups` is lost.

    A group is lost once it has fewer than `below`. Births past the box are left out.

    `centres` are counts near which the population may stay for long, one for each attractor.
    """

    def __init__(
        self, lattice: Lattice, groups: Sequence[Group], centres: Sequence[Floats], below: int = 1
    ) -> None:
        lost = np.column_stack(
            [np.abs(lattice.counts[:, list(group)]).sum(axis=1) < below for group in groups]
        )
        matrix, start, jumps = chain_on(lattice, np.asarray(lost.any(axis=1)))
        matrix.eliminate_zeros()
        lost, reached = np.tile(lost, (len(jumps), 1)), np.zeros(len(start), dtype=bool)
        reached[breadth_first_order(matrix, start.argmax(), return_predecessors=False)] = True
        reached &= ~lost.any(axis=1)
        for each, own in zip(jumps, np.split(reached, len(jumps)), strict=True):
            each.refuse_faults(own)
        self.counts, matrix = np.tile(lattice.counts, (len(jumps), 1))[reached], matrix[reached]
        self._moves = matrix[:, reached]
        self._losses = matrix @ (lost / np.maximum(lost.sum(axis=1, keepdims=True), 1))  # (state, group)
        self._hubs = np.unique([np.argmin(((self.counts - centre) ** 2).sum(axis=1)) for centre in centres])
        self._start = start[reached]
        self._solver = _TimeSpent(self._moves, self._losses.sum(axis=1), self._hubs)
        with np.errstate(over="ignore", invalid="ignore"):
            self._occupation = self._solver(self._start)
            self.mean_time = float(self._occupation.sum())
        if not self.mean_time < LONGEST_TIME:
            raise NotApplicableError(_NEVER)

    @property
    def first_lost(self) -> Floats:
        """The chance for each group."""
        chances = self._occupation @ self._losses
        return chances / chances.sum()

    def quasi_stationary(self) -> tuple[float | None, Floats | None]:
        """Inverse iteration for the slowest left eigenvector."""
        chances = self._occupation / self.mean_time
        for _ in range(int(np.clip(_ITERATION_WORK / self._solver.entries, 30, 500))):
            spent = self._solver(chances)
            previous, chances = chances, spent / spent.sum()
            if np.abs(chances - previous).sum() < 1e-10:
                return float(1 / spent.sum()), chances
        return None, None

    def chance_by(self, time: float) -> tuple[float, float, float]:
        """Of a loss, with a lower and an upper bound, at a cost that does not grow with the time.

        The time is stood in for by the last of k random ticks (Erlang), which needs k solves. The error falls as 1/k,
        so it is extrapolated away. No term is negative, and a tiny chance keeps its digits.
        """
        logs: list[float] = []
        losses, better = self._losses.sum(axis=1), [np.inf]
        for ticks in _TICKS:
            if len(logs) > 2 and ticks * self._solver.entries > _ITERATION_WORK:
                break
            solver, chances, lost = (
                _TimeSpent(self._moves, losses + ticks / time, self._hubs),
                self._start,
                0.0,
            )
            for _ in range(ticks):
                spent = solver(chances)
                chances, lost = spent * (ticks / time), lost + spent @ losses
            if lost < 1 / LONGEST_TIME or chances.sum() < 1e-12:
                return float(round(lost)), float(round(lost)), float(round(lost))
            logs.append(
                np.log(-np.log1p(-lost) if lost < 0.5 else -np.log(chances.sum()))
            )  # of the summed risk
            if len(logs) > 1:
                better.append((4 * logs[-1] - logs[-2]) / 3)
                if abs(better[-1] - better[-2]) < _SETTLED:
                    break
        error = abs(better[-1] - better[-2]) / 4  # a fifteenth, once the ticks are many
        hazards = np.exp(np.minimum(better[-1] + error * np.array([0, -1, 1]), 10))
        return tuple((-np.expm1(-hazards)).tolist())


class _TimeSpent:
    """The expected time in each state before an exit, from a distribution of starts.

    When exits are rare, the equations are singular to working precision and a plain solve returns noise. So a few
    much-visited states, the hubs, are set aside. What remains is well conditioned, and the hubs are then solved for by
    sums of positive terms alone (Grassmann, Taksar and Heyman 1985).
    """

    def __init__(self, moves: sparse.csr_array, exits: Floats, hubs: np.ndarray) -> None:
        self._hubs, self._rest = hubs, ~np.isin(np.arange(len(exits)), hubs)
        rest, leaving = self._rest, moves.sum(axis=1) + exits
        if not leaving.all():
            raise NotApplicableError("the counts can reach a state in which no species is ever lost")
        inner = (sparse.diags_array(leaving) - moves).tocsr()[rest][:, rest].tocsc()
        try:
            self._factors = splu(
                inner, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
        except RuntimeError:  # it is singular
            raise NotApplicableError("the counts can reach states in which no species is ever lost") from None
        self.entries = max(self._factors.nnz, 1)
        waits = self._factors.solve(np.ones(inner.shape[0]))
        if not (waits.min(initial=1) > 0 and (waits * leaving[rest]).max(initial=0) < _MOST_EVENTS_TO_HUB):
            raise NeedsSimulationError(
                "the counts can linger far from the equations' attractor (in a second stable state, or growing "
                "without bound), so the mean time is infinite or cannot be computed accurately"
            )
        from_hubs, self._to_hubs = moves[hubs].toarray(), moves[:, hubs].toarray()[rest]
        self._after_hubs = np.array([self._factors.solve(row[rest], trans="T") for row in from_hubs])
        self._between = from_hubs[:, hubs] + self._after_hubs @ self._to_hubs
        self._pivots = exits[hubs] + self._after_hubs @ exits[rest]
        for k in reversed(range(len(hubs))):  # each hub in turn is passed over by those before it
            own_exits = self._pivots[k]
            self._pivots[k] += self._between[k, :k].sum()
            if self._pivots[k] < 1 / LONGEST_TIME:
                raise NotApplicableError(_NEVER)
            self._pivots[:k] += self._between[:k, k] * (own_exits / self._pivots[k])
            self._between[:k, :k] += np.outer(self._between[:k, k], self._between[k, :k] / self._pivots[k])

    def __call__(self, start: Floats) -> Floats:
        spent = np.empty(len(start))
        before_hubs = self._factors.solve(start[self._rest], trans="T")
        at_hubs = start[self._hubs] + before_hubs @ self._to_hubs
        for k in reversed(range(len(at_hubs))):
            at_hubs[:k] += at_hubs[k] * (self._between[k, :k] / self._pivots[k])
        for k in range(len(at_hubs)):
            at_hubs[k] = (at_hubs[k] + at_hubs[:k] @ self._between[:k, k]) / self._pivots[k]
        spent[self._hubs], spent[self._rest] = at_hubs, before_hubs + at_hubs @ self._after_hubs
        return spent
