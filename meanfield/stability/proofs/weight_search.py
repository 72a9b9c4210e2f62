"""The search for positive weights W that make W A + Aᵀ W negative definite, or at least semi-definite."""

from functools import lru_cache

import clarabel
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from meanfield.law.community import Floats, Ints

MAX_SEARCHED = 60  # the cone's dimension grows as n², the solver's work as n⁶
_MARGIN = 1e-10  # far above the rounding error of the eigenvalues of a matrix with unit diagonal
_ROUNDING = 1e-13  # terms that cancel to this share of their size are taken to cancel exactly
_ROUNDS = 5  # each rescales the problem about the last answer, which recovers the solver's accuracy


def find_weights(effects: Floats) -> Floats | None:
    """Weights that `dissipation` has verified. None proves nothing."""
    return _cached_weights(effects.tobytes(), len(effects))


def dissipation(effects: Floats, weights: Floats) -> Floats | None:
    """Rows that span the directions in which W A + Aᵀ W is negative, or None if it is positive in any.

    The matrix is definite if there is a row for every species. This check does not use the solver.
    """
    weighted = weights[:, None] * effects
    form = -(weighted + weighted.T)
    if not (np.isfinite(form).all() and (weights > 0).all() and (np.diag(form) >= 0).all()):
        return None
    limited = np.diag(form) > 0
    cancels = np.abs(form) <= _ROUNDING * np.abs(weighted)
    if not cancels[~limited].all():
        return None
    scale = np.sqrt(np.diag(form)[limited])
    roots, vectors = np.linalg.eigh(form[np.ix_(limited, limited)] / np.outer(scale, scale))
    if (roots > _MARGIN).all():
        return np.eye(len(effects))[limited]
    if roots[0] < -_ROUNDING:
        return None
    rows = np.zeros((np.count_nonzero(roots > _MARGIN), len(effects)))
    rows[:, limited] = vectors[:, roots > _MARGIN].T * scale
    return rows


@lru_cache(maxsize=64)
def _cached_weights(matrix: bytes, n: int) -> Floats | None:
    effects = np.frombuffer(matrix).reshape(n, n)
    if (np.diag(effects) > 0).any():
        return None
    weights = _searched(effects)
    if weights is None:
        # A singular form, as of rivals with one niche, is beyond the solver's accuracy. Symmetry finds it.
        weights, _ = _matching(effects, (effects != 0) & (effects.T != 0))
    weights = weights / weights.max()
    weights.flags.writeable = False
    return None if dissipation(effects, weights) is None else weights


def _searched(effects: Floats) -> Floats | None:
    """Make the self-limited species' block definite, while every link of the other species cancels."""
    limited = np.diag(effects) < 0
    must_cancel = ~np.outer(limited, limited) & (effects != 0)
    if (np.sign(effects) != -np.sign(effects.T))[must_cancel].any():
        return None
    tied, groups = _matching(effects, must_cancel)
    if not limited.any():
        return tied
    limitation = -np.diag(effects)[limited]
    unit_diagonal = effects[np.ix_(limited, limited)] / limitation[:, None]
    if np.linalg.eigvals(unit_diagonal).real.max() >= 0:
        return None  # weights would make every positive rescaling of the rows stable
    free_groups, group_of = np.unique(groups[limited], return_inverse=True)
    wanted_logs = np.log(_balance(unit_diagonal) ** 2 / limitation / tied[limited])
    factors = np.ones(len(effects))  # one for each group
    factors[free_groups] = np.exp(np.bincount(group_of, wanted_logs) / np.bincount(group_of))
    for _ in range(_ROUNDS):
        margin = -1.0
        if len(limitation) <= MAX_SEARCHED:
            scale = np.sqrt((tied * factors[groups])[limited] * limitation)
            improvement, margin = _widest_margin(scale[:, None] * unit_diagonal / scale, group_of)
            factors[free_groups] *= improvement
        weights = tied * factors[groups]
        rows = dissipation(effects, weights)
        if rows is not None and len(rows) == len(limitation):
            return weights
        if margin < -1e-6:
            break
    return None


def _matching(effects: Floats, links: np.ndarray) -> tuple[Floats, Ints]:
    """Weights with w_i |A_ij| = w_j |A_ji| on the links, as nearly as can be, and the groups that these join."""
    logs = np.log(np.abs(effects), where=links, out=np.zeros(effects.shape))
    return _from_log_gaps(logs, links), connected_components(links, directed=False)[1]


def _balance(matrix: Floats) -> Floats:
    """Scales s that bring the entries s_i M_ij / s_j near each other, which removes the units of density."""
    n = len(matrix)
    links = (matrix != 0) & ~np.eye(n, dtype=bool)
    logs = np.log(n * np.abs(matrix), where=links, out=np.zeros((n, n)))
    return _from_log_gaps(logs, links.astype(float) + links.T)


def _from_log_gaps(logs: Floats, links: np.ndarray) -> Floats:
    """Least squares for log s_j - log s_i = (logs_ij - logs_ji) / links_ij over the linked pairs."""
    laplacian = np.diag(links.sum(axis=1)) - links.astype(float)
    solution = np.linalg.lstsq(laplacian, logs.sum(axis=0) - logs.sum(axis=1))[0]
    return np.exp(np.clip(solution, -150, 150))


def _widest_margin(matrix: Floats, group_of: Ints) -> tuple[Floats, float]:
    """Maximise t subject to -(W M + Mᵀ W) ⪰ t I, with one weight for each group and their mean 1."""
    n, groups = len(matrix), int(group_of.max()) + 1
    columns, rows = np.tril_indices(n)  # Clarabel takes the upper triangle, column by column
    entries = np.arange(len(rows))
    factor = np.where(rows == columns, 1, np.sqrt(2))
    cone = np.zeros((len(rows), groups + 1))
    cone[entries, group_of[rows]] += factor * matrix[rows, columns]
    cone[entries, group_of[columns]] += factor * matrix[columns, rows]
    cone[rows == columns, groups] = 1
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((groups + 1, groups + 1)),
        np.append(np.zeros(groups), -1),
        sparse.csc_matrix(np.vstack([np.append(np.ones(groups), 0), cone])),
        np.append(groups, np.zeros(len(rows))),
        [clarabel.ZeroConeT(1), clarabel.PSDTriangleConeT(n)],
        settings,
    ).solve()
    found = np.nan_to_num(solution.x, nan=-1.0)
    return np.clip(found[:groups], 1e-8, groups), float(found[groups])
