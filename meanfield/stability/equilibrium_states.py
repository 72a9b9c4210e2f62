"""Equilibria and their local stability.

Every "is this zero?" is judged against the terms that were summed to get it, so that no answer depends on
the unit of time or of any species' density.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import linprog

from meanfield.errors import NotApplicableError, unknown
from meanfield.law.community import Community, Floats, Ints
from meanfield.notebook_html import displayed, paragraph, table

Stability = Literal["stable", "unstable", "marginal"]

MAX_ENUMERATED = 16  # species, whose 65,536 candidates take seconds
_MOST_SHOWN = 32
_ZERO = 1e-11  # of the terms that were summed
_SOLVED_ZERO = 1e-14  # the same for a density, of the bound on its rounding error
_RESIDUAL = 1e-9  # of an equilibrated singular system
_SINGULAR = 1e12  # condition number of the determinant
_SPLIT = 1e-6  # rounding splits a double root by about the square root of the machine's precision


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """The candidate state in which exactly the species at the positions `present` survive.

    If it does not exist, `reason` says why and there is no stability to speak of. On a `continuum` of
    states, `state` is one point of it.
    """

    community: Community = field(repr=False)
    present: tuple[int, ...]
    state: Floats | None
    reason: str | None = None
    continuum: bool = False
    # The surviving species' eigenvalues, slowest first, then each absent species' invasion rate.
    eigenvalues: NDArray[np.complex128] = field(default_factory=lambda: np.empty(0, complex))

    @property
    def feasible(self) -> bool:
        return self.reason is None

    @property
    def label(self) -> str:
        return self.community.state_label(self.present)

    @property
    def survivors(self) -> list[str]:
        return [self.community.species[i] for i in self.present]

    @property
    def absent(self) -> list[int]:
        return [i for i in range(len(self.community.species)) if i not in self.present]

    @property
    def density(self) -> Floats:
        """`state`, for callers that need the equilibrium to exist."""
        if self.state is None or not self.feasible:
            raise NotApplicableError(f"{self.label} does not exist: {self.reason}")
        return self.state

    @property
    def jacobian(self) -> Floats:
        return self.community.jacobian(self.density)

    @property
    def characteristic_polynomial(self) -> Floats:
        """Coefficients of det(λI - J), highest power first."""
        return np.atleast_1d(np.poly(self.eigenvalues)).real

    @property
    def invasion_rates(self) -> dict[str, float]:
        rates = self.eigenvalues[len(self.present) :].real.tolist()
        return {self.community.species[i]: rate for i, rate in zip(self.absent, rates, strict=False)}

    @property
    def stability(self) -> Stability | None:
        return self._judge(self.eigenvalues)

    @property
    def internal_stability(self) -> Stability | None:
        """Against disturbances of the survivors alone."""
        return self._judge(self.eigenvalues[: len(self.present)])

    @property
    def invasion_stability(self) -> Stability | None:
        """Against the arrival of an absent species."""
        return self._judge(self.eigenvalues[len(self.present) :])

    @property
    def stability_from_start(self) -> Stability | None:
        """As `stability`, leaving out invasion by species that the community starts without."""
        relevant = [True] * len(self.present) + [self.community.initial[i] > 0 for i in self.absent]
        return self._judge(self.eigenvalues[relevant]) if self.feasible else None

    @property
    def kind(self) -> str | None:
        if not self.feasible:
            return None
        real, spirals = self.eigenvalues.real, self.eigenvalues.imag != 0
        if real.min() < 0 < real.max():
            return "saddle-focus" if spirals.any() else "saddle"
        if (real == 0).any():
            return "centre" if spirals[real == 0].all() else "degenerate"
        return "focus" if spirals.any() else "node"

    def _repr_html_(self) -> str:
        if not self.feasible:
            return displayed(paragraph(f"{self.label} does not exist: {self.reason}."))
        return Equilibria([self])._repr_html_()

    def _judge(self, eigenvalues: NDArray[np.complex128]) -> Stability | None:
        if not self.feasible:
            return None
        largest = eigenvalues.real.max(initial=-np.inf)
        return "stable" if largest < 0 else "unstable" if largest > 0 else "marginal"


class Equilibria(list[Equilibrium]):
    """A list that a notebook shows as a table of the states that exist, the stable ones first if they are many."""

    def _repr_html_(self) -> str:
        existing = [state for state in self if state.feasible]
        shown = existing
        if len(existing) > _MOST_SHOWN:
            shown = sorted(existing, key=lambda state: state.eigenvalues.real.max())[:_MOST_SHOWN]
        rows = [
            {"state": state.label, "stability": f"{state.stability} {state.kind}"}
            | {
                f"N[{name}]": density
                for name, density in zip(state.community.species, state.density, strict=True)
            }
            | {"eigenvalues": format_roots(state.eigenvalues)}
            for state in shown
        ]
        parts = [table(pd.DataFrame(rows))]
        if len(shown) < len(self):
            parts.append(
                paragraph(f"{len(existing):,} of {len(self):,} states exist, and {len(shown)} are shown.")
            )
        return displayed(*parts)


def format_roots(roots: np.ndarray) -> str:
    """Eigenvalues in short, with each complex pair once."""
    upper_half = [root for root in roots if root.imag >= 0]
    return ", ".join(
        f"{root.real:.4g} ± {root.imag:.4g}i" if root.imag else f"{root.real:.4g}" for root in upper_half
    )


def equilibria(community: Community) -> list[Equilibrium]:
    """All 2^n candidates, existing or not; a published model's come in its paper's order.

    Examples:
        >>> import meanfield
        >>> community = meanfield.model("dependent-prey")
        >>> [state.label for state in meanfield.equilibria(community) if state.stability == "stable"]
        ['E6']
    """
    n = len(community.species)
    if n > MAX_ENUMERATED:
        raise NotApplicableError(
            f"{n} species have 2^{n} candidate states; they are listed for up to {MAX_ENUMERATED} species"
        )
    found = [
        candidate
        for survivors in range(n + 1)
        for candidate in _candidates(
            community, np.array(list(combinations(range(n), survivors)), dtype=np.int64)
        )
    ]
    if community.paper:
        order = {f"E{k + 1}": k for k in range(len(community.paper.states))}
        found.sort(
            key=lambda candidate: order.get(candidate.label, len(order))
        )  # unlabelled states come last
    return Equilibria(found)


def equilibrium(community: Community, state: str | Sequence[str]) -> Equilibrium:
    """One candidate, named by its label ("E14", "S1+3") or by the list of its survivors.

    Examples:
        >>> import meanfield
        >>> state = meanfield.equilibrium(meanfield.model("dependent-prey"), ["predator", "host"])
        >>> state.label, state.stability
        ('E4', 'unstable')
    """
    if not isinstance(state, str):
        return with_survivors(community, sorted({community.index(name) for name in state}))
    numbers = {str(i + 1): i for i in range(len(community.species))}
    parts = [] if state == "S0" else state[1:].split("+")
    if state[:1] == "S" and all(part in numbers for part in parts):
        return with_survivors(community, sorted({numbers[part] for part in parts}))
    labelled = {candidate.label: candidate for candidate in equilibria(community)}
    if state not in labelled:
        raise unknown("state", state, labelled)
    return labelled[state]


def with_survivors(community: Community, present: Sequence[int]) -> Equilibrium:
    return _candidates(community, np.array([present], dtype=np.int64))[0]


def at_point(community: Community, state: Floats, *, continuum: bool = False) -> Equilibrium:
    """The stability of a point that is known to be an equilibrium."""
    present = np.flatnonzero(state)
    # A·diag(N) has the eigenvalues of the Jacobian diag(N)·A, and no unit of density.
    block = community.effects[np.ix_(present, present)] * state[present]
    roots = np.linalg.eigvals(block).astype(complex)
    scale = np.abs(block).max(initial=0.0)
    roots.real[np.abs(roots.real) <= (_SPLIT if continuum else _ZERO) * scale] = 0
    roots.imag[np.abs(roots.imag) <= _SPLIT * np.where(roots.real == 0, scale, np.abs(roots))] = 0
    invasion = community.per_capita(state)
    invasion[np.abs(invasion) <= _ZERO * community.gross_rates(state)] = 0
    eigenvalues = np.concatenate([np.sort(roots)[::-1], invasion[state == 0]])
    return Equilibrium(community, tuple(present.tolist()), state, None, continuum, eigenvalues)


def _candidates(community: Community, supports: Ints) -> list[Equilibrium]:
    """Solve A_SS x = -r_S for many supports of one size at once."""
    blocks = community.effects[supports[:, :, None], supports[:, None, :]]
    growth = community.growth[supports][..., None]
    singular = np.linalg.slogdet(blocks).sign == 0
    blocks[singular] = np.eye(supports.shape[1])
    inverses = np.linalg.inv(blocks)
    singular |= np.abs(inverses * blocks.transpose(0, 2, 1)).sum(axis=(1, 2)) > _SINGULAR
    solved = np.linalg.solve(blocks, -growth)
    # Skeel's bound on the rounding error of each component.
    error = np.abs(inverses) @ (np.abs(growth) + np.abs(blocks) @ np.abs(solved))
    solved[np.abs(solved) <= _SOLVED_ZERO * error] = 0
    states = np.zeros((len(supports), len(community.species)))
    np.put_along_axis(states, supports, solved[..., 0], axis=1)
    return [
        _singular_candidate(community, tuple(present))
        if is_singular
        else _regular(community, tuple(present), state)
        for present, state, is_singular in zip(supports.tolist(), states, singular, strict=True)
    ]


def _regular(community: Community, present: tuple[int, ...], state: Floats) -> Equilibrium:
    negative = [community.species[i] for i in np.flatnonzero(state < 0)]
    if negative:
        return Equilibrium(community, present, state, f"{', '.join(negative)} would be negative")
    if np.count_nonzero(state) < len(present):
        merged = community.state_label(np.flatnonzero(state).tolist())
        return Equilibrium(community, present, state, f"it merges with {merged}")
    return at_point(community, state)


def _singular_candidate(community: Community, present: tuple[int, ...]) -> Equilibrium:
    system = np.column_stack([community.effects[np.ix_(present, present)], -community.growth[list(present)]])
    system, units = equilibrated(system)
    matrix, target = system[:, :-1], system[:, -1]
    point = np.linalg.lstsq(matrix, target, rcond=_ZERO)[0]
    if np.abs(matrix @ point - target).max() > _RESIDUAL:
        return Equilibrium(community, present, None, "no densities make all these growth rates zero")
    if point.min() <= _RESIDUAL:
        point = _most_positive_solution(matrix, target)
    if point.min() <= _RESIDUAL:
        return Equilibrium(community, present, None, "its continuum of solutions has no positive point")
    state = np.zeros(len(community.species))
    state[list(present)] = point * units[-1] / units[:-1]
    return at_point(community, state, continuum=True)


def equilibrated(system: Floats) -> tuple[Floats, Floats]:
    """Rows and columns scaled to a largest entry of 1, so that units do not matter; and the columns' divisors."""
    units = np.ones(system.shape[1])
    for _ in range(8):  # each pass disturbs the other direction less
        columns = np.abs(system).max(axis=0)
        columns[columns == 0] = 1
        system, units = system / columns, units * columns
        rows = np.abs(system).max(axis=1, keepdims=True)
        system = system / np.where(rows == 0, 1, rows)
    return system, units


def _most_positive_solution(matrix: Floats, target: Floats) -> Floats:
    """The one whose smallest component is largest, up to 1, by linear programming; zeros if there is none."""
    species = len(target)
    best = linprog(
        np.append(np.zeros(species), -1),
        A_ub=np.column_stack([-np.eye(species), np.ones(species)]),
        b_ub=np.zeros(species),
        A_eq=np.column_stack([matrix, np.zeros(species)]),
        b_eq=target,
        bounds=[(0, None)] * species + [(0, 1)],
    )
    return best.x[:-1] if best.success else np.zeros(species)
