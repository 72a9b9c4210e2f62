"""An equilibrium and what its eigenvalues say."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meanfield.display import Brief, Parts, displayed, paragraph
from meanfield.errors import NotApplicableError
from meanfield.law.community import Community, Floats
from meanfield.law.presence import involved
from meanfield.text import some

Stability = Literal["stable", "unstable", "marginal"]
_MOST_SHOWN = 16


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """The candidate state in which exactly the species at the positions `present` survive.

    If it does not exist, `reason` says why and there is no stability to speak of. On a `continuum` of
    states, `state` is one point of it. Where `has_jacobian` is false, the rates nearby depend on the ratios of the
    absent species. Each one's root is then its growth if it arrives alone, which cannot show that the state is stable.
    """

    community: Community = field(repr=False)
    present: tuple[int, ...]
    state: Floats | None
    reason: str | None = None
    continuum: bool = False
    # The surviving species' eigenvalues, slowest first, then one for each absent species. A root is -inf where
    # nothing can move, as along a conserved total or for a species held at zero, and +inf for an infinite rate.
    roots: NDArray[np.complex128] = field(default_factory=lambda: np.empty(0, complex))
    invasion: Floats = field(
        default_factory=lambda: np.empty(0)
    )  # the growth of each absent species while rare
    letter: str = ""  # tells apart states with the same survivors
    has_jacobian: bool = True
    on_a_corner: bool = False  # of min, max, abs or a condition, which leaves it none either, and its roots 0

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        roots = self.roots if self.has_jacobian else self.roots[: len(self.present) * (not self.on_a_corner)]
        return roots[np.isfinite(roots)]

    @property
    def leading_rate(self) -> float:
        return float(self.roots.real.max())

    @property
    def feasible(self) -> bool:
        return self.reason is None

    @property
    def label(self) -> str:
        return self.community.state_label(self.present) + self.letter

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
        """A species that is held at zero, or leaves it at an infinite rate, has zeros in its row and column."""
        jacobian = self.community.jacobian(self.density)
        fixed = [i for i, rate in zip(self.absent, self.invasion, strict=True) if np.isinf(rate)]
        jacobian[fixed], jacobian[:, fixed] = 0, 0
        return np.nan_to_num(jacobian, posinf=0, neginf=0)

    @property
    def characteristic_polynomial(self) -> Floats:
        """Coefficients of det(λI - J), highest power first."""
        return np.atleast_1d(np.poly(self.eigenvalues)).real

    @property
    def invasion_rates(self) -> dict[str, float]:
        rates = self.invasion.tolist()
        return {self.community.species[i]: rate for i, rate in zip(self.absent, rates, strict=False)}

    @property
    def stability(self) -> Stability | None:
        return self._against_invaders(self.roots)

    @property
    def internal_stability(self) -> Stability | None:
        """Against disturbances of the survivors alone."""
        return self._judge(self.roots[: len(self.present)])

    @property
    def invasion_stability(self) -> Stability | None:
        """Against the arrival of an absent species."""
        return self._against_invaders(self.roots[len(self.present) :])

    @property
    def stability_from_start(self) -> Stability | None:
        """As `stability`, leaving out invasion by species that the community starts without and never gains."""
        relevant = [True] * len(self.present) + involved(self.community)[self.absent].tolist()
        judge = self._against_invaders if sum(relevant) > len(self.present) + 1 else self._judge
        return judge(self.roots[relevant]) if self.feasible else None

    @property
    def kind(self) -> str | None:
        if not self.feasible:
            return None
        if not self.has_jacobian:
            return "singular"
        real, spirals = self.roots.real, self.roots.imag != 0
        if real[real > -np.inf].min(initial=0) < 0 < real.max():
            return "saddle-focus" if spirals.any() else "saddle"
        if (real == 0).any():
            return "centre" if spirals[real == 0].all() else "degenerate"
        return "focus" if spirals.any() else "node"

    def __repr__(self) -> str:
        if not self.feasible:
            return f"<Equilibrium {self.label}, which does not exist: {self.reason}>"
        densities = some(
            [f"{name} {x:.5g}" for name, x in zip(self.community.species, self.density, strict=True)]
        )
        return f"<Equilibrium {self.label}, {self.stability} {self.kind}: {densities}>"

    def _repr_html_(self) -> str:
        if not self.feasible:
            return displayed(paragraph(f"{self.label} does not exist: {self.reason}."))
        return Equilibria([self])._repr_html_()

    def _against_invaders(self, roots: NDArray[np.complex128]) -> Stability | None:
        judged = self._judge(roots)
        return "marginal" if judged == "stable" and not self.has_jacobian else judged

    def _judge(self, eigenvalues: NDArray[np.complex128]) -> Stability | None:
        if not self.feasible:
            return None
        largest = eigenvalues.real.max(initial=-np.inf)
        return "stable" if largest < 0 else "unstable" if largest > 0 else "marginal"


class Equilibria(Brief, list[Equilibrium]):
    """A list that shows as a table of the states that exist, the stable ones first if they are many.

    `complete` says whether it is proved to be whole.
    """

    complete = True

    def _brief(self) -> Parts:
        existing = [state for state in self if state.feasible]
        shown = existing
        if len(existing) > _MOST_SHOWN:
            shown = sorted(existing, key=lambda state: state.leading_rate)[:_MOST_SHOWN]
        rows = [
            {"state": state.label, "stability": f"{state.stability} {state.kind}"}
            | {
                f"N[{name}]": density
                for name, density in zip(state.community.species, state.density, strict=True)
            }
            | {"eigenvalues": format_roots(state.eigenvalues)}
            for state in shown
        ]
        yield pd.DataFrame(rows)
        if len(shown) < len(self):
            yield f"{len(existing):,} of {len(self):,} states exist, and {len(shown)} are shown."
        if not self.complete:
            yield "These were found by a search, and there may be others."


def format_roots(roots: np.ndarray) -> str:
    """Eigenvalues in short, with each complex pair once, and none for a direction in which nothing can move."""
    upper_half = [root for root in roots if root.imag >= 0 and root.real > -np.inf]
    return ", ".join(
        f"{root.real:.4g} ± {root.imag:.4g}i" if root.imag else f"{root.real:.4g}" for root in upper_half
    )
