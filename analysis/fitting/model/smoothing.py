"""Smooth curves through observations, and their slopes."""

import numpy as np

from meanfield.law.community import Floats


def smoothed(times: Floats, values: Floats, at: Floats, width: float) -> tuple[Floats, Floats]:
    """By local parabolas with Gaussian weights. `width` is in gaps between neighbouring times, which may be uneven."""
    known = np.isfinite(values)
    times, values = times[known], values[known]
    if len(distinct := np.unique(times)) < 2:
        return np.full(len(at), values.mean() if len(values) else np.nan), np.full(len(at), np.nan)
    ranks, span = (
        (np.interp(each, distinct, np.arange(len(distinct))) for each in (times, at)),
        np.ptp(distinct),
    )
    own, wanted = ranks
    reach = np.interp(at, (distinct[1:] + distinct[:-1]) / 2, np.diff(distinct))
    weights = np.exp(-(((own - wanted[:, None]) / width) ** 2) / 2)
    powers = ((times - at[:, None]) / reach[:, None])[..., None] ** np.arange(3)
    normal = np.einsum("at,ati,atj->aij", weights, powers, powers) + np.diag([1e-12, 1e-6, 1e-2])
    fits = np.linalg.solve(normal, np.einsum("at,ati,t->ai", weights, powers, values)[..., None])[..., 0]
    is_inside = (at >= distinct[0] - 1e-9 * span) & (at <= distinct[-1] + 1e-9 * span)
    return np.where(is_inside, fits[:, 0], np.interp(at, times, values)), np.where(
        is_inside, fits[:, 1] / reach, np.nan
    )
