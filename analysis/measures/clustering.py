"""How unevenly the individuals lie on the last grid."""

import numpy as np
import pandas as pd

from analysis.ensemble_summary import refuse_sweep
from meanfield import InputError
from scenarios import Run


def clustering(run: Run) -> pd.DataFrame:
    """Per species, averaged over the stored grids on which it is alive.

    `dispersion` is the variance of counts per cell over their mean (1 for a random scatter), and
    `neighbour_correlation` is Moran's I between adjacent cells (0 for a random scatter).

    Examples:
        >>> import analysis, scenarios
        >>> run = scenarios.simulate(scenarios.load("patchy-predation", until=5, replicates=2, seed=1))
        >>> (analysis.clustering(run)["dispersion"] > 1).tolist()
        [True, True]
    """
    refuse_sweep(run)
    space, names = run.scenario.space, run.scenario.community.species
    if space is None:
        raise InputError("this run has no [space], so there is no grid to measure")
    stored = run.grid
    counts = (stored["count"].to_numpy(float) if len(stored) else np.empty(0)).reshape(
        -1, space.width, space.height, len(names)
    )
    mean = counts.mean(axis=(1, 2), keepdims=True)
    deviation = counts - mean
    variance = (deviation**2).mean(axis=(1, 2))
    adjacent = sum((deviation * np.roll(deviation, 1, axis)).mean(axis=(1, 2)) for axis in (1, 2)) / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        dispersion = pd.DataFrame(variance * space.cells / (space.cells - 1) / mean[:, 0, 0])
        correlation = pd.DataFrame(adjacent / variance)
    return pd.DataFrame(
        {
            "species": names,
            "grids": dispersion.count(),
            "dispersion": dispersion.mean(),
            "neighbour_correlation": correlation.mean(),
        }
    )
