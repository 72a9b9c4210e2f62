"""Global stability by a Volterra-Lyapunov function (Goh 1977; Takeuchi and Adachi 1980).

If a positive diagonal W makes W A + Aᵀ W negative definite, exactly one non-negative equilibrium cannot be
invaded, and it attracts every positive start.
"""

from dataclasses import dataclass
from functools import lru_cache

import clarabel
import numpy as np
from scipy import sparse
from scipy.special import xlogy

from .community import Community, Floats
from .states import Equilibrium, with_survivors

MAX_SEARCHED = 60  # the cone's dimension grows as n², the solver's work as n⁶
_MARGIN = 1e-10  # far above the rounding error of the eigenvalues of a matrix with unit diagonal
_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Certificate:
    """Verified weights, and the state that they prove attracts every positive start."""

    weights: Floats
    equilibrium: Equilibrium

    def value(self, densities: Floats) -> Floats:
        """V = Σ w_i (N_i - N*_i - N*_i ln(N_i / N*_i)); infinite once a survivor of N* is lost."""
        target = self.equilibrium.density
        terms = densities - target - xlogy(target, densities / np.where(target > 0, target, 1))
        return np.maximum(terms, 0) @ self.weights


def certificate(community: Community) -> Certificate | None:
    """Search for weights with a conic solver and verify them. None proves nothing about stability."""
    weights = find_weights(community.effects)
    state = None if weights is None else uninvadable_state(community, list(range(len(weights))))
    return None if weights is None or state is None else Certificate(weights, state)


def verify(effects: Floats, weights: Floats) -> bool:
    """Whether W A + Aᵀ W is negative definite beyond doubt from rounding. It does not use the solver."""
    form = -(weights[:, None] * effects + effects.T * weights)
    if not (np.isfinite(form).all() and (weights > 0).all() and (np.diag(form) > 0).all()):
        return False
    scale = np.sqrt(np.diag(form))
    return bool(np.linalg.eigvalsh(form / scale / scale[:, None])[0] > _MARGIN)


def find_weights(effects: Floats) -> Floats | None:
    return _weights(effects.tobytes(), len(effects))


def uninvadable_state(community: Community, among: list[int]) -> Equilibrium | None:
    """Murty's (1974) least-index pivoting, which ends whenever weights exist for the species `among`."""
    present = set(among)
    for _ in range(100 + 100 * len(among) ** 2):
        candidate = with_survivors(community, sorted(present))
        state = candidate.state
        if state is None:
            return None
        invades = community.per_capita(state) > 1e-11 * community.gross_rates(state)
        wrong = [i for i in among if (state[i] <= 0 if i in present else invades[i])]
        if not wrong:
            return candidate
        present ^= {wrong[0]}
    return None


@lru_cache(maxsize=64)
def _weights(matrix: bytes, n: int) -> Floats | None:
    effects = np.frombuffer(matrix).reshape(n, n)
    limitation = -np.diag(effects)
    if (limitation <= 0).any():
        return None
    unit_diagonal = effects / limitation[:, None]
    if np.linalg.eigvals(unit_diagonal).real.max() >= 0:
        return None  # weights would make every positive rescaling of the rows stable
    scale = _balance(unit_diagonal)
    for _ in range(_ROUNDS):
        margin = -1.0
        if n <= MAX_SEARCHED:
            improvement, margin = _widest_margin(scale[:, None] * unit_diagonal / scale)
            scale = scale * np.sqrt(improvement)
        weights = scale**2 / limitation
        weights /= weights.max()
        if verify(effects, weights):
            weights.flags.writeable = False
            return weights
        if margin < -1e-6:
            break
    return None


def _balance(matrix: Floats) -> Floats:
    """Scales s that bring the entries s_i M_ij / s_j near each other, which removes the units of density."""
    n = len(matrix)
    linked = (matrix != 0) & ~np.eye(n, dtype=bool)
    logs = np.log(np.abs(matrix), where=linked, out=np.zeros((n, n))) + linked * np.log(n)
    links = linked + linked.T.astype(float)
    laplacian = np.diag(links.sum(axis=1)) - links
    return np.exp(np.clip(np.linalg.lstsq(laplacian, logs.sum(axis=0) - logs.sum(axis=1))[0], -150, 150))


def _widest_margin(matrix: Floats) -> tuple[Floats, float]:
    """Maximise t subject to -(W M + Mᵀ W) ⪰ t I and Σ w = n."""
    n = len(matrix)
    columns, rows = np.tril_indices(n)  # Clarabel takes the upper triangle, column by column
    entries = np.arange(len(rows))
    factor = np.where(rows == columns, 1, np.sqrt(2))
    cone = np.zeros((len(rows), n + 1))
    cone[entries, rows] += factor * matrix[rows, columns]
    cone[entries, columns] += factor * matrix[columns, rows]
    cone[rows == columns, n] = 1
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((n + 1, n + 1)),
        np.append(np.zeros(n), -1),
        sparse.csc_matrix(np.vstack([np.append(np.ones(n), 0), cone])),
        np.append(n, np.zeros(len(rows))),
        [clarabel.ZeroConeT(1), clarabel.PSDTriangleConeT(n)],
        settings,
    ).solve()
    found = np.nan_to_num(solution.x, nan=-1.0)
    return np.clip(found[:n], 1e-8, n), float(found[n])
