"""The master equation's generator on a box of counts."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.special import gammaln

from meanfield.dynamics.explicit_steps import adaptive_steps
from meanfield.errors import NotApplicableError
from meanfield.law.changes.driven_law import keeps_its_totals
from meanfield.law.community import Community, Floats, Ints
from meanfield.law.events.law import Law
from meanfield.law.events.propensities import AT_ONCE, Propensities
from meanfield.law.presence import Mask, involved

MAX_STATES = 500_000  # seconds to factorise, in two dimensions
MAX_DENSE = 400  # states whose exponential takes a tenth of a second
MAX_JUMPS = 1e7  # each may lose 1e-16 of the probability to rounding
_NEGLIGIBLE = 1e-15
_SOME_TIME = 0.618  # at which no season is likely to have switched a rate off


def axes_of(community: Community) -> Mask:
    """The species whose counts are listed: those that can be there, less one for each total that gives its count."""
    axes = involved(community)
    axes[_whole_totals(community).astype(bool).argmax(axis=1)] = False
    return axes


def counts_at(community: Community, size: float, on_axes: np.ndarray) -> Floats:
    """Of all species, which run along the last axis. One is negative where the others exceed their total.

    If every species that can be there has an axis, the counts are free of the totals.
    """
    counts, totals = np.zeros((len(on_axes), len(community.species))), _whole_totals(community)
    if on_axes.shape[1] == involved(community).sum():
        counts[:, involved(community)] = on_axes
        return counts
    counts[:, axes_of(community)] = on_axes
    counts[:, totals.astype(bool).argmax(axis=1)] = (community.initial_counts(size) - counts) @ totals.T
    return counts


def _whole_totals(community: Community) -> Floats:
    """Each begins with a species of its own, at the weight 1. One axis is always left."""
    totals, there = community.law.conserved_exactly, involved(community)
    usable = (totals == totals.round()).all(axis=1) & there[totals.astype(bool).argmax(axis=1)]
    return totals[usable][: max(there.sum() - 1, 0) * keeps_its_totals(community)]


class NeedsSimulationError(NotApplicableError):
    def __str__(self) -> str:
        return f"{super().__str__()}; estimate it by simulation instead, with `syneco persistence`"


class Lattice:
    """Every vector of counts up to `top`, for the species on its axes.

    The positions beyond the states are exits: over the top of each axis, and then under zero.
    """

    def __init__(self, community: Community, size: float, top: Ints) -> None:
        self.community, self.size, there = community, size, involved(community)
        self.axes = np.flatnonzero(there if len(top) == there.sum() else axes_of(community))
        self.shape, self.top = tuple((top + 1).tolist()), top
        self.counts = counts_at(community, size, np.indices(self.shape).reshape(len(top), -1).T)
        self.start = int(self.index(community.initial_counts(size)))

    @cached_property
    def has_lost_a_founder(self) -> Mask:
        """The states in which some species of the start is absent."""
        return np.asarray((self.counts[:, self.community.initial > 0] == 0).any(axis=1))

    def index(self, counts: np.ndarray) -> Ints:
        """The position of each vector of counts; species run along the last axis."""
        steps = counts[..., self.axes].astype(np.int64)
        return np.ravel_multi_index(tuple(np.moveaxis(steps, -1, 0)), self.shape)

    def targets(self, change: Ints) -> Ints:
        """Where this change of the counts leads from each state."""
        total, after = len(self.counts), self.counts[:, self.axes] + change[self.axes]
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        over, within = after > self.top, np.arange(total) + change[self.axes] @ strides
        inside = np.where(over.any(axis=1), total + over.argmax(axis=1), within)
        return np.where((after < 0).any(axis=1), total + len(self.shape), inside)


class Jumps:
    """One law on a lattice. A negative or undefined rate counts as zero, and is an error where it can be reached.

    Nothing leaves the `absorbing` states. A jump to a state that is left at once goes on to where that `settles`.
    """

    def __init__(self, lattice: Lattice, law: Law, absorbing: Mask | bool = False) -> None:
        self.lattice, self.is_timed, table = lattice, law.is_timed, law.events
        self._rates, total = Propensities(table, law.values, lattice.size), len(lattice.counts)
        both_ways = np.vstack([table.stoichiometry, -table.stoichiometry[table.are_terms]])
        changes, which = np.unique(both_ways, axis=0, return_inverse=True)
        self._merging = np.eye(len(changes))[:, which.ravel()]
        self._targets = np.array([lattice.targets(change) for change in changes], dtype=np.int64).reshape(
            -1, total
        )
        self._counts = np.ascontiguousarray(lattice.counts.T)
        self.faulty, self._fault_time = np.zeros(total, dtype=bool), 0.0
        self._still = np.asarray((lattice.counts < 0).any(axis=1) | absorbing)
        self.settles = np.arange(total + len(lattice.shape) + 1)
        if any(event.is_singular for event in table):
            self._pass_over_instants()

    def _pass_over_instants(self) -> None:
        rates = self.rates(_SOME_TIME)
        instants = np.flatnonzero((rates >= AT_ONCE).any(axis=0))
        self.settles[instants] = self._targets[rates[:, instants].argmax(axis=0), instants]
        for _ in range(len(self.settles).bit_length()):
            self.settles = self.settles[self.settles]
        self._targets, self._still[instants], self.faulty[:] = self.settles[self._targets], True, False

    def rates(self, time: float = 0.0) -> Floats:
        """Shaped as the targets: (jump, state)."""
        signed, are_terms = self._rates.rates(self._counts, time), self._rates.table.are_terms
        signed[:, self._still] = 0
        faults = ~np.isfinite(signed) | ((signed < 0) & ~are_terms[:, None])
        if faults.any():
            self.faulty, self._fault_time = self.faulty | faults.any(axis=0), time
            signed = np.where(faults, 0, signed)
        return self._merging @ np.maximum(np.vstack([signed, -signed[are_terms]]), 0)

    def matrix(self, time: float = 0.0) -> sparse.csr_array:
        """Rates from the state of each row to the state or exit of each column."""
        rates, total = self.rates(time), len(self.lattice.counts)
        jump, state = np.nonzero(rates)
        shape = total, total + len(self.lattice.shape) + 1
        return sparse.csr_array((rates[jump, state], (state, self._targets[jump, state])), shape)

    def generator(self) -> sparse.csr_array:
        """The same, square and with its diagonal. Nothing comes back from an exit."""
        matrix = self.matrix()
        matrix.resize(matrix.shape[1], matrix.shape[1])
        return (matrix - sparse.diags_array(matrix.sum(axis=1))).tocsr()

    def forwards(self, time: float, chances: Floats) -> Floats:
        """The slope of the chances of the states and exits."""
        flows = self.rates(time) * chances[: len(self.faulty)]
        slope: np.ndarray = np.bincount(self._targets.ravel(), flows.ravel(), len(chances))
        slope[: len(self.faulty)] -= flows.sum(axis=0)
        return slope

    def backwards(self, time: float, values: Floats) -> Floats:
        """The slope of expectations, shaped (state, quantity), as their start moves earlier. An exit is worth 0."""
        padded = np.vstack([values, np.zeros((len(self.lattice.shape) + 1, values.shape[1]))])
        rates = self.rates(time)
        return np.einsum("js,jsq->sq", rates, padded[self._targets]) - rates.sum(axis=0)[:, None] * values

    def refuse_faults(self, reached: np.ndarray) -> None:
        for state in np.flatnonzero(self.faulty & reached)[:1]:
            raise NotApplicableError(
                str(self._rates.fault(self.lattice.counts[state].tolist(), self._fault_time))
            )


def follow(
    slope: Callable[[float, Floats], Floats], values: Floats, start: float, end: float, longest: float
) -> Floats:
    """Under rates that change with time."""
    if start == end:
        return values
    steps = adaptive_steps(
        lambda time, flat: slope(time, flat.reshape(values.shape)).ravel(),
        values.ravel(), start, end, rtol=1e-9, atol=1e-13 * max(np.abs(values).max(), 1), max_step=longest,
    )  # fmt: skip
    for solver in steps:
        if (start := solver.t) == end:
            return solver.y.reshape(values.shape)
    raise NotApplicableError(f"the master equation cannot be followed beyond t = {start:g}")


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
    return NeedsSimulationError(
        f"the master equation would need about 10^{np.log10(top).sum():.0f} states, too many to solve"
    )
