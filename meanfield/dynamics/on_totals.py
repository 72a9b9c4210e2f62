"""Keeping states on the conserved totals, from which a long solution drifts by its errors."""

import numpy as np

from meanfield.law.community import Floats


def with_totals(logs: Floats, rows: Floats, totals: Floats) -> Floats:
    """Each row of `logs`, moved a little so that these weighted sums of its densities have these totals."""
    with np.errstate(all="ignore"):
        for _ in range(40 if len(rows) else 0):
            x = np.exp(logs)
            matrix = np.einsum("ai,mi,bi->mab", rows, x, rows)
            if not np.isfinite(matrix).all():
                break
            shift = (np.linalg.pinv(matrix) @ (totals - x @ rows.T)[..., None])[..., 0] @ rows
            logs = logs + shift / np.maximum(np.abs(shift).max(axis=1, keepdims=True), 1)
            if np.abs(shift).max() < 1e-10:
                break
    return logs
