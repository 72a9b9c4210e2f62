"""How the individuals lie on their landscape."""

from typing import Any

import numpy as np
import pandas as pd

from analysis.ensemble_summary import refuse_sweep
from meanfield import InputError
from meanfield.law.landscape.space import Space
from meanfield.long_form import by_time_and_species
from scenarios import Run
from scenarios.runs.run import counts_by_place


def clustering(run: Run) -> pd.DataFrame:
    """Per species, at the end, averaged over the stored replicates in which it is alive.

    `dispersion` is the variance of counts per cell over their mean (1 for a random scatter), and
    `neighbour_correlation` is Moran's I between linked places (0 for a random scatter). Patches count by their areas.

    Examples:
        >>> import syneco
        >>> run = syneco.simulate(syneco.load("patchy-predation", until=5, replicates=2, seed=1))
        >>> (syneco.clustering(run)["dispersion"] > 1).tolist()
        [True, True]
    """
    space, names = _space_of(run), run.scenario.community.species
    places, until = space.places, run.scenario.run.until
    if space.is_network:
        ends: Any = [frames[-1] for _, times, frames in counts_by_place(run) if times[-1] == until]
    else:
        stored = run.grid
        ends = np.reshape(stored.get("count", []), (-1, space.width, space.height, len(names)))[
            :, space.habitat
        ]
    counts = np.reshape(ends, (-1, len(places), len(names))).astype(float)
    expected = counts.sum(axis=1, keepdims=True) * places.shares[:, None]
    sources, targets, weights = (
        each[places.links.targets >= 0] for each in (places.links.sources, *places.links[1:3])
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = (counts - expected) / np.sqrt(expected)
        dispersion = pd.DataFrame((scores**2).sum(axis=1) / (len(places) - 1))
        adjacent = np.einsum("rls,rls,l->rs", scores[:, sources], scores[:, targets], weights) / weights.sum()
        correlation = pd.DataFrame(adjacent / (scores**2).mean(axis=1))
    return pd.DataFrame(
        {
            "species": names,
            "grids": dispersion.count(),
            "dispersion": dispersion.mean(),
            "neighbour_correlation": correlation.mean(),
        }
    )


def occupancy(run: Run) -> pd.DataFrame:
    """The share of the places that hold each species over time: its `mean`, `q05` and `q95` over the `replicates`.

    Those are the ones whose counts by place are stored.

    Examples:
        >>> import syneco
        >>> run = syneco.simulate(syneco.load("patchy-predation", until=5, replicates=2, seed=1))
        >>> list(syneco.occupancy(run).columns)
        ['time', 'species', 'replicates', 'mean', 'q05', 'q95']
    """
    _space_of(run)
    names = run.scenario.community.species
    each = [
        by_time_and_species(times, names, share=(frames > 0).mean(axis=1))
        for _, times, frames in counts_by_place(run)
    ]
    if not each:
        return pd.DataFrame(columns=["time", "species", "replicates", "mean", "q05", "q95"])
    each[0] = each[0][each[0]["time"].isin(pd.concat(each[1:] or each)["time"])]  # the first may have more
    shares = pd.concat(each).groupby(["time", "species"], sort=False)["share"]
    columns = {
        "replicates": shares.count(),
        "mean": shares.mean(),
        "q05": shares.quantile(0.05),
        "q95": shares.quantile(0.95),
    }
    return pd.DataFrame(columns).reset_index()


def _space_of(run: Run) -> Space:
    refuse_sweep(run)
    if run.scenario.space is None:
        raise InputError("this run has no [space], so there is no grid to measure")
    return run.scenario.space
